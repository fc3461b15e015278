"""Eight numbers at a time in compiled code. LLVM fits them to the processor's own registers."""

from collections.abc import Sequence
from typing import TypeAlias

from chiptune.native.ir import Function, literal
from chiptune.native.reals import Real

WIDTH = 8
Operand: TypeAlias = "Vector | float"


class Vector:
    """A register of "float", "double" or "i32". Arithmetic adds instructions to its function."""

    def __init__(self, f: Function, name: str, element: str) -> None:
        self.f, self.name, self.element = f, name, element
        self.kind = f"<{WIDTH} x {element}>"

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @classmethod
    def of(cls, f: Function, values: Sequence[float], element: str) -> "Vector":
        items = ", ".join(f"{element} {literal(value, element)}" for value in values)
        return cls(f, f"<{items}>", element)

    @classmethod
    def filled(cls, value: Real, element: str) -> "Vector":
        f, kind = value.f, f"<{WIDTH} x double>"
        first = cls(f, f.value(f"insertelement {kind} poison, double {value}, i32 0"), "double")
        return first.lane(0).to(element)

    @classmethod
    def load(cls, f: Function, array: str, index: object, element: str = "float") -> "Vector":
        return cls(f, f.load(f"<{WIDTH} x {element}>", f.offset(array, index, element)), element)

    def store(self, array: str, index: object) -> None:
        self.f.store(self.kind, self.name, self.f.offset(array, index, self.element))

    def add_to(self, array: str, index: object) -> None:
        (Vector.load(self.f, array, index, self.element) + self).store(array, index)

    def _made(self, instruction: str, element: str | None = None) -> "Vector":
        return Vector(self.f, self.f.value(instruction), element or self.element)

    def _operand(self, other: Operand) -> "Vector":
        if isinstance(other, Vector):
            return other
        return Vector.of(self.f, [other] * WIDTH, self.element)

    def __add__(self, other: Operand) -> "Vector":
        return self._made(f"fadd contract {self}, {self._operand(other).name}")

    def __sub__(self, other: Operand) -> "Vector":
        return self._made(f"fsub contract {self}, {self._operand(other).name}")

    def __mul__(self, other: Operand) -> "Vector":
        return self._made(f"fmul contract {self}, {self._operand(other).name}")

    def where_below(self, limit: Operand, then: Operand, otherwise: Operand) -> "Vector":
        is_below = self.f.value(f"fcmp olt {self}, {self._operand(limit).name}")
        choices = f"{self._operand(then)}, {self._operand(otherwise)}"
        return self._made(f"select <{WIDTH} x i1> {is_below}, {choices}")

    def to(self, element: str) -> "Vector":
        """To "i32", it is rounded towards zero."""
        if element == self.element:
            return self
        casts = {"i32": "fptosi", "float": "fptrunc", "double": "fpext"}
        cast = "sitofp" if self.element == "i32" else casts[element]
        return self._made(f"{cast} {self} to <{WIDTH} x {element}>", element)

    def shuffled(self, other: "Vector", lanes: Sequence[int]) -> "Vector":
        """The lanes of `other` are numbered on from this one's."""
        mask = ", ".join(f"i32 {lane}" for lane in lanes)
        return self._made(f"shufflevector {self}, {other}, <{WIDTH} x i32> <{mask}>")

    def lane(self, index: int) -> "Vector":
        """That one in every lane."""
        return self.shuffled(self, [index] * WIDTH)

    def last(self, back: int = 0) -> Real:
        lane = f"extractelement {self.to('double')}, i32 {WIDTH - 1 - back}"
        return Real(self.f, self.f.value(lane))


def sums(vectors: Sequence[Vector]) -> Vector:
    """Lane n is the sum of the nth of eight vectors. Only the last step crosses a half."""
    pairs = ((0, 2, 8, 10, 4, 6, 12, 14), (1, 3, 9, 11, 5, 7, 13, 15))
    halves = ((0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15))
    for first, second in (pairs, pairs, halves):
        vectors = [
            a.shuffled(b, first) + a.shuffled(b, second)
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return vectors[0]
