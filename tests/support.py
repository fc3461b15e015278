"""What the tests share: running the command, reading its files, and measuring sound."""

import importlib.util
import os
import shutil
import subprocess
import sys
import wave
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from formats.edits import edited_source
from formats.source import Source

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
TUNES = ROOT / "tests" / "tunes"
CTPLAY = [sys.executable, "-m", "chiptune"]
RATE = 44100
linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="only on Linux can a test have a sound device of its own"
)


def needs(*things):
    """Skip unless each program, module or absolute path is here. .ci/run allows no such skip."""
    for thing in things:
        if Path(thing).root:
            found = Path(thing).exists()
        else:
            found = shutil.which(thing) or importlib.util.find_spec(thing)
        if not found:
            (pytest.fail if os.environ.get("CTPLAY_NO_SKIPS") else pytest.skip)(f"needs {thing}")


def shared(name):
    """Reference material that lies beside the checkout, if it does."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}")
    return path


def saol_cases(pattern):
    """The files of the conformance suites that hold SAOL and that .ci/run checks."""
    suites = (shared(f"conformance/{name}") for name in ("saol", "saol-midi"))
    return sorted(path for suite in suites for path in suite.rglob(pattern))


def try_symlink(link, target):
    """False where there are none: Windows asks for a privilege, and Wine only pretends."""
    with suppress(OSError):
        link.symlink_to(target)
    assert link.is_symlink() or sys.platform == "win32"
    return link.is_symlink()


def ctplay(*arguments, stdin=b"", env=None, cwd=None, binary=False):
    """Run the command. Whatever happens, a user must never see a traceback."""
    result = subprocess.run(
        [*CTPLAY, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=120,
    )
    result.stderr = result.stderr.decode()
    if not binary:
        result.stdout = result.stdout.decode()
    assert "Traceback" not in result.stderr
    assert "internal error" not in result.stderr
    return result


def edited_lines(lines, edits):
    source = Source.of_text("".join(f"{line}\n" for line in lines))
    return edited_source(source, edits).text().splitlines()


def read_wav16(file):
    """The samples as int16, shaped as `render` shapes them, through Python's own reader."""
    with wave.open(str(file) if isinstance(file, Path) else file) as sound:
        samples = np.frombuffer(sound.readframes(sound.getnframes()), "<i2")
        return samples if sound.getnchannels() == 1 else samples.reshape(-1, sound.getnchannels())


def mono(audio):
    return audio if audio.ndim == 1 else audio.mean(axis=1)


def rms(audio):
    return float(np.sqrt(np.mean(np.square(audio, dtype=float))))


def decibels(ratio):
    return 20 * np.log10(ratio)


def spectrum(audio, rate=RATE, padding=1):
    """Frequencies and amplitudes, through a window whose leakage is negligible."""
    audio = mono(audio)
    windowed = (audio - audio.mean()) * np.kaiser(len(audio), 12)
    size = len(audio) * padding
    return np.fft.rfftfreq(size, 1 / rate), np.abs(np.fft.rfft(windowed, size))


def strongest_hz(audio, rate=RATE, *, near_hz=None):
    """The strongest partial; with `near_hz`, the strongest within a tone of that."""
    frequencies, amplitudes = spectrum(audio, rate, padding=8)
    if near_hz:
        amplitudes = amplitudes * (abs(frequencies / near_hz - 1) < 0.12)
    top = int(amplitudes.argmax())
    below, at, above = np.log(amplitudes[top - 1 : top + 2] + 1e-30)
    return (top + (below - above) / (2 * (below - 2 * at + above))) * frequencies[1]


def cents(measured_hz, wanted_hz):
    return 1200 * np.log2(measured_hz / wanted_hz)
