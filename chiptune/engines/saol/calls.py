"""Lowers opcode calls, by writing the opcode's body out in place."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from chiptune.engines.saol import library
from chiptune.engines.saol.addressing import Activation
from chiptune.engines.saol.tables import WRITERS
from chiptune.engines.saol.values import Values
from chiptune.native.ir import BYTES
from formats.saol import core, tree
from formats.saol.checker.context import WRITABLE_NAMES
from formats.saol.tree import Rate, Scope, Statement

_TABLE_ACCESS = ("tableread", "tablewrite", "ftlen", "ftloop", "ftloopend", "ftsr", "ftbasecps")


class Calls(Values, ABC):
    @abstractmethod
    def block(self, statements: Sequence[Statement], key: object) -> None:
        """`key` tells the block from the others of its scope."""

    def call(self, call: tree.Call) -> str:
        is_special = call.scope is None and core.OPCODES[call.name].kind == "specialop"
        scope = call.scope or library.scope_of(
            call.name, len(call.arguments), self.orchestra.interp, False if is_special else None
        )
        if call.rate >= self.rate or self._is_live(call):
            return self._invoke(call, scope)
        # A call that is slower than its statement runs at its first use, and its result is kept.
        key = "result", call.site, id(call)
        result = self.kept(key, BYTES[self.real] * call.width)
        with self.once(call.rate, key):
            self.copy(result, self._invoke(call, scope), call.width)
        return result

    def _is_live(self, call: tree.Call) -> bool:
        """As in sfront, `tableread(t, 0)` follows a changing table, though its index is slow."""
        can_change = not WRITERS.isdisjoint(self.orchestra.definitions.called)
        return can_change and call.name in _TABLE_ACCESS

    def feed(self, call: tree.Call) -> None:
        """Give a specialop this frame's samples."""
        scope = library.scope_of(call.name, len(call.arguments), self.orchestra.interp, True)
        self._invoke(call, scope, is_feeding=True)

    def _invoke(self, call: tree.Call, scope: Scope, *, is_feeding: bool = False) -> str:
        f, slot = self.f, self.here.storage.slot(call.site, states=call.states)
        base = f.offset(self.here.base, slot.placeholder)
        if call.subscript:
            index = self.index(call.subscript, call.states, call.name)
            base = f.offset(base, f.value(f"mul i64 {index}, {slot.stride_placeholder}"))
        assert slot.inner
        callee = Activation(scope, slot.inner, base, exit=f.name())
        if scope.is_library:
            return self._run_core(call, callee, is_feeding=is_feeding)

        # All arguments are evaluated before any is passed: one may call the same oparray.
        given = [self._evaluated(argument) for argument in call.arguments]
        line, outer_rate = self.line, self.rate
        with self.inside(callee):
            for (value, _), parameter in zip(given, scope.parameters, strict=True):
                self._pass(value, self.address(parameter), parameter)
            callee.result = self.kept(("returned", call.width), 4 * call.width)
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
        kinds = (
            [formal.kind for formal in core.OPCODES[call.name].parameters]
            if call.name in core.OPCODES
            else []
        )
        is_special = not call.scope and core.OPCODES[call.name].kind == "specialop"
        # None stands for what this pass of a specialop leaves alone.
        given: list[tuple[str, str | None] | None] = []
        for index, argument in enumerate(call.arguments):
            is_audio = is_special and kinds[index] == "asig"
            given.append(
                self._evaluated(argument) if is_audio == is_feeding or not is_special else None
            )
        outer = self.rate, self.opcode
        self.rate, self.opcode = Rate.INIT, self.opcode or call.name
        with self.inside(callee):
            self._pass_to_core(call, given, real, is_feeding)
            callee.result = f.local("double")
            f.store("double", "0.0", callee.result)
            self.block(scope.body, "body")
            f.arrive(callee.exit)
            for found, parameter in zip(
                given if call.name.startswith("_") else (), scope.parameters, strict=False
            ):
                if found and found[1] and (parameter.is_written or parameter.is_table):
                    self._pass(self.address(parameter), found[1], parameter)
                elif found and parameter.is_table:
                    self._pass(self.address(parameter), found[0], parameter)
        self.rate, self.opcode = outer
        f.store(
            real,
            self.convert(f.load("double", callee.result), "double", real),
            result := f.local(real),
        )
        return result

    def _pass_to_core(
        self,
        call: tree.Call,
        given: list[tuple[str, str | None] | None],
        real: str,
        is_feeding: bool,
    ) -> None:
        f, parameters = self.f, self.here.scope.parameters
        for index, parameter in enumerate(parameters):
            target = self.address(parameter)
            found = given[index] if index < len(given) else None
            if parameter.width is not None and not (found and call.arguments[index].width != 1):
                for number, rest in enumerate(given[index : index + parameter.width]):
                    assert rest
                    value = self.convert(f.load(real, rest[0]), real, "double")
                    f.store("double", value, f.offset(target, number, "double"))
            elif found and (parameter.is_table or real == "double"):
                self._pass(found[0], target, parameter)
            elif found:
                f.store("double", self.convert(f.load(real, found[0]), real, "double"), target)
            elif not is_feeding:
                f.store(*(("ptr", "null") if parameter.is_table else ("double", "0.0")), target)
