"""Reads the texts of a piece, or recalls how they were read when it was last played."""

from copy import deepcopy
from typing import NamedTuple

from chiptune.engines.saol.files import Files
from chiptune.engines.saol.remembering import key_of, recalled
from formats.diagnostics import Fault, Report
from formats.saol import model
from formats.source import Source

# Longer texts take longer to recall than it takes to import the reader.
_MOST_REMEMBERED_BYTES = 2**20


class _Inclusion(NamedTuple):
    """One `#include`. `including` counts the texts, and then the files as they were found."""

    name: str
    including: int
    # The file's path and bytes, or the fault's code and message.
    outcome: tuple[str | None, bytes | str]


class Reading(NamedTuple):
    orchestra: model.Orchestra
    scores: list[tuple[model.ScoreLine, ...]]
    # The orchestra's, and then those of the scores.
    reports: list[Report]
    inclusions: list[_Inclusion]


class Texts:
    """`reading` is only remembered once the piece is played: an editor reads it at every key."""

    def __init__(self, files: Files) -> None:
        self._sources, self._includes = [files.orchestra, *files.scores], files.includes
        is_short = sum(len(source.data) for source in self._sources) <= _MOST_REMEMBERED_BYTES
        key = key_of("texts", [(s.path, s.data) for s in self._sources]) if is_short else None
        self.unsaved: tuple[str, Reading] | None = None
        reading: Reading | None = recalled(key)
        if reading is None or not self._includes_the_same(reading):
            reading = self._read()
            # The reports go on to take the findings of the checker.
            self.unsaved = (
                (key, reading._replace(reports=deepcopy(reading.reports))) if key else None
            )
        self.reading = reading

    def _read(self) -> Reading:
        from formats.saol.reader import read_orchestra
        from formats.saol.score_reader import read_score

        sources, includes = self._sources, self._includes
        includes.asked.clear()
        reports = [Report(source.path) for source in sources]
        orchestra = read_orchestra(sources[0], reports[0], includes)
        scores = [read_score(s, r, includes) for s, r in zip(sources[1:], reports[1:], strict=True)]
        known, inclusions = [*sources], []
        for (name, including), found in includes.asked.items():
            inclusions.append(_Inclusion(name, known.index(including), _outcome(found)))
            if isinstance(found, Source):
                known.append(found)
        return Reading(orchestra, scores, reports, inclusions)

    def _includes_the_same(self, reading: Reading) -> bool:
        """Each file is sought again, so that it is also under the same guards."""
        known = [*self._sources]
        for name, including, outcome in reading.inclusions:
            found: Source | Fault
            try:
                known.append(found := self._includes.find(name, known[including]))
            except Fault as fault:
                found = fault
            if _outcome(found) != outcome:
                return False
        self._includes.used.update(dict.fromkeys(known[len(self._sources) :]))
        return True


def _outcome(found: Source | Fault) -> tuple[str | None, bytes | str]:
    return (found.path, found.data) if isinstance(found, Source) else (found.code, found.message)
