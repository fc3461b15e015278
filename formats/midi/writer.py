"""Tracks and messages as the bytes of a file. mido cannot write messages that are still bytes."""

import struct
from collections.abc import Sequence
from operator import itemgetter

from formats.midi.model import Event, Track

# A delta time has 28 bits. An empty marker carries any that is longer.
_LONGEST_DELTA = 2**28 - 1
_TRACK_NAME, _MARKER, _END_OF_TRACK, _TEMPO = 0x03, 0x06, 0x2F, 0x51
_STATUSES = {
    "note_off": 0x80,
    "note_on": 0x90,
    "polytouch": 0xA0,
    "control_change": 0xB0,
    "program_change": 0xC0,
    "aftertouch": 0xD0,
    "pitchwheel": 0xE0,
}


def write(
    tracks: Sequence[Track], ticks_per_beat: int, markers: Sequence[tuple[int, str]] = ()
) -> bytes:
    """A file of format 1, of channel events and tempos. `markers` go in the first track."""
    messages = [
        [(0, _meta(_TRACK_NAME, track.name.encode()))]
        + [(event.tick, message_of(event)) for event in track.events]
        for track in tracks
    ]
    messages[0] += ((tick, _meta(_MARKER, text.encode())) for tick, text in markers)
    return file_of(messages, ticks_per_beat, [track.end_tick for track in tracks])


def message_of(event: Event) -> bytes:
    if event.type == "set_tempo":
        return _meta(_TEMPO, event.value.to_bytes(3))
    status = _STATUSES[event.type] | event.channel
    if event.type == "pitchwheel":
        return bytes((status, event.value & 0x7F, event.value >> 7))
    if event.type in ("program_change", "aftertouch"):
        return bytes((status, event.value))
    return bytes((status, event.number, event.value))


def file_of(
    tracks: Sequence[Sequence[tuple[int, bytes]]], division: int, end_ticks: Sequence[int] = ()
) -> bytes:
    """A file of format 1, from the ticks and messages of each track."""
    parts = [struct.pack(">4sIHHH", b"MThd", 6, 1, len(tracks), division)]
    for index, track in enumerate(tracks):
        timed = sorted(track, key=itemgetter(0))
        end_tick = max([0, *end_ticks[index : index + 1], *(tick for tick, _ in timed[-1:])])
        body, last_tick = bytearray(), 0
        for tick, message in (*timed, (end_tick, _meta(_END_OF_TRACK, b""))):
            carriers, delta = divmod(tick - last_tick, _LONGEST_DELTA)
            if carriers:
                body += (quantity(_LONGEST_DELTA) + _meta(_MARKER, b"")) * carriers
            body += quantity(delta) + message
            last_tick = tick
        parts += [struct.pack(">4sI", b"MTrk", len(body)), bytes(body)]
    return b"".join(parts)


def quantity(value: int) -> bytes:
    high = [value >> shift & 0x7F | 0x80 for shift in range(7, value.bit_length(), 7)]
    return bytes((*reversed(high), value & 0x7F))


def _meta(kind: int, data: bytes) -> bytes:
    return bytes((0xFF, kind)) + quantity(len(data)) + data
