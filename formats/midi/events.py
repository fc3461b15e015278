"""The bytes of a track to its events, working round what sequencers get wrong."""

from formats import limits
from formats.diagnostics import Report, refusal
from formats.midi.model import CHANNEL_TYPES, TEXT_TYPES, Event, Meta, Track
from formats.source import decode_name

# System messages belong on a cable, but recorders leave them in files.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_LONGEST_TEXT_BYTES = 255
# A dump of a tuning is the longest that we read.
_LONGEST_SYSEX_BYTES = 520


class _Unreadable(Exception):
    """Takes the cause, which costs the rest of the track."""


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
        # Of the track being read: its name, its running status, and each fault's code and offset.
        self._name, self._running = "", 0
        self._faults: list[tuple[str, str, int]] = []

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
        data, events = self._data[start:bound], list[Event]()
        self._name, self._running, self._faults = "", 0, []
        tick, at = self._read(data, 0, 0, events, start)
        for fault in self._faults:
            self.warn(*fault)
        # What follows an end-of-track may be junk, so it counts only if it is faultless.
        more, more_tick, more_at, self._faults = list[Event](), tick, at, []
        while data[more_at : more_at + 4] not in (b"", b"MTrk") and not self._faults:
            more_tick, more_at = self._read(data, more_at, more_tick, more, start)
            is_whole = all(code == "midi-mended" for code, _, _ in self._faults)
            if is_whole and any(event.type in ("note_on", "note_off") for event in more):
                self.warn("midi-mended", "a track goes on after its end-of-track", start + at)
                events += more
                tick, at = more_tick, more_at
            more.clear()
        return Track(self._name, tuple(events), tick), start + at

    def _read(
        self, data: bytes, at: int, tick: int, events: list[Event], start: int
    ) -> tuple[int, int]:
        """Adds the events up to an end-of-track or a fault. Returns the tick and index there."""
        running, count, room = self._running, 0, limits.MIDI_EVENTS - self._events
        try:
            while at < len(data) and count <= room:
                count += 1
                began, ticks = at, data[at]
                if ticks < 0x80:
                    at += 1
                else:
                    ticks, at = _quantity(data, at)
                tick += ticks
                status = data[at]
                if status < 0xF0:
                    if status >= 0x80:
                        running, at = status, at + 1
                    elif not running:
                        raise _Unreadable("an event has no status byte, and none comes before it")
                    last_at = at if 0xC0 <= running < 0xE0 else at + 1
                    first, last = data[at], data[last_at]
                    if first > 127 or last > 127:
                        self._lose("data bytes above 127 are taken as 127", start + at)
                        first, last = min(first, 127), min(last, 127)
                    events.append(channel_event(tick, running, first, last))
                    at = last_at + 1
                elif status in (0xF0, 0xF7):
                    body, at = _sized(data, at + 1)
                    # An escape may hold a whole message.
                    body = body.removeprefix(b"\xf0").removesuffix(b"\xf7")
                    if body.isascii() and len(body) <= _LONGEST_SYSEX_BYTES:
                        events.append(Event(tick, "sysex", data=body))
                elif status != 0xFF:
                    at = min(len(data), at + 1 + _SYSTEM_DATA_BYTES.get(status, 0))
                elif (kind := data[at + 1]) == Meta.END_OF_TRACK:
                    at = min(at + 3, len(data))
                    break
                else:
                    offset = start + at
                    body, at = _sized(data, at + 2)
                    if event := self._meta_event(tick, kind, body, offset):
                        events.append(event)
            else:
                self._faults.append(
                    ("midi-mended", "a track has no end-of-track event", start + at)
                )
        except IndexError:
            self._lose("a track is cut off inside an event", start + began)
            at = len(data)
        except _Unreadable as cause:
            self._lose(f"{cause}, so the rest of its track is skipped", start + at)
            at = len(data)
        self._running = running
        self.count(count, start + at)
        return tick, at

    def _lose(self, message: str, offset: int) -> None:
        self._faults.append(("midi-lost", message, offset))

    def _meta_event(self, tick: int, kind: int, body: bytes, offset: int) -> Event | None:
        match kind:
            case Meta.TRACK_NAME:
                self._name = self._name or decode_name(body[:_LONGEST_TEXT_BYTES])
            case Meta.TEXT | Meta.LYRICS | Meta.MARKER if body:
                return Event(tick, TEXT_TYPES[kind], data=body[:_LONGEST_TEXT_BYTES])
            case Meta.MIDI_PORT if len(body) == 1:
                return Event(tick, "midi_port", value=body[0])
            case Meta.TEMPO if len(body) >= 3 and any(body[:3]):
                return Event(tick, "set_tempo", value=int.from_bytes(body[:3]))
            case Meta.TIME_SIGNATURE if len(body) >= 2 and body[0] and body[1] < 8:
                return Event(tick, "time_signature", 0, body[0], 2 ** body[1])
            case Meta.KEY_SIGNATURE if len(body) == 2 and (body[0] + 7) % 256 <= 14 and body[1] < 2:
                pass
            case Meta.TEMPO | Meta.TIME_SIGNATURE | Meta.KEY_SIGNATURE:
                name = Meta(kind).name.lower().replace("_", " ")
                self._lose(f"an impossible {name} is skipped", offset)
        return None


def _quantity(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 4):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    raise _Unreadable("a time or length runs on for more than four bytes")


def _sized(data: bytes, at: int) -> tuple[bytes, int]:
    """The bytes that the length at `at` counts, and where they end."""
    size, at = _quantity(data, at)
    if at + size > len(data):
        raise IndexError
    return data[at : at + size], at + size
