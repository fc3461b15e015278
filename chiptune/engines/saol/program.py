"""All that a scheduler is given: a checked orchestra, its events and its sounds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.timetable import Cue
from formats.diagnostics import Report
from formats.saol.checker.orchestra import Orchestra
from formats.wav import Recording


class Program(NamedTuple):
    """`reports` are of the orchestra's file first, and then those that a `Cue.file` counts."""

    orchestra: Orchestra
    cues: Sequence[Cue]
    samples: Mapping[str, Wavetable]
    inputs: Sequence[Recording]
    reports: Sequence[Report]
    # A factor on the score's clock, on top of whatever tempo the piece sets.
    speed: float = 1.0
    # By how many semitones its MIDI keys have been moved.
    transposed: int = 0

    @property
    def variation(self) -> tuple[float, int]:
        """What tells it from the other programs of the same piece."""
        return self.speed, self.transposed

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
