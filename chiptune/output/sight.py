"""What a web page draws of a rendering, as values that JSON can hold.

Times are seconds of the full render, keys are MIDI numbers, and lines and columns count from 1.
"""

import math
from collections import Counter
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from chiptune.engines.base import Engine, Note, NoteInFile
from chiptune.engines.form import form_of
from chiptune.engines.unrolling import passed_markers, stretches
from chiptune.playback.cues import Cues
from chiptune.rendering import Rendering
from formats.diagnostics import printable
from formats.pitch import hz_to_key
from formats.source import Source

MOST_NOTES = 20_000
_MOST_BARS = 4000
_MOST_LANE_ROWS = 6
_OVERVIEW_COLUMNS = 240
_OVERVIEW_NOTES_PER_COLUMN = 8
# How far past the loop's end to look for what cuts off its last notes.
_LOOKAHEAD_S = 10.0
# Times are given to the microsecond, which is less than a frame.
_DIGITS = 6


class _Table:
    """The notes that a rendering is heard to play. Of an endless one, the first pass."""

    def __init__(self, rendering: Rendering) -> None:
        engine, loop = rendering.engine, rendering.engine.loop
        self.repeated = loop if rendering.end_frame is None else None
        if self.repeated:
            self.end_s = self.repeated.end_s
            heard = engine.heard_notes(None, self.end_s + min(_LOOKAHEAD_S, self.repeated.period_s))
        else:
            self.end_s = (rendering.end_frame or 0) / rendering.rate
            heard = engine.heard_notes(rendering.loops, self.end_s)
        voices, last_s = set(rendering.voices), self.end_s - 1e-9
        self.notes = [note for note in heard if note.voice in voices and note.start < last_s]
        self.starts_s = np.array([note.start for note in self.notes])
        self.ends_s = self.starts_s + np.array([note.duration for note in self.notes])
        self.lane_rows, self.rows = _stacked(self.notes)


_tables: WeakKeyDictionary[Rendering, _Table] = WeakKeyDictionary()


def _table_of(rendering: Rendering) -> _Table:
    if rendering not in _tables:
        _tables[rendering] = _Table(rendering)
    return _tables[rendering]


def facts(rendering: Rendering) -> dict[str, Any]:
    """`duration` is when the sound ends, or None if it never does.

    `start` and `end` bound what is drawn: all that is heard, or an endless tune's first pass.
    `lanes` are for the voices with notes of unknown pitch, and `overview` is a sample of the notes.
    """
    engine, loop, table = rendering.engine, rendering.engine.loop, _table_of(rendering)
    start_s = min(rendering.start_frame / rendering.rate, table.end_s)
    if table.repeated:
        start_s = 0.0
    keys = [hz_to_key(hz) for hz in {note.frequency for note in table.notes} if hz]
    markers = passed_markers(engine, rendering.loops, start_s, table.end_s, form_of(engine))
    return {
        "title": printable(engine.title),
        "voices": [printable(name) for name in engine.voice_names],
        "duration": None if table.repeated else table.end_s,
        "start": start_s,
        "end": table.end_s,
        "loop": loop and {"start": loop.start_s, "end": loop.end_s},
        "markers": [{"time": time_s, "name": printable(name)} for time_s, name in markers],
        "bars": _bars_s(rendering, start_s, table.end_s),
        "lowest": math.floor(min(keys, default=60)),
        "highest": math.ceil(max(keys, default=72)),
        "hasPitches": bool(keys),
        "lanes": [
            {"voice": voice, "rows": rows} for voice, rows in sorted(table.lane_rows.items())
        ],
        "overview": _overview(table, start_s),
    }


def notes(
    rendering: Rendering, start_s: float, end_s: float, most: int = MOST_NOTES
) -> list[dict[str, Any]]:
    """The first `most` of those that sound between the two times, in playing order.

    A note of unknown pitch has no `key`, and lies in that `row` of its voice's lane.
    """
    table, names = _table_of(rendering), file_names(rendering.engine)
    overhang_s = float(table.ends_s.max(initial=table.end_s)) - table.end_s
    period_s = table.repeated.period_s if table.repeated else 0
    found: list[dict[str, Any]] = []
    # A note may ring on from an earlier pass.
    first_s = max(0, start_s - overhang_s - period_s)
    for *_, shift_s, repeat in stretches(table.repeated, None, first_s, end_s):
        sounds = (table.starts_s < end_s - shift_s) & (table.ends_s > start_s - shift_s)
        if repeat and table.repeated:
            sounds &= table.starts_s > table.repeated.start_s - 1e-9
        for index in np.flatnonzero(sounds)[: most - len(found)].tolist():
            note = table.notes[index]
            source = rendering.engine.sources[note.file if isinstance(note, NoteInFile) else 0]
            found.append(
                {
                    "start": round(note.start + shift_s, _DIGITS),
                    "duration": round(note.duration, _DIGITS),
                    "voice": note.voice,
                    "key": _key(note),
                    "row": table.rows.get(index, 0),
                    "file": None if note.line is None else names[source],
                    "line": note.line,
                    "column": note.column,
                    "endColumn": note.end_column,
                }
            )
    return found


def file_names(engine: Engine) -> dict[Source, str]:
    """Without their folders, and no two alike."""
    names, seen = {}, Counter[str]()
    for source in engine.sources:
        name = Path(source.path or "text").name
        seen[name] += 1
        names[source] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def _key(note: Note) -> float | None:
    return round(hz_to_key(note.frequency), 2) if note.frequency else None


def _stacked(notes: list[Note]) -> tuple[dict[int, int], dict[int, int]]:
    """For notes of unknown pitch: how many rows each voice needs, and the row of each note."""
    ends_s: dict[int, list[float]] = {}
    rows = {}
    for index, note in enumerate(notes):
        if note.frequency:
            continue
        lane = ends_s.setdefault(note.voice, [])
        free = [row for row, end_s in enumerate(lane) if end_s <= note.start + 1e-6]
        if not free and len(lane) < _MOST_LANE_ROWS:
            lane.append(0.0)
        rows[index] = free[0] if free else lane.index(min(lane))
        lane[rows[index]] = note.start + note.duration
    return {voice: len(lane) for voice, lane in ends_s.items()}, rows


def _bars_s(rendering: Rendering, start_s: float, end_s: float) -> list[float]:
    cues, rate = Cues(rendering), rendering.rate
    stop = round(end_s * rate) if cues.end_frame is None else cues.end_frame
    frames = [round(start_s * rate)]
    while len(frames) < _MOST_BARS and frames[-1] < stop:
        frames.append(cues.boundary("bar", frames[-1] + 1))
    return [round(frame / rate, _DIGITS) for frame in frames if frame < stop]


def _overview(table: _Table, start_s: float) -> list[list[float | None]]:
    """`[start, duration, voice, key]` of a few notes from each stretch of the tune."""
    edges = np.searchsorted(table.starts_s, np.linspace(start_s, table.end_s, _OVERVIEW_COLUMNS))
    return [
        [round(note.start, 3), round(note.duration, 3), note.voice, _key(note)]
        for first, stop in zip(edges.tolist(), edges[1:].tolist(), strict=False)
        for note in table.notes[first : min(stop, first + _OVERVIEW_NOTES_PER_COLUMN)]
    ]
