"""What the sound device pulls from: it applies pause, seek, mute and volume, without clicks."""

import math
import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Block
from chiptune.output import pcm
from chiptune.playback.read_ahead import Normalizer, ReadAhead
from chiptune.rendering import Rendering
from chiptune.synth.arrays import Audio

_RAMP_S = 0.01


class Delivery(NamedTuple):
    """A block that has gone to the device, and where in all that the device was given."""

    device_frame: int
    start_frame: int
    frames: int
    levels: Audio
    read_ahead: ReadAhead


class Transport:
    """Hold `changed` to touch any attribute, and notify it after a change."""

    def __init__(self, rendering: Rendering, volume: float) -> None:
        normalizer = Normalizer(rendering)
        self.changed = threading.Condition()
        self.read_ahead = ReadAhead(rendering, normalizer, rendering.start_frame, self.changed)
        self.volume = volume
        self.muted = set(range(rendering.engine.voices)) - set(rendering.voices)
        self.paused = self.stopping = False
        # How many frames the device had been given when the last sound went out.
        self.ended_at: int | None = None
        self.delivered = 0
        self._outgoing: ReadAhead | None = None
        self._deliveries: deque[Delivery] = deque()
        self._channels = rendering.channels
        self._ramp_frames = _RAMP_S * rendering.rate
        self._level = volume
        self._last_frame: Audio = np.zeros(rendering.channels, np.float32)
        self._decay: Audio = np.zeros((0, rendering.channels), np.float32)
        self._voice_levels = self._voice_targets(rendering.engine.voices)

    def cue(self, rendering: Rendering, normalizer: Normalizer, start_frame: int) -> None:
        """Fade out what is playing, then fade in from `start_frame`."""
        self.read_ahead.close()
        self._outgoing = self._outgoing or self.read_ahead
        self.read_ahead = ReadAhead(rendering, normalizer, start_frame, self.changed)
        self.ended_at = None
        self.changed.notify_all()

    def heard(self, device_frame: int) -> tuple[int, Audio | None]:
        """The tune's frame at that frame of the device, and the voices' levels about there."""
        deliveries = self._deliveries
        while len(deliveries) > 1 and deliveries[1].device_frame <= device_frame:
            deliveries.popleft()
        # After a seek, what is still to be heard of the old place does not count.
        current = next((found for found in deliveries if found.read_ahead is self.read_ahead), None)
        if current is None:
            return self.read_ahead.next_frame, None
        into = device_frame - current.device_frame
        frame = current.start_frame + min(max(into, 0), current.frames)
        return frame, current.levels if 0 <= into <= current.frames else None

    def pull(self, frames: int, *, pad: bool = True) -> bytes:
        """16-bit frames. What is not sound is silence, or without `pad` is left off."""
        out = np.zeros((frames, self._channels), np.float32)
        filled = 0
        with self.changed:
            while filled < frames and (piece := self._next_piece(frames - filled)) is not None:
                out[filled : filled + len(piece)] = piece
                self._last_frame = piece[-1]
                filled += len(piece)
                self.delivered += len(piece)
            if pad:
                self.delivered += frames - filled
        return pcm.to_bytes(out if pad else out[:filled], 16)

    def _next_piece(self, most_frames: int) -> Audio | None:
        while self.ended_at is None:
            halting = self.paused or self.stopping or self._outgoing is not None
            read_ahead = self._outgoing or self.read_ahead
            if len(self._decay):
                piece, self._decay = self._decay[:most_frames], self._decay[most_frames:]
                return piece
            if halting and self._level and not read_ahead.ready:
                self._decay_last_frame()
            elif halting and not self._level:
                self._outgoing = None
                if self.stopping:
                    break
                if self.paused or not self.read_ahead.ready:
                    return None
            elif not read_ahead.ready:
                if not self._level:
                    return None
                # Waiting loses no frame, whereas silence here would shift all that follows.
                self.changed.wait()
            elif block := read_ahead.take(
                self._ramp_out_frames(most_frames) if halting else most_frames
            ):
                if read_ahead is self.read_ahead:
                    frames = len(block.mix)
                    span = self.delivered, read_ahead.next_frame - frames, frames
                    self._deliveries.append(Delivery(*span, block.levels, read_ahead))
                return self._with_levels(block, 0.0 if halting else self.volume)
            elif halting:
                self._decay_last_frame()
            else:
                break
        if self.ended_at is None:
            self.ended_at = self.delivered
            self.changed.notify_all()
        return None

    def _decay_last_frame(self) -> None:
        """The read-ahead has run dry with nothing to fade out, and a drop to zero would click."""
        ramp = np.linspace(1, 0, math.ceil(self._ramp_frames), dtype=np.float32)
        self._decay, self._level = ramp[:, None] * self._last_frame, 0.0

    def _slope(self) -> float:
        return max(1.0, self.volume, self._level) / self._ramp_frames

    def _ramp_out_frames(self, most_frames: int) -> int:
        return min(most_frames, math.ceil(self._level / self._slope()) + 1)

    def _voice_targets(self, voices: int) -> Audio:
        return np.array([voice not in self.muted for voice in range(voices)], np.float32)

    def _with_levels(self, block: Block, target: float) -> Audio:
        mix, elapsed = block.mix, np.arange(1, len(block.mix) + 1, dtype=np.float32)
        targets = self._voice_targets(len(block.stems))
        if len(self._voice_levels) != len(targets):
            self._voice_levels = targets
        is_mixed_here = self.muted or self._voice_levels.min(initial=1) < 1
        if is_mixed_here and len(block.stems):
            reach, before = elapsed / np.float32(self._ramp_frames), self._voice_levels[:, None]
            levels = np.clip(targets[:, None], before - reach, before + reach)
            mix = np.einsum("vf,vfc->fc", levels, block.stems)
            self._voice_levels = levels[:, -1]
        if self._level == target:
            return mix * target
        reach = elapsed * self._slope()
        ramp = np.minimum(np.maximum(self._level - reach, target), self._level + reach)
        self._level = target if ramp[-1] == np.float32(target) else float(ramp[-1])
        return np.asarray(mix * ramp[:, None])
