"""Ways to combine and finish sounds. Those that return nothing work in place."""

from collections.abc import Iterable

import numpy as np

from chiptune.synth.arrays import Audio, peak, silence

# Dividing by less would overflow.
_QUIETEST = 1e-30


def ring_mod(a: Audio, b: Audio) -> Audio:
    """As long as the shorter."""
    frames = min(len(a), len(b))
    return a[:frames] * b[:frames]


def weighted_sum(parts: Iterable[tuple[float, Audio]], total_weight: float) -> Audio:
    """As long as the shortest. The parts are overwritten, and only two are held at a time."""
    out: Audio | None = None
    for weight, part in parts:
        part *= weight / total_weight
        if out is None:
            out = part
        else:
            out = out[: len(part)]
            out += part[: len(out)]
    assert out is not None
    return out


def convolve(a: Audio, b: Audio, *, wrapped: bool = False) -> Audio:
    """len(a) + len(b) - 1 frames, scaled down to peak 1 if above it.

    `wrapped` is a quirk: 8Beat's FFT is only as long as the longer part needs, so the tail
    wraps round onto the start. See tests/tunes/wrapped-convolution.ct.
    """
    if not len(a) or not len(b):
        return silence(0)
    frames = len(a) + len(b) - 1
    size = _power_of_two(max(len(a), len(b))) if wrapped else _fast_size(frames)
    out = silence(frames)
    out[:size] = np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)[:frames]
    out /= max(1.0, peak(out))
    return out


def _power_of_two(frames: int) -> int:
    return 1 << (frames - 1).bit_length()


def _fast_size(frames: int) -> int:
    """The FFT is quick for sizes with small factors, and these pad by a quarter at most."""
    return min(factor * _power_of_two(-(-frames // factor)) for factor in (1, 3, 5))


def at_full_peak(audio: Audio) -> Audio:
    return audio / (peak(audio) or 1.0)


def level(audio: Audio) -> None:
    """Stretch each side of zero on its own, until it reaches full scale."""
    if not len(audio):
        return
    highest, lowest = float(audio.max()), float(audio.min())
    # Splitting by sign with clip() is several times faster than a mask.
    positive = audio.clip(0, np.inf)
    audio -= positive
    audio /= max(-lowest, _QUIETEST)
    positive /= max(highest, _QUIETEST)
    audio += positive


def overdrive(audio: Audio) -> None:
    """The kick drum's distortion. 8Beat's sign error, which folds troughs upward, is its sound."""
    loud = at_full_peak(audio) * 1.7
    audio[:] = np.where(loud >= 0.4, loud + 0.32, np.where(loud <= -0.4, -loud - 0.32, loud))
