"""Orchestras and scores as text that reads back as equal dataclasses."""

import re
from collections.abc import Iterable, Iterator

from formats.saol import lexer, model
from formats.saol.lexer import PRECEDENCE, SWITCH_PRECEDENCE, UNARY_PRECEDENCE

INDENT = "  "
_LINE_CHARACTERS = 100
# From here on sfront could not hold a number written with no point as an integer.
_SMALLEST_WIDE_INTEGER = 2**31
_UNBROKEN = re.compile(rf'(?:{lexer.OPEN_STRING}"|[^ "]+)+')

_Line = (
    model.Statement | model.Declaration | model.Setting | model.Route | model.Send | model.Sequence
)


def orchestra_text(orchestra: model.Orchestra) -> str:
    return "\n".join("".join(_definition(definition)) for definition in orchestra)


def score_text(score: Iterable[model.ScoreLine]) -> str:
    return "".join(_score_line(line) + "\n" for line in score)


def _number(value: float) -> str:
    """The fewest digits that keep the value."""
    digits, _, exponent = repr(float(value)).partition("e")
    if exponent:
        return f"{digits}e{int(exponent)}"
    return digits if abs(value) >= _SMALLEST_WIDE_INTEGER else digits.removesuffix(".0")


def _score_line(line: model.ScoreLine) -> str:
    words = [_number(line.beat)]
    if line.kind == "note":
        words = [f"{line.label}:" if line.label else "", *words, line.name]
    else:
        words += [line.label, line.kind, line.name, line.generator]
    for value in line.values:
        if isinstance(value, str):
            words.append(lexer.quoted(value) if line.generator == "sample" else value)
        else:
            words.append(_number(value))
    return " ".join(filter(None, ["*" if line.priority else "", *words]))


def _wrapped(text: str, depth: int) -> str:
    """One phrase, broken at blanks if it is long: a reader's lines have a limit."""
    lines = [INDENT * depth]
    for word in _UNBROKEN.findall(text):
        if not lines[-1].strip():
            lines[-1] += word
        elif len(lines[-1]) + len(word) < _LINE_CHARACTERS:
            lines[-1] += " " + word
        else:
            lines.append(INDENT * (depth + 2) + word)
    return "\n".join(lines) + "\n"


def _definition(
    node: model.Global | model.Instrument | model.Opcode | model.Template,
) -> Iterator[str]:
    yield _wrapped(_header(node) + " {", 0)
    if isinstance(node, model.Global):
        yield from _block(node.statements, 1)
    else:
        yield from _block(node.declarations, 1)
        if node.declarations and node.body:
            yield "\n"
        yield from _block(node.body, 1)
    yield "}\n"


def _header(node: model.Global | model.Instrument | model.Opcode | model.Template) -> str:
    match node:
        case model.Global():
            return "global"
        case model.Instrument():
            presets = " ".join(map(str, (" preset", *node.presets))) if node.presets else ""
            channel = "" if node.channel is None else f" channel {node.channel}"
            return f"instr {node.name}({_listed(node.pfields)}){presets}{channel}"
        case model.Opcode():
            return f"{node.kind} {node.name}({_listed(map(_variable, node.parameters))})"
    presets = _listed(f"<{_listed(numbers)}>" for numbers in node.presets)
    maps = _listed(f"<{_expressions(values)}>" for values in node.maps)
    return (
        f"template <{_listed(node.names)}> {presets and 'preset'} {presets}"
        f" ({_listed(node.pfields)}) map {{ {_listed(node.variables)} }} with {{ {maps} }}"
    )


def _block(nodes: Iterable[_Line], depth: int) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, model.If):
            yield _wrapped(f"if ({_expression(node.guard)}) {{", depth)
            yield from _block(node.then, depth + 1)
            if node.otherwise:
                yield _wrapped("} else {", depth)
                yield from _block(node.otherwise, depth + 1)
            yield _wrapped("}", depth)
        elif isinstance(node, model.While):
            yield _wrapped(f"while ({_expression(node.guard)}) {{", depth)
            yield from _block(node.body, depth + 1)
            yield _wrapped("}", depth)
        else:
            yield _wrapped(_phrase(node) + ";", depth)


def _phrase(node: _Line) -> str:
    match node:
        case model.Assign(target, value):
            return (f"{_expression(target)} = " if target else "") + _expression(value)
        case model.Command("turnoff"):
            return "turnoff"
        case model.Command("outbus", arguments, bus):
            return f"outbus({bus}, {_expressions(arguments)})"
        case model.Command(keyword, arguments, name):
            return f"{keyword} {name}".rstrip() + f"({_expressions(arguments)})"
        case model.BankSynth(note, buses, midi):
            return f"sbsynth({_expressions(note)}; {_listed(buses)}; {_expressions(midi)})"
        case model.Variable():
            tags = ("imports " if node.imports else "") + ("exports " if node.exports else "")
            return tags + _variable(node)
        case model.Table(name, generator, arguments):
            return f"table {name}({generator}, {_expressions(arguments)})"
        case model.Tablemap(name, tables):
            return f"tablemap {name}({_listed(tables)})"
        case model.Setting(name, number):
            return f"{name} {number}"
        case model.Route(bus, instruments):
            return f"route({bus}, {_listed(instruments)})"
        case model.Send(instrument, arguments, buses):
            names = _listed(_sized(*bus) for bus in buses)
            return f"send({instrument}; {_expressions(arguments)}; {names})"
    assert isinstance(node, model.Sequence)
    return f"sequence({_listed(node.instruments)})"


def _variable(node: model.Variable) -> str:
    return f"{node.kind} {_sized(node.name, node.width)}"


def _sized(name: str, width: int | str | None) -> str:
    return name if width is None else f"{name}[{width}]"


def _listed(items: Iterable[str | int]) -> str:
    return ", ".join(map(str, items))


def _expressions(nodes: Iterable[model.Expression]) -> str:
    return ", ".join([_expression(node) for node in nodes])


def _expression(node: model.Expression, loosest: int = SWITCH_PRECEDENCE) -> str:
    """In parentheses if the node binds more loosely than `loosest`."""
    precedence = UNARY_PRECEDENCE
    match node:
        case model.Number(value):
            text = _number(value)
        case model.String():
            text = lexer.quoted(node.text)
        case model.Name() | model.Call():
            text = node.name + (f"[{_expression(node.index)}]" if node.index else "")
            if isinstance(node, model.Call):
                text += f"({_expressions(node.arguments)})"
            elif node.is_bracketed:
                text = f"({text})"
        case model.Unary(operator, operand):
            text = _expression(operand, precedence)
            text = f"{operator} {text}" if operator == text[0] == "-" else operator + text
        case model.Chain(operands, operators):
            precedence = PRECEDENCE[operators[0]]
            first, *rest = [_expression(operand, precedence + 1) for operand in operands]
            text = first + "".join(f" {a} {b}" for a, b in zip(operators, rest, strict=True))
        case model.Switch(guard, then, otherwise):
            precedence = SWITCH_PRECEDENCE
            text = _expression(guard, precedence + 1)
            text += f" ? {_expression(then)} : {_expression(otherwise)}"
    return f"({text})" if precedence < loosest else text
