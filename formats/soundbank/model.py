"""A sample bank, whatever its format. Its sound stays where it lies in the file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from formats.source import Source, decode_name

DRUM_BANK = 128
EVERY = range(128)
COMPRESSED = "compressed"
_Item = TypeVar("_Item")


class OnDemand(Generic[_Item]):
    """A table whose items are built when first asked for. A song uses few of a bank's."""

    def __init__(self, count: int, build: Callable[[int], _Item]) -> None:
        self._indices, self._build = range(count), build
        self._built: dict[int, _Item] = {}

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[_Item]:
        return map(self.__getitem__, self._indices)

    def __getitem__(self, index: int) -> _Item:
        if index not in self._built:
            self._built[index] = self._build(self._indices[index])
        return self._built[index]


class Modulator(NamedTuple):
    """Adds `amount`, times the values of two sources, to the generator `destination`.

    Where `source` is the link, its value is the sum of what `inputs` give.
    """

    source: int
    destination: int
    amount: int
    amount_source: int = 0
    transform: int = 0
    inputs: tuple["Modulator", ...] = ()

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


@dataclass(frozen=True, eq=False)
class Preset:
    """`bank` is the value of controller 0, or DRUM_BANK. Only DLS has a `bank_lsb`."""

    name: str
    bank: int
    program: int
    read_zones: Callable[[], tuple[Zone, ...]] = field(repr=False)
    bank_lsb: int = 0

    @cached_property
    def zones(self) -> tuple[Zone, ...]:
        return self.read_zones()


class Instrument(NamedTuple):
    name: str
    zones: tuple[Zone, ...]


class Sample(NamedTuple):
    """`stored` is its bytes in the bank. With a `fault`, which gives the cause, it has no sound.

    `encoding` is a NumPy type, "<i3", "a-law", "mu-law" or COMPRESSED. `low_bytes` adds eight
    bits to each 16-bit point. The loop counts the sample's own points, and may lie outside them.
    """

    name: str
    rate: int = 44100
    root_key: int = 60
    correction_cents: int = 0
    loop_start: int = 0
    loop_end: int = 0
    stored: range = range(0)
    encoding: str = "<i2"
    low_bytes: range = range(0)
    channel: int = 0
    channels: int = 1
    fault: str | None = None
    # Then the bank is sound, and only the card is missing.
    is_in_named_rom: bool = False


class Waveform(NamedTuple):
    """Contiguous finite points, with full scale at 1. The loop may lie outside them."""

    points: NDArray[np.float32]
    loop_start: int
    loop_end: int


@dataclass(frozen=True, eq=False)
class Bank:
    """The headers of a bank, which takes `size_bytes`. It holds no file open.

    `waveforms` and `data` read the source again, and raise TuneError if that has changed.
    `attenuation_unit` is the centibels that one step of a zone's attenuation counts for.
    `bank_offset` has been added to the melodic presets' bank numbers, but not to those in `data`.
    """

    name: str
    presets: Sequence[Preset]
    instruments: OnDemand[Instrument]
    samples: OnDemand[Sample]
    source: Source = field(repr=False)
    size_bytes: int
    attenuation_unit: float
    is_draft: bool = False
    bank_offset: int = 0

    def waveforms(self, indices: Iterable[int]) -> dict[int, Waveform | str]:
        """The sound of each of these samples, or the cause of its fault as a clause.

        Raises TuneError past the limit on their size, and ImportError if one needs soundfile.
        """
        from formats.soundbank.decoding import decode

        samples = {index: self.samples[index] for index in sorted(set(indices))}
        return decode(samples, self.source, self.size_bytes)

    @property
    def data(self) -> bytes:
        """The whole bank."""
        with self.source.open() as file:
            return file.read(self.size_bytes)


def name_of(raw: bytes) -> str:
    return decode_name(raw.partition(b"\0")[0])


def playable_rate(rate: int) -> int:
    return min(max(rate, 400), 384_000)
