"""A function of a compiled orchestra, which reaches the fields of its note and of the world."""

import ctypes

from chiptune.engines.saol.memory import NoteHead, World
from chiptune.native import ir

_TYPES = {
    ctypes.c_void_p: "ptr",
    ctypes.c_int32: "i32",
    ctypes.c_int64: "i64",
    ctypes.c_uint64: "i64",
    ctypes.c_float: "float",
    ctypes.c_double: "double",
}
# "note.time" is that field of %note, and "world.cycle" that of %world.
_FIELDS = {
    f"{base}.{name}": (f"%{base}", getattr(structure, name).offset, _TYPES.get(kind, ""))
    for base, structure in (("note", NoteHead), ("world", World))
    for name, kind, *_ in structure._fields_
}


class Function(ir.Function):
    def field(self, name: str) -> str:
        base, offset, _ = _FIELDS[name]
        return self.offset(base, offset)

    def get(self, name: str, *, volatile: bool = False) -> str:
        return self.load("volatile " * volatile + _FIELDS[name][2], self.field(name))

    def set(self, name: str, value: object) -> None:
        self.store(_FIELDS[name][2], value, self.field(name))

    def is_set(self, name: str, *, volatile: bool = False) -> str:
        return self.value(f"icmp ne {_FIELDS[name][2]} {self.get(name, volatile=volatile)}, 0")
