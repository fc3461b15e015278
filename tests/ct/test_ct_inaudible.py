"""What --check says cannot be heard, held against the rendered sound."""

import numpy as np
import pytest
from ct_helpers import fixed
from support import shared

import chiptune

HIGH_PASS = "filter 0 Butterworth HighPass 2 2000 0 0 false\n"
PARTS = "instrument N NOISE\ninstrument S SINE\n"
ARPEGGIO = "instrument A SQUARE params:0\nparams 0 "


def tune_of(head, cell):
    return f"{head}\nTIME_STEP_MS 1\nTAB | {cell} |\n"


def found_in(text):
    return chiptune.loads(text)._engine.checks(compat=False)


def swing(text):
    """A steady level is no sound. The tune's one millisecond row may outlast its note."""
    return np.ptp(chiptune.loads(text).render(normalize=False))


@pytest.mark.parametrize(
    ("head", "cell", "code"),
    [
        (HIGH_PASS + "instrument A SQUARE flt:0", "C4 200 A", "cutoff"),
        (HIGH_PASS + "instrument A &PIANO", "C4 200 A flt:0", "cutoff"),
        ("filter 0 Butterworth BandPass 2 900 99 0 false\n" + PARTS, "C4 200 S flt:0", "cutoff"),
        (PARTS, "C7 9.9 N", "noise"),
        ("params 0 noise_flt_slot_dur_s:0.1\ninstrument A NOISE params:0", "C7 90 A", "noise"),
        (PARTS + "instrument A ring_mod_A:S ring_mod_B:N", "C7 8 A", "noise"),
        (PARTS + "instrument A ((1, N), (0, S))", "C7 8 A", "noise"),
        (ARPEGGIO + "arpeggio:((0, 0), (300, 2))", "C4 200 A", "arpeggio"),
        (PARTS, "C4 200 S vol:0", "gain"),
        ("instrument A SINE gain:0", "C4 200 A", "gain"),
        (PARTS + "GAIN 0", "C4 200 S", "gain"),
    ],
)
def test_silent_notes_are_named(head, cell, code):
    text = tune_of(head, cell)
    (found,) = found_in(text)
    assert (found.code, found.severity) == (f"inaudible-{code}", "note")
    assert text.split("\n")[found.line - 1][found.column - 1 : found.end_column - 1] == cell
    assert swing(text) == 0
    assert all(swing(fixed(text, fix)) > 0.01 and not fix.safe for fix in found.fixes)
    assert found not in chiptune.loads(text, strict=True).diagnostics


@pytest.mark.parametrize(
    ("head", "cell"),
    [
        ("filter 0 Butterworth LowPass 2 2000 0 0 false\n" + PARTS, "C4 200 S flt:0"),
        ("filter 0 Butterworth HighPass 2 30 0 0 false\n" + PARTS, "C2 200 N flt:0"),
        (HIGH_PASS + "instrument P SINE flt:0 gain:0\ninstrument A ((1, P))", "C4 200 A"),
        (PARTS, "C7 11 N"),
        (PARTS, "C7 3 S"),
        (PARTS + "instrument A ((1, N), (1, S))", "C7 8 A"),
        ("instrument A &HIHAT", "C4 3 A"),
        (ARPEGGIO + "arpeggio:((0.3, 0))", "C4 200 A"),
        (ARPEGGIO + "arpeggio:((0, 0), (0, 2))", "C4 200 A"),
        (ARPEGGIO + "arpeggio:((0, 0)) min_freq_limit:200", "C4 200 A"),
        (PARTS + "GAIN 0\nTAB -\nLABEL x", "C4 200 S |\nGAIN 1\nTAB -\nGOTO_TIMES x 1\nTAB | -"),
    ],
)
def test_notes_that_sound_are_left_alone(head, cell):
    assert not found_in(tune_of(head, cell))
    assert swing(tune_of(head, cell)) > 0.01


def test_lengths_in_seconds_share_a_finding_and_a_fix():
    text = PARTS + "TAB | C4 0.25 S | C4 2 S |\nTAB | C4 0 S | C4 0,5 S |"
    (found,) = found_in(text)
    assert found.message.startswith("this note and 2 more")
    assert fixed(text, found.fixes[0]).endswith("C4 250 S | C4 2000 S |\nTAB | C4 0 S | C4 500 S |")


def test_an_arpeggio_in_semitones_is_offered_as_factors():
    text = tune_of(ARPEGGIO + "arpeggio:((0, 0), (50, 7), (100, 12))", "C4 200 A")
    (found,) = found_in(text)
    assert "in part" in found.message
    assert "((0, 1), (50, 1.4983), (100, 2))" in fixed(text, found.fixes[0])


def test_published_tunes_are_heard():
    paths = [*shared("conformance/ct").glob("tune-*.ct")]
    assert paths
    assert not [found for path in paths for found in found_in(path.read_bytes())]
