"""Lowers expressions. Arrays are worked on as vectors, a few lanes at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from chiptune.engines.saol import intrinsics
from chiptune.engines.saol.addressing import Addressing
from chiptune.native.ir import literal
from formats.diagnostics import quote
from formats.saol import tree
from formats.saol.tree import Expression

_LANES = 16
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"==": "oeq", "!=": "une", "<": "olt", ">": "ogt", "<=": "ole", ">=": "oge"}

# An array whose scalars and calls are already evaluated. Gives so many lanes from an index on.
Lanes = Callable[[object, int], str]


class Values(Addressing, ABC):
    @abstractmethod
    def call(self, call: tree.Call) -> str:
        """The address of its result, which has the caller's type."""

    def scalar(self, node: Expression) -> str:
        f, real = self.f, self.real
        match node:
            case tree.Constant():
                return literal(node.value, real)
            case tree.Load(variable=variable):
                if (
                    variable.place == "standard"
                    and (known := self.standard_constant(variable.name)) is not None
                ):
                    return literal(known, real)
                return f.load(real, self.element(node))
            case tree.Call():
                return f.load(real, self.call(node))
            case tree.Intrinsic():
                arguments = [
                    self.table(a) if tree.is_table(a) else self.scalar(a) for a in node.arguments
                ]
                return intrinsics.lower(self, node.name, arguments, node.text)
        assert isinstance(node, tree.Operation)
        if node.operators[0] in ("?", "&&", "||"):
            return self._short_circuit(node)
        return self._operate(
            node.operators, [self.scalar(operand) for operand in node.operands], real
        )

    def condition(self, node: Expression) -> str:
        return self.f.value(f"fcmp une {self.real} {self.scalar(node)}, 0.0")

    def element(self, node: tree.Load) -> str:
        """The address of the variable, or of its element."""
        variable = node.variable
        if node.subscript is None:
            return self.address(variable)
        index = self.index(node.subscript, variable.width or 0, variable.name)
        return self.f.offset(self.address(variable), index, self.real)

    def index(self, subscript: Expression, width: int, name: str) -> str:
        if isinstance(subscript, tree.Constant) and 0 <= subscript.value <= width - 1:
            return str(int(subscript.value + 0.5))
        if not width:
            self.fail(f"{quote(name)} is empty")
        rounded = self.f.value(f"fadd {self.real} {self.scalar(subscript)}, 0.5")
        cause = f"an index is outside {quote(name)}, which runs from 0 to {width - 1}"
        return self.checked_index(rounded, literal(width, self.real), cause)

    def table(self, node: Expression) -> str:
        """The address of a variable that points to the table."""
        if isinstance(node, tree.Load):
            return self.address(node.variable)
        assert isinstance(node, tree.Pick)
        index = self.index(node.subscript, len(node.tables), node.name)
        self.refuse_too_much_code()
        choices = self.f.local("ptr", len(node.tables))
        for number, variable in enumerate(node.tables):
            self.f.store(
                "ptr",
                self.f.load("ptr", self.address(variable)),
                self.f.offset(choices, number, "ptr"),
            )
        return self.f.offset(choices, index, "ptr")

    def _short_circuit(self, node: tree.Operation) -> str:
        f, real = self.f, self.real
        result, end = f.local(real), f.name()
        if node.operators[0] == "?":
            guard, then, otherwise = node.operands
            with f.when(self.condition(guard)):
                f.store(real, self.scalar(then), result)
                f.jump(end)
            f.store(real, self.scalar(otherwise), result)
        else:
            is_and = node.operators[0] == "&&"
            f.store(real, "0.0" if is_and else "1.0", result)
            for operand in node.operands:
                is_true = self.condition(operand)
                f.jump_unless(is_true if is_and else f.value(f"xor i1 {is_true}, true"), end)
            f.store(real, "1.0" if is_and else "0.0", result)
        f.arrive(end)
        return f.load(real, result)

    def _operate(self, operators: tuple[str, ...], values: list[str], kind: str) -> str:
        """On scalars or vectors of the type `kind`, all of them already evaluated."""
        f, truths = self.f, kind.replace(self.real, "i1")

        def is_true(value: str) -> str:
            return f.value(f"fcmp une {kind} {value}, zeroinitializer")

        def as_number(truth: str) -> str:
            return f.value(f"uitofp {truths} {truth} to {kind}")

        result, *others = values
        if operators == ("neg",):
            return f.value(f"fneg {kind} {result}")
        if operators == ("!",):
            return as_number(f.value(f"fcmp oeq {kind} {result}, zeroinitializer"))
        if operators == ("?",):
            return f.value(
                f"select {truths} {is_true(result)}, {kind} {others[0]}, {kind} {others[1]}"
            )
        for operator, other in zip(operators, others, strict=True):
            if operator in _ARITHMETIC:
                # The library may multiply by a reciprocal. An orchestra gets exactly what it wrote.
                flag = " arcp" * (
                    operator == "/" and self.here.scope.is_library and other.startswith("0x")
                )
                result = f.value(f"{_ARITHMETIC[operator]}{flag} {kind} {result}, {other}")
            elif operator in _COMPARISONS:
                result = as_number(
                    f.value(f"fcmp {_COMPARISONS[operator]} {kind} {result}, {other}")
                )
            else:
                logic = "and" if operator == "&&" else "or"
                result = as_number(f.value(f"{logic} {truths} {is_true(result)}, {is_true(other)}"))
        return result

    def lanes(self, node: Expression) -> Lanes:
        if node.width == 1:
            return self.spread(self.scalar(node))
        if isinstance(node, tree.Operation):
            operands = [self.lanes(operand) for operand in node.operands]
            real = self.real
            return lambda first, count: self._operate(
                node.operators,
                [operand(first, count) for operand in operands],
                f"<{count} x {real}>",
            )
        assert isinstance(node, tree.Call | tree.Load)
        if isinstance(node, tree.Load):
            return self.lanes_at(self.address(node.variable))
        # Another call on the same oparray would overwrite the result before it is used.
        result = self.call(node)
        return self.lanes_at(self.copied(result, node.width) if node.subscript else result)

    def spread(self, value: str) -> Lanes:
        f, real = self.f, self.real

        def lanes(_: object, count: int) -> str:
            one = f.value(f"insertelement <1 x {real}> poison, {real} {value}, i32 0")
            all_first = f"<{count} x i32> zeroinitializer"
            return f.value(f"shufflevector <1 x {real}> {one}, <1 x {real}> poison, {all_first}")

        return lanes

    def lanes_at(self, address: str) -> Lanes:
        f, real = self.f, self.real
        return lambda first, count: f.load(f"<{count} x {real}>", f.offset(address, first, real))

    def fill(self, address: str, width: int, lanes: Lanes) -> None:
        f, real = self.f, self.real

        def store(first: object, count: int) -> None:
            f.store(f"<{count} x {real}>", lanes(first, count), f.offset(address, first, real))

        whole = width - width % _LANES if width > _LANES else 0
        if whole:
            with f.counting(whole, _LANES) as first:
                store(first, _LANES)
        # LLVM would keep a vector whose size is no power of two as separate numbers.
        while whole < width:
            count = 1 << (width - whole).bit_length() - 1
            store(whole, count)
            whole += count

    def put(self, address: str, width: int, node: Expression) -> None:
        """Evaluate `node` into `width` values at `address`."""
        if width == 1:
            self.f.store(self.real, self.scalar(node), address)
        elif width:
            self.fill(address, width, self.lanes(node))

    def temporary(self, width: int) -> str:
        """Wide ones are in the note's own memory, since a thread's stack is small."""
        if width <= _LANES:
            return self.f.local(self.real, max(1, width))
        return self.kept(("temporary", len(self.here.storage.slots)), 8 * width)

    def copied(self, address: str, width: int) -> str:
        self.copy(copy := self.temporary(width), address, width)
        return copy

    def copy(self, target: str, source: str, width: int) -> None:
        if width == 1:
            self.f.store(self.real, self.f.load(self.real, source), target)
        else:
            self.fill(target, width, self.lanes_at(source))
