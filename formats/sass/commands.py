"""One phrase as a command: its long name, and the right number of operands."""

import re
from typing import NamedTuple

from formats.diagnostics import Report, quote
from formats.sass import model, vocabulary
from formats.sass.phrases import Phrase
from formats.source import Source


class Place(NamedTuple):
    """Where commands can stand. `depth` is how far `tidy` indents them."""

    name: str
    forms: dict[str, vocabulary.Form]
    long_names: dict[str, str]
    depth: int

    def name_of(self, word: str) -> str:
        """The long name of a command that is allowed here, or else nothing."""
        if self is TRACK and vocabulary.NOTE.fullmatch(word):
            return word.replace("#", "s")
        return self.long_names.get(word, "")


def _place(name: str, forms: dict[str, vocabulary.Form], depth: int) -> Place:
    return Place(name, forms, vocabulary.long_forms(forms), depth)


HEADER = _place("a header", vocabulary.HEADER_COMMANDS, depth=1)
MACRO = _place("a macro", vocabulary.MACRO_COMMANDS, depth=2)
TRACK = _place("a track", vocabulary.TRACK_COMMANDS, depth=1)


def command_of(
    phrase: Phrase, place: Place, source: Source, report: Report
) -> model.Command | None:
    """None if it is faulty, which the report is told."""
    if not phrase.words:
        return model.Command(comment=phrase.comment, line=phrase.line)
    word, *operands = phrase.words
    name = place.name_of(phrase.first)
    if not name:
        report.add("unknown-name", _unknown(phrase, place, report), phrase.line, word.column)
        return None
    form = place.forms.get(name, vocabulary.NOTE_FORM)
    if len(operands) < form.required:
        message = f"{quote(name)} needs its {form.operands[len(operands)]}"
        report.add("syntax", message, phrase.line, word.column)
        return None
    if len(operands) > len(form.operands):
        extra = operands[len(form.operands)]
        code, message = "syntax", f"{quote(extra.text)} is one word too many for {quote(name)}"
        before = source.lines[phrase.line - 1][: extra.column - 1]
        if re.search(r"\d,$", before) and extra.text.isdigit():
            code = "decimal-comma"
            message = "a comma separates two values in SASS; write a fraction with a point"
        report.add(code, message, phrase.line, extra.column)
        return None
    texts = tuple(operand.text for operand in operands)
    return model.Command(name, texts, phrase.comment, phrase.line)


def _unknown(phrase: Phrase, place: Place, report: Report) -> str:
    word, written = phrase.first, quote(phrase.words[0].text)
    if MACRO.name_of(word) or TRACK.name_of(word):
        return f"{written} cannot be used in {place.name}"
    if near := re.fullmatch(r"([a-h])([.sb#]?)([0-9]*)", word):
        note = near[1].replace("h", "b") + (near[2] or ".") + (near[3] or "4")[:1]
        return f"{written} is no note: write a letter, '.', s or b, and an octave, as in '{note}'"
    return f"unknown command {written}{report.guess(word, place.name, [*place.forms])}"
