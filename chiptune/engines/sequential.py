"""For engines that must run from the start, and make sound in pieces of their own size."""

from collections.abc import Iterator

import numpy as np

from chiptune.synth.arrays import Audio


def recut(
    pieces: Iterator[tuple[int, Audio]], cuts: Iterator[range], shape: tuple[int, ...]
) -> Iterator[Audio]:
    """Blocks for `cuts`, from pieces that each come with their first frame.

    Frames are the last axis but one; `shape` is all the others. What no piece covers is silent.
    """
    start, piece = 0, np.zeros((*shape[:-1], 0, shape[-1]), np.float32)
    for cut in cuts:
        block = np.zeros((*shape[:-1], len(cut), shape[-1]), np.float32)
        while True:
            stop = start + piece.shape[-2]
            first, last = max(start, cut.start), min(stop, cut.stop)
            if first < last:
                block[..., first - cut.start : last - cut.start, :] = piece[
                    ..., first - start : last - start, :
                ]
            if stop >= cut.stop or (following := next(pieces, None)) is None:
                break
            start, piece = following
        yield block
