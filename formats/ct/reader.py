"""Lines to a `Document`. A line that cannot be read is reported and kept as prose."""

import re
from dataclasses import replace

from formats import limits
from formats.ct import grammar, model, vocabulary
from formats.ct.faults import fault_at, rewrite
from formats.ct.hints import Hints
from formats.ct.pieces import CellValue, Command, read_cell, read_command
from formats.ct.statements import KEYWORDS
from formats.diagnostics import Fault, Report, refusal
from formats.foreign import foreign_text
from formats.parsing import Token
from formats.source import Source, without_stray_bytes

_FIRST_WORD = re.compile(r"\s*([^\s|]*)")


def read(source: Source, report: Report) -> model.Document:
    """Raises TuneError only for a file that is no tune; other faults go to `report`."""
    if kind := foreign_text(source.lines):
        raise refusal("not-a-tune", f"this is {kind}, not a tune", source.path, 1, 1)
    reader = _Reader(report, Hints(source.lines, report))
    statements: list[model.Statement] = []
    ended = False
    for number, line in enumerate(source.lines, 1):
        if not line.isascii():
            line = without_stray_bytes(line)
        statement = model.Prose(line, line=number) if ended else reader.line(line, number)
        ended = ended or type(statement) is model.End
        statements.append(statement)
    if not reader.has_music:
        message = "this is not a tune: it has no instrument and no TAB row"
        raise refusal("not-a-tune", message, source.path, 1, 1)
    return model.Document(tuple(statements))


class _Reader:
    def __init__(self, report: Report, hints: Hints) -> None:
        self.has_music = False
        self._report, self._hints = report, hints
        self._may_be_title = True
        # Long tunes say the same few things again and again.
        self._commands: dict[str, Command] = {}
        self._prose_faults: dict[str, Fault] = {}
        self._cells: dict[str, CellValue] = {"-": None}
        self._cell_faults: dict[str, tuple[Fault, ...]] = {}

    def line(self, line: str, number: int) -> model.Statement:
        code, comment = grammar.split_comment(line)
        if code.startswith("TAB "):
            word = "TAB"
        elif not code.strip():
            return model.Comment(comment, line=number)
        else:
            word = _first_word(code)
        keyword = KEYWORDS.get(word.upper())
        is_title = self._may_be_title and word != keyword
        self._may_be_title &= word.startswith(("```", "~~~"))

        statement: model.Statement | None = None
        if keyword == "TAB" and not (is_title and "|" not in code and code.split()[1:] != ["-"]):
            statement = self._row(code, comment, number)
        elif keyword in (None, "TAB") or (
            keyword in vocabulary.EVERYDAY_SIGNS and code.strip() != word
        ):
            self._prose(code, word, number)
        else:
            assert keyword is not None
            statement, faults = self._command(code.rstrip(), keyword)
            if statement is None and is_title:
                self._prose(code, word, number)
            else:
                self.has_music |= keyword.islower() and (word == keyword or bool(statement))
                for fault in faults:
                    self._report.add_fault(fault, number)
            if statement is not None:
                statement = replace(statement, comment=comment, line=number)
        return statement or model.Prose(line.rstrip(), line=number)

    def _prose(self, code: str, word: str, number: int) -> None:
        if code not in self._prose_faults:
            self._prose_faults[code] = self._hints.prose(code, word)
        self._report.add_fault(self._prose_faults[code], number)

    def _command(self, code: str, keyword: str) -> Command:
        if code not in self._commands:
            statement, faults = read_command(code, keyword)
            self._commands[code] = statement, self._improved(faults, code)
        return self._commands[code]

    def _improved(self, faults: tuple[Fault, ...], code: str) -> tuple[Fault, ...]:
        return tuple(self._hints.improved(fault, code) for fault in faults)

    def _row(self, code: str, comment: str, number: int) -> model.Row | None:
        self.has_music = True
        texts = grammar.split_cells(code)
        if not texts:
            message = "this row has no cells, so it takes no time; 'TAB -' is a pause"
            row = Token(code.strip(), len(code) - len(code.lstrip()) + 1)
            fault = fault_at(row, "empty-row", message, rewrite(row, "TAB -"))
            self._report.add_fault(fault, number)
            return None
        if len(texts) > limits.VOICES:
            message = f"the row has more cells than the limit of {limits.VOICES} voices"
            column = grammar.cell_column(code, limits.VOICES)
            self._report.add("limit", message, number, column, end_column=len(code.rstrip()) + 1)
            return None
        texts = [*map(str.strip, texts)]
        for text in texts:
            if text not in self._cells:
                self._cells[text], faults = read_cell(text)
                if faults:
                    self._cell_faults[text] = self._improved(faults, text)
        if not self._cell_faults.keys().isdisjoint(texts):
            self._report_cells(texts, code, number)
        cells = tuple(map(self._cells.__getitem__, texts))
        if "|" not in code and cells[0] is None:
            cells = ()
        return model.Row(cells, comment=comment, line=number)

    def _report_cells(self, texts: list[str], code: str, number: int) -> None:
        for index, text in enumerate(texts):
            if text in self._cell_faults:
                indent = grammar.cell_column(code, index) - 1
                for fault in self._cell_faults[text]:
                    self._report.add_fault(fault, number, indent)


def _first_word(code: str) -> str:
    found = _FIRST_WORD.match(code)
    assert found is not None
    return "TAB" if found[1].upper() == "TAB-" else found[1]
