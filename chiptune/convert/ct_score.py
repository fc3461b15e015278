"""Lays converted rows out for an editor: in bars and sections, under headings, with repeats."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from chiptune.convert.repeats import Item, Repeat, nest
from formats.ct import model

_ROWS_BETWEEN_HEADINGS = 48
# A repeat takes a comment, a label and a jump.
_FEWEST_ROWS_SAVED = 4
_LONGEST_LABEL = 40


class TimedRow(NamedTuple):
    step_ms: float
    cells: tuple[model.Cell | None, ...]


@dataclass(frozen=True)
class _Bar:
    """A bar, or the part of one on either side of a marker. Bars that sound alike are equal."""

    rows: tuple[TimedRow, ...]
    first_row: int = field(compare=False)


def voice_list(names: Sequence[str]) -> Iterator[model.Comment]:
    """Which columns each name has."""
    for name, group in groupby(enumerate(names, 1), lambda pair: pair[1]):
        first, *others = (number for number, _ in group)
        voices = f"Voices {first} to {others[-1]}" if others else f"Voice {first}"
        yield model.Comment(f"{voices}: {name}")


class Layout:
    """`statements` play `rows` in order. `markers` has the names that stand at each row.

    8Beat keeps only one mark for each row, so all that jump to a row share its label.
    """

    def __init__(
        self,
        rows: Sequence[TimedRow],
        column_names: Sequence[str],
        bar_rows: Sequence[int],
        markers: dict[int, list[str]],
        loop_row: int | None,
    ) -> None:
        self.statements: list[model.Statement] = []
        self._markers, self._heading = markers, _heading(rows, column_names)
        self._bar_numbers = {row: number for number, row in enumerate(bar_rows, 1)}
        self._labels: dict[int, str] = {}
        self._label_uses = Counter[str]()
        # The step in force, or None where a jump may arrive with another.
        self._step_ms: float | None = None
        self._rows_since_heading = _ROWS_BETWEEN_HEADINGS
        self._repeat_comments: list[model.Comment] = []
        for row, names in markers.items():
            self._label(row, names[0])
        if loop_row is not None:
            self._label(loop_row, "loop")
        # No repeat may hide the start of a section.
        sections = {0, *self._labels}
        edges = sorted({*sections, *(row for row in bar_rows if row < len(rows)), len(rows)})
        runs: list[list[_Bar]] = []
        for first, stop in pairwise(edges):
            if first in sections:
                runs.append([])
            runs[-1].append(_Bar(tuple(rows[first:stop]), first))
        for run in runs:
            self._add(nest(run, lambda bar: len(bar.rows), _FEWEST_ROWS_SAVED))
        if loop_row is not None:
            self.statements.append(model.Goto(self._labels[loop_row]))

    def _label(self, row: int, name: str) -> str:
        if row not in self._labels:
            label = stem = "_".join(re.findall(r"\w+", name))[:_LONGEST_LABEL] or "marker"
            while self._label_uses[label.casefold()]:
                self._label_uses[stem.casefold()] += 1
                label = f"{stem}_{self._label_uses[stem.casefold()]}"
            self._label_uses[label.casefold()] += 1
            self._labels[row] = label
        return self._labels[row]

    def _add(self, items: Sequence[Item[_Bar]]) -> None:
        for item in items:
            if isinstance(item, _Bar):
                self._add_bar(item)
            elif isinstance(item, Repeat):
                first = item.items[0]
                while isinstance(first, Repeat):
                    first = first.items[0]
                assert isinstance(first, _Bar)
                number = self._bar_numbers.get(first.first_row)
                label = self._label(first.first_row, f"bar{number}" if number else "repeat")
                self._repeat_comments.append(model.Comment(f"Played {item.passes} times"))
                self._add(item.items)
                self.statements.append(model.GotoTimes(label, item.passes - 1))

    def _add_bar(self, bar: _Bar) -> None:
        out, first = self.statements, bar.first_row
        out.append(model.Comment())
        out += (model.Comment(f"== {name} ==") for name in self._markers.get(first, ()))
        if first in self._bar_numbers:
            out.append(model.Comment(f"Bar {self._bar_numbers[first]}"))
        out += self._repeat_comments
        self._repeat_comments = []
        if first in self._labels:
            out.append(model.Label(self._labels[first]))
            self._step_ms = None
        needs_heading = first in self._markers or self._rows_since_heading >= _ROWS_BETWEEN_HEADINGS
        for step_ms, cells in bar.rows:
            if step_ms != self._step_ms:
                out.append(model.TimeStep(step_ms))
                self._step_ms = step_ms
            if needs_heading:
                out.append(self._heading)
                needs_heading, self._rows_since_heading = False, 0
            out.append(model.Row(cells))
        self._rows_since_heading += len(bar.rows)


def _heading(rows: Sequence[TimedRow], names: Sequence[str]) -> model.Comment:
    """A comment whose names stand over their columns."""
    widths = [1] * len(names)
    for _, cells in rows:
        for index, cell in enumerate(cells):
            if cell:
                text = f"{cell.pitch} {cell.duration_ms} {cell.instrument}"
                widths[index] = max(widths[index], len(text))
    fitted = (name[:width].ljust(width) for name, width in zip(names, widths, strict=True))
    return model.Comment(f";   | {' | '.join(fitted)} |" if names else "")
