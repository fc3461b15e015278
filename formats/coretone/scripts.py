"""Decodes the byte code of tracks and macros to steps. Each step's `line` is its offset."""

import math
import struct
from collections.abc import Iterator

from formats import limits
from formats.coretone import SONG
from formats.coretone.packs import KEY_OF_BYTE_0, damage
from formats.diagnostics import Report, TuneError, refusal
from formats.sass.program import Routine, Step
from formats.source import Source

# By code: the step's name, and the layout of its arguments.
_Commands = tuple[tuple[str, str], ...]
_MACRO_COMMANDS: _Commands = (
    ("end", ""),
    ("one-shot", ""),
    ("sustain", "<HH"),
    ("volume", "<bh"),
    ("frequency", "<ii"),
    ("loop", "b"),
    ("endloop", ""),
    ("no-op", ""),
)
_TRACK_COMMANDS: _Commands = (
    ("priority", "B"),
    ("pan", "bb"),
    ("using", "B"),
    ("note", "B"),
    ("frest", ""),
    ("pitch", "<ii"),
    ("loop", "b"),
    ("endloop", ""),
    ("call", "<i"),
    ("return", ""),
    ("break", ""),
    ("no-op", ""),
    ("mood", "<i"),
)
_DELAY_BIT, _LONGEST_DELAY_BYTES = 0x80, 4
_HIGHEST_NOTE_BYTE = 127
# The engine marks a call on its stack with this count.
_CALL_MARK = -128


def instrument_name(number: int) -> str:
    return f"instrument-{number}"


def block_name(offset: int) -> str:
    return f"block-{offset}"


def one_note(instrument: str, key: int, held_ticks: int, release_ticks: int) -> bytes | None:
    """A song of that note, or None if no note byte has its pitch."""

    def command(name: str, *values: int) -> bytes:
        code = [name for name, _ in _TRACK_COMMANDS].index(name)
        return bytes([code]) + struct.pack(_TRACK_COMMANDS[code][1], *values)

    def delay(ticks: int) -> bytes:
        return bytes(_DELAY_BIT | ticks >> 7 * n & 0x7F for n in range(_LONGEST_DELAY_BYTES))

    if not 0 <= key - KEY_OF_BYTE_0 <= _HIGHEST_NOTE_BYTE:
        return None
    header = struct.Struct("<4sIbI")
    script = (
        command("using", int(instrument.rpartition("-")[2])),
        command("note", key - KEY_OF_BYTE_0) + delay(held_ticks),
        command("frest") + delay(release_ticks),
        command("priority", 0),
    )
    return header.pack(SONG, 1, 1, header.size) + b"".join(script)


def _passes(count: float) -> float:
    return math.inf if count < 0 else max(1, count)


class Decoder:
    """For one file. Scripts may overlap, so all that it decodes counts against one limit."""

    def __init__(self, source: Source, report: Report, stack_depth: int) -> None:
        self._source, self._report, self._stack_depth = source, report, stack_depth
        self._budget = limits.CORETONE_COMMANDS

    def _commands(self, at: int, commands: _Commands, delay_name: str) -> Iterator[Step]:
        """Each command from that offset on. It ends only by raising TuneError."""
        data = self._source.data
        while True:
            start, self._budget = at, self._budget - 1
            if self._budget < 0:
                limit = f"the limit of {limits.CORETONE_COMMANDS:,} commands"
                raise self._too_much(start, f"the scripts hold more than {limit}")
            if at >= len(data):
                raise damage(self._source, len(data), "a script runs off the end of the file")
            if data[at] & _DELAY_BIT:
                ticks, at = self._delay(at)
                yield Step(delay_name, 0, ticks, "", start)
                continue
            if data[at] >= len(commands):
                kind = "macro" if commands is _MACRO_COMMANDS else "track"
                codes = f"the codes are 0 to {len(commands) - 1}"
                raise damage(self._source, at, f"{data[at]} is no {kind} command; {codes}")
            name, layout = commands[data[at]]
            at += 1 + struct.calcsize(layout)
            if at > len(data):
                raise damage(self._source, start, "the file ends inside this command")
            first, second = (*struct.unpack_from(layout, data, start + 1), 0, 0)[:2]
            if name == "call":
                first += at
            elif name == "note":
                if first > _HIGHEST_NOTE_BYTE:
                    raise damage(self._source, start, f"note {first} is above {_HIGHEST_NOTE_BYTE}")
                first += KEY_OF_BYTE_0
            if name in ("note", "frest"):
                # As in SASS text, these carry the delay that follows them.
                second, at = self._delay(at)
            if name not in ("no-op", "mood"):
                yield Step(name, first, second, "", start)

    def _delay(self, at: int) -> tuple[int, int]:
        """Its ticks, which are 0 if there is none, and the offset after it."""
        ticks = shift = 0
        for byte in self._source.data[at : at + _LONGEST_DELAY_BYTES]:
            if not byte & _DELAY_BIT:
                break
            ticks, shift, at = ticks | (byte ^ _DELAY_BIT) << shift, shift + 7, at + 1
        return ticks, at

    def _too_much(self, offset: int, message: str) -> TuneError:
        return refusal("limit", message, self._source.path, offset=offset)

    def macro(self, offset: int, first_index: int = 0) -> list[Step]:
        """Up to its end or its endless loop, with no loop open at the start, as after a key-off.

        `first_index` is where the steps will stand in their voice's body. Raises TuneError.
        """
        steps: list[Step] = []
        loops: list[int] = []
        last_rest, untimed = -1, 0
        for step in self._commands(offset, _MACRO_COMMANDS, "rest"):
            at = step.line or 0
            if (step.name == "rest" and not step.second) or (step.name == "endloop" and not loops):
                continue
            untimed += 1
            if step.name == "rest":
                last_rest, untimed = len(steps), 0
            elif untimed > limits.CORETONE_TICK_COMMANDS:
                limit = f"the limit of {limits.CORETONE_TICK_COMMANDS} commands"
                raise self._too_much(at, f"a macro has more than {limit} with no delay")
            elif step.name == "sustain" and step.first >= step.second:
                span = f"from byte {step.first} to byte {step.second}"
                message = f"a sample loop {span} is empty, and would hang the engine"
                raise damage(self._source, at, message)
            elif step.name == "loop":
                if len(loops) == self._stack_depth:
                    stack = f"the driver's stack of {self._stack_depth}"
                    raise self._too_much(at, f"a macro's loops nest deeper than {stack}")
                loops.append(len(steps))
                step = step._replace(first=_passes(step.first))
            elif step.name == "endloop":
                loop = loops.pop()
                is_endless = steps[loop].first == math.inf
                if last_rest < loop and is_endless:
                    message = "this loop comes round without taking any time"
                    raise refusal("empty-loop", message, self._source.path, offset=at)
                if last_rest < loop:
                    # It only sets the same values again.
                    steps[loop] = steps[loop]._replace(first=1)
                steps.append(step._replace(first=first_index + loop))
                if is_endless:
                    return [*steps, Step("end", line=at)]
                continue
            steps.append(step)
            if step.name == "end":
                break
        return steps

    def routines(self, mains: list[tuple[str, int, int]]) -> dict[str, Routine]:
        """The tracks, each a name, a priority and an offset; and every block that they call."""
        waiting: list[tuple[str, int | None, int]] = [*mains]
        routines: dict[str, Routine] = {}
        while waiting:
            name, priority, offset = waiting.pop()
            if name not in routines:
                steps = self._block(offset, is_called=priority is None)
                routines[name] = Routine(name, priority, steps, 0, offset)
                waiting += [(s.target, None, int(s.first)) for s in steps if s.name == "call"]
        return routines

    def _block(self, offset: int, *, is_called: bool) -> tuple[Step, ...]:
        """Anything may follow a call that never returns, so damage counts only if it is reached."""
        steps = [] if is_called else [Step("using", target=instrument_name(0), line=offset)]
        try:
            self._decode_block(offset, steps, is_called=is_called)
        except TuneError as error:
            (found,) = error.diagnostics
            if found.code == "limit":
                raise
            steps.append(Step("fault", target=f"{found.code} {found.message}", line=found.offset))
        return tuple(steps)

    def _decode_block(self, offset: int, steps: list[Step], *, is_called: bool) -> None:
        loops: list[int] = []
        for step in self._commands(offset, _TRACK_COMMANDS, "wait"):
            name, is_last = step.name, False
            if name in ("wait", "note", "frest"):
                steps.append(step)
                continue
            if name == "loop":
                loops.append(len(steps))
            elif name == "endloop" and loops:
                steps.append(step._replace(first=(loop := loops.pop())))
                if steps[loop].first == math.inf:
                    return
                continue
            elif name == "endloop" and is_called:
                message = "a called block ends a loop that it did not start"
                raise refusal("unbalanced-loop", message, self._source.path, offset=step.line)
            elif name == "endloop" or (name == "return" and (loops or not is_called)):
                # The engine passes over these.
                continue
            elif name in ("return", "break"):
                is_last = is_called
            elif name == "priority":
                is_last = not step.first
            steps.append(self._track_step(step))
            if is_last:
                return

    def _track_step(self, step: Step) -> Step:
        value, at = int(step.first), step.line or 0
        if step.name == "using":
            return step._replace(target=instrument_name(value))
        if step.name == "call":
            if not 0 <= value < len(self._source.data):
                raise damage(self._source, at, f"a call leads to byte {value:,}, outside the file")
            return step._replace(target=block_name(value))
        if step.name == "loop":
            if value == _CALL_MARK:
                message = f"the engine takes a loop count of {value} for a call; it is endless here"
                self._report.add("engine-fault", message, offset=at)
            return step._replace(first=_passes(value))
        return step
