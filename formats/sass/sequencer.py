"""Runs the tracks, without sound, to timed events; and finds where they begin to repeat."""

import math

from formats import limits
from formats.diagnostics import Fault, quote
from formats.sass.events import SETTINGS, Event, Sequence, TrackEvents
from formats.sass.program import Program, Routine, Step
from formats.sass.sections import CallPath

LONGEST_COMMON_PERIOD_S = 600
_TOO_MANY_STEPS = (
    f"the loops and calls unroll to more than the limit of {limits.SASS_STEPS:,} steps"
)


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

    def result(self, events: list[Event]) -> TrackEvents:
        if not self.cycle or self.due == math.inf:
            return TrackEvents(events)
        events = [event for event in events if event.tick < self.cycle.stop]
        return TrackEvents(events, self.cycle.start, len(self.cycle))


def _holds(routine: Routine, *names: str) -> bool:
    return any(step.name in names for step in routine.steps)


def _differs_next_time(track: TrackEvents, start: int, period: int) -> bool:
    """A first pass may differ, if it starts with the instrument of what came before it."""

    # A track that ends just as the loop starts may still play something in that tick.
    stop = max(track.repeats_from, start + 1)

    def sounded(shift: int) -> list[Event]:
        events = track.between(start + shift, stop + shift)
        return [e._replace(tick=e.tick - shift) for e in events if e.kind not in ("off", "end")]

    return sounded(0) != sounded(period)


class _Sequencer:
    def __init__(self, program: Program, tick_rate: float) -> None:
        self._program, self._tick_rate = program, tick_rate
        self._tracks = [_Track(main) for main in program.tracks]
        self._order = self._tracks[::-1] if program.target.serves_tracks_last else self._tracks
        self._budget = limits.SASS_STEPS
        self._latest_tick = limits.TUNE_SECONDS * tick_rate
        self._came_round = False
        self._last_break = -1
        # The first track's calls, and the tick of the latest of each block.
        self._calls: list[Event] = []
        self._called_at: dict[str, int] = {}
        # Only a 'break' disturbs a track, and only in a call. Others run alone until they repeat.
        has_break = any(_holds(routine, "break") for routine in program.routines.values())
        self._tied = [t for t in self._order if has_break and _holds(t.routine, "break", "call")]

    def enter(self, path: CallPath) -> None:
        """Put the first track at the last call of the path, with the settings written above it."""
        track = self._tracks[0]
        track.due, track.settles_at, track.priority = 0, None, track.priority or 1
        for depth, (routine, index) in enumerate(path, 1):
            for step in routine.steps[:index]:
                is_priority = step.name == "priority" and step.first
                if step.name in ("using", "pan", "pitch", "loop") or is_priority:
                    self._do(track, step, 0)
                elif step.name == "endloop":
                    track.loops = track.loops[:-1]
            track.at = index
            if depth < len(path):
                track.at += 1
                self._do(track, routine.steps[index], 0)
        open_loops = (*track.loops, *(left for *_, loops in track.calls for left in loops))
        track.settles_at = 0 if math.inf in open_loops else None

    def run(self) -> Sequence:
        for track in self._order:
            while track not in self._tied and track.due < math.inf and not track.cycle:
                self._serve(track, int(track.due))
        self._run_together()
        return self._from_own_cycles()

    def _run_together(self) -> None:
        tracks, seen = self._tied, dict[object, int]()
        while (due := min([track.due for track in tracks], default=math.inf)) < math.inf:
            tick, self._came_round = int(due), False
            for track in tracks:
                if track.due == tick:
                    self._serve(track, tick)
            # Looking at each track is work too, and to remember where it stands is more.
            self._budget -= len(tracks) * (4 if self._came_round else 1) // 2
            if not self._came_round:
                continue
            if all(self._is_undisturbed(track) for track in tracks if track.due < math.inf):
                break
            first = seen.setdefault(tuple(track.state(tick) for track in tracks), tick)
            if first < tick:
                for track in tracks:
                    track.cycle = range(first + 1, tick + 1)
                break

    def _is_undisturbed(self, track: _Track) -> bool:
        """Whether it has been right round its cycle since the last 'break'."""
        return track.cycle is not None and track.cycle.start > self._last_break + 1

    def _from_own_cycles(self) -> Sequence:
        """Once every track has ended or is known to repeat."""
        tracks = [track.result(track.events) for track in self._tracks]
        calls = self._tracks[0].result(self._calls) if tracks else TrackEvents([])
        start = max((track.settles_at or 0 for track in self._tracks), default=0)
        periods = [track.period for track in tracks if track.period]
        if not periods:
            return Sequence(tracks, calls, start)
        period, longest = math.lcm(*periods), max(periods)
        leader = [track.period for track in tracks].index(longest)
        is_exact = period == longest or period < LONGEST_COMMON_PERIOD_S * self._tick_rate
        if is_exact:
            while any(_differs_next_time(track, start, period) for track in tracks):
                start += period
        else:
            period = longest
        if sum(track.count_before(start + period) for track in tracks) > limits.SASS_STEPS:
            main = self._program.tracks[leader]
            raise TrackFault("limit", _TOO_MANY_STEPS, main.file, main.end_line)
        return Sequence(tracks, calls, start + period, start, is_exact)

    def _serve(self, track: _Track, tick: int) -> None:
        while track.due == tick:
            routine = track.routine
            if track.at == len(routine.steps):
                message = f"after a 'break', {quote(routine.name)} runs off its end"
                raise TrackFault("runs-off", message, routine.file, routine.end_line)
            step = routine.steps[track.at]
            track.at += 1
            self._budget -= 1
            if self._budget < 0:
                raise TrackFault("limit", _TOO_MANY_STEPS, routine.file, step.line)
            try:
                self._do(track, step, tick)
            except Fault as fault:
                raise TrackFault(fault.code, fault.message, routine.file, step.line) from None
            if self._latest_tick < track.due < math.inf:
                limit = f"the limit of {limits.TUNE_SECONDS // 3600} hours"
                message = f"the track plays for more than {limit}"
                raise TrackFault("limit", message, routine.file, step.line)

    def _do(self, track: _Track, step: Step, tick: int) -> None:
        name = step.name
        if name == "endloop":
            self._end_loop(track, step, tick)
        elif name == "wait":
            track.due += step.second
        elif name in ("note", "sfx"):
            instrument = track.instrument = step.target or track.instrument
            if not instrument:
                raise Fault("no-instrument", "the track reaches this note before any 'using'")
            settings = instrument, track.pan, track.slide
            track.events.append(Event(tick, name, track.priority, step, *settings))
            track.due, track.keyed = tick + step.second, True
        elif name == "key_on_again":
            again = step._replace(name="sfx", target=track.instrument or step.target)
            self._do(track, again, tick)
        elif name in ("rest", "frest"):
            if track.keyed or name == "frest":
                track.events.append(Event(tick, "off", track.priority, step))
            track.due, track.keyed = tick + step.second, False
        elif name == "loop":
            self._check_depth(track)
            track.loops += (step.first,)
            if step.first == math.inf and track.settles_at is None:
                track.settles_at = tick
        elif name == "call":
            self._check_depth(track)
            if track is self._tracks[0] and self._called_at.get(step.target) != tick:
                self._called_at[step.target] = tick
                self._calls.append(Event(tick, name, track.priority, step))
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
        elif name == "sample" or (name in SETTINGS and self._program.target.settings_act_at_once):
            track.events.append(Event(tick, name, track.priority, step))
        elif name == "fault":
            code, _, message = step.target.partition(" ")
            raise Fault(code, message)
        elif name == "using":
            if not self._program.target.dialect.binds_in_text_order:
                track.instrument = step.target
        elif name == "pitch":
            track.slide = step.first
        elif name == "pan":
            track.pan = int(step.first)
        else:
            track.priority = int(step.first)

    def _check_depth(self, track: _Track) -> None:
        most = self._program.target.stack_depth
        if most and len(track.loops) + sum(len(loops) + 1 for *_, loops in track.calls) >= most:
            raise Fault("limit", f"loops and calls nest deeper than the driver's stack of {most}")

    def _end_loop(self, track: _Track, step: Step, tick: int) -> None:
        left, track.loops = track.loops[-1] - 1, track.loops[:-1]
        if left:
            track.loops += (left,)
            track.at = int(step.first) + 1
        if left == math.inf:
            self._came_round = True
            if not self._is_undisturbed(track):
                state = track.state(tick)
                last_time, track.seen[state] = track.seen.get(state), tick
                if last_time == tick:
                    raise Fault("empty-loop", "this loop comes round without taking any time")
                if last_time is not None:
                    track.cycle = range(last_time + 1, tick + 1)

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
                track.due = tick + 1 if served and track is not breaker else tick
            served &= track is not breaker


def sequence(program: Program, tick_rate: float) -> Sequence:
    """Raises `TrackFault`."""
    return _Sequencer(program, tick_rate).run()


def sequence_of_call(program: Program, tick_rate: float, path: CallPath) -> Sequence:
    """From a call that is never reached. Nothing says where the other tracks are, so they rest."""
    sequencer = _Sequencer(program._replace(tracks=program.tracks[:1]), tick_rate)
    sequencer.enter(path)
    alone = sequencer.run()
    return alone._replace(tracks=alone.tracks + [TrackEvents([]) for _ in program.tracks[1:]])
