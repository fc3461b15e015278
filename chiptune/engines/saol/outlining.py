"""Helpers of the library that seldom run are functions of their own, compiled once for all calls.

Written out in each caller, they would be a third of what LLVM has to work through.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from chiptune.engines.saol import intrinsics
from chiptune.engines.saol.addressing import Activation, Outline, View
from chiptune.engines.saol.memory import Storage
from formats.saol import tree

if TYPE_CHECKING:
    from chiptune.engines.saol.calls import Calls


def call(to: Calls, node: tree.Call, scope: tree.Scope) -> None:
    f, outlines = to.f, to.module.outlines
    if scope.name not in outlines:
        outlines[scope.name] = _outline(to, scope)
    outline = outlines[scope.name]
    # Each call has its own copy of the function's sites, so that a fault names its line.
    arguments = ["ptr %world", "ptr %note", f"i32 {len(to.module.sites)}"]
    for site in outline.sites:
        to.site(site.kind, site.text, arguments=site.arguments)
    changed = []
    for argument, parameter in zip(node.arguments, scope.parameters, strict=True):
        kind = to.kind(parameter)
        if parameter.is_table:
            arguments += (f"ptr {address}" for address in _as_table(to, argument))
        elif not parameter.is_written:
            arguments.append(f"{kind} {to.typed(argument, kind)}")
        else:
            assert isinstance(argument, tree.Load)
            assert kind == to.kind(argument.variable), (scope.name, parameter.name)
            place = home = to.element(argument)
            if parameter.width is None:
                # A variable whose address is given away could not stay in a register.
                f.store(kind, f.load(kind, home), place := f.local(kind))
                changed.append((kind, place, home))
            arguments.append(f"ptr {place}")
    f.charge(outline.steps)
    f.do(f"call void @{scope.name}({', '.join(arguments)})")
    if outline.sites:
        with f.rarely(f.is_set("world.fault")):
            f.leave()
    for kind, place, home in changed:
        f.store(kind, f.load(kind, place), home)


def _as_table(to: Calls, argument: tree.Expression) -> View:
    """An array goes as a table of its values, so that one function serves all widths."""
    if tree.is_table(argument):
        return intrinsics.view_of(to, argument)
    assert isinstance(argument, tree.Load)
    f, source = to.f, to.address(argument.variable)
    view, points = View("null", f.local("ptr"), f.local("i64")), f.local("float", argument.width)
    for index in range(argument.width):
        value = to.convert(f.load("double", f.offset(source, index, "double")), "double", "float")
        f.store("float", value, f.offset(points, index, "float"))
    f.store("ptr", points, view.points)
    f.store("i64", argument.width, view.length)
    return view


def _outline(caller: Calls, scope: tree.Scope) -> Outline:
    inside = Activation(scope, Storage(caller.module.slots), "%note", exit="%exit")
    formals = ["ptr %world", "ptr %note", "i32 %first_site"]
    for parameter in scope.parameters:
        name = f"%given.{parameter.name}"
        if parameter.is_table:
            inside.views[parameter.name] = View(*(f"{name}.{part}" for part in View._fields))
            formals += (f"ptr noalias {address}" for address in inside.views[parameter.name])
        elif parameter.is_written:
            inside.scratch[parameter.name] = name
            formals.append(f"ptr noalias {name}")
        else:
            inside.values[parameter.name] = name
            formals.append(f"{'i64' if parameter.is_integer else 'double'} {name}")
    head = f"internal void @{scope.name}({', '.join(formals)}) noinline nounwind"
    to = type(caller)(caller.module, caller.unit, inside.storage, head)
    to.here, to.own_sites = inside, []
    to.block(scope.body, "body")
    to.f.arrive(inside.exit)
    return Outline(to.f.text(), to.own_sites, to.f.steps)
