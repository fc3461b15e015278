"""The ranges of findings, what their messages answer, and what their fixes write."""

import pytest
from ct_helpers import LEAD, ROW, assert_same_sound
from hypothesis import given, settings
from hypothesis import strategies as st
from support import edited_lines

import chiptune
from chiptune import Edit, Fix
from chiptune.checking import check_sources
from chiptune.options import LoadOptions, Options
from formats.edits import edited_source, without_overlaps
from formats.source import Source

SAFE, GUESS = True, False


def checked(text, *, compat=False, path=None):
    sources = [Source.of_text(text, path)]
    return check_sources(sources, LoadOptions(), Options(compat=compat), listens=False)


def faults(text):
    return [found for found in checked(text) if found.severity != "note"]


def covered(found, text):
    return text.split("\n")[found.line - 1][found.column - 1 : found.end_column - 1]


# A line with its range in «», words of the message, and the line after the first fix.
# fmt: off
FIXES = [
    ("TAB | C4 «LEAD» |", "lacks a length", "TAB | C4 100 LEAD |", GUESS),
    ("TAB | C4 «LEAD» gain:1 |", "lacks a length", "TAB | C4 100 LEAD gain:1 |", GUESS),
    ("TAB | C4 «LEAD 50» |", "length comes before", "TAB | C4 50 LEAD |", GUESS),
    ("TAB | C4 «50ms» LEAD |", "leave out the unit", "TAB | C4 50 LEAD |", SAFE),
    ("TAB | - | «C9» 50 LEAD |", "from 0 to 8", "TAB | - | C8 50 LEAD |", GUESS),
    ("TAB | «Bb-1» 50 LEAD |", "from 0 to 8", "TAB | Bb0 50 LEAD |", GUESS),
    ("TAB | «H4» 50 LEAD |", "'B4'?", "TAB | B4 50 LEAD |", GUESS),
    ("TAB | C4 50 «LAED» |", "'LEAD'?", "TAB | C4 50 LEAD |", GUESS),
    ("TAB | C4 50 «LE» AD |", "'LEAD'?", "TAB | C4 50 LEAD |", GUESS),
    ("TAB | A4 5 LEAD | C4 50 «lead» |", "case", "TAB | A4 5 LEAD | C4 50 LEAD |", SAFE),
    ("TAB | C4 50 LEAD «vol=0.5» |", "'vol:'?", "TAB | C4 50 LEAD vol:0.5 |", GUESS),
    ("TAB | C4 50 LEAD «ADSR: 04» |", "no 'adsr 4'", "TAB | C4 50 LEAD  |", GUESS),
    ("TAB | C4 50 LEAD vol:1 «gain:2» |", "twice", "TAB | C4 50 LEAD  gain:2 |", GUESS),
    ("TAB | «|» C4 50 LEAD |", "empty cell", "TAB | - | C4 50 LEAD |", SAFE),
    ("  «TAB |» ; x", "no cells", "  TAB - ; x", GUESS),
    ("«BPM 140»", "'TIME_STEP_MS 107.14'", "TIME_STEP_MS 107.14", GUESS),
    ("«Tempo: 120 bpm» ; x", "'TIME_STEP_MS 125'", "TIME_STEP_MS 125 ; x", GUESS),
    (" «Second verse»", "start a comment", " ; Second verse", SAFE),
    ("«speed 3»", "no command", "; speed 3", GUESS),
    ("«| C4 50 LEAD |»", "starts with TAB", "TAB | C4 50 LEAD |", GUESS),
    ("«TIME_STEP 50»", "'TIME_STEP_MS'?", "TIME_STEP_MS 50", GUESS),
    ("FINE\n«Da capo al fine»", "'DA_CAPO_AL_FINE'?", "FINE\nDA_CAPO_AL_FINE", GUESS),
    ("TIME_STEP_MS «1,500»", "1.500 or 1500", "TIME_STEP_MS 1.500", GUESS),
    ("LABEL x\nTAB -\nGOTO_TIMES x «-1» ; y", "'GOTO x'", "LABEL x\nTAB -\nGOTO x ; y", SAFE),
    ("GOTO «Top»\nLABEL top", "case", "GOTO top\nLABEL top", SAFE),
    ("GOTO «tpo»\nLABEL top", "'top'?", "GOTO top\nLABEL top", GUESS),
    ("instrument X «SQARE»", "'SQUARE'?", "instrument X SQUARE", GUESS),
    ("instrument X «&PAINO»", "'PIANO'?", "instrument X &PIANO", GUESS),
    ("instrument X SINE «gian:1»", "'gain:'?", "instrument X SINE gain:1", GUESS),
    ("instrument X ((1, LEAD), (1, «Lead»))", "case", "instrument X ((1, LEAD), (1, LEAD))", SAFE),
    ("instrument X «pwm»", "old syntax", "instrument X SQUARE", SAFE),
    ("instrument X SINE afx:«VIBRATO»", "old syntax", "instrument X SINE afx:VIBRATO_0", SAFE),
    ("adsr 0 «LIN 1 EXP 3 50 LOG 5»", "old syntax", "adsr 0 [LIN 1] [EXP 3] [50] [LOG 5]", SAFE),
    ("params 0 duty_cycle:«25»", "0 to 1", "params 0 duty_cycle:1", GUESS),
    (
        "params 0\ninstrument X SQUARE «duty_cycle:0.25» gain:1", "belongs in a params line",
        "params 0\nparams 1 duty_cycle:0.25\ninstrument X SQUARE params:1 gain:1", GUESS,
    ),
    (
        "«filter_lp 0 Butterworth 2 1.5 0.1»", "old syntax",
        "filter 0 Butterworth LowPass 2 1.5 0 0.1 false", SAFE,
    ),
]
# fmt: on


@pytest.mark.parametrize(("marked", "words", "fixed", "safe"), FIXES)
def test_each_finding_has_its_range_answer_and_fix(marked, words, fixed, safe):
    text = LEAD + ROW + marked.replace("«", "").replace("»", "")
    (found,) = faults(text)
    above = (LEAD + ROW + marked).partition("«")[0].split("\n")
    assert (found.line, found.column) == (len(above), len(above[-1]) + 1)
    assert covered(found, text) == marked.partition("«")[2].partition("»")[0]
    assert words in found.message
    result = edited_source(Source.of_text(text), found.fixes[0].edits).text()
    assert (result, found.fixes[0].safe) == (LEAD + ROW + fixed, safe)
    assert not faults(result)


@pytest.mark.parametrize(
    ("text", "fixed"),
    [
        (
            f"{LEAD}{ROW}TAB | C4 9 PIANO |",
            f"instrument PIANO &PIANO\n{LEAD}{ROW}TAB | C4 9 PIANO |",
        ),
        (f"{LEAD}{ROW}NUM_VOICES 1 ; a", f"{LEAD}NUM_VOICES 1 ; a\n{ROW}"),
        (f"{LEAD}NUM_VOICES 1\nTAB | A4 9 LEAD | -", f"{LEAD}NUM_VOICES 2\nTAB | A4 9 LEAD | -"),
        (f"{LEAD}instrument LEAD NOISE\n{ROW}", LEAD + ROW),
    ],
)
def test_fixes_on_other_lines(text, fixed):
    (found,) = faults(text)
    assert edited_source(Source.of_text(text), found.fixes[0].edits).text() == fixed


def test_an_old_filter_whose_number_is_taken_is_not_fixed_unasked():
    filters = "filter 0 Butterworth HighPass 2 1 0 0 false\nfilter_lp 0 Butterworth 2 1.5 0.1\n"
    found = faults(f"{filters}{LEAD}TAB | A4 100 LEAD flp:0 |")
    assert [[fix.safe for fix in each.fixes] for each in found] == [[False], [False]]


def test_a_broken_file_gets_its_notes_and_compat_warnings_but_no_false_ones():
    text = f"adsr 0 [LIN\nparams 7\ninstrument LEAD SINE adsr:0 vol:1\nNUM_VOICES 1\n{ROW}GOTO x"
    found = [(each.line, each.code) for each in checked(text, compat=True)]
    assert found == [(1, "syntax"), (2, "unused"), (3, "compat-volume"), (6, "missing-target")]
    mixed = f"{LEAD}instrument MIX ((1, LEAD)\nTAB | A4 9 MIX |"
    assert [each.code for each in checked(mixed)] == ["syntax"]


@pytest.mark.parametrize(
    ("path", "text", "word"),
    [
        ("a.saol", "instr a() { output(nothing_here + 1); }", "nothing_here"),
        ("a.sass", "MAIN Song\n{\n  wiat 3\n  end\n}\n", "wiat"),
    ],
)
def test_other_languages_get_ranges_too(path, text, word):
    found = checked(text, path=path)
    assert word in [covered(each, text) for each in found]


def test_check_returns_errors_and_raises_only_for_a_missing_file(tmp_path):
    text = "instrument A SQUARE gain:2\nTAB | - | A4 100 A |\n"
    (tmp_path / "loud.ct").write_text(text)
    (found,) = chiptune.check(tmp_path / "loud.ct")
    assert (found.code, covered(found, text)) == ("clipping", "A4 100 A")
    assert [each.code for each in chiptune.check(tmp_path)] == ["not-a-tune"]
    with pytest.raises(FileNotFoundError):
        chiptune.check(tmp_path / "missing.ct")


def test_edits_count_places_in_the_text_as_given():
    edits = [Edit(3, 1, 3, 1, "new\n"), Edit(1, 2, 2, 1, "-"), Edit(2, 2, 2, 9, "")]
    assert edited_lines(["ab", "cd"], edits) == ["a-c", "new"]
    assert edited_source(Source(b"ab\r\ncd"), edits).data == b"a-c\r\nnew\r\n"
    with pytest.raises(ValueError, match="overlaps"):
        edited_lines(["abc"], [Edit(1, 1, 1, 3, ""), Edit(1, 2, 1, 4, "")])


def test_of_overlapping_fixes_the_first_is_taken():
    ranges = [(2, 5), (4, 6), (5, 6), (2, 2), (2, 2), (3, 3)]
    fixes = [Fix(str(n), (Edit(1, a, 1, b, "x"),), True) for n, (a, b) in enumerate(ranges)]
    assert [fix.title for fix in without_overlaps(fixes)] == ["0", "2", "3"]


LINES = [marked.replace("«", "").replace("»", "") for marked, *_ in FIXES]
WORDS = sorted({word for line in LINES for word in line.split()} | {"flp:0", "NUM_VOICES", "😀"})
ANY_LINE = st.sampled_from(LINES) | st.builds(
    lambda line, at, word: " ".join([*line.split(" ")[:at], word, *line.split(" ")[at + 1 :]]),
    st.sampled_from(LINES),
    st.integers(0, 6),
    st.sampled_from(["", *WORDS]),
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(ANY_LINE, max_size=5), st.booleans())
def test_every_range_lies_in_its_line_and_every_fix_applies(lines, compat):
    text = LEAD + ROW + "\n".join(lines)
    source = Source.of_text(text)
    for found in checked(text, compat=compat):
        assert 1 <= found.column <= found.end_column <= len(source.lines[found.line - 1]) + 1
        for fix in found.fixes:
            assert edited_source(source, fix.edits).data != source.data


@pytest.mark.parametrize(
    "line", ["Second verse", "TAB | | C4 50 lead |", "NUM_VOICES 1", "GOTO Top\nTAB -\nLABEL top"]
)
def test_a_safe_fix_of_what_already_played_keeps_the_sound(line):
    text = LEAD + ROW + line
    edits = [edit for found in faults(text) for edit in found.fixes[0].edits if found.fixes[0].safe]
    fixed = edited_source(Source.of_text(text), edits).data
    assert_same_sound(chiptune.loads(fixed, strict=True), chiptune.loads(text))
