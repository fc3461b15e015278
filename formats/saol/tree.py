"""An orchestra after checking: every name resolved, and every rate and width known."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple


class Rate(IntEnum):
    INIT = 0
    CONTROL = 1
    AUDIO = 2

    def __str__(self) -> str:
        return f"{'ika'[self]}-rate"


RATE_OF_KIND = {
    **dict.fromkeys(("ivar", "iopcode", "table"), Rate.INIT),
    **dict.fromkeys(("ksig", "kopcode", "specialop"), Rate.CONTROL),
    **dict.fromkeys(("asig", "aopcode"), Rate.AUDIO),
}


@dataclass(eq=False, slots=True)
class Variable:
    """`width` is None for a scalar. A "scratch" variable is not kept between calls."""

    name: str
    rate: Rate
    width: int | None = None
    place: Literal["kept", "scratch", "global", "standard"] = "kept"
    is_table: bool = False
    is_written: bool = False
    is_integer: bool = False  # only in the opcode library


class Constant(NamedTuple):
    value: float
    rate: Rate = Rate.INIT
    width: int = 1


class Load(NamedTuple):
    variable: Variable
    subscript: Expression | None
    rate: Rate
    width: int


class Pick(NamedTuple):
    """One table of a tablemap."""

    name: str
    tables: tuple[Variable, ...]
    subscript: Expression
    rate: Rate
    width: int = 1


class Operation(NamedTuple):
    """A chain of binary operators; or "!", "neg" or "?" alone, with all its operands."""

    operators: tuple[str, ...]
    operands: tuple[Expression, ...]
    rate: Rate
    width: int


class Call(NamedTuple):
    """`scope` is None for a core opcode. Calls with equal `site` share their state."""

    name: str
    arguments: tuple[Expression, ...]
    scope: Scope | None
    site: int | str
    subscript: Expression | None
    states: int
    rate: Rate
    width: int


class Intrinsic(NamedTuple):
    """Only the opcode library has these."""

    name: str
    arguments: tuple[Expression, ...]
    text: str = ""
    rate: Rate = Rate.INIT
    width: int = 1


Expression = Constant | Load | Pick | Operation | Call | Intrinsic


def is_table(expression: Expression) -> bool:
    is_named = isinstance(expression, Load) and expression.variable.is_table
    return is_named or isinstance(expression, Pick)


class Statement(NamedTuple):
    """`keyword` is that of the source, "=" for an assignment, or "table" for a declaration.

    A table's `name` is its generator, or "share" or "copy" if it is imported. That of
    `printf` is its template. `specials` are the specialops in it, which also need every sample.
    """

    keyword: str
    rate: Rate
    line: int
    arguments: tuple[Expression, ...] = ()
    target: Load | None = None
    name: str = ""
    file_name: str = ""
    body: tuple[Statement, ...] = ()
    otherwise: tuple[Statement, ...] = ()
    specials: tuple[Call, ...] = ()
    buses: tuple[str, ...] = ()  # of an `sbsynth`


@dataclass(eq=False, slots=True)
class Scope:
    """The body of an instrument or an opcode. `size` counts its nodes, with calls written out."""

    name: str
    rate: Rate
    is_library: bool = False
    parameters: list[Variable] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    imports: list[Statement] = field(default_factory=list)
    body: tuple[Statement, ...] = ()
    exports: list[Statement] = field(default_factory=list)
    # The names that a labelled control line may set.
    controls: set[str] = field(default_factory=set)
    width: int | None = None
    size: int = 0


class Tap(NamedTuple):
    """Channels of a bus. A sound of one channel goes to each of them."""

    bus: str
    first: int
    width: int


@dataclass(eq=False, slots=True)
class Unit:
    """An instrument as it is compiled: once for its notes, and once for each `send` to it."""

    scope: Scope
    voice: int
    input_groups: tuple[int, ...]
    output_width: int
    spawns: set[str]
    inputs: tuple[Tap, ...] = ()
    outputs: tuple[Tap, ...] = ()
