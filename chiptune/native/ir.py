"""Writes a function in LLVM's text form. llvmlite's own builder takes several times as long."""

import ctypes
import struct
from collections.abc import Iterator
from contextlib import contextmanager

BYTES = {"float": 4, "double": 8, "ptr": 8, "i64": 8}


def literal(value: float, real: str = "float") -> str:
    if real == "float":
        value = ctypes.c_float(value).value
    return f"0x{struct.pack('>d', value).hex()}"


class Function:
    """Values are the names of registers. Variables are stack slots, which LLVM makes registers."""

    def __init__(self, head: str) -> None:
        self._head = head
        self._stack: list[str] = []
        self.lines: list[str] = []
        self._names = self._charged_steps = 0

    def text(self, attributes: str = "") -> str:
        head = f"define {self._head} {attributes} {{"
        return "\n".join([head, *self._stack, *self.lines, "ret void", "}\n"])

    @property
    def steps(self) -> int:
        """About how many instructions it takes to run what is written so far."""
        return len(self.lines) + self._charged_steps

    def charge(self, steps: int) -> None:
        self._charged_steps += steps

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """What is written meanwhile runs first. It must not branch."""
        lines, self.lines = self.lines, self._stack
        yield
        self.lines = lines

    def name(self) -> str:
        self._names += 1
        return f"%v{self._names}"

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def value(self, instruction: str) -> str:
        name = self.name()
        self.lines.append(f"{name} = {instruction}")
        return name

    def local(self, kind: str, count: int = 1) -> str:
        name = self.name()
        self._stack.append(f"{name} = alloca [{count} x {kind}], align 8")
        return name

    def offset(self, pointer: str, amount: object, kind: str = "i8") -> str:
        return self.value(f"getelementptr inbounds {kind}, ptr {pointer}, i64 {amount}")

    def load(self, kind: str, pointer: str) -> str:
        return self.value(f"load {kind}, ptr {pointer}, align 4")

    def store(self, kind: str, value: object, pointer: str) -> None:
        self.do(f"store {kind} {value}, ptr {pointer}, align 4")

    def start(self, label: str) -> None:
        self.lines.append(f"{label[1:]}:")

    def jump(self, label: str) -> None:
        """What follows is unreachable, until the next `arrive`."""
        self.do(f"br label {label}")
        self.start(self.name())

    def arrive(self, label: str) -> None:
        self.do(f"br label {label}")
        self.start(label)

    def leave(self) -> None:
        self.do("ret void")
        self.start(self.name())

    def jump_unless(self, condition: str, label: str) -> None:
        onward = self.name()
        self.do(f"br i1 {condition}, label {onward}, label {label}")
        self.start(onward)

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        end = self.name()
        self.jump_unless(condition, end)
        yield
        self.arrive(end)

    @contextmanager
    def unless(self, condition: str) -> Iterator[None]:
        with self.when(self.value(f"xor i1 {condition}, true")):
            yield

    @contextmanager
    def loop(self) -> Iterator[str]:
        """Runs for ever, but for a jump to the label that it yields."""
        top, end = self.name(), self.name()
        self.arrive(top)
        yield end
        self.do(f"br label {top}")
        self.start(end)

    @contextmanager
    def counting(self, stop: int | str, step: int = 1) -> Iterator[str]:
        """Yields 0, step, ... below `stop`, which is above 0. Only a constant is charged for."""
        counter, steps_before = self.local("i64"), self.steps
        self.store("i64", 0, counter)
        with self.loop() as end:
            index = self.load("i64", counter)
            yield index
            following = self.value(f"add nsw i64 {index}, {step}")
            self.store("i64", following, counter)
            self.jump_unless(self.value(f"icmp slt i64 {following}, {stop}"), end)
        if isinstance(stop, int):
            self.charge((self.steps - steps_before) * (stop // step))
