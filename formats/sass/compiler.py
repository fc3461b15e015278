"""A `Document` to a `Program`, by the rules of one target's compiler."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import TypeVar

from formats.diagnostics import Fault, Report, did_you_mean, quote
from formats.names import Names, case_message
from formats.sass import model, numbers, targets, vocabulary
from formats.sass.program import Program, Routine, Sound, Step, Voice
from formats.sass.targets import Target
from formats.source import Source

_Definition = TypeVar("_Definition", model.Macro, model.Block)
_WORD = 0xFFFF


def all_commands(document: model.Document) -> Iterator[tuple[model.Definition, model.Command]]:
    for definition in document.definitions:
        if isinstance(definition, model.Block):
            runs = [definition.body]
        else:
            runs = [
                run for channel in definition.channels for run in (channel.header, channel.body)
            ]
        yield from ((definition, command) for run in runs for command in run)


def target_of(document: model.Document) -> Target:
    """The one that its commands are for."""
    is_for_handymusic = any(
        command.name in vocabulary.HANDYMUSIC_COMMANDS
        or (command.name == "waveform" and not command.operands[0][0].isalpha())
        for _, command in all_commands(document)
    )
    return targets.HANDYMUSIC if is_for_handymusic else targets.STANDARD


class Compiler:
    """Faults go to the report of the file that they are in."""

    def __init__(
        self,
        sources: Sequence[Source],
        reports: Sequence[Report],
        *,
        target: Target,
        gfloat: bool,
    ) -> None:
        self._sources, self._reports = sources, reports
        self._target, self._dialect, self._gfloat = target, target.dialect, gfloat
        # Effects are compiled apart from the song, so one may share an instrument's name.
        self._instruments: Names[model.Macro] = Names()
        self._effects: Names[model.Macro] = Names()
        self._blocks: Names[model.Block] = Names()
        self._file = 0
        # The operand being read, which a fault is pinned to.
        self._blamed = ""
        # Where these two are settled in text order: for a file, and for a block.
        self._using = ""
        self._after_note = False

    def program(self, document: model.Document) -> Program:
        for definition in document.definitions:
            self._file = definition.file
            if isinstance(definition, model.Macro):
                is_effect = definition.priority is not None
                self._define(self._effects if is_effect else self._instruments, definition)
            else:
                self._define(self._blocks, definition)
        instruments = {name: self._sound(macro) for name, macro in self._instruments.exact.items()}
        effects = {name: self._sound(macro) for name, macro in self._effects.exact.items()}
        self._file = -1
        routines = {name: self._routine(block) for name, block in self._blocks.exact.items()}
        tracks = [routine for routine in routines.values() if routine.priority is not None]
        program = Program(self._target, instruments, effects, routines, tracks)
        for routine in tracks[self._target.channels :][:1]:
            self._file = routine.file
            message = f"this track is past the limit of {self._target.channels} channels"
            self._add("limit", message, self._blocks[routine.name].line)
        return program

    def _add(self, code: str, message: str, line: int | None, word: str = "") -> None:
        text = self._sources[self._file].lines[(line or 1) - 1]
        start = len(text) - len(text.lstrip())
        found = word and re.compile(rf"(?<=[\s,]){re.escape(word)}(?![^\s,;}}])").search(
            text, start + 1
        )
        self._reports[self._file].add(code, message, line, (found.start() if found else start) + 1)

    def _define(self, names: Names[_Definition], definition: _Definition) -> None:
        if not names.add(definition.name, definition):
            first = names[definition.name]
            place = f"line {first.line}"
            if first.file != definition.file:
                place += f" of {self._sources[first.file].path or 'an earlier text'}"
            message = f"{quote(definition.name)} is already defined, on {place}"
            self._add("redefined", message, definition.line)

    def _priority(self, definition: model.Definition) -> int | None:
        if definition.priority is None:
            return None
        try:
            return self._whole(definition.priority, "a priority", 0, 255)
        except Fault as fault:
            self._add(fault.code, fault.message, definition.line, definition.priority)
            return 1

    def _sound(self, macro: model.Macro) -> Sound:
        self._file = macro.file
        lacks, title = self._dialect.lacks, self._target.title
        if len(macro.channels) > 1 and targets.MULTI_CHANNEL in lacks:
            self._add("unsupported", f"{title} has no {targets.MULTI_CHANNEL}", macro.line)
        elif len(macro.channels) > 1 and macro.priority is None:
            problem = "only a sound effect, which has a priority, can have several channels"
            self._add("unsupported", problem, macro.line)
        voices = []
        for channel in macro.channels:
            body = self._steps(channel.body, in_macro=True)
            releases = [index for index, step in enumerate(body) if step.name == "noteoff"]
            release = max(releases, default=0 if self._dialect.key_off_restarts else None)
            header = self._steps(channel.header, in_macro=True)
            voices.append(Voice(header, body, release).condensed())
            for step in body:
                if step.name == "tuning" and targets.TUNING_IN_BODY in lacks:
                    self._add("unsupported", f"{title} takes 'tuning' only in a header", step.line)
        return Sound(macro.name, self._priority(macro), tuple(voices))

    def _routine(self, block: model.Block) -> Routine:
        if block.file != self._file:
            self._using = ""
        self._file, self._after_note = block.file, False
        steps = self._steps(block.body, in_macro=False)
        return Routine(block.name, self._priority(block), steps, block.file, block.end_line)

    def _steps(self, commands: Sequence[model.Command], *, in_macro: bool) -> tuple[Step, ...]:
        steps: list[Step] = []
        open_loops: list[int] = []
        for command in filter(lambda command: command.name, commands):
            self._blamed = ""
            try:
                step = self._macro_step(command) if in_macro else self._track_step(command)
            except Fault as fault:
                self._add(fault.code, fault.message, command.line, self._blamed)
                step = Step(command.name)
            if step.name == "loop":
                open_loops.append(len(steps))
            elif step.name == "endloop" and open_loops:
                step = step._replace(first=open_loops.pop())
            elif step.name == "endloop":
                self._add("unbalanced-loop", "this 'endloop' has no 'loop' above it", command.line)
            steps.append(step._replace(line=command.line, file=self._file))
        for index in open_loops:
            self._add("unbalanced-loop", "this 'loop' has no 'endloop'", steps[index].line)
        return tuple(steps)

    def _number(self, text: str, what: str, lowest: float, highest: float) -> float:
        self._blamed = text
        if targets.FLOATS in self._dialect.lacks and numbers.is_float(text):
            raise Fault("unsupported", f"{self._target.title} has no {targets.FLOATS}")
        is_decimal = self._gfloat or (self._dialect.has_shift_register and what == "tuning")
        value = numbers.value(text, decimal_point=is_decimal)
        if not lowest <= value < highest + 1:
            raise Fault("bad-value", f"{what} must be {lowest:g} to {highest:g}, not {quote(text)}")
        return value

    def _whole(self, text: str, what: str, lowest: int, highest: int) -> int:
        value = self._number(text, what, lowest, highest)
        if value % 1:
            raise Fault("bad-value", f"{what} must be a whole number, not {quote(text)}")
        return int(value)

    def _signed(self, text: str, what: str) -> float:
        return numbers.signed(self._number(text, what, -0x8000, _WORD), 16)

    def _passes(self, text: str) -> float:
        if not self._dialect.has_byte_loops:
            count = self._whole(text, "a loop count", -0x8000, _WORD)
            return math.inf if count < 0 else max(1, count)
        is_negative_word = self._number(text, "a loop count", -128, _WORD) >= _WORD - 127
        count = -1 if is_negative_word else self._whole(text, "a loop count", -128, 255)
        return count if 0 < count < 128 else math.inf

    def _macro_step(self, command: model.Command) -> Step:
        name, (first, second, *_) = command.name, (*command.operands, "0", "0")
        match name:
            case "rest" if self._dialect.has_byte_rests:
                ticks = self._whole(first, "a macro's rest", 0, 255)
                return Step(name, second=ticks and ticks + 1)
            case "rest":
                return Step(name, second=self._whole(first, "a rest", 0, _WORD))
            case "loop":
                return Step(name, self._passes(first))
            case "volume":
                level = self._number(first, "a volume", self._dialect.lowest_volume, 255)
                return Step(name, level, self._signed(second, "a slide"))
            case "frequency":
                return Step(name, self._signed(first, "an offset"), self._signed(second, "a slide"))
            case "tuning" if self._dialect.has_shift_register:
                if steps := self._number(first, "tuning", 0, _WORD):
                    return Step(name, steps)
                raise Fault("bad-value", "tuning must be above 0")
            case "tuning":
                return Step(name, self._number(first, "tuning, in cents,", -4800, 4800))
            case "waveform" if self._dialect.has_shift_register:
                feedback = self._whole(first, "a HandyMusic waveform", 0, _WORD)
                return Step(name, feedback, self._whole(second, "a seed", 0, _WORD))
            case "waveform":
                return self._named_waveform(first, second if command.operands[1:] else None)
        return Step(name)

    def _named_waveform(self, word: str, duty: str | None) -> Step:
        self._blamed = word
        if word.lower() not in vocabulary.WAVEFORMS:
            hint = did_you_mean(word, vocabulary.WAVEFORMS)
            hint = hint or f"; choose from {', '.join(vocabulary.WAVEFORMS)}"
            raise Fault("unknown-name", f"unknown waveform {quote(word)}{hint}")
        percent = self._number(duty, "a duty, in percent,", 1, 99) if duty else 0
        return Step("waveform", second=percent / 100, target=word.upper())

    def _track_step(self, command: model.Command) -> Step:
        name, (first, second, *_) = command.name, (*command.operands, "0", "0")
        if name in self._dialect.lacks and name in vocabulary.HANDYMUSIC_COMMANDS:
            raise Fault("unsupported", f"{quote(name)} is HandyMusic's own; use that format")
        if name in self._dialect.lacks:
            raise Fault("unsupported", f"{self._target.title} has no {quote(name)}")
        match name:
            case "rest" if self._dialect.binds_in_text_order:
                name, self._after_note = "frest" if self._after_note else "wait", False
                return Step(name, second=self._ticks(first))
            case "rest" | "frest" | "wait":
                return Step(name, second=self._ticks(first))
            case "loop":
                return Step(name, self._passes(first))
            case "priority" | "pan" | "sample":
                return Step(name, self._whole(first, quote(name), 0, 255))
            case "pitch":
                return Step(name, self._signed(first, "a slide"))
            case "call":
                return Step(name, target=self._resolved(first, self._blocks, "block", command))
            case "using":
                self._using = self._blamed = first
                if self._effects.spelling(first) and not self._instruments.spelling(first):
                    message = f"{quote(first)} has a priority, so it is an effect and no instrument"
                    raise Fault("unknown-name", message)
                self._using = self._resolved(first, self._instruments, "instrument", command)
                return Step(name, target=self._using)
            case "sfx":
                self._after_note = False
                divider = self._signed(second, "a divider")
                return Step(name, divider, self._ticks(first), self._instrument())
        if (key := vocabulary.note_key(name)) is not None:
            self._after_note = True
            return Step("note", key, self._ticks(first), self._instrument())
        return Step(name)

    def _ticks(self, text: str) -> int:
        return self._whole(text, "a duration", 0, _WORD)

    def _instrument(self) -> str:
        if not self._dialect.binds_in_text_order:
            return ""
        if not self._using:
            self._blamed = ""
            raise Fault("no-instrument", "no 'using' comes before this note in its file")
        return self._using

    def _resolved(
        self, name: str, names: Names[_Definition], kind: str, command: model.Command
    ) -> str:
        self._blamed = name
        spelling = names.spelling(name)
        if spelling is None:
            hint = self._reports[self._file].guess(name, kind, names.listed)
            if not names.exact or (kind == "block" and not hint):
                hint = "; if it is in another file, give that too, with --with"
            raise Fault("unknown-name", f"no {kind} is named {quote(name)}{hint}")
        if spelling != name:
            self._add("name-case", case_message(name, spelling), command.line, name)
        return spelling
