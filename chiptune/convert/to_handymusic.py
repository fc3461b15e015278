"""Any tune's notes as a HandyMusic song, small enough for the Lynx's memory where that can be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from chiptune.convert import Packed, Settings, compiling, sass_tracks
from chiptune.convert.columns import Column, Placed, spread
from chiptune.convert.hmcc_files import song_files
from chiptune.convert.lynx_instruments import IN_TUNE_CENTS, Instruments
from chiptune.convert.repeats import fold_deeply
from chiptune.convert.sass_tracks import Beat, Commands, command, key_of, timed
from chiptune.convert.to_sass import STARTERS, titled
from chiptune.engines.transcription import Transcription
from chiptune.errors import OptionError
from formats.diagnostics import Fault, counted
from formats.handymusic import emitter, layout
from formats.sass import model
from formats.sass.checks import DRIVER_STACK

# Drums get a channel of their own once they are this share of the notes.
_DRUM_SHARE = 0.1
_KEY_ON_BYTES, _KEY_OFF_BYTES, _CALL_BYTES = 4, 2, 4


class _Economy(NamedTuple):
    """What is given up for a smaller song. `loss` says so."""

    loss: str = ""
    has_dynamics: bool = True
    # A note is held through any shorter rest.
    shortest_rest_ticks: int = 0


_ECONOMIES = (
    _Economy(),
    _Economy("each sound has one loudness", False),
    _Economy("each sound has one loudness, and notes are held through short rests", False, 12),
)


class _Song(NamedTuple):
    instruments: model.Document
    tracks: list[model.Document]
    report: list[str]

    @property
    def document(self) -> model.Document:
        files = self.instruments, *self.tracks
        return model.Document(
            tuple(
                replace(definition, file=number)
                for number, file in enumerate(files)
                for definition in file.definitions
            )
        )


def as_text(transcription: Transcription, settings: Settings, path: Path) -> Packed:
    song = _song(transcription, settings, layout.SONG_ADDRESS)
    return Packed(song_files(path, song.instruments, song.tracks), song.report)


def as_compiled(
    transcription: Transcription, settings: Settings, path: Path, address: int | None
) -> compiling.Compiled:
    address = layout.SONG_ADDRESS if address is None else address
    song = _song(transcription, settings, address)
    try:
        data = emitter.song(song.document, address)
    except Fault as fault:
        problem = f"this cannot be written as .mus: {fault.message}"
        raise OptionError(f"{problem}; or convert fewer voices") from None
    return compiling.Compiled({path: data}, [*compiling.placed(data, address)], song.report)


def _song(transcription: Transcription, settings: Settings, address: int) -> _Song:
    """The most faithful one that fits from `address` on. If none does, the smallest."""
    transcription = transcription.without_outro()
    report = [*transcription.losses, STARTERS]
    placed = sass_tracks.placed_notes(transcription, report)
    most = min(settings.max_voices or layout.CHANNELS, layout.CHANNELS)
    columns = _channels(placed, most, transcription, report)
    kept = [each for column in columns for each in column.notes]
    edges = sass_tracks.edges_of(kept, transcription, report)
    room = compiling.PLAIN_MEMORY.stop - address
    for economy in _ECONOMIES:
        song = _written(columns, edges, transcription, economy)
        if fits := _fits(song, room):
            break
    if len(song.instruments.definitions) > layout.MOST_MACROS:
        limit = f"more than HandyMusic's {layout.MOST_MACROS} instruments"
        raise OptionError(f"this tune needs {limit}; convert fewer voices")
    if economy.loss:
        report.append(f"to save memory, {economy.loss}")
    if not fits:
        report.append(
            f"it needs more than the {max(0, room):,} bytes of memory from ${address:04X} on"
        )
    return song._replace(report=[*report, *song.report])


def _fits(song: _Song, room: int) -> bool:
    try:
        return len(emitter.song(song.document, 0)) <= room
    except Fault:
        return False


def _channels(
    placed: list[Placed], most: int, transcription: Transcription, report: list[str]
) -> list[Column]:
    """If not all fits, doublings go first, and drums do not cut the melody."""
    losses: list[str] = []
    columns = _spread([replace(each) for each in placed], most, losses)
    if not losses:
        return columns
    # The longest of the notes that start together on one key, or on one drum.
    single = {
        (each.start, each.is_drum and each.note.instrument, key_of(each.note, transcription)): each
        for each in sorted(placed, key=lambda each: (each.end, each.note.gain))
    }
    if doubled := len(placed) - len(single):
        report.append(f"{counted(doubled, 'note')} dropped for doubling another at the same pitch")
    kept = {*map(id, single.values())}
    placed = [each for each in placed if id(each) in kept]
    drums = [each for each in placed if each.is_drum]
    if most < 3 or not _DRUM_SHARE * len(placed) <= len(drums) < len(placed):
        return _spread(placed, most, report)
    columns = _spread([each for each in placed if not each.is_drum], most - 1, report)
    losses.clear()
    columns += _spread(drums, most - len(columns), losses)
    report += (loss.replace(" note", " drum note", 1) for loss in losses)
    return columns


def _spread(placed: list[Placed], most: int, report: list[str]) -> list[Column]:
    """A key-on halts the channel for its tick, so a note that is cut after one is never heard."""
    return spread(placed, most, 1, report, too_short=1)


def _written(
    columns: list[Column], edges: list[int], transcription: Transcription, economy: _Economy
) -> _Song:
    notes = [each.note for column in columns for each in column.notes]
    instruments = Instruments(notes, transcription, has_dynamics=economy.has_dynamics)
    runs = sass_tracks.runs_of(columns, edges, transcription, instruments.name_for)
    runs = [[*_for_the_driver(run, economy)] for run in runs]
    is_endless = bool(transcription.loop_s)
    # The endless loop takes one place on the stack.
    depth = DRIVER_STACK - 1 if is_endless else DRIVER_STACK
    blocks = sass_tracks.blocks(
        *fold_deeply(runs, _size, _CALL_BYTES, depth),
        [column.name(transcription) for column in columns],
        _commands,
        is_endless=is_endless,
        opening=[command("pan", "$ff")],
    )
    report = []
    if off := [cents for cents in map(instruments.cents_off, notes) if cents > IN_TUNE_CENTS]:
        amount = f"by up to {max(off):.0f} cents"
        report.append(f"{counted(len(off), 'note')} out of tune {amount}, for want of a divider")
    return _Song(titled(instruments.macros, transcription.title), _track_files([*blocks]), report)


def _for_the_driver(run: list[Beat], economy: _Economy) -> Iterator[Beat]:
    """A `rest` keys off only after a note of its own block, so each run lets go of its last."""
    for beat in run[:-1]:
        if beat.instrument and beat.rest_ticks < economy.shortest_rest_ticks:
            yield beat._replace(ticks=beat.ticks + beat.rest_ticks, rest_ticks=0)
        else:
            yield beat
    for last in run[-1:]:
        needs_key_off = bool(last.instrument) and not (last.is_drum or last.rest_ticks)
        yield last._replace(is_let_go=needs_key_off)


def _size(beat: Beat) -> int:
    return _KEY_ON_BYTES + (_KEY_OFF_BYTES if beat.rest_ticks else 0)


def _commands(beat: Beat) -> Commands:
    if not beat.instrument:
        yield from timed("wait", beat.rest_ticks)
    elif beat.is_drum:
        # hmcc miscompiles many longer ones.
        ticks = min(beat.ticks, layout.LONGEST_BYTE_DELAY)
        yield from (command("sfx", ticks), *timed("wait", beat.ticks - ticks))
    else:
        yield from timed(beat.pitch, beat.ticks)
        yield from [command("rest", 0)] if beat.is_let_go else timed("rest", beat.rest_ticks)


def _track_files(blocks: Sequence[model.Block]) -> list[model.Document]:
    """Each main block, and the sub blocks that no earlier track has called."""
    left = {block.name: block for block in blocks if block.priority is None}
    files = []
    for main in (block for block in blocks if block.priority is not None):
        own = [replace(main, above=main.above[1:])]
        for block in own:
            calls = (each.operands[0] for each in block.body if each.name == "call")
            own += [left.pop(name) for name in calls if name in left]
        files.append(model.Document(tuple(own)))
    return files
