"""Phase, and the four periodic waveforms as the format defines them: with no band limit."""

import math

import numpy as np

from chiptune.synth.arrays import Audio, Curve, count

DEFAULT_DUTY = {"SINE": 0.5, "SQUARE": 0.5, "TRIANGLE": 0.5, "SAWTOOTH": 1.0}

# A position that is whole in exact arithmetic must start a cycle, not end the last one.
_NUDGE = 1 + 2e-15
_STEEPEST_DUTY = 1e-6
_ROWS, _ROW_FRAMES = 32, 128


def position(frequency_hz: float | Curve, *, frames: int, rate: int) -> Curve:
    """Cycles run so far, the current frame included."""
    if isinstance(frequency_hz, np.ndarray):
        cycles = np.cumsum(frequency_hz)
        cycles *= _NUDGE / rate
        return cycles
    return count(1, frames + 1) * (frequency_hz * _NUDGE / rate)


def phase(cycles: Curve) -> Audio:
    """The fraction of each position, from 0 to 1. `cycles` is overwritten."""
    # Many times faster than the % operator.
    cycles -= np.floor(cycles)
    return cycles.astype(np.float32)


def steady_sine(frequency_hz: float, *, frames: int, rate: int) -> Audio:
    """sin(a + b) as a matrix product, for each row's start a and each place b within a row.

    Twice as fast as a sine of every frame. All products have one shape, so that a frame is
    rounded alike however long its note is.
    """
    step = 2 * math.pi * frequency_hz / rate
    rows = -(-frames // (_ROWS * _ROW_FRAMES)) * _ROWS
    starts = _cosines_and_sines(math.pi / 2 - count(0, rows) * (step * _ROW_FRAMES))
    places = _cosines_and_sines(count(1, _ROW_FRAMES + 1) * step)
    out: Audio = (starts.reshape(-1, _ROWS, 2) @ places.T).ravel()[:frames]
    # Rounding could leave a crest just past full scale.
    out.clip(-1, 1, out=out)
    return out


def _cosines_and_sines(angles: Curve) -> Audio:
    return np.asarray(np.exp(1j * angles), np.complex64).view(np.float32).reshape(-1, 2)


def wave(waveform: str, phases: Audio, duty: float | Audio) -> Audio:
    """Values from -1 to 1. `phases` is overwritten."""
    if waveform == "SINE":
        phases *= 2 * math.pi
        return np.sin(phases, out=phases)
    if waveform == "SQUARE":
        # Single precision can round a phase up to 1, which a duty of 1 must still cover.
        np.less(phases, duty + (duty >= 1), out=phases, casting="unsafe")
        phases *= 2
    elif waveform == "TRIANGLE":
        duty = _inside(duty)
        falling = 1 - phases
        falling *= 2 / (1 - duty)
        phases *= 2 / duty
        np.minimum(phases, falling, out=phases)
    elif isinstance(duty, np.ndarray) or duty < 1:
        phases -= 1
        phases *= 2 / _inside(duty)
        phases += 2
        np.maximum(phases, 0, out=phases)
    else:
        phases *= 2
    phases -= 1
    return phases


def _inside(duty: float | Audio) -> float | Audio:
    if isinstance(duty, np.ndarray):
        return np.clip(duty, _STEEPEST_DUTY, 1 - _STEEPEST_DUTY)
    return min(max(duty, _STEEPEST_DUTY), 1 - _STEEPEST_DUTY)
