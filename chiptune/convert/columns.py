"""Spreads notes over columns that play one note at a time, as .ct voices and SASS tracks do."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from chiptune.engines.base import Note
from chiptune.engines.transcription import Transcription, one_line
from formats.diagnostics import counted


@dataclass(slots=True)
class Placed:
    """A note on a grid. `start` and `end` are in any one unit; `end` may be brought forward."""

    note: Note
    start: float
    end: float
    is_drum: bool


@dataclass(slots=True)
class Column:
    voice: int
    notes: list[Placed] = field(default_factory=list)

    def name(self, transcription: Transcription) -> str:
        """The names of the voices whose notes it holds."""
        voices = sorted({placed.note.voice for placed in self.notes})
        return one_line(", ".join(dict.fromkeys(map(transcription.voice_name, voices))))


class _Room(NamedTuple):
    most: int
    slack: float
    too_short: float

    def can_cut(self, column: Column, placed: Placed) -> bool:
        return column.notes[-1].start + self.too_short < placed.start

    def is_free(self, column: Column, placed: Placed) -> bool:
        return self.can_cut(column, placed) and column.notes[-1].end <= placed.start + self.slack


def spread(
    notes: list[Placed], most: int, slack: float, report: list[str], *, too_short: float = 0
) -> list[Column]:
    """An overlap within `slack` is trimmed. Past `most` columns, notes are cut, then dropped.

    No note is cut to `too_short` or less.
    """
    ordered = [
        placed
        for _, chord in groupby(sorted(notes, key=lambda n: n.start), lambda n: n.start)
        for placed in _by_importance([*chord])
    ]
    room = _Room(most, slack, too_short)
    columns = _own_columns(ordered, room) or _shared_columns(ordered, room, report)
    for column in columns:
        for placed, following in zip(column.notes, column.notes[1:], strict=False):
            placed.end = min(placed.end, following.start)
    return sorted(columns, key=lambda column: column.voice)


def _by_importance(chord: list[Placed]) -> list[Placed]:
    """The melody, the bass, then the rest from the top down, with the loudest drum among them."""
    pitched = sorted((n for n in chord if not n.is_drum), key=lambda n: -(n.note.frequency or 0))
    drums = sorted((n for n in chord if n.is_drum), key=lambda n: -n.note.gain)
    return [*pitched[:1], *pitched[1:][-1:], *drums[:1], *pitched[1:-1], *drums[1:]]


def _own_columns(notes: list[Placed], room: _Room) -> list[Column] | None:
    """Each voice in columns of its own, which reads best, if there is room for that."""
    columns: dict[int, list[Column]] = {}
    count = 0
    for placed in notes:
        own = columns.setdefault(placed.note.voice, [])
        column = next((column for column in own if room.is_free(column, placed)), None)
        if column is None:
            if (count := count + 1) > room.most:
                return None
            own.append(column := Column(placed.note.voice))
        column.notes.append(placed)
    return [column for own in columns.values() for column in own]


def _shared_columns(notes: list[Placed], room: _Room, report: list[str]) -> list[Column]:
    columns: list[Column] = []
    most, cut, dropped = room.most, 0, 0
    for placed in notes:
        voice = placed.note.voice
        free = [column for column in columns if room.is_free(column, placed)]
        earlier = (column for column in columns if room.can_cut(column, placed))
        if free:
            column = min(free, key=lambda column: column.notes[-1].note.voice != voice)
        elif len(columns) < most:
            columns.append(column := Column(voice))
        elif soonest := min(earlier, key=lambda column: column.notes[-1].end, default=None):
            column, cut = soonest, cut + 1
        else:
            dropped += 1
            continue
        column.notes.append(placed)
    if cut:
        report.append(f"{counted(cut, 'note')} cut short, to fit {counted(most, 'voice')}")
    if dropped:
        report.append(f"{counted(dropped, 'note')} dropped, to fit {counted(most, 'voice')}")
    return columns
