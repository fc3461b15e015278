"""Writes a template out as its instruments."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from formats.diagnostics import counted, quote
from formats.saol import model
from formats.saol.checker.context import CheckError, Definitions

# The fields that hold a name for which a template variable may stand.
_NAME_FIELDS = ("name", "generator", "tables", "buses")


def lists_by_instrument(template: model.Template) -> tuple[tuple[model.Expression, ...], ...]:
    """The draft's prose has one list for each variable. Where only that fits, it is taken."""
    instruments, variables = len(template.names), len(template.variables)
    lengths = [*map(len, template.maps)]
    if lengths != [variables] * instruments and lengths == [instruments] * variables:
        return tuple(zip(*template.maps, strict=True))
    return template.maps


def instruments_of(
    template: model.Template, definitions: Definitions
) -> Iterator[model.Instrument]:
    count, variables = len(template.names), template.variables
    maps = lists_by_instrument(template) if variables else ((),) * count
    if [*map(len, maps)] != [len(variables)] * count:
        needs = f"{counted(count, 'list')} of {counted(len(variables), 'expression')}"
        raise CheckError("bad-declaration", f"this template needs {needs} after 'with'", template)
    if len(template.presets) not in (0, count):
        raise CheckError(
            "bad-declaration", "a template needs one list of presets for each instrument", template
        )
    for index, name in enumerate(template.names):
        meanings = dict(zip(variables, maps[index], strict=True))
        yield model.Instrument(
            name,
            template.pfields,
            _filled(template.declarations, meanings, definitions),
            _filled(template.body, meanings, definitions),
            template.presets[index] if template.presets else (),
            line=template.line,
            column=template.column,
        )


def _filled(node: Any, meanings: dict[str, model.Expression], definitions: Definitions) -> Any:
    if isinstance(node, tuple):
        return tuple([_filled(item, meanings, definitions) for item in node])
    if not isinstance(node, model.Node):
        return node
    definitions.count(node)
    if isinstance(node, model.Name) and node.index is None and node.name in meanings:
        return meanings[node.name]

    def renamed(name: str) -> str:
        meaning = meanings.get(name, model.Name(name))
        if not isinstance(meaning, model.Name) or meaning.index:
            raise CheckError(
                "bad-declaration", f"{quote(name)} must stand for a plain name here", node
            )
        return meaning.name

    changes: dict[str, Any] = {}
    for field in fields(node):
        value = getattr(node, field.name)
        if field.name not in _NAME_FIELDS:
            changes[field.name] = _filled(value, meanings, definitions)
        else:
            changes[field.name] = (
                renamed(value) if isinstance(value, str) else tuple(map(renamed, value))
            )
    if isinstance(node, model.Assign) and not isinstance(changes["target"], model.Name | None):
        raise CheckError(
            "bad-declaration", "a template variable that is assigned to must stand for a name", node
        )
    return replace(node, **changes)
