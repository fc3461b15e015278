"""The flags that need a case of their own, and those that do not go together."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from command_rig import assert_refused, command, run
from option_tables import ACTIONS, BANK, BOTH, CT, HEARD, ORCHESTRAS, PICTURES, PIECES, SIGNATURES
from support import needs, read_wav16

import chiptune
from chiptune.loading import FORMATS
from chiptune.output.export import TYPES


def test_info_tells_of_an_unreached_marker_and_of_the_loop_as_heard():
    Path("b.ct").write_text(CT + "LABEL boss\nTAB | C3 60 Lead |\n")
    assert re.search("boss +never reached", run("b.ct --info").said)
    facts = json.loads(run("b.ct --info --json --tempo 2").result[0])
    assert facts["markers"][-1] == {"name": "boss", "time": None}
    assert facts["loop"] == pytest.approx([0, 0.07])


def test_stems_add_up_to_the_tune_as_heard():
    line = "a.ct --section Late --loops 2 --tempo 2 --transpose -3 --reverb room"
    assert run(f"{line} -o mix.wav").status == run(f"{line} --stems -o out/").status == 0
    stems = sum(read_wav16(path).astype(int) for path in Path().glob("out/*"))
    assert stems.any() and abs(stems - read_wav16(Path("mix.wav"))).max() <= 2


def test_a_reverbs_file_is_not_overwritten():
    chiptune.preset("hit").export("response.wav")
    before = Path("response.wav").read_bytes()
    assert_refused("a.ct --reverb response.wav -o response.wav --force", "is an input")
    assert Path("response.wav").read_bytes() == before


@pytest.mark.parametrize("job", [*SIGNATURES, *ACTIONS])
def test_a_preset_with_every_type_and_action(job):
    line = command("ct", job).replace("a.ct", "--preset coin")
    if job in (*BOTH.split(), ".sfx", *ACTIONS[2:]):
        assert_refused(line, "export", "--preset cannot be used")
        return
    if job in HEARD.split()[1:]:
        needs("matplotlib" if job in PICTURES.split() else "soundfile")
    first, second = run(line), run(f"{line} --seed 1")
    assert first.status == second.status == 0 and first.result != second.result


def test_a_named_bank_comes_before_that_of_a_stream():
    needs(BANK, "llvmlite")
    data = Path(BANK).read_bytes()
    Path("other.sf2").write_bytes(data[:1000] + bytes(3_000_000) + data[3_001_000:])
    heard = chiptune.load("bank.mp4", "other.sf2").render()
    assert np.array_equal(heard, chiptune.load("song.mid", "other.sf2").render())
    assert not np.array_equal(heard, chiptune.load("bank.mp4").render())


def test_the_systems_bank_is_a_companion(monkeypatch):
    needs(BANK, "llvmlite")
    monkeypatch.setattr("chiptune.system_bank._candidates", lambda: iter([Path(BANK)]))
    heard = run("song.mid --system-bank -o out/")
    assert heard.status == 0 and heard == run(f"song.mid --with {BANK} -o out/")


def test_a_companion_is_heard_or_refused(piece):
    needs(BANK, "llvmlite")
    line, companion = command(piece, ".wav"), PIECES[piece].companion
    if companion:
        done = run(f"{line} --with {companion}")
        assert done.status == 0 and done.result != run(line).result
    if companion != BANK and "bank" not in piece:
        assert_refused(f"{line} --with {BANK}", BANK)
    assert_refused(f"{line} --with a.ct", "a.ct")


def test_the_format_is_obeyed(piece):
    for name in FORMATS:
        done = run(f"{command(piece, '--info')} --json --format {name}")
        if name == PIECES[piece].format or not done.status:
            assert json.loads(done.result[0])["format"] == name
        else:
            assert done.status == 1 and "error" in done.said


@pytest.mark.parametrize("job", [*ACTIONS, ".wav", ".mid"])
def test_strict_and_quiet(job):
    assert_refused(f"{command('ct', job)} --strict", "a.ct:1")
    done = run(f"{command('ct', job)} --quiet")
    assert done.status == 0 and done.said == done.result[0] and "warning" not in done.said


@pytest.mark.parametrize(
    ("piece", "flags", "words"),
    [
        *((name, "--rate 8000", "above half") for name in ("ct", "sass", "midi", "mp4 midi")),
        ("ct", "--compat", "[compat-"),
        ("lynx", "--compat", "[compat-"),
        ("sass", "--effect Zip", "Zap"),
    ],
)
def test_check_uses_its_flags(piece, flags, words):
    line = command(piece, "--check")
    assert run(f"{line} {flags}").said.count(words) > run(line).said.count(words)


def test_fix_takes_every_format_and_changes_only_ct(piece):
    done = run(f"{command(piece, '--check')} --fix --diff")
    is_ct = PIECES[piece].format == "ct"
    assert (done.status, "+; Some words" in done.said) == (is_ct, is_ct), done.said


def test_jobs_and_force(piece):
    line = command(piece, ".wav")
    assert_refused(f"{PIECES[piece].files} -o one.wav --jobs 2", "--jobs needs")
    assert "--jobs changes nothing" in run(f"{line} --jobs 2").said
    line = command(piece, ".saol" if piece in ORCHESTRAS else ".ct")
    assert run(line).status == 0
    assert "give --force" in run(line, keep=True).said
    assert run(f"{line} --force", keep=True).status == 0


def test_jobs_write_the_same_files():
    line = "a.ct a.sass lynx.sass song.mid midi.mp4 -o out/"
    done = run(f"{line} --jobs 2")
    assert len(done.result[2]) == 5 and done == run(line)


@pytest.mark.parametrize("flag", ["--format ct", "--strict", "--gfloat", "--tick-rate 50"])
@pytest.mark.parametrize("action", ["--instrument FLUTE", "--list-instruments", "--list-devices"])
def test_flags_for_reading_need_a_file(action, flag):
    assert_refused(f"{action} {flag}", flag.split()[0])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.ct --list-devices", "a file cannot be used"),
        ("a.sass --instrument Lead --effect Zap", "--effect cannot be used"),
        ("a.ct --instrument Lead --section Late", "--section cannot be used"),
        ("a.ct --preset coin", "--preset cannot be used with a file"),
        ("--instrument FLUTE --preset coin", "--preset cannot be used"),
        ("--preset coin --section Late", "--section needs a file"),
        ("--preset coin --watch", "--watch needs a file"),
        ("a.ct --tempo 0", "tempo must be"),
        ("a.ct --transpose nan", "transpose must be"),
        ("a.ct --reverb hal", "hall"),
        ("a.ct --instrument=", "is empty"),
        ("a.ct -o one.wav --type flac", "--type flac needs"),
        *((f"a.ct {flag}", "needs -o") for flag in ("--type wav", "--jobs 2", "--force")),
        *((f"a.ct --watch {other}", "cannot be used") for other in (*ACTIONS[1:], "-o one.wav")),
    ],
)
def test_flags_that_do_not_go_together(line, cause):
    assert_refused(line, cause)


def test_help_names_every_format_and_type():
    words = re.findall(r"[.\w]+", run("--help").said)
    assert {*FORMATS, *TYPES} <= {*words}
    assert chiptune.__version__ in run("--version").said
