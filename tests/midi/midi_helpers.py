"""MIDI files written byte by byte, so that neither mido nor our own writer has a say."""

import struct
import tempfile
import warnings
from pathlib import Path

import numpy as np

import chiptune

END = b"\0\xff\x2f\0"
# At the default tempo, a tick is then a millisecond.
DIVISION = 500


def quantity(value):
    out = [value & 0x7F]
    while value := value >> 7:
        out.insert(0, value & 0x7F | 0x80)
    return bytes(out)


def events(*timed):
    """From tuples of a tick and then the bytes of a message."""
    out, last = b"", 0
    for tick, *message in sorted(timed, key=lambda event: event[0]):
        out += quantity(tick - last) + bytes(message)
        last = tick
    return out


def chunk(body, name=b"MTrk", length=None):
    return name + struct.pack(">I", len(body) if length is None else length) + body


def header(tracks=1, file_format=1, division=DIVISION):
    return chunk(struct.pack(">HHH", file_format, tracks, division), b"MThd")


def smf(*tracks, **options):
    return header(len(tracks), **options) + b"".join(chunk(events(*t) + END) for t in tracks)


def note(start, length, key=69, velocity=100, channel=0):
    return [(start, 0x90 | channel, key, velocity), (start + length, 0x80 | channel, key, 0)]


def control(tick, number, value, channel=0):
    return tick, 0xB0 | channel, number, value


def program(number, tick=0, channel=0):
    return tick, 0xC0 | channel, number


def tempo(tick, microseconds):
    return tick, 0xFF, 0x51, 3, *microseconds.to_bytes(3)


def load(data, name="song.mid"):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(data)
        return chiptune.load(Path(folder) / name)


def song(*timed):
    return load(smf(timed))


def hz(key):
    return 440 * 2 ** ((key - 69) / 12)


def key_of(played):
    return round(69 + 12 * np.log2(played.frequency / 440))


def exported(tune, suffix, **options):
    """The bytes of the file, and what the conversion reported."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", chiptune.TuneWarning)
        tune.export(Path(folder) / f"out{suffix}", **options)
        return (Path(folder) / f"out{suffix}").read_bytes(), " ".join(
            str(w.message) for w in caught
        )


def assert_same_notes(wanted, found, within_s):
    """Both are lists of (key, start)."""
    wanted, found = np.array(sorted(wanted)), np.array(sorted(found))
    assert wanted.shape == found.shape
    assert abs(wanted - found).max(initial=0) <= within_s


def assert_none_is_cut(notes):
    ends = {}
    for played in notes:
        assert played.start >= ends.get(played.voice, 0) - 1e-9
        ends[played.voice] = played.start + played.duration
