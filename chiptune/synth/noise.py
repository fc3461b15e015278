"""Seeded noise, white and pitched."""

import zlib

import numpy as np

from chiptune.synth import filters
from chiptune.synth.arrays import Audio, Curve, silence, whole_frames
from chiptune.synth.filter_design import design

# Each slot of moving noise has its own matrices; this many at once bounds their memory.
_SLOTS_AT_ONCE = 128


class Noise:
    """A stream of random numbers that depends only on the values that it is made from.

    It hashes a counter. numpy's generators take longer to import than this takes for a whole
    tune, and do not promise the same numbers in later releases.
    """

    def __init__(self, seed: int, *identity: object) -> None:
        self.seed, self._identity = seed, (seed, *identity)
        self._draws = 0

    def white(self, frames: int) -> Audio:
        """Uniform in -1..1."""
        self._draws += 1
        key = zlib.crc32(repr((self._identity, self._draws)).encode())
        bits = np.arange(frames, dtype=np.uint32)
        bits *= 0x9E3779B1
        bits += key
        bits ^= bits >> 16
        bits *= 0x85EBCA6B
        bits ^= bits >> 13
        bits *= 0xC2B2AE35
        out = bits.view(np.int32).astype(np.float32)
        out *= 2.0**-31
        return out

    def unit(self, frames: int) -> Audio:
        """Uniform in 0..1."""
        return np.abs(self.white(frames))


def pitched_noise(
    noise: Noise,
    frequency_hz: float | Curve,
    *,
    frames: int,
    rate: int,
    order: int,
    relative_width: float,
    slot_s: float,
) -> Audio:
    """White noise cut into slots, each band-passed from rest. Any start of it is a shorter one.

    8Beat filters a slot when its last frame arrives, so all is heard nearly one slot late.
    """
    slot = max(1, whole_frames(slot_s, rate))
    out = silence(frames)
    if frames < slot:
        return out
    slots = noise.white(frames // slot * slot).reshape(-1, slot)
    below, above = 1 - relative_width / 2, 1 + relative_width / 2
    if isinstance(frequency_hz, np.ndarray):
        centres_hz = np.abs(frequency_hz[slot - 1 :: slot])
        for first in range(0, len(slots), _SLOTS_AT_ONCE):
            group = slice(first, first + _SLOTS_AT_ONCE)
            low_hz, high_hz = centres_hz[group] * below, centres_hz[group] * above
            bands = design(
                "Butterworth", "BandPass", order=order, low_hz=low_hz, high_hz=high_hz, rate=rate
            )
            slots[group] = filters.run(filters.prepare(bands), slots[group])
        slots[centres_hz * below >= rate / 2] = 0
    elif frequency_hz * below < rate / 2:
        low, high = frequency_hz * below, frequency_hz * above
        band = filters.prepared(
            "Butterworth", "BandPass", order=order, low_hz=low, high_hz=high, rate=rate
        )
        slots = filters.run(band, slots)
    else:
        return out
    out[slot - 1 :] = slots.ravel()[: frames - slot + 1]
    return out


def string(noise: Noise, frequency_hz: float, *, frames: int, rate: int) -> Audio:
    """One cycle of noise, repeated. In 8Beat's plucked string the k-th pass is k times as loud."""
    cycle = noise.white(max(1, round(rate / frequency_hz)))
    passes = np.arange(1, frames // len(cycle) + 2, dtype=np.float32)
    return np.outer(passes, cycle).ravel()[:frames]
