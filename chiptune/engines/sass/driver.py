"""Steps the macros of every channel, a tick at a time, as the tracks and effects key them."""

import heapq
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

from formats.sass.events import Event, TrackEvents
from formats.sass.program import Sound, Step, Voice
from formats.sass.targets import Target

FADE_S = 0.05
LONGEST_EFFECT_S = 10


class Cue(NamedTuple):
    """An effect, and the tick at which the game asks for it."""

    tick: int
    effect: Sound


def granted(cues: Sequence[Cue], target: Target) -> list[Cue]:
    """In order of time. Where one effect starts in a tick, it is the first of highest priority."""
    in_order = sorted(cues, key=lambda cue: cue.tick)
    if not target.starts_one_effect_a_tick:
        return in_order
    by_tick = groupby(in_order, lambda cue: cue.tick)
    return [max(rivals, key=lambda cue: cue.effect.priority or 0) for _, rivals in by_tick]


class Channel(ABC):
    """Runs one macro. A subclass is the hardware that the macro's settings go to."""

    def __init__(self) -> None:
        self.voice: Voice | None = None
        self.priority = 0
        self.has_effect = False
        self.fade_tick = math.inf
        self.gain = 1.0
        self._at = self._delay = 0
        self._passes: dict[int, float] = {}

    @abstractmethod
    def strike(self, voice: Voice, event: Event | None) -> None:
        """Reset for a note, or with no event for an effect. The header follows."""

    @abstractmethod
    def set(self, step: Step) -> None: ...

    @abstractmethod
    def slide(self) -> None: ...

    @abstractmethod
    def record(self, tick: int) -> None:
        """Note down what sounds during this tick."""

    def start_sample(self, number: int, tick: int) -> None:  # noqa: B027
        """Only the Lynx has samples."""

    def key_on(self, voice: Voice, priority: int, event: Event | None) -> None:
        self.voice, self.priority, self.has_effect = voice, priority, event is None
        self.fade_tick, self.gain = math.inf, 1.0
        self._at = self._delay = 0
        self._passes = {}
        self.strike(voice, event)
        for step in voice.header:
            self.set(step)

    def key_off(self) -> None:
        if self.voice and self.voice.release is None:
            self.end()
        elif self.voice:
            self._at, self._delay = self.voice.release or 0, 0

    def end(self) -> None:
        self.voice, self.priority, self.has_effect = None, 0, False

    def run_macro(self, voice: Voice) -> None:
        """One tick: the commands that are due, and then the slides."""
        while not self._delay:
            step = voice.body[self._at]
            self._at += 1
            if step.name == "rest":
                self._delay = int(step.second)
            elif step.name == "loop":
                self._passes[self._at - 1] = step.first
            elif step.name == "endloop":
                # Key-off may have jumped into the loop, past its count.
                loop = int(step.first)
                self._passes[loop] = self._passes.get(loop, voice.body[loop].first) - 1
                if self._passes[loop] > 0:
                    self._at = loop + 1
            elif step.name == "end":
                self.end()
                return
            elif step.name != "noteoff":
                self.set(step)
        self._delay -= 1
        self.slide()


class MuteChannel(Channel):
    """For finding out which channels are busy, which needs no sound."""

    def strike(self, voice: Voice, event: Event | None) -> None:
        pass

    def set(self, step: Step) -> None:
        pass

    def slide(self) -> None:
        pass

    def record(self, tick: int) -> None:
        pass


_Channel = TypeVar("_Channel", bound=Channel)


class Plan(NamedTuple):
    """What a driver plays. At `end_tick` the tracks stop, and the `held` ones fade.

    The `cues` are those that are `granted`.
    """

    target: Target
    tracks: Sequence[TrackEvents]
    instruments: dict[str, Sound]
    cues: Sequence[Cue]
    tick_rate: float
    end_tick: float = math.inf
    held: frozenset[int] = frozenset()
    # The notes of the `transposed` instruments are so many semitones higher.
    semitones: float = 0
    transposed: frozenset[str] = frozenset()

    def as_heard(self, event: Event) -> Event:
        if event.instrument not in self.transposed or event.kind != "note":
            return event
        return event._replace(step=event.step._replace(first=event.step.first + self.semitones))

    @property
    def fade_ticks(self) -> int:
        return max(1, round(FADE_S * self.tick_rate))

    def effect_ticks(self, voice: Voice) -> int:
        """An effect that never ends by itself is faded out."""
        ticks = voice.ticks_from(0)
        return int(
            ticks if ticks < math.inf else LONGEST_EFFECT_S * self.tick_rate + self.fade_ticks
        )


class Driver(Generic[_Channel]):
    def __init__(self, plan: Plan, make_channel: Callable[[], _Channel], tick: int = 0) -> None:
        """At whatever `tick` it starts, its channels start silent."""
        self.channels = [make_channel() for _ in range(plan.target.channels)]
        self.tick = tick
        # The channels that anything has played on, which are the only ones worth stepping.
        self.used = set(range(len(plan.tracks)))
        self._plan, self._target = plan, plan.target
        self._cues = deque(cue for cue in plan.cues if cue.tick >= tick)
        self._events = self._merged_events()
        self._next = next(self._events, None)

    def _merged_events(self) -> Iterator[tuple[int, Event]]:
        def of(index: int) -> Iterator[tuple[int, Event]]:
            events = self._plan.tracks[index].between(self.tick, self._plan.end_tick + 1)
            # What an endless track does at the last tick belongs to its next pass.
            stops = self._plan.end_tick if self._plan.tracks[index].period else math.inf
            return ((index, event) for event in events if event.tick < stops)

        order = range(len(self._plan.tracks))[:: -1 if self._target.serves_tracks_last else 1]
        return heapq.merge(*map(of, order), key=lambda pair: pair[1].tick)

    def step(self) -> None:
        if self.tick == self._plan.end_tick:
            for index in self._plan.held:
                if not self.channels[index].has_effect:
                    self.channels[index].fade_tick = self.tick
        if self._target.serves_tracks_last:
            self._run_macros()
            self._start_effects()
            self._serve_tracks()
        else:
            self._serve_tracks()
            self._start_effects()
            self._run_macros()
        for index in self.used:
            self.channels[index].record(self.tick)
        self.tick += 1

    def start_all_effects(self) -> None:
        """With no tracks: step until the last has started, skipping the time when none sounds."""
        while self._cues:
            if not any(self.channels[index].voice for index in self.used):
                self.tick = max(self.tick, self._cues[0].tick)
            self.step()

    def _run_macros(self) -> None:
        for index in self.used:
            channel = self.channels[index]
            if channel.voice and self.tick >= channel.fade_tick:
                channel.gain = 1 - (self.tick + 1 - channel.fade_tick) / (self._plan.fade_ticks + 1)
                if channel.gain <= 0:
                    channel.end()
            if channel.voice:
                channel.run_macro(channel.voice)

    def _serve_tracks(self) -> None:
        while self._next and self._next[1].tick == self.tick:
            (index, event), self._next = self._next, next(self._events, None)
            self._serve(index, event)

    def _serve(self, index: int, event: Event) -> None:
        channel = self.channels[index]
        if self._target.notes_have_priority:
            wins, owns = event.priority >= channel.priority, event.priority == channel.priority
        else:
            owns = not channel.has_effect
            wins = owns or event.priority > channel.priority
        if event.instrument and wins:
            voice = self._plan.instruments[event.instrument].voices[0]
            channel.key_on(voice, event.priority, self._plan.as_heard(event))
            if self.tick == self._plan.end_tick and index in self._plan.held:
                channel.fade_tick = self.tick
        elif event.kind == "off" and owns:
            channel.key_off()
        elif event.kind == "end" and owns and not self._target.note_outlasts_track:
            channel.end()
        elif event.kind == "sample":
            self.channels[0].start_sample(int(event.step.first), self.tick)

    def _start_effects(self) -> None:
        while self._cues and self._cues[0].tick <= self.tick:
            effect = self._cues.popleft().effect
            for voice in effect.voices:
                if (index := self._channel_for(effect.priority or 0)) is not None:
                    self.used.add(index)
                    self.channels[index].key_on(voice, effect.priority or 0, None)
                    if voice.ticks_from(0) == math.inf:
                        lasts = self._plan.effect_ticks(voice) - self._plan.fade_ticks
                        self.channels[index].fade_tick = self.tick + lasts

    def _channel_for(self, priority: int) -> int | None:
        """From the highest channel down. An effect that finds none is dropped."""
        channels = list(enumerate(self.channels))[::-1]
        if self._target.effects_win_ties:
            silent = [index for index, channel in channels if not channel.voice]
            yielding = [index for index, channel in channels if channel.priority <= priority]
        else:
            tracks = len(self._plan.tracks)
            silent = [index for index, channel in channels if not channel.voice and index >= tracks]
            yielding = [index for index, channel in channels if channel.priority < priority]
        return next(iter(silent or yielding), None)
