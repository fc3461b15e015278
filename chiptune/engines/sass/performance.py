"""Runs the driver half a second at a time, and mixes what its channels sound."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import chain
from typing import Any, Generic, TypeVar

import numpy as np

from chiptune.engines.base import Block, Performance
from chiptune.engines.sass.driver import Driver, Plan
from chiptune.engines.sass.ending import Ending
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.engines.sequential import recut
from chiptune.synth.arrays import Audio, nearest_frame

PIECE_S = 0.5
# How far before a late start the driver is first tried from.
_RUN_UP_PIECES = 4
# The low-pass, and the smoothing of a note's end, have died away after this.
_AFTERSOUND_S = 0.005
_Driver = TypeVar("_Driver", bound=Driver[Any])


class DriverPerformance(Performance, Generic[_Driver]):
    """`last_tick` gives where the tracks stop for a number of loops."""

    def __init__(
        self,
        ending: Ending,
        last_tick: Callable[[int | None], float],
        voice_channels: Sequence[Sequence[int]],
        *,
        channels: int,
        rate: int,
    ) -> None:
        self._ending, self._last_tick = ending, last_tick
        self._voice_channels = voice_channels
        self._channels, self._rate = channels, rate
        self._ring_out: tuple[Plan, float] | None = None

    def _plan(self, loops: int | None) -> tuple[Plan, float]:
        """What to play, and the tick at which all is silent."""
        return self._ring_out or self._ending.plan(self._last_tick(loops))

    def ring_out(self, loops: int | None, frame: int) -> Performance:
        plan, _ = self._plan(loops)
        tick = max(0, math.floor((frame - 1) / self._rate * plan.tick_rate))
        while nearest_frame(tick / plan.tick_rate, self._rate) < frame:
            tick += 1
        tail = copy(self)
        tail._ending = self._ending.stopped(tick)
        plan, silent_tick = tail._ending.plan(min(plan.end_tick, tick))
        tail._ring_out = plan, silent_tick + math.ceil(_AFTERSOUND_S * plan.tick_rate)
        return tail

    def frames(self, loops: int) -> int:
        plan, silent_tick = self._plan(loops)
        return nearest_frame(silent_tick / plan.tick_rate, self._rate)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        def block_of(stems: Audio) -> Block:
            return Block.of_stems(stems) if by_voice else Block.of_mix(stems[0])

        # Without stems, the one row is the mix.
        rows = {
            channel: row if by_voice else 0
            for row, voice in enumerate(voices)
            for channel in self._voice_channels[voice]
        }
        empty = np.zeros((len(voices) if by_voice else 1, 0, self._channels), np.float32)
        if first := next(cuts, None):
            pieces = self._pieces(loops, first.start, rows, len(empty))
            blocks = ((start, block_of(stems)) for start, stems in pieces)
            yield from recut(blocks, chain([first], cuts), block_of(empty))

    @abstractmethod
    def _pieces(
        self, loops: int | None, start_frame: int, rows: dict[int, int], height: int
    ) -> Iterator[tuple[int, Audio]]:
        """`rows` says, for each channel that is heard, where in a piece its sound is added."""

    @abstractmethod
    def _new_driver(self, plan: Plan, tick: int) -> _Driver: ...

    @abstractmethod
    def _skip(self, driver: _Driver, ticks: int) -> None:
        """Run that many ticks with no sound."""

    def _driver_before(self, plan: Plan, frame: int, ticks: int) -> _Driver:
        """At the start of a piece of `ticks`, and in the state that a run from tick 0 would give.

        A new note leaves little of a channel's past, so a short run-up is usually enough.
        """
        piece = int(min(frame / self._rate * plan.tick_rate, plan.end_tick) // ticks) - 2
        run_up = _RUN_UP_PIECES
        while 2 * run_up <= piece:
            first_tick, last_tick = (piece - run_up) * ticks, piece * ticks
            run_up *= 4
            if (busy := self._ending.busy_channels(first_tick, last_tick)) is None:
                continue
            driver = self._new_driver(plan, first_tick)
            while driver.tick < last_tick:
                self._skip(driver, ticks)
            if all(driver.channels[number].has_forgotten for number in busy):
                return driver
        return self._new_driver(plan, 0)


class SassPerformance(DriverPerformance[Driver[SoundingChannel]]):
    """For channels that are stepped at every tick, and each make their own sound."""

    def __init__(
        self,
        ending: Ending,
        last_tick: Callable[[int | None], float],
        make_channel: Callable[[], SoundingChannel],
        voice_channels: Sequence[Sequence[int]],
        *,
        channels: int,
        rate: int,
    ) -> None:
        super().__init__(ending, last_tick, voice_channels, channels=channels, rate=rate)
        self._make_channel = make_channel

    def _new_driver(self, plan: Plan, tick: int) -> Driver[SoundingChannel]:
        return Driver(plan, self._make_channel, tick)

    def _skip(self, driver: Driver[SoundingChannel], ticks: int) -> None:
        frames = _step(driver, ticks)
        for number in driver.used:
            driver.channels[number].sound(frames, wanted=False)

    def _pieces(
        self, loops: int | None, start_frame: int, rows: dict[int, int], height: int
    ) -> Iterator[tuple[int, Audio]]:
        plan, _ = self._plan(loops)
        ticks = math.ceil(PIECE_S * plan.tick_rate)
        driver = self._driver_before(plan, start_frame, ticks)
        while True:
            frames = _step(driver, ticks)
            # Before a late start, only the piece whose end rings on in the low-pass is sounded.
            wanted = frames.stop + len(frames) > start_frame
            piece = np.zeros((height, len(frames) if wanted else 0, self._channels), np.float32)
            for number in sorted(driver.used):
                sound = driver.channels[number].sound(frames, wanted=wanted and number in rows)
                if sound is not None:
                    piece[rows[number]] += sound
            if wanted:
                yield frames.start, piece


def _step(driver: Driver[SoundingChannel], ticks: int) -> range:
    """Run that many ticks, and give their frames."""
    frame_of = driver.channels[0].frame_of
    frames = range(frame_of(driver.tick), frame_of(driver.tick + ticks))
    for _ in range(ticks):
        driver.step()
    return frames
