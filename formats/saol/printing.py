"""sfront's `printf` statement. Its format is read here, and never reaches C."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from formats.saol import model

PRINTF = "printf"
# A wider field is no conversion, so one call cannot make much more text than its format has.
_PART = re.compile(
    r"%(?P<layout>[-+ #0]{0,5}(?:[1-9][0-9]?)?)(?P<precision>\.[0-9]{0,2})?[lL]?"
    r"(?P<kind>[fFeEgGdis])|%%?|\\[ntr]"
)
_ESCAPES = {"\\n": "\n", "\\t": "\t", "\\r": "\n"}


def is_printf(node: object) -> bool:
    """Whether it has the statement's form. An orchestra's own opcode is never given a string."""
    if not (isinstance(node, model.Assign) and node.target is None):
        return False
    call = node.value
    return (
        isinstance(call, model.Call)
        and (call.name, call.index) == (PRINTF, None)
        and any(isinstance(first, model.String) for first in call.arguments[:1])
    )


def template(format: str, arguments: Sequence[model.Expression]) -> str:
    """For Python's `%`, with the strings written in and one conversion for each other argument.

    A conversion that is unknown, or has no argument, is printed as it stands.
    """
    waiting = iter(arguments)

    def converted(part: re.Match[str]) -> str:
        if not part["kind"]:
            return _ESCAPES.get(part[0], "%%")
        if (argument := next(waiting, None)) is None:
            return "%" + part[0]
        layout, precision = part["layout"], part["precision"] or ""
        if isinstance(argument, model.String):
            text = re.sub(r"\\[ntr]", lambda escape: _ESCAPES[escape[0]], argument.text)
            return (f"%{layout}{precision}s" % text).replace("%", "%%")
        kind = {"d": ".0f", "i": ".0f", "s": "g"}.get(part["kind"], precision + part["kind"])
        return f"%{layout}{kind}"

    text = _PART.sub(converted, format)
    return text + "%.0s" * sum(not isinstance(spare, model.String) for spare in waiting)


def without_printf(node: Any) -> Any:
    """A definition or a statement. It sounds the same, since calls in the arguments are kept."""
    blocks = (name for name in ("body", "then", "otherwise") if hasattr(node, name))
    return replace(node, **{name: tuple(_block(getattr(node, name))) for name in blocks})


def _block(statements: Sequence[Any]) -> Iterator[model.Statement]:
    for node in statements:
        if is_printf(node):
            yield from (model.Assign(None, a) for a in node.value.arguments if _has_call(a))
        else:
            yield without_printf(node)


def _has_call(node: model.Expression | None) -> bool:
    match node:
        case model.Name(index=inner) | model.Unary(operand=inner):
            return _has_call(inner)
        case model.Chain(operands):
            return any(map(_has_call, operands))
        case model.Switch(guard, then, otherwise):
            return any(map(_has_call, (guard, then, otherwise)))
    return isinstance(node, model.Call)
