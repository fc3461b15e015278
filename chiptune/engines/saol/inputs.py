"""The sound on `input_bus`: brought to the orchestra's rate, and read a batch at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from chiptune.engines.base import Block, Performance
from chiptune.engines.hosting import InputSound
from chiptune.errors import import_extra
from chiptune.scene import Steering
from chiptune.synth.arrays import Audio
from formats.wav import Recording

BLOCK_FRAMES = 8192


class RecordedSound(InputSound):
    """One that is held in memory."""

    def __init__(self, recording: Recording, paths: Sequence[str] = ()) -> None:
        self._samples, self.paths = recording.samples, paths
        self.rate, self.channels = recording.rate, recording.samples.shape[1]

    def frames(self, rate: int, loops: int | None) -> int:
        return len(self._samples)

    def blocks(self, rate: int, loops: int | None, start_frame: int) -> Iterator[Audio]:
        starts = range(start_frame, len(self._samples), BLOCK_FRAMES)
        return (self._samples[start : start + BLOCK_FRAMES] for start in starts)


def layout_of(sounds: Sequence[InputSound]) -> tuple[int, int] | None:
    """The rate and the channels that an orchestra takes from them, unless it states its own."""
    return (max(s.rate for s in sounds), sum(s.channels for s in sounds)) if sounds else None


class InputBus:
    """For one run: the channels of all the sounds, side by side. It is quickest read in order."""

    def __init__(self, sounds: Sequence[InputSound], rate: int, loops: int | None) -> None:
        self._cursors = [_Cursor(sound, rate, loops) for sound in sounds]

    @cached_property
    def frames(self) -> float:
        """Infinite if it never ends."""
        return max((cursor.frames() for cursor in self._cursors), default=0)

    def fill(self, bus: Audio, start_frame: int) -> None:
        """Channels that `bus` has no room for are dropped, and what no sound covers is left."""
        for cursor in self._cursors:
            if bus.shape[1]:
                sound = cursor.read(start_frame, len(bus))[:, : bus.shape[1]]
                bus[: len(sound), : sound.shape[1]] = sound
                bus = bus[:, sound.shape[1] :]


class _Cursor:
    def __init__(self, sound: InputSound, rate: int, loops: int | None) -> None:
        self._sound, self._loops = sound, loops
        self._rate, self._own_rate = rate, sound.rate_for(rate)
        self._blocks: Iterator[Audio] | None = None
        # What has been had and not yet read, and its first frame.
        self._held, self._frame = np.zeros((0, sound.channels), np.float32), 0

    def frames(self) -> float:
        own = self._sound.frames(self._own_rate, self._loops)
        return math.inf if own is None else math.floor(own * self._rate / self._own_rate + 0.5)

    def read(self, start_frame: int, frames: int) -> Audio:
        """Fewer at the end."""
        if self._blocks is None or start_frame < self._frame:
            self._held = self._held[:0]
            if self._rate == self._own_rate:
                self._frame = start_frame
                self._blocks = self._sound.blocks(self._rate, self._loops, start_frame)
            else:
                # A resampler gives the same samples only from the same start.
                self._frame, self._blocks = 0, self._resampled()
        while True:
            passed = min(start_frame - self._frame, len(self._held))
            self._held, self._frame = self._held[passed:], self._frame + passed
            if len(self._held) >= frames or (block := next(self._blocks, None)) is None:
                return self._held[:frames]
            self._held = np.vstack([self._held, block])

    def _resampled(self) -> Iterator[Audio]:
        soxr = import_extra("soxr", extra="formats", purpose="an input at another rate")
        stream = soxr.ResampleStream(self._own_rate, self._rate, self._sound.channels)
        for block in self._sound.blocks(self._own_rate, self._loops, 0):
            yield stream.resample_chunk(np.ascontiguousarray(block))
        yield stream.resample_chunk(np.zeros((0, self._sound.channels), np.float32), last=True)


class OverLoopingInput(Performance):
    """An orchestra whose input is an endless tune: each number of loops is another performance."""

    has_stems = False
    is_limited = True

    def __init__(self, with_loops: Callable[[int | None], Performance]) -> None:
        self._with_loops = cache(with_loops)

    def frames(self, loops: int) -> int:
        return self._with_loops(loops).frames(1)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        return self._with_loops(loops).blocks(1, cuts, voices, by_voice=by_voice)

    def steered(self, steering: Steering) -> Performance:
        return OverLoopingInput(lambda loops: self._with_loops(loops).steered(steering))
