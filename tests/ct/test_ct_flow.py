"""The order and the times in which rows play, against arithmetic."""

import pytest
from ct_helpers import LEAD, findings
from hypothesis import given
from hypothesis import strategies as st

import chiptune

LETTERS = "abcde"


def text_of(score):
    """A score with commas for line ends. A lone letter is a row with an instrument of that name."""
    lines = [f"TAB | A4 1 {line} |" if line in LETTERS else line for line in score.split(", ")]
    return "\n".join([f"instrument {name} SINE" for name in LETTERS] + lines)


def load(score):
    return chiptune.loads(text_of(score))


def order(tune, loops=1):
    return "".join(note.instrument for note in tune.notes(loops))


@pytest.mark.parametrize(
    ("score", "played"),
    [
        ("a, START, b, END, c", "b"),
        ("a, GOTO x, b, LABEL x, c", "ac"),
        ("LABEL x, a, GOTO_TIMES x 0, b", "ab"),
        ("LABEL x, a, GOTO_TIMES x 1, b, GOTO_TIMES x 1", "aabaab"),
        ("LABEL x, a, ENDING 0, b, ENDING 1, c, ENDING 2, d, GOTO_TIMES x 2, e", "abacade"),
        ("LABEL x, a, ENDING 1, b, GOTO_TIMES x 2", "aaba"),
        (
            "LABEL x, LABEL y, a, ENDING 0, b, GOTO_TIMES y 1, ENDING 1, c, GOTO_TIMES x 1",
            "abaabac",
        ),
        ("a, FINE, b, DA_CAPO_AL_FINE, c", "aba"),
        ("a, SEGNO, b, FINE, c, DAL_SEGNO_AL_FINE, d", "abcb"),
        ("a, TO_CODA, b, DA_CAPO_AL_CODA, c, CODA, d", "abad"),
        ("a, SEGNO, b, TO_CODA, c, DAL_SEGNO_AL_CODA, CODA, d", "abcbd"),
        ("a, FINE, b, TO_CODA, c, DA_CAPO_AL_CODA, CODA, d", "abcabd"),
        ("a, DA_CAPO_AL_FINE, b", "aab"),
        ("a, START, b, FINE, c, DA_CAPO_AL_FINE", "bcab"),
        ("LABEL x, a, GOTO_TIMES x 1, FINE, b, DA_CAPO_AL_FINE", "aabaa"),
    ],
)
def test_order(score, played):
    tune = load(score)
    assert order(tune) == played
    assert tune.loop is None
    assert tune.duration == pytest.approx(0.1 * len(played))


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(1, 500))
def test_nested_repeats_multiply(counts, step_ms):
    score, played = "a", "a"
    for depth, count in enumerate(counts):
        score = f"LABEL l{depth}, {score}, b, GOTO_TIMES l{depth} {count}"
        played = (played + "b") * (count + 1)
    tune = load(f"TIME_STEP_MS {step_ms}, {score}")
    assert order(tune) == played
    starts_s = [row * step_ms / 1000 for row in range(len(played))]
    assert [note.start for note in tune.notes()] == pytest.approx(starts_s)


@pytest.mark.parametrize(
    ("score", "gains"),
    [
        ("LABEL x, a, VOLUME 2, b, GOTO_TIMES x 1", [1, 2, 2, 2]),
        ("VOLUME 3, LABEL x, a, VOLUME 2, b, GOTO_TIMES x 1", [3, 2, 3, 2]),
        ("LABEL x, a, VOLUME 2, GOTO_TIMES x 1, b", [1, 1, 2]),
        ("a, FINE, VOLUME 2, b, DA_CAPO_AL_FINE", [1, 2, 1]),
        ("VOLUME 2, a, START, b", [2]),
        ("a, TO_CODA, b, DA_CAPO_AL_CODA, VOLUME 2, c, CODA, d", [1, 1, 1, 2]),
        ("GOTO x, VOLUME 0, a, LABEL x, b", [1]),
        ("VOLUME 2, GOTO x, VOLUME 0, a, LABEL x, b", [2]),
        ("VOLUME 2, a, START, GOTO x, VOLUME 0, b, LABEL x, c", [2]),
        ("a, SEGNO, GOTO x, VOLUME 0, b, LABEL x, c, FINE, DAL_SEGNO_AL_FINE", [1, 1, 1]),
        ("LABEL x, ENDING 1, VOLUME 2, a, ENDING 0, b, GOTO_TIMES x 1", [1, 2]),
    ],
)
def test_what_a_jump_carries(score, gains):
    assert [note.gain for note in load(score).notes()] == gains


@given(st.integers(0, 4), st.integers(1, 4), st.integers(1, 4))
def test_an_endless_loop(intro, body, loops):
    tune = load(f"{'a, ' * intro}LABEL x, {'b, ' * body}GOTO x, c")
    assert tune.loop == pytest.approx((intro / 10, (intro + body) / 10))
    assert order(tune, loops) == "a" * intro + "b" * body * loops
    assert len(tune.render(loops=loops, sample_rate=1000)) == 100 * (intro + body * loops)


def test_the_loop_is_the_second_pass_if_the_jump_carries_a_new_step():
    tune = load("LABEL x, a, TIME_STEP_MS 50, b, GOTO x")
    assert tune.duration == pytest.approx(0.15)
    assert tune.loop == pytest.approx((0.15, 0.25))


@pytest.mark.parametrize(("repeat", "played"), [("", "acb"), ("GOTO_TIMES x 1, d, ", "acbacbd")])
def test_a_pass_holds_the_whole_of_a_circle_with_two_backward_jumps(repeat, played):
    tune = load(f"LABEL x, a, GOTO z, LABEL y, b, {repeat}GOTO x, LABEL z, c, GOTO y")
    assert [order(tune, loops) for loops in (1, 2, 3)] == [played, played * 2, played * 3]
    assert tune.loop == pytest.approx((0, len(played) / 10))


def test_a_loop_that_takes_no_time_is_refused():
    assert [found.code for found in findings(text_of("a, LABEL x, GOTO x"))] == ["empty-loop"]


def test_the_tune_lasts_until_its_last_note_ends():
    assert chiptune.loads(f"{LEAD}TAB -\nTAB | A4 900 LEAD |").duration == pytest.approx(1)
