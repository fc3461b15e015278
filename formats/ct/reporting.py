"""Reports about statements, which know their line but not the columns of their words."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from formats.ct import grammar, model
from formats.diagnostics import Edit, Fix, Report, replacement
from formats.names import case_message
from formats.source import Source


class Rewrite(NamedTuple):
    """A fix that writes `new` in place of the words `old`, where its finding stands."""

    old: str
    new: str
    safe: bool = False


class Finding(NamedTuple):
    """About a cell or a definition, wherever it stands. `word` comes after `skip` others."""

    code: str
    message: str
    word: str = ""
    rewrite: Rewrite | None = None
    fixes: tuple[Fix, ...] = ()
    skip: int = 2


def wrong_case(written: str, defined: str) -> Finding:
    rewrite = Rewrite(written, defined, safe=True)
    return Finding("name-case", case_message(written, defined), written, rewrite)


class StatementReport:
    """Adds findings to a report, with the columns that their words have in the source."""

    def __init__(self, source: Source, report: Report) -> None:
        self.report = report
        self._lines = source.lines

    def add(
        self,
        code: str,
        message: str,
        statement: model.Statement,
        word: str = "",
        *,
        voice: int | None = None,
        fixes: Sequence[Fix] = (),
        skip: int = 0,
        rewrite: Rewrite | None = None,
    ) -> None:
        """On `word` in the statement, or in one voice's cell of it; failing that, on all of it.

        The first `skip` words are not searched. A word such as "adsr:" takes in its value.
        """
        assert statement.line is not None
        text, _ = grammar.split_comment(self._lines[statement.line - 1])
        if voice is None:
            first, stop = len(text) - len(text.lstrip()), len(text.rstrip())
        else:
            first, stop = (column - 1 for column in grammar.cell_columns(text, voice))
        # The search starts inside the first word, which is a keyword or a pitch.
        start = stop - len(text[first:stop].split(maxsplit=skip)[-1]) if skip else first + 1
        found = _find(word, text, start, stop) if word else None
        begin, end = found.span() if found else (first, stop)
        if rewrite:
            spans = (each.span() for each in _pattern(rewrite.old).finditer(text, first, stop))
            if old := next((span for span in spans if span[1] > begin), None):
                place = statement.line, old[0] + 1, old[1] + 1
                fixes = *fixes, replacement(*place, rewrite.new, safe=rewrite.safe)
        self.report.add(code, message, statement.line, begin + 1, end_column=end + 1, fixes=fixes)

    def add_finding(
        self, found: Finding, statement: model.Statement, voice: int | None = None
    ) -> None:
        code, message, word, rewrite, fixes, skip = found
        self.add(
            code, message, statement, word, voice=voice, fixes=fixes, skip=skip, rewrite=rewrite
        )

    def removal(self, statement: model.Statement) -> Fix:
        """Deletes the statement's line, which may not be the one that the writer would keep."""
        assert statement.line is not None
        edit = Edit(statement.line, 1, statement.line + 1, 1, "")
        return Fix(f"Delete line {statement.line}", (edit,), safe=False)

    def move(self, statement: model.Statement, above: model.Statement, title: str) -> Fix:
        """A safe fix that moves the statement's line, comment and all."""
        assert statement.line is not None and above.line is not None
        insertion = Edit(above.line, 1, above.line, 1, f"{self._lines[statement.line - 1]}\n")
        return Fix(title, (insertion, *self.removal(statement).edits), safe=True)

    def rewritten(self, statement: model.Statement, text: str) -> Fix:
        """An unsafe fix that replaces the statement and keeps its comment."""
        assert statement.line is not None
        code, _ = grammar.split_comment(self._lines[statement.line - 1])
        columns = len(code) - len(code.lstrip()) + 1, len(code.rstrip()) + 1
        return replacement(statement.line, *columns, text, safe=False)


def _find(word: str, text: str, start: int, stop: int) -> re.Match[str] | None:
    """Names differ by their case, but an option's word may be written in any."""
    found = _pattern(word).search(text, start, stop)
    return found or _pattern(word, re.IGNORECASE).search(text, start, stop)


@lru_cache(maxsize=512)
def _pattern(words: str, flags: int = 0) -> re.Pattern[str]:
    if words.endswith(":"):
        return re.compile(rf"(?<!\w){re.escape(words[:-1])} *: *(?:{grammar.VALUE})", re.IGNORECASE)
    spaced = " +".join(map(re.escape, words.split()))
    return re.compile(rf"(?<!\w){spaced}(?!\w)", flags)
