"""A tune with its options, ready to play: its level, its cues and, if it is short, its sound."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Block, Engine, Mutes
from chiptune.engines.hosting import Hostable
from chiptune.options import Options
from chiptune.playback.cues import Cue, Cues
from chiptune.rendering import Rendering, downmixed
from chiptune.synth.arrays import Audio, peak

BLOCK_FRAMES = 4096
LONGEST_EFFECT_S = 10
_PEAK_SEARCH_S = 0.3
_PEAK_SEARCH_FRAMES = 16384
KEPT_BYTES = 64 * 2**20


class Normalizer:
    """What playback divides by: the tune's own divisor if that can be found in time.

    Otherwise it starts from the peak of the opening, and rises when a higher one comes.
    """

    def __init__(self, rendering: Rendering, *, may_hurry: bool) -> None:
        opening_peak = 0.0
        if rendering.divisor is None:
            deadline = time.monotonic() + _PEAK_SEARCH_S if may_hurry else math.inf
            for _, opening_peak in rendering.search_peak(_PEAK_SEARCH_FRAMES):  # noqa: B007
                if time.monotonic() > deadline:
                    break
        self.is_final = rendering.divisor is not None
        self.divisor = rendering.divisor or max(1.0, opening_peak)

    def paired(self, blocks: Iterator[Block]) -> Iterator[tuple[Block, float | Audio]]:
        """Each raw block, with its divisor."""
        if self.is_final:
            yield from ((block, self.divisor) for block in blocks)
            return
        peaks = ((block, peak(block.mix)) for block in blocks)
        # One block of look-ahead lets the gain ease down before the peak that needs it.
        for (block, own_peak), (_, next_peak) in pairwise(chain(peaks, [(None, 0.0)])):
            assert block is not None
            before = max(self.divisor, own_peak)
            self.divisor = max(before, next_peak)
            ramp = np.linspace(before, self.divisor, len(block.mix), dtype=np.float32)
            yield block, ramp[:, None]


class Needs(NamedTuple):
    """What a bus asks of its tracks."""

    channels: int
    # Whether the sound may start before the tune's peak is known.
    may_hurry: bool
    keeps_effects: bool


class Variant(NamedTuple):
    """The controls that mean rendering again. None is as the options have it."""

    tempo: float | None = None
    voices: tuple[int, ...] | None = None


class Prepared(NamedTuple):
    rendering: Rendering
    normalizer: Normalizer
    cues: Cues
    # All of a short tune's sound, and all of its cues.
    clip: tuple[Block, list[Cue]] | None = None

    @property
    def is_short(self) -> bool:
        rendering = self.rendering
        return (
            rendering.end_frame is not None
            and rendering.frames <= LONGEST_EFFECT_S * rendering.rate
        )


class Track:
    """Making one costs nothing. `prepare` does the work, once, on its first reader's thread."""

    def __init__(
        self, engine: Engine, options: Options, make: Callable[[], Rendering], needs: Needs
    ) -> None:
        self.engine, self.options = engine, options
        # A player's scene can change its sound, so it is rendered only just ahead, and never kept.
        self.is_steerable = isinstance(engine, Hostable) and engine.reads_scene
        self.prepared: Prepared | None = None
        # Told once it is prepared, or has failed.
        self.on_settled: Callable[[], object] = lambda: None
        # Set beforehand if another track's level is to be kept.
        self.like: Track | None = None
        self._make, self._needs, self._lock = make, needs, threading.Lock()

    @classmethod
    def of(cls, rendering: Rendering, needs: Needs) -> "Track":
        return cls(rendering.as_written, rendering.options, lambda: rendering, needs)

    def varied(self, variant: Variant, mutes: Mutes = ()) -> "Track":
        """At another tempo, `start`, `end` and `fade` keep their places in the music."""
        if variant == Variant() and len(mutes) < 2:
            return self
        options = self.options
        stretch = options.tempo / (variant.tempo or options.tempo)
        options = options._replace(
            tempo=variant.tempo or options.tempo,
            start=options.start * stretch,
            end=options.end and options.end * stretch,
            fade=options.fade * stretch,
            voices=options.voices if variant.voices is None else variant.voices,
        )
        track = Track(
            self.engine,
            options,
            lambda: self.prepare().rendering.with_options(options, mutes),
            self._needs._replace(keeps_effects=False),
        )
        track.like = self
        return track

    def prepare(self) -> Prepared:
        with self._lock:
            if self.prepared is None:
                try:
                    self.prepared = self._prepared()
                finally:
                    self.on_settled()
            return self.prepared

    def _prepared(self) -> Prepared:
        rendering = self._make()
        if self.like:
            normalizer, self.like = self.like.prepare().normalizer, None
        else:
            normalizer = Normalizer(rendering, may_hurry=self._needs.may_hurry)
        prepared = Prepared(rendering, normalizer, Cues(rendering))
        keeps = self._needs.keeps_effects and not self.is_steerable
        if not (keeps and prepared.is_short and normalizer.is_final):
            return prepared
        stems_bytes = 4 * rendering.frames * rendering.channels * self.engine.voices
        if not rendering.frames or stems_bytes > KEPT_BYTES / 8:
            return prepared
        (clip,) = self.blocks(rendering, normalizer, rendering.start_frame, rendering.frames)
        cues = prepared.cues.between(
            rendering.start_frame, rendering.start_frame + rendering.frames
        )
        return prepared._replace(clip=(clip, cues))

    def blocks(
        self,
        rendering: Rendering,
        normalizer: Normalizer,
        frame: int,
        block_frames: int = BLOCK_FRAMES,
    ) -> Iterator[Block]:
        """Finished, and with one channel or those of the bus."""
        for (mix, stems, levels), divisor in normalizer.paired(
            rendering.raw_voices(frame, block_frames)
        ):
            mix, stems = (
                downmixed(rendering.finish(part, frame, divisor), self._needs.channels)
                for part in (mix, stems)
            )
            yield Block(mix, stems, levels / normalizer.divisor)
            frame += len(mix)
