"""The change to a file as a unified diff: readable on a terminal, and in a pipe fit for `patch`."""

import re
import sys
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import groupby
from typing import NamedTuple

from formats.diagnostics import printable
from formats.source import Source

_CONTEXT_LINES = 3
# Matching takes quadratic time, so it sees this many lines at once.
_WINDOW_LINES = 200
# A pipe may still end at a terminal. No tune needs these, and no encoding's letters hold them.
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f\x7f-\x9f]")


class _Change(NamedTuple):
    """Indices of the lines that go, and of those that come."""

    old: range
    new: range


def print_diff(old: Source, new: Source) -> None:
    header = [printable(f"{sign} {old.path}") for sign in ("---", "+++")]
    # `patch` cannot work on UTF-16 or UTF-32, so those are only shown.
    if (
        sys.stdout.isatty()
        or not hasattr(sys.stdout, "buffer")
        or "\n".encode(old.encoding) != b"\n"
    ):
        before, after = (_lines(source, r"\r\n|\r|\n") for source in (old, new))
        for line in (*header, *_hunks(before, after)):
            print("\t".join(map(printable, line.rstrip("\r\n").split("\t"))))
        return
    if " " in str(old.path):
        # A tab tells `patch` where a name ends.
        header = [f"{line}\t" for line in header]
    sys.stdout.flush()
    write = sys.stdout.buffer.write
    write("".join(f"{line}\n" for line in header).encode())
    stand_in = "\ufffd" if old.encoding == "utf-8" else "?"
    for line in _hunks(_lines(old, "\n"), _lines(new, "\n")):
        if not line.endswith("\n"):
            line += "\n\\ No newline at end of file\n"
        write(_CONTROLS.sub(stand_in, line).encode(old.encoding, "surrogateescape"))
    sys.stdout.buffer.flush()


def _lines(source: Source, end: str) -> list[str]:
    """Each with its end, and the first with the byte-order mark."""
    text = source.mark.decode(source.encoding) + source.text()
    return re.findall(f"(?s).*?(?:{end})|.+", text)


def _hunks(old: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    groups: list[list[_Change]] = []
    for change in _changes(old, new):
        if groups and change.old.start - groups[-1][-1].old.stop <= 2 * _CONTEXT_LINES:
            groups[-1].append(change)
        else:
            groups.append([change])
    for group in groups:
        first, last = group[0], group[-1]
        above = min(_CONTEXT_LINES, first.old.start)
        below = min(_CONTEXT_LINES, len(old) - last.old.stop)
        old_part = range(first.old.start - above, last.old.stop + below)
        new_part = range(first.new.start - above, last.new.stop + below)
        yield f"@@ -{old_part.start + 1},{len(old_part)} +{new_part.start + 1},{len(new_part)} @@\n"
        shown = old_part.start
        for change in group:
            yield from (f" {line}" for line in old[shown : change.old.start])
            yield from (f"-{old[index]}" for index in change.old)
            yield from (f"+{new[index]}" for index in change.new)
            shown = change.old.stop
        yield from (f" {line}" for line in old[shown : old_part.stop])


def _changes(old: Sequence[str], new: Sequence[str]) -> Iterator[_Change]:
    if len(old) == len(new):
        # Rows are much alike, so a search for matches would pair some with their neighbours.
        for same, group in groupby(range(len(old)), lambda index: old[index] == new[index]):
            if not same:
                run = [*group]
                yield _Change(*[range(run[0], run[-1] + 1)] * 2)
        return
    i = j = 0
    while i < len(old) or j < len(new):
        windows = old[i : i + _WINDOW_LINES], new[j : j + _WINDOW_LINES]
        steps = SequenceMatcher(None, *windows, autojunk=False).get_opcodes()
        # What follows the last match may have its match in the next window.
        if len(steps) > 1 and steps[-1][0] != "equal":
            steps.pop()
        for kind, i1, i2, j1, j2 in steps:
            if kind != "equal":
                yield _Change(range(i + i1, i + i2), range(j + j1, j + j2))
        i, j = i + steps[-1][2], j + steps[-1][4]
