"""Runs a program from its start or from a checkpoint, a batch of cycles at a time."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chiptune.engines.saol.checkpoints import Audible, Checkpoints, Course
from chiptune.engines.saol.inputs import InputBus
from chiptune.engines.saol.log import NoteLog
from chiptune.engines.saol.machine import Code, Machine
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.scenery import Follower
from chiptune.engines.saol.scheduler import Scheduler
from chiptune.engines.saol.timetable import Agenda, Cue
from chiptune.engines.saol.worker import interruptibly, made_ahead
from chiptune.synth.arrays import Audio, peak
from formats import limits
from formats.diagnostics import Fault, refusal
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import INPUT_BUS, OUTPUT_BUS
from formats.saol.checker.wiring import FINAL_BUS

_BATCH_FRAMES = 8192
# With no `end`: how long notes that never end are heard, and how effects are let ring out.
_HELD_S, _QUIET_S, _LONGEST_TAIL_S = 2, 1, 10
_QUIET_LEVEL = 1e-4
# After a join: when even a note with a written end is let go, and when one that extends is cut.
_LET_GO_S, _CUT_S = 10, 20
# A checkpoint is saved after this much work, or if more, after so many times the work of saving.
_CHECKPOINT_S, _WORK_PER_SAVING = 0.1, 30
# These never change, so checkpoints share them.
_FIXED = Program, Orchestra, Machine, Code, Agenda, Cue
TOO_LONG = f"the score plays for more than the limit of {limits.TUNE_SECONDS // 3600} hours"


class Batch(NamedTuple):
    sound: Audio  # (frames, channels), clipped as the standard has it
    levels: Audio  # the peak of each instrument's own output


@dataclass(slots=True)
class _State:
    """All that changes from batch to batch, which is what a checkpoint holds."""

    scheduler: Scheduler
    # With no `end`: the cycles at which the score ran out, and at which the last note did.
    over_at: int | None = None
    held_since: int | None = None


class Run:
    def __init__(
        self,
        program: Program,
        machine: Machine,
        *,
        seed: int,
        audible: Audible,
        checkpoints: Checkpoints,
        wanted_cycle: float = 0,
        log: NoteLog | None = None,
        join_cycle: int | None = None,
        follower: Follower | None = None,
    ) -> None:
        """It starts at `first_cycle`, which is `wanted_cycle` or earlier.

        From `join_cycle` on no note starts, and the run ends once all have rung out.
        """
        self._join_cycle, self._follower = join_cycle, follower
        self._program, self._layout, self._orchestra = program, machine.layout, program.orchestra
        self._input = InputBus(program.inputs, self._orchestra.sample_rate, program.input_loops)
        self._cycles = max(1, _BATCH_FRAMES // self._orchestra.cycle_frames)
        shape = self._cycles * self._orchestra.cycle_frames, self._layout.bus_channels
        self._audible, self._checkpoints = audible, checkpoints
        # Only an effect can tell which instruments are heard.
        self._course = Course((seed, program.variation), audible if self._orchestra.sends else ())
        self._saves = log is None and join_cycle is None
        self._work_s = self._saving_s = 0.0
        if join_cycle is not None:
            wanted_cycle = min(wanted_cycle, join_cycle - 1)
        state = None if log else self._latest(wanted_cycle)
        if state is None:
            try:
                state = _State(Scheduler(program, machine, seed, log))
                state.scheduler.budget.spend(4 * math.prod(shape))
            except Fault as fault:
                raise refusal(fault.code, fault.message, program.paths[0], 1, 1) from None
        self._state: _State = state
        self._scheduler = self._state.scheduler
        self._scheduler.join_cycle = math.inf if join_cycle is None else join_cycle
        self.first_cycle: int = self._scheduler.world.cycle
        self._buses = np.zeros(shape, np.float32)

    def _latest(self, cycle: float) -> Any:
        """The state at the last checkpoint up to there, or None."""
        if follower := self._follower:
            if state := self._checkpoints.latest(self._turned_course(follower), cycle):
                follower.resume(state.scheduler.world.cycle)
                return state
            cycle = min(cycle, follower.first_turn_cycle)
        return self._checkpoints.latest(self._course, cycle)

    def _turned_course(self, follower: Follower) -> Course:
        return self._course._replace(settings=(self._course.settings, follower.token))

    def print_to(self, printout: Printout) -> None:
        self._scheduler.print_to(printout)

    def batches(self) -> Iterator[Batch]:
        # A change of scene must be heard at once, and an input must see Ctrl-C for itself.
        if self._follower or self._program.inputs:
            return self._batches()
        return made_ahead(self._batches(), self._interrupt)

    def _batches(self) -> Iterator[Batch]:
        scheduler = self._scheduler
        if not self.first_cycle:
            self._follow_mutes()
            interruptibly(scheduler.begin, self._interrupt)
        if scheduler.timetable.end and self._join_cycle is None:
            while scheduler.world.cycle < scheduler.timetable.stop_cycle():
                self._save()
                yield self._batch()
            return
        # Where the notes stop is found a batch at a time, and a steered run's batches are shorter.
        # So until its scene changes, it leaves the end to its player, who knows the length.
        while self._follower and not self._follower.has_turned and self._join_cycle is None:
            if self._input.frames == math.inf:
                self._save()
            yield self._batch()
        yield from self._until_silent()

    def _follow_mutes(self) -> None:
        cycle = self._scheduler.world.cycle // self._cycles * self._cycles
        self._scheduler.hear(next(heard for first, heard in self._audible[::-1] if first <= cycle))

    def _save(self) -> None:
        """Leaves a checkpoint, if one is due."""
        cycle, course = self._scheduler.world.cycle, self._course
        if cycle % self._cycles:
            return
        if self._follower and self._follower.has_turned:
            course = self._turned_course(self._follower)
        if not (self._saves and cycle) or self._checkpoints.has(course, cycle):
            self._work_s = 0.0
        elif self._work_s >= max(_CHECKPOINT_S, _WORK_PER_SAVING * self._saving_s):
            started = time.thread_time()
            self._checkpoints.save(course, cycle, self._state, _FIXED, self._work_s)
            self._work_s, self._saving_s = 0.0, time.thread_time() - started

    def _interrupt(self) -> None:
        self._scheduler.world.is_interrupted = 1

    def _channels(self, bus: str, frames: int) -> Audio:
        first = self._layout.bus_starts[bus]
        return self._buses[:frames, first : first + self._orchestra.wiring.widths[bus]]

    def _timed_run(self, cycles: int) -> float:
        """The processor's seconds, so that a busy machine does not save more checkpoints."""
        started = time.thread_time()
        self._scheduler.run(self._buses, cycles)
        return time.thread_time() - started

    def _batch(self) -> Batch:
        scheduler, orchestra = self._scheduler, self._orchestra
        first_cycle = scheduler.world.cycle
        if first_cycle > scheduler.timetable.clock.last_allowed_cycle:
            raise refusal("limit", TOO_LONG, self._program.paths[0], 1, 1)
        cycles = self._cycles - first_cycle % self._cycles
        if self._follower:
            cycles = self._follower.next_cycles(scheduler.world, cycles)
        self._buses[: cycles * orchestra.cycle_frames] = 0
        scheduler.levels.fill(0)
        given = self._channels(INPUT_BUS, cycles * orchestra.cycle_frames)
        self._input.fill(given[:, : orchestra.input_channels], first_cycle * orchestra.cycle_frames)
        self._follow_mutes()
        self._work_s += interruptibly(lambda: self._timed_run(cycles), self._interrupt)
        frames = (scheduler.world.cycle - first_cycle) * orchestra.cycle_frames
        sound = self._channels(FINAL_BUS, frames).copy()
        # Outputs that are finite one by one may still overflow as they add up.
        with np.errstate(all="ignore"):
            if not orchestra.wiring.master:
                sound += self._channels(OUTPUT_BUS, frames)
            np.clip(sound, -1, 1, out=sound)
        sound[np.isnan(sound)] = 0
        return Batch(sound, scheduler.levels.copy())

    def _until_silent(self) -> Iterator[Batch]:
        """Plays while notes do, then lets effects ring out. Silence at the very end is dropped."""
        world, orchestra = self._scheduler.world, self._orchestra
        quiet: list[Batch] = []
        quiet_s = tail_s = 0.0
        while quiet_s < _QUIET_S and tail_s < _LONGEST_TAIL_S:
            if world.cycle >= self._scheduler.timetable.stop_cycle():
                return
            if not tail_s:
                self._save()
            first_cycle, batch = world.cycle, self._batch()
            if tail_s:
                tail_s += len(batch.sound) / orchestra.sample_rate
            elif (last_cycle := self._last_cycle()) is None:
                yield batch
                continue
            else:
                tail_s = 1e-9 if orchestra.sends and self._state.held_since is None else math.inf
                played = max(0, last_cycle - first_cycle) * orchestra.cycle_frames
                yield Batch(batch.sound[:played], batch.levels)
                batch = Batch(batch.sound[played:], batch.levels)
            quiet.append(batch)
            quiet_s += len(batch.sound) / orchestra.sample_rate
            if tail_s < math.inf and peak(batch.sound) > _QUIET_LEVEL:
                yield from quiet
                quiet, quiet_s = [], 0.0

    def _last_cycle_after(self, join_cycle: int) -> int | None:
        """Lets go of the notes that have rung for long enough."""
        scheduler, world = self._scheduler, self._scheduler.world
        notes = [note for note in scheduler.notes.in_order if not note.is_permanent]
        rung_s = (world.cycle - join_cycle) / self._orchestra.control_rate
        if rung_s >= _HELD_S:
            for note in notes if rung_s >= _LET_GO_S else scheduler.unwritten():
                scheduler.lift(note)
        if rung_s >= _CUT_S:
            for note in notes:
                note.head.is_doomed = 1
        return None if notes or rung_s < 0 else max(world.last_death_cycle + 1, join_cycle)

    def _last_cycle(self) -> int | None:
        """Where the notes stopped, or None if they have not."""
        if self._join_cycle is not None:
            return self._last_cycle_after(self._join_cycle)
        scheduler, rate = self._scheduler, self._orchestra.control_rate
        world, timetable = scheduler.world, scheduler.timetable
        if self._input.frames == math.inf:
            return None
        input_cycles = math.ceil(self._input.frames / self._orchestra.cycle_frames)
        heads = [note.head for note in scheduler.notes.in_order if not note.is_permanent]
        if not timetable.score_is_over or world.cycle < input_cycles:
            return None
        if timetable.is_empty and not heads:
            self._state.held_since = None
            return max(world.last_death_cycle + 1, input_cycles)
        # A note that would outlast the longest tune counts as one with no end.
        horizon = timetable.clock.beat_at(timetable.clock.last_allowed_cycle)
        end_beats = [head.end_beat for head in heads if head.end_beat < horizon]
        if timetable.is_empty and not end_beats:
            self._state.held_since = self._state.held_since or world.cycle
            return world.cycle if world.cycle >= self._state.held_since + _HELD_S * rate else None
        self._state.held_since = None
        if self._state.over_at is None:
            self._state.over_at = max(
                world.cycle, timetable.clock.cycle_of(max(end_beats, default=0))
            )
        if world.cycle > self._state.over_at + limits.SAOL_UNENDED_SECONDS * rate:
            limit = f"the limit of {limits.SAOL_UNENDED_SECONDS} s"
            message = f"notes go on for more than {limit} after the score; give it an 'end' line"
            raise refusal("limit", message, self._program.paths[0], 1, 1)
        return None
