"""A sample's points, laid out so that the interpolator can always read eight in a row."""

import numpy as np

from chiptune.engines.midi.sampler.record import TAPS
from chiptune.synth.arrays import Audio, silence

_SEAM_POINTS = 2 * TAPS + 1


class Pool:
    """Silence, the points, and then a seam for each place at which a voice ends or loops.

    A seam holds the `TAPS` points before that place, and what is heard after it.
    """

    def __init__(self, points: Audio) -> None:
        self._points = points
        self._seams: dict[tuple[int, int], int] = {}

    def seam(self, stop: int, loop_points: int) -> int:
        """What to add to a position near `stop`, to read from the seam."""
        first = TAPS + len(self._points) + _SEAM_POINTS * len(self._seams)
        return self._seams.setdefault((stop, loop_points), first - stop)

    def array(self) -> Audio:
        """Its points start at the index `TAPS`."""
        pool = silence(TAPS + len(self._points) + _SEAM_POINTS * len(self._seams))
        pool[TAPS : TAPS + len(self._points)] = self._points
        for (stop, loop_points), shift in self._seams.items():
            seam = pool[stop + shift :][:_SEAM_POINTS]
            seam[:TAPS] = pool[stop : stop + TAPS]
            if loop_points:
                seam[TAPS:] = np.resize(
                    self._points[stop - loop_points : stop][: TAPS + 1], TAPS + 1
                )
        return pool
