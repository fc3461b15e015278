"""How pitch and level move during a note: the preset effects, and what `params` asks for."""

import math

import numpy as np

from chiptune.synth import oscillators
from chiptune.synth.arrays import Audio, Curve, times_s
from chiptune.synth.noise import Noise
from formats.ct.model import Params, arpeggio_is_in_seconds

_CHIRP_HZ_PER_S = {"CHIRP_0": 0.5, "CHIRP_1": 1.5, "CHIRP_2": 4.0}
# A slide that runs on for minutes would overflow; long before that it is past hearing.
_FARTHEST_SLIDE_OCTAVES = 40
_HIGHEST_HZ = 1e9


def effect_frequency(
    ffx: str | None, pitch_hz: float, noise: Noise, *, frames: int, rate: int
) -> float | Curve:
    """A plain number if the pitch is steady, which is far cheaper to play."""
    if ffx in (None, "CONSTANT"):
        return pitch_hz
    t = times_s(frames, rate)
    if ffx in _CHIRP_HZ_PER_S:
        return pitch_hz + _CHIRP_HZ_PER_S[ffx] * t
    return pitch_hz * (1 + 2 * noise.unit(frames) * (0.5 + t))


def vibrato_0(frames: int, rate: int) -> Audio:
    t = times_s(frames, rate)
    cycles = 2.2 * t * (1 + np.minimum(0.8, 0.4 * t))
    return 0.8 + 0.2 * oscillators.wave("SINE", oscillators.phase(cycles), 0.5)


def jet_engine_level(noise: Noise, frames: int) -> Audio:
    return noise.unit(frames) * np.linspace(0, 1, frames, endpoint=False, dtype=np.float32)


def vibrato(params: Params, prefix: str, *, frames: int, rate: int) -> Curve | None:
    """The factor from the options that start with `prefix`, or None if they give no depth."""

    def option(name: str, default: float = 0.0) -> float:
        value: float | None = getattr(params, f"{prefix}_{name}", None)
        return default if value is None else value

    depth = option("depth")
    if not depth:
        return None
    t = times_s(frames, rate)
    gained = np.minimum(option("freq_acc") * t / 2, option("freq_acc_max_vel_lim", math.inf))
    speed_hz = np.maximum(0, option("freq") + (option("freq_vel") + gained) * t)
    return np.asarray(1 - depth + depth * np.sin(2 * math.pi * speed_hz * t + option("phase")))


def shaped_frequency(
    frequency_hz: float | Curve, params: Params, *, frames: int, rate: int
) -> float | Curve:
    """Vibrato, slide, arpeggio and limits, in that order."""
    wobble = vibrato(params, "freq_vib", frames=frames, rate=rate)
    if wobble is not None:
        frequency_hz = frequency_hz * wobble
    if params.freq_slide_vel or params.freq_slide_acc:
        t = times_s(frames, rate)
        octaves = ((params.freq_slide_vel or 0) + (params.freq_slide_acc or 0) * t / 2) * t
        octaves = np.clip(octaves, -_FARTHEST_SLIDE_OCTAVES, _FARTHEST_SLIDE_OCTAVES)
        frequency_hz = frequency_hz * np.exp2(octaves)
    if params.arpeggio:
        frequency_hz = frequency_hz * _arpeggio(params.arpeggio, frames, rate)
    lowest = -_HIGHEST_HZ if params.min_freq_limit is None else params.min_freq_limit
    highest = _HIGHEST_HZ if params.max_freq_limit is None else params.max_freq_limit
    if isinstance(frequency_hz, np.ndarray):
        return np.clip(frequency_hz, lowest, highest)
    return min(max(frequency_hz, lowest), highest)


def _arpeggio(steps: tuple[tuple[float, float], ...], frames: int, rate: int) -> Curve:
    frames_per_unit = rate if arpeggio_is_in_seconds(steps) else rate / 1000
    times, multipliers = zip(*sorted(steps, key=lambda step: step[0]), strict=True)
    firsts = np.minimum(np.ceil(np.array(times) * frames_per_unit - 1e-6), frames).astype(int)
    return np.repeat(np.array([1.0, *multipliers]), np.diff(firsts, prepend=0, append=frames))


def swept_duty(duty: float, sweep_per_s: float | None, *, frames: int, rate: int) -> float | Audio:
    if not sweep_per_s:
        return duty
    return np.clip(duty + sweep_per_s * times_s(frames, rate), 0, 1).astype(np.float32)
