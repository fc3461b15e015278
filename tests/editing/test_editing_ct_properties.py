"""The editor's answers against the reader and the engine, and on damaged text."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import chiptune
from chiptune.editing.ct import CtAnalysis
from chiptune.errors import OptionError
from formats.ct import model
from formats.source import Source

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.ct"))
TUNE = """\
instrument A SQUARE adsr:0 params:0 ffx:CHIRP_0
instrument B &PIANO flt:0 vol:0,5 ; 🎹
instrument C ((0,5, A), (1,B)) adsr: 1
instrument D ring_mod_A:A ring_mod_B:C
adsr 0 [LIN 5 0 90] [EXP 8] 60 [LIN 6]
adsr 1 &HIHAT
filter 0 Butterworth LowPass 2 1.5 0 0.1 false
params 0 duty_cycle:0.2 arpeggio:((10, 2), (20, 1))
LABEL top
TAB | C♯4 40 C adsr:1 | - | B♭3 30 D |
GOTO_TIMES top 1
END
TAB C4 40 A
"""
LINES = sorted({line for path in EXAMPLES for line in path.read_text("utf-8").splitlines()})
SCRAPS = [*"|:;#,()[]&- \t\n\r\0\x1b\u200b\xa0🎹♯♭İß9", "END\n", "TAB", "adsr:", "1e999", "```"]


def analyse(content):
    source = Source.of_content(content)
    return CtAnalysis(source, [source])


@st.composite
def damaged(draw):
    some_lines = st.lists(st.sampled_from(LINES), max_size=4).map("\n".join)
    text = draw(st.just(TUNE) | some_lines)
    for _ in range(draw(st.integers(0, 8))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 0, 1, 3, 20]))
        text = text[:start] + draw(st.sampled_from(["", *SCRAPS])) + text[end:]
    return text


def ask_everywhere(analysis, lines):
    def check(line, column, end_column):
        assert 1 <= column < end_column <= len(lines[line - 1]) + 1

    tokens = analysis.tokens()
    for token in tokens:
        check(*token[:3])
    assert all((a.line, a.end_column) <= (b.line, b.column) for a, b in pairwise(tokens))
    for symbol in analysis.outline():
        check(*symbol.span[1:])
        assert symbol.span.line <= symbol.last_line <= len(lines)
    for line, text in enumerate(["", *lines, "", ""]):
        for column in range(len(text) + 3):
            for found in analysis.completions(line, column)[:1]:
                assert 1 <= found.column <= column
            hover, definition = analysis.hover(line, column), analysis.definition(line, column)
            references = analysis.references(line, column)
            assert definition is None or definition in references
            for span in filter(None, [hover and hover.span, *references]):
                check(*span[1:])
            assert hover is None or (hover.text + hover.code).isprintable()
            analysis.instrument_at(line, column)
            with suppress(OptionError):
                assert len(analysis.rename(line, column, "7")) == len(references)


@settings(max_examples=40)
@given(damaged())
def test_damaged_text_is_answered_at_every_place(text):
    analysis, lines = analyse(text), []
    with suppress(chiptune.TuneError):
        lines = analysis.source.lines
    ask_everywhere(analysis, lines)


@pytest.mark.parametrize("data", [b"", b"\xff\xfeT", b"MThd\0\0\0\6", b"x" * 70_000], ids=len)
def test_what_is_no_text_has_no_answers(data):
    analysis = analyse(data)
    assert analysis.tokens() == analysis.outline() == []
    ask_everywhere(analysis, [])


@pytest.mark.parametrize("start", ["instrument A ", "instrument A (", "adsr 0 ", "TAB A4 1 A "])
@pytest.mark.parametrize("scrap", [" ", "(", "a:(", "a", "& ", "]", "|", "(1,A)"])
def test_the_longest_lines(start, scrap):
    text = start + scrap * (60_000 // len(scrap)) + "x"
    analysis = analyse(text)
    assert analysis.tokens()[0].kind == "keyword"
    assert all(found.column <= len(text) for found in analysis.completions(1, len(text)))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_names_and_times_are_those_of_the_engine(path):
    tune, analysis = chiptune.load(path), analyse(path.read_bytes())
    pitches = [token for token in analysis.tokens() if token.kind == "pitch"]
    notes = [*tune.notes(loops=1)]
    assert notes
    for note in notes:
        token = [token for token in pitches if token.line == note.line][note.voice]
        assert analysis.instrument_at(*token[:2]) == note.instrument
        text = analysis.hover(*token[:2]).text
        assert f"{note.frequency:.2f} Hz" in text
        times = [float(time) for time in re.findall(r"([\d.]+) s", text)]
        assert "more" in text or pytest.approx(note.start, abs=1e-3) in times
    labels = {found.name: found.span for found in analysis.outline() if found.kind == "label"}
    for name, time in reversed(tune.markers):
        text = analysis.hover(*labels[name][1:3]).text
        assert ("never" if time is None else f"{round(time, 3):g} s") in text
    statements = tune.document.statements
    assert [*labels] == [found.name for found in statements if type(found) is model.Label]


NAMES = st.sampled_from(["ab", "AB", "Ab", "c", "C", "SINE", "adsr"])
NUMBERS = st.sampled_from(["0", "1", "01", "2", "3"])


@st.composite
def tangled(draw):
    """Few names in several cases, so that duplicates, clashes and undefined uses are common."""
    name, number = (lambda: draw(NAMES)), (lambda: draw(NUMBERS))
    first, label = name(), name()
    lines = [
        f"instrument {first} SQUARE params:{number()}",
        f"instrument {name()} SAWTOOTH adsr:{number()}",
        f"instrument {name()} SINE flt:{number()}",
        f"instrument Sum ((1, {first}), (2,Ring))",
        f"instrument Ring ring_mod_A:{first} ring_mod_B: {first}",
        f"adsr {number()} &HIHAT",
        f"adsr {number()} [LIN 9] [LIN 5] 20 [LIN 5]",
        f"params {number()} duty_cycle:0.1",
        f"filter {number()} Butterworth HighPass 1 2 0 0 false",
        f"LABEL {name()}",
        f"TAB | A4 40 {name()} adsr:{number()} | C4 40 sum |",
        f"LABEL {label}",
        f"TAB | E4 40 {name()} flt:{number()} | G4 40 {name()} |",
        f"GOTO_TIMES {draw(st.sampled_from([label, label.lower()]))} 1",
    ]
    return "\n".join(lines)


def sound(text):
    return chiptune.loads(text).render(sample_rate=4000)


@given(tangled(), NAMES, NUMBERS)
def test_a_rename_never_changes_the_sound(text, name, number):
    before = None
    with suppress(chiptune.TuneError):
        before = sound(text)
    assume(before is not None)
    analysis = analyse(text)
    for symbol in analysis.outline():
        try:
            edits = analysis.rename(
                *symbol.span[1:3], number if symbol.kind == "variable" else name
            )
        except OptionError:
            continue
        lines = text.split("\n")
        for edit in reversed(edits):
            line = lines[edit.line - 1]
            lines[edit.line - 1] = line[: edit.column - 1] + edit.text + line[edit.end_column - 1 :]
        np.testing.assert_array_equal(sound("\n".join(lines)), before)
