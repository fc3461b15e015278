"""Checks the expressions of one scope: their names, rates and widths."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from formats import limits
from formats.diagnostics import counted, quote
from formats.saol import core, model, tree
from formats.saol.checker.context import DRAFT_TEMPO, STANDARD_NAMES, CheckError, Context, TooLarge
from formats.saol.printing import PRINTF
from formats.saol.tree import RATE_OF_KIND, Expression, Rate, Scope, Variable

# Nesting adds up through opcode calls, and each level is a few frames of Python's stack.
_DEEPEST = 3 * limits.SAOL_NESTING


def place_of(call: model.Call) -> tuple[str, int, int]:
    return call.name, call.line, call.column


def _unless_bracketed(found: Expression, written: model.Expression) -> Expression:
    """In brackets a variable is only a value, which the opcode cannot change."""
    if isinstance(written, model.Name) and written.is_bracketed and not tree.is_table(found):
        return tree.Operation(("*",), (found, tree.Constant(1)), found.rate, found.width)
    return found


class Expressions(ABC):
    def __init__(self, context: Context, scope: Scope) -> None:
        self.context, self.scope = context, scope
        self.definitions = context.definitions
        self.tablemaps: dict[str, tuple[Variable, ...]] = {}
        self.oparrays: dict[str, int] = {}
        # While tables are declared: the variables that no statement can have set by then.
        self.unset: set[Variable] = set()
        # The fastest guard round the statement being checked, and whether it is a loop's.
        self.guard, self.in_loop, self.bars_specials = Rate.INIT, False, False
        # What the opcode round a call adds to its rate: none, if the result goes somewhere slower.
        self.enclosing = Rate.INIT
        # The fastest that the place of a value allows, and the rate of its statement if known.
        self._ceiling, self.statement_rate = Rate.AUDIO, Rate.INIT
        self.specials: list[tree.Call] = []
        self.allows_specials = scope.rate == Rate.AUDIO
        self._sites = 0

    @abstractmethod
    def opcode_scope(self, opcode: model.Opcode, rate: Rate, given: Sequence[Rate]) -> Scope:
        """The checked body of an opcode, called at `rate` with arguments of the `given` rates."""

    def descend(self, node: model.Node) -> None:
        """Follow with `definitions.depth -= 1`."""
        self.definitions.count(node)
        self.scope.size += 1
        self.definitions.depth += 1
        if self.definitions.depth > _DEEPEST:
            message = f"with its calls written out, this nests past the limit of {_DEEPEST}"
            raise TooLarge(message, node)

    @contextmanager
    def _up_to(self, rate: Rate | None) -> Iterator[None]:
        """No guard or opcode makes a polymorphic call too fast for its place. As in sfront,
        `delay(x, sqrt(p))` may then stand in an aopcode."""
        outer = self._ceiling
        self._ceiling = outer if rate is None else rate
        try:
            yield
        finally:
            self._ceiling = outer

    def signal(self, node: model.Expression) -> Expression:
        found = self.argument(node)
        if tree.is_table(found):
            raise CheckError("bad-call", "a table can only be given to an opcode", node)
        return found

    def scalar(self, node: model.Expression, what: str, fastest: Rate = Rate.AUDIO) -> Expression:
        with self._up_to(min(fastest, self._ceiling)):
            found = self.signal(node)
        if found.width != 1:
            message = f"{what} must be one value, but this has {found.width}"
            raise CheckError("width-mismatch", message, node)
        if found.rate > fastest:
            message = f"{what} must be {fastest} at the fastest, but this is {found.rate}"
            raise CheckError("rate-mismatch", message, node)
        return found

    def argument(self, node: model.Expression) -> Expression:
        """A signal or a table."""
        self.descend(node)
        try:
            match node:
                case model.Number():
                    return tree.Constant(node.value)
                case model.Name():
                    return self.name(node)
                case model.Call():
                    return self.call(node)
                case model.Unary():
                    operator = "neg" if node.operator == "-" else node.operator
                    return self.operation((operator,), (node.operand,), node)
                case model.Chain():
                    return self.operation(node.operators, node.operands, node)
                case model.Switch():
                    return self.operation(("?",), (node.guard, node.then, node.otherwise), node)
            raise CheckError("bad-call", "only a 'sample' table takes a string", node)
        finally:
            self.definitions.depth -= 1

    def operation(
        self, operators: tuple[str, ...], nodes: Sequence[model.Expression], node: model.Node
    ) -> Expression:
        operands = tuple([self.signal(operand) for operand in nodes])
        widths = sorted({operand.width for operand in operands} | {1})
        if len(widths) > 2:
            message = f"arrays of widths {widths[1]} and {widths[2]} cannot be combined"
            raise CheckError("width-mismatch", message, node)
        return tree.Operation(operators, operands, max(o.rate for o in operands), widths[-1])

    def name(self, node: model.Name) -> Expression:
        if node.name == DRAFT_TEMPO and node.name not in self.scope.variables and not node.index:
            return self._site("gettempo", (), None, None, Rate.CONTROL)
        if node.name in self.tablemaps:
            if node.index is None:
                raise CheckError(
                    "bad-call", f"the tablemap {quote(node.name)} needs an index", node
                )
            subscript = self.scalar(node.index, "an index")
            return tree.Pick(node.name, self.tablemaps[node.name], subscript, subscript.rate)
        return self.load(node)

    def load(self, node: model.Name) -> tree.Load:
        variable = self.variable(node.name, node)
        if variable in self.unset and variable.rate == Rate.INIT:
            message = f"tables are made before {quote(node.name)} is set, so they cannot use it"
            raise CheckError("bad-declaration", message, node)
        if node.index is None:
            return tree.Load(variable, None, variable.rate, variable.width or 1)
        if variable.width is None:
            hint = "; use tableread" if variable.is_table else ""
            raise CheckError("width-mismatch", f"{quote(node.name)} is no array{hint}", node)
        subscript = self.scalar(node.index, "an index")
        return tree.Load(variable, subscript, max(variable.rate, subscript.rate), 1)

    def variable(self, name: str, node: model.Node) -> Variable:
        if name in self.scope.variables:
            return self.scope.variables[name]
        if name in STANDARD_NAMES:
            rate, width = STANDARD_NAMES[name]
            self.definitions.standard_names.add(name)
            self.context.reads_output_width |= name == "outchan"
            return Variable(name, rate, self.context.width(width, node), "standard")
        hint = self.definitions.report.guess(
            name, self.scope.name, [*self.scope.variables, *STANDARD_NAMES]
        )
        if name in self.definitions.globals:
            hint = "; to use the global, declare it here with 'imports'"
        raise CheckError("unknown-name", f"{quote(name)} is not declared{hint}", node)

    def note_writing(self, variable: Variable) -> None:
        variable.is_written = True
        self.definitions.writes_controllers |= variable.name == "MIDIctrl"

    def call(self, node: model.Call) -> Expression:
        name = node.name
        opcode = self._opcode(node)
        with self._up_to(RATE_OF_KIND.get(opcode.kind)):
            subscript = self.scalar(node.index, "an index") if node.index else None
            if subscript and name not in self.oparrays:
                raise CheckError("bad-call", f"there is no 'oparray {name}[...]' here", node)
            if isinstance(opcode, model.Opcode):
                found = self._user_call(node, opcode, subscript)
                self.definitions.own_called.add(name)
            else:
                found = self._core_call(node, subscript)
                self.definitions.called.add(name)
        if opcode.kind == "opcode" and not node.arguments and not subscript:
            is_slowed = found.rate < min(self.scope.rate, Rate.CONTROL)
            self.definitions.bare_calls.setdefault(place_of(node), set()).add(is_slowed)
        if found.rate < self.guard and opcode.kind != "opcode":
            message = f"{quote(name)} is {found.rate}, slower than the {self.guard} guard round it"
            raise CheckError("rate-mismatch", message, node)
        if subscript and subscript.rate > found.rate:
            message = f"the index is {subscript.rate}, but {quote(name)} is only {found.rate}"
            raise CheckError("rate-mismatch", message, node)
        return found

    def _opcode(self, node: model.Call) -> core.Signature | model.Opcode:
        name = node.name
        own = self.definitions.opcodes.get(name)
        if own and name in core.OPEN_NAMES:
            return own
        if opcode := core.OPCODES.get(name) or own:
            return opcode
        if name == "fof":
            message = "the draft does not say what 'fof' computes, and the final standard has none"
            raise CheckError("unsupported", message, node)
        if name == PRINTF and name not in self.scope.variables:
            message = "'printf' is a statement of its own, and starts with a format in quotes"
            raise CheckError("bad-call", message, node)
        names = [*core.OPCODES, *self.definitions.opcodes]
        hint = self.definitions.report.guess(name, "opcode", names)
        raise CheckError("unknown-name", f"no opcode is named {quote(name)}{hint}", node)

    def _site(
        self,
        name: str,
        arguments: Sequence[Expression],
        scope: Scope | None,
        subscript: Expression | None,
        rate: Rate,
    ) -> tree.Call:
        self._sites += 1
        # A core opcode is about this large once it is written out.
        self.scope.size += scope.size if scope else 20
        site, states = (name, self.oparrays[name]) if subscript else (self._sites, 1)
        width = (scope and scope.width) or 1
        return tree.Call(name, tuple(arguments), scope, site, subscript, states, rate, width)

    def _rate_of(
        self, kind: str, formals: Sequence[str], given: Sequence[Expression | None]
    ) -> Rate:
        if kind != "opcode":
            return RATE_OF_KIND[kind]
        fixed = [
            found.rate
            for found in given
            if found and not (isinstance(found, tree.Load) and found.variable.is_table)
        ]
        fixed += (RATE_OF_KIND[formal] for formal in formals if formal not in ("xsig", "table"))
        # With nothing to fix its rate, a call is k-rate. One on tables alone may be i-rate too,
        # as in the draft, so it is k-rate only in a statement that is known to be that fast.
        # One with no arguments is i-rate only where nothing faster may stand, also as in the draft.
        room = min(self.statement_rate if any(given) else self.scope.rate, self._ceiling)
        surroundings = min(max(self.guard, self.enclosing), self._ceiling)
        return max(surroundings, *fixed or [min(room, Rate.CONTROL)])

    def _passed(
        self, call: model.Call, node: model.Expression, kind: str, name: str, width: int
    ) -> Expression:
        with self._up_to(None if kind == "table" else RATE_OF_KIND.get(kind)):
            found = self.argument(node)
        what = f"{quote(name)} of {quote(call.name)}"
        if (kind == "table") != tree.is_table(found):
            raise CheckError(
                "bad-call", f"{what} must {'' if kind == 'table' else 'not '}be a table", node
            )
        if found.width != width:
            message = f"{what} has a width of {width}, but this has {found.width}"
            raise CheckError("width-mismatch", message, node)
        if kind not in ("xsig", "table") and found.rate > RATE_OF_KIND[kind]:
            message = f"{what} is {RATE_OF_KIND[kind]}, but this is {found.rate}"
            raise CheckError("rate-mismatch", message, node)
        return found

    def _refuse_faster(self, node: model.Call, arguments: Sequence[Expression], rate: Rate) -> None:
        if (fastest := max((found.rate for found in arguments), default=rate)) > rate:
            message = f"{quote(node.name)} is {rate}, but one of its arguments is {fastest}"
            raise CheckError("rate-mismatch", message, node)

    def _core_call(self, node: model.Call, subscript: Expression | None) -> tree.Call:
        kind, formals, required, repeats = core.OPCODES[node.name]
        given = len(node.arguments)
        if given < required:
            needs = f"{quote(node.name)} needs {counted(required, 'argument')}"
            message = f"{needs}; {quote(formals[given].name)} is missing"
            raise CheckError("bad-call", message, node)
        if given > len(formals) and not repeats:
            message = f"{quote(node.name)} takes at most {counted(len(formals), 'argument')}"
            raise CheckError("bad-call", message, node)
        if repeats and (given - required) % repeats:
            pair = " and ".join(quote(formal.name) for formal in formals[-repeats:])
            message = f"{quote(node.name)} takes {pair} in pairs, but the last is not whole"
            raise CheckError("bad-call", message, node)
        used = (formals + formals[len(formals) - repeats :] * given)[:given]
        # A specialop's audio arguments run at a-rate, whatever is round the call.
        arguments = [
            self._passed(node, a, f.kind, f.name, 1)
            for a, f in zip(node.arguments, used, strict=True)
        ]
        rate = self._rate_of(kind, [formal.kind for formal in used], [*arguments, subscript])
        found = self._site(node.name, arguments, None, subscript, rate)
        if kind != "specialop":
            self._refuse_faster(node, arguments, rate)
        elif not self.allows_specials or self.in_loop or self.bars_specials:
            message = (
                f"the specialop {quote(node.name)} belongs in an instrument or an aopcode, "
                "in no 'while', and in an 'if' only if its guard has one too"
            )
            raise CheckError("rate-mismatch", message, node)
        else:
            self.specials.append(found)
        return found

    def _user_call(
        self, node: model.Call, opcode: model.Opcode, subscript: Expression | None
    ) -> tree.Call:
        if len(node.arguments) != len(opcode.parameters):
            takes = counted(len(opcode.parameters), "argument")
            message = f"{quote(node.name)} takes {takes}, not {len(node.arguments)}"
            raise CheckError("bad-call", message, node)
        callers = self.context.callers
        if node.name in callers:
            circle = " > ".join([*callers[callers.index(node.name) :], node.name])
            raise CheckError("recursion", f"this call is recursive: {quote(circle)}", node)
        if len(callers) >= limits.NESTING:
            raise TooLarge(f"opcodes nest deeper than the limit of {limits.NESTING}", node)
        arguments = [
            self._passed(
                node, given, formal.kind, formal.name, self.context.width(formal.width, formal) or 1
            )
            for given, formal in zip(node.arguments, opcode.parameters, strict=True)
        ]
        arguments = [*map(_unless_bracketed, arguments, node.arguments)]
        formals = [formal.kind for formal in opcode.parameters]
        rate = self._rate_of(opcode.kind, formals, [*arguments, subscript])
        self._refuse_faster(node, arguments, rate)
        scope = self.opcode_scope(opcode, rate, [found.rate for found in arguments])
        for found, parameter in zip(arguments, scope.parameters, strict=False):
            if isinstance(found, tree.Load) and parameter.is_written:
                self.note_writing(found.variable)
        return self._site(node.name, arguments, scope, subscript, rate)
