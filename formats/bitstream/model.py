"""A stream as frozen dataclasses. Symbols are numbers, and equality ignores byte offsets."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TypeVar

LINE_TYPES = {"note": 0, "control": 1, "table": 2, "end": 4, "tempo": 5}
LONGEST_NAME_BYTES = 15

_Chunk = TypeVar("_Chunk")


@dataclass(frozen=True, slots=True)
class Placed:
    _: KW_ONLY
    offset: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Token(Placed):
    """`value` is the symbol or the constant, for the codes that have one."""

    code: int
    value: float = 0


@dataclass(frozen=True, slots=True)
class Line(Placed):
    """A score line, of a kind in `LINE_TYPES`. With no `beat`, it is due when it arrives.

    `name` and `values` are as in SASL. A table line has a `generator` unless it destroys. Of
    `sample`, the second value is a dummy; of `concat`, the values after the size are symbols.
    """

    beat: float | None
    kind: str
    name: int = 0
    values: tuple[float, ...] = ()
    label: int | None = None
    generator: int | None = None
    sample: int | None = None
    priority: bool = False
    use_if_late: bool = True


@dataclass(frozen=True, slots=True)
class Orchestra(Placed):
    """Without the token that ends it."""

    tokens: tuple[Token, ...]


@dataclass(frozen=True, slots=True)
class Score(Placed):
    lines: tuple[Line, ...]


@dataclass(frozen=True, slots=True)
class MidiFile(Placed):
    data: bytes


@dataclass(frozen=True, slots=True)
class Sample(Placed):
    """`data` is big-endian: 32-bit floats, or else signed 16-bit integers."""

    name: int
    data: bytes
    is_float: bool = False
    rate: int | None = None
    loop: tuple[int, int] | None = None
    base_hz: float | None = None


@dataclass(frozen=True, slots=True)
class Bank(Placed):
    data: bytes


@dataclass(frozen=True, slots=True)
class Names(Placed):
    """Those of symbols 0, 1 and so on. They may be any bytes."""

    names: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class MidiMessage(Placed):
    data: bytes


Chunk = Orchestra | Score | MidiFile | Sample | Bank | Names
Event = Line | MidiMessage | Sample
# In the order of their type numbers.
CHUNK_TYPES = (Orchestra, Score, MidiFile, Sample, Bank, Names)
EVENT_TYPES = (Line, MidiMessage, Sample)


@dataclass(frozen=True, slots=True)
class AccessUnit(Placed):
    delivered_s: float
    events: tuple[Event, ...]


@dataclass(frozen=True, slots=True)
class Stream:
    chunks: tuple[Chunk, ...]
    units: tuple[AccessUnit, ...] = ()

    def of_type(self, kind: type[_Chunk]) -> list[_Chunk]:
        return [chunk for chunk in self.chunks if isinstance(chunk, kind)]

    def deliveries(self) -> list[tuple[float, Event]]:
        """Every event and when it arrives, in stream order, with the configuration's at 0."""
        events: list[tuple[float, Event]] = [(0.0, sample) for sample in self.of_type(Sample)]
        events += ((0.0, line) for score in self.of_type(Score) for line in score.lines)
        events += ((unit.delivered_s, event) for unit in self.units for event in unit.events)
        return events
