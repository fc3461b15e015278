"""Runs the tracks, without sound, to timed events; and finds where they begin to repeat."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from formats import limits
from formats.diagnostics import Fault, quote
from formats.sass.program import Program, Routine, Step

LONGEST_COMMON_PERIOD_S = 600


class Event(NamedTuple):
    """`kind` is "note", "sfx", "off", "sample" or "end". A key-on has the track's settings."""

    tick: int
    kind: str
    priority: int
    step: Step
    instrument: str = ""
    pan: int = 0xFF
    slide: float = 0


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

    def _index(self, tick: int) -> int:
        return bisect_left(self.events, tick, key=lambda event: event.tick)


class Sequence(NamedTuple):
    """`end_tick` is that of the last track, or of the loop's first pass."""

    tracks: list[TrackEvents]
    end_tick: int
    loop_start_tick: int | None = None
    is_exact: bool = True


class TrackFault(Fault):
    def __init__(self, code: str, message: str, file: int, line: int | None) -> None:
        super().__init__(code, message)
        self.file, self.line = file, line


class _Track:
    def __init__(self, main: Routine) -> None:
        self.routine, self.at = main, 0
        # The passes left of each open loop, and for each call what to go back to.
        self.loops: tuple[float, ...] = ()
        self.calls: tuple[tuple[str, int, tuple[float, ...]], ...] = ()
        self.priority = main.priority or 0
        self.instrument, self.pan, self.slide, self.keyed = "", 0xFF, 0.0, False
        self.due: float = 0 if self.priority else math.inf
        self.events: list[Event] = []
        # When it first entered an endless loop, or ended; and its own cycle, once one is seen.
        self.settles_at: int | None = None if self.priority else 0
        self.seen: dict[object, int] = {}
        self.cycle: range | None = None

    def state(self, tick: int) -> object:
        if self.due == math.inf:
            return None
        settings = self.priority, self.instrument, self.pan, self.slide, self.keyed
        return self.routine.name, self.at, self.loops, self.calls, self.due - tick, settings


class _Sequencer:
    def __init__(self, program: Program, tick_rate: float) -> None:
        self._program, self._tick_rate = program, tick_rate
        self._tracks = [_Track(main) for main in program.tracks]
        self._order = self._tracks[::-1] if program.handymusic else self._tracks
        self._budget = limits.SASS_STEPS
        self._came_round = False
        self._last_break = -1

    def run(self) -> Sequence:
        tracks, seen = self._tracks, dict[object, int]()
        tick, give_up_at = 0, math.inf
        while (due := min((track.due for track in tracks), default=math.inf)) < math.inf:
            tick, self._came_round = int(due), False
            for track in self._order:
                if track.due == tick:
                    self._serve(track, tick)
            if not self._came_round:
                continue
            self._budget -= len(tracks)
            first = seen.setdefault(tuple(track.state(tick) for track in tracks), tick)
            cycles = [track.cycle for track in tracks if track.due < math.inf]
            is_common = (tick - first) / self._tick_rate < LONGEST_COMMON_PERIOD_S
            is_each_tracks_own = all(cycle and len(cycle) == tick - first for cycle in cycles)
            if first < tick and (is_common or is_each_tracks_own or self._last_break > first):
                return self._endless([range(first + 1, tick + 1)] * len(tracks), is_exact=True)
            if give_up_at == math.inf and all(cycles):
                give_up_at = tick + LONGEST_COMMON_PERIOD_S * self._tick_rate
            # Tracks that break are tied to each other, so they have no cycles of their own.
            own = [track.cycle if track.due < math.inf else None for track in tracks]
            if tick > give_up_at and all(c.start > self._last_break + 1 for c in own if c):
                return self._endless(own, is_exact=False)
        return Sequence([TrackEvents(track.events) for track in tracks], tick)

    def _endless(self, cycles: list[range | None] | list[range], *, is_exact: bool) -> Sequence:
        tracks = [
            TrackEvents([e for e in track.events if e.tick < cycle.stop], cycle.start, len(cycle))
            if cycle
            else TrackEvents(track.events)
            for track, cycle in zip(self._tracks, cycles, strict=True)
        ]
        period = max(track.period for track in tracks)
        start = max(track.settles_at or 0 for track in self._tracks)
        if not is_exact:
            longest = max(self._tracks, key=lambda track: len(track.cycle or ()))
            return Sequence(tracks, (longest.settles_at or 0) + period, longest.settles_at, False)

        def notes(first: int) -> list[list[Event]]:
            runs = (track.between(first, first + period) for track in tracks)
            return [
                [e._replace(tick=e.tick - first) for e in run if e.kind not in ("off", "end")]
                for run in runs
            ]

        # The first pass may differ, if it starts with the instrument of what came before it.
        while start < tracks[0].repeats_from and notes(start) != notes(start + period):
            start += period
        return Sequence(tracks, start + period, start)

    def _serve(self, track: _Track, tick: int) -> None:
        while track.due == tick:
            routine = track.routine
            if track.at == len(routine.steps):
                message = f"after a 'break', {quote(routine.name)} runs off its end"
                raise TrackFault("runs-off", message, routine.file, routine.end_line)
            step = routine.steps[track.at]
            track.at += 1
            self._budget -= 1
            try:
                if self._budget < 0:
                    limit = f"the limit of {limits.SASS_STEPS:,} steps"
                    raise Fault("limit", f"the loops and calls unroll to more than {limit}")
                self._do(track, step, tick)
                if math.inf > track.due > limits.TUNE_SECONDS * self._tick_rate:
                    limit = f"the limit of {limits.TUNE_SECONDS // 3600} hours"
                    raise Fault("limit", f"the track plays for more than {limit}")
            except Fault as fault:
                raise TrackFault(fault.code, fault.message, routine.file, step.line) from None

    def _do(self, track: _Track, step: Step, tick: int) -> None:
        name = step.name
        if name == "endloop":
            self._end_loop(track, step, tick)
        elif name == "wait":
            track.due += step.second
        elif name in ("note", "sfx"):
            instrument = step.target or track.instrument
            if not instrument:
                raise Fault("no-instrument", "the track reaches this note before any 'using'")
            settings = instrument, track.pan, track.slide
            track.events.append(Event(tick, name, track.priority, step, *settings))
            track.due, track.keyed = tick + step.second, True
        elif name in ("rest", "frest"):
            if track.keyed or name == "frest":
                track.events.append(Event(tick, "off", track.priority, step))
            track.due, track.keyed = tick + step.second, False
        elif name == "loop":
            track.loops += (step.first,)
            if step.first == math.inf and track.settles_at is None:
                track.settles_at = tick
        elif name == "call":
            track.calls += ((track.routine.name, track.at, track.loops),)
            track.routine, track.at, track.loops = self._program.routines[step.target], 0, ()
        elif name == "return":
            if not track.calls:
                raise Fault("runs-off", "nothing has called this block, so it cannot return")
            self._go_back(track, len(track.calls) - 1)
        elif name == "break":
            self._break(track, tick)
        elif name == "end" or (name == "priority" and not step.first):
            track.events.append(Event(tick, "end", track.priority, step))
            track.due, track.settles_at = math.inf, tick
        elif name == "sample":
            track.events.append(Event(tick, name, track.priority, step))
        elif name == "using":
            track.instrument = "" if self._program.handymusic else step.target
        elif name == "pitch":
            track.slide = step.first
        elif name == "pan":
            track.pan = int(step.first)
        else:
            track.priority = int(step.first)

    def _end_loop(self, track: _Track, step: Step, tick: int) -> None:
        left, track.loops = track.loops[-1] - 1, track.loops[:-1]
        if left:
            track.loops += (left,)
            track.at = int(step.first) + 1
        if left == math.inf:
            self._came_round = True
            if not track.cycle or track.cycle.start <= self._last_break + 1:
                first = track.seen.get(state := track.state(tick), tick)
                track.seen[state] = tick
                track.cycle = range(first + 1, tick + 1) or track.cycle

    def _go_back(self, track: _Track, depth: int) -> None:
        name, track.at, track.loops = track.calls[depth]
        track.routine, track.calls = self._program.routines[name], track.calls[:depth]

    def _break(self, breaker: _Track, tick: int) -> None:
        self._last_break, served = tick, True
        for track in self._order:
            if track.calls and track.due < math.inf:
                if math.inf not in track.calls[0][2]:
                    track.settles_at = None
                self._go_back(track, 0)
                track.due = tick + (served and track is not breaker)
            served &= track is not breaker


def sequence(program: Program, tick_rate: float) -> Sequence:
    """Raises `TrackFault`."""
    return _Sequencer(program, tick_rate).run()
