"""The core opcodes, from their source in instruments_lib/opcodes to the checked tree's form."""

import ctypes
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import instruments_lib
from formats.saol import model, reader, tree
from formats.saol.tree import Constant, Expression, Rate, Scope, Statement, Variable

# The variable that `return` sets. No other can have this name.
RESULT = "return"
_MOST_UNROLLED = 32
_INTEGER_INTRINSICS = ("_length", "_integer", "_cycle")
_FOLDS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else a * math.copysign(math.inf, b),
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}
_FOLDED_INTRINSICS: dict[str, Callable[[float], float]] = {
    "_floor": math.floor,
    "_ceil": math.ceil,
    "_abs": abs,
    "_single": lambda x: ctypes.c_float(x).value,
    "_rarely": bool,
}


class Settings(NamedTuple):
    interp: int
    s_rate: float
    k_rate: float


@cache
def sources() -> dict[str, str]:
    paths = sorted(Path(instruments_lib.__file__).with_name("opcodes").glob("*.saol"))
    text = "".join(path.read_text("utf-8") for path in paths)
    return {found[1]: found[0] for found in re.finditer(r"(?ms)^[ik]?opcode (\w+)\(.*?^}", text)}


@cache
def _definition(name: str) -> model.Opcode:
    (opcode,) = reader.parse(sources()[name])
    assert isinstance(opcode, model.Opcode)
    return opcode


def is_outlined(name: str) -> bool:
    return _definition(name).kind == "kopcode"


def _parts(node: object) -> Iterator[model.Node]:
    if isinstance(node, model.Node):
        yield node
        node = tuple(getattr(node, field.name) for field in fields(node))
    for part in node if isinstance(node, tuple) else ():
        yield from _parts(part)


@cache
def _written(name: str) -> frozenset[str]:
    """The variables that the opcode assigns to, itself or through a helper."""
    names = set()
    for node in _parts(_definition(name).body):
        if isinstance(node, model.Assign) and node.target:
            names.add(node.target.name)
        elif isinstance(node, model.Call) and node.name[0] == "_" and node.name in sources():
            pairs = zip(node.arguments, _definition(node.name).parameters, strict=False)
            changed = (given for given, formal in pairs if formal.name in _written(node.name))
            names |= {given.name for given in changed if isinstance(given, model.Name)}
    return frozenset(names)


@lru_cache(1024)
def scope_of(
    name: str, known: tuple[float | None, ...], settings: Settings, audio_pass: bool | None = None
) -> Scope:
    """The opcode for arguments with these values, of which those that vary are None.

    Only a specialop has an `audio_pass`.
    """
    return _Resolver(_definition(name), known, settings, audio_pass).scope


def is_integer(node: Expression) -> bool:
    """Whether an expression of the library is worked out in integers."""
    match node:
        case Constant():
            return abs(node.value) < 2**31 and node.value % 1 == 0
        case tree.Load():
            return node.variable.is_integer
        case tree.Intrinsic():
            return node.name in _INTEGER_INTRINSICS
        case tree.Call(scope=Scope() as scope):
            return scope.variables[RESULT].is_integer
        case tree.Operation(operators=("?",), operands=(_, *ways)):
            return all(map(is_integer, ways)) and not all(isinstance(w, Constant) for w in ways)
        case tree.Operation():
            return (
                node.operators[0] in "+-*"
                and "/" not in node.operators
                and all(map(is_integer, node.operands))
            )
    return False


def _assignment(variable: Variable, value: Expression) -> Statement:
    return Statement("=", Rate.INIT, 0, (value,), tree.Load(variable, None, Rate.INIT, 1))


class _Resolver:
    """The library is ours and has no rates, so this only finds names and folds constants."""

    def __init__(
        self,
        opcode: model.Opcode,
        known: tuple[float | None, ...],
        settings: Settings,
        audio_pass: bool | None,
    ) -> None:
        self.scope, self._settings = Scope(opcode.name, Rate.INIT, is_library=True), settings
        self._constants: dict[str, float] = {
            "_given": len(known),
            "_interp": settings.interp,
            "_is_audio_pass": bool(audio_pass),
            "s_rate": settings.s_rate,
            "k_rate": settings.k_rate,
        }
        self._rest = max(0, len(known) + 1 - len(opcode.parameters))
        for index, formal in enumerate(opcode.parameters):
            # A specialop's two passes see the same arguments.
            parameter = self._add(formal, is_kept=audio_pass is not None)
            parameter.is_written = formal.name in _written(opcode.name)
            self.scope.parameters.append(parameter)
            value = known[index] if index < len(known) else None
            is_fixed = not parameter.is_written and formal.width is None and audio_pass is None
            if value is not None and is_fixed and (formal.kind != "asig" or value % 1 == 0):
                self._constants[formal.name] = value
        for node in opcode.declarations:
            if isinstance(node, model.Variable):
                self._add(node, is_kept=node.kind in ("ivar", "ksig"))
            else:
                self.scope.variables[node.name] = Variable(node.name, Rate.INIT, is_table=True)
        self._add(model.Variable("asig" if opcode.kind == "iopcode" else "xsig", RESULT))
        self.scope.body = self._block(opcode.body)

    def _add(self, node: model.Variable, *, is_kept: bool = False) -> Variable:
        assert not isinstance(node.width, str)
        width = self._rest if node.width == 0 else node.width
        variable = Variable(node.name, Rate.INIT, width, "kept" if is_kept else "scratch")
        variable.is_table, variable.is_integer = node.kind == "table", node.kind in ("ksig", "asig")
        return self.scope.variables.setdefault(node.name, variable)

    def _block(self, nodes: Sequence[model.Statement]) -> tuple[Statement, ...]:
        statements: list[Statement] = []
        for node in nodes:
            statements += self._statements(node)
            if statements and statements[-1].keyword == "return":
                break
        return tuple(statements)

    def _statements(self, node: model.Statement) -> tuple[Statement, ...]:
        if isinstance(node, model.Assign):
            target = self._load(node.target) if node.target else None
            return (Statement("=", Rate.INIT, 0, (self._expression(node.value),), target),)
        if isinstance(node, model.Command):
            value = self._expression(node.arguments[0])
            return _assignment(self.scope.variables[RESULT], value), Statement(RESULT, Rate.INIT, 0)
        match node:
            case model.While(guard=model.Call(name="_each", arguments=(counter, stop))):
                return self._each(counter, stop, node.body)
        assert isinstance(node, model.If | model.While)
        guard = self._expression(node.guard)
        if isinstance(node, model.While):
            return (Statement("while", Rate.INIT, 0, (guard,), body=self._block(node.body)),)
        if isinstance(guard, Constant):
            return self._block(node.then if guard.value else node.otherwise)
        match node.then:
            case (model.Assign(value=model.Call(name="_fail")),):
                guard = tree.Intrinsic("_rarely", (guard,))
        then, otherwise = self._block(node.then), self._block(node.otherwise)
        return (Statement("if", Rate.INIT, 0, (guard,), body=then, otherwise=otherwise),)

    def _each(
        self, counter: model.Expression, stop: model.Expression, body: Sequence[model.Statement]
    ) -> tuple[Statement, ...]:
        """A short loop of known length is written out, so that its arrays can be registers."""
        assert isinstance(counter, model.Name)
        count, statements = self._expression(stop), list[Statement]()
        if isinstance(count, Constant) and count.value <= _MOST_UNROLLED:
            for number in range(int(count.value)):
                self._constants[counter.name] = number
                statements += self._block(body)
            self._constants.pop(counter.name, None)
            return tuple(statements)
        target = self._load(counter)
        return (Statement("each", Rate.INIT, 0, (count,), target, body=self._block(body)),)

    def _load(self, node: model.Name) -> tree.Load:
        variable = self.scope.variables[node.name]
        if node.index:
            return tree.Load(variable, self._expression(node.index), Rate.INIT, 1)
        return tree.Load(variable, None, Rate.INIT, 1 if variable.width is None else variable.width)

    def _expression(self, node: model.Expression) -> Expression:
        match node:
            case model.Number():
                return Constant(node.value)
            case model.Name() if node.name in self._constants:
                return Constant(float(self._constants[node.name]))
            case model.Name():
                return self._load(node)
            case model.Call():
                return self._call(node)
            case model.Unary():
                return self._operation(("neg" if node.operator == "-" else "!",), (node.operand,))
            case model.Switch():
                return self._operation(("?",), (node.guard, node.then, node.otherwise))
        assert isinstance(node, model.Chain)
        return self._operation(node.operators, node.operands)

    def _operation(
        self, operators: tuple[str, ...], nodes: Sequence[model.Expression]
    ) -> Expression:
        operands = tuple(map(self._expression, nodes))
        values = [operand.value for operand in operands if isinstance(operand, Constant)]
        if isinstance(first := operands[0], Constant):
            if operators == ("?",):
                return operands[1] if first.value else operands[2]
            if operators == ("neg",):
                return Constant(-first.value)
            if operators == ("!",) or (operators[0] == "&&" and not first.value):
                return Constant(float(operators == ("!",) and not first.value))
        if len(values) == len(operands):
            result = values[0]
            for name, value in zip(operators, values[1:], strict=True):
                result = float(_FOLDS[name](result, value))
            return Constant(result)
        return tree.Operation(operators, operands, Rate.INIT, max(o.width for o in operands))

    def _call(self, node: model.Call) -> Expression:
        if node.name in self._constants:
            return Constant(float(self._constants[node.name]))
        if node.name == "_fail":
            assert isinstance(node.arguments[0], model.String)
            return tree.Intrinsic(node.name, (), node.arguments[0].text)
        arguments = tuple(map(self._expression, node.arguments))
        known = tuple(a.value if isinstance(a, Constant) else None for a in arguments)
        if node.name == "_width":
            return Constant(arguments[0].width)
        if node.name in _FOLDED_INTRINSICS and known[0] is not None and math.isfinite(known[0]):
            return Constant(float(_FOLDED_INTRINSICS[node.name](known[0])))
        if node.name not in sources():
            width = arguments[0].width if node.name == "_cosine" else 1
            width = 4 if node.name == "_read_four" else width
            return tree.Intrinsic(node.name, arguments, width=width)
        known = (None,) * len(known) if is_outlined(node.name) else known
        scope = scope_of(node.name, known, self._settings)
        match scope.body:
            case (Statement(arguments=(Constant() as result,)), Statement(keyword="return")):
                if None not in known and (
                    is_integer(result) or not scope.variables[RESULT].is_integer
                ):
                    return result
        # By position, so that both passes of a specialop, and all calls on an oparray, agree.
        return tree.Call(
            node.name, arguments, scope, f"{node.line}:{node.column}", None, 1, Rate.INIT, 1
        )
