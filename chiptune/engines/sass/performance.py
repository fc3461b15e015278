"""Runs the driver half a second at a time, and mixes what its channels sound."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from chiptune.engines.base import Block, Performance
from chiptune.engines.sass.driver import Driver, Plan
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.engines.sequential import recut
from chiptune.synth.arrays import Audio, nearest_frame

_PIECE_S = 0.5


class SassPerformance(Performance):
    """`plan` gives what to play for a number of loops, and the tick at which all is silent."""

    def __init__(
        self,
        plan: Callable[[int | None], tuple[Plan, float]],
        make_channel: Callable[[], SoundingChannel],
        voice_channels: Sequence[int],
        *,
        channels: int,
        rate: int,
    ) -> None:
        self._plan, self._make_channel, self._voice_channels = plan, make_channel, voice_channels
        self._channels, self._rate = channels, rate

    def frames(self, loops: int) -> int:
        plan, silent_tick = self._plan(loops)
        return nearest_frame(silent_tick / plan.tick_rate, self._rate)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        def block_of(stems: Audio) -> Block:
            return Block.of_stems(stems) if by_voice else Block.of_mix(stems[0])

        # Without stems, the one row is the mix.
        rows = {self._voice_channels[v]: row if by_voice else 0 for row, v in enumerate(voices)}
        empty = np.zeros((len(voices) if by_voice else 1, 0, self._channels), np.float32)
        if first := next(cuts, None):
            pieces = self._pieces(loops, first.start, rows, len(empty))
            blocks = ((start, block_of(stems)) for start, stems in pieces)
            yield from recut(blocks, chain([first], cuts), block_of(empty))

    def _pieces(
        self, loops: int | None, start_frame: int, rows: dict[int, int], height: int
    ) -> Iterator[tuple[int, Audio]]:
        """`rows` says, for each channel that is heard, where in a piece its sound is added."""
        plan, _ = self._plan(loops)
        driver = Driver(plan, self._make_channel)
        frame_of, ticks = driver.channels[0].frame_of, math.ceil(_PIECE_S * plan.tick_rate)
        while True:
            frames = range(frame_of(driver.tick), frame_of(driver.tick + ticks))
            for _ in range(ticks):
                driver.step()
            # Before a late start, only the piece whose end rings on in the low-pass is sounded.
            wanted = frames.stop + len(frames) > start_frame
            piece = np.zeros((height, len(frames) if wanted else 0, self._channels), np.float32)
            for number in sorted(driver.used):
                sound = driver.channels[number].sound(frames, wanted=wanted and number in rows)
                if sound is not None:
                    piece[rows[number]] += sound
            if wanted:
                yield frames.start, piece
