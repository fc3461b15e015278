"""Obeys the directives of a text, and gives the words that are left, each with its true place."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from formats import limits
from formats.diagnostics import Fault, Report, TuneError, quote
from formats.saol import lexer
from formats.saol.preprocessor.includes import Includes
from formats.saol.preprocessor.lines import Word, directive_of, included_name, joined_lines
from formats.saol.preprocessor.macros import Macros
from formats.source import Source

# Looking for a file takes about as long as expanding this many characters.
_INCLUDE_CHARACTERS = 1000


@dataclass(slots=True)
class _Choice:
    """An `#if` that is open. Once it `is_settled`, no later branch is taken."""

    start: Word
    is_taken: bool
    is_settled: bool
    has_else: bool = False


def preprocessed(
    source: Source, lines: Sequence[str], report: Report, includes: Includes
) -> list[Word]:
    """The words of `lines`, with a "\\n" after each line. Raises TuneError at the first error."""
    preprocessor = _Preprocessor(report, includes)
    preprocessor.read(source, [*joined_lines(lines)], 0)
    return preprocessor.words


class _Preprocessor:
    def __init__(self, report: Report, includes: Includes) -> None:
        self._report, self._includes, self._macros = report, includes, Macros()
        self._files: dict[Source, list[list[Word]]] = {}
        self._only_once: set[Source] = set()
        self.words: list[Word] = []

    @contextmanager
    def _at(self, word: Word) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self._report.add(fault.code, fault.message, word.line, word.column)
            if self._report.failed:
                raise TuneError(self._report.diagnostics) from None

    def read(self, source: Source, lines: Sequence[list[Word]], depth: int) -> None:
        choices: list[_Choice] = []
        code: list[Word] = []
        for words in lines:
            name, is_taken = directive_of(words), not choices or choices[-1].is_taken
            if name is None and words[0].text != "/*":
                if is_taken:
                    last = words[-1]
                    code += (*words, Word("\n", last.line, last.column + len(last.text)))
                continue
            self._expand(code)
            code = []
            with self._at(words[0]):
                if name is None:
                    raise Fault("syntax", "this comment has no closing '*/'")
                if name in ("if", "ifdef", "ifndef"):
                    holds = is_taken and self._holds(name, _operands(words))
                    choices.append(_Choice(words[0], holds, holds or not is_taken))
                elif name in ("elif", "else", "endif"):
                    self._turn(choices, name, _operands(words))
                elif is_taken and name == "include":
                    self._include(words, source, depth)
                elif is_taken:
                    self._obey(name, _operands(words), source)
        self._expand(code)
        if choices:
            with self._at(choices[-1].start):
                raise Fault("syntax", "this has no '#endif'")

    def _holds(self, name: str, operands: Sequence[Word]) -> bool:
        if name in ("ifdef", "ifndef"):
            return (_macro_name(name, operands) in self._macros) == (name == "ifdef")
        if not operands:
            raise Fault("syntax", f"'#{name}' needs a condition")
        return self._macros.holds(operands)

    def _turn(self, choices: list[_Choice], name: str, operands: Sequence[Word]) -> None:
        if not choices or (choices[-1].has_else and name != "endif"):
            raise Fault("syntax", f"this '#{name}' has no '#if'")
        if name == "endif":
            choices.pop()
            return
        choice = choices[-1]
        choice.has_else = name == "else"
        choice.is_taken = not choice.is_settled and (choice.has_else or self._holds(name, operands))
        choice.is_settled |= choice.is_taken

    def _obey(self, name: str, operands: Sequence[Word], source: Source) -> None:
        text = "".join(word.text for word in operands).strip()
        if name == "define":
            _macro_name(name, operands)
            self._macros.define(operands)
        elif name == "undef":
            self._macros.undefine(_macro_name(name, operands))
        elif name == "pragma" and text == "once":
            self._only_once.add(source)
        elif name in ("error", "warning"):
            raise Fault(f"own-{name}", f"#{name} {quote(text, longest=200)}")

    def _include(self, words: Sequence[Word], including: Source, depth: int) -> None:
        if not (name := included_name(words)):
            raise Fault("syntax", "'#include' needs a file's name, written out in quotes")
        if depth >= limits.NESTING:
            raise Fault("limit", f"files include files past the limit of {limits.NESTING} deep")
        self._macros.spend(_INCLUDE_CHARACTERS + len(name) * 10)
        try:
            source = self._includes.find(name, including)
        except Fault as fault:
            # Above the code, such a line has always been skipped like a title.
            if fault.code == "bad-include" and all(word.text.isspace() for word in self.words):
                raise Fault("skipped-include", fault.message) from None
            raise
        if source in self._only_once:
            return
        self._macros.spend(len(source.data))
        if source not in self._files:
            first_line = self._report.include(source.path)
            self._files[source] = [*joined_lines(source.lines, first_line)]
            self._includes.used[source] = None
        for line in self._files[source]:
            self._macros.spend_on(line)
        self.read(source, self._files[source], depth + 1)

    def _expand(self, code: Sequence[Word]) -> None:
        """One use at a time, since pcpp's work grows with the square of what it is given."""
        at = 0
        while at < len(code):
            word, start = code[at], at
            if word.text in self._macros:
                at = _end_of_brackets(code, at + 1)
                with self._at(word):
                    self.words += self._macros.expanded(code[start:at])
            else:
                self.words.append(word)
                at += 1


def _operands(words: Sequence[Word]) -> Sequence[Word]:
    """What follows a directive's name."""
    solid = (index for index, word in enumerate(words) if word.text != " ")
    next(solid), next(solid, None)
    return words[next(solid, len(words)) :]


def _macro_name(directive: str, operands: Sequence[Word]) -> str:
    if not operands or not re.fullmatch(lexer.NAME, operands[0].text):
        raise Fault("syntax", f"'#{directive}' needs a macro's name")
    return operands[0].text


def _end_of_brackets(code: Sequence[Word], start: int) -> int:
    """The index after all the groups in brackets that start there."""
    depth, end = 0, start
    for index in range(start, len(code)):
        text = code[index].text
        if not depth and text not in ("(", " ", "\n"):
            return end
        depth += (text == "(") - (text == ")")
        if text == ")":
            end = index + 1
    return len(code) if depth else end
