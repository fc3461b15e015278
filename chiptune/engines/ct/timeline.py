"""Every note of a score as played, in arrays. An endless loop is stored once."""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.synth.arrays import Curve
from formats.ct.score import Score

Indices = NDArray[np.int32]

_NOTES_AT_ONCE = 512
_USUAL_BEAT_S = 0.5


class Played(NamedTuple):
    """Some notes in playing order. `written` indexes the score's notes."""

    starts_s: Curve
    written: Indices
    volumes: Curve


class Track:
    """A sequence of notes, numbered as if the loop were unrolled for ever.

    A tune with no loop has its `loop_start_s` at infinity, and no `pass_ends_s`.
    """

    def __init__(self, played: Played, loop_start_s: float, pass_ends_s: list[float]) -> None:
        self.played = played
        self._loop_start_s, self._pass_ends_s = loop_start_s, pass_ends_s
        self._period_s = pass_ends_s[-1] - loop_start_s if pass_ends_s else 0.0
        self._lead = int(np.searchsorted(played.starts_s, loop_start_s))
        self._per_pass = len(played.starts_s) - self._lead

    @property
    def repeats(self) -> bool:
        return bool(self._per_pass)

    def only(self, chosen: NDArray[np.bool_]) -> "Track":
        played = Played._make(column[chosen] for column in self.played)
        return Track(played, self._loop_start_s, self._pass_ends_s)

    def at_tempo(self, tempo: float) -> "Track":
        played = self.played._replace(starts_s=self.played.starts_s / tempo)
        return Track(played, self._loop_start_s / tempo, [s / tempo for s in self._pass_ends_s])

    def count(self, loops: int | None) -> float:
        """How many notes play in all; infinite if they never end."""
        if not self._period_s:
            return self._lead
        if loops is None:
            return math.inf if self._per_pass else self._lead
        known = min(loops, len(self._pass_ends_s))
        in_known = int(np.searchsorted(self.played.starts_s, self._pass_ends_s[known - 1]))
        return in_known + (loops - known) * self._per_pass

    def number_at(self, time_s: float) -> int:
        """The number of the first note that starts at or after `time_s`."""
        passes = 0
        if self._per_pass and time_s > self._loop_start_s:
            passes = int((time_s - self._loop_start_s) // self._period_s)
        within_s = time_s - passes * self._period_s
        return passes * self._per_pass + int(np.searchsorted(self.played.starts_s, within_s))

    def take(self, first: int, stop: int) -> Played:
        if stop <= len(self.played.starts_s):
            return Played._make(column[first:stop] for column in self.played)
        numbers = np.arange(first, stop)
        passes = np.maximum(numbers - self._lead, 0) // self._per_pass
        starts_s, written, volumes = (c[numbers - passes * self._per_pass] for c in self.played)
        return Played(starts_s + passes * self._period_s, written, volumes)

    def batches(self, first: int, stop: float) -> Iterator[Played]:
        while first < stop:
            last = int(min(first + _NOTES_AT_ONCE, stop))
            yield self.take(first, last)
            first = last


class Timeline:
    def __init__(self, score: Score) -> None:
        flow = score.flow
        first_rows = np.array([passage.first_row for passage in flow.passages], np.int32)
        row_counts = np.array([passage.rows for passage in flow.passages], np.int32)
        steps_s = np.array(flow.steps_ms, np.float64) / 1000
        # Summed in milliseconds, where the usual steps are exact and no error builds up.
        edges_s = np.cumsum(np.concatenate([[0.0], row_counts * np.array(flow.steps_ms)])) / 1000
        self.edges_s, self._steps_s = edges_s, steps_s
        self.tempo = 1.0
        self.end_s = float(edges_s[-1])
        self.loop_start_s = math.inf
        if flow.repeat_from is not None:
            self.loop_start_s = float(edges_s[flow.repeat_from])
        # The first pass starts when any of the loop's rows first plays.
        self.first_pass_s = math.inf
        if flow.pass_ends:
            in_loop = np.zeros(len(score.rows), bool)
            in_loop[first_rows[flow.repeat_from :]] = True
            self.first_pass_s = float(edges_s[in_loop[first_rows].argmax()])
        self.pass_ends_s: list[float] = edges_s[flow.pass_ends].tolist()

        # A passage's notes are written one after another, so each is a run of note numbers.
        first_notes = np.array(score.first_notes, np.int32)
        note_counts = first_notes[first_rows + row_counts] - first_notes[first_rows]
        passages = np.repeat(np.arange(len(note_counts), dtype=np.int32), note_counts)
        shifts = first_notes[first_rows] - (np.cumsum(note_counts, dtype=np.int32) - note_counts)
        written = np.arange(len(passages), dtype=np.int32) + shifts[passages]

        self.note_rows = np.repeat(np.arange(len(score.rows), dtype=np.int32), np.diff(first_notes))
        self.note_voices = np.array(score.note_voices, np.int32)
        self.note_cells = np.array(score.note_cells, np.int32)
        rows_in = self.note_rows[written] - first_rows[passages]
        starts_s = edges_s[passages] + rows_in * steps_s[passages]
        played = Played(starts_s, written, np.array(flow.volumes, np.float64)[passages])

        self.notes = Track(played, self.loop_start_s, self.pass_ends_s)
        voices = self.note_voices[written]
        self.voices = [self.notes.only(voices == voice) for voice in range(score.voices)]

    def at_tempo(self, tempo: float) -> "Timeline":
        varied = copy(self)
        varied.tempo = self.tempo * tempo
        varied.edges_s, varied._steps_s = self.edges_s / tempo, self._steps_s / tempo
        varied.end_s, varied.loop_start_s = self.end_s / tempo, self.loop_start_s / tempo
        varied.first_pass_s = self.first_pass_s / tempo
        varied.pass_ends_s = [end_s / tempo for end_s in self.pass_ends_s]
        varied.notes = self.notes.at_tempo(tempo)
        varied.voices = [track.at_tempo(tempo) for track in self.voices]
        if len(self._steps_s):
            # The beat is the same rows at any tempo.
            varied._rows_per_beat = self._rows_per_beat
        return varied

    def tempos_until(self, end_s: float) -> list[tuple[float, float]]:
        """From each time on, a beat lasts so many seconds."""
        changes = self._steps_until(end_s)
        tempos = [(time_s, self._rows_per_beat * step_s) for time_s, step_s in changes]
        return tempos or [(0.0, _USUAL_BEAT_S / self.tempo)]

    @cached_property
    def _rows_per_beat(self) -> float:
        """The power of two that brings the step of most of the time nearest 120 beats a minute."""
        steps_s, which = np.unique(self._steps_s, return_inverse=True)
        step_s = max(1e-6, float(steps_s[np.bincount(which, np.diff(self.edges_s)).argmax()]))
        return 2.0 ** round(math.log2(_USUAL_BEAT_S / step_s))

    def _steps_until(self, end_s: float) -> list[tuple[float, float]]:
        """The time of each change of step, and the new step."""
        starts_s, steps_s = self.edges_s[:-1], np.maximum(self._steps_s, 1e-6)
        in_loop = starts_s >= self.loop_start_s
        if in_loop.any() and np.ptp(steps_s[in_loop]):
            period_s = self.end_s - self.loop_start_s
            shifts_s = period_s * np.arange(1, math.ceil((end_s - self.end_s) / period_s) + 1)
            starts_s = np.append(starts_s, np.add.outer(shifts_s, starts_s[in_loop]))
            steps_s = np.append(steps_s, np.tile(steps_s[in_loop], len(shifts_s)))
        changes = np.diff(steps_s, prepend=0) != 0
        return list(zip(starts_s[changes].tolist(), steps_s[changes].tolist(), strict=True))
