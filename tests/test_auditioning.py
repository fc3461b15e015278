"""`Tune.instrument`: one note, as `--instrument` makes it."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from option_tables import SCRIPT
from support import RATE, cents, ctplay, strongest_hz

import chiptune

TEXTS = {
    "a.ct": "instrument Lead SQUARE gain:0.5\nTAB | C3 100 Lead |\n",
    "a.sass": SCRIPT.format("square", "noise", "sine"),
}


@pytest.fixture
def tune():
    return chiptune.loads(TEXTS["a.ct"])


@pytest.mark.parametrize("name", TEXTS)
def test_it_is_the_note_that_the_command_makes(name, tmp_path):
    (tmp_path / name).write_text(TEXTS[name])
    note = chiptune.load(tmp_path / name).instrument("Lead", "E5", 0.25)
    assert abs(cents(strongest_hz(note.render()[: RATE // 8]), 659.26)) < 10
    note.export(tmp_path / "library.wav")
    flags = "--instrument", "Lead", "--note", "E5", "--length-ms", 250
    assert ctplay(name, *flags, "-o", "flag.wav", cwd=tmp_path).returncode == 0
    assert (tmp_path / "flag.wav").read_bytes() == (tmp_path / "library.wav").read_bytes()


def test_defaults_and_a_duration_that_binary_cannot_hold(tune):
    (note,) = tune.instrument("Lead").notes()
    assert (note.frequency, note.duration, note.gain) == (440, 0.5, 0.5)
    assert len(tune.instrument("Lead", duration=1.001).render(sample_rate=8000)) == 8008


def test_the_latest_notes_are_kept_and_older_ones_let_go(tune):
    kept, old = tune.instrument("Lead"), weakref.ref(tune.instrument("Lead", "C2"))
    for length_ms in range(1, 200):
        tune.instrument("Lead", duration=length_ms / 1000)
        assert tune.instrument("Lead", pitch="A4", duration=0.5) is kept
    gc.collect()
    assert old() is None


def test_a_tune_still_pickles(tune):
    note = tune.instrument("Lead")
    for copy in (
        pickle.loads(pickle.dumps(tune)).instrument("Lead"),
        pickle.loads(pickle.dumps(note)),
    ):
        assert np.array_equal(copy.render(), note.render())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["Leed"], "did you mean 'Lead'"),
        ([["Lead"]], "must be text"),
        (["Lead", 69], "a pitch must be a name"),
        (["Lead", "H4"], "H4"),
        (["Lead", ""], "pitch"),
        (["Lead", "A4", 0], "above 0"),
        *((["Lead", "A4", bad], "duration must be") for bad in (-1, float("nan"), 1e9, "1")),
    ],
)
def test_bad_arguments(tune, arguments, cause):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        tune.instrument(*arguments)


def test_a_format_that_cannot_says_why(tune, tmp_path):
    tune.export(tmp_path / "song.mid")
    with pytest.raises(chiptune.ChiptuneError, match=r"midi format: only \.ct, SASS"):
        chiptune.load(tmp_path / "song.mid").instrument("piano")
