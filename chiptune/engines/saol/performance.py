"""An orchestra's sound at one rate and seed. Every pass over it runs from the start."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np

from chiptune.engines.base import Block, Note, Performance, Synthesis
from chiptune.engines.saol.log import NoteLog
from chiptune.engines.saol.machine import Machine
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.running import Batch, Run
from chiptune.engines.sequential import recut
from chiptune.errors import import_extra
from chiptune.synth.arrays import Audio
from formats.diagnostics import Diagnostic, TuneError

# A run made to find the length is kept, if it is this small, so that it need not be made again.
_MOST_KEPT_SAMPLES = 2**23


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
        synthesis: Synthesis,
    ) -> None:
        self._program, self._machine, self._native_frames = program, machine, native_frames
        self._orchestra, self._rate, self._seed = program.orchestra, synthesis.rate, synthesis.seed
        self._all_voices = range(len(self._orchestra.definitions.instruments))
        self._kept: list[Batch] | None = None
        self._join_cycle: int | None = None
        self._printout = Printout()
        if self._rate != self._orchestra.sample_rate:
            _soxr("changing an orchestra's sample rate")

    def _run(self, voices: Sequence[int], log: NoteLog | None = None) -> Iterator[Batch]:
        run = Run(
            self._program,
            self._machine(),
            self._input(),
            seed=self._seed,
            audible=self._audible(voices),
            log=log,
            join_cycle=self._join_cycle,
        )
        if self._join_cycle is None:
            run.print_to(self._printout)
        return run.batches()

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        rate, control_rate = self._rate, self._orchestra.control_rate
        first, stop = (-(-frame * control_rate // rate) for frame in (frames.start, frames.stop))
        lines = self._printout.lines(range(first, stop))
        return [(cycle * rate // control_rate, line) for cycle, line in lines]

    def ring_out(self, loops: int | None, frame: int) -> "SaolPerformance | None":
        """The orchestra is run again from its start. An input sound has no notes to finish."""
        if self._program.inputs:
            return None
        if None in self._native_frames and frame >= self.frames(1):
            return self
        tail, orchestra = copy(self), self._orchestra
        tail._native_frames, tail._kept = {}, None
        cycle_frames = orchestra.cycle_frames * self._rate / orchestra.sample_rate
        tail._join_cycle = math.ceil((frame - 0.5) / cycle_frames)
        return tail

    def _input(self) -> Audio:
        """The channels of all the input sounds, side by side, at the orchestra's rate."""
        rate = self._orchestra.sample_rate
        sounds = [
            sound.samples
            if sound.rate == rate
            else _soxr("an input at another rate").resample(sound.samples, sound.rate, rate)
            for sound in self._program.inputs
        ]
        frames = max(map(len, sounds), default=0)
        return np.hstack(
            [
                np.zeros((frames, 0), np.float32),
                *(np.pad(s, ((0, frames - len(s)), (0, 0))) for s in sounds),
            ]
        )

    def _audible(self, voices: Sequence[int]) -> set[int]:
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
        return {voice for voice, name in enumerate(names) if name in audible}

    def survey(self, *, with_notes: bool = False) -> list[Note]:
        """Run the orchestra, to find its length and, if asked, its notes."""
        log, frames, kept = NoteLog(self._orchestra) if with_notes else None, 0, []
        orchestra = self._orchestra
        # Long before a join nothing is heard, even through the resampler, so it need take no room.
        unheard = max(0, (self._join_cycle or 0) * orchestra.cycle_frames - orchestra.sample_rate)
        for batch in self._run(self._all_voices, log):
            frames += len(batch.sound)
            if frames < unheard:
                kept.append(batch._replace(sound=np.broadcast_to(np.float32(0), batch.sound.shape)))
            elif (frames - unheard) * orchestra.channels <= _MOST_KEPT_SAMPLES:
                kept.append(batch)
        self._native_frames[self._seed] = frames
        self._kept = kept if (frames - unheard) * orchestra.channels <= _MOST_KEPT_SAMPLES else None
        return log.closed(frames / self._orchestra.sample_rate) if log else []

    def frames(self, loops: int) -> int:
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
        is_kept = self._kept is not None and len(voices) == len(self._all_voices)
        batches = self._resampled(self._kept or () if is_kept else self._run(voices))
        meters = len(self._all_voices) if by_voice else 0

        def pieces() -> Iterator[tuple[int, Block]]:
            start = 0
            for sound, levels in batches:
                yield start, Block.of_mix(sound)._replace(levels=levels[:meters])
                start += len(sound)

        empty = Block.of_mix(np.zeros((0, self._orchestra.channels), np.float32))
        return recut(pieces(), cuts, empty._replace(levels=np.zeros(meters, np.float32)))

    def _resampled(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        if self._rate == self._orchestra.sample_rate:
            yield from batches
            return
        channels = self._orchestra.channels
        stream = _soxr("").ResampleStream(self._orchestra.sample_rate, self._rate, channels)
        levels = np.zeros(len(self._all_voices), np.float32)
        for sound, levels in batches:
            yield Batch(stream.resample_chunk(sound).clip(-1, 1), levels)
        yield Batch(
            stream.resample_chunk(np.zeros((0, channels), np.float32), last=True).clip(-1, 1),
            levels,
        )
