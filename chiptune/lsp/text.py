"""A text as the protocol counts it: lines from 0, and columns in units of an agreed encoding.

pygls has such a class, but it also ends lines at form feeds and the like, as `splitlines` does.
"""

import re
from bisect import bisect_right
from itertools import accumulate

from lsprotocol import types

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)")
_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


def _lines_of(text: str) -> list[str]:
    """With their ends. The last has none, and may be empty."""
    ended = max(text.rfind("\r"), text.rfind("\n")) + 1
    return [*_LINE.findall(text, 0, ended), text[ended:]]


class Text:
    """It never changes. A `line` and `column` count from 1, as those of `Source.lines` do."""

    def __init__(self, lines: list[str], encoding: str) -> None:
        self._lines, self._encoding = lines, encoding

    @classmethod
    def of(cls, text: str, encoding: str) -> "Text":
        return cls(_lines_of(text), encoding)

    def __str__(self) -> str:
        return "".join(self._lines)

    def changed(self, change: types.TextDocumentContentChangeEvent) -> "Text":
        if not isinstance(change, types.TextDocumentContentChangePartial):
            return Text.of(change.text, self._encoding)
        lines = self._lines
        (first, start), (last, stop) = sorted(
            map(self._indexes, (change.range.start, change.range.end))
        )
        # The line above is split again too, as its CR may now be followed by an LF.
        above = max(0, first - 1)
        before = "".join(lines[above:first]) + lines[first][:start]
        new = _lines_of(before + change.text + lines[last][stop:])
        if below := lines[last + 1 :]:
            new.pop()
        return Text(lines[:above] + new + below, self._encoding)

    def place(self, position: types.Position) -> tuple[int, int]:
        """Its line and column."""
        row, index = self._indexes(position)
        return row + 1, max(0, index - self._marks(row)) + 1

    def position(self, line: int, column: int) -> types.Position:
        """The nearest, if there is no such place."""
        return types.Position(min(line, len(self._lines)) - 1, self.units(line, column))

    def units(self, line: int, column: int) -> int:
        """How many stand before that place on its line."""
        if line > len(self._lines):
            return self._length(self._lines[-1])
        return self._length(self._content(line - 1)[: self._marks(line - 1) + column - 1])

    def range(self, line: int, column: int, end_line: int, end_column: int) -> types.Range:
        return types.Range(self.position(line, column), self.position(end_line, end_column))

    def line(self, line: int) -> str:
        """With no line end and no byte-order mark; empty if there is no such line."""
        return self._content(line - 1)[self._marks(line - 1) :] if line <= len(self._lines) else ""

    def line_end(self, line: int) -> str:
        """That of the line, or for the last one that of the line above."""
        row = max(0, min(line, len(self._lines) - 1) - 1)
        return self._lines[row][len(self._content(row)) :] or "\n"

    def is_below_an_open_line(self, line: int) -> bool:
        return line > len(self._lines) and bool(self._lines[-1])

    def _content(self, row: int) -> str:
        return self._lines[row].rstrip("\r\n")

    def _marks(self, row: int) -> int:
        """A byte-order mark that an editor passes on counts for it, and not for the readers."""
        return 1 if row == 0 and self._lines[0].startswith("\ufeff") else 0

    def _length(self, text: str) -> int:
        if text.isascii():
            return len(text)
        codec, unit_bytes = _CODECS[self._encoding]
        return len(text.encode(codec, "surrogatepass")) // unit_bytes

    def _indexes(self, position: types.Position) -> tuple[int, int]:
        """Of its line, and of its character in that."""
        row = min(position.line, len(self._lines) - 1)
        content = self._content(row)
        if row < position.line:
            return row, len(content)
        if content.isascii():
            return row, min(position.character, len(content))
        return row, bisect_right([*accumulate(map(self._length, content))], position.character)
