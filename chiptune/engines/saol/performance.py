"""An orchestra's sound at one rate and seed. A pass over it starts at a checkpoint."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from chiptune.engines.base import Block, Note, Performance, Synthesis
from chiptune.engines.saol.checkpoints import Audible, Checkpoints
from chiptune.engines.saol.log import NoteLog
from chiptune.engines.saol.machine import Machine
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.running import Batch, Run
from chiptune.engines.saol.scenery import Follower, recut_until_over
from chiptune.engines.sequential import recut
from chiptune.errors import import_extra
from chiptune.scene import Steering
from chiptune.synth.arrays import nearest_frame
from formats.diagnostics import Diagnostic, TuneError

# A run made to find the length is kept, if it is this small, so that it need not be made again.
_MOST_KEPT_SAMPLES = 2**23
# A mute acts this long before it is heard, so that little of the voice is left in an effect.
_MUTE_LEAD_S = 4
# At the lower of its two rates, soxr remembers up to about 1,600 frames.
_RESAMPLER_LEAD_FRAMES = 4096
# The resampler is given silence in large pieces, since after each it must wait for the GIL.
_SILENCE_SAMPLES = 2**18


class _Kept(NamedTuple):
    voices: tuple[int, ...]
    first_frame: int
    batches: list[Batch]


def _soxr(purpose: str) -> Any:
    return import_extra("soxr", extra="formats", purpose=purpose)


class SaolPerformance(Performance):
    """`native_frames` holds the lengths found so far, by seed; under None, one for all seeds."""

    has_stems = False
    is_limited = True
    too_long: Diagnostic | None = None

    def __init__(
        self,
        program: Program,
        machine: Callable[[], Machine],
        native_frames: dict[int | None, int],
        checkpoints: Checkpoints,
        synthesis: Synthesis,
    ) -> None:
        self._program, self._machine, self._native_frames = program, machine, native_frames
        self._orchestra, self._rate, self._seed = program.orchestra, synthesis.rate, synthesis.seed
        self._all_voices = range(len(self._orchestra.definitions.instruments))
        self._checkpoints, self._mutes = checkpoints, synthesis.mutes
        self._kept: _Kept | None = None
        self._join_cycle: int | None = None
        self._steering: Steering | None = None
        self._lead_frames = 0
        self._printout, self._end_s = Printout(), synthesis.end_s
        if self._rate != self._orchestra.sample_rate:
            _soxr("changing an orchestra's sample rate")
            ratio = max(1, self._orchestra.sample_rate / self._rate)
            self._lead_frames = math.ceil(_RESAMPLER_LEAD_FRAMES * ratio)

    def _run(
        self,
        voices: Sequence[int],
        wanted_frame: float,
        log: NoteLog | None = None,
        follower: Follower | None = None,
    ) -> Run:
        run = Run(
            self._program,
            self._machine(),
            seed=self._seed,
            audible=self._course_of(voices),
            checkpoints=self._checkpoints,
            wanted_cycle=wanted_frame / self._orchestra.cycle_frames,
            log=log,
            join_cycle=self._join_cycle,
            follower=follower,
        )
        if self._join_cycle is None:
            run.print_to(self._printout)
        return run

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        rate, control_rate = self._rate, self._orchestra.control_rate
        first, stop = (-(-frame * control_rate // rate) for frame in (frames.start, frames.stop))
        lines = self._printout.lines(range(first, stop))
        return [(cycle * rate // control_rate, line) for cycle, line in lines]

    def _course_of(self, voices: Sequence[int]) -> Audible:
        """With no effects the past leaves no trace, and with no `mutes` there was no other."""
        if not (self._orchestra.sends and self._mutes and self._mutes[-1].voices == tuple(voices)):
            return ((0, self._audible(voices)),)
        steps: list[tuple[int, frozenset[int]]] = []
        for time_s, chosen in self._mutes:
            cycle = max(0, math.floor((time_s - _MUTE_LEAD_S) * self._orchestra.control_rate))
            while steps and steps[-1][0] >= cycle:
                steps.pop()
            if (audible := self._audible(chosen)) != (steps[-1][1] if steps else None):
                steps.append((cycle, audible))
        return tuple(steps)

    def ring_out(self, loops: int | None, frame: int) -> "SaolPerformance | None":
        """The orchestra is run again from a checkpoint. An input sound has no notes to finish."""
        if self._program.inputs:
            return None
        if None in self._native_frames and frame >= self.frames(1):
            return self
        tail, orchestra = copy(self), self._orchestra
        tail._native_frames, tail._kept = {}, None
        cycle_frames = orchestra.cycle_frames * self._rate / orchestra.sample_rate
        tail._join_cycle = math.ceil((frame - 0.5) / cycle_frames)
        return tail

    def steered(self, steering: Steering) -> "SaolPerformance":
        other = copy(self)
        other._steering, other._kept, other._printout = steering, None, Printout()
        return other

    def _follower(self, live_s: float) -> Follower | None:
        return Follower(self._steering, self._program, live_s) if self._steering else None

    def _audible(self, voices: Sequence[int]) -> frozenset[int]:
        """The chosen instruments, the effects after them, and what feeds a chosen effect."""
        orchestra = self._orchestra
        names = [*orchestra.definitions.instruments]
        feeds = {
            (source, send.instrument)
            for send in orchestra.sends
            for source, buses in orchestra.wiring.writes.items()
            if any(bus in buses for bus, _ in send.buses)
        }
        audible: set[str] = set()
        for pairs in (feeds, {(effect, source) for source, effect in feeds}):
            reached = {names[voice] for voice in voices}
            while more := {second for first, second in pairs if first in reached} - reached:
                reached |= more
            audible |= reached
        return frozenset(voice for voice, name in enumerate(names) if name in audible)

    def survey(self, *, with_notes: bool = False) -> list[Note]:
        """Run the orchestra, to find its length and, if asked, its notes."""
        log, orchestra = NoteLog(self._orchestra) if with_notes else None, self._orchestra
        # A ring-out is as long as what is heard of it, and nothing long before it is wanted.
        voices = self._mutes[-1].voices if self._mutes and self._join_cycle else self._all_voices
        wanted = (self._join_cycle or math.inf) * orchestra.cycle_frames - self._lead_frames
        # The length is that with the first scene, but a ring-out goes on from what was heard.
        follower = None if self._join_cycle is None else self._follower(math.inf)
        run, kept = self._run(voices, wanted, log, follower), []
        first = frames = run.first_cycle * orchestra.cycle_frames
        for batch in run.batches():
            frames += len(batch.sound)
            if frames <= wanted < math.inf:
                first = frames
            elif (frames - first) * orchestra.channels <= _MOST_KEPT_SAMPLES:
                kept.append(batch)
        self._native_frames[self._seed] = frames
        is_whole = (frames - first) * orchestra.channels <= _MOST_KEPT_SAMPLES
        is_valid = is_whole and bool(follower or not self._steering)
        self._kept = _Kept(tuple(voices), first, kept) if is_valid else None
        return log.closed(frames / orchestra.sample_rate) if log else []

    def frames(self, loops: int) -> int:
        if self._end_s is not None and self._join_cycle is None:
            return nearest_frame(self._end_s, self._rate)
        if not self._native_frames.keys() & {None, self._seed}:
            if self.too_long and self._join_cycle is None:
                raise TuneError([self.too_long])
            self.survey()
        native = self._native_frames.get(None, self._native_frames.get(self._seed, 0))
        return math.floor(native * self._rate / self._orchestra.sample_rate + 0.5)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        """The levels are those of every instrument, heard or not."""
        if (cut := next(cuts, None)) is None:
            return iter(())
        orchestra, kept = self._orchestra, self._kept
        wanted = max(0, cut.start * orchestra.sample_rate // self._rate - self._lead_frames)
        batches: Iterable[Batch]
        if kept and kept.voices == tuple(voices) and kept.first_frame <= wanted:
            first, batches = kept.first_frame, kept.batches
        else:
            live_s = cut.start / self._rate if self._join_cycle is None else math.inf
            run = self._run(voices, wanted, follower=self._follower(live_s))
            first, batches = run.first_cycle * orchestra.cycle_frames, run.batches()
        meters = len(self._all_voices) if by_voice else 0
        pieces = (
            (start, Block.of_mix(sound)._replace(levels=levels[:meters]))
            for start, (sound, levels) in self._placed(first, batches)
        )
        empty = Block.of_mix(np.zeros((0, orchestra.channels), np.float32))
        empty = empty._replace(levels=np.zeros(meters, np.float32))
        is_open = self._steering and self._join_cycle is None
        return (recut_until_over if is_open else recut)(pieces, chain([cut], cuts), empty)

    def _placed(self, first_frame: int, batches: Iterable[Batch]) -> Iterator[tuple[int, Batch]]:
        """Each at the rate asked for, with its first frame."""
        if self._rate != self._orchestra.sample_rate:
            first_frame, batches = 0, self._resampled(first_frame, batches)
        for batch in batches:
            yield first_frame, batch
            first_frame += len(batch.sound)

    def _resampled(self, first_frame: int, batches: Iterable[Batch]) -> Iterator[Batch]:
        """soxr's state cannot be copied, and how it rounds depends on how many frames it has had.
        So it is given silence up to `first_frame`, which it has forgotten a little later."""
        channels = self._orchestra.channels
        stream = _soxr("").ResampleStream(self._orchestra.sample_rate, self._rate, channels)
        levels = np.zeros(len(self._all_voices), np.float32)
        growth = channels * math.ceil(self._rate / self._orchestra.sample_rate)
        silence = np.zeros((_SILENCE_SAMPLES // growth, channels), np.float32)
        for left in range(first_frame, 0, -len(silence)):
            yield Batch(stream.resample_chunk(silence[:left]), levels)
        for sound, levels in batches:
            yield Batch(stream.resample_chunk(sound).clip(-1, 1), levels)
        yield Batch(stream.resample_chunk(silence[:0], last=True).clip(-1, 1), levels)
