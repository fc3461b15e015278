"""Checks a whole orchestra, and its score against it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from formats import limits
from formats.diagnostics import Report, counted, quote
from formats.saol import core, model
from formats.saol.checker.context import TOO_MANY_NODES, CheckError, Context, Definitions, TooLarge
from formats.saol.checker.declarations import refuse_built_in
from formats.saol.checker.ordering import INPUT_BUS, OUTPUT_BUS, running_order
from formats.saol.checker.statements import Body, every_statement
from formats.saol.checker.templates import instruments_of
from formats.saol.checker.wiring import wire
from formats.saol.tree import RATE_OF_KIND, Rate, Scope, Statement, Unit, Variable

_Node = TypeVar("_Node")
DEFAULT_SAMPLE_RATE, _DEFAULT_CONTROL_RATE = 32000, 100
_SETTING_RANGES = {
    "srate": (4000, 96000),
    "krate": (1, 96000),
    "inchannels": (0, limits.SAOL_CHANNELS),
    "outchannels": (1, limits.SAOL_CHANNELS),
    "interp": (0, 1),
}


class Orchestra:
    """Raises TuneError with every fault. `input_sound` is the rate and channels of any input."""

    def __init__(
        self, elements: model.Orchestra, report: Report, input_sound: tuple[int, int] | None = None
    ) -> None:
        self.definitions = Definitions(report)
        self._report = report
        self._global: Sequence[model.Node] = ()
        try:
            self._define(elements)
            self._settle(input_sound)
            self._check()
        except TooLarge as error:
            report.add("limit", error.message, error.node.line, error.node.column)
        except CheckError as error:
            error.tell(report)
        report.raise_errors()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except CheckError as error:
            error.tell(self._report)

    def _of_type(self, kind: type[_Node]) -> list[_Node]:
        return [node for node in self._global if isinstance(node, kind)]

    def _define(self, elements: model.Orchestra) -> None:
        blocks = [element for element in elements if isinstance(element, model.Global)]
        self._global = [statement for block in blocks for statement in block.statements]
        instruments, opcodes = self.definitions.instruments, self.definitions.opcodes
        for element in elements:
            with self._reporting():
                for node in (
                    instruments_of(element, self.definitions)
                    if isinstance(element, model.Template)
                    else [element]
                ):
                    if isinstance(node, model.Global | model.Template):
                        continue
                    if node.name in instruments or node.name in opcodes:
                        raise CheckError(
                            "redefined", f"{quote(node.name)} is already defined", node
                        )
                    self.definitions.count(node)
                    if isinstance(node, model.Opcode):
                        opcodes[node.name] = node
                    else:
                        instruments[node.name] = node
                    refuse_built_in(node.name, node)

    def _settle(self, input_sound: tuple[int, int] | None) -> None:
        rate, channels = input_sound or (DEFAULT_SAMPLE_RATE, 0)
        settings: dict[str, int] = {}
        for node in self._of_type(model.Setting):
            lowest, highest = _SETTING_RANGES[node.name]
            if node.name in settings:
                CheckError("redefined", f"{node.name} is already set", node).tell(self._report)
            elif not lowest <= node.value <= highest:
                message = f"{node.name} must be within the limits of {lowest} and {highest}"
                CheckError("bad-value", message, node).tell(self._report)
            else:
                settings[node.name] = node.value
        self.sample_rate = settings.get("srate", min(max(rate, 4000), 96000))
        wanted = settings.get("krate", _DEFAULT_CONTROL_RATE)
        if wanted > self.sample_rate:
            node = next(node for node in self._of_type(model.Setting) if node.name == "krate")
            raise CheckError(
                "bad-value", f"krate cannot be above the srate of {self.sample_rate}", node
            )
        # The next rate up that divides the sample rate.
        self.control_rate = next(
            k for k in range(wanted, self.sample_rate + 1) if not self.sample_rate % k
        )
        self.cycle_frames = self.sample_rate // self.control_rate
        self.input_channels = settings.get("inchannels", min(channels, limits.SAOL_CHANNELS))
        self.channels, self.interp = settings.get("outchannels", 1), settings.get("interp", 0)

    def _check(self) -> None:
        definitions = self.definitions
        routes, self.sends = self._of_type(model.Route), self._of_type(model.Send)
        sequences = self._of_type(model.Sequence)
        definitions.buses = {OUTPUT_BUS, *(bus for send in self.sends for bus, _ in send.buses)}
        # Found ahead, since they give their buses a width.
        bodies = [instrument.body for instrument in definitions.instruments.values()]
        bodies += (opcode.body for opcode in definitions.opcodes.values())
        statements = (node for body in bodies for node in every_statement(body))
        definitions.bank_synths = [node for node in statements if isinstance(node, model.BankSynth)]
        if not self._names_are_known(routes, sequences):
            return
        self.order = running_order([*definitions.instruments], sequences, routes, self.sends)
        self.setup = self._global_unit()
        self.wiring = wire(
            definitions,
            routes,
            self.sends,
            input_width=self.input_channels,
            output_width=self.channels,
        )
        for name, opcode in definitions.opcodes.items():
            if name not in definitions.own_called:
                with self._reporting():
                    self._check_uncalled(opcode)
        units = [*self.wiring.units.values(), *self.wiring.effects]
        if sum(unit.scope.size for unit in units) > limits.SAOL_NODES:
            largest = max(units, key=lambda unit: unit.scope.size)
            raise TooLarge(TOO_MANY_NODES, definitions.instruments[largest.scope.name])

    def _names_are_known(self, routes: list[model.Route], sequences: list[model.Sequence]) -> bool:
        instruments, known = self.definitions.instruments, True
        nodes: list[model.Route | model.Sequence | model.Send] = [*routes, *sequences, *self.sends]
        for node in nodes:
            for name in (node.instrument,) if isinstance(node, model.Send) else node.instruments:
                # Ordering is quadratic in these, so each counts for much.
                self.definitions.nodes += 100
                self.definitions.count(node)
                if name not in instruments:
                    hint, known = self._report.guess(name, "instrument", [*instruments]), False
                    CheckError(
                        "unknown-name", f"no instrument is named {quote(name)}{hint}", node
                    ).tell(self._report)
        for route in routes:
            if route.bus == INPUT_BUS or route.bus not in self.definitions.buses:
                problem = (
                    "nothing can be routed to"
                    if route.bus == INPUT_BUS
                    else "no 'send' defines the bus"
                )
                CheckError("bad-routing", f"{problem} {quote(route.bus)}", route).tell(self._report)
        for send in [send for send in self.sends if OUTPUT_BUS in dict(send.buses)][1:]:
            CheckError("bad-routing", "output_bus can be sent to only one effect", send).tell(
                self._report
            )
        return known

    def _global_unit(self) -> Unit:
        """The global block as an instrument: its i-pass makes the tables and starts the effects."""
        context = Context(self.definitions, self.input_channels, self.channels)
        body = Body(context, Scope("global", Rate.CONTROL))
        self.definitions.globals = body.scope.variables
        for node in self._global:
            with self._reporting():
                if isinstance(node, model.Table):
                    body.add(Variable(node.name, Rate.INIT, place="global", is_table=True), node)
                elif isinstance(node, model.Variable):
                    if node.kind not in ("ivar", "ksig") or node.imports or node.exports:
                        raise CheckError(
                            "bad-declaration", "a global is a plain ivar, ksig or table", node
                        )
                    width = context.width(node.width, node)
                    body.add(Variable(node.name, RATE_OF_KIND[node.kind], width, "global"), node)
        statements, tables = [], self._of_type(model.Table)
        turns = {table.name: turn for turn, table in enumerate(tables)}

        def needs_later_table(table: model.Table) -> bool:
            names = (part.name for part in table.arguments if isinstance(part, model.Name))
            return any(turns.get(name, 0) > turns[table.name] for name in names)

        for table in sorted(tables, key=needs_later_table):
            with self._reporting():
                statements.append(body.table(table))
        rank = {name: index for index, name in enumerate(self.order)}
        for index, send in sorted(enumerate(self.sends), key=lambda pair: rank[pair[1].instrument]):
            with self._reporting():
                if len(send.arguments) != (
                    wanted := len(self.definitions.instruments[send.instrument].pfields)
                ):
                    raise CheckError(
                        "bad-call",
                        f"{quote(send.instrument)} takes {counted(wanted, 'parameter')}",
                        send,
                    )
                values = tuple(
                    body.scalar(a, "a parameter of 'send'", Rate.INIT) for a in send.arguments
                )
                statements.append(Statement("send", Rate.INIT, send.line, values, name=str(index)))
        body.scope.body = tuple(statements)
        return Unit(body.scope, 0, (0,) * self.input_channels, self.channels, context.spawns)

    def _check_uncalled(self, opcode: model.Opcode) -> None:
        body = Body(
            Context(self.definitions, max(1, self.input_channels), self.channels),
            Scope("", Rate.AUDIO),
        )
        rate = RATE_OF_KIND.get(opcode.kind, Rate.AUDIO)
        body.opcode_scope(opcode, rate, [Rate.INIT] * len(opcode.parameters))

    def check_score(self, score: Sequence[model.ScoreLine], report: Report) -> None:
        instruments, shared = self.definitions.instruments, self.definitions.globals
        locals_ = {name for unit in self.wiring.units.values() for name in unit.scope.controls}
        for line in score:
            name, place = quote(line.name), (line.line, line.column)
            if line.beat < 0:
                report.add("bad-value", "a time cannot be below 0", *place)
            elif line.kind == "note" and line.name not in instruments:
                hint = report.guess(line.name, "instrument", [*instruments])
                report.add("unknown-name", f"no instrument is named {name}{hint}", *place)
            elif line.kind == "control" and line.name not in (locals_ if line.label else shared):
                whose = "instrument imports a ksig" if line.label else "global is"
                report.add("idle-control", f"no {whose} named {name}, so this does nothing", *place)
            elif line.kind == "table" and line.generator not in (*core.GENERATORS, "destroy"):
                hint = report.guess(line.generator, "generator", core.GENERATORS)
                report.add(
                    "unknown-name",
                    f"no table generator is named {quote(line.generator)}{hint}",
                    *place,
                )
