"""Where to go on playing after an edit."""

import math
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from chiptune.engines.base import Engine
from chiptune.engines.beats import Beats
from chiptune.rendering import Rendering


@runtime_checkable
class CountsSteps(Protocol):
    def steps(self) -> Sequence[tuple[float, float]]:
        """From each time on, the score's own unit, a row or a beat, lasts so many seconds."""


def same_place_s(old: Rendering, new: Rendering, time_s: float) -> float:
    """The time in `new` that has as many rows or beats before it as `time_s` has in `old`."""
    old_loop, loop = old.engine.loop, new.engine.loop
    # After many passes, a small change in a loop's length would add up to another place in it.
    # An --end counts the passes from the tune's start, so they cannot be folded away.
    if not (old_loop and ((old.endless and new.end_frame is None) or not loop)):
        return _retimed_s(old.engine, new.engine, time_s)
    time_s = _retimed_s(old.engine, new.engine, old_loop.folded_s(time_s))
    if loop and time_s >= loop.start_s:
        # With --start, that place may first come in a later pass.
        early_s = max(0.0, new.start_frame / new.rate - time_s)
        time_s += math.ceil(early_s / loop.period_s) * loop.period_s
    return time_s


def _retimed_s(old: Engine, new: Engine, time_s: float) -> float:
    if not (isinstance(old, CountsSteps) and isinstance(new, CountsSteps)):
        return time_s
    before, after = old.steps(), new.steps()
    if before == after or not (before and after):
        return time_s
    return float(Beats(after).times_s(Beats(before).at(time_s)))
