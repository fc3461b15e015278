"""The core opcodes, from their source in instruments_lib/opcodes to the checked tree's form."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import instruments_lib
from formats.saol import model, reader, tree
from formats.saol.tree import Expression, Rate, Scope, Statement, Variable

_FOLDS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}


@cache
def sources() -> dict[str, str]:
    paths = sorted(Path(instruments_lib.__file__).with_name("opcodes").glob("*.saol"))
    text = "".join(path.read_text("utf-8") for path in paths)
    return {found[1]: found[0] for found in re.finditer(r"(?ms)^opcode (\w+)\(.*?^}", text)}


@cache
def _definition(name: str) -> model.Opcode:
    (opcode,) = reader.parse(sources()[name])
    assert isinstance(opcode, model.Opcode)
    return opcode


@cache
def scope_of(name: str, given: int, interp: int, audio_pass: bool | None = None) -> Scope:
    """The opcode as called with `given` arguments. Only a specialop has an `audio_pass`."""
    return _Resolver(_definition(name), given, interp, audio_pass).scope


class _Resolver:
    """The library is ours and has no rates, so this only finds names and folds constants."""

    def __init__(
        self, opcode: model.Opcode, given: int, interp: int, audio_pass: bool | None
    ) -> None:
        self.scope = Scope(opcode.name, Rate.INIT, is_library=True)
        self._constants = {"_given": given, "_interp": interp, "_is_audio_pass": bool(audio_pass)}
        for index, formal in enumerate(opcode.parameters):
            width = max(0, given - index) if formal.width == 0 else formal.width
            # A specialop's two passes see the same arguments.
            self.scope.parameters.append(self._add(formal, width, is_kept=audio_pass is not None))
        for node in opcode.declarations:
            if isinstance(node, model.Variable):
                self._add(node, node.width, is_kept=node.kind != "xsig")
            else:
                self.scope.variables[node.name] = Variable(node.name, Rate.INIT, is_table=True)
        self.scope.body = self._block(opcode.body)

    def _add(self, node: model.Variable, width: int | str | None, *, is_kept: bool) -> Variable:
        assert not isinstance(width, str)
        variable = Variable(
            node.name, Rate.INIT, width, "kept" if is_kept else "scratch", node.kind == "table"
        )
        return self.scope.variables.setdefault(node.name, variable)

    def _block(self, nodes: Sequence[model.Statement]) -> tuple[Statement, ...]:
        return tuple(statement for node in nodes for statement in self._statements(node))

    def _statements(self, node: model.Statement) -> tuple[Statement, ...]:
        if isinstance(node, model.Assign):
            target = self._load(node.target) if node.target else None
            if target:
                target.variable.is_written = True
            return (Statement("=", Rate.INIT, 0, (self._expression(node.value),), target),)
        if isinstance(node, model.Command):
            return (
                Statement(node.keyword, Rate.INIT, 0, tuple(map(self._expression, node.arguments))),
            )
        assert not isinstance(node, model.BankSynth)
        guard = self._expression(node.guard)
        if isinstance(node, model.While):
            return (Statement("while", Rate.INIT, 0, (guard,), body=self._block(node.body)),)
        if isinstance(guard, tree.Constant):
            return self._block(node.then if guard.value else node.otherwise)
        then, otherwise = self._block(node.then), self._block(node.otherwise)
        return (Statement("if", Rate.INIT, 0, (guard,), body=then, otherwise=otherwise),)

    def _load(self, node: model.Name) -> tree.Load:
        variable = self.scope.variables.get(node.name) or Variable(
            node.name, Rate.INIT, None, "standard"
        )
        if node.index:
            return tree.Load(variable, self._expression(node.index), Rate.INIT, 1)
        return tree.Load(variable, None, Rate.INIT, 1 if variable.width is None else variable.width)

    def _expression(self, node: model.Expression) -> Expression:
        match node:
            case model.Number():
                return tree.Constant(node.value)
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
        values = [operand.value for operand in operands if isinstance(operand, tree.Constant)]
        if isinstance(first := operands[0], tree.Constant):
            if operators == ("?",):
                return operands[1] if first.value else operands[2]
            if operators == ("!",) or (operators[0] == "&&" and not first.value):
                return tree.Constant(float(operators == ("!",) and not first.value))
        if len(values) == len(operands) and all(name in _FOLDS for name in operators):
            result = values[0]
            for name, value in zip(operators, values[1:], strict=True):
                result = float(_FOLDS[name](result, value))
            return tree.Constant(result)
        return tree.Operation(operators, operands, Rate.INIT, max(o.width for o in operands))

    def _call(self, node: model.Call) -> Expression:
        if node.name in self._constants:
            return tree.Constant(float(self._constants[node.name]))
        if node.name == "_fail":
            assert isinstance(node.arguments[0], model.String)
            return tree.Intrinsic(node.name, (), node.arguments[0].text)
        arguments = tuple(map(self._expression, node.arguments))
        if node.name == "_width":
            return tree.Constant(arguments[0].width)
        if node.name not in sources():
            return tree.Intrinsic(node.name, arguments)
        scope = scope_of(node.name, sum(a.width for a in arguments), self._constants["_interp"])
        for argument, parameter in zip(arguments, scope.parameters, strict=False):
            if (
                isinstance(argument, tree.Load)
                and parameter.is_written
                and node.name.startswith("_")
            ):
                argument.variable.is_written = True
        # By position, so that both passes of a specialop, and all calls on an oparray, agree.
        return tree.Call(
            node.name, arguments, scope, f"{node.line}:{node.column}", None, 1, Rate.INIT, 1
        )
