"""The few things that the opcode library cannot say in SAOL."""

from chiptune.engines.saol.addressing import Addressing
from chiptune.engines.saol.ir import IS_X86
from chiptune.engines.saol.memory import Table
from chiptune.native.ir import literal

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


def lower(to: Addressing, name: str, arguments: list[str], text: str) -> str:
    """A table argument is the address of the variable that points to its `Table`."""
    f, name = to.f, name.removeprefix("_")
    if name in _OF_LLVM or name == "abs":
        return to.intrinsic("fabs" if name == "abs" else name, "double", *arguments)
    if name in _OF_THE_C_LIBRARY:
        return to.external(name, "double", *arguments)
    if name in ("tuning", "tempo"):
        return f.get(f"world.{name}")
    if name == "cycle":
        return f.value(f"sitofp i64 {f.get('world.cycle')} to double")
    if name in ("set_tuning", "set_tempo"):
        f.set(f"world.{name.removeprefix('set_')}", arguments[0])
    elif name == "random":
        return _random(to)
    elif name == "fail":
        to.fail(text)
    elif name == "allocate":
        values = [arguments[1], as_double(to, f.load("ptr", arguments[0]))]
        f.store("ptr", to.service(to.site("allocate", arguments=2), values), arguments[0])
    else:
        return _on_table(to, name, table_at(to, arguments[0]), arguments[1:])
    return "0.0"


def table_at(to: Addressing, variable: str) -> str:
    """A table that has not been made yet reads as an empty one."""
    f = to.f
    table = f.load("ptr", variable)
    is_missing = f.value(f"icmp eq ptr {table}, null")
    return f.value(f"select i1 {is_missing}, ptr {f.field('world.empty_table')}, ptr {table}")


def as_double(to: Addressing, table: str) -> str:
    """A table goes to the scheduler as its address, which a double holds exactly."""
    return to.f.value(f"uitofp i64 {to.f.value(f'ptrtoint ptr {table} to i64')} to double")


def _on_table(to: Addressing, name: str, table: str, arguments: list[str]) -> str:
    f = to.f
    if name in ("header", "set_header"):
        which = f.value(f"fptosi double {arguments[0]} to i64")
        place = f.offset(f.offset(table, Table.header.offset), which, "double")
        if name == "set_header":
            f.write("header", "double", arguments[1], place)
        return f.read("header", "double", place)
    length = f.read("extent", "i64", f.offset(table, Table.length.offset))
    if name == "length":
        return f.value(f"sitofp i64 {length} to double")
    index = _truncated(to, arguments[0])
    # Without its sign, a negative index is too large.
    to.require(f.value(f"icmp ult i64 {index}, {length}"), "an index is outside the table")
    place = f.offset(f.read("extent", "ptr", table), index, "float")
    if name == "read":
        return to.convert(f.read("points", "float", place), "float", "double")
    assert name == "write", name
    f.write("points", "float", to.convert(arguments[1], "double", "float"), place)
    return arguments[1]


def _truncated(to: Addressing, value: str) -> str:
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
