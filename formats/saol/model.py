"""A SAOL orchestra and its SASL score as frozen dataclasses. Equality ignores positions."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field


@dataclass(frozen=True, slots=True)
class Node:
    _: KW_ONLY
    line: int = field(default=1, compare=False, repr=False)
    column: int = field(default=1, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Number(Node):
    """Never negative in an orchestra, where a minus sign is an operator."""

    value: float


@dataclass(frozen=True, slots=True)
class String(Node):
    text: str


@dataclass(frozen=True, slots=True)
class Name(Node):
    """With `index`, one element of an array or a tablemap. Brackets count only round a whole
    argument, which they pass by value."""

    name: str
    index: Expression | None = None
    is_bracketed: bool = False


@dataclass(frozen=True, slots=True)
class Call(Node):
    """With `index`, a call through an oparray."""

    name: str
    arguments: tuple[Expression, ...]
    index: Expression | None = None


@dataclass(frozen=True, slots=True)
class Unary(Node):
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Chain(Node):
    """Binary operators of one precedence, taken from the left. A long sum is thus not deep."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Switch(Node):
    guard: Expression
    then: Expression
    otherwise: Expression


Expression = Number | String | Name | Call | Unary | Chain | Switch


@dataclass(frozen=True, slots=True)
class Assign(Node):
    """With no target, the value is only evaluated."""

    target: Name | None
    value: Expression


@dataclass(frozen=True, slots=True)
class If(Node):
    guard: Expression
    then: tuple[Statement, ...]
    otherwise: tuple[Statement, ...] = ()


@dataclass(frozen=True, slots=True)
class While(Node):
    guard: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Command(Node):
    """instr, output, outbus, spatialize, extend, turnoff or return.

    `name` is the instrument of an `instr`, or the bus of an `outbus`.
    """

    keyword: str
    arguments: tuple[Expression, ...] = ()
    name: str = ""


@dataclass(frozen=True, slots=True)
class BankSynth(Node):
    """The draft's `sbsynth`.

    `note` is the sample bank, the key and the velocity. `buses` take the stereo sound, the reverb
    send and the chorus send. `midi` is the MIDI bank, the channel and the preset, or the first few.
    """

    note: tuple[Expression, ...]
    buses: tuple[str, ...]
    midi: tuple[Expression, ...]


Statement = Assign | If | While | Command | BankSynth


@dataclass(frozen=True, slots=True)
class Variable(Node):
    """One declared name, or one formal parameter.

    `kind` is ivar, ksig, asig, xsig, oparray, or table for a parameter or a placeholder.
    `width` is None for a scalar, a number, "inchannels" or "outchannels".
    """

    kind: str
    name: str
    width: int | str | None = None
    imports: bool = False
    exports: bool = False


@dataclass(frozen=True, slots=True)
class Table(Node):
    """The first argument is the size."""

    name: str
    generator: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Tablemap(Node):
    name: str
    tables: tuple[str, ...]


Declaration = Variable | Table | Tablemap


@dataclass(frozen=True, slots=True)
class Setting(Node):
    """srate, krate, inchannels, outchannels or interp."""

    name: str
    value: int


@dataclass(frozen=True, slots=True)
class Route(Node):
    bus: str
    instruments: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Send(Node):
    """Each bus is a name and a width, as in `Variable`."""

    instrument: str
    arguments: tuple[Expression, ...]
    buses: tuple[tuple[str, int | str | None], ...]


@dataclass(frozen=True, slots=True)
class Sequence(Node):
    instruments: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Global(Node):
    statements: tuple[Setting | Variable | Table | Route | Send | Sequence, ...]


@dataclass(frozen=True, slots=True)
class Instrument(Node):
    """`channel` is the draft's tag, which the final standard dropped."""

    name: str
    pfields: tuple[str, ...]
    declarations: tuple[Declaration, ...]
    body: tuple[Statement, ...]
    presets: tuple[int, ...] = ()
    channel: int | None = None


@dataclass(frozen=True, slots=True)
class Opcode(Node):
    """`kind` is iopcode, kopcode, aopcode or opcode."""

    kind: str
    name: str
    parameters: tuple[Variable, ...]
    declarations: tuple[Declaration, ...]
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Template(Node):
    """`presets`, if given, and `maps` hold one list for each instrument."""

    names: tuple[str, ...]
    pfields: tuple[str, ...]
    variables: tuple[str, ...]
    maps: tuple[tuple[Expression, ...], ...]
    declarations: tuple[Declaration, ...]
    body: tuple[Statement, ...]
    presets: tuple[tuple[int, ...], ...] = ()


Orchestra = tuple[Global | Instrument | Opcode | Template, ...]


@dataclass(frozen=True, slots=True)
class ScoreLine(Node):
    """`kind` is note, control, tempo, table or end. Times are in beats.

    note: `name` is the instrument, and `values` its duration and then its parameters.
    control: `name` is the variable, and `values` its one new value. tempo: one value.
    table: `generator` may be "destroy"; `values` are the size and the parameters, of which those
    of `concat` are table names, and the first of `sample` is a file name.
    """

    beat: float
    kind: str
    name: str = ""
    values: tuple[float | str, ...] = ()
    label: str = ""
    generator: str = ""
    priority: bool = False


@dataclass(frozen=True, slots=True)
class Document:
    orchestra: Orchestra
    score: tuple[ScoreLine, ...] = ()
