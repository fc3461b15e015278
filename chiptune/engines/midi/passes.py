"""A song, played as the sum of its passes.

Each pass is an excerpt of the one reading of the song, so it starts from the same programs and
controllers, and its last notes ring on under the next.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Block, Performance
from chiptune.engines.midi.course import Course
from chiptune.synth.arrays import SLACK_FRAMES, nearest_frame
from formats.midi.channels import Excerpt

# After a join, how long a pedal may go on holding a note, and how long a key may.
_LONGEST_PEDAL_S, _LONGEST_KEY_S = 2.0, 10.0


class Join(NamedTuple):
    """Where notes stop starting, on the song's own clock."""

    frame: int
    time_s: float

    def latest_release_s(self, off_s: float) -> float:
        """For a note whose key rises at `off_s`."""
        return min(max(off_s, self.time_s + _LONGEST_PEDAL_S), self.time_s + _LONGEST_KEY_S)


class Pass(Performance):
    """An excerpt, in the frames of the whole song."""

    @abstractmethod
    def ringing(self, join: Join) -> "Pass":
        """Only the notes that start before both the frame and the time. Exact from there on."""


class _Placed(NamedTuple):
    """A pass, which is made only when it is due, and how many frames later it plays."""

    perform: Callable[[], Pass]
    shift: int
    start_frame: int

    def stop_frame(self) -> int:
        return self.shift + self.perform().frames(1)


class _Sum(Performance):
    @abstractmethod
    def _passes(self, loops: int | None, frame: int) -> Iterator[_Placed]:
        """In order, with at least all that sound at `frame` or later."""

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        current, passes, waiting = range(0), None, None
        sounding: list[tuple[range, Iterator[Block]]] = []

        def inside(span: range, origin: int) -> range:
            return range(
                max(current.start, span.start) - origin, min(current.stop, span.stop) - origin
            )

        def own_cuts(span: range, shift: int) -> Iterator[range]:
            while True:
                yield inside(span, shift)

        for current in cuts:
            if passes is None:
                passes = self._passes(loops, current.start)
                waiting = next(passes, None)
            while waiting is not None and waiting.start_frame < current.stop:
                span = range(waiting.start_frame, waiting.stop_frame())
                own = own_cuts(span, waiting.shift)
                sounding.append((span, waiting.perform().blocks(1, own, voices, by_voice=by_voice)))
                waiting = next(passes, None)
            sounding = [(span, blocks) for span, blocks in sounding if inside(span, 0)]
            mix = np.zeros((len(current), 2), np.float32)
            stems = np.zeros((len(voices) if by_voice else 0, *mix.shape), np.float32)
            for span, blocks in sounding:
                block, into = next(blocks), inside(span, current.start)
                mix[into.start : into.stop] += block.mix
                stems[:, into.start : into.stop] += block.stems
            yield Block(mix, stems, np.abs(stems).max(axis=(1, 2)))


class Passes(_Sum):
    def __init__(self, perform: Callable[[Excerpt], Pass], course: Course, rate: int) -> None:
        self._perform, self._course, self._rate = cache(perform), course, rate
        self._skipped_frames = nearest_frame(course.start_s, rate)

    def _pass(self, number: int, loops: int | None) -> _Placed:
        span = self._course.excerpt(number, loops)
        shift = nearest_frame(number * self._course.period_s, self._rate) - self._skipped_frames
        start_frame = nearest_frame(span.start_s, self._rate) + shift
        return _Placed(partial(self._perform, span), shift, start_frame)

    def _numbers(self, loops: int | None, frame: int) -> Iterator[int]:
        if loops == 1 or not self._course.loop_s:
            return iter([0])
        # The first whole pass rings on for at least as long as any other.
        whole = self._pass(1 if self._course.starts_inside_loop else 0, None).perform()
        ringing_frames = frame + self._skipped_frames - whole.frames(1)
        return self._course.pass_numbers(
            loops, self._course.loop_s[0] + ringing_frames / self._rate
        )

    def _passes(self, loops: int | None, frame: int) -> Iterator[_Placed]:
        return (self._pass(number, loops) for number in self._numbers(loops, frame))

    def frames(self, loops: int) -> int:
        numbers = {0, max(0, loops - 2), loops - 1}
        return max(self._pass(number, loops).stop_frame() for number in numbers)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        if loops != 1 and self._course.loop_s:
            return super().blocks(loops, cuts, voices, by_voice=by_voice)
        perform, shift, _ = self._pass(0, 1)
        own = (range(cut.start - shift, cut.stop - shift) for cut in cuts)
        return perform().blocks(1, own, voices, by_voice=by_voice)

    def ring_out(self, loops: int | None, frame: int) -> Performance:
        # A shift is rounded, so a note whose time rounds to `frame` may be played a frame sooner.
        time_s = (frame - 0.5 - SLACK_FRAMES) / self._rate
        numbered = ((number, self._pass(number, loops)) for number in self._numbers(loops, frame))
        tails = []
        for number, (perform, shift, _) in takewhile(lambda p: p[1].start_frame < frame, numbered):
            join = Join(frame - shift, time_s - self._course.shift_s(number))
            tails.append(_Placed(cache(partial(perform().ringing, join)), shift, frame))
        return _RingingOut(tails, frame)


class _RingingOut(_Sum):
    def __init__(self, tails: Sequence[_Placed], frame: int) -> None:
        self._tails = tails
        self._frames = max([frame, *(tail.stop_frame() for tail in tails)])

    def _passes(self, loops: int | None, frame: int) -> Iterator[_Placed]:
        return iter(self._tails)

    def frames(self, loops: int) -> int:
        return self._frames
