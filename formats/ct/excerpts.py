"""Pieces of a line that know their place, so that a check can point at them and replace them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from formats.ct import grammar, model, values
from formats.diagnostics import Edit, Fix, Report
from formats.parsing import Token
from formats.source import Source


class Excerpt(NamedTuple):
    line: int
    column: int
    text: str

    @property
    def end_column(self) -> int:
        return self.column + len(self.text)

    def find(self, pattern: str) -> list["Excerpt"]:
        """Each match, or its group if the pattern has one."""
        return [
            Excerpt(self.line, self.column + found.start(group), found[group])
            for found in re.finditer(pattern, self.text)
            for group in [found.lastindex or 0]
        ]

    def words(self) -> list["Excerpt"]:
        return self.find(r"\S+")

    def replaced(self, text: str) -> Edit:
        return Edit(self.line, self.column, self.line, self.end_column, text)

    def before(self, text: str) -> Edit:
        return Edit(self.line, self.column, self.line, self.column, text)

    def after(self, text: str) -> Edit:
        return Edit(self.line, self.end_column, self.line, self.end_column, text)

    def rewritten(self, text: str, *, safe: bool) -> Fix:
        return Fix(f"Write {text}", (self.replaced(text),), safe)

    def report(self, report: Report, code: str, message: str, *fixes: Fix) -> None:
        report.add(code, message, self.line, self.column, end_column=self.end_column, fixes=fixes)


def code_of(statement: model.Statement, source: Source) -> Excerpt:
    """The statement in plain characters, without its comment and the blanks round it."""
    assert statement.line is not None
    code = grammar.split_comment(source.lines[statement.line - 1])[0].rstrip()
    text = code.lstrip()
    return Excerpt(statement.line, len(code) - len(text) + 1, text)


def cell_of(row: Excerpt, voice: int) -> Excerpt:
    column = row.column + grammar.cell_column(row.text, voice) - 1
    return Excerpt(row.line, column, row.text[column - row.column :].partition("|")[0].rstrip())


def line_above(line: int, text: str) -> Edit:
    return Edit(line, 1, line, 1, f"{text}\n")


def pairs_in(brackets: Excerpt, *, end_in_names: bool) -> Iterator[tuple[Excerpt, Excerpt]]:
    """The values of `((a, b), (c, d))`, which the reader has accepted."""
    for pair in brackets.find(r"\(\s*([^()]+)\)"):
        first, second = values.split_pair(Token(pair.text, pair.column), ends_in_name=end_in_names)
        yield (
            Excerpt(pair.line, first.column, first.text),
            Excerpt(pair.line, second.column, second.text),
        )


def arpeggio_of(params: Excerpt) -> list[tuple[Excerpt, Excerpt]]:
    """The time and the multiplier of each step, in a line that has an arpeggio."""
    *_, brackets = params.find(r"(?i)(?<!\w)arpeggio\s*:\s*(\((?:[^()]|\([^()]*\))*\))")
    return [*pairs_in(brackets, end_in_names=False)]
