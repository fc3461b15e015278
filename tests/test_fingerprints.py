"""Notices when a sound drifts, by comparing measures of our own renders with those on record.

After a change that is meant to be heard, record them again, and read the difference:

    python tests/test_fingerprints.py

They are levels and not hashes, because the last bits of a sample depend on the processor and numpy.
"""

import json
import re
import struct
from functools import cache, partial

import numpy as np
import pytest
from support import EXAMPLES, ROOT, needs

import chiptune

RECORD = ROOT / "tests" / "fingerprints.json"
# In each measure's own unit.
TOLERANCE = 0.05
SPANS = 12
# Attacks and drums' releases are too short to show in those.
EDGES_S = (0.004, 0.016, 0.064)
BAND_EDGES_HZ = 40 * 2.0 ** np.arange(9)
# Rounding would count in what is more than 50 dB below the whole.
FLOOR = 1e-5

LIBRARY = "PIANO VIOLIN ORGAN TRUMPET FLUTE GUITAR KICKDRUM SNAREDRUM HIHAT ANVIL"
PRESETS = "coin laser explosion powerup hit jump blip"
WAVEFORMS = "SINE SQUARE TRIANGLE SAWTOOTH NOISE"
NUMBERED_ENVELOPES = {"PIANO": 4, "VIOLIN": 4, "ORGAN": 5, "TRUMPET": 5, "FLUTE": 4}
ENVELOPES = [
    *(f"{name}_{n}" for name, count in NUMBERED_ENVELOPES.items() for n in range(count)),
    *("GUITAR", "KICKDRUM", "SNAREDRUM", "HIHAT"),
]


def instrument(source):
    rows = "TIME_STEP_MS 400\nTAB C3 400 IT\nTAB A5 400 IT"
    return chiptune.loads(f"instrument IT {source}\n{rows}")


def envelope(preset):
    """The note has room for every stage."""
    return chiptune.loads(f"instrument IT SINE adsr:0\nadsr 0 &{preset}\nTAB A6 1200 IT")


def midi_note(channel, program, key):
    """Held for 0.5 s."""
    track = bytes([0, 0xC0 | channel, program, 0, 0x90 | channel, key, 100])
    track += bytes([96, 0x80 | channel, key, 0, 0, 0xFF, 0x2F, 0])
    header = struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 96, b"MTrk", len(track))
    return chiptune.loads(header + track)


def example(path):
    if path.suffix == ".saol":
        needs("llvmlite")
    return chiptune.load(path)


TUNES = {
    **{f"library {name}": partial(instrument, f"&{name}") for name in LIBRARY.split()},
    **{f"waveform {name}": partial(instrument, name) for name in WAVEFORMS.split()},
    **{f"envelope {name}": partial(envelope, name) for name in ENVELOPES},
    **{f"program {program + 1}": partial(midi_note, 0, program, 57) for program in range(128)},
    # Key 26 has the sound of all that General MIDI leaves out.
    **{f"drum {key}": partial(midi_note, 9, 0, key) for key in range(26, 88)},
    **{f"preset {name}": partial(chiptune.preset, name) for name in PRESETS.split()},
    **{
        f"example {path.name}": partial(example, path)
        for suffix in ("ct", "sass", "saol")
        for path in sorted(EXAMPLES.rglob(f"*.{suffix}"))
        if not re.search(r"-(track\d|effects)$", path.stem)
    },
}
# An effect has no sound of its own.
OPTIONS = {"example echo.saol": {"input": EXAMPLES / "starter.ct"}}


def fingerprint(name):
    tune = TUNES[name]()
    audio = tune.render(normalize=False, **OPTIONS.get(name, {}))
    audio = audio.astype(float).reshape(-1, tune.channels)
    power = np.square(audio)

    def decibels(powers):
        return 10 * np.log10(np.add(powers, FLOOR * power.mean()))

    # Padding to a power of two keeps the transform of a long tune quick.
    size = 1 << len(audio).bit_length()
    spectrum = 2 * np.abs(np.fft.rfft(audio.mean(axis=1), size)) ** 2 / (size * len(audio))
    hz = np.fft.rfftfreq(size, 1 / tune.sample_rate)
    edges = [round(seconds * tune.sample_rate) for seconds in EDGES_S]
    spans = [*np.array_split(power, SPANS), *(power[:n] for n in edges), power[-edges[1] :]]
    measures = {
        "length_ms": [1000 * len(audio) / tune.sample_rate],
        "channels_db": decibels(power.mean(axis=0)),
        "levels_db": decibels([span.mean() for span in spans]),
        "bands_db": decibels(np.bincount(BAND_EDGES_HZ.searchsorted(hz), spectrum)),
        "centroid_semitones": [12 * np.log2(np.average(hz, weights=spectrum))],
    }
    return {name: np.round(values, 2).tolist() for name, values in measures.items()}


@cache
def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def test_the_record_holds_these_tunes_and_no_others():
    assert recorded().keys() == TUNES.keys()


@pytest.mark.parametrize("name", TUNES)
def test_a_sound_is_as_recorded(name):
    for measure, found in fingerprint(name).items():
        assert found == pytest.approx(recorded()[name][measure], abs=TOLERANCE), measure


if __name__ == "__main__":
    lines = (f'"{name}":{json.dumps(fingerprint(name), separators=(",", ":"))}' for name in TUNES)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")
