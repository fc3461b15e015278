"""The MIDI of a stream: whole files in its configuration, and single messages after it."""

from typing import NamedTuple

from formats import limits
from formats.bitstream import model
from formats.bitstream.offsets import shifted
from formats.diagnostics import Report, TuneError, refusal
from formats.midi.model import Event, Song
from formats.midi.reader import read_file
from formats.midi.writer import file_of, quantity

# 30 frames a second of 255 ticks. In SMPTE time, no tempo can stretch a file past its limits.
_FINEST_SMPTE_DIVISION = 0xE2FF


class Delivery(NamedTuple):
    delivered_s: float
    event: Event


def songs(stream: model.Stream, report: Report) -> list[Song]:
    found, events = [], 0
    for chunk in stream.of_type(model.MidiFile):
        own = Report(report.path)
        try:
            found.append(read_file(chunk.data, own).song)
        except TuneError as error:
            raise TuneError(shifted(error.diagnostics, chunk.offset)) from None
        for finding in shifted(own.diagnostics, chunk.offset):
            report.add(finding.code, finding.message, offset=finding.offset)
        events += sum(len(track.events) + 1 for track in found[-1].tracks)
        if events > limits.MIDI_EVENTS:
            message = f"the MIDI files have more than the limit of {limits.MIDI_EVENTS:,} events"
            raise refusal("limit", message, report.path, offset=chunk.offset)
    return found


def streamed(stream: model.Stream, report: Report) -> list[Delivery]:
    """The messages that bear on the sound. They go through the reader of files, as one track."""
    messages, has_lost = [], False
    for unit in stream.units:
        for event in unit.events:
            if not isinstance(event, model.MidiMessage):
                continue
            if (data := _as_in_a_file(event.data)) is None and not has_lost:
                has_lost, message = True, "a streamed event that is no MIDI message is skipped"
                report.add("midi-lost", message, offset=event.offset)
            if data:
                messages.append((unit.delivered_s, data))
    if not messages:
        return []
    # Each message has a tick to itself, so an event's tick says which it was.
    track = [(tick, data) for tick, (_, data) in enumerate(messages)]
    try:
        song = read_file(file_of([track], _FINEST_SMPTE_DIVISION), Report(report.path)).song
    except TuneError as error:
        first = error.diagnostics[0]
        raise refusal(
            first.code, first.message, first.path, offset=stream.units[0].offset
        ) from None
    return [Delivery(messages[event.tick][0], event) for event in song.tracks[0].events]


def _as_in_a_file(data: bytes) -> bytes | None:
    """Empty for a message that has no effect here, and None for bytes that are no message."""
    if not data or data[0] < 0x80:
        return None
    if data[0] < 0xF0:
        size = 2 if 0xC0 <= data[0] < 0xE0 else 3
        return data[:size] if len(data) >= size and data[1:size].isascii() else None
    if data.startswith(b"\xff\x51"):
        return data if len(data) == 6 and data[2] == 3 and any(data[3:]) else None
    return b"\xf0" + quantity(len(data) - 1) + data[1:] if data[0] == 0xF0 else b""
