"""A SASS piece as text: written anew as one file, or tidied in place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from formats.sass import model, numbers

_INDENT = "    "


def dumps(document: model.Document) -> str:
    lines: list[str] = []
    for definition in document.definitions:
        lines += [*definition.above, " ".join(filter(None, (definition.name, definition.priority)))]
        if isinstance(definition, model.Block):
            lines += ["{", *_commands(definition.body, 1), "}"]
            continue
        inner: list[str] = []
        for channel in definition.channels:
            inner += [*_commands(channel.header, 1), _INDENT + "{"]
            inner += [*_commands(channel.body, 2), _INDENT + "}"]
        lines += ["{", *inner, "}"] if len(definition.channels) > 1 else inner
    return "".join(f"{line}\n" for line in (*lines, *document.below))


def with_float_prefixes(document: model.Document) -> model.Document:
    """The same piece, for reading without `gfloat`."""

    def prefixed(commands: Sequence[model.Command]) -> tuple[model.Command, ...]:
        return tuple(
            command
            if command.name in ("using", "call")
            else replace(command, operands=tuple(map(numbers.as_float, command.operands)))
            for command in commands
        )

    def rewritten(old: model.Macro | model.Block) -> model.Macro | model.Block:
        if isinstance(old, model.Block):
            return replace(old, body=prefixed(old.body))
        channels = (model.MacroChannel(prefixed(c.header), prefixed(c.body)) for c in old.channels)
        return replace(old, channels=tuple(channels))

    return replace(document, definitions=tuple(map(rewritten, document.definitions)))


def _commands(commands: Sequence[model.Command], depth: int) -> Iterator[str]:
    for command in commands:
        if command.name == "endloop":
            depth -= 1
        yield _line(depth, " ".join((command.name, *command.operands)), command.comment)
        if command.name == "loop":
            depth += 1


def _line(depth: int, code: str, comment: str) -> str:
    return (_INDENT * depth + "  ".join(filter(None, (code, comment)))).rstrip()


def tidy(lines: Sequence[str], depths: dict[int, int]) -> list[str]:
    """Only blanks change. Lines outside any definition keep their own."""
    tidied = []
    for number, line in enumerate(lines, 1):
        code, mark, comment = line.partition(";")
        if number in depths:
            line = _line(depths[number], " ".join(code.split()), mark + comment)
        tidied.append(line.rstrip())
    return tidied
