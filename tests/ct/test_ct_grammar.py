"""Every form of line, and every fault of one."""

import dataclasses

import pytest
from ct_helpers import LEAD, ROW, assert_survives_writing, findings

import chiptune
from chiptune import ct
from formats.ct import vocabulary

CONTEXT = LEAD + (
    "adsr 9 &GUITAR\nfilter 9 Butterworth LowPass 1 2 0 0 false\nparams 9\n"
    f"LABEL top\nSEGNO\n{ROW}TO_CODA\nCODA\nFINE\n"
)
STAGES = ct.Stage("LIN", 1), ct.Stage("EXP", 2), 50, ct.Stage("LOG", 3)
NOTE = ct.Cell("A4", 100, "LEAD")


def instrument(source, **options):
    return ct.Instrument("X_1", source, **options)


FORMS = {
    **{f"instrument X_1 {w}": instrument(ct.Oscillator(w)) for w in vocabulary.WAVEFORMS},
    **{f"instrument X_1 &{n}": instrument(ct.Library(n)) for n in vocabulary.LIBRARY_INSTRUMENTS},
    "instrument X_1 SINE pfx:ZERO flt:9 afx:VIBRATO_0 adsr:9 ffx:CHIRP_1 params:9": instrument(
        ct.Oscillator("SINE", 9, "CHIRP_1", "VIBRATO_0", "ZERO"), adsr=9, flt=9
    ),
    "instrument X_1 &FLUTE ffx:CHIRP_0": instrument(ct.Library("FLUTE", ffx="CHIRP_0")),
    "instrument X_1 ring_mod_A:LEAD ring_mod_B:LEAD": instrument(ct.RingMod("LEAD", "LEAD")),
    "instrument X_1 adsr:9 conv_B:LEAD conv_A:LEAD": instrument(
        ct.Convolution("LEAD", "LEAD"), adsr=9
    ),
    "instrument X_1 ((0.5, LEAD),(0,25, LEAD)) gain:.5": instrument(
        ct.WeightedSum([(0.5, "LEAD"), (0.25, "LEAD")]), gain=0.5
    ),
    "adsr 0 [LIN 1] [EXP 2] [50] [LOG 3]": ct.Adsr(0, *STAGES),
    "adsr 0 [LIN 1][EXP 2] 50 [LOG 3]": ct.Adsr(0, *STAGES),
    "adsr 0 [LIN 1] [EXP 2] [50 15] [LOG 3]": ct.Adsr(0, *STAGES, sustain_max_ms=15),
    "adsr 0 [LIN 1 5 60] [EXP 2 90] [50] [LOG 3]": ct.Adsr(
        0, ct.Stage("LIN", 1, 5, 60), ct.Stage("EXP", 2, 90), *STAGES[2:]
    ),
    **{f"adsr 0 &{name}": ct.Adsr(0, preset=name) for name in vocabulary.ADSR_PRESETS},
    **{
        f"filter 0 {kind} {op} 2 1.5 0.5 3 true": ct.Filter(0, kind, op, 2, 1.5, 0.5, 3, True)
        for kind in vocabulary.FILTER_TYPES
        for op in vocabulary.FILTER_OP_TYPES
    },
    **{
        f"params 0 {key}:1": ct.Params(0, **{key: 1})
        for key in vocabulary.PARAMS_OPTIONS
        if key != "arpeggio"
    },
    "params 0 arpeggio:((50, 1.5), (100, 2))": ct.Params(0, arpeggio=[(50, 1.5), (100, 2)]),
    "TAB -": ct.Row(),
    "TAB | - | A4 100 LEAD": ct.Row([None, NOTE]),
    "TAB|A4 100 LEAD|-|": ct.Row([NOTE, None]),
    "TAB | F#4 2.5 LEAD vol:3.5 flt:9 adsr:9 | # loud": ct.Row(
        [ct.Cell("F#4", 2.5, "LEAD", 9, 9, 3.5)], comment="# loud"
    ),
    "TIME_STEP_MS 62.5;fast": ct.TimeStep(62.5, comment=";fast"),
    "VOLUME 0.5": ct.Volume(0.5),
    "GAIN 2": ct.Volume(2),
    "PRINT ON": ct.Print(True),
    "PRINT OFF": ct.Print(False),
    "LABEL verse_2": ct.Label("verse_2"),
    "GOTO top": ct.Goto("top"),
    "GOTO_TIMES top 3": ct.GotoTimes("top", 3),
    "START": ct.Start(),
    "END": ct.End(),
    "SEGNO": ct.Segno(),
    "CODA": ct.Coda(),
    "TO_CODA": ct.ToCoda(),
    "FINE": ct.Fine(),
    "DA_CAPO_AL_FINE": ct.DaCapoAlFine(),
    "DA_CAPO_AL_CODA": ct.DaCapoAlCoda(),
    "DAL_SEGNO_AL_FINE": ct.DalSegnoAlFine(),
    "DAL_SEGNO_AL_CODA": ct.DalSegnoAlCoda(),
    "; words": ct.Comment("; words"),
}


@pytest.mark.parametrize(("line", "statement"), FORMS.items(), ids=FORMS)
def test_each_form_is_read_and_written(line, statement):
    read = chiptune.loads(CONTEXT + line, strict=True).document.statements[-1]
    assert read == statement
    assert read.line == CONTEXT.count("\n") + 1
    assert_survives_writing((CONTEXT + line).encode())


def test_num_voices_and_its_default():
    assert chiptune.loads(f"{LEAD}NUM_VOICES 5\n{ROW}").voices == 5
    assert chiptune.loads(f"{LEAD}{ROW}TAB | - | - | - |").voices == 3


def test_statements_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        chiptune.loads(LEAD + ROW).document.instruments[0].gain = 2


@pytest.mark.parametrize(
    ("pitch", "semitones"), {"A4": 0, "Cb4": -10, "B#4": 3, "E#5": 8, "bb4": 1, "C0": -57}.items()
)
def test_pitches(pitch, semitones):
    (note,) = chiptune.loads(f"{LEAD}TAB | {pitch} 100 LEAD |").notes()
    assert note.frequency == pytest.approx(440 * 2 ** (semitones / 12))


# In each line, ^ stands before the character that the column must point at.
WARNINGS = [
    ("^Second verse", "prose", "start a comment"),
    ("^End theme", "prose", "alone on its line"),
    ("^GOTO_TIME top 1", "prose", "'GOTO_TIMES'?"),
    ("^| A4 100 LEAD |", "prose", "starts with TAB"),
    ("instrument X SINE ^adrs:1", "unknown-option", "'adsr:'?"),
    ("TAB | ^F# 150 LEAD |", "bad-cell", "octave is missing"),
    ("TAB | - | ^H4 150 LEAD |", "bad-cell", "'B4'?"),
    ("TAB | ^F4# 150 LEAD |", "bad-cell", "'F#4'?"),
    ("TAB | A4 ^nan LEAD |", "bad-cell", "must be a number"),
    ("TAB | A4 100 LEAD vol:^1,500 |", "bad-cell", "decimal comma"),
    ("TAB | A4 100 ^LE AD |", "unknown-instrument", "'LEAD'?"),
    ("TAB | A4 100 ^lead |", "name-case", "'LEAD'"),
    ("TAB | A4 100 LEAD ^adsr:4 |", "undefined-number", "adsr 4"),
    ("instrument X SINE ^flt:4", "undefined-number", "filter 4"),
    ("instrument X SINE ^params:4", "undefined-number", "params 4"),
    ("instrument ^LEAD SQUARE", "duplicate", "first one counts"),
    ("^TAB |", "empty-row", "no time"),
    ("^ENDING 0", "misplaced", "no GOTO_TIMES"),
    ("^DA_CAPO_AL_FINE", "missing-mark", "no FINE"),
    ("^DA_CAPO_AL_CODA", "missing-mark", "no TO_CODA"),
]
ERRORS = [
    ("instrument X ^SQARE", "unknown-name", "'SQUARE'?"),
    ("instrument X ^PIANO", "unknown-name", "'&PIANO'?"),
    ("instrument X ^&PAINO", "unknown-name", "'PIANO'?"),
    ("instrument X ((1, ^LAED))", "unknown-name", "'LEAD'?"),
    ("instrument X conv_A:LEAD^", "syntax", "conv_B"),
    ("instrument ^X ((1, X))", "recursion", "contains itself"),
    ("instrument X ((^0.1, LEAD), (0.2, LEAD), (-0.3, LEAD))", "bad-value", "add up to 0"),
    ("adsr 0 ^&ORGAN_9", "unknown-name", "preset"),
    ("adsr 0 [LIN 1] [LIN 1] [^101] [LIN 1]", "bad-value", "0 to 100"),
    ("adsr 0 [LIN 1] [LIN 1] [50]^", "syntax", "release"),
    ("filter 0 Butterworth BandPass 2 1 ^0 0 false", "bad-value", "bandwidth"),
    ("filter 0 Butterworth LowPass ^0 1 0 0 false", "bad-value", "1 or more"),
    ("params 0 duty_cycle:^2", "bad-value", "0 to 1"),
    ("TIME_STEP_MS ^0", "bad-value", "above 0"),
    ("TIME_STEP_MS ^-5", "bad-value", "above 0"),
    ("TIME_STEP_MS ^1,500", "decimal-comma", "1.500 or 1500"),
    ("VOLUME ^inf", "bad-value", "must be a number"),
    ("GOTO ^nowhere", "missing-target", "no LABEL"),
    ("^DAL_SEGNO_AL_FINE\nFINE", "missing-target", "no SEGNO"),
    ("^TO_CODA", "missing-target", "no CODA"),
]


@pytest.mark.parametrize(("marked", "code", "words"), WARNINGS + ERRORS)
def test_each_fault_has_its_place_and_cause(marked, code, words):
    (found,) = findings(LEAD + ROW + marked.replace("^", ""))
    severity = "error" if (marked, code, words) in ERRORS else "warning"
    assert (found.severity, found.code) == (severity, code)
    assert (found.line, found.column) == (3, marked.index("^") + 1)
    assert words in found.message


def test_a_bad_cell_is_a_pause_and_the_rest_of_its_row_plays():
    rows = "NUM_VOICES 3\nTAB | F# 1 LEAD | A4 1 NOBODY | A4 1 LEAD | A4 1 LEAD |\nTAB |\n"
    tune = chiptune.loads(LEAD + rows + ROW)
    assert [(note.start, note.voice) for note in tune.notes()] == [(0, 2), (0.1, 0)]


def test_the_first_instrument_and_the_last_number_count():
    twice = "adsr 0 &GUITAR\nadsr 0 &HIHAT\ninstrument LEAD SINE adsr:0\ninstrument LEAD NOISE\n"
    once = "adsr 0 &HIHAT\ninstrument LEAD SINE adsr:0\n"
    assert (chiptune.loads(ROW + twice).render() == chiptune.loads(once + ROW).render()).all()


def test_nothing_after_end_is_read():
    assert findings(f"{LEAD}{ROW}END ; here\ninstrument X SQARE") == []


def test_warnings_are_issued_once_or_raised_and_notes_are_neither():
    with pytest.warns(chiptune.TuneWarning, match="1 more warning") as caught:
        chiptune.loads(f"{LEAD}{ROW}One\nTwo")
    assert len(caught) == 1
    with pytest.raises(chiptune.TuneError, match="prose"):
        chiptune.loads(f"{LEAD}{ROW}One", strict=True)
    tune = chiptune.loads(f"{LEAD}{ROW}adsr 0 &GUITAR", strict=True)
    assert [found.code for found in tune.diagnostics] == ["unused"]


def test_a_pasted_paragraph_gives_a_bounded_number_of_warnings():
    text = f"{LEAD}TAB | A4 100 LEAD {'word ' * 2000}|"
    assert len(findings(text)) == 20
    assert len(chiptune.loads(text).document.rows[0].cells[0].ignored) == 2000


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("instrument X SQARE adrs:1 vol:loud", ["SQARE", "adrs", "loud"]),
        ("instrument X &PAINO ffx:CHIRP_9", ["&PAINO", "CHIRP_9"]),
        ("instrument X ((half, LEAD)) flt:low", ["half", "low"]),
        ("adsr 0 [LINEAR 5] [EXP soon] [180] [LOG 5 -1]", ["LINEAR", "soon", "180", "-1"]),
        ("filter 0 Buterworth LowPas 2.5 -1 0 0 maybe", ["Buter", "LowPas", "2.5", "-1", "maybe"]),
        ("filter 0 ChebyshevTypeI BandPass 2 1 -2 -3 false", ["-2", "-3"]),
        ("filter 0 ChebyshevTypeI BandPass 2 1 wide deep false", ["wide", "deep"]),
    ],
)
def test_each_bad_value_of_a_definition_is_reported_once(line, words):
    places = [(found.line, found.column) for found in findings(f"{LEAD}{ROW}{line}")]
    assert places == [(3, line.index(word) + 1) for word in words]


@pytest.mark.parametrize("option", ["vol 0.5", "vol=0.5"])
def test_a_notes_option_with_no_colon_gets_a_suggestion(option):
    assert "did you mean 'vol:'?" in findings(f"{LEAD}TAB | A4 100 LEAD {option} |")[0].message
