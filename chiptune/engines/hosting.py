"""What a host can give an engine: a scene, and sound to work on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

from chiptune.engines.base import Engine, Loop
from chiptune.engines.form import Form
from chiptune.scene import Scene
from chiptune.synth.arrays import Audio


class InputSound(ABC):
    """`loops` is how often any endless part plays; None is for ever."""

    rate: int
    channels: int
    # The files that it is made from.
    paths: Sequence[str] = ()
    loop: Loop | None = None

    def form(self) -> Form | None:
        """Its beats and markers, if it is a tune."""
        return None

    def rate_for(self, wanted_rate: int) -> int:
        """The rate at which it is best had, by an engine that runs at that one."""
        return self.rate

    @abstractmethod
    def frames(self, rate: int, loops: int | None) -> int | None:
        """None if it never ends. `rate` is from `rate_for`."""

    @abstractmethod
    def blocks(self, rate: int, loops: int | None, start_frame: int) -> Iterator[Audio]:
        """Shaped (frames, channels)."""


@runtime_checkable
class Hostable(Protocol):
    @property
    def reads_scene(self) -> bool:
        """Whether a scene can change its sound."""

    @property
    def lacks_input(self) -> bool:
        """Whether it has nothing to play until it is given an input."""

    @property
    def input_paths(self) -> Sequence[str]: ...

    def hosted(self, scene: Scene | None, sound: InputSound | None) -> Engine:
        """The tune in that scene and with that input, in every fact."""


def input_paths(engine: Engine) -> Sequence[str]:
    return engine.input_paths if isinstance(engine, Hostable) else ()
