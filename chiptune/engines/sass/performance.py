"""Runs the driver half a second at a time, and mixes what its channels sound."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from chiptune.engines.base import Performance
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
        handymusic: bool,
        rate: int,
    ) -> None:
        self._plan, self._make_channel, self._voice_channels = plan, make_channel, voice_channels
        self._handymusic, self._rate = handymusic, rate

    def frames(self, loops: int) -> int:
        plan, silent_tick = self._plan(loops)
        return nearest_frame(silent_tick / plan.tick_rate, self._rate)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, apart: bool
    ) -> Iterator[Audio]:
        if first := next(cuts, None):
            shape = (len(voices),) * apart + (2 if self._handymusic else 1,)
            yield from recut(
                self._pieces(loops, first.start, voices, shape), chain([first], cuts), shape
            )

    def _pieces(
        self, loops: int | None, start_frame: int, voices: Sequence[int], shape: tuple[int, ...]
    ) -> Iterator[tuple[int, Audio]]:
        plan, _ = self._plan(loops)
        driver = Driver(plan, self._make_channel, handymusic=self._handymusic)
        channels = {self._voice_channels[voice]: index for index, voice in enumerate(voices)}
        frame_of, ticks = driver.channels[0].frame_of, math.ceil(_PIECE_S * plan.tick_rate)
        while True:
            frames = range(frame_of(driver.tick), frame_of(driver.tick + ticks))
            for _ in range(ticks):
                driver.step()
            # Before a late start, only the piece whose end rings on in the low-pass is sounded.
            wanted = frames.stop + len(frames) > start_frame
            piece = np.zeros((*shape[:-1], len(frames) * wanted, shape[-1]), np.float32)
            for number in sorted(driver.used):
                sound = driver.channels[number].sound(frames, wanted=wanted and number in channels)
                if sound is not None:
                    into = piece[channels[number]] if piece.ndim == 3 else piece
                    into += sound
            if wanted:
                yield frames.start, piece
