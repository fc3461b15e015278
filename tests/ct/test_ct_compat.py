"""What --check --compat foresees of 8Beat's reader, and that our own tunes pass it."""

import codecs
import re
import runpy
import sys

import pytest
from ct_helpers import assert_same_sound, fixed, tidied
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, ROOT, shared

import chiptune
from formats.ct import vocabulary
from formats.ct.compat import differences
from formats.ct.score import Score
from formats.source import Source
from instruments_lib.presets import PRESETS, take

HEAD = "instrument A SQUARE\nNUM_VOICES 2\nTAB | C4 90 A | - |\n"


def found_in(content):
    return differences(Score(Source.of_content(content)))


# The line, the code, the text pointed at, the line once fixed, and whether that fix is safe.
HAZARDS = [
    ("TAB | C4 90 A | ; x", "short-row", "; x", "; x\nTAB | C4 90 A |", True),
    ("TAB | - |\t ", "short-row", "\t ", "TAB | - |", True),
    ("tab -", "case", "tab", "TAB -", True),
    (" Instrument B SINE", "case", "Instrument", " instrument B SINE", True),
    ("TAB | - | bb4 90 A |", "case", "bb4", "TAB | - | Bb4 90 A |", True),
    ("TAB | C4 90 A GAIN:1 |", "case", "GAIN", "TAB | C4 90 A gain:1 |", True),
    ("instrument piano &piano", "case", "piano", "instrument piano &PIANO", True),
    ("instrument B SINE ffx:chirp_0", "case", "chirp_0", "instrument B SINE ffx:CHIRP_0", True),
    ("adsr 0 &guitar", "case", "guitar", "adsr 0 &GUITAR", True),
    ("TAB |C4 90 A|-|", "blanks", "|", "TAB | C4 90 A | - |", True),
    ("TAB-", "blanks", "-", "TAB -", True),
    ("TAB C4 90 A", "blanks", "C4 90 A", "TAB | C4 90 A", True),
    ("LABEL top; x", "blanks", ";", "LABEL top ; x", True),
    ("instrument B SINE gain : 1", "blanks", "gain : 1", "instrument B SINE gain:1", True),
    ("instrument B & PIANO", "blanks", " ", "instrument B &PIANO", True),
    ("TAB | C4 112.7 A |", "fraction", "112.7", "TAB | C4 113 A |", False),
    ("TAB | C4 90,0 A |", "fraction", "90,0", "TAB | C4 90 A |", True),
    ("TAB | F♯4 90 A |", "encoding", "♯", "TAB | F#4 90 A |", True),
    ("TAB | - | - | ; a - b", "comment", "-", "; a - b\nTAB | - | - |", True),
    ("TAB | C4 90 A # a | b", "comment", "|", "# a | b\nTAB | C4 90 A", True),
    ("TAB | C4 9 A gain:1 ; flt:2", "comment", "flt:2", "; flt:2\nTAB | C4 9 A gain:1", True),
    ("instrument B SINE ; gain:2", "comment", "gain:2", "; gain:2\ninstrument B SINE", True),
    ("params 0 ; vib_freq:2", "comment", "vib_freq:2", "; vib_freq:2\nparams 0", True),
    ("TIME_STEP_MS 62,5", "decimal-comma", "62,5", "TIME_STEP_MS 62.5", True),
    ("TAB | C4 90 A gain:,5 |", "decimal-comma", ",5", "TAB | C4 90 A gain:.5 |", True),
    ("instrument B ((0,5,A))", "decimal-comma", "0,5", "instrument B ((0.5,A))", True),
    ("params 0 arpeggio:((0, 1,5))", "decimal-comma", "1,5", "params 0 arpeggio:((0, 1.5))", True),
    ("volume 1", "volume", "volume", "GAIN 1", True),
    ("instrument vol SINE vol:1", "volume", "vol", "instrument vol SINE gain:1", True),
    ("params 0 arpeggio:((50,2))", "arpeggio", "arpeggio", "params 0 arpeggio:((0.05,2))", True),
    (
        "adsr 0 [LIN 5] [LIN 5] 60 9 [LIN 5]",
        *("bare-sustain", "60 9", "adsr 0 [LIN 5] [LIN 5] [60 9] [LIN 5]", True),
    ),
    (
        "adsr 0 [LIN 5] [LIN 5] [60] [LIN 5 40 0]",
        *("release-levels", "40 0", "adsr 0 [LIN 5] [LIN 5] [60] [LIN 5]", False),
    ),
    (
        "filter 0 Butterworth LowPass 2 1 0 0 true",
        *("normalize", "true", "filter 0 Butterworth LowPass 2 1 0 0 false", False),
    ),
    (
        "filter 0 Butterworth BandStop 2 2 1 0 false",
        *("band-stop", "BandStop", "filter 0 ChebyshevTypeII BandStop 2 2 1 40 false", False),
    ),
]


@pytest.mark.parametrize(("line", "code", "culprit", "mended", "safe"), HAZARDS)
def test_a_hazard_has_its_range_and_its_fix(line, code, culprit, mended, safe):
    (found,) = found_in(HEAD + line)
    assert (found.code, found.line) == (f"compat-{code}", 4)
    assert line[found.column - 1 : found.end_column - 1] == culprit
    assert (fixed(HEAD + line, found.fixes[0]), found.fixes[0].safe) == (HEAD + mended, safe)
    assert not found_in(HEAD + mended)
    if safe:
        assert_same_sound(chiptune.loads(HEAD + line), chiptune.loads(HEAD + mended))


@pytest.mark.parametrize(
    "lines",
    [
        "TAB | C4 90 A ; no bar, so no cell is looked for",
        "TAB | C4 90 A |; the bar is part of this word",
        "TAB | C4 90 A gain:1 | ; options - and no more",
        "TAB | - | - | ; well-known | gain:2",
        "TAB - ; a - b",
        "TAB\t|\tC4 90 A\t|\t-\t|\t",
        "instrument B square gain:1;gain:2 and vol:2, - gain: low",
        "instrument B &PIANO ; params:1",
        "params 0 arpeggio: ((0,2),(0.5,3))",
        "LABEL 1,5\nTAB -\nFINE\nGOTO_TIMES 1,5 1\nLABEL lin\nTAB -",
        "END\ntab |c4 1.5 A|",
    ],
)
def test_what_8beat_reads_well_is_left_alone(lines):
    assert not found_in(HEAD + lines)


@pytest.mark.parametrize(
    ("text", "mended"),
    [
        (
            "instrument A SINE\nLABEL x\nTAB | - | C4 90 A |",
            "instrument A SINE\nNUM_VOICES 2\nLABEL x\nTAB | - | C4 90 A |",
        ),
        (
            "NUM_VOICES 1\nTAB | C4 90 A |\ninstrument A SINE",
            "instrument A SINE\nNUM_VOICES 1\nTAB | C4 90 A |",
        ),
        (f"{HEAD}TAB | - |\r\nTAB | - |\r\n", f"{HEAD}TAB | - | - |\r\nTAB | - | - |\r\n"),
    ],
)
def test_fixes_of_a_whole_file(text, mended):
    (found,) = found_in(text)
    assert found.fixes[0].safe
    assert fixed(text, found.fixes[0]) == mended
    assert not found_in(mended)


@pytest.mark.parametrize(
    ("data", "codes"),
    [
        (codecs.BOM_UTF8 + HEAD.encode(), ["compat-bom"]),
        (codecs.BOM_UTF8 + f"; Only this is skipped\n{HEAD}".encode(), []),
        (HEAD.encode("utf-16"), ["compat-encoding"]),
        (HEAD.replace("\n", "\r").encode(), ["compat-encoding"]),
        (HEAD.replace("\n", "\r\n").encode(), []),
    ],
)
def test_ways_of_saving(data, codes):
    assert [found.code for found in found_in(data)] == codes


def test_a_bar_on_a_keyword_does_not_stop_the_check():
    assert [found.code for found in found_in(HEAD + "label| x")] == ["compat-case"]


def test_published_tunes_are_read_as_they_are_written():
    spelling = {"num-voices", "short-row", "case", "blanks", "fraction", "bom", "encoding"}
    spelling = {f"compat-{code}" for code in (*spelling, "comment", "decimal-comma")}
    paths = [*shared("conformance/ct").glob("tune-*.ct")]
    assert paths
    for path in paths:
        assert not spelling & {found.code for found in found_in(path.read_bytes())}


rows = st.builds(
    "{}{}{}".format,
    st.sampled_from(["TAB -", "TAB | C4 90 A", "TAB | - | E4 90 A", "TAB | C4 90 A gain:1"]),
    st.sampled_from(["", " ", " |", " | ", "|"]),
    st.sampled_from(["", ";x", "; a - b", " # a | b", "; gain:2"]),
)


@given(st.lists(rows, max_size=3))
def test_writing_and_tidying_bring_no_hazard(lines):
    text = HEAD + "".join(f"{line}\n" for line in lines)
    for written in (tidied(text.encode()), chiptune.dumps(chiptune.loads(text))):
        assert {found.line for found in found_in(written)} <= {f.line for f in found_in(text)}
        assert chiptune.loads(written).document == chiptune.loads(text).document


@given(st.lists(rows | st.sampled_from([line for line, *_ in HAZARDS]), max_size=4))
def test_safe_fixes_keep_the_notes(lines):
    def notes(text):
        played = chiptune.loads(text).notes()
        return [(note.start, note.voice, note.frequency, note.duration) for note in played]

    text = HEAD + "\n".join(lines)
    for fix in (fix for found in found_in(text) for fix in found.fixes if fix.safe):
        assert notes(fixed(text, fix)) == notes(text)


def test_the_examples_and_the_manual_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["compose.py", str(tmp_path / "composed.ct")])
    runpy.run_path(str(EXAMPLES / "compose.py"))
    texts = [path.read_bytes() for path in (tmp_path / "composed.ct", *EXAMPLES.rglob("*.ct"))]
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        texts += re.findall(r"(?ms)^```ct\n(.*?)^```", page.read_text("utf-8"))
    assert len(texts) >= 12
    for text in texts:
        assert not chiptune.loads(text)._engine.checks(compat=True), text


@pytest.mark.parametrize("name", PRESETS)
def test_presets_pass(name):
    for seed in range(40):
        assert not chiptune.loads(take(name, seed))._engine.checks(compat=True)


@pytest.mark.parametrize("name", vocabulary.LIBRARY_INSTRUMENTS)
def test_auditions_pass(name):
    assert not found_in(chiptune.dumps(chiptune.loads(HEAD).instrument(name, duration=1.001)))


@pytest.mark.parametrize("language", ["midi", "sass", "saol"])
def test_conversions_pass(language, tmp_path):
    song, orchestra = tmp_path / "song.mid", tmp_path / "song.saol"
    chiptune.load(EXAMPLES / "game-loop.ct").export(song)
    orchestra.write_text("instr tone(key, velocity) preset 0 80 81 { output(0.1); }")
    sass = EXAMPLES / "sass" / "comet-chase.sass"
    files = {"midi": [song], "sass": [sass], "saol": [orchestra, song]}[language]
    chiptune.load(*files).export(tmp_path / "converted.ct")
    converted = chiptune.load(tmp_path / "converted.ct")
    assert converted.notes()
    assert not converted._engine.checks(compat=True)
