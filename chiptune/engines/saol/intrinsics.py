"""The few things that the opcode library cannot say in SAOL."""

from chiptune.engines.saol.memory import Table
from chiptune.engines.saol.places import Places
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


def lower(to: Places, name: str, arguments: list[str], text: str) -> str:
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
        f.store("ptr", to.service(to.site("allocate"), arguments[1:]), arguments[0])
    else:
        return _on_table(to, name, table_at(to, arguments[0]), arguments[1:])
    return "0.0"


def table_at(to: Places, variable: str) -> str:
    """A table that has not been made yet reads as an empty one."""
    f = to.f
    table = f.load("ptr", variable)
    is_missing = f.value(f"icmp eq ptr {table}, null")
    return f.value(f"select i1 {is_missing}, ptr {f.field('world.empty_table')}, ptr {table}")


def _on_table(to: Places, name: str, table: str, arguments: list[str]) -> str:
    f = to.f
    if name in ("header", "set_header"):
        which = f.value(f"fptosi double {arguments[0]} to i64")
        place = f.offset(f.offset(table, Table.header.offset), which, "double")
        if name == "set_header":
            f.store("double", arguments[1], place)
        return f.load("double", place)
    length = f.load("i64", f.offset(table, Table.length.offset))
    if name == "length":
        return f.value(f"sitofp i64 {length} to double")
    index = to.checked_index(
        arguments[0], f.value(f"sitofp i64 {length} to double"), "an index is outside the table"
    )
    # Between -1 and 0 an index truncates to 0, which an empty table does not have either.
    to.require(f.value(f"icmp sgt i64 {length}, 0"), "the table is empty")
    place = f.offset(f.load("ptr", table), index, "float")
    if name == "read":
        return to.convert(f.load("float", place), "float", "double")
    assert name == "write", name
    f.store("float", to.convert(arguments[1], "double", "float"), place)
    return arguments[1]


def _random(to: Places) -> str:
    """The top 53 bits of a 64-bit linear congruential generator, with Knuth's constants."""
    f = to.f
    product = f.value(f"mul i64 {f.get('world.random')}, 6364136223846793005")
    state = f.value(f"add i64 {product}, 1442695040888963407")
    f.set("world.random", state)
    bits = f.value(f"sitofp i64 {f.value(f'lshr i64 {state}, 11')} to double")
    return f.value(f"fmul double {bits}, {literal(2.0**-53, 'double')}")
