"""A song's loop, played as the sum of its passes.

Each pass is an excerpt of the one reading of the song, so it starts from the same programs and
controllers, and its last notes ring on under the next.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count

import numpy as np

from chiptune.engines.base import Block, Loop, Performance
from chiptune.synth.arrays import nearest_frame
from formats.midi.channels import Excerpt


def excerpt_of(loop: Loop | None, number: int, loops: int | None) -> Excerpt:
    """Passes count from 0. The first has the intro, and the last all that follows the loop."""
    if loop is None:
        return Excerpt()
    end_s = math.inf if number + 1 == loops else loop.end_s
    return Excerpt(loop.start_s if number else 0, end_s, end_s)


def pass_numbers(first: int, loops: int | None) -> Iterator[int]:
    return (
        count(max(0, first)) if loops is None else iter(range(max(0, min(first, loops - 1)), loops))
    )


class Passes(Performance):
    def __init__(self, perform: Callable[[Excerpt], Performance], loop: Loop, rate: int) -> None:
        self._perform, self._loop, self._rate = cache(perform), loop, rate

    def _pass(self, number: int, loops: int | None) -> tuple[Performance, int]:
        """Its performance, and how many frames later than written it plays."""
        performance = self._perform(excerpt_of(self._loop, number, loops))
        return performance, self._shift(number)

    def _shift(self, number: int) -> int:
        return nearest_frame(number * self._loop.period_s, self._rate)

    def frames(self, loops: int) -> int:
        passes = (self._pass(number, loops) for number in {0, max(0, loops - 2), loops - 1})
        return max(shift + performance.frames(1) for performance, shift in passes)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        if loops == 1:
            yield from self._pass(0, 1)[0].blocks(1, cuts, voices, by_voice=by_voice)
            return
        current, numbers, waiting = range(0), None, None
        sounding: list[tuple[range, Iterator[Block]]] = []

        def inside(span: range, origin: int) -> range:
            return range(
                max(current.start, span.start) - origin, min(current.stop, span.stop) - origin
            )

        def own_cuts(span: range, shift: int) -> Iterator[range]:
            while True:
                yield inside(span, shift)

        for current in cuts:
            if numbers is None:
                numbers = pass_numbers(self._first_sounding(current.start), loops)
                waiting = next(numbers, None)
            while waiting is not None and self._start_frame(waiting) < current.stop:
                performance, shift = self._pass(waiting, loops)
                span = range(self._start_frame(waiting), shift + performance.frames(1))
                blocks = performance.blocks(1, own_cuts(span, shift), voices, by_voice=by_voice)
                sounding.append((span, blocks))
                waiting = next(numbers, None)
            sounding = [(span, blocks) for span, blocks in sounding if inside(span, 0)]
            mix = np.zeros((len(current), 2), np.float32)
            stems = np.zeros((len(voices) if by_voice else 0, *mix.shape), np.float32)
            for span, blocks in sounding:
                block, into = next(blocks), inside(span, current.start)
                mix[into.start : into.stop] += block.mix
                stems[:, into.start : into.stop] += block.stems
            yield Block(mix, stems, np.abs(stems).max(axis=(1, 2)))

    def _start_frame(self, number: int) -> int:
        start_s = self._loop.start_s if number else 0
        return nearest_frame(start_s, self._rate) + self._shift(number)

    def _first_sounding(self, frame: int) -> int:
        """The first pass rings on for at least as long as any other."""
        rung_out_s = self._pass(0, None)[0].frames(1) / self._rate
        return math.floor((frame / self._rate - rung_out_s) / self._loop.period_s)
