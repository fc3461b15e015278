"""Debian's songs, judged by mido's own reading of them."""

import re
from bisect import bisect_right
from pathlib import Path

import mido
import numpy as np
import pytest
from midi_helpers import assert_none_is_cut, assert_same_notes, exported, key_of
from support import ctplay, needs, rms

import chiptune
from chiptune.convert.ct_instruments import identifier
from instruments_lib.general_midi import drum

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")
BACH = Path("/usr/share/doc/sfront/examples/bach/bach.mid")
SONGS = [*sorted(OPENMSX.glob("*.mid")), BACH]
DRUM_NAMES = {identifier(drum(key).name) for key in range(128)}


def struck(path):
    """The channel, key and time of each note."""
    time_s = 0
    for message in mido.MidiFile(path, clip=True):
        time_s += message.time
        if message.type == "note_on" and message.velocity:
            yield message.channel, message.note, time_s


def bent(path):
    """As `struck`, with each key moved by the bend that its channel has at that time."""
    time_s, parameters, ranges = 0, {}, dict.fromkeys(range(16), 2)
    bends = {channel: {0: 0} for channel in range(16)}
    for message in mido.MidiFile(path, clip=True):
        time_s += message.time
        if message.type == "pitchwheel":
            bends[message.channel][time_s] = message.pitch / 8192 * ranges[message.channel]
        elif message.is_cc(100) or message.is_cc(101):
            parameters[message.channel, message.control] = message.value
        elif message.is_cc(6) and all(
            parameters.get((message.channel, n)) == 0 for n in (100, 101)
        ):
            ranges[message.channel] = message.value
    times_s = {channel: [*own] for channel, own in bends.items()}
    for channel, key, start_s in struck(path):
        since_s = times_s[channel][bisect_right(times_s[channel], start_s) - 1]
        yield channel, round(key + bends[channel][since_s]), start_s


def test_the_set_is_whole():
    needs(OPENMSX, BACH)
    assert len(SONGS) == 32


@pytest.mark.parametrize("path", SONGS, ids=lambda path: path.stem)
def test_plays_and_converts(path, tmp_path):
    needs(path)
    tune, notes = chiptune.load(path), [*struck(path)]
    found = [(key_of(n), n.start) for n in tune.notes()]
    assert_same_notes([(key, time_s) for _, key, time_s in notes], found, 1e-6)
    audio = tune.render(sample_rate=2000)
    assert np.isfinite(audio).all() and abs(audio).max() <= 1 and rms(audio) > 0.01

    converted = chiptune.loads(exported(tune, ".ct")[0].decode(), strict=True)
    # A drum is written at the pitch of its sound, not of its key.
    wanted = [
        (-1 if c == 9 else key, at) for c, key, at in bent(path) if c == 9 or 11 <= key <= 120
    ]
    kept = [
        (-1 if re.sub("_.*", "", n.instrument) in DRUM_NAMES else key_of(n), n.start)
        for n in converted.notes()
    ]
    assert_same_notes(wanted, kept, 0.010)
    assert_none_is_cut(converted.notes())
    assert rms(converted.render(sample_rate=8000, end=20, normalize=False)) > 0.002


def test_the_command_converts_for_8beat(tmp_path):
    needs(BACH)
    assert ctplay(BACH, "-o", tmp_path / "bach.ct").returncode == 0
    assert ctplay("--check", "--compat", "--strict", tmp_path / "bach.ct").returncode == 0
