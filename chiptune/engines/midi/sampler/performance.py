"""Plays a song's voices through the kernel a piece at a time, and then through the effects."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from copy import copy
from functools import partial
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Block, Synthesis
from chiptune.engines.midi.passes import Join, Pass
from chiptune.engines.midi.sampler.allocation import VoiceAllocation
from chiptune.engines.midi.sampler.batches import Indexes, VoiceTable
from chiptune.engines.midi.sampler.effects import DECAY_S, Effects
from chiptune.engines.midi.sampler.kernel import kernel
from chiptune.engines.midi.sampler.record import (
    BUS_FRAMES,
    BUSES,
    PIECE_FRAMES,
    RECORD,
    TICK_FRAMES,
)
from chiptune.engines.sequential import recut
from chiptune.synth.arrays import Audio, Curve, nearest_frame
from formats.midi.channels import Channel, Excerpt

# Voices are dealt into lanes, which threads share out. With a fixed number, the sum has one order.
_LANES = 4
_BATCH_VOICES = 2048
# With fewer frames of all the voices together, threads take longer to start than they save.
_FEWEST_SHARED_FRAMES = 10**7
_IS_DONE = RECORD.index("is_done")


class _Batch(NamedTuple):
    """The tables are held for as long as the records hold their addresses."""

    records: Curve
    tables: list[Curve]
    starts: Indexes
    last_frame: int


class SamplerPerformance(Pass):
    def __init__(
        self,
        allocation: VoiceAllocation,
        parts: Sequence[Channel],
        span: Excerpt,
        end_s: float,
        synthesis: Synthesis,
    ) -> None:
        self._rate, self._is_dry = synthesis.rate, synthesis.dry
        self._table = table = VoiceTable(allocation.excerpt(span), allocation, parts, self._rate)
        self._frames = int(table.ends.max(initial=nearest_frame(end_s, self._rate)))
        if not self._is_dry and table.has_sends.any():
            last_release = int(table.releases[table.has_sends].max())
            self._frames = max(self._frames, last_release + nearest_frame(DECAY_S, self._rate))

    def frames(self, loops: int) -> int:
        return self._frames

    def ringing(self, join: Join) -> "SamplerPerformance":
        """Notes that have ended are kept for as long as the effects remember them."""
        tail, piece = copy(self), Effects.first_piece(join.frame // PIECE_FRAMES, self._rate)
        table = tail._table = self._table.ringing(join, (piece - 1) * PIECE_FRAMES)
        decay_frames = 0 if self._is_dry else nearest_frame(DECAY_S, self._rate)
        ends = table.ends + np.where(table.has_sends, decay_frames, 0)
        tail._frames = min(self._frames, int(ends.max(initial=0)))
        return tail

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        """Each stem has effects of its own. They are linear, so the stems add up to the mix."""
        if not (first := next(cuts, None)):
            return
        piece = first.start // PIECE_FRAMES
        mixes = self._sound(voices, piece, may_share=not by_voice)
        stems = [self._sound([voice], piece, may_share=False) for voice in voices if by_voice]

        def pieces() -> Iterator[tuple[int, Block]]:
            for start, mix, *own in zip(count(piece * PIECE_FRAMES, PIECE_FRAMES), mixes, *stems):
                block = Block.of_mix(mix)
                yield start, block._replace(stems=np.array(own)) if own else block

        empty = Block.of_mix(np.zeros((0, 2), np.float32))
        empty = empty._replace(stems=np.zeros((len(stems), 0, 2), np.float32))
        with closing(mixes):
            yield from recut(pieces(), chain([first], cuts), empty)

    def _sound(
        self, parts: Sequence[int], wanted: int, *, may_share: bool
    ) -> Generator[Audio, None, None]:
        """The pieces from `wanted` on, for ever, each as (frames, 2)."""
        table, compiled = self._table, kernel()
        chosen = np.flatnonzero((table.parts[:, None] == parts).any(axis=1))
        has_effects = not self._is_dry and bool(table.has_sends[chosen].any())
        effects = Effects(compiled.reverb, compiled.chorus, self._rate)
        # The piece before is played too, for what its last ticks run over.
        first = (Effects.first_piece(wanted, self._rate) if has_effects else wanted) - 1
        earliest = int(table.starts[chosen[0]]) // PIECE_FRAMES if len(chosen) else wanted
        piece = max(first, min(earliest, wanted))
        is_large = (table.ends - table.starts)[chosen].sum() >= _FEWEST_SHARED_FRAMES
        run_over = np.zeros((len(BUSES), TICK_FRAMES), np.float32)
        threads = min(os.cpu_count() or 1, _LANES) if may_share and is_large else 1
        with closing(_results(self._jobs(chosen, piece), threads)) as results:
            for lanes in results:
                buses, *others = lanes or [np.zeros((len(BUSES), BUS_FRAMES), np.float32)]
                for other in others:
                    buses += other
                buses[:, :TICK_FRAMES] += run_over
                run_over, sides = buses[:, PIECE_FRAMES:], buses[:2, :PIECE_FRAMES]
                if has_effects and piece > first:
                    sides = sides.copy()
                    effects.add(piece, buses[2:, :PIECE_FRAMES], sides)
                if piece >= wanted:
                    sound = np.empty((PIECE_FRAMES, 2), np.float32)
                    sound[:, 0], sound[:, 1] = sides
                    yield sound
                piece += 1

    def _jobs(self, chosen: Indexes, first_piece: int) -> Iterator[list[Callable[[], Audio]]]:
        """For each piece, a function that plays each lane. All must be run before the next come."""
        table, play, taps = self._table, kernel().play, kernel().taps.ctypes.data
        waiting = [chosen[at : at + _BATCH_VOICES] for at in range(0, len(chosen), _BATCH_VOICES)][
            ::-1
        ]
        batches: list[_Batch] = []

        def lane(number: int, frame: int, runs: list[Curve]) -> Audio:
            buses = np.zeros((len(BUSES), BUS_FRAMES), np.float32)
            for records in runs:
                if len(own := records[number::_LANES]):
                    play(
                        own.ctypes.data,
                        len(own),
                        _LANES,
                        taps,
                        buses.ctypes.data,
                        frame,
                        PIECE_FRAMES,
                        self._rate,
                    )
            return buses

        for frame in count(first_piece * PIECE_FRAMES, PIECE_FRAMES):
            while waiting and table.starts[waiting[-1][0]] < frame + PIECE_FRAMES:
                indexes = waiting.pop()
                if (ends := table.ends[indexes]).max() > frame:
                    batch = _Batch(*table.records(indexes), table.starts[indexes], int(ends.max()))
                    batches.append(batch)
                    # A voice's filter has a history, so one that began earlier is played unheard.
                    batch.records[ends <= frame, _IS_DONE] = 1
                    address = batch.records.ctypes.data
                    play(address, len(indexes), 1, taps, None, frame, 0, self._rate)
            batches = [batch for batch in batches if batch.last_frame > frame]
            runs = []
            for records, _, starts, _ in batches:
                begun = records[: starts.searchsorted(frame + PIECE_FRAMES)]
                if len(sounding := np.flatnonzero(begun[:, _IS_DONE] == 0)):
                    runs.append(begun[sounding[0] // _LANES * _LANES :])
            yield [partial(lane, number, frame, runs) for number in range(_LANES if runs else 0)]


def _results(
    rounds: Iterator[list[Callable[[], Audio]]], threads: int
) -> Generator[list[Audio], None, None]:
    """With threads, the next round runs while the caller uses this one."""
    if threads == 1:
        yield from ([job() for job in jobs] for jobs in rounds)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(threads, "ctplay sampler") as pool:
        running = [pool.submit(job) for job in next(rounds)]
        while True:
            done = [future.result() for future in running]
            running = [pool.submit(job) for job in next(rounds)]
            yield done
