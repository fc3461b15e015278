"""Floats to integers: once, on the way out, and never wrapping round."""

import numpy as np
from numpy.typing import NDArray

from chiptune.synth.arrays import Audio


def to_int16(audio: Audio) -> NDArray[np.int16]:
    return _rounded(audio, 2**15 - 1).astype("<i2")


def to_int24(audio: Audio) -> NDArray[np.int32]:
    """In the top three bytes of each int32."""
    samples: NDArray[np.int32] = _rounded(audio, 2**23 - 1).astype("<i4")
    return samples << 8


def to_bytes(audio: Audio, bits: int) -> bytes:
    """Little-endian and interleaved, as in a WAV file. 32 bits are float, and are not clipped."""
    if bits == 16:
        return to_int16(audio).tobytes()
    if bits == 24:
        return to_int24(audio).view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    return audio.astype("<f4", copy=False).tobytes()


def _rounded(audio: Audio, full_scale: int) -> Audio:
    scaled = np.clip(audio, -1, 1)
    scaled *= full_scale
    return np.rint(scaled, out=scaled)
