"""For engines that must run from the start, and make sound in pieces of their own size."""

from collections.abc import Iterator

import numpy as np

from chiptune.engines.base import Block


def recut(
    pieces: Iterator[tuple[int, Block]], cuts: Iterator[range], empty: Block
) -> Iterator[Block]:
    """Blocks for `cuts`, from pieces that each come with their first frame.

    `empty` is a piece of no frames, which gives the shapes. What no piece covers is silent.
    """
    start, piece = 0, empty
    for cut in cuts:
        mix = np.zeros((len(cut), empty.mix.shape[1]), np.float32)
        stems = np.zeros((len(empty.stems), *mix.shape), np.float32)
        levels = np.zeros_like(empty.levels)
        while True:
            stop = start + len(piece.mix)
            first, last = max(start, cut.start), min(stop, cut.stop)
            if first < last:
                into = slice(first - cut.start, last - cut.start)
                mix[into], stems[:, into], _ = piece.cut(slice(first - start, last - start))
                levels = np.maximum(levels, piece.levels)
            if stop >= cut.stop or (following := next(pieces, None)) is None:
                break
            start, piece = following
        # A piece is long, and its stems tell the levels more exactly.
        yield Block(mix, stems, np.abs(stems).max(axis=(1, 2)) if len(stems) else levels)
