"""The lowest layer of lowering: where variables are, and how compiled code fails or calls out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from chiptune.engines.saol.ir import Function
from chiptune.engines.saol.memory import MIDI_BEND, Site, Slot, Storage
from chiptune.engines.saol.residents import Residents
from chiptune.native.ir import BYTES, literal
from chiptune.scene import DEFAULTS
from formats import limits
from formats.diagnostics import quote
from formats.saol.checker.orchestra import Orchestra
from formats.saol.tree import Rate, Scope, Unit, Variable

_NOTE_NAMES = ("time", "dur", "channel", "preset", "released", "MIDItouch")
# What a call of the C library, and one of Python, count for against the limit on loops.
_CALL_STEPS, _SERVICE_STEPS = 40, 20_000
# These are written as calls, but the processor does them itself.
_INSTRUCTIONS = tuple(f"llvm.{name}." for name in ("rint", "fabs", "floor", "ceil", "trunc"))


class Outline(NamedTuple):
    """A helper of the library, as a function of its own."""

    text: str
    sites: list[Site]
    steps: int


class Module:
    """What all the functions of one orchestra share."""

    def __init__(self, orchestra: Orchestra) -> None:
        self.orchestra = orchestra
        self.instructions = 0
        self.sites: list[Site] = []
        self.slots: list[Slot] = []
        self.globals = Storage(self.slots)
        self.declarations: dict[str, None] = {}
        self.outlines: dict[str, Outline] = {}
        self._constants: dict[tuple[float, ...], str] = {}
        # All buses lie side by side in each frame.
        self.bus_starts: dict[str, int] = {}
        self.bus_channels = 0
        for bus, width in orchestra.wiring.widths.items():
            self.bus_starts[bus] = self.bus_channels
            self.bus_channels += width
        for variable in orchestra.definitions.globals.values():
            size = 8 if variable.is_table else 4 * (variable.width or 1)
            self.globals.slot(variable.name, size, is_pointer=variable.is_table)

    def constant(self, values: tuple[float, ...]) -> str:
        if values not in self._constants:
            name = self._constants[values] = f"@constant{len(self._constants)}"
            items = ", ".join(f"float {literal(value)}" for value in values)
            self.declarations[f"{name} = private constant [{len(values)} x float] [{items}]"] = None
        return self._constants[values]


class View(NamedTuple):
    """A table as the opcode library has it: the addresses of three variables."""

    record: str
    points: str
    length: str


@dataclass
class Activation:
    """One scope, written out in its caller. Its kept variables are in `storage`, at `base`."""

    scope: Scope
    storage: Storage
    base: str
    result: str = ""
    exit: str = ""
    scratch: dict[str, str] = field(default_factory=dict)
    # In the library: the parameters that never change, and so need no address, and the tables.
    values: dict[str, str] = field(default_factory=dict)
    views: dict[str, View] = field(default_factory=dict)

    @property
    def real(self) -> str:
        return "double" if self.scope.is_library else "float"


class Addressing:
    def __init__(self, module: Module, unit: Unit, storage: Storage, head: str) -> None:
        self.module, self.unit, self.orchestra = module, unit, module.orchestra
        self.f = Function(head)
        self.residents = Residents(self.f)
        self.here = Activation(unit.scope, storage, "%note")
        # The rate of the statement being lowered, its line, and the core opcode that it is in.
        self.rate, self.line, self.opcode = Rate.INIT, 0, ""
        # In the audio pass, the addresses of this frame of the buses, and of an effect's input.
        self.frame = self._input = ""
        # In an outlined helper: its sites, which each caller numbers from %first_site on.
        self.own_sites: list[Site] | None = None
        self.has_loops = False

    @property
    def real(self) -> str:
        return self.here.real

    @contextmanager
    def inside(self, activation: Activation) -> Iterator[None]:
        outer, self.here = self.here, activation
        yield
        self.here = outer

    def kept(self, key: object, kind: str, count: int = 1) -> str:
        slot = self.here.storage.slot(key, BYTES[kind] * count, is_pointer=kind == "ptr")
        return self.residents.place(self.here.base, slot, kind, count)

    def kind(self, variable: Variable) -> str:
        return "ptr" if variable.is_table else "i64" if variable.is_integer else self.real

    def view(self, table: Variable) -> View:
        """One that is not a parameter is the opcode's own, which nothing else can replace."""
        if table.name in self.here.views:
            return self.here.views[table.name]
        # It stays in the note, since outlined helpers change it there.
        slots = (
            self.here.storage.slot((table.name, part), 8, is_pointer=part != "length")
            for part in View._fields
        )
        return View(*(self.residents.place(self.here.base, slot) for slot in slots))

    def address(self, variable: Variable) -> str:
        kind, count = self.kind(variable), variable.width or 1
        if variable.place == "standard":
            return self._standard(variable.name)
        if variable.place == "global":
            return self.f.offset("%world", self.module.globals.slots[variable.name].placeholder)
        if variable.place == "kept" and variable.name not in self.here.scratch:
            return self.kept((variable.name, count), kind, count)
        if variable.name not in self.here.scratch:
            self.here.scratch[variable.name] = self.f.local(kind, count)
        return self.here.scratch[variable.name]

    def standard_constant(self, name: str) -> float | None:
        return {
            "s_rate": self.orchestra.sample_rate,
            "k_rate": self.orchestra.control_rate,
            "inchan": len(self.unit.input_groups),
            "outchan": self.unit.output_width,
        }.get(name)

    def _standard(self, name: str) -> str:
        f = self.f
        if name in _NOTE_NAMES:
            return f.field(f"note.{name}")
        if name in ("MIDIctrl", "MIDIbend"):
            return f.offset(f.get("note.midi"), MIDI_BEND if name == "MIDIbend" else 0, "float")
        if name in DEFAULTS:
            return f.field(f"world.{name}")
        if name == "itime":
            cycles = f.value(f"sub i64 {f.get('world.cycle')}, {f.get('note.first_cycle')}")
            elapsed, period = (
                f.value(f"sitofp i64 {cycles} to float"),
                literal(1 / self.orchestra.control_rate),
            )
            f.store("float", f.value(f"fmul float {elapsed}, {period}"), place := f.local("float"))
            return place
        if name == "input":
            return self._input or self.module.constant((0.0,) * len(self.unit.input_groups))
        # What is left is `cpuload`, which is 0 so that a render can be repeated.
        return self.module.constant(self.unit.input_groups if name == "inGroup" else (0.0,))

    def take_input(self) -> None:
        """At a frame's start, before the instrument can write to a bus that it also reads."""
        if not self.unit.inputs:
            return
        f, filled = self.f, 0
        self._input = f.local("float", len(self.unit.input_groups))
        for tap in self.unit.inputs:
            kind = f"<{tap.width} x float>"
            channels = f.load(kind, f.offset(self.frame, self.module.bus_starts[tap.bus], "float"))
            f.store(kind, channels, f.offset(self._input, filled, "float"))
            filled += tap.width

    def refuse_too_much_code(self) -> None:
        """One term may come to thousands of instructions, so the checker's limit is not enough."""
        if self.module.instructions + len(self.f.lines) > limits.SAOL_INSTRUCTIONS:
            limit = f"the limit of {limits.SAOL_INSTRUCTIONS:,} instructions"
            report = self.orchestra.definitions.report
            raise report.refusal("limit", f"compiled, the orchestra is past {limit}", self.line)

    def site(self, kind: str, text: str = "", **details: object) -> str:
        """Its number."""
        text = f"{quote(self.opcode)}: {text}" if self.opcode and kind != "table" else text
        site = Site(kind, self.unit.scope.name, self.line, text)
        sites = self.module.sites if self.own_sites is None else self.own_sites
        sites.append(site._replace(**details))  # type: ignore[arg-type]
        number = str(len(sites) - 1)
        return number if self.own_sites is None else self.f.value(f"add i32 %first_site, {number}")

    def fail(self, cause: str, kind: str = "fault") -> None:
        self.f.set("world.fault", self.f.value(f"add i32 {self.site(kind, cause)}, 1"))
        self.f.leave()

    def require(self, condition: str, cause: str, kind: str = "fault") -> None:
        self.f.charge(2)
        with self.f.rarely(condition, is_met=False):
            self.fail(cause, kind)

    def spend_steps(self, steps: int | str) -> None:
        """In each pass of a loop, so that none can run for ever or be deaf to Ctrl-C."""
        f, self.has_loops = self.f, True
        f.set("world.steps_left", left := f.value(f"sub i64 {f.get('world.steps_left')}, {steps}"))
        with f.rarely(f.is_set("world.is_interrupted", volatile=True)):
            f.leave()
        limit = f"the limit of {limits.SAOL_CYCLE_STEPS:,} steps in one control cycle"
        self.require(f.value(f"icmp sgt i64 {left}, 0"), f"this loop runs past {limit}", "limit")

    def intrinsic(self, name: str, kind: str, *arguments: str) -> str:
        """One of LLVM's own functions, all of whose values have the type `kind`."""
        suffix = kind.replace("float", "f32").replace("double", "f64")
        suffix = suffix.replace("<", "v").replace(" x ", "").removesuffix(">")
        return self.external(f"llvm.{name}.{suffix}", kind, *arguments)

    def external(self, name: str, kind: str, *arguments: str) -> str:
        self.f.charge(0 if name.startswith(_INSTRUCTIONS) else _CALL_STEPS)
        signature = f"{kind} @{name}({', '.join([kind] * len(arguments))})"
        self.module.declarations[f"declare {signature} memory(none) nounwind willreturn"] = None
        return self.f.value(f"call {kind} @{name}({', '.join(f'{kind} {a}' for a in arguments)})")

    def checked_index(self, value: str, length: str, cause: str) -> str:
        """`value` truncated. A NaN fails both comparisons, and so never becomes an address."""
        f, real = self.f, self.real
        above = f.value(f"fcmp ogt {real} {value}, -1.0")
        below = f.value(f"fcmp olt {real} {value}, {length}")
        self.require(f.value(f"and i1 {above}, {below}"), cause)
        return f.value(f"fptosi {real} {value} to i64")

    def convert(self, value: str, source: str, target: str) -> str:
        if source == target:
            return value
        return self.f.value(
            f"{'fpext' if target == 'double' else 'fptrunc'} {source} {value} to {target}"
        )

    def service(self, site: str, doubles: Sequence[str]) -> str:
        """Calls the scheduler, which answers with an address or sets a fault."""
        f = self.f
        f.charge(_SERVICE_STEPS)
        place = f.local("double", max(1, len(doubles)))
        for index, value in enumerate(doubles):
            f.store("double", value, f.offset(place, index, "double"))
        arguments = f"i32 {site}, i64 {f.get('note.number')}, ptr {place}"
        answer = f.value(f"call ptr {f.get('world.service')}({arguments}) cold")
        with f.rarely(f.is_set("world.fault")):
            f.leave()
        return answer

    @contextmanager
    def once(self, rate: Rate, key: object) -> Iterator[None]:
        """Code slower than its surroundings runs on first entry: ever, or in each cycle."""
        f, outer = self.f, self.rate
        stamp = self.kept(("once", key), "i64")
        now = f.value(f"add i64 {f.get('world.cycle')}, 1") if rate == Rate.CONTROL else "1"
        is_due = f.value(f"icmp ne i64 {f.load('i64', stamp)}, {now}")
        with f.rarely(is_due):
            f.store("i64", now, stamp)
            self.rate = rate
            yield
        self.rate = outer
