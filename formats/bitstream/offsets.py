"""Turns the places that other readers report into offsets in the stream."""

import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from formats.diagnostics import Diagnostic, TuneError, in_file_order


class OffsetMap:
    """SAOL knows only lines, so each token and score line of a stream is given one to itself."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._offsets = array("q")

    def line_at(self, offset: int) -> int:
        self._offsets.append(offset)
        return len(self._offsets)

    def _offset(self, line: int) -> int:
        return self._offsets[min(line, len(self._offsets)) - 1] if line and self._offsets else 0

    def in_bytes(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        return in_file_order(dict.fromkeys(map(self._moved, diagnostics)))

    def _moved(self, found: Diagnostic) -> Diagnostic:
        # An orchestra's input is another file, with places of its own.
        if found.offset is not None or found.path not in (self._path, None):
            return found
        message = re.sub(
            r"\bline (\d+)", lambda line: f"byte {self._offset(int(line[1]))}", found.message
        )
        offset = self._offset(found.line or 0)
        return Diagnostic(found.severity, found.code, message, self._path, offset=offset)

    @contextmanager
    def errors_in_bytes(self) -> Iterator[None]:
        try:
            yield
        except TuneError as error:
            raise TuneError(self.in_bytes(error.diagnostics)) from None


def shifted(diagnostics: Iterable[Diagnostic], start: int) -> list[Diagnostic]:
    """For findings about a file that lies in the stream from the byte `start` on."""
    return [replace(found, offset=start + (found.offset or 0)) for found in diagnostics]
