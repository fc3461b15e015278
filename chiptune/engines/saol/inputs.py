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
from formats.diagnostics import Report, TuneError
from formats.saol import model
from formats.saol.checker.orchestra import DEFAULT_SAMPLE_RATE, Orchestra
from formats.saol.checker.ordering import INPUT_BUS
from formats.wav import Recording

BLOCK_FRAMES = 8192
_LIKELY_CHANNELS = 0, 2, 4, 6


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


def checked_orchestra(
    elements: model.Orchestra, report: Report, sounds: Sequence[InputSound]
) -> Orchestra:
    """Unless it states its own, it has the rate and the channels of its input.

    An effect may suit only an input of several channels, and be given that later.
    """
    if sounds:
        return Orchestra(elements, report, layout_of(sounds))
    blocks = (element for element in elements if isinstance(element, model.Global))
    sends = (node for block in blocks for node in block.statements if isinstance(node, model.Send))
    if any(INPUT_BUS in dict(send.buses) for send in sends):
        for channels in _LIKELY_CHANNELS:
            try:
                trial = report.blank()
                orchestra = Orchestra(elements, trial, (DEFAULT_SAMPLE_RATE, channels))
            except TuneError as error:
                if any(found.code == "limit" for found in error.diagnostics):
                    break
            else:
                report.extend(trial)
                return orchestra
    return Orchestra(elements, report)


def layout_of(sounds: Sequence[InputSound]) -> tuple[int, int]:
    return max(sound.rate for sound in sounds), sum(sound.channels for sound in sounds)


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
        self._last: Performance | None = None

    def frames(self, loops: int) -> int:
        return self._with_loops(loops).frames(1)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        self._last = self._with_loops(loops)
        return self._last.blocks(1, cuts, voices, by_voice=by_voice)

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        return self._last.printed_lines(frames) if self._last else []

    def steered(self, steering: Steering) -> Performance:
        return OverLoopingInput(lambda loops: self._with_loops(loops).steered(steering))
