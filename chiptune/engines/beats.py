"""Musical time: between seconds and beats, through a list of tempos."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from chiptune.synth.arrays import Curve

_SHORTEST_BEAT_S, _LONGEST_BEAT_S = 0.15, 1.5


def countable(beat_s: float) -> float:
    """A beat too short or too long to count is doubled or halved until it is near half a second."""
    if _SHORTEST_BEAT_S <= beat_s <= _LONGEST_BEAT_S:
        return beat_s
    return beat_s * 2.0 ** round(math.log2(0.5) - math.log2(beat_s))


class Beats:
    def __init__(self, tempos: Sequence[tuple[float, float]]) -> None:
        """From each time on, starting at 0, a beat lasts so many seconds."""
        self._starts_s, self.lengths_s = np.array(tempos).T
        spans = np.diff(self._starts_s) / self.lengths_s[:-1]
        self._start_beats = np.concatenate([[0], np.cumsum(spans)])

    def at(self, times_s: ArrayLike) -> Curve:
        index = np.searchsorted(self._starts_s, times_s, "right") - 1
        beats = (times_s - self._starts_s[index]) / self.lengths_s[index]
        return np.asarray(self._start_beats[index] + beats)

    def times_s(self, beats: ArrayLike) -> Curve:
        index = np.searchsorted(self._start_beats, beats, "right") - 1
        elapsed_s = (beats - self._start_beats[index]) * self.lengths_s[index]
        return np.asarray(self._starts_s[index] + elapsed_s)

    def commonest_length_s(self, end_s: float) -> float:
        """The length of a beat that holds for the most time."""
        spans_s = np.diff(np.minimum(self._starts_s, end_s), append=end_s)
        lengths_s, which = np.unique(self.lengths_s, return_inverse=True)
        return float(lengths_s[np.bincount(which, spans_s).argmax()])

    def bar_starts_s(self, meters: Sequence[tuple[float, float]], end_s: float, most: int) -> Curve:
        """From each time in `meters` on, a bar holds so many beats. Each gives up to `most`."""
        edges = self.at([*(time_s for time_s, _ in meters), max(end_s, meters[-1][0])])
        bars = [
            np.arange(first, min(stop, first + most * beats) - 1e-6, beats)
            for (_, beats), first, stop in zip(meters, edges, edges[1:], strict=False)
        ]
        return self.times_s(np.concatenate(bars))
