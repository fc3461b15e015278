"""The bytes of a track to its events, working round what sequencers get wrong."""

import re

from formats import limits
from formats.diagnostics import Report, refusal
from formats.midi.model import CHANNEL_TYPES, Event, Meta, Track
from formats.source import decode_name

# System messages belong on a cable, but recorders leave them in files.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_RESET = re.compile(rb"\x7e.\x09[\x01\x03]|\x41.\x42\x12\x40\0\x7f|\x43.\x4c\0\0\x7e", re.DOTALL)
_LONGEST_NAME_BYTES = 127


def channel_event(tick: int, status: int, first: int, last: int) -> Event:
    """From the first and the last data byte, which in a short message are the same."""
    kind, channel = CHANNEL_TYPES[status >> 4], status & 15
    if kind == "note_off" or (kind == "note_on" and not last):
        return Event(tick, "note_off", channel, first)
    if status < 0xC0:
        return Event(tick, kind, channel, first, last)
    return Event(tick, kind, channel, 0, first | last << 7 if kind == "pitchwheel" else first)


class TrackReader:
    """For all the tracks of one file, which share its limit on events."""

    def __init__(self, data: bytes, report: Report) -> None:
        self.path = report.path
        self.warnings: set[str] = set()
        self._data, self._report = data, report
        self._events = 0

    def warn(self, code: str, message: str, offset: int) -> None:
        """Once for each kind of fault."""
        if message not in self.warnings:
            self.warnings.add(message)
            self._report.add(code, message, offset=offset)

    def count(self, events: int, offset: int) -> None:
        self._events += events
        if self._events > limits.MIDI_EVENTS:
            message = f"the file has more than the limit of {limits.MIDI_EVENTS:,} events"
            raise refusal("limit", message, self.path, offset=offset)

    def track(self, start: int, bound: int) -> tuple[Track, int]:
        """The track, and the offset at which its events were found to end."""
        data, events, name = self._data[start:bound], list[Event](), ""
        at = tick = running = count = 0
        room = limits.MIDI_EVENTS - self._events
        try:
            while at < len(data) and count <= room:
                count += 1
                began, ticks = at, data[at]
                if ticks < 0x80:
                    at += 1
                else:
                    ticks, at = self._quantity(data, at, start)
                tick += ticks
                status = data[at]
                if status < 0xF0:
                    if status >= 0x80:
                        running, at = status, at + 1
                    elif not running:
                        message = "an event has no status byte, and none comes before it"
                        raise refusal("bad-midi", message, self.path, offset=start + at)
                    last_at = at if 0xC0 <= running < 0xE0 else at + 1
                    first, last = data[at], data[last_at]
                    if first > 127 or last > 127:
                        self.warn("midi-lost", "data bytes above 127 are taken as 127", start + at)
                        first, last = min(first, 127), min(last, 127)
                    events.append(channel_event(tick, running, first, last))
                    at = last_at + 1
                elif status in (0xF0, 0xF7):
                    body, at = self._sized(data, at + 1, start)
                    if _RESET.match(body):
                        events.append(Event(tick, "reset"))
                elif status != 0xFF:
                    at = min(len(data), at + 1 + _SYSTEM_DATA_BYTES.get(status, 0))
                elif (kind := data[at + 1]) == Meta.END_OF_TRACK:
                    at = min(at + 3, len(data))
                    break
                else:
                    offset = start + at
                    body, at = self._sized(data, at + 2, start)
                    if kind == Meta.TRACK_NAME:
                        name = name or decode_name(body[:_LONGEST_NAME_BYTES])
                    elif event := self._meta_event(tick, kind, body, offset):
                        events.append(event)
            else:
                self.warn("midi-mended", "a track has no end-of-track event", bound)
        except IndexError:
            self.warn("midi-lost", "a track is cut off inside an event", start + began)
            at = len(data)
        self.count(count, start + at)
        return Track(name, tuple(events), tick), start + at

    def _quantity(self, data: bytes, at: int, start: int) -> tuple[int, int]:
        value = 0
        for index in range(at, at + 4):
            value = value << 7 | data[index] & 0x7F
            if data[index] < 0x80:
                return value, index + 1
        message = "a time or length runs on for more than four bytes"
        raise refusal("bad-midi", message, self.path, offset=start + at)

    def _sized(self, data: bytes, at: int, start: int) -> tuple[bytes, int]:
        """The bytes that the length at `at` counts, and where they end."""
        size, at = self._quantity(data, at, start)
        if at + size > len(data):
            raise IndexError
        return data[at : at + size], at + size

    def _meta_event(self, tick: int, kind: int, body: bytes, offset: int) -> Event | None:
        match kind:
            case Meta.TEMPO if len(body) >= 3 and any(body[:3]):
                return Event(tick, "set_tempo", value=int.from_bytes(body[:3]))
            case Meta.TIME_SIGNATURE if len(body) >= 2 and body[0] and body[1] < 8:
                return Event(tick, "time_signature", 0, body[0], 2 ** body[1])
            case Meta.KEY_SIGNATURE if len(body) == 2 and (body[0] + 7) % 256 <= 14 and body[1] < 2:
                pass
            case Meta.TEMPO | Meta.TIME_SIGNATURE | Meta.KEY_SIGNATURE:
                name = Meta(kind).name.lower().replace("_", " ")
                self.warn("midi-lost", f"an impossible {name} is skipped", offset)
        return None
