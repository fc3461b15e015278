"""Each take of a preset is recognisable, clean, and the same everywhere."""

import hashlib
import json
import re
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import RATE, cents, ctplay, decibels, read_wav16, rms, spectrum, strongest_hz

import chiptune
from chiptune import ct
from chiptune.checking import findings
from chiptune.options import Options
from instruments_lib.presets import PRESETS, take

NAMES = ("coin", "laser", "explosion", "powerup", "hit", "jump", "blip")
SEEDS = range(20)
WINDOW = RATE // 40


@cache
def takes(name):
    return [chiptune.preset(name, seed).render(normalize=False) for seed in SEEDS]


def windows(audio):
    return audio[: len(audio) // WINDOW * WINDOW].reshape(-1, WINDOW)


def semitones(audio):
    """The pitch every 25 ms, above the first."""
    hz = np.array([strongest_hz(window) for window in windows(audio)])
    return cents(hz, hz[0]) / 100


def median_hz(audio):
    hz, amplitudes = spectrum(audio)
    power = np.cumsum(amplitudes**2)
    return hz[power.searchsorted(power[-1] / 2)]


def repetition(audio):
    """Near 1 for a steady tone, and near 0 for noise."""
    edges = np.diff(audio)
    alike = np.correlate(edges, edges, "full")[len(edges) - 1 :]
    return alike[20:].max() / alike[0]


def test_a_coin_steps_up_once_and_rings():
    for audio in takes("coin"):
        pitch = semitones(audio).round()
        assert pitch[1] == 0 and 4 <= pitch[4] <= 12 and (pitch[4:] == pitch[4]).all()
        assert len(pitch) >= 10


def test_a_laser_falls_all_the_way():
    for audio in takes("laser"):
        pitch = semitones(audio)
        assert (np.diff(pitch) < 0).all() and pitch[-1] < -12


def test_a_jump_rises_all_the_way():
    for audio in takes("jump"):
        pitch = semitones(audio)
        assert (np.diff(pitch) > 0).all() and pitch[-1] > 6


def test_a_powerup_climbs_by_many_steps():
    for seed, audio in zip(SEEDS, takes("powerup"), strict=True):
        starts = [round(note.start * RATE) for note in chiptune.preset("powerup", seed).notes()]
        hz = np.array([strongest_hz(audio[start : start + WINDOW]) for start in starts])
        assert len(hz) == 7 and (cents(hz[1:], hz[:-1]) > 150).all() and hz[-1] > 2.9 * hz[0]


def test_a_blip_is_short_and_steady():
    for audio in takes("blip"):
        first, second = np.array_split(audio, 2)
        assert abs(cents(strongest_hz(first), strongest_hz(second))) < 10
        assert len(audio) < 0.11 * RATE and repetition(first) > 0.7


def test_an_explosion_is_long_noise_that_darkens_and_dies():
    for audio in takes("explosion"):
        first, *_, last = np.array_split(audio, 4)
        assert len(audio) > 0.6 * RATE and repetition(first[:4000]) < 0.3
        assert median_hz(last) < min(400, median_hz(first)) and rms(last) < rms(first) / 3


def test_a_hit_is_a_short_low_thud_with_no_steady_pitch():
    for audio in takes("hit"):
        first, _, last = np.array_split(audio, 3)
        assert len(audio) < 0.18 * RATE and repetition(first) < 0.4
        assert strongest_hz(first) < 440 and rms(last) < rms(first) / 3


@pytest.mark.parametrize("name", NAMES)
def test_takes_differ_and_are_evenly_loud_with_clean_ends(name):
    assert len({audio.tobytes() for audio in takes(name)}) == len(SEEDS)
    for audio in takes(name):
        assert abs(audio).max() < 1 and abs(audio.mean()) < 0.01
        assert -17 < decibels(max(map(rms, windows(audio)))) < -10
        assert abs(audio[: RATE // 500]).max() > 0.05
        assert abs(audio[[0, -1]]).max() < 0.005
        assert audio[-RATE // 500 :].any()


@settings(max_examples=70, deadline=None, derandomize=True)
@given(st.sampled_from(NAMES), st.integers())
@example("coin", -(2**300))
def test_any_take_is_short_and_plays_alike_in_8beat(name, seed):
    text = chiptune.dumps(chiptune.preset(name, seed))
    tune = chiptune.loads(text, strict=True)
    assert not findings(tune._engine, Options(compat=True))
    assert np.array_equal(tune.render(compat=True), chiptune.preset(name, seed).render())
    (step,) = (line for line in tune.document.statements if isinstance(line, ct.TimeStep))
    assert len(tune.document.rows) * step.duration_ms < 700
    # What 8Beat's reader trips over, and a check does not look for.
    assert "\nNUM_VOICES " in text and text.isascii() and not re.search(r"(?m)^[^;\n]+;", text)
    for row in re.findall(r"(?m)^TAB.*", text):
        assert re.fullmatch(rf"TAB \|( [A-G]#?\d \d+ [A-Z]+ +\|){{{tune.voices}}}", row)


def test_a_seed_gives_the_same_text_everywhere():
    text = "".join(take(name, seed) for name in NAMES for seed in (0, 1, -1, 2**64))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "d143ba6cd2fdc86c"


def test_a_take_is_kept_and_named():
    tune = chiptune.preset("jump")
    assert tune is chiptune.preset("jump", seed=np.int64(0)) and tune.title == "jump"
    assert chiptune.preset("jump", 10**5000).render().any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["lazer"], ", ".join(NAMES)), ([["coin"]], "unknown preset"), (["coin", 0.5], "whole")],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        chiptune.preset(*arguments)


def test_the_command_names_them_all():
    assert (*PRESETS,) == NAMES
    wrong = ctplay("--preset", "lazer")
    assert wrong.returncode == 2 and ", ".join(NAMES) in wrong.stderr
    assert ", ".join(NAMES) in " ".join(ctplay("--help").stdout.split())


def test_the_command_gives_the_take_that_the_library_does(tmp_path):
    tune, flags = chiptune.preset("explosion", -3), ("--preset", "explosion", "--seed", -3)
    for file_type in ("ct", "wav"):
        assert ctplay(*flags, "-o", tmp_path, "--type", file_type).returncode == 0
    assert (tmp_path / "explosion.ct").read_text() == chiptune.dumps(tune)
    assert abs(read_wav16(tmp_path / "explosion.wav") / 32767 - tune.render()).max() < 1e-4
    checked = ctplay("--check", "--compat", "--strict", tmp_path / "explosion.ct")
    assert (checked.returncode, checked.stdout) == (0, "")
    assert json.loads(ctplay(*flags, "--info", "--json").stdout)["duration"] == tune.duration
