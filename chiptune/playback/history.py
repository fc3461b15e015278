"""What a player has sent to the device, so that it can tell what is being heard."""

from collections import deque
from dataclasses import dataclass

from chiptune.playback.track import Track
from chiptune.synth.arrays import Audio


@dataclass(slots=True)
class Span:
    """Frames that were played straight through, from `start_s` in `track` on."""

    bus_frame: int
    frames: int
    start_s: float
    frame_s: float
    track: Track
    levels: Audio | None = None
    # Who made it, so that the next frames from there can lengthen it.
    maker: int = 0


class History:
    def __init__(self, track: Track, *, keeps_levels: bool) -> None:
        """With levels, there is a span for each block until it has been heard."""
        self._keeps_levels = keeps_levels
        self._spans: deque[Span] = deque(maxlen=None if keeps_levels else 64)
        self.restart(track, track.options.start)

    def restart(self, track: Track, time_s: float) -> None:
        """After a seek, what is still to be heard of the old place does not count."""
        self._spans.clear()
        self._spans.append(Span(-1, 0, time_s, 0, track))

    def add(self, span: Span) -> None:
        last = self._spans[-1]
        adjoins = (last.maker, last.bus_frame + last.frames) == (span.maker, span.bus_frame)
        if adjoins and (last.levels is span.levels or not self._keeps_levels):
            last.frames += span.frames
        else:
            self._spans.append(span)

    def heard(self, bus_frame: int) -> tuple[Track, float, Audio | None]:
        """The track, the time in it, and its voices' levels unless it stands still."""
        spans = self._spans
        while len(spans) > 1 and spans[1].bus_frame <= bus_frame:
            spans.popleft()
        span = spans[0]
        into = min(max(bus_frame - span.bus_frame, 0), span.frames)
        is_moving = bus_frame <= span.bus_frame + span.frames
        return span.track, span.start_s + into * span.frame_s, span.levels if is_moving else None
