"""Answers about small .ct texts. A ^ in a text is the cursor."""

import pytest

from chiptune.editing.ct import CtAnalysis, roles
from chiptune.errors import OptionError
from formats.ct import help, vocabulary
from formats.ct.statements import KEYWORDS
from formats.source import Source

HEAD = """\
instrument LEAD SQUARE adsr:0 params:2
instrument BASS &PIANO flt:1
adsr 0 &ORGAN_0
filter 1 Butterworth LowPass 2 1.5 0 0.1 false
params 2 duty_cycle:0.3
LABEL top
"""
ROW = "TAB | A4 100 LEAD |\n"


def analyse(text):
    source = Source.of_text(text, "tune.ct")
    return CtAnalysis(source, [source])


def ask(question, text, *arguments):
    above = text[: text.index("^")].split("\n")
    answer = getattr(analyse(text.replace("^", "")), question)
    return answer(len(above), len(above[-1]) + 1, *arguments)


def offered(text):
    return [completion.text for completion in ask("completions", text)]


def coloured(text):
    lines = text.split("\n")
    return [
        (lines[line - 1][column - 1 : end - 1], kind)
        for line, column, end, kind in analyse(text).tokens()
    ]


def test_every_word_of_the_reader_has_help():
    parts = {"params", "ring_mod_A", "ring_mod_B", "conv_A", "conv_B"}
    options = {*vocabulary.NOTE_OPTIONS, *vocabulary.PARAMS_OPTIONS, *vocabulary.EFFECTS, *parts}
    assert set(help.KEYWORDS) == set(KEYWORDS.values())
    assert set(help.OPTIONS) == options
    for table in (
        *("WAVEFORMS", "LIBRARY_INSTRUMENTS", "ADSR_MODES"),
        *("FILTER_TYPES", "FILTER_OP_TYPES"),
    ):
        assert set(getattr(help, table)) == set(getattr(vocabulary, table))
    assert {key: tuple(names) for key, names in help.EFFECTS.items()} == vocabulary.EFFECTS
    assert all(choice.help for choice in roles.ADSR_PRESET.choices)


@pytest.mark.parametrize("keyword", sorted(set(KEYWORDS.values()) - set(vocabulary.SIGNS)))
def test_every_keyword_with_operands_knows_its_first(keyword):
    assert ask("hover", f"{keyword}^").text == help.KEYWORDS[keyword]
    firsts = {"PRINT": "ON"}
    assert len(coloured(f"{keyword} {firsts.get(keyword, '1')}")) == 2


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("^", KEYWORDS.values()),
        ("  GO^", KEYWORDS.values()),
        ("END^", KEYWORDS.values()),
        ("GOTO ^", ["top"]),
        ("goto_times t^ 3", ["top"]),
        ("PRINT ^", ["ON", "OFF"]),
        ("TAB | C4 100 ^", ["LEAD", "BASS"]),
        ("TAB|-|C♯4\t100\tLE^AD|", ["LEAD", "BASS"]),
        ("TAB | C4 100 LEAD ^ vol:1 | C4 1 LEAD flt:1", ["adsr:", "flt:"]),
        ("TAB | C4 100 LEAD adsr:^ |", ["0"]),
        ("TAB | C4 100 LEAD FLT: ^", ["1"]),
        ("instrument X SINE params:^", ["2"]),
        ("instrument X SINE afx:V^", vocabulary.EFFECTS["afx"]),
        ("instrument X &PIANO gain:1 ^", ["adsr:", "flt:", "ffx:", "afx:", "pfx:"]),
        ("instrument X conv_A:LEAD gain:1 ^", ["conv_B:", "adsr:", "flt:"]),
        ("instrument X ring_mod_A:^", ["LEAD", "BASS"]),
        ("instrument X ((0,5, LEAD), (1, ^", ["LEAD", "BASS"]),
        ("instrument X ((1, LEAD)) vol:1 ^", ["adsr:", "flt:"]),
        ("adsr 3 &^", [f"&{name}" for name in vocabulary.ADSR_PRESETS]),
        ("adsr 3 [LIN 5] [^", vocabulary.ADSR_MODES),
        ("adsr 3 [LIN 5] [LIN 5] 50 [^]", vocabulary.ADSR_MODES),
        ("filter 3 ^", vocabulary.FILTER_TYPES),
        ("filter 3 Butterworth ^", vocabulary.FILTER_OP_TYPES),
        ("filter 3 Butterworth LowPass 1 1 0 0 ^", ["false", "true"]),
        ("params 3 ^", [f"{name}:" for name in vocabulary.PARAMS_OPTIONS]),
        *[
            (line, [])
            for line in (
                *("adsr 3 [LIN 5] [LIN 5] [^", "instrument ^", "LABEL ^", "TAB | C4 ^"),
                *("GOTO top ^", "GOTO ; ^", "some prose ^", "End ^", "END\nGOTO ^", "END\n^"),
                "instrument X &PIANO params:^",
            )
        ],
    ],
)
def test_completion_fits_the_place(line, expected):
    assert offered(HEAD + line) == [*expected]


def test_completion_replaces_the_start_of_the_word():
    assert offered("^") == [*KEYWORDS.values()]
    assert {"SINE", "&PIANO", "conv_A:"} <= set(offered("instrument 🎹 ^"))
    assert {"-", "C0", "F#4", "Bb8"} <= set(offered("TAB | ^"))
    columns = {"instrument 🎹 &PI^": 14, "TAB |F#^": 6, "TAB\n   ^": 4, "params 1 duty^_cycle": 10}
    for text, column in columns.items():
        assert {found.column for found in ask("completions", text)} == {column}


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        ("TAB -\nTAB | - | C♯^4 100 LEAD", "C#4 is 277.18 Hz. Plays at 0.1 s."),
        ("TIME_STEP_MS 250\nTAB ^a4 1 LEAD\nGOTO_TIMES top 2", "Plays at 0 s, 0.25 s, 0.5 s."),
        ("TAB ^A4 1 LEAD\nGOTO_TIMES top 9", "0.5 s and 4 more."),
        ("TAB -\nTAB ^A4 1 LEAD\nGOTO top", "at 0.1 s, in a loop that repeats every 0.2 s."),
        ("TAB ^A4 1 LEAD\nLABEL b\nTAB -\nGOTO b", "Plays at 0 s."),
        ("instrument X SQARE\nTAB -\nTAB ^A4 1 LEAD", "Plays at 0.1 s."),
        ("TAB ^A4 1 LEAD\nGOTO nowhere", "A4 is 440.00 Hz."),
        ("TAB ^A4 1 LEAD\nSTART\nTAB -", "never reaches this row."),
        ("NUM_VOICES 1\nTAB | - | ^A4 1 LEAD", "Not played: NUM_VOICES is 1."),
        ("TAB | ^A4 1 NONE", "no instrument is named 'NONE'."),
        ("TAB | B♭^3", "Bb3 is 233.08 Hz. Not played: the cell cannot be read."),
        ("TAB -\nLABEL b\nTAB -\nGOTO_TIMES ^b 1", "line 8. Reached at 0.1 s, 0.2 s."),
        ("TAB -\nGOTO top\nLABEL ^b", "The tune never reaches it."),
        ("TAB A4 1 LEAD adsr:^0", "The envelope [EXP 5] [LIN 800] [70] [EXP 300]."),
        ("TAB A4 1 LEAD adsr:^7", "There is no adsr '7'."),
        ("TAB A4 ^1 LEAD", help.OPERANDS["duration_ms"]),
        ("instrument ^LEAD SINE", "ignored: the one on line 1 counts. " + help.WAVEFORMS["SQUARE"]),
        ("params 5 ^Vib_depth:0.1", help.OPTIONS["vib_depth"]),
        ("params 5 arpeggio:((10, ^2))", help.OPTIONS["arpeggio"]),
        ("adsr 5 [LIN 1] [LIN 1] 50 ^9 [LIN 1]", help.OPERANDS["sustain_max_ms"]),
        ("filter 5 Butterworth LowPass 2 ^1", help.OPERANDS["cutoff"]),
    ],
)
def test_hover(score, expected):
    assert ask("hover", HEAD + score).text.endswith(expected)


def test_hover_shows_the_definition_and_marks_the_word():
    hover = ask("hover", HEAD + "TAB | A4 100 ba^ss | ; 🎹")
    assert hover.code == "instrument BASS &PIANO flt:1"
    assert hover.span == ("tune.ct", 7, 14, 18)
    assert ask("hover", HEAD + "TAB - ; LE^AD") is None


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("instrument A SINE\ninstrument A NOISE\nTAB C4 1 ^A", 1),
        ("instrument Ab SINE\ninstrument AB NOISE\nTAB C4 1 ^AB", 2),
        ("instrument Ab SINE\ninstrument AB NOISE\nTAB C4 1 ^ab", None),
        ("instrument B ((1, ^a))\ninstrument A SQARE", 2),
        ("adsr 1 &GUITAR\nadsr 01 &HIHAT\nfilter 1\nTAB C4 1 A adsr:^1.0", 2),
        ("GOTO ^a\nLABEL a\nLABEL a", 2),
        ("GOTO ^a\nEnd theme\nLABEL a", 3),
        ("GOTO ^a\nend ; here\nLABEL a", None),
        ("Instrument test\ninstrument test SINE\nTAB C4 1 ^test", 2),
        ("Instrument test SINE\nTAB C4 1 ^test", 1),
    ],
)
def test_definition_is_the_one_that_counts(text, line):
    span = ask("definition", text)
    assert (span and span.line) == line


def test_references_and_rename_reach_every_use():
    text = (
        "instrument ^A SINE ; A\ninstrument B ((0,5,A), (1, a))\n"
        "instrument C ring_mod_A:A ring_mod_B:B\nLABEL A\nTAB|A4 1 A|\nEND\nTAB A4 1 A"
    )
    places = [(1, 12), (2, 20), (2, 28), (3, 25), (5, 10)]
    assert [(span.line, span.column) for span in ask("references", text)] == places
    edits = ask("rename", text, "Horn")
    assert [(edit.line, edit.column, edit.end_column, edit.text) for edit in edits] == [
        (line, column, column + 1, "Horn") for line, column in places
    ]


@pytest.mark.parametrize(
    ("line", "name", "reason"),
    [
        *[("TAB A4 1 ^LEAD", bad, "start with a letter") for bad in ("", "a b", "1a", "a|", "é")],
        ("TAB A4 1 ^LEAD", "BASS", "already defined on line 2"),
        ("TAB A4 1 ^LEAD", "a" * 101, "longer than"),
        ("TAB A4 1 ^LEAD | A4 1 horn", "HORN", "what 'horn' means on line 7"),
        ("TAB A4 1 ^LEAD | A4 1 bass", "Bass", "what 'bass' means"),
        ("instrument ^Lead SINE\nTAB A4 1 lead", "Other", "what 'lead' means"),
        ("TAB A4 1 ^NONE", "X", "not defined"),
        ("TAB ^A4 1 LEAD", "X", "only an instrument"),
        ("GOTO ^top", "#1", "use only"),
        ("adsr ^1 &HIHAT", "00", "already defined on line 3"),
        ("adsr ^1 &HIHAT", "x", "whole number"),
        ("adsr ^1 &HIHAT", "9" * 20, "whole number"),
        ("TAB A4 1 LEAD flt:^1 | A4 1 LEAD flt:4", "4", "what '4' means"),
    ],
)
def test_rename_refuses(line, name, reason):
    with pytest.raises(OptionError, match=reason):
        ask("rename", HEAD + line, name)


def test_outline():
    symbols = analyse(HEAD + ROW + "\n; next\nLABEL b\n" + ROW + "END\nLABEL c").outline()
    assert [(found.name, found.span.line, found.last_line) for found in symbols] == [
        *[("LEAD", 1, 1), ("BASS", 2, 2), ("adsr 0", 3, 3), ("filter 1", 4, 4)],
        *[("params 2", 5, 5), ("top", 6, 7), ("b", 10, 12)],
    ]
    assert symbols[1].detail == "&PIANO flt:1"


def test_tokens():
    text = "prose # c\ninstrument 🎹 SQARE x:1\n\ttab|F♯4 9 🎹 adsr:0|- ;c\nEND\n TAB - "
    assert coloured(text) == [
        *[("# c", "comment"), ("instrument", "keyword"), ("🎹", "instrument"), ("tab", "keyword")],
        *[("F♯4", "pitch"), ("9", "number"), ("🎹", "instrument"), ("adsr", "option")],
        *[("0", "variable"), ("-", "pitch"), (";c", "comment"), ("END", "keyword")],
        ("TAB -", "comment"),
    ]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("TAB | A4 1 LEAD |^ A4 1 bass |", "BASS"),
        ("TAB | A4 1 LEAD ^| A4 1 BASS |", "LEAD"),
        ("TAB | A4 1 LEAD | ^- |", None),
        ("TAB | A4 1 ^NONE |", None),
        ("instrument X ((^1, LEAD))", "X"),
        ("instrument X ((1, ^LEAD))", "LEAD"),
        ("GOTO ^top", None),
    ],
)
def test_instrument_at(line, name):
    assert ask("instrument_at", HEAD + line) == name
