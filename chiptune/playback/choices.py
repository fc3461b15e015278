"""Which voices have been played where, in a tune whose voices act on one another."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from chiptune.engines.base import Choice, Mutes

_MOST_PASSES = 16


@dataclass(slots=True)
class _Pass:
    mutes: Mutes
    reached_s: float = 0.0

    def before(self, time_s: float) -> Mutes:
        return tuple(choice for choice in self.mutes if choice.time_s < time_s)


class Choices:
    """An engine can resume only where it has been with the same mutes, so a seek or a mute carries
    on from an earlier pass. The result depends on the calls alone, and not on what was kept."""

    def __init__(self) -> None:
        # The latest comes first.
        self._passes: deque[_Pass] = deque(maxlen=_MOST_PASSES)

    def reach(self, time_s: float) -> None:
        """The latest choice has been played up to here."""
        if self._passes:
            self._passes[0].reached_s = max(self._passes[0].reached_s, time_s)

    def choose(self, time_s: float, voices: Sequence[int]) -> Mutes:
        """For playing those voices from that time on."""
        unchanged = (Choice(0.0, tuple(voices)),)
        # The nearest to that place, and of those one that has had no other voices.
        nearest = max(
            self._passes,
            key=lambda known: (min(known.reached_s, time_s), known.before(time_s) == unchanged),
            default=_Pass(unchanged),
        )
        mutes = nearest.before(time_s) or unchanged
        if mutes[-1].voices != tuple(voices):
            mutes += (Choice(time_s, tuple(voices)),)
        chosen = next((known for known in self._passes if known.mutes == mutes), _Pass(mutes))
        if chosen in self._passes:
            self._passes.remove(chosen)
        self._passes.appendleft(chosen)
        return mutes
