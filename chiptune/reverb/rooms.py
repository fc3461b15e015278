"""Makes the impulse response of a room in the table."""

import math

import numpy as np

from chiptune.synth.arrays import Audio, nearest_frame, times_s
from chiptune.synth.noise import Noise
from instruments_lib.rooms import MIDDLE_HZ, TREBLE_HZ, Room

_NEPERS_IN_60_DB = math.log(1000)
_BANDS = 4
# The tail has nothing at 0 Hz, where a narrow pulse has much, and is whole from here up.
_BASS_HZ = 80
# After it has fallen by 60 dB, the tail fades to nothing in this part of its decay time.
_FADE = 0.1


def room_response(room: Room, *, rate: int, sides: int) -> Audio:
    """(frames, sides), with the dry sound in frame 0. Its gain is the same at every rate."""
    delay = nearest_frame(room.pre_delay_ms / 1000, rate)
    frames = nearest_frame(room.decay_s * (1 + _FADE), rate)
    out = np.zeros((delay + frames, sides), np.float32)
    out[0] = 1
    out[delay:] += _tail(room, frames=frames, rate=rate, sides=sides).T
    for number, (*delays_ms, level_db) in enumerate(room.reflections):
        # With alternate signs, they do not add up to a boom in the bass.
        gain = (-1) ** number * 10 ** (level_db / 20)
        for side in range(sides):
            out[nearest_frame(delays_ms[side] / 1000, rate), side] += gain
    return out


def _tail(room: Room, *, frames: int, rate: int, sides: int) -> Audio:
    """(sides, frames): other noise on each side, in bands that each die at their own speed."""
    noise, size = Noise(0, "room"), 1 << (frames - 1).bit_length()
    spectra = np.fft.rfft([noise.white(size) for _ in range(sides)])
    hz = np.fft.rfftfreq(size, 1 / rate)
    spectra *= np.minimum(1, hz / _BASS_HZ) ** 2
    times = times_s(frames, rate).astype(np.float32)
    centres_hz = np.geomspace(MIDDLE_HZ, TREBLE_HZ, _BANDS)
    decays_s = np.geomspace(room.decay_s, room.treble_decay_s, _BANDS).tolist()
    swell = np.minimum(1, times / (room.swell_ms / 1000))
    tail = np.zeros((sides, frames), np.float32)
    for decay_s, shares in zip(decays_s, np.eye(_BANDS), strict=True):
        band = spectra * np.interp(hz, centres_hz, shares).astype(np.float32)
        tail += np.fft.irfft(band)[:, :frames] * np.exp(times * (-_NEPERS_IN_60_DB / decay_s))
    tail *= swell * np.minimum(1, times[::-1] / (room.decay_s * _FADE))
    # Uniform noise has a power of a third.
    energy = np.square(swell * np.exp(times * (-_NEPERS_IN_60_DB / room.decay_s))).sum() / 3
    tail *= 10 ** (room.wet_db / 20) / math.sqrt(energy)
    return tail
