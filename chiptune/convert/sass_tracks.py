"""Notes as SASS tracks and blocks, for any target, with their repeats folded."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from chiptune.convert.columns import Column, Placed
from chiptune.convert.repeats import Call, Item, Repeat
from chiptune.engines.base import Note
from chiptune.engines.transcription import SAME_TIME_S, Transcription
from formats.diagnostics import counted
from formats.pitch import hz_to_key, name_to_key
from formats.sass import model
from formats.sass.vocabulary import note_name
from instruments_lib import general_midi

_TICK_RATE, _LONGEST_TICKS = 60, 0xFFFF
_PRIORITY = "100"
# A track's 'end' may cut its note, so the last note needs time to be released.
_RELEASE_ROOM_TICKS = 6
_KEYS = range(12, 132)


class Beat(NamedTuple):
    """A note and the rest after it. With no instrument it is only the rest."""

    instrument: str
    pitch: str
    ticks: int
    rest_ticks: int
    is_drum: bool = False
    # Whether it is keyed off even if no rest follows.
    is_let_go: bool = False


Commands = Iterator[model.Command]


def command(name: str, *operands: object) -> model.Command:
    return model.Command(name, tuple(map(str, operands)))


def to_ticks(time_s: float) -> int:
    """Each time is rounded on its own, from the start, so no error adds up."""
    return math.floor(time_s * _TICK_RATE + 0.5)


def _loop_ticks(loop_s: tuple[float, float]) -> tuple[int, int]:
    start, end = map(to_ticks, loop_s)
    return start, max(end, start + 1)


def _start_tick(note: Note, transcription: Transcription) -> int:
    """Rounding must not carry a note out of the loop, or into it."""
    tick = to_ticks(note.start)
    if transcription.loop_s:
        for edge_s, edge in zip(
            transcription.loop_s, _loop_ticks(transcription.loop_s), strict=True
        ):
            if edge and note.start < edge_s - SAME_TIME_S:
                return min(tick, edge - 1)
    return tick


def placed_notes(transcription: Transcription, report: list[str]) -> list[Placed]:
    """Those that SASS can name, on the nearest ticks."""
    notes = [note for note in transcription.notes if key_of(note, transcription) in _KEYS]
    if dropped := len(transcription.notes) - len(notes):
        report.append(f"{counted(dropped, 'note')} dropped: SASS pitches run from c.0 to b.9")
    placed = [_placed(note, transcription) for note in notes]
    moves_ms = [1000 * abs(each.start / _TICK_RATE - each.note.start) for each in placed]
    if moved := sum(move_ms > 0.5 for move_ms in moves_ms):
        report.append(f"{counted(moved, 'note')} moved to a tick, by up to {max(moves_ms):.1f} ms")
    return placed


def edges_of(
    placed: Sequence[Placed], transcription: Transcription, report: list[str]
) -> list[int]:
    """The ticks at which the tune starts and ends, and between them that of its loop's start."""
    last_tick = int(max((note.end for note in placed), default=0))
    if transcription.loop_s:
        edges = [0, *_loop_ticks(transcription.loop_s)]
        was_s, is_s = (
            transcription.loop_s[1] - transcription.loop_s[0],
            (edges[2] - edges[1]) / _TICK_RATE,
        )
        if abs(is_s - was_s) > 0.0005:
            report.append(f"the loop lasts {is_s:.3f} s, not {was_s:.3f} s, to be whole ticks")
    else:
        edges = [0, max(last_tick + _RELEASE_ROOM_TICKS, to_ticks(transcription.end_s))]
    if crossing := sum(note.start < edge < note.end for note in placed for edge in edges[1:]):
        report.append(f"{counted(crossing, 'note')} cut short at the start or end of the loop")
    return edges


def runs_of(
    columns: Sequence[Column],
    edges: Sequence[int],
    transcription: Transcription,
    instrument_of: Callable[[Note], str],
) -> list[list[Beat]]:
    """Each track has one run, or if it is endless two: its intro and its loop."""
    return [
        _beats(column, range(start, stop), transcription, instrument_of)
        for column in columns or [Column(0)]
        for start, stop in pairwise(edges)
    ]


def blocks(
    folded: Sequence[Sequence[Item[Beat]]],
    phrases: Sequence[Sequence[Item[Beat]]],
    names: Sequence[str],
    commands_of: Callable[[Beat], Commands],
    *,
    is_endless: bool,
    opening: Sequence[model.Command] = (),
) -> Iterator[model.Block]:
    """The main blocks, each of which starts with `opening`, and then the sub blocks."""
    for number, at in enumerate(range(0, len(folded), 2 if is_endless else 1), 1):
        body = [*opening, *_commands(folded[at], commands_of)]
        if is_endless:
            body += [
                command("loop", -1),
                *_commands(folded[at + 1], commands_of),
                command("endloop"),
            ]
        above = ("", f"; {names[number - 1]}") if names else ("",)
        yield model.Block(f"Track{number}", _PRIORITY, (*body, command("end")), above=above)
    for number, phrase in enumerate(phrases, 1):
        commands = (*_commands(phrase, commands_of), command("return"))
        yield model.Block(f"Phrase{number}", None, commands, above=("",))


def key_of(note: Note, transcription: Transcription) -> int:
    if (drum_key := transcription.timbres[note.instrument].drum_key) is not None:
        return name_to_key(general_midi.drum(drum_key).pitch)
    return round(hz_to_key(note.frequency)) if note.frequency else 0


def _placed(note: Note, transcription: Transcription) -> Placed:
    drum_key, start = (
        transcription.timbres[note.instrument].drum_key,
        _start_tick(note, transcription),
    )
    if drum_key is None:
        return Placed(note, start, max(start + 1, to_ticks(note.start + note.duration)), False)
    return Placed(note, start, start + drum_ticks(drum_key), True)


def drum_ticks(key: int) -> int:
    return max(2, to_ticks(general_midi.drum(key).duration_ms / 1000))


def _beats(
    column: Column, span: range, transcription: Transcription, instrument_of: Callable[[Note], str]
) -> list[Beat]:
    notes = [placed for placed in column.notes if span.start <= placed.start < span.stop]
    starts = [*(int(placed.start) for placed in notes), span.stop]
    beats = [Beat("", "", 0, starts[0] - span.start)] if starts[0] > span.start else []
    for placed, start, following in zip(notes, starts, starts[1:], strict=False):
        # A drum ends by itself, so it needs no rest.
        end = following if placed.is_drum else min(int(placed.end), following)
        pitch = note_name(key_of(placed.note, transcription))
        beats.append(
            Beat(instrument_of(placed.note), pitch, end - start, following - end, placed.is_drum)
        )
    return beats


def _commands(items: Sequence[Item[Beat]], commands_of: Callable[[Beat], Commands]) -> Commands:
    instrument = ""
    for item in items:
        if isinstance(item, Repeat):
            yield from (
                command("loop", item.passes),
                *_commands(item.items, commands_of),
                command("endloop"),
            )
            instrument = ""
        elif isinstance(item, Call):
            yield command("call", f"Phrase{item.phrase + 1}")
            instrument = ""
        else:
            if item.instrument not in ("", instrument):
                yield command("using", instrument := item.instrument)
            yield from commands_of(item)


def timed(name: str, ticks: int) -> Commands:
    for done in range(0, ticks, _LONGEST_TICKS):
        yield command("wait" if done else name, min(_LONGEST_TICKS, ticks - done))
