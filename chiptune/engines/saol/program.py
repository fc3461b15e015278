"""All that a scheduler is given: a checked orchestra, its events and its sounds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.timetable import Cue
from formats.saol.checker.orchestra import Orchestra
from formats.wav import Recording


class Program(NamedTuple):
    """`paths` name the orchestra's file first, and then those that a `Cue.file` counts."""

    orchestra: Orchestra
    cues: Sequence[Cue]
    samples: Mapping[str, Wavetable]
    inputs: Sequence[Recording]
    paths: Sequence[str | None]
