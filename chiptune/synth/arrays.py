"""The array types of synthesis, and the few helpers that all of it uses."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

# Sound, with full scale at 1. Single precision halves memory traffic and doubles SIMD width.
Audio = NDArray[np.float32]
# Times, frequencies and positions, which grow too large for single precision.
Curve = NDArray[np.float64]

_SHARED_FRAMES = 2**17
# A product that should be whole or half may land just below it.
SLACK_FRAMES = 1e-6


def _keep_freed_memory() -> None:
    """Page faults on fresh memory would take a third of a render. Elsewhere this does nothing.

    Freeing a large block makes glibc keep that much on its heap instead of giving it back. The
    second block then comes from the heap, where numpy asks for huge pages. Neither is touched.
    """
    for _ in range(2):
        np.empty(30 * 2**20, np.uint8)


_keep_freed_memory()


@cache
def _shared_count() -> Curve:
    count = np.arange(_SHARED_FRAMES + 1, dtype=np.float64)
    count.flags.writeable = False
    return count


def count(start: int, stop: int) -> Curve:
    """start, start + 1, ... as floats. Read-only: nearly every note shares one array."""
    if stop <= _SHARED_FRAMES:
        return _shared_count()[start:stop]
    return np.arange(start, stop, dtype=np.float64)


def times_s(frames: int, rate: int) -> Curve:
    return count(0, frames) * (1 / rate)


def whole_frames(duration_s: float, rate: int) -> int:
    return math.floor(duration_s * rate + SLACK_FRAMES)


def nearest_frame(time_s: float, rate: int) -> int:
    """Halves always round up, so that every pass of a whole-frame loop is rounded alike."""
    return math.floor(time_s * rate + (0.5 + SLACK_FRAMES))


def nearest_frames(times: Curve, rate: int) -> NDArray[np.int64]:
    return np.floor(times * rate + (0.5 + SLACK_FRAMES)).astype(np.int64)


def silence(frames: int) -> Audio:
    return np.zeros(frames, np.float32)


def peak(audio: Audio) -> float:
    # Two reductions are cheaper than abs(), which would make a copy.
    return max(float(audio.max()), -float(audio.min())) if audio.size else 0.0
