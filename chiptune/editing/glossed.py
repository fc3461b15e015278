"""Hover, definition and tokens, for a language that can say what each word of a line means."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from chiptune.editing.answers import Analysis, Completion, Hover, Kind, Span, Token
from formats.diagnostics import TuneError
from formats.source import Source, without_stray_bytes


class Gloss(NamedTuple):
    """What a word means. `code` is its form, or the line that defines it."""

    kind: Kind
    help: str = ""
    code: str = ""
    definition: Span | None = None


class GlossedWord(NamedTuple):
    column: int
    end_column: int
    gloss: Gloss


def readable_lines(source: Source) -> list[str]:
    """No lines for a file that is not text, such as a piece's sample."""
    try:
        return [*map(without_stray_bytes, source.lines)]
    except TuneError:
        return []


def comment_above(lines: list[str], line: int, mark: str) -> str:
    """The text of the comment lines that end just above `line`."""
    first = line - 1
    while first and lines[first - 1].lstrip().startswith(mark):
        first -= 1
    return " ".join(text.strip().lstrip(mark).strip() for text in lines[first : line - 1])


def completions_of(glosses: Mapping[str, Gloss], column: int) -> list[Completion]:
    """All that fit the place: the editor narrows them to what has been typed."""
    return [Completion(text, gloss.kind, gloss.help, column) for text, gloss in glosses.items()]


class GlossedAnalysis(Analysis, ABC):
    @abstractmethod
    def _words(self, line: int) -> list[GlossedWord]:
        """In order, with the comment, and without the words that mean nothing."""

    @cached_property
    def _lines(self) -> list[str]:
        return readable_lines(self.source)

    def _text(self, line: int) -> str:
        """The cursor may be below the last line."""
        return self._lines[line - 1] if 1 <= line <= len(self._lines) else ""

    def _word_at(self, line: int, column: int) -> GlossedWord | None:
        """A cursor just after a word is on it too, unless another word starts there."""
        words = reversed(self._words(line))
        return next((word for word in words if word.column <= column <= word.end_column), None)

    def hover(self, line: int, column: int) -> Hover | None:
        word = self._word_at(line, column)
        if word is None or not word.gloss.help:
            return None
        span = Span(self.source.path, line, word.column, word.end_column)
        return Hover(span, word.gloss.help, word.gloss.code)

    def definition(self, line: int, column: int) -> Span | None:
        word = self._word_at(line, column)
        return word.gloss.definition if word else None

    def tokens(self) -> list[Token]:
        return [
            Token(line, word.column, word.end_column, word.gloss.kind)
            for line in range(1, len(self._lines) + 1)
            for word in self._words(line)
        ]
