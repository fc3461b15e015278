"""One phrase of an orchestra to its nodes. A phrase that opens a block has an empty body."""

import math
import operator
from collections.abc import Sequence
from typing import Any, TypedDict

from formats.diagnostics import quote
from formats.saol import grammar, model
from formats.saol.expressions import ExpressionReader, TokenFault
from formats.saol.grammar import Mismatch
from formats.saol.lexer import Token

_LARGEST_INTEGER = 2**32
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def _constant(node: model.Expression) -> float:
    """NaN, unless it is plain arithmetic on numbers."""
    if isinstance(node, model.Number):
        return float(node.value)
    if not isinstance(node, model.Chain):
        return math.nan
    result, *others = map(_constant, node.operands)
    for sign, other in zip(node.operators, others, strict=True):
        if sign not in _ARITHMETIC or (sign == "/" and not other):
            return math.nan
        result = _ARITHMETIC[sign](result, other)
    return result


class _Place(TypedDict):
    line: int
    column: int


class PhraseReader:
    """The phrase at the token `start`. The grammar's indexes count from there."""

    def __init__(self, tokens: Sequence[Token], shape: str, start: int, room: int) -> None:
        self._tokens, self._shape, self._start, self._room = tokens, shape, start, room

    def read(self, form: str, stop: int) -> tuple[int, Sequence[model.Node]]:
        """The index after the phrase, and its nodes. Raises Mismatch or TokenFault."""
        try:
            length, parts = grammar.match(form, self._shape[self._start : stop])
        except Mismatch as error:
            raise Mismatch(self._start + error.index, error.expected) from None
        if form == "variables":
            tags, kind, names = parts
            nodes: Sequence[model.Node] = [self._variable(kind, name, tags) for name in names]
        else:
            nodes = [] if form == "else" else [self._node(form, parts)]
        return self._start + length, nodes

    def _node(self, form: str, parts: list[Any]) -> model.Node:
        text, texts, values, at = self._text, self._texts, self._expressions, self._place(0)
        phrase: list[Any] = [form, *parts]
        match phrase:
            case "assign", value, []:
                return model.Assign(None, self._expression(value), **at)
            case "assign", target, [value]:
                return model.Assign(self._target(target), self._expression(value), **at)
            case "if", guard:
                return model.If(self._expression(guard), (), **at)
            case "while", guard:
                return model.While(self._expression(guard), (), **at)
            case "instr" | "outbus", name, arguments:
                return model.Command(form, values(arguments), text(name), **at)
            case "output" | "return" | "spatialize" | "extend" | "turnoff", arguments:
                return model.Command(form, values(arguments), **at)
            case "sbsynth", note, buses, midi:
                return model.BankSynth(values(note), texts(buses), values(midi), **at)
            case "table", name, generator, arguments:
                return model.Table(text(name), text(generator), values(arguments), **at)
            case "tablemap", name, tables:
                return model.Tablemap(text(name), texts(tables), **at)
            case "setting", name, value:
                return model.Setting(text(name), self._integer(value), **at)
            case "route", bus, instruments:
                return model.Route(text(bus), texts(instruments), **at)
            case "send", name, arguments, buses:
                sized = tuple((text(bus), self._width(width)) for bus, width in buses)
                return model.Send(text(name), values(arguments), sized, **at)
            case "sequence", instruments:
                return model.Sequence(texts(instruments), **at)
            case "instrument", name, pfields, presets, channels:
                numbers = self._integers(presets)
                channel = self._integer(channels[0]) if channels else None
                return model.Instrument(text(name), texts(pfields), (), (), numbers, channel, **at)
            case "opcode", kind, name, parameters:
                formals = tuple(self._variable(*parameter) for parameter in parameters)
                return model.Opcode(text(kind), text(name), formals, (), (), **at)
            case "template", names, presets, pfields, variables, maps:
                header = texts(names), texts(pfields), texts(variables), tuple(map(values, maps))
                lists = tuple(tuple(map(self._preset, parts)) for parts in presets)
                return model.Template(*header, (), (), lists, **at)
        assert form == "global"
        return model.Global((), **at)

    def _text(self, index: int) -> str:
        return self._tokens[self._start + index].text

    def _texts(self, indexes: Sequence[int]) -> tuple[str, ...]:
        return tuple(map(self._text, indexes))

    def _place(self, index: int) -> _Place:
        token = self._tokens[self._start + index]
        return {"line": token.line, "column": token.column}

    def _integer(self, index: int) -> int:
        # `int` refuses a very long run of digits with an error of its own.
        value = float(self._text(index))
        if value > _LARGEST_INTEGER:
            message = f"{quote(self._text(index))} is too large; the most is {_LARGEST_INTEGER}"
            raise TokenFault(self._start + index, "bad-value", message)
        if not value.is_integer():
            message = f"expected a whole number, but found {quote(self._text(index))}"
            raise TokenFault(self._start + index, "syntax", message)
        return int(value)

    def _integers(self, indexes: Sequence[int]) -> tuple[int, ...]:
        return tuple(map(self._integer, indexes))

    def _preset(self, part: slice) -> int:
        value = _constant(self._expression(part))
        if not (0 <= value <= _LARGEST_INTEGER and value.is_integer()):
            message = "a preset must be a whole number, or arithmetic that gives one"
            raise TokenFault(self._start + part.start, "bad-value", message)
        return int(value)

    def _width(self, indexes: Sequence[int]) -> int | str | None:
        if not indexes:
            return None
        text = self._text(indexes[0])
        return self._integer(indexes[0]) if text.isdigit() else text

    def _variable(self, kind: int, sized: list[Any], tags: Sequence[int] = ()) -> model.Variable:
        (name, width), words = sized, self._texts(tags)
        return model.Variable(
            self._text(kind),
            self._text(name),
            self._width(width),
            "imports" in words,
            "exports" in words,
            **self._place(name),
        )

    def _expression(self, part: slice) -> model.Expression:
        span = range(self._start + part.start, self._start + part.stop)
        return ExpressionReader(self._tokens, self._shape, span, self._room).read()

    def _expressions(self, parts: Sequence[slice]) -> tuple[model.Expression, ...]:
        return tuple(map(self._expression, parts))

    def _target(self, part: slice) -> model.Name:
        target = self._expression(part)
        if not isinstance(target, model.Name) or self._text(part.start) == "(":
            message = "only a variable, or one element of an array, can stand before '='"
            raise TokenFault(self._start + part.start, "syntax", message)
        return target
