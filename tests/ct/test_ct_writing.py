"""Documents built by programs, written as text and read again."""

import subprocess
import sys

import pytest
from ct_helpers import LEAD, ROW, assert_same_sound, assert_survives_writing, tidied
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, shared

import chiptune
from chiptune import ct
from formats.ct import vocabulary

gains, percents, times_ms = st.floats(0, 4), st.floats(0, 100), st.floats(0, 200)
options = {"adsr": st.sampled_from([None, 0]), "flt": st.sampled_from([None, 0]), "gain": gains}
pitches = st.from_regex(r"[A-G][#b]?[0-8]", fullmatch=True)
comments = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=10)
cells = st.builds(ct.Cell, pitches, times_ms, st.sampled_from("AB"), **options)
rows = st.builds(ct.Row, st.lists(st.none() | cells, max_size=3), comment=comments)
stages = st.builds(ct.Stage, st.sampled_from(vocabulary.ADSR_MODES), times_ms, st.none() | percents)
sources = st.one_of(
    st.builds(ct.Library, st.sampled_from(vocabulary.LIBRARY_INSTRUMENTS)),
    st.sampled_from([ct.RingMod("A", "A"), ct.Convolution("A", "A")]),
    st.builds(ct.WeightedSum, st.lists(st.tuples(st.floats(0.1, 9), st.just("A")), min_size=1)),
)
zero = st.just(0)
definitions = st.tuples(
    st.builds(ct.Adsr, zero, stages, stages, percents, stages, st.none() | times_ms),
    st.builds(
        ct.Filter,
        zero,
        st.sampled_from(vocabulary.FILTER_TYPES),
        st.sampled_from(vocabulary.FILTER_OP_TYPES),
        st.integers(1, 4),
        *[st.floats(0.1, 9)] * 3,
        st.booleans(),
    ),
    st.builds(ct.Params, zero, duty_cycle=st.floats(0, 1), freq_slide_vel=st.floats(-9, 9)),
    st.builds(
        ct.Instrument,
        st.just("A"),
        st.builds(ct.Oscillator, st.sampled_from(vocabulary.WAVEFORMS), zero),
    ),
    st.builds(ct.Instrument, st.just("B"), sources, **options, comment=comments),
)
commands = st.one_of(
    st.builds(ct.TimeStep, st.floats(1, 200)),
    st.builds(ct.Volume, gains),
    st.builds(ct.Comment, comments),
    st.sampled_from([ct.Fine(), ct.DaCapoAlFine(), ct.GotoTimes("top", 1), ct.Ending(0)]),
)
documents = st.builds(
    lambda head, score: ct.Document((*head, ct.Label("top"), *score)),
    definitions,
    st.lists(rows | commands, max_size=8),
)


@given(documents)
def test_what_was_written_reads_as_an_equal_document(document):
    text = chiptune.dumps(document)
    assert chiptune.loads(text).document == document
    assert_same_sound(chiptune.loads(tidied(text.encode())), chiptune.from_document(document))
    assert_survives_writing(text.encode())


@pytest.mark.parametrize("collection", ["examples", "published"])
def test_real_tunes_survive_writing(collection):
    published = collection == "published"
    paths = [*shared("conformance/ct").glob("tune-*.ct")] if published else [*EXAMPLES.glob("*.ct")]
    assert paths
    for path in paths:
        tune = chiptune.load(path)
        assert_survives_writing(path.read_bytes())
        assert_same_sound(chiptune.loads(chiptune.dumps(tune)), tune)


def test_the_authors_word_is_kept_and_gain_is_the_default():
    text = f"instrument LEAD SINE vol:0.5\nVOLUME 2\nGAIN 1\n{ROW}"
    assert chiptune.dumps(chiptune.loads(text)) == text
    built = ct.Document([ct.Instrument("X", ct.Oscillator("SINE"), gain=0.5), ct.Volume(2)])
    assert chiptune.dumps(built) == "instrument X SINE gain:0.5\nGAIN 2\n"


@pytest.mark.parametrize(
    "statement",
    [
        ct.TimeStep(0),
        ct.TimeStep("fast"),
        ct.Volume(float("nan")),
        ct.Goto("nowhere"),
        ct.Label("two\nlines"),
        ct.Instrument("two words", ct.Oscillator("SINE")),
        ct.Instrument("X", ct.Oscillator("SQARE")),
        ct.Instrument("X", "SINE"),
        ct.Adsr(0),
        ct.Adsr(0, preset="GUITAR", sustain_level=10),
        ct.Print("OFF"),
        ct.Filter(0, "Butterworth", "LowPass", 2, 1, normalize="false"),
        ct.Row([ct.Cell("A4", 1e15, "LEAD")]),
        ct.Row([ct.Cell("A4", 1, "LEAD", ignored=("a|b",))]),
        ct.Row([440]),
        "TAB -",
    ],
    ids=repr,
)
@pytest.mark.parametrize("use", [chiptune.from_document, chiptune.dumps])
def test_built_documents_are_validated(use, statement):
    with pytest.raises(chiptune.TuneError) as caught:
        use(ct.Document((*chiptune.loads(LEAD + ROW).document.statements, statement)))
    assert caught.value.line == 3


@pytest.mark.parametrize(
    "line",
    [
        "TAB |#A4 100 LEAD | C5 100 LEAD |",
        "TAB | - |#off| C5 100 LEAD |",
        "TAB | F ♯4 100 LEAD | C5 100 LEAD |",
        "TAB | A4 100 LEAD ♯ gain:0.5 |",
        "instrument KEYS &PIANO# gain:0.5",
        "LABEL ♯1",
    ],
)
def test_a_sharp_sign_is_not_written_as_a_comment(line):
    assert_survives_writing(f"{LEAD}{ROW}{line}\n".encode())


def test_a_comment_stays_one_in_either_field():
    document = ct.Document([*chiptune.loads(LEAD).document.statements, ct.Comment(comment="END")])
    assert chiptune.dumps(document) == f"{LEAD}; END\n"
    assert chiptune.from_document(document).document == document


@pytest.mark.parametrize("pitch", ["Bb4", "bb4", "BB4", "a#4", "A♯4", "B♭4"])
def test_a_built_cell_takes_every_spelling_that_text_does(pitch):
    cell = ct.Cell(pitch, 100, "LEAD")
    assert cell.frequency_hz == pytest.approx(440 * 2 ** (1 / 12))
    assert cell.transposed(2).pitch == "C5"


@pytest.mark.parametrize("semitones", [-60, 80])
def test_transposing_out_of_range_and_back_restores_the_pitch(semitones):
    assert ct.Cell("A4", 100, "LEAD").transposed(semitones).transposed(-semitones).pitch == "A4"


def test_a_built_cell_with_no_pitch_says_so():
    with pytest.raises(ValueError, match="'H4' is no pitch"):
        ct.Cell("H4", 100, "LEAD").transposed(1)


def run_example(script, *arguments):
    subprocess.run([sys.executable, EXAMPLES / script, *arguments], check=True)


def test_compose_then_transpose(tmp_path):
    run_example("compose.py", tmp_path / "low.ct")
    run_example("transpose.py", tmp_path / "low.ct", "7", tmp_path / "high.ct")
    low, high = (chiptune.load(tmp_path / name, strict=True) for name in ("low.ct", "high.ct"))
    assert len(low.notes()) == 2 * 4 * (8 + 1)
    for before, after in zip(low.notes(), high.notes(), strict=True):
        assert after.frequency / before.frequency == pytest.approx(2 ** (7 / 12))
        assert (after.start, after.gain) == (before.start, before.gain)
