"""The way that a tune takes through a song: from its start or a marker, round the loop, and out."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeVar

from chiptune.engines.base import Loop
from formats.midi.channels import Excerpt

_Value = TypeVar("_Value")


class Course(NamedTuple):
    """Its times are the song's, and the tune's time 0 is at `start_s`. Passes count from 0."""

    start_s: float
    loop_s: tuple[float, float] | None

    @property
    def period_s(self) -> float:
        return self.loop_s[1] - self.loop_s[0] if self.loop_s else 0.0

    @property
    def starts_inside_loop(self) -> bool:
        return self.loop_s is not None and self.start_s > self.loop_s[0]

    def shift_s(self, number: int) -> float:
        """What to add to a time in the song, for when that pass plays it."""
        return number * self.period_s - self.start_s

    def excerpt(self, number: int, loops: int | None) -> Excerpt:
        """The first pass has the intro, and the last all that follows the loop."""
        if self.loop_s is None:
            return Excerpt(self.start_s)
        end_s = math.inf if number + 1 == loops else self.loop_s[1]
        return Excerpt(self.loop_s[0] if number else self.start_s, end_s, end_s)

    def pass_numbers(self, loops: int | None, song_s: float = 0) -> Iterator[int]:
        """From the pass that plays `song_s`, a time that counts on through the passes."""
        if self.loop_s is None:
            return iter([0])
        first = math.floor(max(0, song_s - self.loop_s[0]) / self.period_s)
        return count(first) if loops is None else iter(range(min(first, loops - 1), loops))

    def loop(self, settled_s: float) -> Loop:
        assert self.loop_s
        start_s, end_s = (time_s - self.start_s for time_s in self.loop_s)
        if not self.starts_inside_loop:
            return Loop(start_s, end_s, (end_s,), settled_s, start_s, is_optional=True)
        ends_s = end_s, end_s + self.period_s
        return Loop(*ends_s, ends_s, settled_s, first_start_s=0.0, is_optional=True)

    def unrolled(
        self, changes: Sequence[tuple[float, _Value]], loops: int, *, are_steps: bool
    ) -> list[tuple[float, _Value]]:
        """As they are heard. Steps hold until the next, so a pass starts with the one in force."""
        times_s, heard = [time_s for time_s, _ in changes], list[tuple[float, _Value]]()
        for number in self.pass_numbers(loops):
            (start_s, stop_s, _), shift_s = self.excerpt(number, loops), self.shift_s(number)
            if are_steps and (first := bisect_right(times_s, start_s)):
                own = [(start_s, changes[first - 1][1]), *changes[first:]]
            else:
                own = [*changes]
            heard += ((t + shift_s, value) for t, value in own if start_s <= t < stop_s)
        return heard
