"""Chooses when each row of a converted .ct starts, and how its time steps are written."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chiptune.engines.beats import Beats
from chiptune.engines.transcription import SAME_TIME_S, Transcription
from chiptune.errors import OptionError
from chiptune.synth.arrays import Curve
from formats import limits
from formats.diagnostics import counted

# The promise is 10 ms. The rest is for the rounding of steps, and of notes to frames.
FARTHEST_MOVE_S = 0.0094
_UNMOVED_S = 0.0005
_MOST_ROWS = limits.LINES // 2
_ROWS_PER_BEAT = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
_STEPS_BEATS = (4.0, 2.0, *(1 / rows for rows in _ROWS_PER_BEAT), *(2.0**-n for n in range(9, 13)))
# Every common number of ticks a beat divides this.
_FINEST_BEAT = 2**11 * 3**2 * 5**3
# One step is easier to edit, so a step for each bar must leave less than this share of the rows.
_WORTHWHILE_SHARE = 0.75
# A step finer than this is used only in the bars that need it, even if most do.
_FINEST_USUAL_BEATS = 1 / 12
# Many rows of a step this short come of free timing, and not of a long song.
_MANY_ROWS, _FINE_STEP_S = 2000, 0.05
_ADVISED_ROWS_PER_BEAT = (1, 2, 3, 4, 6, 8, 12, 16)
# About the most that a note can move before it is heard as early or late.
_UNNOTICED_MOVE_S = 0.035


class Grid(NamedTuple):
    rows_s: Curve  # when each row starts, and then when the last one ends
    loop_row: int | None

    def rows_of(self, times_s: ArrayLike) -> NDArray[np.intp]:
        """The nearest rows, but rounding carries nothing into the loop or out of it."""
        rows = np.minimum(_nearest(self.rows_s, times_s), len(self.rows_s) - 2)
        if self.loop_row:
            is_intro = np.less(times_s, self.rows_s[self.loop_row] - SAME_TIME_S)
            rows[is_intro] = np.minimum(rows[is_intro], self.loop_row - 1)
        return rows

    def moves_s(self, times_s: Curve) -> Curve:
        """How far each time moves, for those that do."""
        moves_s = abs(self.rows_s[self.rows_of(times_s)] - times_s)
        return np.asarray(moves_s[moves_s > _UNMOVED_S])

    def bar_rows(self, transcription: Transcription) -> list[int]:
        beats, rows_s = Beats(transcription.tempos), self.rows_s
        bars_s = beats.bar_starts_s(transcription.meters, rows_s[-1], len(rows_s))
        return list(_nearest(rows_s, bars_s).tolist())

    def steps_ms(self) -> Iterator[float]:
        """Each row's step, in few digits. One is made longer or shorter before rounding adds up."""
        # An error in a loop would grow with each pass, so it is kept far below a frame.
        decimals, most_drift_ms = (4, 0.4) if self.loop_row is None else (7, 0.001)
        least_ms = 10.0**-decimals
        step_ms = written_ms = 0.0
        for start_s, end_s in pairwise(self.rows_s.tolist()):
            wanted_ms, drift_ms = (end_s - start_s) * 1000, written_ms - start_s * 1000
            if abs(drift_ms) > most_drift_ms:
                step_ms = max(1e-4, round(wanted_ms - drift_ms, decimals))
            elif not step_ms or abs(step_ms - wanted_ms) > least_ms:
                # The nudge makes a step that ends in 5 round the same way in every bar.
                step_ms = max(1e-4, round(wanted_ms + least_ms / 100, decimals))
            written_ms += step_ms
            yield step_ms


def grid_for(transcription: Transcription, step_ms: float | None) -> Grid:
    """With no `step_ms`, the coarsest that fits the notes and markers."""
    marks_s = np.array([*_starts_s(transcription), *(at_s for at_s, _ in transcription.markers)])
    loop_s, beats = transcription.loop_s, Beats(transcription.tempos)
    last_mark_s = float(marks_s.max(initial=0))
    end_s = loop_s[1] if loop_s else _end_s(transcription, beats, last_mark_s)
    if step_ms:
        rows_s = _row_numbers(end_s * 1000 / step_ms) * (step_ms / 1000)
    else:
        rows_s = _fitting_rows_s(transcription, beats, np.append(marks_s, loop_s or ()), end_s)
    if loop_s:
        rows_s = _with_loop_edges(rows_s, loop_s, marks_s[:0] if step_ms else marks_s)
        return Grid(rows_s, int(rows_s.searchsorted(loop_s[0])))
    last = max(_nearest(rows_s, [last_mark_s])[0] + 1, rows_s.searchsorted(end_s - _UNMOVED_S))
    return Grid(rows_s[: last + 1], None)


def step_advice(transcription: Transcription, grid: Grid, written_rows: int) -> list[str]:
    """If free timing took many rows: a fixed step that at least halves them, and its cost."""
    if written_rows < _MANY_ROWS or np.median(np.diff(grid.rows_s)) >= _FINE_STEP_S:
        return []
    starts_s, beats = np.array(_starts_s(transcription)), Beats(transcription.tempos)
    beat_s = beats.commonest_length_s(grid.rows_s[-1])
    advice = []
    for rows_per_beat in _ADVISED_ROWS_PER_BEAT:
        step_ms = round(1000 * beat_s / rows_per_beat, 4)
        if 1000 * grid.rows_s[-1] > step_ms * written_rows / 2:
            break
        coarser = grid_for(transcription, step_ms)
        moves_s = coarser.moves_s(starts_s)
        farthest_s = moves_s.max(initial=0)
        advice = [
            f"free timing takes {written_rows:,} rows; --step-ms {step_ms:.10g} would take at most"
            f" {len(coarser.rows_s) - 1:,}, and move {counted(len(moves_s), 'note')}"
            f" by up to {farthest_s * 1000:.1f} ms"
        ]
        if farthest_s <= _UNNOTICED_MOVE_S:
            break
    return advice


def _starts_s(transcription: Transcription) -> list[float]:
    return [note.start for note in transcription.notes]


def _end_s(transcription: Transcription, beats: Beats, last_mark_s: float) -> float:
    """The rows go on through the last bar while the tune does, so that it can end a repeat."""
    since_s, bar_beats = max(m for m in transcription.meters if m[0] <= last_mark_s)
    first, last = beats.at([since_s, last_mark_s + FARTHEST_MOVE_S])
    bar_end_s = beats.times_s(first + ((last - first) // bar_beats + 1) * bar_beats)
    return max(last_mark_s, min(float(bar_end_s), transcription.end_s))


def _fitting_rows_s(
    transcription: Transcription, beats: Beats, marks_s: Curve, end_s: float
) -> Curve:
    """Up to a little past `end_s`: on one step, or else on a finer one only where it is needed."""
    marks, end = beats.at(marks_s), float(beats.at(end_s))
    exact = np.gcd.reduce(np.round(marks * _FINEST_BEAT).astype(np.int64)) / _FINEST_BEAT
    for step in sorted([*_STEPS_BEATS, exact] if 0 < exact < 4 else _STEPS_BEATS, reverse=True):
        on_grid_s = beats.times_s(np.round(marks / step) * step)
        if abs(on_grid_s - marks_s).max(initial=0) <= FARTHEST_MOVE_S:
            break
    shortest_bar = min(bar_beats for _, bar_beats in transcription.meters)
    if len(marks) and step < shortest_bar and end / shortest_bar < _MOST_ROWS:
        bars_s = beats.bar_starts_s(transcription.meters, end_s, _MOST_ROWS)
        firsts = np.unique([0, *beats.at(bars_s)])
        steps = _steps_of_bars(beats, firsts, marks_s)
        counts = np.ceil(np.diff(firsts, append=end) / steps - 1e-6).astype(int)
        if 0 < counts.sum() < min(_MOST_ROWS, _WORTHWHILE_SHARE * end / step):
            counts[-1] += 3
            bars = zip(firsts, counts, steps, strict=True)
            rows = [first + np.arange(count) * own for first, count, own in bars]
            return beats.times_s(np.concatenate(rows))
    return beats.times_s(_row_numbers(end / step) * step)


def _steps_of_bars(beats: Beats, firsts: Curve, marks_s: Curve) -> Curve:
    """The song's usual step wherever that fits, and in any other bar the coarsest that does."""
    marks, steps = beats.at(marks_s), np.array(_STEPS_BEATS)
    bars = np.searchsorted(firsts[1:], marks + 1e-9)
    starts, stops = firsts[bars], np.append(firsts[1:], math.inf)[bars]
    fits = np.ones((len(steps), len(firsts)), bool)
    for step, bars_fit in zip(steps[:-1], fits, strict=False):
        on_grid = starts + np.round((marks - starts) / step) * step
        on_grid_s = beats.times_s(np.minimum(on_grid, stops))
        bars_fit[bars[abs(on_grid_s - marks_s) > FARTHEST_MOVE_S]] = False
    coarsest = fits.argmax(axis=0)
    commonest = int(np.bincount(coarsest[np.unique(bars)]).argmax())
    usual = min(commonest, _STEPS_BEATS.index(_FINEST_USUAL_BEATS))
    return np.asarray(steps[np.where(fits[usual], usual, coarsest)])


def _with_loop_edges(rows_s: Curve, loop_s: tuple[float, float], marks_s: Curve) -> Curve:
    """The rows nearest to the edges move onto them, and marks just before an edge get a row."""
    kept_s = [0.0, *np.delete(rows_s, _nearest(rows_s, loop_s)), *loop_s]
    for edge_s in loop_s:
        before_s = edge_s - marks_s
        if (close := (before_s > SAME_TIME_S) & (before_s <= 2 * FARTHEST_MOVE_S)).any():
            kept_s += [marks_s[close].min(), marks_s[close].max()]
    rows_s = np.unique(kept_s)
    rows_s = rows_s[rows_s <= loop_s[1]]
    return rows_s[np.diff(rows_s, append=math.inf) > SAME_TIME_S / 2]


def _row_numbers(last_row: float) -> Curve:
    if last_row > _MOST_ROWS:
        limit = f"the limit of {_MOST_ROWS:,} rows"
        raise OptionError(f"the tune would have more than {limit}; give a longer --step-ms")
    return np.arange(math.ceil(last_row) + 3, dtype=float)


def _nearest(rows_s: Curve, times_s: ArrayLike) -> NDArray[np.intp]:
    return np.searchsorted((rows_s[:-1] + rows_s[1:]) / 2, np.asarray(times_s, float))
