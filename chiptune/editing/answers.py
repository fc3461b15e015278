"""The questions that every language answers, and the shapes of the answers.

Lines and columns count from 1, in characters of `Source.lines`, and an end is exclusive. All text
is plain: a front escapes it for whatever shows it.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from formats.diagnostics import Edit
from formats.source import Source

Kind = Literal[
    "keyword", "comment", "number", "pitch", "instrument", "preset", "option", "label", "variable"
]


class Span(NamedTuple):
    """A stretch of one line."""

    path: str | None
    line: int
    column: int
    end_column: int


class Completion(NamedTuple):
    """`text` replaces the line from `column` up to the cursor."""

    text: str
    kind: Kind
    help: str
    column: int


class Hover(NamedTuple):
    """`code` is a line of the language, such as a definition, to show above the `text`."""

    span: Span
    text: str
    code: str = ""


class Symbol(NamedTuple):
    """`span` is its name, and it reaches to the end of `last_line`."""

    name: str
    kind: Kind
    detail: str
    span: Span
    last_line: int


class Token(NamedTuple):
    line: int
    column: int
    end_column: int
    kind: Kind


class Analysis:
    """One version of one file, which may be broken. It answers with nothing, and never raises.

    `sources` are all the files of its piece, the main one first, and include `source`. Making one
    costs nothing, and each language overrides what it can answer.
    """

    def __init__(self, source: Source, sources: Sequence[Source]) -> None:
        self.source, self.sources = source, sources

    def completions(self, line: int, column: int) -> list[Completion]:
        return []

    def hover(self, line: int, column: int) -> Hover | None:
        return None

    def definition(self, line: int, column: int) -> Span | None:
        return None

    def references(self, line: int, column: int) -> list[Span]:
        """The definition too."""
        return []

    def rename(self, line: int, column: int, name: str) -> list[Edit]:
        """The one that may raise: OptionError says why that name, or this place, will not do."""
        return []

    def instrument_at(self, line: int, column: int) -> str | None:
        """The name, as defined, of the instrument that is named or defined here."""
        return None

    def outline(self) -> list[Symbol]:
        return []

    def tokens(self) -> list[Token]:
        """In order, and none overlaps another."""
        return []
