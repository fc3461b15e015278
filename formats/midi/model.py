"""A MIDI file as frozen dataclasses, with only the events that bear on its sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

DRUM_CHANNEL = 9
CENTRED_BEND = 8192

EventType = Literal[
    "note_on",  # number: key; value: velocity, never 0
    "note_off",  # number: key
    "control_change",  # number: controller
    "program_change",
    "pitchwheel",  # value: 0 to 16383
    "aftertouch",
    "polytouch",  # number: key
    "set_tempo",  # value: microseconds a beat
    "time_signature",  # number over value
    "reset",  # a GM, GS or XG reset
]


@dataclass(frozen=True, slots=True)
class Event:
    tick: int
    type: EventType
    channel: int = 0
    number: int = 0
    value: int = 0


@dataclass(frozen=True, slots=True)
class Track:
    name: str
    events: tuple[Event, ...]
    end_tick: int


@dataclass(frozen=True, slots=True)
class Song:
    """A file in SMPTE time has `ticks_per_second`, and its tempo events move nothing."""

    format: int
    ticks_per_beat: int | None
    ticks_per_second: float | None
    tracks: tuple[Track, ...]


class RepairedTrack(NamedTuple):
    """A track's bytes on their way to mido, with the tick and the offset of each message."""

    body: bytes
    ticks: Sequence[int]
    offsets: Sequence[int]
    end_tick: int
