"""Lowers expressions. Arrays are worked on as vectors, a few lanes at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from chiptune.engines.saol import intrinsics
from chiptune.engines.saol.addressing import Addressing
from chiptune.engines.saol.library import is_integer
from chiptune.native.ir import literal
from formats.diagnostics import quote
from formats.saol import tree
from formats.saol.tree import Expression

_LANES = 16
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"==": "oeq", "!=": "une", "<": "olt", ">": "ogt", "<=": "ole", ">=": "oge"}
_OF_INTEGERS = {
    **{"+": "add", "-": "sub", "*": "mul", "==": "icmp eq", "!=": "icmp ne"},
    **{"<": "icmp slt", ">": "icmp sgt", "<=": "icmp sle", ">=": "icmp sge"},
}

# An array whose scalars and calls are already evaluated. Gives so many lanes from an index on.
Lanes = Callable[[object, int], str]


class Values(Addressing, ABC):
    @abstractmethod
    def call(self, call: tree.Call) -> str:
        """The address of its result, which has the caller's type unless it is an integer."""

    def _is_integer(self, node: Expression) -> bool:
        return self.here.scope.is_library and is_integer(node)

    def scalar(self, node: Expression) -> str:
        f, real = self.f, self.real
        if isinstance(node, tree.Constant):
            return literal(node.value, real)
        if self._is_integer(node):
            return f.value(f"sitofp i64 {self.integer(node)} to double")
        if (
            isinstance(node, tree.Load)
            and node.variable.place == "standard"
            and (known := self.standard_constant(node.variable.name)) is not None
        ):
            return literal(known, real)
        if not isinstance(node, tree.Operation) or node.operators[0] == "?":
            return self._term(node, real)
        if node.operators[0] in ("&&", "||"):
            return self._choice(node, tree.Constant(1), tree.Constant(0), real)
        return self._operate(
            node.operators, [self.scalar(operand) for operand in node.operands], real
        )

    def integer(self, node: Expression) -> str:
        """In the library. It is truncated, and negative for a NaN or a number too large."""
        if not is_integer(node):
            return intrinsics.truncated(self, self.scalar(node))
        if isinstance(node, tree.Constant):
            return str(int(node.value))
        if not isinstance(node, tree.Operation) or node.operators[0] == "?":
            return self._term(node, "i64")
        result, *others = map(self.integer, node.operands)
        for operator, other in zip(node.operators, others, strict=True):
            result = self.f.value(f"{_OF_INTEGERS[operator]} i64 {result}, {other}")
        return result

    def typed(self, node: Expression, kind: str) -> str:
        return self.integer(node) if kind == "i64" else self.scalar(node)

    def _term(self, node: Expression, kind: str) -> str:
        match node:
            case tree.Load(variable=variable):
                return self.here.values.get(variable.name) or self.f.load(kind, self.element(node))
            case tree.Call():
                return self.f.load(kind, self.call(node))
            case tree.Intrinsic():
                return intrinsics.lower(self, node)
        assert isinstance(node, tree.Operation)
        guard, then, otherwise = node.operands
        return self._choice(guard, then, otherwise, kind)

    def _choice(self, guard: Expression, then: Expression, other: Expression, kind: str) -> str:
        f = self.f
        result, end = f.local(kind), f.name()
        with self.provided(guard):
            f.store(kind, self.typed(then, kind), result)
            f.jump(end)
        f.store(kind, self.typed(other, kind), result)
        f.arrive(end)
        return f.load(kind, result)

    @contextmanager
    def provided(self, guard: Expression, usually: bool | None = None) -> Iterator[None]:
        yes, no = self.f.name(), self.f.name()
        self.branch(guard, yes, no, usually)
        self.f.start(yes)
        yield
        self.f.arrive(no)

    def branch(self, node: Expression, yes: str, no: str, usually: bool | None = None) -> None:
        """Ends a block. `usually` is the value that `node` nearly always has."""
        f = self.f
        match node:
            case tree.Intrinsic(name="_rarely"):
                self.branch(node.arguments[0], yes, no, usually=False)
            case tree.Operation(operators=("!",)):
                self.branch(node.operands[0], no, yes, None if usually is None else not usually)
            case tree.Operation(operators=("&&" | "||" as operator, *_)):
                for operand in node.operands[:-1]:
                    onward = f.name()
                    ways = (onward, no) if operator == "&&" else (yes, onward)
                    self.branch(operand, *ways, usually)
                    f.start(onward)
                self.branch(node.operands[-1], yes, no, usually)
            case _:
                f.charge(2)
                f.fork(self._truth(node), yes, no, usually)

    def _truth(self, node: Expression) -> str:
        f, real = self.f, self.real
        match node:
            case tree.Intrinsic(name="_has"):
                return intrinsics.has(self, node.arguments[0], self.integer(node.arguments[1]))
            case tree.Operation(operators=(operator,)) if operator in _COMPARISONS:
                if all(map(self._is_integer, node.operands)):
                    left, right = map(self.integer, node.operands)
                    return f.value(f"{_OF_INTEGERS[operator]} i64 {left}, {right}")
                left, right = map(self.scalar, node.operands)
                return f.value(f"fcmp {_COMPARISONS[operator]} {real} {left}, {right}")
        if self._is_integer(node):
            return f.value(f"icmp ne i64 {self.integer(node)}, 0")
        return f.value(f"fcmp une {real} {self.scalar(node)}, 0.0")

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
        cause = f"an index is outside {quote(name)}, which runs from 0 to {width - 1}"
        if self._is_integer(subscript):
            index = self.integer(subscript)
            self.require(self.f.value(f"icmp ult i64 {index}, {width}"), cause)
            return index
        rounded = self.f.value(f"fadd {self.real} {self.scalar(subscript)}, 0.5")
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
                # The library may fuse operations, and multiply by a constant's reciprocal. An
                # orchestra gets exactly what it wrote.
                flag = " arcp" if operator == "/" and other.startswith("0x") else " contract"
                flag = flag if self.here.scope.is_library else ""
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
        if isinstance(node, tree.Intrinsic) and node.name == "_read_four":
            return self.lanes_at(intrinsics.read_run(self, node))
        if isinstance(node, tree.Intrinsic):
            assert node.name == "_cosine", node.name
            turns = self.lanes(node.arguments[0])
            return lambda first, count: intrinsics.cosine(self, turns(first, count), count)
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
        return self.kept(("temporary", len(self.here.storage.slots)), self.real, width)

    def copied(self, address: str, width: int) -> str:
        self.copy(copy := self.temporary(width), address, width)
        return copy

    def copy(self, target: str, source: str, width: int) -> None:
        if width == 1:
            self.f.store(self.real, self.f.load(self.real, source), target)
        else:
            self.fill(target, width, self.lanes_at(source))
