"""Rewrites the forms of the 1998 draft as the final standard has them, for other decoders."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import count
from typing import Any

from formats.diagnostics import Fault, Report, quote
from formats.saol import core, model
from formats.saol.checker.context import DRAFT_TEMPO, Definitions
from formats.saol.checker.declarations import imports_standard_name
from formats.saol.checker.expressions import place_of
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.statements import with_delay
from formats.saol.checker.templates import instruments_of, lists_by_instrument
from formats.saol.checker.wiring import with_widths
from formats.saol.reader import parse

_KEPT_CHANNEL = "the 'channel' tag is kept: it has no final form, so other decoders may refuse it"

# The draft's opcodes, as an orchestra would define them. In `pcompress` a length of 0 is left out.
_CURVE = """
  last = ftlen(t) - 1;
  point = max(0, min(share * ftlen(t), last));
  here = tableread(t, floor(point));
  curve = here + frac(point) * (tableread(t, min(floor(point) + 1, last)) - here);
"""
_OPCODES = {
    "compress": f"""aopcode compress(asig x, table t) {{
      asig share, last, point, here, curve;
      share = x / 2 + 0.5;
      {_CURVE}
      return(curve);
    }}""",
    "pcompress": f"""aopcode pcompress(asig x, table t, ivar length) {{
      asig size, calls, energy, share, last, point, here, curve;
      if (size == 0) {{
        size = length ? floor(length * s_rate) : floor(s_rate / k_rate + 0.5);
        curve = 1;
      }} else {{
        energy = energy + x * x;
        calls = calls + 1;
        if (calls >= size) {{
          share = sqrt(energy / size);
          {_CURVE}
          calls = 0;
          energy = 0;
        }}
      }}
      return(curve * x);
    }}""",
}


def in_final_form(elements: model.Orchestra, checked: Orchestra) -> model.Orchestra:
    """It sounds the same. Raises Fault for an orchestra that has no final form."""
    rewriter = _Rewriter(checked, _names(elements))
    written = [new for element in elements for new in rewriter.definitions(element)]
    for name, new_name in rewriter.opcodes.items():
        (opcode,) = parse(_OPCODES[name])
        assert isinstance(opcode, model.Opcode)
        written.append(replace(opcode, name=new_name))
    return tuple(written)


def draft_leftovers(checked: Orchestra) -> list[str]:
    """What a person should be told of the forms that `in_final_form` leaves."""
    instruments = checked.definitions.instruments.values()
    return [_KEPT_CHANNEL] if any(each.channel is not None for each in instruments) else []


def _names(elements: model.Orchestra) -> set[str]:
    """All that is not a call or an oparray, so that a new opcode can take a name of its own."""
    names: set[str] = set()
    waiting: list[object] = [elements]
    while waiting:
        match node := waiting.pop():
            case model.Call():
                waiting += (node.arguments, node.index)
            case model.Variable(kind="oparray"):
                pass
            case model.Node():
                waiting += (getattr(node, field.name) for field in fields(node))
            case tuple():
                waiting += node
            case str():
                names.add(node)
    return names


class _Rewriter:
    def __init__(self, checked: Orchestra, taken: set[str]) -> None:
        self._checked, self._taken = checked, taken
        self._own: set[str] = set()
        # The draft's opcodes that are in use, and what each is now called.
        self.opcodes: dict[str, str] = {}

    def definitions(self, element: Any) -> Iterator[Any]:
        if not isinstance(element, model.Template):
            yield self._definition(element)
            return
        # A form may be the draft's in only some of its instruments, so those are written out.
        instruments = [*instruments_of(element, Definitions(Report(None)))]
        rewritten = [*map(self._definition, instruments)]
        if rewritten != instruments:
            yield from rewritten
        else:
            yield replace(element, maps=lists_by_instrument(element))

    def _definition(self, node: Any) -> Any:
        members = [
            member
            for field in ("parameters", "declarations", "statements")
            for member in getattr(node, field, ())
            if isinstance(member, model.Declaration) and getattr(member, "kind", "") != "oparray"
        ]
        self._own = {*getattr(node, "pfields", ()), *(member.name for member in members)}
        if reserved := core.FINAL_NAMES & {*self._own, getattr(node, "name", "")}:
            name = quote(min(reserved))
            raise Fault(
                "unsupported", f"the final standard reserves {name}; give yours another name"
            )
        return self._rewritten(node)

    def _rewritten(self, node: Any) -> Any:
        if isinstance(node, tuple):
            kept = (
                n for n in node if not (isinstance(n, model.Variable) and imports_standard_name(n))
            )
            return tuple([self._rewritten(item) for item in kept])
        if not isinstance(node, model.Node):
            return node
        parts = {field.name: self._rewritten(getattr(node, field.name)) for field in fields(node)}
        return self._changed(replace(node, **parts))

    def _changed(self, node: model.Node) -> model.Node:
        definitions = self._checked.definitions
        match node:
            case model.Command("instr"):
                return with_delay(node, definitions.instruments[node.name])
            case model.Send():
                return with_widths(node, self._checked.wiring.outbus_widths)
            case model.Name(name) if name == DRAFT_TEMPO and name not in self._own:
                return model.Call("gettempo", ())
            case model.Variable("oparray", name) if self._is_draft_opcode(name):
                return replace(node, name=self._opcode(name))
            case model.Call(name, arguments) if self._is_draft_opcode(name):
                if name == "pcompress" and len(arguments) == 2:
                    arguments += (model.Number(0),)
                return replace(node, name=self._opcode(name), arguments=arguments)
            case model.Call() if True in definitions.bare_calls.get(place_of(node), ()):
                return self._at_init_rate(node)
        return node

    def _at_init_rate(self, call: model.Call) -> model.Call:
        """In the final standard, a dummy argument sets the rate of `gettune` and `gettempo`."""
        definitions = self._checked.definitions
        if call.name in definitions.opcodes or False in definitions.bare_calls[place_of(call)]:
            message = f"{quote(call.name)} has no argument, so the final standard makes it k-rate"
            raise Fault("unsupported", f"{message}; give it one where it must be i-rate")
        return replace(call, arguments=(model.Number(0),))

    def _is_draft_opcode(self, name: str) -> bool:
        return name in core.DRAFT_OPCODES and name not in self._checked.definitions.opcodes

    def _opcode(self, name: str) -> str:
        choices = (f"{name}{number or ''}" for number in count())
        return self.opcodes.setdefault(name, next(c for c in choices if c not in self._taken))
