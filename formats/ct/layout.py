"""Aligns the columns of rows, for both the writer and `tidy`."""

import re
from collections.abc import Sequence

from formats import limits
from formats.ct import model

# One very long cell, most likely a mistake, should not widen every row.
_WIDEST_COLUMN = 48


def aligned_rows(rows: Sequence[Sequence[str]]) -> list[str]:
    """A `TAB` line for each row of cell texts. A row with no cells is a pause in all voices."""
    widths = [1] * max(map(len, rows), default=0)
    for cells in rows:
        for voice, cell in enumerate(cells):
            if widths[voice] < len(cell) <= _WIDEST_COLUMN:
                widths[voice] = len(cell)
    lines = []
    for cells in rows:
        padded = " | ".join(map(str.ljust, cells, widths))
        if len(padded) > limits.LINE_CHARACTERS // 2:
            padded = " | ".join(cells)
        line = f"TAB | {padded} |" if cells else "TAB -"
        # After a blank, a cell's opening # would make a comment of the rest of the row.
        lines.append(re.sub(r"\| (#[^|]*)", r"|\1 ", line) if "| #" in line else line)
    return lines


def voice_count(document: model.Document) -> int:
    counts = (found.count for found in document.statements if isinstance(found, model.NumVoices))
    return next(counts, 0) or max((len(row.cells) for row in document.rows), default=0)


def left_open(line: str, row: model.Row, voices: int) -> str:
    """A short row loses its closing bar before a comment: 8Beat would crash looking for a cell."""
    if row.comment and 0 < len(row.cells) < voices and row.cells[-1] != "":
        return line.removesuffix("|").rstrip()
    return line


def with_comment(code: str, comment: str) -> str:
    return f"{code}  {comment}" if comment else code
