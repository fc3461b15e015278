"""Renders ahead of the sound device on a thread of its own, so that a slow note leaves no gap."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from chiptune.rendering import Rendering
from chiptune.synth.arrays import Audio, peak

_CHUNK_FRAMES = 4096
_AHEAD_S = 2.0
_PEAK_SEARCH_S = 0.3
_PEAK_SEARCH_FRAMES = 16384


class Chunk(NamedTuple):
    """Finished sound. The voices are kept too, so that muting one need not wait for new chunks."""

    start_frame: int
    mix: Audio  # (frames, channels)
    voices: Audio  # (voices, frames, channels)


class Normalizer:
    """What playback divides by: the tune's own divisor if that can be found in time.

    Otherwise it starts from the peak of the opening, and rises when a higher one comes.
    """

    def __init__(self, rendering: Rendering) -> None:
        opening_peak = 0.0
        if rendering.divisor is None:
            deadline = time.monotonic() + _PEAK_SEARCH_S
            for _, opening_peak in rendering.search_peak(_PEAK_SEARCH_FRAMES):  # noqa: B007
                if time.monotonic() > deadline:
                    break
        self.is_final = rendering.divisor is not None
        self.divisor = rendering.divisor or max(1.0, opening_peak)

    def paired(self, blocks: Iterator[Audio]) -> Iterator[tuple[Audio, float | Audio]]:
        """Each block of raw voices, with its divisor."""
        if self.is_final:
            yield from ((block, self.divisor) for block in blocks)
            return
        peaks = ((block, peak(block.sum(axis=0))) for block in blocks)
        # One block of look-ahead lets the gain ease down before the peak that needs it.
        for (block, own_peak), (_, next_peak) in pairwise(chain(peaks, [(None, 0.0)])):
            assert block is not None
            before = max(self.divisor, own_peak)
            self.divisor = max(before, next_peak)
            yield (
                block,
                np.linspace(before, self.divisor, block.shape[1], dtype=np.float32)[:, None],
            )


class ReadAhead:
    """The chunks of one rendering from one frame on. All its state is guarded by `changed`."""

    def __init__(
        self,
        rendering: Rendering,
        normalizer: Normalizer,
        start_frame: int,
        changed: threading.Condition,
    ) -> None:
        self.rendering, self.normalizer = rendering, normalizer
        self.next_frame = start_frame
        self.error: BaseException | None = None
        self._chunks: deque[Chunk] = deque()
        self._changed = changed
        self._filled = self._closed = False
        self._thread = threading.Thread(target=self._fill, name="ctplay read-ahead", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> bool:
        """Whether `take` has an answer."""
        return bool(self._chunks) or self._filled

    def take(self, most_frames: int) -> Chunk | None:
        """Up to that many frames, or None at the end."""
        if not self._chunks:
            return None
        start_frame, mix, voices = self._chunks[0]
        first = self.next_frame - start_frame
        cut = slice(first, min(len(mix), first + most_frames))
        if cut.stop == len(mix):
            self._chunks.popleft()
            self._changed.notify_all()
        self.next_frame = start_frame + cut.stop
        return Chunk(start_frame + first, mix[cut], voices[:, cut])

    def close(self) -> None:
        self._closed = True
        self._changed.notify_all()

    def _fill(self) -> None:
        rendering, frame = self.rendering, self.next_frame
        most_chunks = max(2, _AHEAD_S * rendering.rate / _CHUNK_FRAMES)
        try:
            blocks = rendering.raw_blocks(frame, _CHUNK_FRAMES, apart=True)
            for voices, divisor in self.normalizer.paired(blocks):
                # Summed one by one, as the engine does, so playback equals export to the bit.
                mix = np.zeros(voices.shape[1:], np.float32)
                for voice in voices if rendering.is_additive else voices[-1:]:
                    mix += voice
                voices = voices[: rendering.engine.voices]
                mix, voices = (rendering.finish(part, frame, divisor) for part in (mix, voices))
                with self._changed:
                    self._chunks.append(Chunk(frame, mix, voices))
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: self._closed or len(self._chunks) < most_chunks)
                    if self._closed:
                        return
                frame += len(mix)
        except BaseException as error:
            self.error = error
        finally:
            with self._changed:
                self._filled = True
                self._changed.notify_all()
