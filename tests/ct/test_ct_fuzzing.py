"""Whatever the text, the outcome is finite audio or a TuneError."""

import re

import numpy as np
import pytest
from ct_helpers import LEAD, ROW, assert_survives_writing
from hypothesis import given, settings
from hypothesis import strategies as st

import chiptune

SEED = """\
adsr 0 [LIN 5 0 90] [EXP 20] [60 30] [LOG 20]
filter 0 ChebyshevTypeI BandPass 2 1.5 0.5 1 true
params 0 duty_cycle:0.3 freq_slide_vel:1 vib_depth:0.2 vib_freq:5 arpeggio:((10, 1.5), (20, 2))
params 1 noise_flt_order:2 noise_flt_rel_bw:0.2 noise_flt_slot_dur_s:0.01 sample_max:1
instrument A SQUARE params:0 adsr:0 flt:0
instrument N NOISE params:1
instrument K &KICKDRUM gain:0.5
instrument M ((1, A), (2, N))
instrument C conv_A:M conv_B:K
TIME_STEP_MS 50
LABEL x
TAB | A4 50 A | C3 40 C vol:2 | ; both
ENDING 0
TAB | F#2 50 K flt:0 | G7 30 N |
GOTO_TIMES x 1
"""
PIECES = re.findall(r"[\w.]+|.|\n", SEED)
NUMBERS = [index for index, piece in enumerate(PIECES) if piece[0].isdigit()]
extremes = st.sampled_from(
    ["0", "-1", "1e-300", "1e-9", "0.999", "32", "1e9", "-1e9", "1e999", "nan"]
)
edits = st.one_of(
    st.tuples(st.sampled_from(NUMBERS), extremes),
    st.tuples(st.integers(0, len(PIECES) - 1), st.sampled_from(PIECES) | st.text(max_size=3)),
)


def plays_or_is_refused(content):
    try:
        audio = chiptune.loads(content).render(sample_rate=4000, end=1, normalize=False)
    except chiptune.TuneError as error:
        assert str(error).isprintable()
        # Arbitrary bytes may open as a binary format does.
        assert error.line >= 1 if error.offset is None else 0 <= error.offset <= len(content)
        return False
    assert np.isfinite(audio).all()
    return True


def test_the_seed_is_a_clean_tune():
    assert chiptune.loads(SEED, strict=True).render().any()


@settings(max_examples=300)
@given(st.lists(edits, min_size=1, max_size=3))
def test_mutated_tunes(changes):
    pieces = list(PIECES)
    for index, piece in changes:
        pieces[index] = piece
    if plays_or_is_refused("".join(pieces)):
        assert_survives_writing("".join(pieces).encode())


@given(st.text() | st.binary() | st.text().map((LEAD + "TAB | ").__add__))
def test_arbitrary_content(content):
    plays_or_is_refused(content)


@pytest.mark.parametrize(
    "line",
    [
        b"instrument X SINE |",
        b"params 0 param|:0",
        b"TAB\x8f | A4 300 LEAD |",
        b"TAB | A4 300 LEAD |\x8f ; \x9d",
        b"params 0 ru\x1cment",
        b"TAB | C4 40 LEAD vol:0.\x1d5 |",
    ],
)
def test_lines_that_atheris_found(line):
    assert_survives_writing((LEAD + ROW).encode() + line)
