"""What can be seen of a program's flow without running it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from formats import limits
from formats.diagnostics import Report, quote
from formats.sass import model, numbers
from formats.sass.compiler import all_commands
from formats.sass.program import Program, Routine, Step
from formats.sass.vocabulary import LOOP_DEPTH_CHANGE

DRIVER_STACK = 4
_TIMED = ("note", "sfx", "rest", "frest", "wait")


class _Facts(NamedTuple):
    takes_time: bool = False
    returns: bool = False
    breaks: bool = False
    stack: int = 0


class FlowChecker:
    """Reports recursion, loops that take no time, and bodies that run off their end."""

    def __init__(
        self, document: model.Document, program: Program, reports: Sequence[Report]
    ) -> None:
        self._program, self._reports = program, reports
        self._facts: dict[str, _Facts] = {}
        for routine in program.routines.values():
            self._routine(routine, [])
        for definition in document.definitions:
            if isinstance(definition, model.Macro):
                self._macro(definition)
            self._note_if_unused(definition)

    def _macro(self, macro: model.Macro) -> None:
        report = self._reports[macro.file]
        for voice in self._program.sound_of(macro).voices:
            self._loops(voice.body, report, lambda step: _Facts())
            if any(_runs_off(voice.body, start) for start in {0, voice.release or 0}):
                message = f"{quote(macro.name)} runs off its end: it needs an 'end'"
                report.add("runs-off", message, macro.end_line)

    def _note_if_unused(self, definition: model.Definition) -> None:
        if (
            definition.priority is None
            and self._program.tracks
            and definition.name not in self._used
        ):
            message = f"{quote(definition.name)} is never used"
            self._reports[definition.file].add("unused", message, definition.line)

    @cached_property
    def _used(self) -> set[str]:
        routines = self._program.routines.values()
        return {step.target for routine in routines for step in routine.steps}

    def _routine(self, routine: Routine, callers: list[str]) -> _Facts:
        if routine.name in self._facts:
            return self._facts[routine.name]
        report, path = self._reports[routine.file], [*callers, routine.name]

        def called(step: Step) -> _Facts:
            if step.target in path:
                circle = " > ".join([*path[path.index(step.target) :], step.target])
                report.add("recursion", f"this call is recursive: {quote(circle)}", step.line)
            elif len(path) > limits.NESTING:
                report.add(
                    "limit", f"calls nest deeper than the limit of {limits.NESTING}", step.line
                )
            else:
                return self._routine(self._program.routines[step.target], path)
            return _Facts(takes_time=True, returns=True)

        takes_time, stack = self._loops(routine.steps, report, called)
        returns = breaks = False
        is_main = routine.priority is not None
        for step in routine.steps:
            callee = called(step) if step.name == "call" else None
            returns |= step.name == "return"
            breaks |= step.name == "break" or bool(callee and callee.breaks)
            # A break leaves every call, but in a main block it goes on.
            if callee and not (callee.returns or (is_main and callee.breaks)):
                break
            if _stops(step, routine.steps) or (step.name == "break" and not is_main):
                break
        else:
            needs = "an 'end'" if is_main else "a 'return'"
            message = f"{quote(routine.name)} runs off its end: it needs {needs}"
            report.add("runs-off", message, routine.end_line)
            returns = True
        self._facts[routine.name] = _Facts(takes_time, returns, breaks, stack)
        return self._facts[routine.name]

    def _loops(
        self, steps: Sequence[Step], report: Report, called: Callable[[Step], _Facts]
    ) -> tuple[bool, int]:
        """Whether the steps take time, and the deepest that they fill the driver's stack."""
        timed, deepest = [False], 0
        for step in steps:
            if step.name == "loop":
                timed.append(False)
                if len(timed) == limits.NESTING + 2:
                    message = f"loops nest deeper than the limit of {limits.NESTING}"
                    report.add("limit", message, step.line)
            elif step.name == "endloop":
                if not timed.pop():
                    message = "this loop holds nothing that takes time"
                    report.add("empty-loop", message, steps[int(step.first)].line)
                timed[-1] = True
            callee = called(step) if step.name == "call" else _Facts(stack=-1)
            timed[-1] |= callee.takes_time or (step.name in _TIMED and step.second > 0)
            deepest = max(deepest, len(timed) + callee.stack)
        return timed[0], deepest

    def driver_faults(self, document: model.Document) -> Iterator[tuple[int, str, str, int | None]]:
        """The file, code, message and line of each thing that a real driver would get wrong."""
        for definition, command in all_commands(document):
            if command.name != "loop":
                continue
            count = numbers.value(command.operands[0], decimal_point=True)
            if self._program.target.dialect.has_byte_loops:
                count = numbers.signed(count, 16)
            if count >= 128:
                message = f"a real driver keeps the count in a signed byte, so {count:g} is endless"
                message += "; write -1 for that, or nest loops of 127 or fewer"
                yield definition.file, "driver-count", message, command.line
        runs = [
            (routine.file, routine.steps, routine.priority is not None)
            for routine in self._program.routines.values()
        ]
        for macro in document.definitions:
            if isinstance(macro, model.Macro):
                voices = self._program.sound_of(macro).voices
                runs += ((macro.file, voice.body, True) for voice in voices)
        for file, steps, is_outermost in runs:
            depth = 0
            for step in steps:
                depth += LOOP_DEPTH_CHANGE.get(step.name, 0)
                needed = depth + (1 + self._facts[step.target].stack if step.name == "call" else 0)
                if is_outermost and step.name in ("loop", "call") and needed > DRIVER_STACK:
                    message = (
                        f"loops and calls go {needed} deep, past a real driver's {DRIVER_STACK}"
                        ", and overwrite what lies after its stack; unroll a loop or inline a call"
                    )
                    yield file, "driver-stack", message, step.line
                if step.name == "return" and depth:
                    message = (
                        "a real driver cannot return from inside a loop, and loses its place in"
                        " the track; move the 'return' below the 'endloop'"
                    )
                    yield file, "driver-stack", message, step.line


def _stops(step: Step, steps: Sequence[Step]) -> bool:
    if step.name == "endloop":
        return steps[int(step.first)].first == math.inf
    return step.name in ("end", "return") or (step.name == "priority" and not step.first)


def _runs_off(body: Sequence[Step], start: int) -> bool:
    return not any(_stops(step, body) for step in body[start:])
