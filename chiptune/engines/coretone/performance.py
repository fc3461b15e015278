"""Runs the driver half a second at a time, and mixes its channels."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from chiptune.engines.base import Block, Synthesis
from chiptune.engines.coretone.driver import CoreToneDriver
from chiptune.engines.coretone.sampling import Clock, Pack, sounded
from chiptune.engines.sass.driver import Plan
from chiptune.engines.sass.ending import Ending
from chiptune.engines.sass.performance import PIECE_S, DriverPerformance
from chiptune.synth.arrays import Audio
from formats.coretone.song import Song


class CoreTonePerformance(DriverPerformance[CoreToneDriver]):
    def __init__(
        self,
        song: Song,
        ending: Ending,
        last_tick: Callable[[int | None], float],
        voice_channels: Sequence[Sequence[int]],
        synthesis: Synthesis,
    ) -> None:
        super().__init__(ending, last_tick, voice_channels, channels=2, rate=synthesis.rate)
        self._song = song
        # A sum that wraps never passes full scale, and is not that of its stems.
        self._wraps = self.is_limited = synthesis.compat
        self.has_stems = not synthesis.compat

    @cached_property
    def _pack(self) -> Pack:
        song = self._song
        sounds = *song.program.instruments.values(), *song.program.effects.values()
        loops = (
            (song.sample_of(voice).offset, int(step.first), int(step.second))
            for sound in sounds
            for voice in sound.voices
            for step in voice.body
            if step.name == "sustain"
        )
        return Pack(song.files.samples.data, loops)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        for block in super().blocks(loops, cuts, voices, by_voice=by_voice):
            if not self._wraps:
                yield block
                continue
            mix = block.mix - 2 * np.floor((block.mix + 1) / 2)
            levels = np.zeros(len(self._voice_channels) if by_voice else 0, np.float32)
            if by_voice:
                levels[[*voices]] = block.levels
            yield Block.of_mix(mix)._replace(levels=levels)

    def _new_driver(self, plan: Plan, tick: int) -> CoreToneDriver:
        return CoreToneDriver(plan, self._song.sample_of, tick)

    def _skip(self, driver: CoreToneDriver, ticks: int) -> None:
        driver.run(ticks)

    def _driver_before(self, plan: Plan, frame: int, ticks: int) -> CoreToneDriver:
        """A track's slide outlasts its notes, and only a run from the start knows how far it is."""
        events = (event for track in plan.tracks for event in track.events)
        if any(event.kind == "pitch" and event.step.second for event in events):
            return self._new_driver(plan, 0)
        return super()._driver_before(plan, frame, ticks)

    def _pieces(
        self, loops: int | None, start_frame: int, rows: dict[int, int], height: int
    ) -> Iterator[tuple[int, Audio]]:
        plan, _ = self._plan(loops)
        ticks = math.ceil(PIECE_S * plan.tick_rate)
        driver = self._driver_before(plan, start_frame, ticks)
        while True:
            clock = Clock.of(driver.tick, ticks, self._rate / plan.tick_rate)
            driver.run(ticks)
            if clock.frames[-1] <= start_frame:
                continue
            lengths = np.diff(clock.frames)
            piece = np.zeros((height, ticks, lengths.max(), 2), np.float32)
            if heard := [number for number in rows if driver.channels[number].runs]:
                runs = [driver.channels[number].runs for number in heard]
                waves, scales = sounded(self._pack, runs, clock, plan.fade_ticks)
                for row in {rows[number] for number in heard}:
                    # The channels of a row stand together.
                    own = [index for index, number in enumerate(heard) if rows[number] == row]
                    some = slice(own[0], own[-1] + 1)
                    np.matmul(waves[:, some].transpose(0, 2, 1), scales[:, some], out=piece[row])
            piece = piece.reshape(height, ticks * lengths.max(), 2)
            if lengths.min() < lengths.max():
                is_frame = np.arange(lengths.max()) < lengths[:, None]
                piece = piece.compress(is_frame.ravel(), axis=1)
            yield int(clock.frames[0]), piece
