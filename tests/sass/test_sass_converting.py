"""Other tunes as SASS, and back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sass_helpers import play, starts
from support import EXAMPLES

import chiptune
from chiptune.convert import Settings, convert
from chiptune.convert.repeats import Call, Repeat, fold
from chiptune.engines.base import Note
from chiptune.engines.transcription import Timbre, Transcription


def assert_same_notes(tune, other, within_s):
    def by_pitch(notes):
        return sorted((round(12 * np.log2(note.frequency / 440)), note.start) for note in notes)

    np.testing.assert_allclose(by_pitch(tune.notes()), by_pitch(other.notes()), atol=within_s)


@pytest.mark.parametrize("suffix", [".mid", ".ct"])
def test_converting_there_and_back(suffix, tmp_path):
    tune = play("loop 40/c.4 10/rest 5/g.4 15/endloop", "loop 10/e.3 90/a.2 30/endloop")
    tune.export(tmp_path / f"there{suffix}")
    there = chiptune.load(tmp_path / f"there{suffix}")
    assert_same_notes(tune, there, 0.002)
    there.export(tmp_path / "back.sass")
    assert_same_notes(tune, chiptune.load(tmp_path / "back.sass", strict=True), 1e-9)
    assert (tmp_path / "back.sass").read_text().count("c.4") <= 2


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ct")), ids=lambda path: path.name)
def test_ct_examples_convert_to_clean_scripts_with_their_loops(path, tmp_path):
    tune = chiptune.load(path)
    tune.export(tmp_path / "tune.sass")
    converted = chiptune.load(tmp_path / "tune.sass", strict=True)
    assert not converted._engine.checks(compat=False)
    assert {round(note.start * 60 + 1e-6) for note in tune.notes()} == {
        tick for voice in range(converted.voices) for tick in starts(converted, voice)
    }
    assert (converted.loop is None) == (tune.loop is None)
    if tune.loop:
        period_s = converted.loop[1] - converted.loop[0]
        assert period_s == pytest.approx(tune.loop[1] - tune.loop[0], abs=1 / 60)


def converted(notes, loop_s=None):
    """From starts in seconds and gains, to the tune in SASS and the report."""
    notes = [Note(start, 0, 440, 0.004, gain, "A", None) for start, gain in notes]
    transcription = Transcription(notes, {"A": Timbre()}, notes[-1].start + 1, [], [], [], loop_s)
    data, report = convert(transcription, ".sass", Settings())
    return chiptune.loads(data.decode(), strict=True), "\n".join(report)


def test_a_starter_is_as_loud_as_most_of_its_notes():
    tune, _ = converted(enumerate([0.001, 0.25, 0.25, 0.25, 1]))
    *_, soft, loud = tune.notes()
    assert soft.gain / loud.gain == pytest.approx(0.25, abs=0.01)


def test_rounding_carries_no_note_into_the_loop_or_out_of_it():
    tune, report = converted([(0.995, 1), (1.5, 1), (1.995, 1)], loop_s=(1, 2))
    assert starts(tune, loops=2) == [59, 90, 119, 150, 179]
    assert "2 notes moved to a tick, by up to 11.7 ms" in report


def test_a_loop_shorter_than_a_tick_lasts_one():
    tune, report = converted([(0, 1)], loop_s=(0, 0.005))
    assert starts(tune, loops=2) == [0, 1]
    assert "the loop lasts 0.017 s, not 0.005 s" in report


@given(st.lists(st.lists(st.sampled_from(["a", "b", "abab", "abcde"])).map("".join), max_size=4))
def test_folding_loses_nothing(runs):
    folded, phrases = fold(runs)

    def unfolded(item):
        if isinstance(item, Repeat):
            return "".join(map(unfolded, item.items)) * item.passes
        return "".join(map(unfolded, phrases[item.phrase])) if isinstance(item, Call) else item

    assert ["".join(map(unfolded, run)) for run in folded] == runs
