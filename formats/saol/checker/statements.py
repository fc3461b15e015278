"""Checks the body of an instrument or an opcode."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from formats import limits
from formats.diagnostics import counted, quote
from formats.saol import model, tree
from formats.saol.checker.context import (
    TOO_MANY_NODES,
    WRITABLE_NAMES,
    CheckError,
    Context,
    TooLarge,
)
from formats.saol.checker.declarations import Declarations
from formats.saol.printing import PRINTF, is_printf, template
from formats.saol.tree import Rate, Scope, Statement, Variable


def with_delay(node: model.Command, instrument: model.Instrument) -> model.Command:
    """The draft's `instr` statement has no delay, so its count of arguments tells it apart."""
    if len(node.arguments) != 1 + len(instrument.pfields):
        return node
    at_once = model.Number(0, line=node.line, column=node.column)
    return replace(node, arguments=(at_once, *node.arguments))


class Body(Declarations):
    """A fault goes to the report, and checking goes on with the next statement."""

    def __init__(self, context: Context, scope: Scope, *, is_opcode: bool = False) -> None:
        super().__init__(context, scope)
        self._is_opcode = is_opcode

    def instrument(self, node: model.Instrument) -> None:
        self.scope.parameters = [self.add(Variable(name, Rate.INIT), node) for name in node.pfields]
        self._finish(node, allows_xsig=False)

    def _finish(self, node: model.Instrument | model.Opcode, *, allows_xsig: bool) -> None:
        self.declare(node.declarations, allows_xsig=allows_xsig)
        self.scope.body = self._block(node.body)
        if self.scope.size > limits.SAOL_NODES:
            raise TooLarge(TOO_MANY_NODES, node)

    def opcode_scope(self, opcode: model.Opcode, rate: Rate, given: Sequence[Rate]) -> Scope:
        key = (
            opcode.name,
            rate,
            *(r for r, p in zip(given, opcode.parameters, strict=True) if p.kind == "xsig"),
        )
        if key not in self.context.scopes:
            body = Body(self.context, Scope(opcode.name, rate), is_opcode=True)
            is_polymorphic, assigned = opcode.kind == "opcode", set(_assigned(opcode.body))
            body.allows_specials &= not is_polymorphic
            self.context.callers.append(opcode.name)
            try:
                for formal, given_rate in zip(opcode.parameters, given, strict=True):
                    # An xsig is as slow as its argument, unless the opcode itself changes it.
                    xsig_rate = rate if formal.name in assigned else given_rate
                    body.scope.parameters.append(
                        body.declared(formal, xsig_rate if is_polymorphic else None)
                    )
                body._finish(opcode, allows_xsig=is_polymorphic)
            finally:
                self.context.callers.pop()
            self.context.scopes[key] = body.scope
        return self.context.scopes[key]

    def _block(self, nodes: Sequence[model.Statement]) -> tuple[Statement, ...]:
        statements = []
        for node in nodes:
            self.descend(node)
            self.specials, self.enclosing, self.statement_rate = [], Rate.INIT, Rate.INIT
            try:
                statement = self._statement(node)
                self._refuse_misplaced(statement, node)
                statements.append(
                    statement._replace(specials=statement.specials or tuple(self.specials))
                )
            except CheckError as error:
                error.tell(self.definitions.report)
            self.definitions.depth -= 1
        self.specials = []
        return tuple(statements)

    def _refuse_misplaced(self, statement: Statement, node: model.Node) -> None:
        rate = statement.rate
        if rate < self.guard:
            problem = f"slower than the {self.guard} guard round it"
        elif self.in_loop and rate > self.guard:
            problem = f"faster than the {self.guard} 'while' round it"
        elif rate > self.scope.rate:
            problem = f"faster than its {self.scope.rate} opcode"
        else:
            return
        raise CheckError("rate-mismatch", f"this statement is {rate}, {problem}", node)

    def _statement(self, node: model.Statement) -> Statement:
        match node:
            case model.Assign(value=model.Call() as call) if self._is_sfronts_printf(node):
                return self._printf(call)
            case model.Assign(target=None):
                self.enclosing = self.scope.rate if self._is_opcode else Rate.INIT
                value = self.signal(node.value)
                return Statement("=", max(value.rate, self.guard), node.line, (value,))
            case model.Assign(target=model.Name() as name):
                return self._assignment(node, self.load(name))
            case model.If() | model.While():
                return self._guarded(node)
            case model.BankSynth():
                return self._bank_synth(node)
        assert isinstance(node, model.Command)
        return self._command(node)

    def _is_sfronts_printf(self, node: model.Assign) -> bool:
        is_own = PRINTF in self.definitions.opcodes or PRINTF in self.scope.variables
        return is_printf(node) and not is_own

    def _printf(self, call: model.Call) -> Statement:
        self.definitions.prints = True
        format, *arguments = call.arguments
        assert isinstance(format, model.String)
        numbers = (given for given in arguments if not isinstance(given, model.String))
        values = tuple([self.scalar(given, "an argument of 'printf'") for given in numbers])
        rate = max([self.guard, *(value.rate for value in values)])
        return Statement(PRINTF, rate, call.line, values, name=template(format.text, arguments))

    def _assignment(self, node: model.Assign, target: tree.Load) -> Statement:
        variable, name = target.variable, quote(target.variable.name)
        if variable.is_table or (
            variable.place == "standard" and variable.name not in WRITABLE_NAMES
        ):
            raise CheckError("bad-call", f"{name} cannot be assigned to", node)
        self.enclosing = target.rate if self._is_opcode else Rate.INIT
        self.statement_rate = target.rate
        with self._up_to(Rate.INIT if target.rate == Rate.INIT else None):
            value = self.signal(node.value)
        if value.rate > target.rate:
            message = f"{name} is {target.rate}, so it cannot take this {value.rate} value"
            raise CheckError("rate-mismatch", message, node)
        if value.width not in (1, target.width):
            message = f"{name} has a width of {target.width}, but this value has {value.width}"
            raise CheckError("width-mismatch", message, node)
        self.note_writing(variable)
        return Statement("=", target.rate, node.line, (value,), target)

    def _guarded(self, node: model.If | model.While) -> Statement:
        outer = self.guard, self.in_loop, self.bars_specials
        try:
            self.in_loop |= isinstance(node, model.While)
            guard = self.scalar(node.guard, "a guard")
            specials = tuple(self.specials)
            self.guard, self.bars_specials = max(self.guard, guard.rate), not specials
            if isinstance(node, model.While):
                return Statement(
                    "while", guard.rate, node.line, (guard,), body=self._block(node.body)
                )
            if outer[1] and self.guard > outer[0]:
                message = f"this guard is {guard.rate}, faster than the {outer[0]} 'while' round it"
                raise CheckError("rate-mismatch", message, node)
            then, otherwise = self._block(node.then), self._block(node.otherwise)
            rate = max([self.guard, *(statement.rate for statement in then + otherwise)])
        finally:
            self.guard, self.in_loop, self.bars_specials = outer
        if rate < Rate.AUDIO:
            specials += tuple(call for statement in then + otherwise for call in statement.specials)
        return Statement(
            "if", rate, node.line, (guard,), body=then, otherwise=otherwise, specials=specials
        )

    def _command(self, node: model.Command) -> Statement:
        keyword = node.keyword
        if keyword == "instr" and node.name in self.definitions.instruments:
            node = with_delay(node, self.definitions.instruments[node.name])
        if keyword == "turnoff":
            self.context.turnoffs.append(node)
            return Statement(keyword, Rate.CONTROL, node.line)
        if keyword in ("instr", "extend"):
            self._count_arguments(node, self._spawn_arguments(node) if keyword == "instr" else 1)
            values = [
                self.scalar(a, f"an argument of '{keyword}'", Rate.CONTROL) for a in node.arguments
            ]
            enclosing = min(self.scope.rate, Rate.CONTROL) if self._is_opcode else Rate.INIT
            rate = min(Rate.CONTROL, max(self.guard, enclosing, *(value.rate for value in values)))
            return Statement(keyword, rate, node.line, tuple(values), name=node.name)
        if keyword == "spatialize":
            self._count_arguments(node, 4)
            sound, *place = node.arguments
            values = [
                self.scalar(sound, "the sound"),
                *(self.scalar(a, "a position", Rate.CONTROL) for a in place),
            ]
            return Statement(keyword, Rate.AUDIO, node.line, tuple(values))
        self.enclosing = self.scope.rate if self._is_opcode else Rate.INIT
        self.statement_rate = self.scope.rate
        values = [self.signal(given) for given in node.arguments]
        width = sum(value.width for value in values)
        if keyword == "return":
            self._check_return(node, values, width or 1)
            return Statement(keyword, self.scope.rate, node.line, tuple(values))
        if not values:
            raise CheckError("bad-call", f"'{keyword}' needs something to output", node)
        if keyword == "outbus" and node.name not in self.definitions.buses:
            raise CheckError(
                "bad-routing", f"no 'send' defines a bus named {quote(node.name)}", node
            )
        (self.context.outputs if keyword == "output" else self.context.bus_outputs).append(
            (node, width)
        )
        return Statement(keyword, Rate.AUDIO, node.line, tuple(values), name=node.name)

    def _bank_synth(self, node: model.BankSynth) -> Statement:
        for is_wrong, rule in (
            (len(node.note) != 3, "starts with three values: a sample bank, a key and a velocity"),
            (len(node.buses) > 3, "has at most three buses: for its sound, reverb and chorus"),
            (len(node.midi) > 3, "ends with at most three values: a MIDI bank, channel and preset"),
        ):
            if is_wrong:
                raise CheckError("bad-call", f"'sbsynth' {rule}", node)
        values = [self.scalar(a, "an argument of 'sbsynth'") for a in node.note + node.midi]
        for bus, width in zip(node.buses, (2, 1, 1), strict=False):
            if bus not in self.definitions.buses:
                raise CheckError("bad-routing", f"no 'send' defines a bus named {quote(bus)}", node)
            output = model.Command("sbsynth", name=bus, line=node.line, column=node.column)
            self.context.bus_outputs.append((output, width))
        return Statement("sbsynth", Rate.AUDIO, node.line, tuple(values), buses=node.buses)

    def _spawn_arguments(self, node: model.Command) -> int:
        instruments = self.definitions.instruments
        if node.name not in instruments:
            hint = self.definitions.report.guess(node.name, "instrument", [*instruments])
            raise CheckError(
                "unknown-name", f"no instrument is named {quote(node.name)}{hint}", node
            )
        self.context.spawns.add(node.name)
        return 2 + len(instruments[node.name].pfields)

    def _count_arguments(self, node: model.Command, wanted: int) -> None:
        if len(node.arguments) != wanted:
            detail = ": a delay, a duration, and the parameters" if node.keyword == "instr" else ""
            message = f"this '{node.keyword}' needs {counted(wanted, 'argument')}{detail}"
            raise CheckError("bad-call", message, node)

    def _check_return(self, node: model.Command, values: list[tree.Expression], width: int) -> None:
        if not self._is_opcode:
            raise CheckError("bad-call", "'return' belongs only in an opcode", node)
        if (rate := max((value.rate for value in values), default=Rate.INIT)) > self.scope.rate:
            message = f"this value is {rate}, faster than its {self.scope.rate} opcode"
            raise CheckError("rate-mismatch", message, node)
        if self.scope.width not in (None, width):
            earlier = f"an earlier 'return' has {self.scope.width}"
            message = f"this returns {counted(width, 'value')}, but {earlier}"
            raise CheckError("width-mismatch", message, node)
        if width > limits.SAOL_WIDTH:
            raise CheckError(
                "limit", f"this is wider than the limit of {limits.SAOL_WIDTH:,}", node
            )
        self.scope.width = width


def _assigned(block: Sequence[model.Statement]) -> Iterator[str]:
    for node in every_statement(block):
        if isinstance(node, model.Assign) and node.target:
            yield node.target.name


def every_statement(block: Sequence[model.Statement]) -> Iterator[model.Statement]:
    """With those of the blocks inside it, in no set order."""
    waiting = [*block]
    while waiting:
        yield (node := waiting.pop())
        match node:
            case model.If():
                waiting += node.then + node.otherwise
            case model.While():
                waiting += node.body
