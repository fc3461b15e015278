"""A queued tune: where it takes over from the one that is playing, and what of that rings on."""

from dataclasses import dataclass

from chiptune.playback.controls import Controls
from chiptune.playback.cues import Boundary, Cues
from chiptune.playback.reader import Reader, Setting, reader_of
from chiptune.playback.strand import Strand
from chiptune.playback.track import Track
from chiptune.synth.arrays import nearest_frame

# On a device, the time that the notes ringing at a join are given to be rendered.
_LEAD_S = 0.03


@dataclass(slots=True)
class Join:
    track: Track
    at: Boundary
    fade_frames: int
    # The next in a playlist: no mute carries over, and a fault in it waits for its turn.
    is_afresh: bool
    strand: Strand | None = None
    # Where in the old strand it joins, and what of that rings on after.
    frame: int | None = None
    tail: Reader | None = None

    def open(self, controls: Controls) -> Strand:
        """The new tune's strand, made again if the controls have changed meanwhile."""
        if self.strand and self.strand.variant != controls.variant(self.track):
            self.close()
        if self.strand is None:
            self.strand = controls.strand(self.track, None)
        return self.strand

    def plan(self, old: Strand, cues: Cues, setting: Setting) -> int:
        """Chooses the frame, once, and starts to render the tail."""
        if self.frame is None:
            is_hasty = self.at == "now" and not (setting.is_pulled or self.fade_frames)
            lead = nearest_frame(_LEAD_S, setting.rate) if is_hasty else 0
            self.frame = frame = cues.boundary(self.at, old.reader.next_frame + lead)
            rings_by_itself = cues.end_frame is not None and frame >= cues.end_frame
            if not (rings_by_itself or self.fade_frames):
                self.tail = reader_of(old.reader.track, frame, old.steering, setting, is_tail=True)
        return self.frame

    def hand_over(self, old: Strand, new: Strand, clock: int, ramp_frames: int) -> None:
        """The two cross over, or the old one rings out, or with no tail ready it is ramped down."""
        tail = self.tail
        if self.fade_frames:
            old.fade.move(0, clock, self.fade_frames)
            new.fade_in(clock, self.fade_frames)
        elif tail and tail.frames_ready and not (tail.is_impossible or tail.error or tail.is_stale):
            old.reader.close()
            old.reader = tail
        elif tail:
            tail.close()
            old.gain.move(0, clock, ramp_frames)

    def forget_plan(self) -> None:
        if self.tail:
            self.tail.close()
        self.frame = self.tail = None

    def close(self) -> None:
        self.forget_plan()
        if self.strand:
            self.strand.close()
        self.strand = None
