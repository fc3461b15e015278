"""Single notes on Debian's TimGM6mb bank, against FluidSynth with no reverb or chorus."""

import subprocess

import numpy as np
import pytest
from bank_helpers import TIMGM, level_db, part
from midi_helpers import control, note, program, smf
from support import RATE, cents, needs, rms, spectrum

import chiptune

SLOT_MS, WINDOWS, WINDOW_S = 3200, 29, 0.1
# The note ends in the middle of a window, because FluidSynth's events are up to 4 ms late.
HELD_MS = 2050
# We are louder than FluidSynth at its default gain.
COMMON_GAIN_DB = 8.4
# Woodblock, and the effects from Breath Noise on.
UNPITCHED = {115, *range(121, 128)}


def notes_by_both(folder, notes, channel=0):
    """For each (program, key, velocity), our sound and FluidSynth's."""
    needs("fluidsynth", "llvmlite", TIMGM)
    events = []
    for index, (number, key, velocity) in enumerate(notes):
        start_ms = index * SLOT_MS
        events += program(number, start_ms, channel), control(start_ms + 3100, 120, 0, channel)
        events += note(start_ms + 100, HELD_MS, key, velocity, channel)
    song, raw = folder / "notes.mid", folder / "theirs.raw"
    song.write_bytes(smf(events))
    flags = f"-niq -R0 -C0 -T raw -O float -r {RATE} -F".split()
    subprocess.run(["fluidsynth", *flags, raw, TIMGM, song], check=True, capture_output=True)
    ours = chiptune.load(song, TIMGM).render(normalize=False, dry=True)
    # Its notes start a block and a little late.
    theirs = np.fromfile(raw, "<f4").reshape(-1, 2)[72:]
    raw.unlink()
    starts_s = np.arange(len(notes)) * SLOT_MS / 1000 + 0.1
    return [[part(audio, at_s, at_s + 3) for audio in (ours, theirs)] for at_s in starts_s]


def loudness_error_db(ours, theirs):
    """The worst of the windows in which either is within 40 dB of the note's loudest."""
    middles_s = (np.arange(WINDOWS) + 0.5) * WINDOW_S
    found, wanted = np.array(
        [[level_db(a, t, WINDOW_S) for t in middles_s] for a in (ours, theirs)]
    )
    found -= COMMON_GAIN_DB
    is_heard = np.maximum(found, wanted) > max(wanted.max() - 40, -100)
    return abs(found - wanted)[is_heard].max(initial=0)


def pitch_error_cents(ours, theirs):
    """Of the centre of the strongest partial, which vibrato and detuned layers make a band."""
    (hz, found), (_, wanted) = (spectrum(part(a, 0.05, 1.05), padding=2) for a in (ours, theirs))
    band = abs(hz / hz[((hz > 30) * wanted).argmax()] - 1) < 0.06
    return abs(cents(*(np.average(hz[band], weights=a[band] ** 2) for a in (found, wanted))))


@pytest.mark.parametrize(("key", "velocity"), [(40, 60), (60, 100), (84, 127)])
def test_every_program(key, velocity, tmp_path):
    pairs = notes_by_both(tmp_path, [(number, key, velocity) for number in range(128)])
    loudness = {number: loudness_error_db(*pair) for number, pair in enumerate(pairs)}
    pitched = [
        n for n, (_, theirs) in enumerate(pairs) if n not in UNPITCHED and rms(theirs) > 1e-6
    ]
    pitch = {number: pitch_error_cents(*pairs[number]) for number in pitched}
    assert len(pitch) > 110
    print(f"worst: {max(loudness.values()):.2f} dB, {max(pitch.values()):.2f} cents")
    assert not {number: error for number, error in loudness.items() if not error <= 2}
    assert not {number: error for number, error in pitch.items() if not error <= 5}


def test_every_drum(tmp_path):
    pairs = notes_by_both(tmp_path, [(0, key, 100) for key in range(27, 88)], channel=9)
    worst_db = max(loudness_error_db(*pair) for pair in pairs)
    print(f"worst: {worst_db:.2f} dB")
    assert worst_db <= 2
