"""Renders ahead of the sound device on a thread of its own, so that a slow note leaves no gap."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from chiptune.engines.base import Block
from chiptune.rendering import Rendering
from chiptune.synth.arrays import Audio, peak

_BLOCK_FRAMES = 4096
_AHEAD_S = 2.0
_PEAK_SEARCH_S = 0.3
_PEAK_SEARCH_FRAMES = 16384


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


class ReadAhead:
    """The blocks of one rendering from one frame on. All its state is guarded by `changed`."""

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
        self._blocks: deque[Block] = deque()
        self._changed = changed
        self._filled = self._closed = False
        self._thread = threading.Thread(target=self._fill, name="ctplay read-ahead", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> bool:
        """Whether `take` has an answer."""
        return bool(self._blocks) or self._filled

    def take(self, most_frames: int) -> Block | None:
        """Up to that many frames from `next_frame` on, or None at the end."""
        if not self._blocks:
            return None
        block = self._blocks.popleft()
        if len(block.mix) > most_frames:
            self._blocks.appendleft(block.cut(slice(most_frames, None)))
            block = block.cut(slice(most_frames))
        else:
            self._changed.notify_all()
        self.next_frame += len(block.mix)
        return block

    def close(self) -> None:
        self._closed = True
        self._changed.notify_all()

    def _fill(self) -> None:
        rendering, frame = self.rendering, self.next_frame
        most_blocks = max(2, _AHEAD_S * rendering.rate / _BLOCK_FRAMES)
        try:
            blocks = rendering.raw_voices(frame, _BLOCK_FRAMES)
            for (mix, stems, levels), divisor in self.normalizer.paired(blocks):
                mix, stems = (rendering.finish(part, frame, divisor) for part in (mix, stems))
                with self._changed:
                    self._blocks.append(Block(mix, stems, levels / self.normalizer.divisor))
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: self._closed or len(self._blocks) < most_blocks)
                    if self._closed:
                        return
                frame += len(mix)
        except BaseException as error:
            self.error = error
        finally:
            with self._changed:
                self._filled = True
                self._changed.notify_all()
