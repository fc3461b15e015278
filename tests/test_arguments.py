"""A value that one method takes, every method takes; and a bad one is always our own error."""

from fractions import Fraction

import numpy as np
import pytest
from support import EXAMPLES

import chiptune

LOOP = chiptune.load(EXAMPLES / "game-loop.ct")


@pytest.mark.parametrize("two", [2.0, np.int8(2), np.float32(2), Fraction(2)])
def test_a_whole_number_may_be_of_any_type(two):
    assert LOOP.notes(loops=two) == LOOP.notes(loops=2)
    options = {"sample_rate": 4000, "normalize": False}
    wanted = LOOP.render(loops=2, seed=2, voices=[2], **options)
    assert np.array_equal(LOOP.render(loops=two, seed=two, voices=[two], **options), wanted)


@pytest.mark.parametrize("bad", [0, -1, 1.5, "2", [2], float("nan"), 1j, 10**400])
def test_bad_loops_are_refused_alike(bad):
    messages = set()
    for call in (LOOP.notes, LOOP.render, LOOP.stream, LOOP.play):
        with pytest.raises(chiptune.ChiptuneError, match="loops") as caught:
            call(loops=bad)
        messages.add(str(caught.value))
    assert len(messages) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"effects": 5},
        {"effects": "Laser"},
        {"effects": [("Laser", "1")]},
        {"tick_rate": "50"},
        {"format": ["sass"]},
    ],
    ids=str,
)
def test_bad_keywords_of_load_are_refused(options):
    with pytest.raises(chiptune.ChiptuneError):
        chiptune.load(EXAMPLES / "sass/comet-chase.sass", **options)
