"""Rewrites a MIDI file as found in the wild into one that mido is sure to accept."""

import re
import struct
from array import array

from formats import limits
from formats.diagnostics import Report, counted, refusal
from formats.foreign import foreign_binary
from formats.midi.channels import check_lengths
from formats.midi.model import RepairedTrack
from formats.midi.writer import quantity

_TRACK_NAME, _END_OF_TRACK, _TEMPO, _TIME_SIGNATURE, _KEY_SIGNATURE = 0x03, 0x2F, 0x51, 0x58, 0x59
_META_NAMES = {
    _TRACK_NAME: "track name",
    _TEMPO: "tempo",
    _TIME_SIGNATURE: "time signature",
    _KEY_SIGNATURE: "key signature",
}
# System messages belong on a cable, but recorders leave them in files.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_RESET = re.compile(rb"\x7e.\x09[\x01\x03]|\x41.\x42\x12\x40\0\x7f|\x43.\x4c\0\0\x7e", re.DOTALL)
_GM_RESET = b"\xf0\x05\x7e\x7f\x09\x01\xf7"
_AT_MOST_127 = bytes(min(value, 127) for value in range(256))
# A Mac or RIFF wrapper may come first.
_LONGEST_WRAPPER_BYTES = 4096
_LONGEST_NAME_BYTES = 127
_QUICKLY_READ_EVENTS = 30_000
_CHUNK_NAME = re.compile(rb"[A-Za-z][ -~]{3}")


def repaired(data: bytes, report: Report) -> bytes:
    """Only the events that we use are kept. Warnings give offsets into `data`."""
    if len(data) > limits.MIDI_BYTES:
        message = f"the file is larger than the limit of {limits.MIDI_BYTES // 2**20} MB for MIDI"
        raise refusal("limit", message, report.path, offset=limits.MIDI_BYTES)
    start, end = _inside_wrapper(data, report)
    if end - start < 14:
        raise refusal("bad-midi", "the header is cut short", report.path, offset=end)
    length, file_format, declared, division = struct.unpack_from(">IHHH", data, start + 4)
    if file_format > 2:
        message = f"the format must be 0, 1 or 2, not {file_format}"
        raise refusal("bad-midi", message, report.path, offset=start + 8)
    frame_rate = 256 - (division >> 8)
    if not division or (
        division >> 15 and (frame_rate not in (24, 25, 29, 30) or not division % 256)
    ):
        message = f"the time division {division:#06x} is neither ticks a beat nor SMPTE time"
        raise refusal("bad-midi", message, report.path, offset=start + 12)
    walker = _Walker(data, report)
    position = start + 8 + (length if 6 <= length <= end - start - 8 else 6)
    tracks = walker.tracks(position, end)
    if not tracks:
        raise refusal("bad-midi", "the file has no track", report.path, offset=position)
    if sum(len(track.ticks) for track in tracks) > _QUICKLY_READ_EVENTS:
        from formats.midi.outline import lengths_s

        check_lengths(*lengths_s(tracks, file_format, division), report.path, len(data) - 1)
    if len(tracks) < declared:
        message = f"the header promises {counted(declared, 'track')}, but there are {len(tracks)}"
        report.add("midi-lost", message, offset=start + 10)
    header = struct.pack(">4sIHHH", b"MThd", 6, file_format, len(tracks), division)
    return header + b"".join(struct.pack(">4sI", b"MTrk", len(t.body)) + t.body for t in tracks)


def _inside_wrapper(data: bytes, report: Report) -> tuple[int, int]:
    start = data.find(b"MThd", 0, _LONGEST_WRAPPER_BYTES)
    if start < 0:
        kind = foreign_binary(data, data[:64].decode("latin-1")) if data else "an empty file"
        what = f"this is {kind}, not" if kind and kind != "binary data" else "this is not"
        raise refusal("not-a-tune", f"{what} a MIDI file: it has no MThd", report.path, offset=0)
    if data.startswith(b"RIFF") and data[start - 8 : start - 4] == b"data":
        size = int.from_bytes(data[start - 4 : start], "little")
        return start, min(len(data), start + size) if size >= 14 else len(data)
    return start, len(data)


class _Walker:
    def __init__(self, data: bytes, report: Report) -> None:
        self._data, self._report = data, report
        self._events = 0
        self._warned: set[str] = set()

    def _warn_once(self, code: str, message: str, offset: int) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._report.add(code, message, offset=offset)

    def _is_chunk(self, at: int, end: int) -> bool:
        name, size = self._data[at : at + 4], int.from_bytes(self._data[at + 4 : at + 8])
        is_named = _CHUNK_NAME.fullmatch(name) is not None
        return at + 8 <= end and (name == b"MTrk" or (is_named and at + 8 + size <= end))

    def _next_track(self, at: int, end: int) -> int:
        found = self._data.find(b"MTrk", at, end - 4)
        return end if found < 0 else found

    def tracks(self, at: int, end: int) -> list[RepairedTrack]:
        tracks: list[RepairedTrack] = []
        while at < end:
            self._count(1, at)
            if not self._is_chunk(at, end):
                skipped_from, at = at, self._next_track(at, end)
                if self._data[skipped_from:at].strip(b"\0\x1a"):
                    self._warn_once(
                        "midi-lost", "bytes outside any track are skipped", skipped_from
                    )
                continue
            body, stop = at + 8, at + 8 + int.from_bytes(self._data[at + 4 : at + 8])
            if self._data[at : at + 4] != b"MTrk":
                at = stop
                continue
            if len(tracks) == limits.MIDI_TRACKS:
                message = f"the file has more than the limit of {limits.MIDI_TRACKS:,} tracks"
                raise refusal("limit", message, self._report.path, offset=at)
            trusted = stop == end or (stop < end and self._is_chunk(stop, end))
            bound = stop if trusted else self._next_track(body, end)
            # A length that is too long may land on a later track, with this one's end inside it.
            events, ended_at = self._track(body, bound)
            if ended_at != stop:
                self._warn_once("midi-mended", "a track's length is wrong", at + 4)
            tracks.append(events)
            at = ended_at
        return tracks

    def _count(self, events: int, offset: int) -> None:
        self._events += events
        if self._events > limits.MIDI_EVENTS:
            message = f"the file has more than the limit of {limits.MIDI_EVENTS:,} events"
            raise refusal("limit", message, self._report.path, offset=offset)

    def _quantity(self, track: bytes, at: int, start: int) -> tuple[int, int]:
        value = 0
        for index in range(at, at + 4):
            value = value << 7 | track[index] & 0x7F
            if track[index] < 0x80:
                return value, index + 1
        message = "a time or length runs on for more than four bytes"
        raise refusal("bad-midi", message, self._report.path, offset=start + at)

    def _track(self, start: int, bound: int) -> tuple[RepairedTrack, int]:
        """The track's events, and the offset at which they were found to end."""
        track, out = self._data[start:bound], bytearray()
        at = tick = kept_tick = running = count = 0
        kept_ticks, offsets, length = array("q"), array("q"), len(track)
        room = limits.MIDI_EVENTS - self._events
        try:
            while at < length and count <= room:
                count += 1
                began, ticks = at, track[at]
                if ticks < 0x80:
                    at += 1
                else:
                    ticks, at = self._quantity(track, at, start)
                tick += ticks
                status = track[at]
                if status >= 0xF0:
                    kept, at = self._system_event(track, at, start)
                    if kept is None:
                        break
                    if not kept:
                        continue
                else:
                    if status >= 0x80:
                        running, at = status, at + 1
                    elif not running:
                        message = "an event has no status byte, and none comes before it"
                        raise refusal("bad-midi", message, self._report.path, offset=start + at)
                    last = at if 0xC0 <= running < 0xE0 else at + 1
                    kept = track[at : last + 1]
                    if track[at] > 127 or track[last] > 127:
                        message = "data bytes above 127 are taken as 127"
                        self._warn_once("midi-lost", message, start + at)
                        kept = kept.translate(_AT_MOST_127)
                    at = last + 1
                if tick - kept_tick < 0x80:
                    out.append(tick - kept_tick)
                else:
                    out += quantity(tick - kept_tick)
                kept_tick = tick
                kept_ticks.append(tick)
                offsets.append(len(out))
                if status < 0xF0:
                    out.append(running)
                out += kept
            else:
                self._count(count, start + at)
                self._warn_once("midi-mended", "a track has no end-of-track event", bound)
                count = 0
        except IndexError:
            self._warn_once("midi-lost", "a track is cut off inside an event", start + began)
            at = len(track)
        self._count(count, start + at)
        out += quantity(tick - kept_tick) + b"\xff\x2f\0"
        return RepairedTrack(bytes(out), kept_ticks, offsets, tick), start + at

    def _system_event(self, track: bytes, at: int, start: int) -> tuple[bytes | None, int]:
        """What to keep of the event, or None for the end of the track; and where it ends."""
        status = track[at]
        if status not in (0xF0, 0xF7, 0xFF):
            return b"", min(len(track), at + 1 + _SYSTEM_DATA_BYTES.get(status, 0))
        kind = track[at + 1] if status == 0xFF else None
        if kind == _END_OF_TRACK:
            return None, min(at + 3, len(track))
        size_at = at + 2 if status == 0xFF else at + 1
        size, body_at = track[size_at], size_at + 1
        if size >= 0x80:
            size, body_at = self._quantity(track, size_at, start)
        body = track[body_at : body_at + size]
        if len(body) < size:
            raise IndexError
        if kind is None:
            return _GM_RESET if _RESET.match(body) else b"", body_at + size
        if kind == _TEMPO and body_at == at + 3 and size == 3 and body != b"\0\0\0":
            return track[at : at + 6], at + 6
        return self._meta(kind, body, start + at) if kind in _META_NAMES else b"", body_at + size

    def _meta(self, kind: int, body: bytes, offset: int) -> bytes:
        if kind == _TRACK_NAME:
            body = body[:_LONGEST_NAME_BYTES]
        elif kind == _TEMPO and len(body) >= 3 and any(body[:3]):
            body = body[:3]
        elif kind == _TIME_SIGNATURE and len(body) >= 2 and body[0] and body[1] < 8:
            body = body[:2] + b"\x18\x08"
        else:
            is_key = len(body) == 2 and (body[0] + 7) % 256 <= 14 and body[1] < 2
            if kind != _KEY_SIGNATURE or not is_key:
                message = f"an impossible {_META_NAMES[kind]} is skipped"
                self._warn_once("midi-lost", message, offset)
            return b""
        return bytes((0xFF, kind, len(body))) + body
