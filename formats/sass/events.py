"""What the tracks do, and at which ticks."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from formats.sass.program import Step
from formats.sass.targets import Target

# The kinds of event that change a note while it sounds.
SETTINGS = ("pan", "pitch")


class Event(NamedTuple):
    """`kind` is "note", "sfx", "off", "sample", "end", "call" or one of `SETTINGS`.

    A key-on has track settings.
    """

    tick: int
    kind: str
    priority: int
    step: Step
    instrument: str = ""
    pan: int = 0xFF
    slide: float = 0

    def ends_note(self, target: Target) -> bool:
        """Whether a note of its track is no longer held after it."""
        if self.kind == "end":
            return not target.note_outlasts_track
        return self.kind in ("note", "sfx", "off")


class TrackEvents(NamedTuple):
    """If `period` is not 0, the events from the tick `repeats_from` on come round for ever."""

    events: list[Event]
    repeats_from: int = 0
    period: int = 0

    def between(self, start: int, stop: float) -> Iterator[Event]:
        """Those from the tick `start` up to but not at `stop`."""
        lead = self._index(self.repeats_from) if self.period else len(self.events)
        for index in range(self._index(start), lead):
            if self.events[index].tick >= stop:
                return
            yield self.events[index]
        if lead == len(self.events):
            return
        for passes in count(max(0, (start - self.repeats_from) // self.period)):
            shift = passes * self.period
            for index in range(max(lead, self._index(start - shift)), len(self.events)):
                event = self.events[index]
                if event.tick + shift >= stop:
                    return
                yield event._replace(tick=event.tick + shift)

    def latest_before(self, stop: int) -> list[Event]:
        """Those before that tick, less all but the last of the passes that repeat."""
        if not self.period:
            return self.events[: self._index(stop)]
        lead = self.events[: self._index(min(stop, self.repeats_from))]
        return [*lead, *self.between(max(self.repeats_from, stop - self.period), stop)]

    def settings_before(self, stop: int) -> list[Event]:
        """The last of each of the `SETTINGS` before that tick."""
        return [*{e.kind: e for e in self.latest_before(stop) if e.kind in SETTINGS}.values()]

    def count_before(self, stop: int) -> int:
        """How many `between(0, stop)` gives, without going through them."""
        if not self.period or stop <= self.repeats_from:
            return self._index(stop)
        passes = (stop - self.repeats_from) // self.period
        in_a_pass = len(self.events) - self._index(self.repeats_from)
        return passes * in_a_pass + self._index(stop - passes * self.period)

    def _index(self, tick: int) -> int:
        return bisect_left(self.events, tick, key=lambda event: event.tick)


class Sequence(NamedTuple):
    """`end_tick` is that of the last track, or of the loop's first pass.

    `calls` are the first track's. In a section that `starts_in_loop`, what comes before the loop's
    start counts as a pass.
    """

    tracks: list[TrackEvents]
    calls: TrackEvents
    end_tick: int
    loop_start_tick: int | None = None
    is_exact: bool = True
    starts_in_loop: bool = False
