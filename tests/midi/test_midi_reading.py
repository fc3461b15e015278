"""Timing, files as found in the wild, damage and limits."""

import random
import struct

import numpy as np
import pytest
from midi_helpers import (
    END,
    chunk,
    control,
    events,
    header,
    key_of,
    load,
    note,
    program,
    quantity,
    smf,
    song,
    tempo,
)

import chiptune
from formats import limits

PLAIN = events(*note(0, 500, 60), *note(500, 500, 64))
TRACK = chunk(PLAIN + END)


def played(tune):
    return [(key_of(n), round(n.start, 6), round(n.duration, 6)) for n in tune.notes()]


def test_a_tempo_in_one_track_moves_the_others():
    tune = load(smf([tempo(500, 250_000)], note(0, 1000, 60) + note(1000, 500, 62)))
    assert played(tune) == [(60, 0, 0.75), (62, 0.75, 0.25)]


def test_format_2_plays_its_tracks_in_turn_each_at_its_own_tempo():
    tune = load(smf([tempo(0, 250_000), *note(0, 1000, 60)], note(0, 500, 62), file_format=2))
    assert played(tune) == [(60, 0, 0.5), (62, 0.5, 0.5)]


@pytest.mark.parametrize(("code", "rate"), [(24, 24), (25, 25), (29, 30 / 1.001), (30, 30)])
def test_smpte_time_ignores_tempo(code, rate):
    tune = load(smf([tempo(0, 100_000), *note(1200, 40)], division=(256 - code) << 8 | 40))
    assert tune.notes()[0].start == pytest.approx(30 / rate)


def test_running_status_and_velocity_0():
    body = bytes([0, 0x90, 60, 90, 100, 60, 0, 0, 62, 90, 100, 62, 0])
    assert played(load(header(file_format=0) + chunk(body + END))) == [(60, 0, 0.1), (62, 0.1, 0.1)]


def test_overlapping_notes_of_one_key_end_oldest_first():
    assert played(song(*note(0, 300), *note(100, 400))) == [(69, 0, 0.3), (69, 0.1, 0.4)]


def test_a_note_never_ended_stops_with_the_song():
    tune = song((0, 0x90, 60, 90), *note(0, 700, 64))
    assert played(tune) == [(60, 0, 0.7), (64, 0, 0.7)]
    assert "never ended" in tune.diagnostics[0].message


def test_a_voice_is_a_channel_with_notes():
    tune = song(control(0, 7, 90, channel=1), *note(0, 9, channel=12), *note(5, 9, channel=3))
    assert (tune.voices, tune.channels, [n.voice for n in tune.notes()]) == (2, 2, [1, 0])


def riff(data):
    body = b"RMIDdata" + struct.pack("<I", len(data)) + data + b"LIST\4\0\0\0INFO"
    return b"RIFF" + struct.pack("<I", len(body)) + body


WILD = {
    "riff.rmi": (riff(header() + TRACK), None),
    "lyrics.kar": (header() + chunk(b"\0\xff\x01\x03@Tx\0\xff\x05\x02la" + PLAIN + END), None),
    "no-suffix": (header() + TRACK, None),
    "unknown-chunk.mid": (header() + chunk(b"abc", b"XFIH") + TRACK, None),
    "short-length.mid": (header() + chunk(PLAIN + END, length=5), "midi-mended"),
    "long-length.mid": (header(2) + chunk(END, length=9999) + TRACK, "midi-mended"),
    "no-end.mid": (header() + chunk(PLAIN), "midi-mended"),
    "early-end.mid": (
        header() + chunk(events(*note(0, 500, 60)) + END + events(*note(0, 500, 64)) + END),
        "midi-mended",
    ),
    "junk-after-end.mid": (
        header() + chunk(PLAIN + END + b"\0\x90\x30\x40\xff\xff\xff\xff\xff"),
        {"midi-mended", "midi-lost"},
    ),
    "no-status.mid": (header(2) + chunk(b"\0\x40\x40" + END) + TRACK, "midi-lost"),
    "long-time.mid": (header() + chunk(PLAIN + b"\x81" * 5 + PLAIN), "midi-lost"),
    "trailing.mid": (header() + TRACK + b"\x01junk", "midi-lost"),
    "missing-track.mid": (header(2) + TRACK, "midi-lost"),
    "bad-key.mid": (header() + chunk(b"\0\xff\x59\x02\x20\x05" + PLAIN + END), "midi-lost"),
    "zero-tempo.mid": (header() + chunk(events(tempo(0, 0)) + PLAIN + END), "midi-lost"),
    "high-byte.mid": (header() + chunk(b"\0\xb0\x07\xc8" + PLAIN + END), "midi-lost"),
}


@pytest.mark.parametrize("name", WILD)
def test_wild_files_keep_their_notes(name):
    data, code = WILD[name]
    tune = load(data, name)
    assert played(tune) == [(60, 0, 0.5), (64, 0.5, 0.5)]
    assert {d.code for d in tune.diagnostics} == (
        {code} if isinstance(code, str) else code or set()
    )
    assert all(0 <= d.offset <= len(data) for d in tune.diagnostics)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Flûte à bec", "latin-1"), ("ピアノ", "shift_jis"), ("Flûte", "utf-8")]
)
def test_track_names(name, encoding):
    raw = name.encode(encoding)
    assert song((0, 0xFF, 3, len(raw), *raw), *note(0, 9)).document.tracks[0].name == name


@pytest.mark.parametrize(
    ("data", "offset"),
    [
        (b"not a song", 0),
        (header()[:10], 10),
        (header(file_format=3) + TRACK, 8),
        (header(division=0) + TRACK, 12),
        (header(), 14),
    ],
)
def test_refusals_give_the_byte(data, offset):
    with pytest.raises(chiptune.TuneError) as caught:
        load(data)
    assert caught.value.offset == offset


LONG_REST = quantity(25 * 3600 * 1000) + b"\x90\x3c\x40"
TOO_MUCH = {
    "hours": lambda: header() + chunk(LONG_REST + END),
    "hours$": lambda: smf([tempo(0, 2**24 - 1)], note(0, 3_000_000)),
    "24 hours": lambda: smf(*[note(0, 13 * 3600 * 1000)] * 2, file_format=2),
    "tracks": lambda: header() + chunk(END) * (limits.MIDI_TRACKS + 1),
    "events": lambda: header() + chunk(b"\0\xc0\0" + b"\0\0" * limits.MIDI_EVENTS + END),
    "MB": lambda: header() + bytes(limits.MIDI_BYTES),
    "add up": lambda: smf([e for key in range(99) for e in note(0, 6_000_000, key)]),
}


@pytest.mark.parametrize("word", TOO_MUCH)
def test_limits(word):
    with pytest.raises(chiptune.TuneError, match=word.rstrip("$")) as caught:
        load(TOO_MUCH[word]())
    assert caught.value.offset is not None


def test_a_song_just_inside_the_length_limit_loads():
    tune = load(smf([tempo(10, 250_000)], note(47 * 3600 * 1000, 10)))
    assert tune.duration == pytest.approx(23.5 * 3600, abs=1)


BUSY = smf(
    [tempo(0, 400_000), (0, 0xFF, 0x58, 4, 3, 2, 24, 8), (0, 0xF0, 5, 0x7E, 0x7F, 9, 1, 0xF7)],
    [program(40), *note(0, 90), control(20, 1, 90), (30, 0xE0, 0, 90), control(40, 64, 127)],
    [*note(0, 50, 36, channel=9), control(60, 10, 0, 9), *note(70, 50, 49, channel=9)],
)


def assert_plays_or_is_refused(data):
    try:
        tune = load(data)
    except chiptune.TuneError as error:
        assert 0 <= error.offset <= len(data)
    else:
        assert np.isfinite(tune.render(sample_rate=4000, end=2, normalize=False)).all()


def test_cut_at_every_byte():
    for size in range(len(BUSY)):
        assert_plays_or_is_refused(BUSY[:size])


@pytest.mark.parametrize("seed", range(4))
def test_corrupted(seed):
    generator = random.Random(seed)
    for _ in range(150):
        data = bytearray(BUSY)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(data))
            data[at : at + generator.choice((0, 1, 1, 1, 3))] = generator.randbytes(1)
        assert_plays_or_is_refused(bytes(data))
