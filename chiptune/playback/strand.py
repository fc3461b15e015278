"""One reader on its way into the mix. A player has several while one sound gives way to another."""

from collections.abc import Sequence

import numpy as np

from chiptune.engines.base import Block
from chiptune.playback.ramps import Gain, Ramp, after
from chiptune.playback.reader import Reader
from chiptune.playback.track import Variant
from chiptune.scene import Steering
from chiptune.synth.arrays import Audio


class Strand:
    """Its ramps run on its transport's clock. `voice_levels` has those of the voices ever muted."""

    def __init__(
        self, reader: Reader, variant: Variant, voice_levels: dict[int, Ramp], steering: Steering
    ) -> None:
        self.steering = steering
        self.reader, self.variant, self.voice_levels = reader, variant, voice_levels
        # The first splices seeks and variants, and the second is for the fades asked for.
        self.gain, self.fade = Ramp(1.0), Ramp(1.0)
        # It has no sound to give for now, and will fade in when it has.
        self.is_stalled = False
        # It is fading into another variant of the same music, and their gains add up to 1.
        self.is_replaced = False
        self.levels: Audio | None = None
        self._last_frame: Audio | None = None
        self.is_frozen = False

    @property
    def tempo(self) -> float:
        return self.reader.track.options.tempo

    def is_spent(self, clock: int) -> bool:
        is_silent = self.gain.is_silent(clock) or self.fade.is_silent(clock)
        return is_silent or (self.reader.has_ended and not self.is_frozen)

    @property
    def frames_ready(self) -> float:
        return np.inf if self.is_frozen else self.reader.frames_ready

    def fade_in(self, clock: int, frames: int) -> None:
        self.fade = Ramp(0.0)
        self.fade.move(1, clock, frames)

    def enter(self, clock: int, frames: int) -> None:
        self.is_stalled, self.gain = False, Ramp(0.0)
        self.gain.move(1, clock, frames)

    def stall(self) -> "Strand | None":
        """Returns a strand that holds the last frame, to be faded out: a drop would click."""
        frozen = None
        if self._last_frame is not None and not self.is_stalled:
            frozen = Strand(self.reader, self.variant, self.voice_levels, self.steering)
            frozen.gain, frozen._last_frame, frozen.is_frozen = self.gain, self._last_frame, True
            frozen.fade = self.fade
        self.is_stalled, self.gain = True, Ramp(0.0)
        return frozen

    def close(self) -> None:
        if not self.is_frozen:
            self.reader.close()

    def add_to(self, rows: Sequence[Audio], clock: int, gains: Sequence[Gain]) -> int:
        """To a row for each channel, at a gain for each. Returns how many frames it had."""
        frames = len(rows[0])
        if self.is_frozen and self._last_frame is not None:
            sound: Audio = np.broadcast_to(self._last_frame, (frames, len(self._last_frame)))
        elif self.is_stalled or self.reader.has_ended:
            return 0
        else:
            block, span = self.reader.take(frames)
            sound, self.levels = self._heard(block, span, clock), block.levels
            self._last_frame = sound[-1]
        own = self.gain.over(clock, frames) * self.fade.over(clock, frames)
        added, last_channel = len(sound), sound.shape[1] - 1
        for channel, row in enumerate(rows):
            # A mono sound in the centre is the same on both sides.
            is_like_the_last = channel > last_channel and gains[channel] is gains[channel - 1]
            if not is_like_the_last:
                gain = own * gains[channel]
                # An array is made single first, as a plain number is, so that the two round alike.
                factor = gain if isinstance(gain, float) else gain[:added].astype(np.float32)
                scaled = sound[:, min(channel, last_channel)] * factor
            part = row if added == frames else row[:added]
            part += scaled
        if added < frames:
            rest = [row[added:] for row in rows]
            added += self.add_to(rest, clock + added, [after(gain, added) for gain in gains])
        return added

    def _heard(self, block: Block, span: slice, clock: int) -> Audio:
        ramps = self.voice_levels.values()
        is_muting = ramps and any(r.target != 1 or clock < r.end_frame for r in ramps)
        if not (is_muting and len(block.stems)):
            return block.mix[span]
        sound = np.zeros_like(block.mix[span])
        for voice, stem in enumerate(block.stems):
            if (ramp := self.voice_levels.get(voice)) and ramp.is_silent(clock):
                continue
            level = ramp.over(clock, len(sound)) if ramp else 1.0
            for row, own in zip(sound.T, stem[span].T, strict=True):
                row += own * (level if isinstance(level, float) else level.astype(np.float32))
        return sound
