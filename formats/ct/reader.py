"""Lines to a `Document`. A line that cannot be read is reported and kept as prose."""

import re
from dataclasses import replace

from formats import limits
from formats.codes import SEVERITIES
from formats.ct import grammar, model, vocabulary
from formats.ct.statements import KEYWORDS, LineReader
from formats.diagnostics import Fault, Report, quote, refusal
from formats.foreign import foreign_text
from formats.source import Source, without_stray_bytes

_FIRST_WORD = re.compile(r"\s*([^\s|]*)")
_CellValue = model.Cell | str | None


def read(source: Source, report: Report) -> model.Document:
    """Raises TuneError only for a file that is no tune; other faults go to `report`."""
    if kind := foreign_text(source.lines):
        raise refusal("not-a-tune", f"this is {kind}, not a tune", source.path, 1, 1)
    reader = _Reader(report)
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
    def __init__(self, report: Report) -> None:
        self.has_music = False
        self._report = report
        self._may_be_title = True
        # Long tunes say the same few things again and again, and pyparsing is slow.
        self._commands: dict[str, tuple[model.Statement | None, list[Fault]]] = {}
        self._cells: dict[str, _CellValue] = {"-": None}
        self._cell_faults: dict[str, list[Fault]] = {}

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

        statement: model.Statement | None
        if keyword == "TAB" and not (is_title and "|" not in code and code.split()[1:] != ["-"]):
            statement = self._row(code, comment, number)
        elif keyword in (None, "TAB") or (
            keyword in vocabulary.EVERYDAY_SIGNS and code.strip() != word
        ):
            statement = self._prose(code, word, number)
        else:
            assert keyword is not None
            statement, faults = self._command(code.rstrip(), keyword)
            if statement is None and is_title:
                self._prose(code, word, number)
            else:
                self.has_music |= keyword.islower() and (word == keyword or bool(statement))
                for fault in faults:
                    self._report.add(fault.code, fault.message, number, fault.column)
            if statement is not None:
                statement = replace(statement, comment=comment, line=number)
        return statement or model.Prose(line.rstrip(), line=number)

    def _prose(self, code: str, word: str, number: int) -> model.Statement | None:
        message = f"{quote(code.strip())} is no command, so the line is skipped"
        hint = ""
        if word.upper() in vocabulary.EVERYDAY_SIGNS:
            hint = f"; {word.upper()} is a command only when alone on its line"
        elif code.lstrip().startswith("|"):
            hint = "; a row starts with TAB"
        elif word.upper() not in KEYWORDS and (word.isupper() or word.islower()):
            hint = self._report.guess(word, "keyword", [*KEYWORDS.values()])
        column = len(code) - len(code.lstrip()) + 1
        self._report.add("prose", message + (hint or "; start a comment with ;"), number, column)
        return None

    def _command(self, code: str, keyword: str) -> tuple[model.Statement | None, list[Fault]]:
        if code not in self._commands:
            reader = LineReader(code)
            try:
                statement = reader.statement(keyword)
            except Fault as fault:
                self._commands[code] = None, [*reader.faults, fault]
            else:
                self._commands[code] = None if _first_error(reader) else statement, reader.faults
        return self._commands[code]

    def _row(self, code: str, comment: str, number: int) -> model.Row | None:
        self.has_music = True
        texts = grammar.split_cells(code)
        if not texts:
            message = "this row has no cells, so it takes no time; 'TAB -' is a pause"
            self._report.add("empty-row", message, number)
            return None
        if len(texts) > limits.VOICES:
            message = f"the row has more cells than the limit of {limits.VOICES} voices"
            self._report.add("limit", message, number, grammar.cell_column(code, limits.VOICES))
            return None
        texts = [*map(str.strip, texts)]
        for text in texts:
            if text not in self._cells:
                self._cells[text], faults = _read_cell(text)
                if faults:
                    self._cell_faults[text] = faults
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
                    self._report.add(fault.code, fault.message, number, indent + fault.column)


def _first_word(code: str) -> str:
    found = _FIRST_WORD.match(code)
    assert found is not None
    return "TAB" if found[1].upper() == "TAB-" else found[1]


def _first_error(reader: LineReader) -> Fault | None:
    return next((fault for fault in reader.faults if SEVERITIES[fault.code] == "error"), None)


def _read_cell(text: str) -> tuple[_CellValue, list[Fault]]:
    """A cell that cannot be read stays as its text, and plays as a pause."""
    if not text:
        return text, [Fault("bad-cell", "an empty cell is played as a pause; write '-' for one")]
    reader = LineReader(text)
    try:
        cell = reader.cell()
        if error := _first_error(reader):
            raise error
    except Fault as fault:
        code, message = "bad-cell", f"this note is not played: {fault.message}"
        if fault.code == "limit":
            code, message = fault.code, fault.message
        return " ".join(text.split()), [Fault(code, message, fault.column)]
    # `score` reports a stray word, because only it can tell that "VOICE 4" means "VOICE4".
    return cell, [fault for fault in reader.faults if not _is_first_stray(fault, cell, text)]


def _is_first_stray(fault: Fault, cell: model.Cell, text: str) -> bool:
    if fault.code != "unknown-option" or ":" in cell.ignored[0]:
        return False
    return len(text[: fault.column - 1].split()) == 3
