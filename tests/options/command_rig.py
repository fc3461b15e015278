"""Runs the command in this process, and gathers what it printed, played and wrote."""

import io
import re
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest
from option_tables import PIECES, SIGNATURES

from chiptune import cli
from chiptune.playback import devices


class Recorder(devices.Device):
    """Takes the first 1.5 s, which holds a bank's reverb, and notes how it was asked for."""

    streams = False
    heard = None

    def __init__(self, transport, rate, channels, wanted):
        Recorder.heard = type(self).__name__, wanted, rate, transport.pull(rate * 3 // 2, pad=False)

    def heard_frames(self):
        return 0

    def poll(self):
        return False

    def close(self):
        pass


class Run(NamedTuple):
    status: int
    said: str
    result: tuple  # what was printed, played and written


def content(path):
    """Ogg numbers each stream at random, and SVG each element and its date."""
    if path.suffix == ".ogg":
        return pytest.importorskip("soundfile").read(path)[0].tobytes()
    data = path.read_bytes()
    return re.sub(rb"[a-z][0-9a-f]{10}\b|<dc:date>.*", b"", data) if path.suffix == ".svg" else data


def run(line, *, keep=False):
    if not keep:
        shutil.rmtree("out", ignore_errors=True)
    Recorder.heard, out, err = None, io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = cli.main(line.split())
        except SystemExit as stop:
            status = stop.code
    said = err.getvalue() + out.getvalue()
    assert "Traceback" not in said and "internal error" not in said, (line, said)
    written = {path.name: content(path) for path in Path().glob("out/*")}
    return Run(status, said, (out.getvalue(), Recorder.heard, written))


def assert_refused(line, *causes):
    status, said, (_, played, written) = run(line)
    assert status in (1, 2) and not played and not written, (line, said)
    assert any(cause in said for cause in causes), (line, said)


def command(piece, job):
    action = f"-o out/ --type {job}" if job in SIGNATURES else job.removeprefix("play")
    return f"{PIECES[piece].files} {action}"
