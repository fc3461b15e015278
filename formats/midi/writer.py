"""Songs as the bytes of a file. mido encodes each message; its files cannot span a long rest."""

import struct
from collections.abc import Sequence
from operator import itemgetter

from formats.midi.model import CENTRED_BEND, Event, Meta, Track
from formats.midi.reader import MidiFile

# A delta time has 28 bits. An empty marker carries any that is longer.
_LONGEST_DELTA = 2**28 - 1
# mido's names for the number and the value of each type of event.
_FIELDS = {
    "note_on": ("note", "velocity"),
    "note_off": ("note", "velocity"),
    "polytouch": ("note", "value"),
    "control_change": ("control", "value"),
    "program_change": (None, "program"),
    "aftertouch": (None, "value"),
    "pitchwheel": (None, "pitch"),
    "set_tempo": (None, "tempo"),
    "time_signature": ("numerator", "denominator"),
}


def write(
    tracks: Sequence[Track],
    division: int,
    markers: Sequence[tuple[int, str]] = (),
    file_format: int = 1,
) -> bytes:
    """`markers` go in the first track."""
    messages = [
        [(0, _meta(Meta.TRACK_NAME, track.name.encode()))]
        + [(event.tick, message_of(event)) for event in track.events]
        for track in tracks
    ]
    messages[0] += ((tick, _meta(Meta.MARKER, text.encode())) for tick, text in markers)
    return file_of(messages, division, [track.end_tick for track in tracks], file_format)


def standard_bytes(file: MidiFile) -> bytes:
    """For other decoders, which expect a file with no wrapper and no damage."""
    if file.is_standard:
        return file.data
    return write(file.song.tracks, file.division, file_format=file.song.format)


def message_of(event: Event) -> bytes:
    import mido

    if event.type == "sysex":
        return b"\xf0" + quantity(len(event.data) + 1) + event.data + b"\xf7"
    if event.type == "midi_port" or event.data:
        return _meta(Meta[event.type.upper()], event.data or bytes([event.value]))
    number_name, value_name = _FIELDS[event.type]
    fields = {value_name: event.value - CENTRED_BEND if event.type == "pitchwheel" else event.value}
    if number_name:
        fields[number_name] = event.number
    if event.type in ("set_tempo", "time_signature"):
        return bytes(mido.MetaMessage(event.type, **fields).bytes())
    return bytes(mido.Message(event.type, channel=event.channel, **fields).bytes())


def file_of(
    tracks: Sequence[Sequence[tuple[int, bytes]]],
    division: int,
    end_ticks: Sequence[int] = (),
    file_format: int = 1,
) -> bytes:
    """From the ticks and messages of each track."""
    parts = [struct.pack(">4sIHHH", b"MThd", 6, file_format, len(tracks), division)]
    for index, track in enumerate(tracks):
        timed = sorted(track, key=itemgetter(0))
        end_tick = max([0, *end_ticks[index : index + 1], *(tick for tick, _ in timed[-1:])])
        body, last_tick = bytearray(), 0
        for tick, message in (*timed, (end_tick, _meta(Meta.END_OF_TRACK, b""))):
            carriers, delta = divmod(tick - last_tick, _LONGEST_DELTA)
            if carriers:
                body += (quantity(_LONGEST_DELTA) + _meta(Meta.MARKER, b"")) * carriers
            body += quantity(delta) + message
            last_tick = tick
        parts += [struct.pack(">4sI", b"MTrk", len(body)), bytes(body)]
    return b"".join(parts)


def quantity(value: int) -> bytes:
    high = [value >> shift & 0x7F | 0x80 for shift in range(7, value.bit_length(), 7)]
    return bytes((*reversed(high), value & 0x7F))


def _meta(kind: int, data: bytes) -> bytes:
    return bytes((0xFF, kind)) + quantity(len(data)) + data
