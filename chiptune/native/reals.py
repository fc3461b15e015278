"""Doubles in compiled code, written with Python's own operators."""

import re
from typing import TypeAlias

from chiptune.native.ir import Function, literal

Operand: TypeAlias = "Real | float"


class Real:
    """A register. Arithmetic on it adds instructions to its function; a comparison gives an i1."""

    def __init__(self, f: Function, name: str) -> None:
        self.f, self.name = f, name

    def __str__(self) -> str:
        return self.name

    def _with(self, instruction: str, left: Operand, right: Operand) -> "Real":
        return Real(self.f, self.f.value(f"{instruction} double {text(left)}, {text(right)}"))

    def __add__(self, other: Operand) -> "Real":
        return self._with("fadd contract", self, other)

    def __sub__(self, other: Operand) -> "Real":
        return self._with("fsub contract", self, other)

    def __rsub__(self, other: float) -> "Real":
        return self._with("fsub contract", other, self)

    def __mul__(self, other: Operand) -> "Real":
        return self._with("fmul contract", self, other)

    def __truediv__(self, other: Operand) -> "Real":
        return self._with("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Real":
        return self._with("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Operand) -> str:
        return self._with("fcmp olt", self, other).name

    def __ge__(self, other: Operand) -> str:
        return self._with("fcmp oge", self, other).name

    def differs(self, other: Operand) -> str:
        return self._with("fcmp une", self, other).name

    def apply(self, function: str, *others: Operand) -> "Real":
        """One of LLVM's functions, such as "exp2" or "floor"."""
        arguments = ", ".join(f"double {text(value)}" for value in (self, *others))
        return Real(self.f, self.f.value(f"call double @llvm.{function}.f64({arguments})"))

    def at_most(self, limit: Operand) -> "Real":
        return choose(self.f, self < limit, self, limit)

    def at_least(self, limit: Operand) -> "Real":
        return choose(self.f, self >= limit, self, limit)

    def within(self, lowest: Operand, highest: Operand) -> "Real":
        return self.at_least(lowest).at_most(highest)

    def address(self) -> str:
        """A double holds any address exactly."""
        return self.f.value(f"inttoptr i64 {self.whole()} to ptr")

    def whole(self) -> str:
        return self.f.value(f"fptosi double {self} to i64")


def from_whole(f: Function, whole: str) -> Real:
    return Real(f, f.value(f"sitofp i64 {whole} to double"))


def text(value: Operand) -> str:
    return value.name if isinstance(value, Real) else literal(value, "double")


def choose(f: Function, condition: str, then: Operand, otherwise: Operand) -> Real:
    return Real(f, f.value(f"select i1 {condition}, double {text(then)}, double {text(otherwise)}"))


def declarations(code: str) -> str:
    """For each function that `Real.apply` has used in `code`."""
    calls = {
        name: arguments.count("double")
        for name, arguments in re.findall(r"double (@llvm\.\w+\.f64)\((.*)\)", code)
    }
    return "".join(
        f"declare double {name}({', '.join(['double'] * count)})\n" for name, count in calls.items()
    )


class Record:
    """Named doubles that lie one after another at `address`."""

    def __init__(self, f: Function, address: str, names: tuple[str, ...]) -> None:
        self._f, self._address, self._names = f, address, names

    def place(self, name: str) -> str:
        return self._f.offset(self._address, self._names.index(name), "double")

    def __getitem__(self, name: str) -> Real:
        return Real(self._f, self._f.load("double", self.place(name)))

    def __setitem__(self, name: str, value: Operand) -> None:
        self._f.store("double", text(value), self.place(name))
