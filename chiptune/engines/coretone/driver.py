"""The SASS driver at CoreTone's speed: a channel is touched only when something happens to it."""

import math
from collections.abc import Callable

from chiptune.engines.coretone.channel import SampleChannel
from chiptune.engines.sass.driver import Driver, Plan
from formats.coretone.packs import Sample
from formats.sass.events import SETTINGS, Event, TrackEvents
from formats.sass.program import Voice


class CoreToneDriver(Driver[SampleChannel]):
    def __init__(self, plan: Plan, sample_of: Callable[[Voice], Sample], tick: int = 0) -> None:
        super().__init__(plan, lambda: SampleChannel(plan, sample_of, tick), tick)
        # The first note of each track that has lost its channel to an effect.
        self.lost_notes: dict[int, Event] = {}
        self.events_served = 0
        self._track_ends = [*map(_end_tick, plan.tracks)]
        self._track_ends += [0] * (len(self.channels) - len(plan.tracks))
        for channel, track in zip(self.channels, plan.tracks, strict=False):
            for event in track.settings_before(tick):
                channel.set(event.step)

    def run(self, ticks: int) -> None:
        """Afterwards, the channels hold the runs of just these ticks."""
        stop, end_tick = self.tick + ticks, self._plan.end_tick
        for channel in self.channels:
            channel.runs = []
        while True:
            cue_tick = self._cues[0].tick if self._cues else stop
            for_all = int(min(stop, cue_tick, end_tick if end_tick >= self.tick else stop))
            while self._next and self._next[1].tick < for_all:
                self.tick = self._next[1].tick
                self._serve_tracks()
            self.tick = for_all
            for channel in self.channels:
                channel.run_until(for_all)
            if for_all == stop:
                return
            self.step()

    def _run_macros(self) -> None:
        """Each channel catches up when it is next needed."""

    def _serve(self, index: int, event: Event) -> None:
        channel = self.channels[index]
        if channel.tick < self.tick:
            channel.run_until(self.tick)
        self.events_served += 1
        if event.kind in SETTINGS:
            channel.set(event.step)
            return
        super()._serve(index, event)
        if event.instrument and channel.has_effect:
            self.lost_notes.setdefault(index, event)

    def _channel_for(self, priority: int) -> int | None:
        """A channel whose track has ended counts as having none."""
        channels = self.channels
        yielding = [n for n in reversed(range(len(channels))) if channels[n].priority < priority]
        trackless = [n for n in yielding if self._track_ends[n] <= self.tick]
        idle = [n for n in trackless if not channels[n].voice]
        return next(iter(idle or trackless or yielding), None)


def _end_tick(track: TrackEvents) -> float:
    if track.events and track.events[-1].kind == "end":
        return track.events[-1].tick
    # One with neither events nor a loop never started.
    return math.inf if track.period or track.events else 0
