"""Finds an end for findings that only say where they start, in any text format."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

from formats.diagnostics import Diagnostic, TuneError
from formats.source import Source, plain

# A string, a word or a number with its sign, or an operator.
_TOKEN = re.compile(r'"[^"]*"?|[-+$%&]?[\w.#]+(?:(?<=[0-9][eE])[-+][0-9]+)?|[<>=!]=|&&|\|\||\S')
_ABOUT_A_WHOLE_LINE = ("prose", "not-a-tune", "no-notes")


def with_ranges(found: Iterable[Diagnostic], sources: Sequence[Source]) -> list[Diagnostic]:
    """Each finding that has a line and a column gets an `end_column`, if it has none."""
    by_path = {source.path: source for source in reversed(sources)}

    @cache
    def lines_of(path: str | None) -> list[str]:
        try:
            return by_path[path].lines
        except (KeyError, TuneError):
            return []

    ranged = []
    for each in found:
        if each.end_column is None and each.line and each.column:
            line = lines_of(each.path)[each.line - 1 : each.line]
            each = replace(
                each, end_column=_end_column(plain("".join(line)), each.column, each.code)
            )
        ranged.append(each)
    return ranged


def _end_column(line: str, column: int, code: str) -> int:
    token = _TOKEN.match(line, column - 1)
    # A finding that knows only its line stands in column 1, which may be a blank.
    if code in _ABOUT_A_WHOLE_LINE or (column == 1 and not token):
        return max(column, len(line.rstrip()) + 1)
    return token.end() + 1 if token else column
