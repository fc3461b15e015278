"""All that a scheduler is given: a checked orchestra, its events and its sounds."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from chiptune.engines.hosting import InputSound
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.timetable import Cue
from chiptune.scene import Scene
from formats.diagnostics import Report
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import INPUT_BUS

if TYPE_CHECKING:
    from chiptune.engines.midi.sampler.live import LiveBanks


class Program(NamedTuple):
    """`reports` are of the orchestra's file first, and then those that a `Cue.file` counts."""

    orchestra: Orchestra
    cues: Sequence[Cue]
    samples: Mapping[str, Wavetable]
    inputs: Sequence[InputSound]
    reports: Sequence[Report]
    banks: "LiveBanks | None" = None
    # A factor on the score's clock, on top of whatever tempo the piece sets.
    speed: float = 1.0
    # By how many semitones its MIDI keys have been moved.
    transposed: int = 0
    scene: Scene = Scene()
    # How often the endless part of an input plays; None is for ever.
    input_loops: int | None = 1

    @property
    def variation(self) -> Hashable:
        """What tells it from the other programs of the same piece."""
        return self.speed, self.transposed, self.scene, self.input_loops

    @property
    def takes_input(self) -> bool:
        return INPUT_BUS in self.orchestra.definitions.buses

    @property
    def paths(self) -> list[str | None]:
        return [report.path for report in self.reports]

    @property
    def sets_tempo(self) -> bool:
        return "settempo" in self.orchestra.definitions.called

    @property
    def starts_own_notes(self) -> bool:
        units = self.orchestra.setup, *self.orchestra.wiring.units.values()
        return any(unit.spawns for unit in units)
