"""A sample bank as frozen dataclasses. Its sound stays where it lies in the file."""

import mmap
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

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
    """Positions index `Bank.points`. A sample in a sound card's ROM is empty."""

    name: str
    start: int
    end: int
    loop_start: int
    loop_end: int
    rate: int
    root_key: int
    correction_cents: int


@dataclass(frozen=True, eq=False)
class Bank:
    """`data` is the whole bank, and `sound` the bytes of it that hold 16-bit points."""

    name: str
    is_draft: bool
    presets: tuple[Preset, ...]
    instruments: tuple[Instrument, ...]
    samples: tuple[Sample, ...]
    data: bytes | mmap.mmap = field(repr=False)
    sound: range
    point_type: str = "<i2"

    @property
    def points(self) -> NDArray[np.int16]:
        return np.frombuffer(self.data, self.point_type, len(self.sound) // 2, self.sound.start)
