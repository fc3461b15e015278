"""What the performance needs of a channel, besides running macros."""

from abc import abstractmethod

from chiptune.engines.sass.driver import Channel
from chiptune.synth.arrays import Audio, nearest_frame


class SoundingChannel(Channel):
    def __init__(self, rate: int, tick_rate: float) -> None:
        super().__init__()
        self.rate, self._tick_rate = rate, tick_rate
        # True once its state is the same whatever it played before its first note.
        self.has_forgotten = False

    def frame_of(self, tick: int) -> int:
        return nearest_frame(tick / self._tick_rate, self.rate)

    @abstractmethod
    def sound(self, frames: range, *, wanted: bool) -> Audio | None:
        """The ticks recorded since the last call, as (frames, channels); None for silence.

        If they are not `wanted`, the channel only keeps its state up to date.
        """
