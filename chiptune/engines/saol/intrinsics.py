"""The few things that the opcode library cannot say in SAOL."""

from __future__ import annotations

from typing import TYPE_CHECKING

from chiptune.engines.saol.addressing import Addressing, View
from chiptune.engines.saol.ir import IS_X86
from chiptune.engines.saol.memory import Table
from chiptune.native.ir import literal
from formats.saol import tree

if TYPE_CHECKING:
    from chiptune.engines.saol.values import Values

_OF_LLVM = (
    "sin",
    "cos",
    "exp",
    "exp2",
    "log",
    "log2",
    "log10",
    "sqrt",
    "floor",
    "ceil",
    "trunc",
    "pow",
)
_OF_THE_C_LIBRARY = ("asin", "acos", "atan")
# Of the odd powers in sin(2 pi x), economised for x up to a quarter. It errs by about 1e-16.
_SINE = (
    *(6.28318530717958, -41.34170224039508, 81.60524927502529, -76.70585964739314),
    *(42.05868830240238, -15.094471554054136, 3.8169967608105932, -0.6909330342703184),
)
_OUTSIDE = "an index is outside the table"
_DOT_LANES = 8


def lower(to: Values, node: tree.Intrinsic) -> str:
    f, name = to.f, node.name.removeprefix("_")
    if node.arguments and tree.is_table(node.arguments[0]):
        return _on_table(to, name, view_of(to, node.arguments[0]), node.arguments[1:])
    if name == "integer":
        return to.integer(node.arguments[0])
    arguments = list(map(to.scalar, node.arguments))
    if name == "single":
        return to.convert(to.convert(arguments[0], "double", "float"), "float", "double")
    if name == "cosine":
        return cosine(to, arguments[0])
    if name in _OF_LLVM or name == "abs":
        return to.intrinsic("fabs" if name == "abs" else name, "double", *arguments)
    if name in _OF_THE_C_LIBRARY:
        return to.external(name, "double", *arguments)
    if name in ("tuning", "tempo"):
        return f.get(f"world.{name}")
    if name == "cycle":
        return f.get("world.cycle")
    if name in ("set_tuning", "set_tempo"):
        f.set(f"world.{name.removeprefix('set_')}", arguments[0])
    elif name == "random":
        return _random(to)
    else:
        assert name == "fail", name
        to.fail(node.text)
    return "0.0"


def cosine(to: Addressing, turns: str, lanes: int | None = None) -> str:
    """By a polynomial, which takes a fraction of the C library's time and works on vectors."""
    kind = f"<{lanes} x double>" if lanes else "double"

    def constant(value: float) -> str:
        text = literal(value, "double")
        return f"<{', '.join([f'double {text}'] * lanes)}>" if lanes else text

    def do(operation: str, left: str, right: str) -> str:
        return to.f.value(f"{operation} contract {kind} {left}, {right}")

    from_peak = to.intrinsic("fabs", kind, do("fsub", turns, to.intrinsic("rint", kind, turns)))
    x = do("fsub", constant(0.25), from_peak)
    # Estrin's scheme: pairs of terms, then pairs of those, so that few steps wait for another.
    terms, power = list(map(constant, _SINE)), x
    while len(terms) > 1:
        power = do("fmul", power, power)
        pairs = zip(terms[::2], terms[1::2], strict=True)
        terms = [do("fadd", low, do("fmul", high, power)) for low, high in pairs]
    return do("fmul", terms[0], x)


def or_empty(to: Addressing, record: str) -> str:
    """A table that has not been made yet reads as an empty one."""
    f = to.f
    is_missing = f.value(f"icmp eq ptr {record}, null")
    return f.value(f"select i1 {is_missing}, ptr {f.field('world.empty_table')}, ptr {record}")


def view_of(to: Addressing, table: tree.Expression) -> View:
    assert isinstance(table, tree.Load)
    return to.view(table.variable)


def new_view(to: Addressing, record: str) -> View:
    view = View(to.f.local("ptr"), to.f.local("ptr"), to.f.local("i64"))
    _show(to, or_empty(to, record), view)
    return view


def _show(to: Addressing, record: str, view: View) -> None:
    f = to.f
    f.store("ptr", record, view.record)
    f.store("ptr", f.read("extent", "ptr", record), view.points)
    f.store("i64", f.read("extent", "i64", f.offset(record, Table.length.offset)), view.length)


def has(to: Addressing, table: tree.Expression, index: str) -> str:
    """Without its sign, a negative index is too large."""
    return to.f.value(f"icmp ult i64 {index}, {to.f.load('i64', view_of(to, table).length)}")


def as_double(to: Addressing, table: str) -> str:
    """A table goes to the scheduler as its address, which a double holds exactly."""
    return to.f.value(f"uitofp i64 {to.f.value(f'ptrtoint ptr {table} to i64')} to double")


def _on_table(to: Values, name: str, view: View, arguments: tuple[tree.Expression, ...]) -> str:
    f = to.f
    if name == "length":
        return f.load("i64", view.length)
    if name == "dot":
        return _dot(to, view, view_of(to, arguments[0]), *map(to.integer, arguments[1:]))
    if name == "allocate":
        values = [to.scalar(arguments[0]), as_double(to, f.load("ptr", view.record))]
        _show(to, to.service(to.site("allocate", arguments=2), values), view)
        return "0.0"
    if name == "write" and (width := arguments[1].width) > 1:
        place, wide = _run_of(to, view, to.integer(arguments[0]), width), f"<{width} x double>"
        points = f.value(f"fptrunc {wide} {to.lanes(arguments[1])(0, width)} to <{width} x float>")
        f.write("points", f"<{width} x float>", points, place)
        return "0.0"
    index, values = to.integer(arguments[0]), list(map(to.scalar, arguments[1:]))
    if name in ("header", "set_header"):
        header = f.offset(f.load("ptr", view.record), Table.header.offset)
        if values:
            f.write("header", "double", values[0], f.offset(header, index, "double"))
        return f.read("header", "double", f.offset(header, index, "double"))
    to.require(f.value(f"icmp ult i64 {index}, {f.load('i64', view.length)}"), _OUTSIDE)
    place = f.offset(f.load("ptr", view.points), index, "float")
    if name == "read":
        return to.convert(f.read("points", "float", place), "float", "double")
    assert name == "write", name
    f.write("points", "float", to.convert(values[0], "double", "float"), place)
    return values[0]


def _run_of(to: Addressing, view: View, first: str, count: int | str) -> str:
    """The address of so many points, once they are known to be in the table."""
    f = to.f
    places = f.value(f"add i64 {f.load('i64', view.length)}, 1")
    starts = to.intrinsic("usub.sat", "i64", places, str(count))
    to.require(f.value(f"icmp ult i64 {first}, {starts}"), _OUTSIDE)
    return f.offset(f.load("ptr", view.points), first, "float")


def read_run(to: Values, node: tree.Intrinsic) -> str:
    """The address of a copy of the points, as doubles."""
    f, (table, first) = to.f, node.arguments
    narrow, wide = f"<{node.width} x float>", f"<{node.width} x double>"
    points = f.read(
        "points", narrow, _run_of(to, view_of(to, table), to.integer(first), node.width)
    )
    f.store(wide, f.value(f"fpext {narrow} {points} to {wide}"), copy := f.local(wide))
    return copy


def _dot(
    to: Addressing, left: View, right: View, left_first: str, right_first: str, count: str
) -> str:
    """Both runs of points are checked once, and then taken several at a time."""
    f = to.f
    starts = _run_of(to, left, left_first, count), _run_of(to, right, right_first, count)
    # A step for each point, as in a loop of the library.
    to.spend_steps(count)
    f.store("i64", 0, done := f.local("i64"))
    total = "0.0"
    for lanes in (_DOT_LANES, 1):
        wide, narrow = f"<{lanes} x double>", f"<{lanes} x float>"
        f.store(wide, "zeroinitializer", sums := f.local(wide))
        with f.loop() as end:
            index = f.load("i64", done)
            following = f.value(f"add i64 {index}, {lanes}")
            f.jump_unless(f.value(f"icmp ule i64 {following}, {count}"), end)
            points = (f.read("points", narrow, f.offset(s, index, "float")) for s in starts)
            a, b = (f.value(f"fpext {narrow} {some} to {wide}") for some in points)
            product = f.value(f"fmul contract {wide} {a}, {b}")
            f.store(wide, f.value(f"fadd contract {wide} {f.load(wide, sums)}, {product}"), sums)
            f.store("i64", following, done)
        function = f"double @llvm.vector.reduce.fadd.v{lanes}f64"
        to.module.declarations[f"declare {function}(double, {wide})"] = None
        total = f.value(f"call reassoc {function}(double {total}, {wide} {f.load(wide, sums)})")
    return total


def truncated(to: Addressing, value: str) -> str:
    """As an integer, which is negative for a NaN and for a number too large to hold."""
    f = to.f
    if IS_X86:
        # The processor's own conversion does just that, and saves two comparisons.
        function = "i64 @llvm.x86.sse2.cvttsd2si64"
        to.module.declarations[f"declare {function}(<2 x double>)"] = None
        pair = f.value(f"insertelement <2 x double> poison, double {value}, i32 0")
        return f.value(f"call {function}(<2 x double> {pair})")
    size = to.intrinsic("fabs", "double", value)
    fits = f.value(f"fcmp olt double {size}, {literal(2.0**62, 'double')}")
    return f.value(f"select i1 {fits}, i64 {f.value(f'fptosi double {value} to i64')}, i64 -1")


def _random(to: Addressing) -> str:
    """The top 53 bits of a 64-bit linear congruential generator, with Knuth's constants."""
    f = to.f
    product = f.value(f"mul i64 {f.get('world.random')}, 6364136223846793005")
    state = f.value(f"add i64 {product}, 1442695040888963407")
    f.set("world.random", state)
    bits = f.value(f"sitofp i64 {f.value(f'lshr i64 {state}, 11')} to double")
    return f.value(f"fmul double {bits}, {literal(2.0**-53, 'double')}")
