"""Diagnostics and failures as a person reads them."""

import os
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TextIO

from chiptune.cli.flags import flag_of
from chiptune.options import InapplicableOptionError
from formats.diagnostics import ChiptuneError, Diagnostic, TuneError, counted, printable
from formats.source import Source

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_MOST_SHOWN = 5
_EXCERPT_CHARACTERS = 100


def is_our_terminal(stream: TextIO | None) -> bool:
    """Whether `stream` is a terminal that knows escapes, and we are its foreground job."""
    if stream is None or not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        return True
    try:
        return os.tcgetpgrp(stream.fileno()) == os.getpgrp()
    except OSError:
        return False


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def headline(diagnostic: Diagnostic, stream: TextIO) -> str:
    text = str(diagnostic)
    # An old Windows console shows escapes as text; its newer terminal announces itself.
    knows_colour = sys.platform != "win32" or "WT_SESSION" in os.environ
    if os.environ.get("NO_COLOR") or not knows_colour or not is_our_terminal(stream):
        return text
    word = f" {diagnostic.severity}:"
    return text.replace(word, f"\x1b[{_COLOURS[diagnostic.severity]}m{word}\x1b[0m", 1)


def excerpt(diagnostic: Diagnostic, sources: Iterable[Source]) -> list[str]:
    """The source line, and under it a mark on the text at fault."""
    source = next((source for source in sources if source.path == diagnostic.path), None)
    if not source or not diagnostic.line or diagnostic.code == "not-a-tune":
        return []
    try:
        line = printable(source.lines[diagnostic.line - 1])
    except (TuneError, IndexError):
        return []
    index = (diagnostic.column or 1) - 1
    first = max(0, min(index - _EXCERPT_CHARACTERS // 2, len(line) - _EXCERPT_CHARACTERS))
    indent = sum(map(_cells, line[first:index])) + max(0, index - len(line))
    stop = first + _EXCERPT_CHARACTERS
    width = sum(map(_cells, line[index : min(stop, (diagnostic.end_column or 1) - 1)]))
    return [f"    {line[first:stop]}".rstrip(), f"    {' ' * indent}{'^'.ljust(width, '~')}"]


def _cells(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def briefly(diagnostics: Sequence[Diagnostic], severity: str) -> tuple[list[Diagnostic], str]:
    """The first few of that severity, and a line about the rest if there are more."""
    found = [diagnostic for diagnostic in diagnostics if diagnostic.severity == severity]
    if len(found) <= _MOST_SHOWN:
        return found, ""
    more = counted(len(found) - _MOST_SHOWN, f"more {severity}")
    return found[:_MOST_SHOWN], f"... and {more}; see ctplay --check"


def show_briefly(diagnostics: Sequence[Diagnostic], severity: str) -> None:
    shown, rest = briefly(diagnostics, severity)
    for diagnostic in shown:
        print(headline(diagnostic, sys.stderr), file=sys.stderr, flush=True)
    if rest:
        say(rest)


def cause_of(error: ChiptuneError) -> str:
    if isinstance(error, InapplicableOptionError):
        return error.naming(flag_of(error.args[0]))
    return str(error)


def failure_line(error: BaseException, path: str | None = None) -> str:
    """One line for anything but a TuneError. `path` is the tune that was being worked on."""
    if isinstance(error, OSError):
        path, cause = error.filename or path, error.strerror or str(error)
    elif isinstance(error, ChiptuneError):
        cause = cause_of(error)
    elif isinstance(error, MemoryError):
        cause = "there is not enough memory"
    else:
        cause = f"internal error, please report it: {type(error).__name__}: {error}"
    return f"ctplay: {path}: {cause}" if path else f"ctplay: {cause}"


def show_failure(error: BaseException, path: str | None = None) -> None:
    if isinstance(error, TuneError):
        show_briefly(error.diagnostics, "error")
    else:
        say(failure_line(error, path))
