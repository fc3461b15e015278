"""The reverb and the chorus, and the threads that play a large song."""

import subprocess
import threading

import numpy as np
import pytest
from bank_helpers import TIMGM, level_db, load, one_zone, part, sample
from midi_helpers import control, note, smf
from pytest import approx
from support import RATE, decibels, needs, rms

import chiptune
from formats.soundbank.generators import G

NOTE = note(100, 900, velocity=127)
NOISE = [
    sample(np.convolve(np.random.default_rng(0).normal(0, 0.03, 90_000), np.ones(6)), (9, 89_000))
]


@pytest.fixture(autouse=True)
def _compiler():
    needs("llvmlite")


def tail(audio):
    return rms(np.append(part(audio, 1.1, 1.4), 0))


def width(audio):
    return rms(np.diff(part(audio, 0.2, 0.9)))


@pytest.mark.parametrize(
    ("generator", "number", "measure"), [(G.REVERB_SEND, 91, tail), (G.CHORUS_SEND, 93, width)]
)
def test_a_generator_and_a_controller_work_alone_and_together(generator, number, measure):
    def heard(amount, value, **options):
        tune = load(one_zone({generator: amount}), control(0, number, value), *NOTE)
        return measure(tune.render(normalize=False, **options))

    unit = heard(100, 0)
    assert unit > 1e-4
    assert heard(0, 0) == heard(500, 127, dry=True) == 0
    assert [heard(0, 127), heard(300, 0), heard(300, 127)] == approx(
        [2 * unit, 3 * unit, 5 * unit], rel=0.01
    )


def test_a_send_follows_its_controller_during_a_note():
    audio = load(one_zone(), *NOTE, control(500, 93, 127)).render()
    assert not np.diff(part(audio, 0, 0.5)).any()
    assert np.diff(part(audio, 0.52, 0.6)).any()


@pytest.mark.parametrize("generator", [G.REVERB_SEND, G.CHORUS_SEND])
def test_the_level_is_near_fluidsynths(generator, tmp_path):
    needs("fluidsynth")
    song, bank, raw = (tmp_path / name for name in ("song.mid", "bank.sf2", "theirs.raw"))
    song.write_bytes(smf([*NOTE, control(2000, 7, 100)]))

    def both(amount):
        bank.write_bytes(one_zone({generator: amount}, samples=NOISE))
        flags = f"-niq -T raw -O float -r {RATE} -F".split()
        subprocess.run(["fluidsynth", *flags, raw, bank, song], check=True, capture_output=True)
        ours = chiptune.load(song, bank).render(normalize=False)
        return [part(audio, 0, 2) for audio in (ours, np.fromfile(raw, "<f4").reshape(-1, 2))]

    ours, theirs = (
        [level_db(wet - dry, at_s, 0.3) - decibels(rms(dry)) for at_s in (0.7, 1.4)]
        for dry, wet in zip(both(0), both(500), strict=True)
    )
    assert ours[0] == approx(theirs[0], abs=2.5)
    assert generator == G.CHORUS_SEND or ours[1] == approx(theirs[1], abs=2.5)


@pytest.fixture(scope="module")
def song():
    needs("llvmlite", TIMGM)
    events = [control(0, number, 90, channel) for number in (91, 93) for channel in range(3)]
    for index in range(2400):
        events += note(7 * index, 150, 40 + index * 7 % 45, 40 + index % 80, index % 3)
    return chiptune.loads(smf(events), TIMGM.read_bytes())


def test_the_number_of_cores_changes_nothing(song, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    alone = song.render(normalize=False)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    blocks = song.stream(normalize=False)
    first = next(blocks)
    assert any("sampler" in thread.name for thread in threading.enumerate())
    assert np.array_equal(np.concatenate([first, *blocks]), alone)
    assert not any("sampler" in thread.name for thread in threading.enumerate())


def test_a_slice_is_exact_and_stems_add_up(song):
    whole = song.render(normalize=False)
    for start_s in (0.4, 5.9, 6.1, 14.8, 17.5):
        found = song.render(start=start_s, end=start_s + 1, normalize=False)
        assert np.array_equal(found, part(whole, start_s, start_s + 1))
    stems = sum(song.render(voices=[voice], normalize=False) for voice in range(3))
    assert abs(stems - whole).max() < 1e-5
    assert abs(whole[-1000:]).max() < 1e-3 * abs(whole).max()
