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
