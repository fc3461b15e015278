"""Lowers opcode calls, by writing the opcode's body out in place."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Sequence

from chiptune.engines.saol import intrinsics, library, outlining
from chiptune.engines.saol.addressing import Activation, View
from chiptune.engines.saol.tables import WRITERS
from chiptune.engines.saol.values import Values
from formats.saol import core, tree
from formats.saol.checker.context import WRITABLE_NAMES
from formats.saol.tree import Rate, Scope, Statement

_TABLE_ACCESS = ("tableread", "tablewrite", "ftlen", "ftloop", "ftloopend", "ftsr", "ftbasecps")


def _is_special(call: tree.Call) -> bool:
    return call.scope is None and core.OPCODES[call.name].kind == "specialop"


class Calls(Values, ABC):
    @abstractmethod
    def block(self, statements: Sequence[Statement], key: object) -> None:
        """`key` tells the block from the others of its scope."""

    def call(self, call: tree.Call) -> str:
        scope = call.scope or self._core_scope(call)
        if scope.is_library and library.is_outlined(call.name):
            outlining.call(self, call, scope)
            return self.f.local("double")
        if call.rate >= self.rate or self._is_live(call):
            return self._invoke(call, scope)
        # A call that is slower than its statement runs at its first use, and its result is kept.
        key = "result", call.site, id(call)
        result = self.kept(key, self.real, call.width)
        with self.once(call.rate, key):
            self.copy(result, self._invoke(call, scope), call.width)
        return result

    def _is_live(self, call: tree.Call) -> bool:
        """As in sfront, `tableread(t, 0)` follows a changing table, though its index is slow."""
        can_change = not WRITERS.isdisjoint(self.orchestra.definitions.called)
        return can_change and call.name in _TABLE_ACCESS

    def feed(self, call: tree.Call) -> None:
        """Give a specialop this frame's samples."""
        self._invoke(call, self._core_scope(call, is_feeding=True), is_feeding=True)

    def _core_scope(self, call: tree.Call, *, is_feeding: bool = False) -> Scope:
        orchestra = self.orchestra
        settings = library.Settings(orchestra.interp, orchestra.sample_rate, orchestra.control_rate)
        known = tuple(
            ctypes.c_float(a.value).value if isinstance(a, tree.Constant) else None
            for a in call.arguments
        )
        return library.scope_of(
            call.name, known, settings, is_feeding if _is_special(call) else None
        )

    def _invoke(self, call: tree.Call, scope: Scope, *, is_feeding: bool = False) -> str:
        f, slot = self.f, self.here.storage.slot(call.site, states=call.states)
        index = self.index(call.subscript, call.states, call.name) if call.subscript else "0"
        base = self.residents.scope(self.here.base, slot, index)
        assert slot.inner
        callee = Activation(scope, slot.inner, base, exit=f.name())
        if scope.is_library:
            return self._run_core(call, callee, is_feeding=is_feeding)

        # All arguments are evaluated before any is passed: one may call the same oparray.
        given = [self._evaluated(argument) for argument in call.arguments]
        line, outer_rate = self.line, self.rate
        with self.inside(callee):
            for (value, _), parameter in zip(given, scope.parameters, strict=True):
                if parameter.width is None:
                    callee.scratch[parameter.name] = f.local(self.kind(parameter))
                self._pass(value, self.address(parameter), parameter)
            callee.result = self.kept(("returned", call.width), "float", call.width)
            self.rate = call.rate
            self.block(scope.imports, "imports")
            self.block(scope.body, "body")
            f.arrive(callee.exit)
            # An aopcode may change a ksig in any of its calls, so these run after each.
            self.block(
                [s._replace(rate=call.rate) if s.rate else s for s in scope.exports], "exports"
            )
            for (_, home), parameter in zip(given, scope.parameters, strict=True):
                if home and parameter.is_written:
                    self.copy(home, self.address(parameter), parameter.width or 1)
        self.line, self.rate = line, outer_rate
        return callee.result

    def _evaluated(self, argument: tree.Expression) -> tuple[str, str | None]:
        """The address of its value, and of the variable that a change to it goes back to."""
        if tree.is_table(argument):
            return self.table(argument), None
        if isinstance(argument, tree.Load):
            variable = argument.variable
            if variable.place != "standard" or variable.name in WRITABLE_NAMES:
                home = self.element(argument)
                return self.copied(home, 1) if argument.width == 1 else home, home
        self.put(value := self.temporary(argument.width), argument.width, argument)
        return value, None

    def _pass(self, source: str, target: str, parameter: tree.Variable) -> None:
        if parameter.is_table:
            self.f.store("ptr", self.f.load("ptr", source), target)
        else:
            self.copy(target, source, 1 if parameter.width is None else parameter.width)

    def _run_core(self, call: tree.Call, callee: Activation, *, is_feeding: bool) -> str:
        f, real, scope = self.f, self.real, callee.scope
        given = self._given_to_core(call, scope, is_feeding=is_feeding)
        outer = self.rate, self.opcode
        self.rate, self.opcode = Rate.INIT, self.opcode or call.name
        with self.inside(callee):
            for index, parameter in enumerate(scope.parameters):
                self._take(parameter, given[index:], is_feeding=is_feeding)
            returned = scope.variables[library.RESULT]
            f.store(self.kind(returned), "zeroinitializer", result := self.address(returned))
            self.block(scope.body, "body")
            f.arrive(callee.exit)
        self.rate, self.opcode = outer
        if call.name.startswith("_"):
            self._copy_back(call, callee)
        if real == "float":
            value = self.convert(f.load("double", result), "double", real)
            f.store(real, value, result := f.local(real))
        return result

    def _given_to_core(
        self, call: tree.Call, scope: Scope, *, is_feeding: bool
    ) -> list[str | View | None]:
        """None stands for what this pass of a specialop leaves alone."""
        formals = core.OPCODES[call.name].parameters if _is_special(call) else ()
        given: list[str | View | None] = []
        for index, argument in enumerate(call.arguments):
            parameter = scope.parameters[min(index, len(scope.parameters) - 1)]
            if formals and (formals[index].kind == "asig") != is_feeding:
                given.append(None)
            elif parameter.is_integer:
                given.append(self.integer(argument))
            elif not parameter.is_table:
                given.append(self.convert(self.scalar(argument), self.real, "double"))
            elif self.here.scope.is_library:
                given.append(intrinsics.view_of(self, argument))
            else:
                given.append(self.f.load("ptr", self.table(argument)))
        return given

    def _take(
        self, parameter: tree.Variable, given: Sequence[str | View | None], *, is_feeding: bool
    ) -> None:
        """`given` starts with this parameter's argument, if it has one."""
        f, kind, value = self.f, self.kind(parameter), given[0] if given else None
        if isinstance(value, View):
            self.here.views[parameter.name] = value
            return
        if parameter.width is not None:
            for number, rest in enumerate(given):
                f.store(kind, rest, f.offset(self.address(parameter), number, kind))
            return
        if value is None and is_feeding:
            value = f.load(kind, self.address(parameter))
        elif parameter.place == "kept" or parameter.is_written:
            f.store(kind, value or "zeroinitializer", self.address(parameter))
        if parameter.is_table:
            self.here.views[parameter.name] = intrinsics.new_view(self, value or "null")
        elif not parameter.is_written:
            self.here.values[parameter.name] = value or "zeroinitializer"

    def _copy_back(self, call: tree.Call, callee: Activation) -> None:
        for argument, parameter in zip(call.arguments, callee.scope.parameters, strict=False):
            if parameter.is_written and isinstance(argument, tree.Load):
                kind = self.kind(parameter)
                assert kind == self.kind(argument.variable), (call.name, parameter.name)
                value = self.f.load(kind, callee.scratch[parameter.name])
                self.f.store(kind, value, self.element(argument))
