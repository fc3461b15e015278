"""--check, --info and --tidy, run as a user runs them."""

import json
import subprocess

import pytest
from ct_helpers import LEAD, ROW
from support import EXAMPLES, ctplay, needs

UNTIDY = """\
; für zwei
instrument   LEAD  SINE vol: 0.5
Second   verse
TAB|A4 100 LEAD|-   ; one
TAB | F# 5 LEAD | C5 100 LEAD
END
TAB|left   alone
"""
TIDY = """\
; für zwei
instrument LEAD SINE vol:0.5
Second   verse
TAB | A4 100 LEAD | -           |  ; one
TAB | F# 5 LEAD   | C5 100 LEAD |
END
TAB|left   alone
"""


@pytest.fixture
def run(tmp_path):
    def run(content, *flags):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "tune.ct").write_bytes(data)
        return ctplay(*flags, "tune.ct", cwd=tmp_path)

    return run


@pytest.mark.parametrize(
    ("line", "flags", "status"),
    [
        ("adsr 0 &GUITAR", ["--strict"], 0),
        ("Some words", [], 0),
        ("Some words", ["--strict"], 1),
        ("GAIN x", [], 1),
        ("VOLUME 1", ["--strict"], 0),
        ("VOLUME 1", ["--strict", "--compat"], 1),
    ],
)
def test_exit_status_of_check(run, line, flags, status):
    assert run(LEAD + ROW + line, "--check", *flags).returncode == status


def test_the_caret_allows_for_tabs_and_wide_characters(run):
    _, line, caret = run("instrument\t曲 SQARE\n", "--check").stdout.splitlines()
    assert caret.index("^") == line.index("SQARE") + 1


def test_json_is_one_array_for_all_files(run):
    result = run(f"{LEAD}{ROW}GAIN x\nWords", "--check", "--json", "missing.ct")
    missing, error, warning = json.loads(result.stdout)
    assert result.returncode == 1
    assert (missing["code"], missing["path"], warning["line"]) == ("cannot-open", "missing.ct", 4)
    assert error == {
        "severity": "error",
        "code": "bad-value",
        "message": "the volume must be a number, not 'x'",
        "path": "tune.ct",
        "line": 3,
        "column": 6,
        "offset": None,
        "end_column": 7,
        "fixes": [],
    }


def test_the_examples_pass_a_strict_check():
    assert ctplay("--check", "--strict", *EXAMPLES.glob("*.ct")).returncode == 0


@pytest.mark.parametrize("flags", [["--check"], ["--info"], ["--tidy", "--diff"]])
def test_no_escape_reaches_the_terminal(run, flags):
    result = run(
        "instrument  X\x1b[2J SINE\ninstrument Y\x1bc SINE\n\x1b]0;title\x07\nTAB -", *flags
    )
    shown = result.stdout + result.stderr
    assert "\ufffd" in shown
    assert "\x1b" not in shown


def test_warnings_do_not_flood_an_export(run, tmp_path):
    result = run(LEAD + ROW + "Words\n" * 300, "-o", "out.wav")
    assert result.returncode == 0
    assert "295 more warnings" in result.stderr
    assert len(result.stderr.splitlines()) < 10
    assert (tmp_path / "out.wav").exists()


def test_info(run):
    text = "instrument S SQUARE gain:2\nTAB | - | A4 9 S |\nLABEL x\nTAB | A4 9 S |\nTAB -\nGOTO x"
    result = run(text, "--info", "--json", EXAMPLES / "starter.ct")
    starter, facts = map(json.loads, result.stdout.splitlines())
    assert starter["loop"] is None
    assert facts == {
        "path": "tune.ct",
        "format": "ct",
        "duration": pytest.approx(0.3),
        "loop": pytest.approx([0.1, 0.3]),
        "voices": 2,
        "notes": 2,
        "sample_rate": 44100,
        "channels": 1,
        "peak": 2,
        "instruments": [{"name": "S", "kind": "oscillator SQUARE"}],
        "effects": [],
        "title": "tune.ct",
        "voice_names": ["S", "S"],
        "markers": [{"name": "x", "time": 0.1}],
    }
    shown = run(text, "--info").stdout
    for words in ("0:00.10 to 0:00.30", "2.00 (+6.0 dB)", "S  oscillator SQUARE"):
        assert words in shown


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_tidy_keeps_the_encoding_and_line_ends(run, tmp_path, encoding, end):
    assert run(UNTIDY.replace("\n", end).encode(encoding), "--tidy").returncode == 0
    assert (tmp_path / "tune.ct").read_bytes() == TIDY.replace("\n", end).encode(encoding)


def test_diff_changes_nothing_and_is_a_patch(run, tmp_path):
    needs("patch")
    result = run(UNTIDY, "--tidy", "--diff")
    assert result.returncode == 1
    assert (tmp_path / "tune.ct").read_bytes() == UNTIDY.encode()
    subprocess.run(["patch", "tune.ct"], input=result.stdout.encode(), cwd=tmp_path, check=True)
    assert (tmp_path / "tune.ct").read_bytes() == TIDY.encode()


def test_a_tidy_file_has_no_diff(run):
    result = run(TIDY, "--tidy", "--diff")
    assert (result.returncode, result.stdout) == (0, "")


def test_tidy_leaves_a_file_with_errors_alone(run, tmp_path):
    assert run(f"GAIN x\n{UNTIDY}", "--tidy").returncode == 1
    assert (tmp_path / "tune.ct").read_bytes() == f"GAIN x\n{UNTIDY}".encode()


def test_tidy_as_a_filter():
    assert ctplay("--tidy", "-", stdin=UNTIDY.encode()).stdout == TIDY
