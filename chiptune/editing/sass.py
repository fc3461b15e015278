"""What an editor asks of a SASS file."""

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from chiptune.editing.answers import Completion, Kind, Span, Symbol
from chiptune.editing.glossed import (
    Gloss,
    GlossedAnalysis,
    GlossedWord,
    comment_above,
    completions_of,
    readable_lines,
)
from chiptune.editing.sass_outline import BRACES, Definition, definitions_in, phrases_in
from formats.names import Names
from formats.sass import grammar, vocabulary
from formats.sass.commands import TRACK, Place
from formats.sass.help import MACRO_HELP, NOTE_HELP, TRACK_HELP
from formats.sass.phrases import Phrase
from formats.source import Source

_NUMBER = re.compile(r"[+-]?[$%]?\.?[0-9]|[+-]?\$[a-f]|f[+-]?\.?[0-9]", re.IGNORECASE)
_WAVEFORMS = {
    name: Gloss("preset", "A wave of the standard target.") for name in vocabulary.WAVEFORMS
}
_ACCIDENTALS = {".": "", "s": " sharp", "b": " flat"}


class _File(NamedTuple):
    source: Source
    lines: list[str]
    definitions: list[Definition]

    def symbol(self, definition: Definition) -> Symbol:
        label, word = definition.label, definition.label.words[0]
        kind: Kind = "instrument" if definition.is_macro else "label"
        span = Span(self.source.path, label.line, word.column, word.column + len(word.text))
        return Symbol(word.text, kind, definition.role, span, definition.phrases[-1][0].line)

    def gloss(self, definition: Definition) -> Gloss:
        symbol = self.symbol(definition)
        is_first_on_line = not self.lines[symbol.span.line - 1][: symbol.span.column - 1].strip()
        comment = comment_above(self.lines, symbol.span.line, ";") if is_first_on_line else ""
        code = " ".join(word.text for word in definition.label.words)
        text = f"{definition.role.capitalize()}. {comment}".strip()
        return Gloss(symbol.kind, text, code, symbol.span)


class SassAnalysis(GlossedAnalysis):
    @cached_property
    def _files(self) -> list[_File]:
        files, played = [], set()
        for source in self.sources:
            lines = readable_lines(source)
            phrases = phrases_in(lines)
            usings = (phrase for phrase in phrases if TRACK.name_of(phrase.first) == "using")
            played |= {word.text for phrase in usings for word in phrase.words[1:2]}
            files.append(_File(source, lines, definitions_in(phrases)))
        for file in files:
            for definition in file.definitions:
                definition.settle_kind(played)
        return files

    @cached_property
    def _file(self) -> _File:
        return self._files[self.sources.index(self.source)]

    @cached_property
    def _names(self) -> dict[str, Names[Gloss]]:
        """By the command that takes them. Nothing in the text refers to an effect."""
        names: dict[str, Names[Gloss]] = {"using": Names(), "call": Names()}
        for file in self._files:
            for definition in file.definitions:
                if definition.phrases and definition.role != "sound effect":
                    command = "using" if definition.is_macro else "call"
                    names[command].add(definition.name, file.gloss(definition))
        return names

    @cached_property
    def _glosses(self) -> dict[int, list[GlossedWord]]:
        by_line: dict[int, list[GlossedWord]] = defaultdict(list)
        for definition in self._file.definitions:
            if definition.phrases:
                by_line[definition.label.line] += _glossed(
                    definition.label, self._file.gloss(definition)
                )
            for phrase, depth in definition.phrases:
                by_line[phrase.line] += self._command(phrase, definition.place(depth))
        return by_line

    def _command(self, phrase: Phrase, place: Place) -> list[GlossedWord]:
        name = place.name_of(phrase.first)
        operand = phrase.words[1].text if phrase.words[1:] else ""
        meaning = None
        if name in self._names and self._names[name].spelling(operand):
            meaning = self._names[name][operand]
        elif name == "waveform":
            meaning = _WAVEFORMS.get(operand.lower())
        return _glossed(phrase, _command_gloss(name, place) if name else None, meaning)

    def _words(self, line: int) -> list[GlossedWord]:
        words = self._glosses.get(line, [])
        code, comment = grammar.split_comment(self._text(line))
        if not comment:
            return words
        return [*words, GlossedWord(len(code) + 1, len(code + comment) + 1, Gloss("comment"))]

    def instrument_at(self, line: int, column: int) -> str | None:
        named = [word.gloss.definition for word in self._words(line)]
        for file in self._files:
            for found in file.definitions:
                if not (found.phrases and found.is_macro):
                    continue
                span, last_line = file.symbol(found).span, found.phrases[-1][0].line
                if span in named or (file is self._file and span.line <= line <= last_line):
                    return found.name
        return None

    def outline(self) -> list[Symbol]:
        return [self._file.symbol(found) for found in self._file.definitions if found.phrases]

    def completions(self, line: int, column: int) -> list[Completion]:
        code, comment = grammar.split_comment(self._text(line)[: max(0, column - 1)])
        *earlier, typed = re.split(r"[\s,]", re.split("[{}]", code)[-1])
        earlier = [word for word in earlier if word]
        start = column - len(typed)
        place = self._place_at(line, start)
        if comment or place is None or len(earlier) > 1:
            return []
        if not earlier:
            glosses = {name: _command_gloss(name, place) for name in place.forms}
        elif (command := place.name_of(earlier[0].lower())) in self._names:
            glosses = self._names[command].exact
        else:
            glosses = _WAVEFORMS if command == "waveform" else {}
        return completions_of(glosses, start)

    def _place_at(self, line: int, column: int) -> Place | None:
        """None between definitions, and in a label."""
        above = [found for found in self._file.definitions if _is_before(found.label, line, column)]
        if not above:
            return None
        definition = above[-1]
        passed = [pair for pair in definition.phrases if _is_before(pair[0], line, column)]
        if not passed:
            return None if definition.label.line == line else definition.place(0)
        phrase, depth = passed[-1]
        return None if phrase.first in BRACES and not depth else definition.place(depth)


def _is_before(phrase: Phrase, line: int, column: int) -> bool:
    return (phrase.line, phrase.words[0].column) < (line, column)


def _glossed(phrase: Phrase, *meanings: Gloss | None) -> list[GlossedWord]:
    """`meanings` are those of its first words. Any other word may be a number."""
    words = []
    for index, word in enumerate(phrase.words):
        gloss = meanings[index] if index < len(meanings) else None
        if gloss is None and index and _NUMBER.match(word.text):
            gloss = Gloss("number")
        if gloss:
            words.append(GlossedWord(word.column, word.column + len(word.text), gloss))
    return words


def _command_gloss(name: str, place: Place) -> Gloss:
    form = place.forms.get(name, vocabulary.NOTE_FORM)
    required, optional = form.operands[: form.required], form.operands[form.required :]
    operands = [*required, *(f"[{operand}]" for operand in optional)]
    code = " ".join([name, *map(str.upper, operands)])
    if note := vocabulary.NOTE.fullmatch(name):
        pitch = f"{note[1].upper()}{_ACCIDENTALS[note[2]]} in octave {note[3]}"
        return Gloss("pitch", f"{pitch}. {NOTE_HELP}", code)
    text = (TRACK_HELP if place is TRACK else MACRO_HELP)[name]
    return Gloss("keyword", f"{text} Short form: {form.short}.", code)
