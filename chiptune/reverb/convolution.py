"""Streaming convolution: overlap-save, with the response in partitions of one size."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.synth.arrays import Audio

Spectra = NDArray[np.complex64]

# Short pieces make the first one quick, and few partitions make each frame cheap.
_SHORTEST_PIECE_FRAMES = 4096
_MOST_PARTITIONS = 32


class Partitions(NamedTuple):
    """A response. Its first frame is a plain gain, so that the dry sound is not rounded."""

    first: Audio  # (sides,)
    spectra: Spectra  # (partitions, sides, piece_frames + 1)

    @property
    def piece_frames(self) -> int:
        return int(self.spectra.shape[2]) - 1


def partition_spectra(response: Audio) -> Spectra:
    """Of all but the first frame of `response`, which is (frames, sides)."""
    frames, sides = response.shape
    size = max(_SHORTEST_PIECE_FRAMES, 1 << ((frames - 1) // _MOST_PARTITIONS).bit_length())
    padded = np.pad(response[1:], ((1, -frames % size), (0, 0)))
    pieces = padded.reshape(-1, size, sides).transpose(0, 2, 1)
    return np.ascontiguousarray(np.fft.rfft(pieces, 2 * size), np.complex64)


class Convolver:
    """One sound, piece by piece. Silence costs next to nothing, in time and in memory.

    What comes out depends only on the current piece and on one earlier piece for each partition.
    """

    def __init__(self, partitions: Partitions, channels: int) -> None:
        self._partitions = partitions
        self._window = np.zeros((channels, 2 * partitions.piece_frames), np.float32)
        # The spectra of the latest windows, newest first, with None for a silent one.
        self._history: deque[Spectra | None] = deque(maxlen=len(partitions.spectra))

    def push(self, piece: Audio) -> None:
        """`piece` is (piece_frames, channels)."""
        window, frames = self._window, len(piece)
        window[:, :frames] = window[:, frames:]
        window[:, frames:] = piece.T
        spectra = np.asarray(np.fft.rfft(window), np.complex64) if window.any() else None
        self._history.appendleft(spectra)

    def sound(self) -> Audio:
        """The output for the piece that was pushed last."""
        first, spectra = self._partitions
        frames = self._partitions.piece_frames
        out = self._window[:, frames:] * first[:, None]
        products = (
            window * partition
            for window, partition in zip(self._history, spectra, strict=False)
            if window is not None
        )
        if (total := next(products, None)) is not None:
            for product in products:
                total += product
            out += np.fft.irfft(total)[:, frames:]
        return out.T
