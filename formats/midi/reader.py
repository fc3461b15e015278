"""A MIDI file as found in the wild to a `Song`: its wrapper, its header and its chunks."""

import re
import struct
from typing import NamedTuple

from formats import limits
from formats.diagnostics import Report, counted, refusal
from formats.foreign import foreign_binary
from formats.midi.events import TrackReader
from formats.midi.model import Song, Track
from formats.midi.timing import smpte_ticks_per_s

# A Mac or RIFF wrapper may come first.
_LONGEST_WRAPPER_BYTES = 4096
_CHUNK_NAME = re.compile(rb"[A-Za-z][ -~]{3}")


class MidiFile(NamedTuple):
    """`is_standard` is False if `data` is wrapped or damaged. `division` is the header's."""

    song: Song
    data: bytes
    division: int
    is_standard: bool


def read_file(data: bytes, report: Report) -> MidiFile:
    """Raises TuneError for what cannot be worked round. Findings give offsets into `data`."""
    start, end = _inside_wrapper(data, report)
    if end - start > limits.MIDI_BYTES:
        message = f"the song is larger than the limit of {limits.MIDI_BYTES // 2**20} MB for MIDI"
        raise refusal("limit", message, report.path, offset=start + limits.MIDI_BYTES)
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
    reader = TrackReader(data, report)
    position = start + 8 + (length if 6 <= length <= end - start - 8 else 6)
    tracks = _tracks(data[:end], position, reader)
    if not tracks:
        raise refusal("bad-midi", "the file has no track", report.path, offset=position)
    if len(tracks) < declared:
        message = f"the header promises {counted(declared, 'track')}, but there are {len(tracks)}"
        reader.warn("midi-lost", message, start + 10)
    ticks_per_s = smpte_ticks_per_s(division)
    song = Song(file_format, None if ticks_per_s else division, ticks_per_s, tuple(tracks))
    return MidiFile(song, data, division, is_standard=not start and not reader.warnings)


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


def _is_chunk(data: bytes, at: int) -> bool:
    name, size = data[at : at + 4], int.from_bytes(data[at + 4 : at + 8])
    is_named = _CHUNK_NAME.fullmatch(name) is not None
    return at + 8 <= len(data) and (name == b"MTrk" or (is_named and at + 8 + size <= len(data)))


def _next_track(data: bytes, at: int) -> int:
    found = data.find(b"MTrk", at, len(data) - 4)
    return len(data) if found < 0 else found


def _tracks(data: bytes, at: int, reader: TrackReader) -> list[Track]:
    tracks: list[Track] = []
    while at < len(data):
        reader.count(1, at)
        if not _is_chunk(data, at):
            skipped_from, at = at, _next_track(data, at)
            if data[skipped_from:at].strip(b"\0\x1a"):
                reader.warn("midi-lost", "bytes outside any track are skipped", skipped_from)
            continue
        body, stop = at + 8, at + 8 + int.from_bytes(data[at + 4 : at + 8])
        if data[at : at + 4] != b"MTrk":
            at = stop
            continue
        if len(tracks) == limits.MIDI_TRACKS:
            message = f"the file has more than the limit of {limits.MIDI_TRACKS:,} tracks"
            raise refusal("limit", message, reader.path, offset=at)
        is_trusted = stop == len(data) or _is_chunk(data, stop)
        # A length that is too long may land on a later track, with this one's end inside it.
        track, ended_at = reader.track(body, stop if is_trusted else _next_track(data, body))
        if ended_at != stop:
            reader.warn("midi-mended", "a track's length is wrong", at + 4)
        tracks.append(track)
        at = ended_at
    return tracks
