"""A piece compiled for one target: names resolved, numbers read, and loops paired."""

import math
from typing import NamedTuple


class Step(NamedTuple):
    """One command. The meaning of the values follows its name.

    note: key and ticks. sfx: divider and ticks. rest, frest, wait: ticks in `second`.
    loop: passes, which may be infinite. endloop: the index of its loop. call, using: `target`.
    A HandyMusic note has its instrument in `target`, and a rest is already a frest or a wait.
    """

    name: str
    first: float = 0
    second: float = 0
    target: str = ""
    line: int | None = None


class Voice(NamedTuple):
    """One channel of a macro. Key-off goes to `release`, or ends the note if that is None."""

    header: tuple[Step, ...]
    body: tuple[Step, ...]
    release: int | None

    def ticks_from(self, start: int) -> float:
        """How long the body runs from there before its `end`; infinite if it never gets there."""
        outer_ticks: list[float] = []
        ticks = 0.0
        for step in self.body[start:]:
            if step.name == "end":
                return sum(outer_ticks) + ticks
            if step.name == "rest":
                ticks += step.second
            elif step.name == "loop":
                outer_ticks.append(ticks)
                ticks = 0
            elif step.name == "endloop" and outer_ticks:
                ticks = outer_ticks.pop() + ticks * self.body[int(step.first)].first
        return math.inf


class Sound(NamedTuple):
    """An instrument, or with a priority an effect."""

    name: str
    priority: int | None
    voices: tuple[Voice, ...]


class Routine(NamedTuple):
    name: str
    priority: int | None
    steps: tuple[Step, ...]
    file: int
    end_line: int | None


class Program(NamedTuple):
    handymusic: bool
    sounds: dict[str, Sound]
    routines: dict[str, Routine]
    tracks: list[Routine]

    @property
    def channels(self) -> int:
        return 4 if self.handymusic else 16
