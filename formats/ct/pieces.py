"""A command or a cell, read by itself, with its faults.

An editor has the whole file read at each key, and pyparsing is slow, so the latest are kept.
"""

import re
from functools import lru_cache

from formats.codes import SEVERITIES
from formats.ct import grammar, model
from formats.ct.faults import fault_at, rewrite, spanning
from formats.ct.statements import LineReader
from formats.diagnostics import Edit, Fault, Fix, quote
from formats.parsing import Token

CellValue = model.Cell | str | None
Command = tuple[model.Statement | None, tuple[Fault, ...]]

_LONGEST_KEPT_CHARACTERS = 200
_WORD = re.compile(r"\S*")


def read_command(code: str, keyword: str) -> Command:
    """There is no statement if a fault is an error."""
    is_kept = len(code) <= _LONGEST_KEPT_CHARACTERS
    return (_kept_command if is_kept else _command)(code, keyword)


def read_cell(text: str) -> tuple[CellValue, tuple[Fault, ...]]:
    """A cell that cannot be read stays as its text, and plays as a pause."""
    return (_kept_cell if len(text) <= _LONGEST_KEPT_CHARACTERS else _cell)(text)


def _command(code: str, keyword: str) -> Command:
    reader = LineReader(code)
    try:
        statement = reader.statement(keyword)
    except Fault as fault:
        reader.faults.append(fault)
        statement = None
    faults = tuple(_settled(fault, code) for fault in reader.faults)
    return None if _first_error(reader) else statement, faults


def _cell(text: str) -> tuple[CellValue, tuple[Fault, ...]]:
    if not text:
        message = "an empty cell is played as a pause; write '-' for one"
        fix = Fix("Write '-'", (Edit(1, 1, 1, 1, "- "),), safe=True)
        return text, (Fault("bad-cell", message, 1, 2, [fix]),)
    reader = LineReader(text)
    try:
        cell = reader.cell()
        if error := _first_error(reader):
            raise error
    except Fault as fault:
        # A fault in column 1 is the pitch's own.
        found = _settled((fault.column > 1 and _usual_slip(text)) or fault, text)
        if found.code != "limit":
            message = f"this note is not played: {found.message}"
            found = Fault("bad-cell", message, found.column, found.end_column, found.fixes)
        return " ".join(text.split()), (found,)
    # `score` reports a stray word, because only it can tell that "VOICE 4" means "VOICE4".
    faults = (fault for fault in reader.faults if not _is_first_stray(fault, cell, text))
    return cell, tuple(_settled(fault, text) for fault in faults)


_kept_command = lru_cache(maxsize=2**11)(_command)
_kept_cell = lru_cache(maxsize=2**14)(_cell)


def _settled(fault: Fault, code: str) -> Fault:
    """A copy that has an end, and no traceback that would keep a whole tune in memory."""
    word = _WORD.match(code, fault.column - 1)
    end_column = fault.end_column or max(fault.column, word.end() + 1 if word else 0)
    return Fault(fault.code, fault.message, fault.column, end_column, fault.fixes)


def _first_error(reader: LineReader) -> Fault | None:
    return next((fault for fault in reader.faults if SEVERITIES[fault.code] == "error"), None)


def _is_first_stray(fault: Fault, cell: model.Cell, text: str) -> bool:
    if fault.code != "unknown-option" or ":" in cell.ignored[0]:
        return False
    return len(text[: fault.column - 1].split()) == 3


def _usual_slip(cell: str) -> Fault | None:
    """For a cell that could not be read. The grammar can only say which word it expected."""
    words = [Token(found[0], found.start() + 1) for found in re.finditer(r"\S+", cell)]
    if len(words) > 2 and words[2].text.startswith("&"):
        name = words[2].text[1:]
        line = quote(f"instrument {name} &{name}", longest=80)
        message = f"a library instrument needs a line such as {line}, and no '&' here"
        return fault_at(words[2], "syntax", message, rewrite(words[2], name))
    if len(words) == 1:
        example = quote(f"{cell} 100 LEAD")
        return fault_at(words[0], "syntax", f"it lacks a length and an instrument, as in {example}")
    # A third word that could be a name means that the second is a bad length.
    if words[1].text[0].isalpha() and grammar.is_name(words[1].text):
        if len(words) == 2 or ":" in words[2].text:
            meant = f"100 {words[1].text}"
            message = f"it lacks a length in ms, as in {quote(f'{words[0].text} {meant}')}"
            return fault_at(words[1], "syntax", message, rewrite(words[1], meant))
        if words[2].text.isdecimal():
            both, meant = spanning(cell, words[1], words[2]), f"{words[2].text} {words[1].text}"
            message = f"the length comes before the instrument: write {quote(meant)}"
            return fault_at(both, "syntax", message, rewrite(both, meant))
    return None
