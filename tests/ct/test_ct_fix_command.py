"""--check --fix and the diffs, run as a user runs them."""

import json
import subprocess

import pytest
from ct_helpers import LEAD, ROW
from support import ctplay, needs

from chiptune import Diagnostic
from chiptune.cli.checking import _with_safe_fixes
from formats.source import Source

OLD = """\
; für früher
instrument A pwm duty_cycle:0.3 flp:0 gain:0.4
instrument B pwm duty_cycle:0.1 afx:VIBRATO adsr:0 gain:0.4
adsr 0 LIN 10 EXP 30 50 LOG 50  ; soft
filter_lp 0 Butterworth 2 1.5 0.1
Erste Strophe
TAB | A4 100 a | H4 100 B |
TAB | - | C5 100 b flp:0 |"""
FIXED = """\
; für früher
params 0 duty_cycle:0.3
instrument A SQUARE params:0 flt:0 gain:0.4
params 1 duty_cycle:0.1
instrument B SQUARE params:1 afx:VIBRATO_0 adsr:0 gain:0.4
adsr 0 [LIN 10] [EXP 30] [50] [LOG 50]  ; soft
filter 0 Butterworth LowPass 2 1.5 0 0.1 false
; Erste Strophe
TAB | A4 100 A | H4 100 B |
TAB | - | C5 100 B flt:0 |"""
SAVED = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("cp1252", "\r")]


def saved(text, encoding, end):
    return text.replace("\n", end).encode(encoding)


@pytest.mark.parametrize(("encoding", "end"), [*SAVED, ("utf-16", "\r\n")])
def test_fix_keeps_the_encoding_and_line_ends_and_reports_what_is_left(tmp_path, encoding, end):
    tune = tmp_path / "tune.ct"
    tune.write_bytes(saved(OLD, encoding, end))
    result = ctplay("--check", "--fix", "--json", tune)
    assert tune.read_bytes() == saved(FIXED, encoding, end)
    assert [*tmp_path.iterdir()] == [tune]
    (left,) = json.loads(result.stdout)
    edit = {"line": 9, "column": 18, "end_line": 9, "end_column": 20, "text": "B4"}
    assert left["fixes"] == [{"title": "Write 'B4'", "edits": [edit], "safe": False}]
    assert result.returncode == 0


def patched(tune, *flags):
    """What `patch` makes of the file with the command's diff."""
    needs("patch")
    before = tune.read_bytes()
    result = ctplay(*flags, "--diff", tune.name, cwd=tune.parent, binary=True)
    assert (result.returncode, tune.read_bytes()) == (1, before)
    command = ["patch", "-p0", "--binary", "--fuzz=0"]
    subprocess.run(command, input=result.stdout, cwd=tune.parent, check=True)
    return tune.read_bytes()


@pytest.mark.parametrize(("encoding", "end"), SAVED)
def test_the_diff_of_fix_is_a_patch(tmp_path, encoding, end):
    tune = tmp_path / "my tune.ct"
    tune.write_bytes(saved(OLD, encoding, end))
    assert patched(tune, "--check", "--fix") == saved(FIXED, encoding, end)


def test_the_diff_of_tidy_is_a_patch_with_crlf(tmp_path):
    tune = tmp_path / "tune.ct"
    tune.write_bytes(saved(f"; é\xa0\n{LEAD}TAB|A4 100 LEAD", "utf-8-sig", "\r\n"))
    assert patched(tune, "--tidy") == saved(f"; é\n{LEAD}{ROW.rstrip()}", "utf-8-sig", "\r\n")


def test_a_long_diff_that_adds_lines_is_a_patch(tmp_path):
    rows = "".join(f"TAB | A4 {n + 9} {'B' if n % 70 else 'b'} |\nTAB -\n" for n in range(400))
    tune = tmp_path / "tune.ct"
    tune.write_bytes(f"{OLD}\n{rows}".encode())
    assert patched(tune, "--check", "--fix") == f"{FIXED}\n{rows.replace('b', 'B')}".encode()


@pytest.mark.parametrize(("encoding", "after"), [("utf-8-sig", "utf-8"), ("utf-16", "utf-16")])
def test_a_byte_order_mark_that_8beat_trips_on_goes_unless_it_is_needed(encoding, after):
    found = [Diagnostic("warning", "compat-bom", "", None, 1, 1)]
    fixed, _ = _with_safe_fixes(Source(LEAD.encode(encoding)), found)
    assert fixed.data == LEAD.encode(after)


def test_fix_as_a_filter():
    result = ctplay("--check", "--fix", "-", stdin=OLD.encode())
    assert result.stdout == FIXED
    assert "'H4' is no pitch" in result.stderr


def test_a_file_with_only_guesses_is_left_alone(tmp_path):
    tune = tmp_path / "tune.ct"
    tune.write_text(f"instrument LEAD SQARE\n{ROW}")
    written = tune.stat().st_mtime_ns
    result = ctplay("--check", "--fix", tune)
    assert (result.returncode, tune.stat().st_mtime_ns) == (1, written)
    assert "    instrument LEAD SQARE\n                    ^~~~~\n" in result.stdout


@pytest.mark.parametrize("flags", ["--fix", "--check --diff", "--check --fix --diff --json"])
def test_flags_that_do_not_go_together(flags):
    assert ctplay(*flags.split(), "tune.ct").returncode == 2
