"""Any tune's notes as a .ct file that a person would want to edit, and that 8Beat plays alike."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from chiptune.convert import Converted, Settings
from chiptune.convert.beats import Beats
from chiptune.convert.columns import Column, Placed, spread
from chiptune.convert.ct_instruments import Orchestra
from chiptune.engines.base import Note
from chiptune.engines.ct.engine import CtEngine
from chiptune.engines.transcription import Transcription
from chiptune.errors import OptionError
from chiptune.options import Options
from chiptune.rendering import Rendering
from chiptune.synth.arrays import Curve
from formats import limits
from formats.ct import model, writer
from formats.ct.score import Score
from formats.diagnostics import counted
from formats.pitch import hz_to_key, key_to_name
from formats.source import Source
from instruments_lib import general_midi

# The promise is 10 ms. The rest is for the rounding of steps, and of notes to frames.
_FARTHEST_MOVE_S = 0.0094
_MOST_DRIFT_MS = 0.4
_ROWS_PER_BEAT = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
# Every common number of ticks a beat divides this.
_FINEST_BEAT = 2**11 * 3**2 * 5**3
_SHORTEST_NOTE_MS = 10
_EDGE_PITCHES = {11: "Cb0", 120: "B#8"}
_PEAK = 0.95


def convert(transcription: Transcription, settings: Settings) -> Converted:
    report = [*transcription.losses]
    notes = _expressible(transcription, report)
    beats = Beats(transcription.tempos)
    marks_s = np.array([*(note.start for note in notes), *(transcription.loop_s or ())])
    rows_s = _row_times(beats, marks_s, settings.step_ms)
    rows = _nearest(rows_s, marks_s)
    moves_s = abs(rows_s[rows] - marks_s)[: len(notes)]
    if moved := int((moves_s > 0.0005).sum()):
        report.append(f"{counted(moved, 'note')} moved, by up to {moves_s.max() * 1000:.1f} ms")

    placed = [
        _placed(note, float(rows_s[row]), transcription)
        for note, row in zip(notes, rows, strict=False)
    ]
    most = min(settings.max_voices or limits.VOICES, limits.VOICES)
    columns = spread(placed, most, _FARTHEST_MOVE_S, report)
    lengths = (
        replace(n.note, duration=n.end - n.start) for column in columns for n in column.notes
    )
    orchestra = Orchestra([*lengths], transcription.timbres)
    loop_rows = rows[len(notes) :].tolist()
    if loop_rows:
        rows_s = rows_s[: max(loop_rows[1], int(rows[: len(notes)].max(initial=0)) + 1) + 1]
    else:
        rows_s = rows_s[: int(rows.max(initial=0)) + 2]
    bars = _nearest(rows_s, beats.bar_starts_s(transcription.meters, rows_s[-1], len(rows_s)))
    score = [*_score(columns, orchestra, transcription, rows_s, bars.tolist(), loop_rows[:1])]

    def text(level: float) -> str:
        head = [*orchestra.statements(level), model.Comment(), model.NumVoices(len(columns) or 1)]
        return writer.dumps(model.Document((*head, *score)))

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


def _row_times(beats: Beats, marks_s: Curve, step_ms: float | None) -> Curve:
    """When each row starts, up to a little past the last mark."""
    last_s = float(marks_s.max(initial=0))
    if step_ms:
        return _numbers(last_s * 1000 / step_ms) * (step_ms / 1000)
    marks = beats.at(marks_s)
    exact = np.gcd.reduce(np.round(marks * _FINEST_BEAT).astype(np.int64)) / _FINEST_BEAT
    steps = [4.0, 2.0, *(1 / rows for rows in _ROWS_PER_BEAT), *(2.0**-n for n in range(9, 13))]
    for step in sorted([*steps, exact] if 0 < exact < 4 else steps, reverse=True):
        on_grid_s = beats.times_s(np.round(marks / step) * step)
        if abs(on_grid_s - marks_s).max(initial=0) <= _FARTHEST_MOVE_S:
            break
    return beats.times_s(_numbers(float(beats.at(last_s)) / step) * step)


def _numbers(last_row: float) -> Curve:
    if last_row > limits.LINES / 2:
        limit = f"the limit of {limits.LINES // 2:,} rows"
        raise OptionError(f"the tune would have more than {limit}; give a longer --step-ms")
    return np.arange(math.ceil(last_row) + 3, dtype=float)


def _nearest(rows_s: Curve, times_s: Curve) -> "np.typing.NDArray[np.intp]":
    return np.searchsorted((rows_s[:-1] + rows_s[1:]) / 2, times_s)


def _score(
    columns: list[Column],
    orchestra: Orchestra,
    transcription: Transcription,
    rows_s: Curve,
    bar_rows: list[int],
    loop_rows: list[int],
) -> Iterator[model.Statement]:
    times_s: list[float] = rows_s.tolist()
    steps_ms = [*_steps_ms(times_s)]
    written_ms = dict(zip(times_s, accumulate(steps_ms, initial=0.0), strict=True))
    cells: dict[float, list[model.Cell | None]] = {}
    for index, column in enumerate(columns):
        starts_ms = [written_ms[placed.start] for placed in column.notes]
        for placed, (start_ms, next_ms) in zip(
            column.notes, pairwise([*starts_ms, math.inf]), strict=True
        ):
            # By the steps as written and rounded down, so that no note reaches the next.
            wanted_ms = round((placed.end - placed.start) * 1000)
            length_ms = max(1, math.floor(min(wanted_ms, next_ms - start_ms + 1e-7)))
            name, pitch = orchestra.name_for(placed.note), _pitch(placed.note, transcription)
            row = cells.setdefault(placed.start, [None] * len(columns))
            row[index] = model.Cell(pitch or "", length_ms, name)
    bars = {row: number for number, row in enumerate(bar_rows, 1)}
    for row_number, (last_ms, step_ms) in enumerate(pairwise([0.0, *steps_ms])):
        if row_number in bars:
            yield from (model.Comment(), model.Comment(f"Bar {bars[row_number]}"))
        if row_number in loop_rows:
            yield model.Label("loop")
        if step_ms != last_ms or row_number in loop_rows:
            yield model.TimeStep(step_ms)
        row = cells.get(times_s[row_number], [])
        while row and row[-1] is None:
            row.pop()
        yield model.Row(tuple(row))
    if loop_rows:
        yield model.Goto("loop")


def _steps_ms(times_s: list[float]) -> Iterator[float]:
    """Each row's step, in few digits. One is made longer or shorter before rounding adds up."""
    step_ms = written_ms = 0.0
    for start_s, end_s in pairwise(times_s):
        wanted_ms, drift_ms = (end_s - start_s) * 1000, written_ms - start_s * 1000
        has_drifted = abs(drift_ms) > _MOST_DRIFT_MS
        if has_drifted or not step_ms or abs(step_ms - wanted_ms) > 1e-3:
            step_ms = max(1e-4, round(wanted_ms - drift_ms if has_drifted else wanted_ms, 4))
        written_ms += step_ms
        yield step_ms
