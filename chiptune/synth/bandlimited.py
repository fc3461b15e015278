"""The periodic waveforms with no harmonic above half the sample rate.

A wave of straight lines is its mean, plus a sawtooth for each jump and a parabola for each
corner. So two sets of tables serve every waveform and duty, even a duty that moves.
"""

import math
from functools import cache

import numpy as np

from chiptune.synth.arrays import Audio, Curve

_TABLE_SIZE = 8192
# How many harmonics each table holds: a step loses at most the top quarter of an octave.
_HARMONICS = np.array([0, *sorted({int(2 ** (step / 4)) for step in range(41)})])
# Any steeper, and the two corners of a ramp would share their table points.
_STEEPEST_DUTY = 1e-3


def band_limited(
    waveform: str, phases: Audio, duty: float | Audio, *, frequency_hz: float | Curve, rate: int
) -> Audio:
    """Like `oscillators.wave`. Its edges overshoot by up to 27%, as any band-limited edge does."""
    room = rate / 2 / np.maximum(np.abs(frequency_hz), 1e-3)
    tables = np.searchsorted(_HARMONICS, room) - 1

    def read(shapes: Audio, shift: float | Audio = 0.0) -> Audio:
        points = phases - shift
        points -= np.floor(points)
        points *= _TABLE_SIZE
        below = np.floor(points)
        index = below.astype(np.intp) + tables * shapes.shape[1]
        values: Audio = shapes.take(index)
        values += (shapes.take(index + 1) - values) * (points - below)
        return values

    if waveform == "SINE":
        return np.asarray(np.sin(phases * (2 * math.pi)) * (tables > 0), np.float32)
    saws, parabolas = _tables()
    if waveform == "SQUARE":
        return np.asarray(read(saws, duty) - read(saws) + (2 * duty - 1), np.float32)
    if waveform == "TRIANGLE":
        duty = np.clip(duty, _STEEPEST_DUTY, 1 - _STEEPEST_DUTY).astype(np.float32)
        corners = read(parabolas) - read(parabolas, duty)
        return np.asarray(corners * (2 / (duty * (1 - duty))), np.float32)
    duty = np.maximum(duty, _STEEPEST_DUTY).astype(np.float32)
    corners = read(parabolas, 1 - duty) - read(parabolas)
    return np.asarray(read(saws) + corners * (2 / duty) + (duty - 1), np.float32)


@cache
def _tables() -> tuple[Audio, Audio]:
    """A ramp from -1 to 1, and a parabola whose slope jumps by 1, for each number of harmonics."""
    harmonics = np.arange(1, _HARMONICS[-1] + 1)
    kept = harmonics <= _HARMONICS[:, None]

    def cycles(amplitudes: "np.typing.NDArray[np.inexact]") -> Audio:
        spectra = np.pad(kept * amplitudes, ((0, 0), (1, 0))) * (_TABLE_SIZE / 2)
        # Two more points, so that interpolation never has to wrap.
        waves = np.pad(np.fft.irfft(spectra, _TABLE_SIZE), ((0, 0), (0, 2)), "wrap")
        return waves.astype(np.float32)

    return cycles(2j / (math.pi * harmonics)), cycles(-0.5 / (math.pi * harmonics) ** 2)
