"""A song's loop: found by each convention, played only when asked, and exact when it is."""

import math

import numpy as np
import pytest
from bank_helpers import one_zone, part
from midi_helpers import control, note, program, smf
from pytest import approx
from support import RATE, ctplay, needs, read_wav16

import chiptune
from formats.soundbank.generators import RELEASE, G

WET = one_zone({G.REVERB_SEND: 500, G.CHORUS_SEND: 100, G.VOL_ENV + RELEASE: -1200})
INTRO, OUTRO = note(0, 700, 57), note(1500, 300, 81)


def marker(tick, name):
    return tick, 0xFF, 6, len(name), *name


def body(at):
    """It ends on another program, bend and volume than it starts with."""
    changes = program(40, at + 500), control(at + 500, 7, 60), (at + 500, 0xE0, 0, 70)
    return [
        *note(at, 400, 60),
        *changes,
        *note(at + 600, 300, 64, channel=1),
        *note(at + 500, 400, 67),
    ]


MARKS = [marker(500, b"LOOPSTART"), marker(1500, b"loopEnd")]
SONG = smf([program(80), *INTRO, *MARKS, *body(500), *OUTRO])


@pytest.fixture(params=["chip", "bank"])
def tune(request):
    if request.param == "bank":
        needs("llvmlite")
    return chiptune.loads(SONG, *([WET] if request.param == "bank" else []))


@pytest.mark.parametrize(
    ("marks", "loop"),
    [
        (MARKS, (0.5, 1.5)),
        (MARKS[:1], (0.5, 1.8)),
        ([control(500, 111, 0)], (0.5, 1.8)),
        ([control(500, 116, 0, 3), control(1500, 117, 127, 3)], (0.5, 1.5)),
        ([control(0, 110, 0), control(500, 111, 0)], None),
        ([control(1800, 111, 0)], None),
        ([marker(1500, b"loopStart"), marker(500, b"loopEnd")], None),
    ],
)
def test_conventions(marks, loop):
    assert chiptune.loads(smf([*INTRO, *OUTRO], marks)).loop == loop


def test_by_default_it_is_one_pass_of_the_whole_song():
    looped, plain = (
        chiptune.loads(SONG),
        chiptune.loads(SONG.replace(b"oop", b"eap").replace(b"OOP", b"EAP")),
    )
    for options in ({}, {"loops": None}, {"fade": 0.5}, {"loops": None, "fade": 0.5}):
        assert np.array_equal(looped.render(**options), plain.render(**options))
    assert looped.notes(loops=None) == plain.notes()
    assert plain.loop is None


def test_each_pass_starts_from_the_same_settings_and_the_outro_comes_last(tune):
    audio = tune.render(loops=6, normalize=False)
    assert np.allclose(part(audio, 3.5, 4.5), part(audio, 4.5, 5.5), atol=1e-6)
    assert len(audio) == approx(len(tune.render()) + 5 * RATE, abs=1)
    notes = tune.notes(loops=3)
    assert [n.start for n in notes] == approx([0, 0.5, 1, 1.1, 1.5, 2, 2.1, 2.5, 3, 3.1, 3.5])
    assert [n.instrument for n in notes[1:4]] == [n.instrument for n in notes[7:10]]


def test_slices_and_stems_are_exact_in_any_pass(tune):
    options = {"loops": math.inf, "normalize": False}
    whole = tune.render(end=9, **options)
    assert np.array_equal(tune.render(start=7.3, end=9, **options), part(whole, 7.3, 9))
    stems = (tune.render(end=9, voices=[voice], **options) for voice in range(2))
    assert np.allclose(sum(stems), whole, atol=2e-6)
    blocks = tune._rendering({"end": 9, **options}).raw_voices(0, 4096)
    assert np.array_equal(np.concatenate([block.mix for block in blocks]), whole)


def test_a_fade_plays_on_into_the_loop(tune):
    faded = tune.render(loops=2, fade=1, normalize=False)
    plain = tune.render(loops=math.inf, end=3.5, normalize=False)
    assert len(faded) == 3.5 * RATE
    assert np.allclose(
        faded, plain * np.clip((3.5 - np.arange(len(plain)) / RATE), 0, 1)[:, None], atol=1e-4
    )


def test_a_seamless_file_loops_as_the_song_plays_on(tune, tmp_path):
    tune.export(tmp_path / "loop.wav", seamless=True, normalize=False)
    saved = read_wav16(tmp_path / "loop.wav")
    played_on = tune.render(loops=math.inf, end=len(saved) / RATE + 1, normalize=False)
    assert abs(np.concatenate([saved, saved[-RATE:]]) - played_on * 32767).max() < 1


def test_for_ever_needs_an_end(tmp_path):
    with pytest.raises(chiptune.ChiptuneError, match="never ends"):
        chiptune.loads(SONG).notes(loops=math.inf)
    flags = "-", "--format", "midi", "--loops", "forever", "-o", tmp_path / "out.wav"
    assert "never ends" in ctplay(*flags, stdin=SONG).stderr
    assert ctplay(*flags, "--end", 7, stdin=SONG).returncode == 0
    assert len(read_wav16(tmp_path / "out.wav")) == 7 * RATE
