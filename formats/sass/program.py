"""A piece compiled for one target: names resolved, numbers read, and loops paired."""

import math
from typing import NamedTuple

from formats.sass.model import Macro
from formats.sass.targets import Target
from formats.sass.vocabulary import HEADER_COMMANDS


class Step(NamedTuple):
    """One command. The meaning of the values follows its name.

    note: key and ticks. sfx: divider and ticks. rest, frest, wait: ticks in `second`.
    loop: passes, which may be infinite. endloop: the index of its loop. call, using: `target`.
    A HandyMusic note has its instrument in `target`, and a rest is already a frest or a wait.
    key_on_again, from a compiled file: an sfx on the last instrument played, if there is one.
    fault: bytes of a compiled file that cannot be run; `target` is a code, a blank and the cause.
    In a compiled file, `line` is an offset.
    """

    name: str
    first: float = 0
    second: float = 0
    target: str = ""
    line: int | None = None
    file: int = 0


class Voice(NamedTuple):
    """One channel of a macro. Key-off goes to `release`, or ends the note if that is None."""

    header: tuple[Step, ...]
    body: tuple[Step, ...]
    release: int | None

    def ticks_from(self, start: int) -> float:
        """How long the body runs from there before its `end`; infinite if it never gets there.

        A loop that `start` lies inside is taken to have all its passes left, so that is the most.
        """
        ticks = 0.0
        # The ticks in the body up to each open loop, and those in the innermost so far.
        outer_ticks: list[float] = []
        pass_ticks = 0.0
        for index, step in enumerate(self.body):
            added = 0.0
            if step.name == "end" and index >= start:
                return ticks
            if step.name == "rest":
                added = step.second
                pass_ticks += added
            elif step.name == "loop":
                outer_ticks.append(pass_ticks)
                pass_ticks = 0
            elif step.name == "endloop":
                more_passes = self.body[int(step.first)].first - 1
                added = pass_ticks * more_passes if more_passes else 0
                pass_ticks += added + outer_ticks.pop()
            if index >= start:
                ticks += added
        return math.inf

    def condensed(self) -> "Voice":
        """The same sound from few steps a tick, however many the text spends on one."""
        kept: list[int] = []
        settings: dict[str, int] = {}
        for index, step in enumerate(self.body):
            takes_no_time = step.name == "noteoff" or (step.name == "rest" and not step.second)
            if step.name in HEADER_COMMANDS and index != self.release:
                settings[step.name] = index
            elif index == self.release or not takes_no_time:
                kept += [*sorted(settings.values()), index]
                settings.clear()
        moved = {old: new for new, old in enumerate(kept)}
        body = tuple(
            step._replace(first=moved.get(int(step.first), 0)) if step.name == "endloop" else step
            for step in map(self.body.__getitem__, kept)
        )
        header = tuple({step.name: step for step in self.header}.values())
        return Voice(header, body, self.release and moved[self.release])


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
    target: Target
    instruments: dict[str, Sound]
    effects: dict[str, Sound]
    routines: dict[str, Routine]
    tracks: list[Routine]

    def sound_of(self, macro: Macro) -> Sound:
        return (self.instruments if macro.priority is None else self.effects)[macro.name]
