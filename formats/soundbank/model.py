"""A sample bank as frozen dataclasses. Its sound stays where it lies in the file."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from formats.source import Source

DRUM_BANK = 128


@dataclass(frozen=True, slots=True)
class Modulator:
    """Adds `amount`, times the values of two sources, to the generator `destination`."""

    source: int
    destination: int
    amount: int
    amount_source: int = 0
    transform: int = 0

    @property
    def identity(self) -> tuple[int, int, int]:
        """A modulator replaces one with the same identity at its own level."""
        return self.source, self.destination, self.amount_source


@dataclass(frozen=True, slots=True)
class Zone:
    """With its global zone's settings filled in. `target` indexes an instrument or a sample."""

    target: int
    keys: range
    velocities: range
    generators: dict[int, int]
    modulators: tuple[Modulator, ...]


@dataclass(frozen=True, slots=True)
class Preset:
    name: str
    bank: int
    program: int
    zones: tuple[Zone, ...]


@dataclass(frozen=True, slots=True)
class Instrument:
    name: str
    zones: tuple[Zone, ...]


@dataclass(frozen=True, slots=True)
class Sample:
    """`stored` is its bytes in the bank. A sample in a sound card's ROM is empty.

    `length` and the loop count its own points. The loop may lie outside them.
    """

    name: str
    stored: range
    length: int
    loop_start: int
    loop_end: int
    rate: int
    root_key: int
    correction_cents: int


@dataclass(frozen=True, eq=False)
class Bank:
    """The headers of a bank, which takes `size_bytes`. It holds no file open.

    `points` and `data` read the source again, and raise TuneError if that has changed.
    """

    name: str
    is_draft: bool
    presets: tuple[Preset, ...]
    instruments: tuple[Instrument, ...]
    samples: tuple[Sample, ...]
    source: Source = field(repr=False)
    size_bytes: int
    point_type: str = "<i2"

    def points(self, sample: Sample) -> NDArray[np.int16]:
        """The sound of one sample, in this machine's byte order."""
        with self.source.open() as file:
            file.seek(sample.stored.start)
            stored = file.read(len(sample.stored))
        return np.frombuffer(stored, self.point_type).astype(np.int16, copy=False)

    @property
    def data(self) -> bytes:
        """The whole bank."""
        with self.source.open() as file:
            return file.read(self.size_bytes)
