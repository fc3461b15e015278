"""Any tune's notes as a .ct file that a person would want to edit, and that 8Beat plays alike."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from chiptune.convert import Converted, Settings
from chiptune.convert.columns import Column, Placed, spread
from chiptune.convert.ct_grid import FARTHEST_MOVE_S, Grid, grid_for, step_advice
from chiptune.convert.ct_instruments import Orchestra
from chiptune.convert.ct_score import Layout, TimedRow, voice_list
from chiptune.engines.base import Note
from chiptune.engines.ct.engine import CtEngine
from chiptune.engines.transcription import Transcription, one_line
from chiptune.options import Options
from chiptune.rendering import Rendering
from formats import limits
from formats.ct import model, writer
from formats.ct.score import Score
from formats.diagnostics import counted
from formats.pitch import hz_to_key, key_to_name
from formats.source import Source
from instruments_lib import general_midi

_SHORTEST_NOTE_MS = 10
_EDGE_PITCHES = {11: "Cb0", 120: "B#8"}
_PEAK = 0.95


def convert(transcription: Transcription, settings: Settings) -> Converted:
    transcription = transcription.without_outro()
    report = [*transcription.losses]
    notes = _expressible(transcription, report)
    transcription = transcription._replace(notes=notes)
    grid = grid_for(transcription, settings.step_ms)
    starts_s = np.array([note.start for note in notes])
    if len(moves_s := grid.moves_s(starts_s)):
        moved = counted(len(moves_s), "note")
        report.append(f"{moved} moved, by up to {moves_s.max() * 1000:.1f} ms")

    placed = [
        _placed(note, start_s, transcription)
        for note, start_s in zip(notes, grid.rows_s[grid.rows_of(starts_s)].tolist(), strict=True)
    ]
    most = min(settings.max_voices or limits.VOICES, limits.VOICES)
    columns = spread(placed, most, FARTHEST_MOVE_S, report)
    lengths = (
        replace(n.note, duration=n.end - n.start) for column in columns for n in column.notes
    )
    orchestra = Orchestra([*lengths], transcription.timbres)
    names = [column.name(transcription) for column in columns]
    rows = [*_rows(columns, orchestra, transcription, grid)]
    bar_rows, markers = grid.bar_rows(transcription), _markers(transcription, grid)
    score = Layout(rows, names, bar_rows, markers, grid.loop_row).statements
    if not settings.step_ms:
        report += step_advice(transcription, grid, sum(isinstance(s, model.Row) for s in score))
    title = one_line(transcription.title)
    top = [model.Comment(f"; {title}"), model.Comment()] if title else []
    voices = [model.Comment(), *voice_list(names), model.NumVoices(len(columns) or 1)]

    def text(level: float) -> str:
        return writer.dumps(model.Document((*top, *orchestra.statements(level), *voices, *score)))

    # 8Beat clips, so the gains are set from the real peak.
    peak = Rendering(CtEngine(Score(Source.of_text(text(1)))), Options(), {}).peak()
    return Converted(text(min(1.0, _PEAK / (peak or 1))).encode(), report)


def _pitch(note: Note, transcription: Transcription) -> str | None:
    if (drum_key := transcription.timbres[note.instrument].drum_key) is not None:
        return general_midi.drum(drum_key).pitch
    key = round(hz_to_key(note.frequency)) if note.frequency else 0
    return key_to_name(key) if 12 <= key < 120 else _EDGE_PITCHES.get(key)


def _expressible(transcription: Transcription, report: list[str]) -> list[Note]:
    notes = [note for note in transcription.notes if _pitch(note, transcription)]
    if dropped := len(transcription.notes) - len(notes):
        report.append(f"{counted(dropped, 'note')} dropped: .ct pitches run from C0 to B8")
    if long := sum(note.duration > limits.NOTE_SECONDS for note in notes):
        report.append(f"{counted(long, 'note')} cut short, at the limit of {limits.NOTE_SECONDS} s")
    return notes


def _placed(note: Note, start_s: float, transcription: Transcription) -> Placed:
    drum_key = transcription.timbres[note.instrument].drum_key
    length_s = note.duration if drum_key is None else general_midi.drum(drum_key).duration_ms / 1000
    length_s = min(max(length_s, _SHORTEST_NOTE_MS / 1000), limits.NOTE_SECONDS)
    return Placed(note, start_s, start_s + length_s, drum_key is not None)


def _markers(transcription: Transcription, grid: Grid) -> dict[int, list[str]]:
    names: dict[int, list[str]] = {}
    rows = grid.rows_of([time_s for time_s, _ in transcription.markers]).tolist()
    for row, (_, name) in zip(rows, transcription.markers, strict=True):
        names.setdefault(row, []).append(one_line(name))
    return names


def _rows(
    columns: list[Column], orchestra: Orchestra, transcription: Transcription, grid: Grid
) -> Iterator[TimedRow]:
    times_s: list[float] = grid.rows_s.tolist()
    steps_ms = [*grid.steps_ms()]
    written_ms = dict(zip(times_s, accumulate(steps_ms, initial=0.0), strict=True))
    cells: dict[float, list[model.Cell | None]] = {}
    for index, column in enumerate(columns):
        starts_ms = [written_ms[placed.start] for placed in column.notes]
        for placed, (start_ms, next_ms) in zip(
            column.notes, pairwise([*starts_ms, math.inf]), strict=True
        ):
            # The nudge makes a length that ends in .5 round the same way in every bar.
            wanted_ms = round((placed.end - placed.start) * 1000 + 1e-4)
            # By the steps as written and rounded down, so that no note reaches the next.
            length_ms = max(1, math.floor(min(wanted_ms, next_ms - start_ms + 5e-8)))
            name, pitch = orchestra.name_for(placed.note), _pitch(placed.note, transcription)
            row = cells.setdefault(placed.start, [None] * len(columns))
            row[index] = model.Cell(pitch or "", length_ms, name)
    for time_s, step_ms in zip(times_s, steps_ms, strict=False):
        row = cells.get(time_s, [])
        while row and row[-1] is None:
            row.pop()
        yield TimedRow(step_ms, tuple(row))
