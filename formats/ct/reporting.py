"""Reports about statements, which know their line but not the columns of their words."""

import re
from collections.abc import Sequence

from formats.ct import grammar, model
from formats.diagnostics import Fix, Report
from formats.source import Source


class StatementReport:
    """Adds findings to a report, at the column where a word stands in the source."""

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
    ) -> None:
        """At `word` in the statement, or in one voice's cell of it; failing that, at its start."""
        assert statement.line is not None
        text, _ = grammar.split_comment(self._lines[statement.line - 1])
        if voice is None:
            start = len(text) - len(text.lstrip())
        else:
            start = grammar.cell_column(text, voice) - 1
        found = None
        if word:
            # The search starts inside the first word, which is a keyword or a pitch.
            pattern = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)", re.IGNORECASE)
            found = pattern.search(text, start + 1)
        column = (found.start() if found else start) + 1
        self.report.add(code, message, statement.line, column, fixes=fixes)
