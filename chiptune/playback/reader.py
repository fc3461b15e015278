"""Renders a track ahead of the bus on a thread of its own, so that a slow note leaves no gap."""

import atexit
import math
import threading
import time
from collections import deque
from typing import NamedTuple

from chiptune.engines.base import Block
from chiptune.playback.cues import Cue
from chiptune.playback.track import BLOCK_FRAMES, Prepared, Track
from chiptune.rendering import Rendering
from chiptune.scene import Scene, Steering

# On up to 500 numbers, numpy keeps the GIL. A busy thread would delay each call that did not.
PIECE_FRAMES = 500
_AHEAD_S = 2.0
_STEERED_AHEAD_S, _STEERED_BLOCK_S = 0.1, 0.01
_EXIT_PATIENCE_S = 0.5
_threads: dict["Reader", threading.Thread] = {}


class Setting(NamedTuple):
    """What a player's transport and readers know of their bus."""

    rate: int
    changed: threading.Condition
    # No device is waiting, so every change waits for its sound and falls on the exact frame.
    is_pulled: bool
    # It has the device to itself, and holds it up rather than lose a frame.
    is_private: bool


class Reader:
    """A track's sound and cues from one frame on. All its state is guarded by `changed`.

    A `frame` of None is the track's start. With `is_tail`, no note starts from that frame on.
    """

    def __init__(
        self,
        track: Track,
        frame: int | None,
        changed: threading.Condition,
        *,
        is_tail: bool = False,
    ) -> None:
        self.track, self._changed = track, changed
        self.next_frame = frame or 0
        self.cues: deque[Cue] = deque()
        self.error: BaseException | None = None
        # For a tail: the format has no way to make one.
        self.is_impossible = False
        self._blocks: deque[Block] = deque()
        self._taken_frames = 0
        self._is_filled = self._is_closed = False
        if track.prepared and track.prepared.clip and not is_tail:
            self._take_clip(track.prepared)
        else:
            _threads[self] = thread = threading.Thread(
                target=self._fill, args=(is_tail,), name="ctplay reader", daemon=True
            )
            thread.start()

    @property
    def frames_ready(self) -> float:
        """How many can be mixed at one go. Infinite if it has all that are left."""
        blocks = self._blocks
        if self._is_filled and len(blocks) < 2:
            return math.inf
        left = len(blocks[0].mix) - self._taken_frames if blocks else 0
        # A piece that was cut at the seam would cost every sound on the bus a second turn.
        return left + len(blocks[1].mix) if left < PIECE_FRAMES and len(blocks) > 1 else left

    @property
    def has_ended(self) -> bool:
        return self._is_filled and not self._blocks

    @property
    def is_stale(self) -> bool:
        """For a tail: the sound that it was to go on from has changed since it was made."""
        return False

    def take(self, most_frames: int) -> tuple[Block, slice]:
        """A block, and which of its frames come next. There must be one."""
        block, first = self._blocks[0], self._taken_frames
        self._taken_frames = stop = min(first + most_frames, len(block.mix))
        self.next_frame += stop - first
        if stop == len(block.mix):
            self._blocks.popleft()
            self._taken_frames = 0
            if not self._is_filled:
                self._changed.notify_all()
        return block, slice(first, stop)

    def skip_to(self, frame: int) -> None:
        """As far towards it as has been rendered."""
        while self._blocks and self.next_frame < frame:
            self.take(frame - self.next_frame)
        while self.cues and self.cues[0].frame < self.next_frame:
            self.cues.popleft()

    def close(self) -> None:
        self._is_closed = True
        if not self._is_filled:
            self._changed.notify_all()
        self._blocks.clear()

    def _keep_in_range(self, prepared: Prepared) -> int:
        first, end = prepared.rendering.start_frame, prepared.rendering.end_frame
        self.next_frame = max(first, self.next_frame if end is None else min(self.next_frame, end))
        return self.next_frame

    def _take_clip(self, prepared: Prepared) -> None:
        assert prepared.clip
        (clip, cues), frame = prepared.clip, self._keep_in_range(prepared)
        self._taken_frames = frame - prepared.rendering.start_frame
        if self._taken_frames < len(clip.mix):
            self._blocks.append(clip)
        self.cues.extend(cue for cue in cues if cue.frame >= frame)
        self._is_filled = True

    def _fill(self, is_tail: bool) -> None:
        try:
            prepared = self.track.prepare()
            if prepared.clip and not is_tail:
                with self._changed:
                    self._take_clip(prepared)
            elif not self._is_closed:
                self._render(prepared, is_tail)
        except BaseException as error:
            self.error = error
        finally:
            with self._changed:
                self._is_filled = True
                self._changed.notify_all()
            del _threads[self]

    def _render(self, prepared: Prepared, is_tail: bool) -> None:
        with self._changed:
            frame = self._keep_in_range(prepared)
        rendering = self._rendering(prepared, frame, is_tail)
        if rendering is None:
            self.is_impossible = True
            return
        block_frames = self._block_frames(rendering.rate)
        for block in self.track.blocks(rendering, prepared.normalizer, frame, block_frames):
            end_frame = rendering.end_frame if is_tail else self._end_frame(prepared, rendering)
            if end_frame is not None and end_frame - frame < len(block.mix):
                if end_frame <= frame:
                    return
                block = block.cut(slice(end_frame - frame))
            first, frame = frame, frame + len(block.mix)
            cues = () if is_tail else prepared.cues.between(first, frame, rendering)
            with self._changed:
                self._blocks.append(block)
                self.cues += cues
                # Said with the last block, so that the end is found at the same frame every time.
                self._is_filled = frame == end_frame
                self._changed.notify_all()
                self._changed.wait_for(
                    lambda: self._is_closed or self._is_filled or self._has_room(rendering.rate)
                )
                if self._is_closed:
                    return

    def _rendering(self, prepared: Prepared, frame: int, is_tail: bool) -> Rendering | None:
        return prepared.rendering.ringing_out(frame) if is_tail else prepared.rendering

    def _end_frame(self, prepared: Prepared, rendering: Rendering) -> int | None:
        return prepared.rendering.end_frame

    def _block_frames(self, rate: int) -> int:
        return BLOCK_FRAMES

    def _has_room(self, rate: int) -> bool:
        return len(self._blocks) < max(2, _AHEAD_S * rate / BLOCK_FRAMES)


@atexit.register
def _end_threads() -> None:
    """One that is cut off at exit never frees its resampler, and soxr then prints a long report."""
    deadline = time.monotonic() + _EXIT_PATIENCE_S
    running = [(reader, thread) for reader, thread in _threads.copy().items() if thread.is_alive()]
    for reader, _ in running:
        with reader._changed:
            reader.close()
    for _, thread in running:
        thread.join(max(0, deadline - time.monotonic()))


class SteeredReader(Reader):
    """For a track that follows its player's scene, and so is rendered only just ahead.

    With `is_pulled`, nothing is rendered until the bus asks for it and waits. So a change of scene
    finds the orchestra at the same place every time.
    """

    def __init__(
        self,
        track: Track,
        frame: int | None,
        changed: threading.Condition,
        steering: Steering,
        *,
        is_pulled: bool,
        is_tail: bool = False,
    ) -> None:
        self._steering, self._is_pulled = steering, is_pulled
        self._is_asked = False
        self._skipping_to = 0
        # For a tail: the scene that it was made with.
        self._tail_scene: Scene | None = None
        super().__init__(track, frame, changed, is_tail=is_tail)

    @property
    def frames_ready(self) -> float:
        ready = super().frames_ready
        if self._is_pulled and not (ready or self._is_asked):
            self._is_asked = True
            self._changed.notify_all()
        return ready

    @property
    def is_stale(self) -> bool:
        return self._tail_scene is not None and self._tail_scene is not self._steering.scene

    def take(self, most_frames: int) -> tuple[Block, slice]:
        self._is_asked = False
        return super().take(most_frames)

    def skip_to(self, frame: int) -> None:
        super().skip_to(frame)
        # It is catching up with another reader, and may render up to where that one is.
        self._skipping_to = frame

    def _rendering(self, prepared: Prepared, frame: int, is_tail: bool) -> Rendering | None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_closed or self._has_room(1))
            if self._is_closed:
                return None
        if not is_tail:
            return prepared.rendering.steered(self._steering)
        steering = self._steering.frozen()
        self._tail_scene = steering.scene
        return prepared.rendering.steered(steering).ringing_out(frame)

    def _end_frame(self, prepared: Prepared, rendering: Rendering) -> int | None:
        return (rendering if self._steering.has_changed else prepared.rendering).end_frame

    def _block_frames(self, rate: int) -> int:
        return math.ceil(_STEERED_BLOCK_S * rate)

    def _has_room(self, rate: int) -> bool:
        if self._is_pulled:
            return self._is_asked and not self._blocks
        behind_s = min(max(0, self._skipping_to - self.next_frame) / rate, _AHEAD_S)
        return len(self._blocks) * _STEERED_BLOCK_S < behind_s + _STEERED_AHEAD_S


def reader_of(
    track: Track, frame: int | None, steering: Steering, setting: Setting, *, is_tail: bool = False
) -> Reader:
    if not track.is_steerable:
        return Reader(track, frame, setting.changed, is_tail=is_tail)
    return SteeredReader(
        track, frame, setting.changed, steering, is_pulled=setting.is_pulled, is_tail=is_tail
    )
