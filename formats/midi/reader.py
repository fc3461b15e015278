"""Bytes to a `Song`, through mido."""

import io
from typing import Any

from formats.diagnostics import Report
from formats.midi.model import CENTRED_BEND, Event, Song, Track
from formats.midi.repair import repaired
from formats.midi.timing import smpte_ticks_per_s
from formats.source import decode_name

# mido's names for the number and the value of each type of event.
_FIELDS = {
    "note_on": ("note", "velocity"),
    "note_off": ("note", None),
    "control_change": ("control", "value"),
    "program_change": (None, "program"),
    "aftertouch": (None, "value"),
    "polytouch": ("note", "value"),
    "set_tempo": (None, "tempo"),
    "time_signature": ("numerator", "denominator"),
}


def read(data: bytes, report: Report) -> Song:
    """Raises TuneError, with an offset, for what cannot be repaired."""
    clean = repaired(data, report)
    import mido

    file = mido.MidiFile(file=io.BytesIO(clean))
    tracks = tuple(map(_track, file.tracks))
    if file.ticks_per_beat > 0:
        return Song(file.type, file.ticks_per_beat, None, tracks)
    return Song(file.type, None, smpte_ticks_per_s(file.ticks_per_beat & 0xFFFF), tracks)


def _track(messages: list[Any]) -> Track:
    events: list[Event] = []
    name, tick = "", 0
    for message in messages:
        tick += message.time
        if message.type == "track_name":
            name = name or decode_name(message.name.encode("latin-1"))
        elif event := event_of(message, tick):
            events.append(event)
    return Track(name, tuple(events), tick)


def event_of(message: Any, tick: int) -> Event | None:
    """From one of mido's messages, if it is of a type that we use."""
    kind, fields = message.type, vars(message)
    if kind == "pitchwheel":
        return Event(tick, kind, message.channel, 0, message.pitch + CENTRED_BEND)
    if kind == "sysex":
        return Event(tick, "reset")
    if kind not in _FIELDS:
        return None
    if kind == "note_on" and not message.velocity:
        kind = "note_off"
    number, value = _FIELDS[kind]
    return Event(tick, kind, fields.get("channel", 0), fields.get(number, 0), fields.get(value, 0))
