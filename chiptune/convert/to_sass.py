"""Any tune's notes as a SASS script for the standard target, with its repeats folded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from chiptune.convert import Converted, Settings
from chiptune.convert.columns import Column, Placed, spread
from chiptune.convert.ct_instruments import identifier, patch_of
from chiptune.convert.repeats import Call, Item, Repeat, fold
from chiptune.engines.base import Note
from chiptune.engines.transcription import SAME_TIME_S, Timbre, Transcription, one_line
from formats.diagnostics import counted
from formats.pitch import hz_to_key, name_to_key
from formats.sass import model, writer
from formats.sass.vocabulary import note_name
from instruments_lib import general_midi

_TICK_RATE, _CHANNELS, _LONGEST_TICKS = 60, 16, 0xFFFF
_PRIORITY = "100"
# A track's 'end' cuts its note, so the last note needs time to be released.
_RELEASE_ROOM_TICKS = 6
_KEYS = range(12, 132)
# Each dynamic, by the least gain that it has against the loudest note.
_DYNAMICS = {"f": 0.6, "mf": 0.3, "p": 0.0}
_NOISY_DRUMS = ("snare", "hat", "metal", "cymbal", "burst")


class _Beat(NamedTuple):
    """A note and the rest after it. With no instrument it is only the rest."""

    instrument: str
    pitch: str
    ticks: int
    rest_ticks: int


def _command(name: str, *operands: object) -> model.Command:
    return model.Command(name, tuple(map(str, operands)))


def _ticks(time_s: float) -> int:
    """Each time is rounded on its own, from the start, so no error adds up."""
    return math.floor(time_s * _TICK_RATE + 0.5)


def _loop_ticks(loop_s: tuple[float, float]) -> tuple[int, int]:
    start, end = map(_ticks, loop_s)
    return start, max(end, start + 1)


def _start_tick(note: Note, transcription: Transcription) -> int:
    """Rounding must not carry a note out of the loop, or into it."""
    tick = _ticks(note.start)
    if transcription.loop_s:
        for edge_s, edge in zip(
            transcription.loop_s, _loop_ticks(transcription.loop_s), strict=True
        ):
            if edge and note.start < edge_s - SAME_TIME_S:
                return min(tick, edge - 1)
    return tick


def convert(transcription: Transcription, settings: Settings) -> Converted:
    transcription = transcription.without_outro()
    report = [*transcription.losses, "the instruments are starters, to be shaped by hand"]
    notes = [note for note in transcription.notes if _key(note, transcription) in _KEYS]
    if dropped := len(transcription.notes) - len(notes):
        report.append(f"{counted(dropped, 'note')} dropped: SASS pitches run from c.0 to b.9")
    placed = [_placed(note, transcription) for note in notes]
    moves_ms = [1000 * abs(each.start / _TICK_RATE - each.note.start) for each in placed]
    if moved := sum(move_ms > 0.5 for move_ms in moves_ms):
        report.append(f"{counted(moved, 'note')} moved to a tick, by up to {max(moves_ms):.1f} ms")
    columns = spread(placed, min(settings.max_voices or _CHANNELS, _CHANNELS), 1, report)
    starters = _Starters(notes, transcription.timbres, len(columns))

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
        edges = [0, max(last_tick + _RELEASE_ROOM_TICKS, _ticks(transcription.end_s))]
    if crossing := sum(note.start < edge < note.end for note in placed for edge in edges[1:]):
        report.append(f"{counted(crossing, 'note')} cut short at the start or end of the loop")
    runs = [
        _beats(column, range(start, stop), transcription, starters)
        for column in columns or [Column(0)]
        for start, stop in pairwise(edges)
    ]
    names = [column.name(transcription) for column in columns]
    blocks = _blocks(runs, names, is_endless=bool(transcription.loop_s))
    definitions: list[model.Macro | model.Block] = [*starters.macros.values(), *blocks]
    if title := one_line(transcription.title):
        definitions[0] = replace(definitions[0], above=(f"; {title}", ""))
    return Converted(writer.dumps(model.Document(tuple(definitions))).encode(), report)


def _blocks(
    runs: list[list[_Beat]], names: list[str], *, is_endless: bool
) -> Iterator[model.Block]:
    """Each track has one run, or if it is endless two: its intro and its loop."""
    folded, phrases = fold(runs)
    for number, at in enumerate(range(0, len(folded), 2 if is_endless else 1), 1):
        body = [*_commands(folded[at])]
        if is_endless:
            body += [_command("loop", -1), *_commands(folded[at + 1]), _command("endloop")]
        above = ("", f"; {names[number - 1]}") if names else ("",)
        yield model.Block(f"Track{number}", _PRIORITY, (*body, _command("end")), above=above)
    for number, phrase in enumerate(phrases, 1):
        commands = (*_commands(phrase), _command("return"))
        yield model.Block(f"Phrase{number}", None, commands, above=("",))


def _key(note: Note, transcription: Transcription) -> int:
    if (drum_key := transcription.timbres[note.instrument].drum_key) is not None:
        return name_to_key(general_midi.drum(drum_key).pitch)
    return round(hz_to_key(note.frequency)) if note.frequency else 0


def _placed(note: Note, transcription: Transcription) -> Placed:
    drum_key, start = (
        transcription.timbres[note.instrument].drum_key,
        _start_tick(note, transcription),
    )
    if drum_key is None:
        return Placed(note, start, max(start + 1, _ticks(note.start + note.duration)), False)
    return Placed(note, start, start + _drum_ticks(drum_key), True)


def _drum_ticks(key: int) -> int:
    return max(2, _ticks(general_midi.drum(key).duration_ms / 1000))


def _beats(
    column: Column, span: range, transcription: Transcription, starters: "_Starters"
) -> list[_Beat]:
    notes = [placed for placed in column.notes if span.start <= placed.start < span.stop]
    starts = [*(int(placed.start) for placed in notes), span.stop]
    beats = [_Beat("", "", 0, starts[0] - span.start)] if starts[0] > span.start else []
    for placed, start, following in zip(notes, starts, starts[1:], strict=False):
        # A drum ends by itself, so it needs no rest.
        end = following if placed.is_drum else min(int(placed.end), following)
        pitch = note_name(_key(placed.note, transcription))
        beats.append(_Beat(starters.name_for(placed.note), pitch, end - start, following - end))
    return beats


def _commands(items: Sequence[Item[_Beat]]) -> Iterator[model.Command]:
    instrument = ""
    for item in items:
        if isinstance(item, Repeat):
            yield from (_command("loop", item.passes), *_commands(item.items), _command("endloop"))
            instrument = ""
        elif isinstance(item, Call):
            yield _command("call", f"Phrase{item.phrase + 1}")
            instrument = ""
        else:
            if item.instrument not in ("", instrument):
                yield _command("using", instrument := item.instrument)
            yield from (*_timed(item.pitch, item.ticks), *_timed("rest", item.rest_ticks))


def _timed(name: str, ticks: int) -> Iterator[model.Command]:
    for done in range(0, ticks, _LONGEST_TICKS):
        yield _command("wait" if done else name, min(_LONGEST_TICKS, ticks - done))


class _Starters:
    """A plain macro for each sound, at each of the dynamics that it is played at."""

    def __init__(self, notes: Sequence[Note], timbres: dict[str, Timbre], tracks: int) -> None:
        self._loudest = max((note.gain for note in notes), default=0) or 1.0
        self._names: dict[tuple[str, str], str] = {}
        self.macros: dict[str, model.Macro] = {}
        gains: dict[tuple[str, str], list[float]] = {}
        for note in notes:
            gains.setdefault((note.instrument, self._dynamic(note)), []).append(note.gain)
        for (instrument, dynamic), played in gains.items():
            name = f"{identifier(instrument)}_{dynamic}"
            if name in self.macros:
                name += str(len(self.macros))
            self._names[instrument, dynamic] = name
            level = 255 * median(played) / self._loudest / math.sqrt(max(1, tracks))
            channel = _macro(timbres[instrument], level)
            above = ("",) if self.macros else ()
            self.macros[name] = model.Macro(name, None, (channel,), above=above)

    def name_for(self, note: Note) -> str:
        return self._names[note.instrument, self._dynamic(note)]

    def _dynamic(self, note: Note) -> str:
        return next(name for name, least in _DYNAMICS.items() if note.gain >= least * self._loudest)


def _macro(timbre: Timbre, level: float) -> model.MacroChannel:
    patch_name, patch = patch_of(timbre)
    layer = max(patch.layers, key=lambda layer: layer.weight)
    volume = max(1, min(255, round(level * min(1.0, 1.5 * patch.gain))))

    def slide(start: int, end: int, ticks: int) -> tuple[model.Command, model.Command]:
        return _command("volume", start, f"f{(end - start) / ticks:.2f}"), _command("rest", ticks)

    if timbre.drum_key is not None:
        wave = "noise" if patch_name in _NOISY_DRUMS else "triangle"
        drop = [_command("frequency", 0, -8)] if patch_name in ("kick", "tom") else []
        body = (*slide(volume, 0, _drum_ticks(timbre.drum_key)), _command("end"))
        return model.MacroChannel((_command("waveform", wave), *drop), body)
    adsr = patch.envelope
    assert adsr and adsr.decay
    duty = [round(100 * layer.duty)] if layer.duty else []
    held = round(volume * max(adsr.sustain_level or 0, 35) / 100)
    return model.MacroChannel(
        (_command("waveform", layer.waveform.lower(), *duty),),
        (
            *slide(volume, held, max(1, min(24, _ticks(adsr.decay.duration_ms / 1000)))),
            _command("volume", held),
            *(_command("loop", -1), _command("rest", 60), _command("endloop")),
            _command("noteoff"),
            *slide(held, 0, 4),
            _command("end"),
        ),
    )
