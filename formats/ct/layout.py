"""Aligns the columns of rows, for both the writer and `tidy`."""

import re
from collections.abc import Sequence

from formats import limits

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


def with_comment(code: str, comment: str) -> str:
    return f"{code}  {comment}" if comment else code
