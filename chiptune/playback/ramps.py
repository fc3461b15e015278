"""Gains that move without a click, and are the same at each frame however the frames are cut."""

import math
from collections.abc import Sequence

import numpy as np

from chiptune.synth.arrays import Audio, Curve

# How long a control takes that is given no time of its own.
RAMP_S = 0.01
_UNITY = 2**20
_RECOVERY_S = 0.25

Gain = float | Curve


class Ramp:
    """A value that moves in a straight line to `target`, which it has from `end_frame` on."""

    __slots__ = ("_first_frame", "_start", "end_frame", "target")

    def __init__(self, value: float) -> None:
        self._start = self.target = value
        self._first_frame = self.end_frame = 0

    def move(self, target: float, frame: int, frames: int) -> None:
        if frame < self.end_frame:
            done = (frame - self._first_frame) / (self.end_frame - self._first_frame)
            self.target = self._start + (self.target - self._start) * done
        self._start, self.target = self.target, float(target)
        self._first_frame, self.end_frame = frame, frame + frames

    def over(self, frame: int, frames: int) -> Gain:
        if frame >= self.end_frame:
            return self.target
        left = np.arange(self.end_frame - frame - 1, self.end_frame - frame - frames - 1, -1)
        slope = (self._start - self.target) / (self.end_frame - self._first_frame)
        return np.maximum(left, 0) * slope + self.target

    def is_silent(self, frame: int) -> bool:
        return not self.target and frame >= self.end_frame

    def frames_left(self, frame: int) -> float:
        """Infinite once it stands still."""
        return self.end_frame - frame if frame < self.end_frame else math.inf


def after(gain: Gain, frames: int) -> Gain:
    return gain if isinstance(gain, float) else gain[frames:]


def panned(gain: Gain, pan: Gain, channels: int) -> Sequence[Gain]:
    """A gain for each channel. The nearer side keeps its level."""
    if channels != 2 or (isinstance(pan, float) and not pan):
        return (gain,) * channels
    if isinstance(pan, float):
        return gain * min(1 - pan, 1.0), gain * min(1 + pan, 1.0)
    return gain * (1 - pan).clip(max=1), gain * (1 + pan).clip(max=1)


class Limiter:
    """Lowers the gain at once for a frame above full scale, and raises it again steadily.

    It adds no delay. Its gain is counted in whole steps, which do not round differently by block.
    """

    def __init__(self, rate: int) -> None:
        self._gain, self._rise = _UNITY, math.ceil(_UNITY / (_RECOVERY_S * rate))

    def apply(self, rows: Audio) -> None:
        """In place, on a row for each channel."""
        peaks = np.abs(rows[0])
        for row in rows[1:]:
            np.maximum(peaks, np.abs(row), out=peaks)
        if self._gain == _UNITY and peaks.max() <= 1:
            return
        risen = np.arange(1, len(peaks) + 1) * self._rise
        allowed = np.maximum(_UNITY / np.maximum(peaks, 1), 1).astype(np.int64)
        gains = np.minimum(np.minimum.accumulate(allowed - risen), self._gain) + risen
        self._gain = int(gains[-1])
        factors = (gains / _UNITY).astype(np.float32)
        for row in rows:
            row *= factors
            row.clip(-1, 1, out=row)
