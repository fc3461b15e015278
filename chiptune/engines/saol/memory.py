"""The memory that Python and the compiled code share, and where each variable lies in it."""

import ctypes
import re
from collections.abc import Sequence
from ctypes import c_double, c_float, c_int32, c_int64, c_uint64, c_void_p
from typing import Any, ClassVar, NamedTuple, Self

from chiptune.scene import DEFAULTS

MIDI_BEND = 128  # after the controllers, in a channel's array


Offsets = Sequence[int]


class Address(int):
    """Of a run's memory. It follows that memory into a copy of the run, as no plain int would."""


class Record(ctypes.Structure):
    """The start of `memory`, in which `pointers` are the offsets of all addresses of more of it."""

    memory: bytearray
    pointers: Offsets
    # Fields that point to code, or are set before each use.
    foreign: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def over(cls, memory: bytearray, pointers: Offsets) -> Self:
        record = cls.from_buffer(memory)
        record.memory, record.pointers = memory, pointers
        return record

    @classmethod
    def own_pointers(cls) -> list[int]:
        names = (name for name, kind, *_ in cls._fields_ if kind is c_void_p)
        return [getattr(cls, name).offset for name in names if name not in cls.foreign]


def address_of(memory: Any) -> Address:
    """Of a record or an array."""
    return Address(ctypes.addressof(memory) if isinstance(memory, Record) else memory.ctypes.data)


class Table(Record):
    _fields_ = (("points", c_void_p), ("length", c_int64), ("header", c_double * 4))


class NoteHead(Record):
    """The start of a note's memory. Its variables follow."""

    foreign = ("control_pass", "audio_pass")
    _fields_ = (
        ("next", c_void_p),
        ("control_pass", c_void_p),
        ("audio_pass", c_void_p),
        ("midi", c_void_p),
        ("first_bank_note", c_void_p),
        ("number", c_int64),
        ("first_cycle", c_int64),
        ("end_beat", c_float),
        # What `extend` has added. It is in seconds, so a change of tempo leaves it alone.
        ("extra_s", c_float),
        ("released", c_float),
        ("is_turned_off", c_int32),
        ("is_doomed", c_int32),  # by All Notes Off, which no `extend` undoes
        ("is_dead", c_int32),
        ("is_midi", c_int32),  # its `dur` stays -1
        ("time", c_float),
        ("dur", c_float),
        ("channel", c_float),
        ("preset", c_float),
        ("MIDItouch", c_float),
        ("gain", c_float),
    )


class World(Record):
    """What belongs to the whole orchestra. Its global variables follow."""

    foreign = ("service", "buses")
    _fields_ = (
        ("first_note", c_void_p),
        ("service", c_void_p),
        ("buses", c_void_p),
        ("levels", c_void_p),
        ("cycle", c_int64),
        ("stop_cycle", c_int64),
        ("first_bus_cycle", c_int64),
        ("clock_cycle", c_int64),
        ("steps_left", c_int64),
        ("dead_notes", c_int64),
        ("last_death_cycle", c_int64),
        ("random", c_uint64),
        ("tuning", c_double),
        ("tempo", c_double),
        ("clock_tempo", c_double),
        # How many times as fast as `tempo` the clock really runs.
        ("hidden_speed", c_double),
        ("clock_beat", c_float),
        ("beats_per_cycle", c_float),
        ("beat", c_float),
        ("fault", c_int32),  # 0, or one more than the number of a `Site`
        ("is_interrupted", c_int32),
        ("is_printing", c_int32),
        ("empty_table", Table),
        *((name, c_float * len(values)) for name, values in DEFAULTS.items()),
    )


Service = ctypes.CFUNCTYPE(c_void_p, c_int32, c_int64, ctypes.POINTER(c_double))


class Site(NamedTuple):
    """A place where compiled code may fail, or calls on Python.

    `kind` is "fault", "limit", "table", "global table", "allocate", "instr", "send", "printf",
    "sbsynth" or "steer".
    """

    kind: str
    instrument: str
    line: int
    text: str = ""
    name: str = ""
    file_name: str = ""
    arguments: int = 0
    buses: tuple[str, ...] = ()


class Slot:
    """Bytes in a `Storage`. In code it is a placeholder, until the layout is settled."""

    def __init__(self, number: int, size: int, inner: "Storage | None", count: int) -> None:
        self.size, self.inner, self.count = size, inner, count
        self.offset, self.is_pointer = 0, False
        self.placeholder, self.stride_placeholder = f"§{number}o§", f"§{number}s§"


class Storage:
    """The state of a scope, with that of each call inside it. It grows as code is generated."""

    def __init__(self, all_slots: list[Slot]) -> None:
        self._all_slots = all_slots
        self.slots: dict[object, Slot] = {}

    def slot(
        self, key: object, size: int = 0, *, states: int = 0, is_pointer: bool = False
    ) -> Slot:
        """With `states`, that many copies of an inner storage. Addresses must say that they are."""
        if key not in self.slots:
            inner = Storage(self._all_slots) if states else None
            self.slots[key] = Slot(len(self._all_slots), size, inner, states or 1)
            self._all_slots.append(self.slots[key])
        self.slots[key].is_pointer |= is_pointer
        return self.slots[key]

    def settle(self, start: int = 0) -> int:
        """Gives each slot its offset, and returns the total size."""
        for slot in self.slots.values():
            if slot.inner:
                slot.size = slot.inner.settle()
            alignment = 4 if slot.size % 8 else 8
            slot.offset = start + -start % alignment
            start = slot.offset + slot.size * slot.count
        return start + -start % 8

    def pointers(self) -> list[int]:
        """The offsets of all the addresses in it, once it is settled."""
        offsets: list[int] = []
        for slot in self.slots.values():
            if slot.is_pointer:
                offsets += range(slot.offset, slot.offset + slot.size, 8)
            elif slot.inner and (inner := slot.inner.pointers()):
                starts = range(slot.offset, slot.offset + slot.size * slot.count, slot.size)
                offsets += (start + offset for start in starts for offset in inner)
        return offsets


def with_offsets(code: str, slots: list[Slot]) -> str:
    def number(found: re.Match[str]) -> str:
        slot = slots[int(found[1])]
        return str(slot.offset if found[2] == "o" else slot.size)

    return re.sub(r"§(\d+)([os])§", number, code)
