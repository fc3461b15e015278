"""The line of a song's words that is being sung, and the next, for the terminal view."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Protocol, runtime_checkable

from rich.cells import cell_len
from rich.text import Text

from chiptune.engines.base import Engine, Loop
from formats.diagnostics import printable

# Each syllable, with the time at which it is sung.
_Line = Sequence[tuple[float, str]]


@runtime_checkable
class HasLyrics(Protocol):
    @property
    def lyrics(self) -> Sequence[_Line]:
        """The lines of one pass, in order. None is empty."""


def lyric_lines(engine: Engine, loops: int | None, position_s: float, width: int) -> list[Text]:
    """Two lines, or none for a tune with no words."""
    if not isinstance(engine, HasLyrics) or not engine.lyrics:
        return []
    lines = _lines_from(engine.lyrics, engine.loop, loops, position_s)
    current: _Line = next(lines, ())
    following: _Line = next(lines, ())
    sung = printable("".join(text for time_s, text in current if time_s <= position_s))
    unsung = printable("".join(text for time_s, text in current if time_s > position_s))
    # A line that is wider than the window moves left as it is sung.
    room = max(0, width - min(cell_len(unsung), width // 3))
    sung = sung[max(0, len(sung) - room) :]
    while cell_len(sung) > room:
        sung = sung[1:]
    return [
        Text.assemble((sung, "bold bright_cyan underline"), unsung),
        Text(printable("".join(text for _, text in following)), "dim"),
    ]


def _lines_from(
    lines: Sequence[_Line], loop: Loop | None, loops: int | None, position_s: float
) -> Iterator[_Line]:
    """From the latest line begun in this pass, with the times at which they are heard."""
    passes = loops if loop else 1
    period_s, end_s = (loop.period_s, loop.pass_ends_s[0]) if loop else (0.0, math.inf)
    # Before 0, in a section that starts inside the loop.
    start_s = end_s - period_s if loop else 0.0
    current = loop.passes_until(position_s) if loop else 1
    current = min(current, passes or current)
    # Should the loop have no words, those of the last pass still come.
    for number in sorted({current, min(current + 1, passes or current + 1), passes or current}):
        shift_s = (number - 1) * period_s
        from_s, stop_s = start_s if number > 1 else 0, math.inf if number == passes else end_s
        begun = bisect_right(lines, max(from_s, position_s - shift_s), key=lambda line: line[0][0])
        if number > current:
            begun = bisect_right(lines, from_s - 1e-9, key=lambda line: line[0][0])
        for line in islice(lines, max(0, begun - 1), None):
            if line[0][0] >= stop_s:
                break
            if heard := [(at_s + shift_s, text) for at_s, text in line if from_s <= at_s < stop_s]:
                yield heard
