"""The platforms that a piece can be for, each with all the ways in which it differs."""

from typing import NamedTuple

from formats.sass.vocabulary import HANDYMUSIC_COMMANDS


class Dialect(NamedTuple):
    """How a target's compiler reads the text. The defaults are the standard's."""

    # Commands, and forms by the names that messages give them.
    lacks: frozenset[str] = frozenset()
    # `waveform` gives a shift register's taps, and `tuning` its steps in a cycle.
    has_shift_register: bool = False
    lowest_volume: int = 0
    # A macro's rest is a byte, and lasts a tick longer than it says.
    has_byte_rests: bool = False
    # A loop's count is a signed byte, and there is no way to skip a loop.
    has_byte_loops: bool = False
    # `using`, and whether a `rest` keys off, are settled in text order and not as the track runs.
    binds_in_text_order: bool = False
    # With no `noteoff`, key-off starts the body again instead of ending the note.
    key_off_restarts: bool = False
    # A track file takes a channel even if it has no main block.
    files_take_channels: bool = False


class Target(NamedTuple):
    """The flags say how its driver differs from the standard's."""

    format: str
    title: str
    channels: int
    dialect: Dialect
    # In a tick the macros run first, and then the tracks from the last down. What a track does is
    # so heard a tick later.
    serves_tracks_last: bool = False
    # A note loses its channel to any of higher priority, and only that priority can key it off.
    notes_have_priority: bool = False
    note_outlasts_track: bool = False
    starts_one_effect_a_tick: bool = False
    # An effect may take a silent channel that has a track, or one of its own priority.
    effects_win_ties: bool = False
    # `pan` and `pitch` change the note that sounds, so they are events of their own.
    settings_act_at_once: bool = False
    # A track is refused if more loops and calls than this are open at once.
    stack_depth: int | None = None


FLOATS, GFLOAT = "'f' floats", "gfloat reading of numbers"
MULTI_CHANNEL, TUNING_IN_BODY = "multi-channel macros", "'tuning' in a body"

STANDARD = Target("sass", "the standard target", 16, Dialect(frozenset(HANDYMUSIC_COMMANDS)))
HANDYMUSIC = Target(
    "handymusic",
    "HandyMusic",
    4,
    Dialect(
        lacks=frozenset({"frest", FLOATS, GFLOAT, MULTI_CHANNEL, TUNING_IN_BODY}),
        has_shift_register=True,
        lowest_volume=-128,
        has_byte_rests=True,
        has_byte_loops=True,
        binds_in_text_order=True,
        key_off_restarts=True,
        files_take_channels=True,
    ),
    serves_tracks_last=True,
    notes_have_priority=True,
    note_outlasts_track=True,
    starts_one_effect_a_tick=True,
    effects_win_ties=True,
)
# Only its compiled files are read, so it has no dialect of its own.
CORETONE = Target("coretone", "CoreTone", 16, Dialect(), settings_act_at_once=True, stack_depth=16)
# Those that text can be written for.
TARGETS = {target.format: target for target in (STANDARD, HANDYMUSIC)}
