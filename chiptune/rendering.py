"""A tune with options applied: its range, fade and level. Written once, for every engine."""

import tempfile
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from itertools import count

import numpy as np

from chiptune.engines.base import Block, Choice, Engine, Mutes, Synthesis, passes_asked
from chiptune.engines.form import form_of, varied
from chiptune.engines.hosting import Hostable
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, Options, checked_voice
from chiptune.scene import Steering
from chiptune.synth.arrays import Audio, nearest_frame, peak
from formats import limits
from formats.diagnostics import refusal

# Large enough to hide Python's cost for each block, and small enough for the CPU's cache.
BLOCK_FRAMES = 2**16
_UNSPOOLED_SAMPLES = 2**22

# Told what fraction of the whole job each block was, as it is done.
Progress = Callable[[float], None]
# The peaks of one tune that have been found so far, by whatever changes them.
Peaks = dict[tuple[object, int | None, int], float]


def ignore_progress(fraction: float) -> None:
    """For callers that show none."""


def refuse_inapplicable(engine: Engine, options: Options) -> None:
    """All that can be found wrong with the options without any work."""
    for voice in (options.voices or ())[-1:]:
        checked_voice(voice, engine.voices)
    for name, tune in engine.inapplicable_options.items():
        if getattr(options, name) != Options._field_defaults[name]:
            raise InapplicableOptionError(name, tune)
    for name in ("scene", "input"):
        if getattr(options, name) is not None:
            refuse_unless_orchestra(engine, name)


def refuse_unless_orchestra(engine: Engine, option: str) -> None:
    if not isinstance(engine, Hostable):
        tune = f"this tune in the {engine.format} format: only a SAOL orchestra takes one"
        raise InapplicableOptionError(option, tune)


def engine_as_heard(engine: Engine, options: Options) -> Engine:
    """With the scene, input, tempo and pitch of the options."""
    if isinstance(engine, Hostable) and (options.scene or options.input):
        from chiptune.input_sounds import opened

        engine = engine.hosted(options.scene, opened(options.input) if options.input else None)
    return varied(engine, options.tempo, options.transpose)


class Rendering:
    """Frames are numbered as in the full render, of which `start_frame` to `end_frame` is wanted.

    Blocks are shaped (frames, channels). `end_frame` is None if the sound never ends.
    """

    def __init__(
        self,
        engine: Engine,
        options: Options,
        peaks: Peaks,
        as_heard: Engine | None = None,
        mutes: Mutes = (),
        *,
        is_packed: bool = False,
    ) -> None:
        """`as_heard` is what `engine_as_heard` gives, if that is at hand.

        A piece that `is_packed` into one file is not played, so its length is not looked for.
        """
        refuse_inapplicable(engine, options)
        self.as_written, self.options = engine, options
        # Scenes and inputs are without number, and a file may change, so the tune keeps no peak.
        self._peaks = {} if options.scene or options.input else peaks
        self.engine = engine = as_heard or engine_as_heard(engine, options)
        self.rate = options.sample_rate or engine.sample_rate
        self.channels = engine.channels
        self.voices = range(engine.voices) if options.voices is None else options.voices
        self._synthesis = Synthesis(
            self.rate, options.seed, options.compat, options.smooth, options.dry
        )
        if engine.too_long and options.end is not None and options.end < limits.TUNE_SECONDS:
            self._synthesis = self._synthesis._replace(end_s=options.end)
        synthesis = self._synthesis._replace(mutes=mutes or (Choice(0.0, tuple(self.voices)),))
        self._performance = self._without_reverb = engine.perform(synthesis)
        # The engine's loop, but that a reverb makes it settle later.
        self.loop = engine.loop
        response_key = None
        if options.reverb is not None:
            from chiptune.reverb import reverberated

            wet, self.loop = reverberated(self._performance, engine, options.reverb, self.rate)
            self._performance, response_key = wet, wet.response.key
        self._peak_key = self._synthesis, options.tempo, options.transpose, response_key
        self.has_stems = self._performance.has_stems
        # `passes` is what was asked for, and `loops` what is played: a fade goes on into the loop.
        self.loops = self.passes = passes_asked(engine, options.loops)
        self.endless = self.passes is None
        if self.endless and options.fade and options.end is None:
            raise OptionError("a fade needs an end: give a number of loops, or an end time")
        if options.fade and engine.loop and not (engine.loop.is_optional and self.passes == 1):
            self.loops = None
        self.start_frame = self._frame(options.start)
        self.end_frame = None if options.end is None else self._frame(options.end)
        self.fade_frames = range(0)
        self._full_frames: int | None = None
        if not is_packed:
            self._find_range()

    def _find_range(self) -> None:
        loop, options = self.engine.loop, self.options
        fade_length = self._frame(options.fade)
        if not self.endless:
            if self.loops is None:
                assert loop and self.passes
                full = self._frame(loop.end_of_pass_s(self.passes)) + fade_length
            elif fade_length:
                # A fade that ended with a reverb's tail would leave the music itself unfaded.
                full = self._without_reverb.frames(self.loops)
            else:
                full = self._performance.frames(self.loops)
            self._full_frames = full
            self.end_frame = full if self.end_frame is None else min(self.end_frame, full)
            self.start_frame = min(self.start_frame, full)
        fade_end = self.end_frame if self.endless else self._full_frames
        if fade_length and fade_end:
            self.fade_frames = range(max(0, fade_end - fade_length), fade_end)
        longest = self._full_frames or (self.end_frame or 0) - self.start_frame
        if longest > (limits.TUNE_SECONDS + limits.NOTE_SECONDS) * self.rate:
            limit = f"the limit of {limits.TUNE_SECONDS // 3600} hours"
            message = f"with these options the tune plays for more than {limit}"
            raise refusal("limit", message, self.engine.path)

    def _frame(self, time_s: float) -> int:
        return nearest_frame(time_s, self.rate)

    def with_options(self, options: Options, mutes: Mutes = ()) -> "Rendering":
        own = self.options
        is_alike = options.tempo == own.tempo and options.transpose == own.transpose
        return Rendering(
            self.as_written, options, self._peaks, self.engine if is_alike else None, mutes
        )

    def ringing_out(self, frame: int) -> "Rendering | None":
        """What is still heard from `frame` on if no further note starts, where that can be had."""
        if not (performance := self._performance.ring_out(self.loops, frame)):
            return None
        tail, end_frame = copy(self), max(frame, performance.frames(1))
        tail._performance, tail.loops, tail.start_frame = performance, 1, frame
        tail.end_frame = end_frame if self.end_frame is None else min(end_frame, self.end_frame)
        return tail

    def steered(self, steering: Steering) -> "Rendering":
        """For a player whose scene can be set. That may move an end which no option has fixed."""
        other = copy(self)
        other._performance = self._performance.steered(steering)
        is_fixed = self.fade_frames or self.options.reverb is not None
        if not is_fixed and (self.options.input or form_of(self.engine).end_s is None):
            other.end_frame = None if self.options.end is None else self._frame(self.options.end)
        return other

    @property
    def frames(self) -> int:
        if self.end_frame is None:
            raise OptionError("this tune never ends: give a number of loops, or an end time")
        return self.end_frame - self.start_frame

    def raw_blocks(self, start_frame: int, block_frames: int = BLOCK_FRAMES) -> Iterator[Audio]:
        """The engine's own sum, from `start_frame` on."""
        cuts = _cuts(start_frame, self.end_frame, block_frames)
        blocks = self._performance.blocks(self.loops, cuts, self.voices, by_voice=False)
        return (block.mix for block in blocks)

    def raw_voices(self, start_frame: int, block_frames: int) -> Iterator[Block]:
        """The same for a player. Where there are stems, it gets every voice and mutes by itself."""
        cuts = _cuts(start_frame, self.end_frame, block_frames)
        voices = range(self.engine.voices) if self.has_stems else self.voices
        return self._performance.blocks(self.loops, cuts, voices, by_voice=True)

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        return self._performance.printed_lines(frames)

    def finish(self, block: Audio, start_frame: int, divisor: float | Audio) -> Audio:
        """Apply the level and the fade to raw frames, in place."""
        if isinstance(divisor, np.ndarray) or divisor != 1:
            # Unlike multiplying by the inverse, this cannot round the peak to above 1.
            block /= divisor
        if self.endless and self.options.normalize and len(self.voices) == self.engine.voices:
            # Later passes round their notes to other frames, and may peak a little higher.
            np.clip(block, -1, 1, out=block)
        stop = start_frame + block.shape[-2]
        if self.fade_frames and stop > self.fade_frames.start:
            first = max(start_frame, self.fade_frames.start)
            left = self.fade_frames.stop - 1 - np.arange(first, stop)[:, None]
            levels = (left / len(self.fade_frames)).astype(np.float32)
            block[..., first - start_frame :, :] *= levels
        return block

    @cached_property
    def _peak_scope(self) -> tuple[int | None, int]:
        """The loops and the frames in which to look for the peak."""
        if self._full_frames is not None:
            return self.loops, self._full_frames
        loop = self.loop
        assert loop is not None
        loops = loop.passes_until(loop.settled_s + loop.period_s)
        return loops, self._performance.frames(loops)

    @property
    def divisor(self) -> float | None:
        """What raw samples are divided by, or None while that still takes a search."""
        if not self.options.normalize or self._performance.is_limited:
            return 1.0
        found = self._peaks.get((self._peak_key, *self._peak_scope))
        return None if found is None else max(1.0, found)

    def search_peak(self, block_frames: int = BLOCK_FRAMES) -> Iterator[tuple[Audio, float]]:
        """Go through the full mix, unfaded, yielding each block and the peak so far."""
        loops, frames = self._peak_scope
        cuts, voices = _cuts(0, frames, block_frames), range(self.engine.voices)
        highest = 0.0
        for block in self._performance.blocks(loops, cuts, voices, by_voice=False):
            highest = max(highest, peak(block.mix))
            yield block.mix, highest
        self._peaks[self._peak_key, loops, frames] = highest

    def peak(self) -> float:
        """Of the full mix, before any gain."""
        key = self._peak_key, *self._peak_scope
        if key not in self._peaks:
            for _ in self.search_peak():
                pass
        return self._peaks[key]

    def blocks(
        self, start_frame: int | None = None, block_frames: int = BLOCK_FRAMES
    ) -> Iterator[Audio]:
        """Finished blocks in bounded memory. An unknown peak costs a pass over the tune first."""
        divisor = self.divisor or max(1.0, self.peak())
        first = self.start_frame if start_frame is None else start_frame
        yield from self._finished(self.raw_blocks(first, block_frames), first, divisor)

    def array(self) -> Audio:
        """All the wanted frames, synthesised once."""
        advice = "too long to render in memory; use stream() or export()"
        if self.frames * self.channels > limits.RENDER_SAMPLES:
            message = f"past the limit of {limits.RENDER_SAMPLES:,} samples, the tune is {advice}"
            raise refusal("limit", message, self.engine.path)
        try:
            out = np.empty((self.frames, self.channels), np.float32)
        except MemoryError:
            raise refusal("limit", f"the tune is {advice}", self.engine.path) from None
        filled = 0
        for block in self._raw_blocks_finding_peak(ignore_progress):
            out[filled : filled + len(block)] = block
            filled += len(block)
        for _ in self._finished(_slices(out), self.start_frame, self.divisor or 1.0):
            pass
        return out

    def spooled_blocks(self, progress: Progress) -> Iterator[Audio]:
        """Finished blocks, synthesised once: until the peak is known, they wait in a file."""
        work_frames = self.frames + (self._peak_scope[1] if self.divisor is None else 0)

        def done(frames: float) -> None:
            progress(frames / work_frames)

        if self.divisor is not None:
            raw_blocks = self.raw_blocks(self.start_frame)
        elif self.frames * self.channels <= _UNSPOOLED_SAMPLES:
            raw_blocks = iter(list(self._raw_blocks_finding_peak(done)))
        else:
            raw_blocks = _spooled(self._raw_blocks_finding_peak(done), self.channels)
        start_frame = self.start_frame
        for block in raw_blocks:
            yield self.finish(block, start_frame, self.divisor or 1.0)
            start_frame += len(block)
            done(len(block))

    def _raw_blocks_finding_peak(self, done: Callable[[int], None]) -> Iterator[Audio]:
        """The wanted frames. Where they are part of the full mix, one pass finds both."""
        shares_pass = not self.endless and len(self.voices) == self.engine.voices
        if self.divisor is None:
            position, end_frame = 0, self.start_frame + self.frames
            for block, _ in self.search_peak():
                wanted = block[max(0, self.start_frame - position) : max(0, end_frame - position)]
                position += len(block)
                done(len(block))
                if shares_pass and len(wanted):
                    yield wanted
            if shares_pass:
                return
        yield from self.raw_blocks(self.start_frame)

    def _finished(
        self, raw_blocks: Iterator[Audio], start_frame: int, divisor: float
    ) -> Iterator[Audio]:
        for block in raw_blocks:
            yield self.finish(block, start_frame, divisor)
            start_frame += len(block)


def _cuts(start_frame: int, end_frame: int | None, block_frames: int) -> Iterator[range]:
    for first in count(start_frame, block_frames):
        if end_frame is not None and first + block_frames >= end_frame:
            if first < end_frame:
                yield range(first, end_frame)
            return
        yield range(first, first + block_frames)


def _slices(audio: Audio) -> Iterator[Audio]:
    return (audio[cut.start : cut.stop] for cut in _cuts(0, len(audio), BLOCK_FRAMES))


def _spooled(blocks: Iterator[Audio], channels: int) -> Iterator[Audio]:
    """The same frames, but only after all of them have been made."""
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            try:
                file.write(block.data)
            except OSError as error:
                # It is this folder that is full, and not the one being exported to.
                error.filename = tempfile.gettempdir()
                raise
        file.seek(0)
        while True:
            block = np.empty((BLOCK_FRAMES, channels), np.float32)
            frames = file.readinto(block.data) // block[0].nbytes
            if not frames:
                return
            yield block[:frames]


def downmixed(audio: Audio, channels: int) -> Audio:
    """To at most so many channels: its own are dealt out in turn, and each takes their mean."""
    if audio.shape[-1] <= channels:
        return audio
    return np.stack([audio[..., first::channels].mean(axis=-1) for first in range(channels)], -1)


def public_shape(block: Audio) -> Audio:
    """Programs get mono as (frames,)."""
    return block[:, 0] if block.shape[1] == 1 else block
