"""A function of a compiled orchestra, which reaches the fields of its note and of the world."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

from chiptune.engines.saol.memory import NoteHead, World
from chiptune.native import ir

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
TYPES = {
    ctypes.c_void_p: "ptr",
    ctypes.c_int32: "i32",
    ctypes.c_int64: "i64",
    ctypes.c_uint64: "i64",
    ctypes.c_float: "float",
    ctypes.c_double: "double",
}
# "note.time" is that field of %note, and "world.cycle" that of %world.
_FIELDS = {
    f"{base}.{name}": (f"%{base}", getattr(structure, name).offset, TYPES.get(kind, ""))
    for base, structure in (("note", NoteHead), ("world", World))
    for name, kind, *_ in structure._fields_
}

# Memory of one of these kinds is never that of another. Told so, LLVM keeps a table's length or the
# count of steps in a register while points are written.
_REGIONS = ("points", "extent", "header", "world.steps_left", "world.random")
_REGION_NODES = '!0 = !{!"regions"}\n' + "".join(
    f'!{n}0 = !{{!"{name}", !0, i64 0}}\n!{n}1 = !{{!{n}0, !{n}0, i64 0}}\n'
    for n, name in enumerate(_REGIONS, 1)
)
_TAGS = {name: f", !tbaa !{n}1" for n, name in enumerate(_REGIONS, 1)}
# How often a branch is taken, so that registers and straight code go to the usual way.
_WEIGHTS = {None: "", True: ", !prof !1", False: ", !prof !2"}
PREAMBLE = f"""{_REGION_NODES}
!1 = !{{!"branch_weights", i32 2000, i32 1}}
!2 = !{{!"branch_weights", i32 1, i32 2000}}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
"""


class Function(ir.Function):
    def __init__(self, head: str) -> None:
        super().__init__(head)
        # The addresses that are stored to, or counted from.
        self.written = set[str]()

    def store(self, kind: str, value: object, pointer: str) -> None:
        if self.lines is not self._stack:
            self.written.add(pointer)
        super().store(kind, value, pointer)

    def offset(self, pointer: str, amount: object, kind: str = "i8") -> str:
        if str(amount) == "0":
            return pointer
        self.written.add(pointer)
        return super().offset(pointer, amount, kind)

    def fork(self, condition: str, yes: str, no: str, usually: bool | None = None) -> None:
        """Ends a block, so a `start` must follow."""
        self.do(f"br i1 {condition}, label {yes}, label {no}{_WEIGHTS[usually]}")

    @contextmanager
    def rarely(self, condition: str, *, is_met: bool = True) -> Iterator[None]:
        rare, onward = self.name(), self.name()
        self.fork(condition, *((rare, onward) if is_met else (onward, rare)), not is_met)
        self.start(rare)
        yield
        self.arrive(onward)

    def read(self, region: str, kind: str, pointer: str) -> str:
        value = self.load(kind, pointer)
        self.lines[-1] += _TAGS.get(region, "")
        return value

    def write(self, region: str, kind: str, value: object, pointer: str) -> None:
        self.store(kind, value, pointer)
        self.lines[-1] += _TAGS.get(region, "")

    def field(self, name: str) -> str:
        base, offset, _ = _FIELDS[name]
        return self.offset(base, offset)

    def get(self, name: str, *, volatile: bool = False) -> str:
        kind = _FIELDS[name][2]
        return self.read(name, f"volatile {kind}" if volatile else kind, self.field(name))

    def set(self, name: str, value: object) -> None:
        self.write(name, _FIELDS[name][2], value, self.field(name))

    def is_set(self, name: str, *, volatile: bool = False) -> str:
        return self.value(f"icmp ne {_FIELDS[name][2]} {self.get(name, volatile=volatile)}, 0")
