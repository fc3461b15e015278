"""A MIDI file as frozen dataclasses, with only the events that are heard or shown."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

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
    "sysex",  # data: all between F0 and F7
    "midi_port",  # value: the port of the track's events
    "text",  # data, as for the next two
    "lyrics",
    "marker",
]
# By the high half of the status byte.
CHANNEL_TYPES: dict[int, EventType] = {
    0x8: "note_off",
    0x9: "note_on",
    0xA: "polytouch",
    0xB: "control_change",
    0xC: "program_change",
    0xD: "aftertouch",
    0xE: "pitchwheel",
}


class Meta(IntEnum):
    TEXT = 0x01
    TRACK_NAME = 0x03
    LYRICS = 0x05
    MARKER = 0x06
    MIDI_PORT = 0x21
    END_OF_TRACK = 0x2F
    TEMPO = 0x51
    TIME_SIGNATURE = 0x58
    KEY_SIGNATURE = 0x59


TEXT_TYPES: dict[int, EventType] = {Meta.TEXT: "text", Meta.LYRICS: "lyrics", Meta.MARKER: "marker"}


@dataclass(frozen=True, slots=True)
class Event:
    tick: int
    type: EventType
    channel: int = 0
    number: int = 0
    value: int = 0
    data: bytes = b""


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
