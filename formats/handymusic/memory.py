"""A compiled file as the driver sees it: commands and addresses, each checked as it is read."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from formats import limits
from formats.diagnostics import Fault
from formats.handymusic.layout import MACRO_CODES, TRACK_CODES, Code, Operand
from formats.handymusic.model import Command

BAD_FILE = "bad-handymusic"
TOO_MANY_COMMANDS = (
    f"its pointers lead to more than the limit of {limits.HANDYMUSIC_COMMANDS:,} commands"
)

Codes = Mapping[int, tuple[str, Code]]
IN_MACRO: Codes = {code.byte: (name, code) for name, code in MACRO_CODES.items()}
IN_TRACK: Codes = {code.byte: (name, code) for name, code in TRACK_CODES.items()}


class ByteFault(Fault):
    def __init__(self, message: str, offset: int, code: str = BAD_FILE) -> None:
        super().__init__(code, message)
        self.offset = offset


class Memory:
    """`address` is where the file is loaded. `pointers` gathers those that were followed."""

    def __init__(self, data: bytes, address: int) -> None:
        self.data, self.address = data, address
        self.pointers: set[tuple[int, int]] = set()
        self._budget = limits.HANDYMUSIC_COMMANDS

    def word(self, low_at: int, high_at: int) -> int:
        return self.data[low_at] | self.data[high_at] << 8

    def is_inside(self, low_at: int, high_at: int) -> bool:
        return 0 <= self.word(low_at, high_at) - self.address < len(self.data)

    def pointer(self, low_at: int, high_at: int, what: str) -> int:
        """The offset that the address in those two bytes stands for."""
        address = self.word(low_at, high_at)
        if not self.is_inside(low_at, high_at):
            span = f"${self.address:04X} to ${self.address + len(self.data) - 1:04X}"
            raise ByteFault(f"{what} is at ${address:04X}, outside the file ({span})", low_at)
        self.pointers.add((low_at, high_at))
        return address - self.address

    def values(self, offset: int, operands: Sequence[Operand], what: str) -> tuple[float, ...]:
        values, at = [], offset
        for operand in operands:
            if at + operand.size > len(self.data):
                raise ByteFault(f"the file ends inside {what}", offset)
            values.append(operand.unpack(self.data, at))
            at += operand.size
        return tuple(values)

    def command(self, offset: int, codes: Codes) -> tuple[Command, int]:
        """The command there, and the offset of the next."""
        kind = "macro" if codes is IN_MACRO else "track"
        self._budget -= 1
        if self._budget < 0:
            raise ByteFault(TOO_MANY_COMMANDS, offset, "limit")
        if offset >= len(self.data):
            raise ByteFault(f"a {kind} runs off the end of the file", offset, "runs-off")
        if (byte := self.data[offset]) not in codes:
            known = f"those are 0 to {max(codes)}"
            raise ByteFault(f"{byte} is not the code of a {kind} command; {known}", offset)
        name, code = codes[byte]
        values = self.values(offset + 1, code.operands, f"a {kind} command")
        if name == "priority" and not values[0]:
            name, values = "end", ()
        elif name == "call":
            values = (self.pointer(offset + 1, offset + 2, "the called block"),)
        return Command(name, values, offset), offset + code.size

    def commands(self, start: int, stop: int, codes: Codes) -> list[Command]:
        """Those that fill the bytes exactly."""
        found = []
        while start < stop:
            command, start = self.command(start, codes)
            found.append(command)
        if start > stop:
            raise ByteFault("the commands overlap what follows them", stop)
        return found


def is_endless(loop: Command) -> bool:
    return not 0 < loop.values[0] < 128


class OpenLoops:
    """Follows the loops of a run of commands."""

    def __init__(self) -> None:
        self.open: list[Command] = []

    def never_passes(self, command: Command) -> bool:
        """Take in the next command. True if it closes an endless loop."""
        if command.name == "loop":
            self.open.append(command)
            if len(self.open) > limits.NESTING:
                message = f"loops nest deeper than the limit of {limits.NESTING}"
                raise ByteFault(message, command.offset, "limit")
        elif command.name == "endloop":
            if not self.open:
                message = "the driver would reach this end of a loop without having entered it"
                raise ByteFault(message, command.offset, "unbalanced-loop")
            return is_endless(self.open.pop())
        return False


def with_sound_loops(
    body: Iterable[Command], takes_time: Callable[[Command], bool]
) -> tuple[Command, ...]:
    """The same music, with every loop closed, and none that comes round without taking time."""
    kept: list[Command | None] = []
    # For each open loop: its index, whether it takes time, and whether it is left from inside.
    loops: list[tuple[int, bool, bool]] = []

    def close(endloop: Command) -> None:
        index, is_timed, is_left = loops.pop()
        loop = kept[index]
        assert loop is not None
        if is_timed or (is_endless(loop) and not is_left):
            kept.append(endloop)
        else:
            kept[index] = None
        note(is_timed, is_left)

    def note(is_timed: bool, is_left: bool) -> None:
        if loops:
            index, was_timed, was_left = loops[-1]
            loops[-1] = index, was_timed or is_timed, was_left or is_left

    offset = 0
    for command in body:
        offset = command.offset
        if command.name != "endloop":
            kept.append(command)
            note(takes_time(command), command.name in ("end", "return"))
        elif loops:
            close(command)
        if command.name == "loop":
            loops.append((len(kept) - 1, False, False))
    while loops:
        close(Command("endloop", (), offset))
    return tuple(filter(None, kept))
