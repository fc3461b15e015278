"""Where a function finds the state of its note.

For the length of an audio pass, small variables are copied to the stack, where LLVM makes them
registers. It could seldom do so in the note itself, and would have to write them back at every
fault. A fault ends the run, so here they are written back only at the pass's end.
"""

from typing import NamedTuple

from chiptune.engines.saol.ir import Function
from chiptune.engines.saol.memory import Slot
from chiptune.native.ir import BYTES

_MOST_ELEMENTS = 32


class _Place(NamedTuple):
    name: str
    base: str
    slot: Slot
    kind: str
    elements: int


class Residents:
    def __init__(self, f: Function) -> None:
        self._f = f
        # For each address of a scope that is the same all through the pass: the calls to it.
        self._routes: dict[str, tuple[Slot, ...]] = {"%note": ()}
        self._scopes: dict[tuple[str, Slot, str], str] = {}
        self._places: dict[tuple[str, Slot], _Place] = {}
        # Oparrays with a computed index, which may reach any of their states.
        self._indexed: set[Slot] = set()

    def scope(self, base: str, slot: Slot, index: str) -> str:
        """The address of one of a call's states."""
        f, stride = self._f, f"[{slot.stride_placeholder} x i8]"
        if not index.isdigit():
            self._indexed.add(slot)
        if base not in self._routes or not index.isdigit():
            return f.offset(f.offset(base, slot.placeholder), index, stride)
        if (base, slot, index) not in self._scopes:
            with f.at_entry():
                address = f.offset(f.offset(base, slot.placeholder), index, stride)
            self._scopes[base, slot, index] = address
            self._routes[address] = (*self._routes[base], slot)
        return self._scopes[base, slot, index]

    def place(self, base: str, slot: Slot, kind: str = "", elements: int = 0) -> str:
        """The address of a variable, or of its copy. Without `elements` it is never copied."""
        if base not in self._routes:
            return self._f.offset(base, slot.placeholder)
        self._f.charge(1)
        if (base, slot) not in self._places:
            self._places[base, slot] = _Place(self._f.name(), base, slot, kind, elements)
        return self._places[base, slot].name

    def settle(self, *, with_copies: bool) -> None:
        """At the function's end, when all that it uses is known."""
        f = self._f
        for name, base, slot, kind, elements in self._places.values():
            home = f"getelementptr inbounds i8, ptr {base}, i64 {slot.placeholder}"
            is_fixed = self._indexed.isdisjoint(self._routes[base])
            if not (with_copies and is_fixed and 0 < elements <= _MOST_ELEMENTS):
                with f.at_entry():
                    f.do(f"{name} = {home}")
                continue
            with f.at_entry():
                f.do(f"{name} = alloca [{elements} x {kind}], align 8")
                self._copy(name, home := f.value(home), kind, elements)
            if elements > 1 or name in f.written:
                self._copy(home, name, kind, elements)

    def _copy(self, target: str, source: str, kind: str, elements: int) -> None:
        if elements == 1:
            self._f.store(kind, self._f.load(kind, source), target)
        else:
            size = f"i64 {BYTES[kind] * elements}"
            self._f.do(
                f"call void @llvm.memcpy.p0.p0.i64(ptr {target}, ptr {source}, {size}, i1 0)"
            )
