"""Applies the edits of fixes to a file, in its own encoding and line ends."""

import re
from bisect import bisect_left
from collections.abc import Iterable

from formats.diagnostics import Edit, Fix
from formats.source import Source

_Place = tuple[int, int]


def _range(edit: Edit) -> tuple[_Place, _Place]:
    return (edit.line, edit.column), (edit.end_line, edit.end_column)


def _collide(first: tuple[_Place, _Place], second: tuple[_Place, _Place]) -> bool:
    """For two ranges in order. Two insertions at one place have no order, so they collide too."""
    return first[1] > second[0] or first == second


def without_overlaps(fixes: Iterable[Fix]) -> list[Fix]:
    """Each fix whose edits overlap none of an earlier one's. A fix is taken whole or not at all."""
    taken: list[tuple[_Place, _Place]] = []
    chosen = []

    def is_free(new: tuple[_Place, _Place]) -> bool:
        index = bisect_left(taken, new)
        before, after = taken[max(0, index - 1) : index], taken[index : index + 1]
        return not (before and _collide(before[0], new)) and not (after and _collide(new, after[0]))

    for fix in fixes:
        ranges = [*map(_range, fix.edits)]
        if all(map(is_free, ranges)):
            chosen.append(fix)
            for new in ranges:
                taken.insert(bisect_left(taken, new), new)
    return chosen


def edited_source(source: Source, edits: Iterable[Edit]) -> Source:
    """Every edit counts places in the text as given. Raises ValueError if two overlap.

    A new line ends as the line that it was put in does.
    """
    return Source(source.encoded(_edited_text(source.text(), edits)), source.path)


def _edited_text(text: str, edits: Iterable[Edit]) -> str:
    ends = [*re.finditer(r"\r\n|\r|\n", text)]
    starts = [0, *(end.end() for end in ends)]
    stops = [*(end.start() for end in ends), len(text)]

    def offset(line: int, column: int) -> int:
        if line > len(starts):
            return len(text)
        return min(starts[line - 1] + column - 1, stops[line - 1])

    pieces: list[str] = []
    done = 0
    is_open = starts[-1] < len(text)
    for edit in sorted(edits, key=_range):
        start, stop = offset(edit.line, edit.column), offset(edit.end_line, edit.end_column)
        if not done <= start <= stop:
            raise ValueError(f"the edit at {edit.line}:{edit.column} overlaps another")
        new = edit.text
        if edit.line > len(starts) and is_open:
            # The last line has no end yet, and this one goes below it.
            new, is_open = f"\n{new}", False
        line_end = ends[min(edit.line, len(ends)) - 1][0] if ends else "\n"
        pieces += text[done:start], new.replace("\n", line_end)
        done = stop
    return "".join([*pieces, text[done:]])
