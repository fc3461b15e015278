"""What an orchestra's `printf` statements have written, kept for a player to show."""

from collections.abc import Sequence
from threading import Lock

from formats import limits
from formats.diagnostics import printable

# So that calls which write little or nothing come to an end too.
_LEAST_CHARACTERS = 16
_FULL = f"\nprintf has reached the limit of {limits.SAOL_PRINTED_CHARACTERS:,} characters"


class Printout:
    """All the runs of one performance share it. Only the first to reach a cycle writes it down."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._texts: dict[int, list[str]] = {}
        self._writers: dict[int, object] = {}
        self._left = limits.SAOL_PRINTED_CHARACTERS

    @property
    def is_full(self) -> bool:
        return self._left < 0

    def write(self, run: object, cycle: int, template: str, values: Sequence[float]) -> None:
        with self._lock:
            if self.is_full or self._writers.setdefault(cycle, run) is not run:
                return
            text = template % tuple(values)
            self._left -= max(len(text), _LEAST_CHARACTERS)
            self._texts.setdefault(cycle, []).append(_FULL if self.is_full else text)

    def lines(self, cycles: range) -> list[tuple[int, str]]:
        """Each with its cycle. A line that is unfinished at the end of its cycle ends there."""
        with self._lock:
            texts = [(n, "".join(self._texts[n])) for n in cycles if n in self._texts]
        return [
            (cycle, printable(line.expandtabs()))
            for cycle, text in texts
            for line in text.replace(f"\n{_FULL}", _FULL).removesuffix("\n").split("\n")
            if text
        ]
