"""Phase, and the four periodic waveforms as the format defines them: with no band limit."""

import math

import numpy as np

from chiptune.synth.arrays import Audio, Curve, count

DEFAULT_DUTY = {"SINE": 0.5, "SQUARE": 0.5, "TRIANGLE": 0.5, "SAWTOOTH": 1.0}

# A position that is whole in exact arithmetic must start a cycle, not end the last one.
_NUDGE = 1 + 2e-15
_STEEPEST_DUTY = 1e-6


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
