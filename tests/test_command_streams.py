"""The command's pipes, names, keys and files, which Windows treats in its own way."""

import os
import shutil
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import CTPLAY, EXAMPLES, ctplay

STARTER = EXAMPLES / "starter.ct"
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


def run(*arguments, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE} | streams
    return subprocess.run([*CTPLAY, *arguments], timeout=120, **streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("flags", ["-o -", "--info", "--check --json", "--help"])
def test_a_closed_pipe_ends_the_command_in_silence(closed_pipe, monkeypatch, flags):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    result = run(STARTER, *flags.split(), stdout=closed_pipe)
    assert (result.returncode, result.stderr) == (1, b"")


def test_a_closed_pipe_for_messages_is_status_1(closed_pipe):
    assert run(STARTER, "--check", stderr=closed_pipe).returncode == 1


@pytest.mark.parametrize("output", ["-", os.devnull])
def test_sound_can_be_thrown_away(output):
    result = run(STARTER, "-o", output, stdout=subprocess.DEVNULL)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize(("encoding", "shown"), [("", "曲Я"), ("cp1252", r"\u66f2\u042f")])
def test_pipes_carry_every_script(tmp_path, encoding, shown):
    env = {"PYTHONIOENCODING": encoding}
    assert ctplay("曲Я.ct", "--check", env=env, cwd=tmp_path).stdout.startswith(f"{shown}.ct: ")
    assert f"{shown}.ct: No such file" in ctplay("曲Я.ct", "--info", env=env, cwd=tmp_path).stderr


def test_a_diff_has_the_same_bytes_on_every_system():
    text = "instrument A SINE\nTAB | A4 100 A |\n; 曲\nPRINT  ON\n"
    diff = ctplay("--tidy", "--diff", "-", stdin=text.encode(), binary=True).stdout
    assert diff.endswith(" ; 曲\n-PRINT  ON\n+PRINT ON\n".encode())


@windows_only
def test_wildcards_are_expanded(tmp_path):
    (tmp_path / "[old]").mkdir()
    for name in ("B.ct", "a.ct", "c.txt"):
        shutil.copy(STARTER, tmp_path / "[old]" / name)
    listed = ctplay("--list-instruments", "[old]/*.ct", "[old]/?.txt", cwd=tmp_path).stdout
    names = [line for line in listed.splitlines() if line.endswith(":")]
    assert names == [r"[old]\a.ct:", r"[old]\B.ct:", r"[old]\c.txt:"]
    missing = ctplay("--check", "*.mid", cwd=tmp_path)
    assert (missing.returncode, missing.stderr) == (1, "ctplay: *.mid: no file matches\n")


@windows_only
def test_wildcards_are_expanded_in_companions(tmp_path):
    (tmp_path / "a.saol").write_text("instr a() { output(0.1); }")
    (tmp_path / "one.sasl").write_text("0 a 0.1\n")
    (tmp_path / "two.sasl").write_text("0.1 a 0.1\n")
    assert (
        '"notes": 2'
        in ctplay("*.saol", "--with", "*.sasl", "--info", "--json", cwd=tmp_path).stdout
    )


@windows_only
@pytest.mark.parametrize("cause", ["another program may have it open", "the file is read-only"])
def test_a_file_that_cannot_be_replaced_says_why(tmp_path, cause):
    path = tmp_path / "out.wav"
    path.write_text("earlier")
    with path.open() as held:
        if "read-only" in cause:
            held.close()
            path.chmod(stat.S_IREAD)
            with suppress(PermissionError):
                Path(shutil.copy(STARTER, tmp_path)).replace(path)
                pytest.skip("this user can replace a read-only file")
            (tmp_path / STARTER.name).unlink()
        result = ctplay(STARTER, "-o", path)
    assert result.returncode == 1
    assert result.stderr.startswith(f"ctplay: {path}: {cause}")
    assert [found.read_text() for found in tmp_path.iterdir()] == ["earlier"]


TYPIST = """
import ctypes, msvcrt, os, struct, sys
from chiptune.cli.keys import Keyboard

kernel = ctypes.windll.kernel32
kernel.SetConsoleCP(1252)
sys.stdin = open(os.open("CONIN$", os.O_RDWR))
console = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
keys = []
# Each is a virtual key, a scan code, a character and the flag of an enhanced key.
for key in [(0x30, 11, 0xE0, 0), (0x25, 75, 0, 256), (0x22, 81, 0, 256), (0x51, 16, ord("q"), 0)]:
    press = struct.pack("<HxxiHHHHI", 1, True, 1, *key)
    assert kernel.WriteConsoleInputW(console, press, 1, ctypes.byref(ctypes.c_ulong()))
    keys.append(Keyboard().read(0))
print(keys)
"""


@windows_only
def test_a_letter_is_not_taken_for_the_start_of_an_arrow_key():
    """The keys are à, Left, Page Down, whose second half is a Q, and q."""
    said = subprocess.check_output(
        [sys.executable, "-c", TYPIST],
        creationflags=subprocess.CREATE_NO_WINDOW,  # a console of its own
        env=os.environ | {"TERM": ""},
        text=True,
        timeout=60,
    )
    assert said.strip() == str([[""], ["left"], [""], ["q"]])
