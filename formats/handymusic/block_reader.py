"""The blocks of a compiled song. Nothing marks them: one starts wherever a pointer leads."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from formats import limits
from formats.handymusic.memory import (
    IN_TRACK,
    ByteFault,
    Memory,
    OpenLoops,
    with_sound_loops,
)
from formats.handymusic.model import Block, Command
from formats.sass.vocabulary import LOOP_DEPTH_CHANGE

# The last operand of each is its delay.
TIMED = ("key_on", "key_on_again", "key_off", "wait")


def traced_blocks(memory: Memory, mains: Collection[int]) -> dict[int, Block]:
    """Those that the driver can reach from the main blocks' offsets."""
    blocks = _Tracer(memory, mains, {}).blocks(mains)
    if any(command.name == "break" for block in blocks.values() for command in block.body):
        # One track's break also brings the others back from calls that never return.
        with suppress(ByteFault):
            return _Tracer(memory, mains, {}, calls_end=True).blocks(mains)
    return blocks


def whole_blocks(memory: Memory, mains: Collection[int], start: int) -> dict[int, Block]:
    """As hmcc lays them out, end to end from `start` on, with what is never played."""
    commands = memory.commands(start, len(memory.data), IN_TRACK)
    indexes = {command.offset: index for index, command in enumerate(commands)}
    entries = {*mains, *(int(found.values[0]) for found in commands if found.name == "call")}
    if strays := entries.difference(indexes):
        raise ByteFault("a block starts inside a command", min(strays))
    bounds = sorted({0, len(commands), *map(indexes.__getitem__, entries)})
    stretches = {
        part[0].offset: part
        for first, stop in pairwise(bounds)
        for part in _split_at_unused(commands[first:stop])
    }
    if start not in entries and not _can_stand_alone(stretches.get(start, ())):
        raise ByteFault("no block starts here", start)
    return _Tracer(memory, mains, stretches).blocks(stretches)


def _split_at_unused(commands: Sequence[Command]) -> Iterator[list[Command]]:
    """A block that nothing calls shows only in that the one before it has ended."""
    parts: list[list[Command]] = [[]]
    depth = 0
    for command in commands:
        parts[-1].append(command)
        depth += LOOP_DEPTH_CHANGE.get(command.name, 0)
        if command.name in ("end", "return") and depth <= 0:
            parts.append([])
    block = parts[0]
    for part in parts[1:]:
        if _can_stand_alone(part):
            yield block
            block = part
        else:
            block += part
    yield block


def _can_stand_alone(part: Sequence[Command]) -> bool:
    keyed = next((command.name for command in part if command.name.startswith("key")), "key_on")
    loops = OpenLoops()
    with suppress(ByteFault):
        stops = (loops.never_passes(c) or c.name in ("end", "return", "break") for c in part)
        return keyed == "key_on" and any(stops)
    return False


class _Flow(NamedTuple):
    block: Block
    returns: bool
    breaks: bool
    takes_time: bool
    depth: int


class _Tracer:
    """`stretches` has each block's own commands, if those are known.

    With `calls_end`, a main block goes on after any call.
    """

    def __init__(
        self,
        memory: Memory,
        mains: Collection[int],
        stretches: Mapping[int, Sequence[Command]],
        *,
        calls_end: bool = False,
    ) -> None:
        self._memory, self._mains, self._stretches = memory, mains, stretches
        self._calls_end = calls_end
        self._flows: dict[int, _Flow] = {}
        self._callers: list[int] = []

    def blocks(self, entries: Collection[int]) -> dict[int, Block]:
        for entry in entries:
            self._flow(entry)
        return {entry: self._flows[entry].block for entry in sorted(self._flows)}

    def _called(self, call: Command) -> _Flow:
        entry = int(call.values[0])
        if entry in self._callers:
            raise ByteFault("this call is recursive", call.offset, "recursion")
        if len(self._callers) > limits.NESTING or self._flow(entry).depth >= limits.NESTING:
            message = f"calls nest deeper than the limit of {limits.NESTING}"
            raise ByteFault(message, call.offset, "limit")
        return self._flows[entry]

    def _flow(self, entry: int) -> _Flow:
        if entry not in self._flows:
            self._callers.append(entry)
            run = self._run(entry)
            body = [*run, *self._stretches.get(entry, ())[len(run) :]]
            callees = [self._called(command) for command in body if command.name == "call"]
            self._flows[entry] = _Flow(
                Block(entry, with_sound_loops(body, self._takes_time)),
                returns=run[-1].name == "return",
                breaks=any(map(self._breaks, run)),
                takes_time=any(map(self._takes_time, body)),
                depth=max((callee.depth + 1 for callee in callees), default=0),
            )
            self._callers.pop()
        return self._flows[entry]

    def _run(self, entry: int) -> list[Command]:
        """Up to the command that the driver never gets past, through any other block's start."""
        run, loops, at, is_main = [], OpenLoops(), entry, entry in self._mains
        while True:
            command, at = self._memory.command(at, IN_TRACK)
            run.append(command)
            if loops.never_passes(command) or command.name in ("end", "return"):
                return run
            # A break leaves every call, so only a main block goes on after one.
            if command.name == "break" and not is_main:
                return run
            never_returns = command.name == "call" and not self._called(command).returns
            if never_returns and not (is_main and (self._calls_end or self._breaks(command))):
                return run

    def _breaks(self, command: Command) -> bool:
        return self._called(command).breaks if command.name == "call" else command.name == "break"

    def _takes_time(self, command: Command) -> bool:
        if command.name == "call":
            return self._called(command).takes_time
        return command.name in TIMED and command.values[-1] > 0
