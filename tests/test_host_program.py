"""The library as a guest in someone else's program."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, ctplay, needs

import chiptune
from formats import limits

STATE = """
import decimal, gc, locale, logging, os, random, signal, sys, threading, warnings
import matplotlib.figure, numpy as np, pyparsing as pp

def state():
    return {
        "recursion limit": sys.getrecursionlimit(),
        "switch interval": sys.getswitchinterval(),
        "stack size": threading.stack_size(),
        "digits": sys.get_int_max_str_digits(),
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "path": [*sys.path],
        "hooks": (sys.excepthook, threading.excepthook, sys.gettrace(), sys.getprofile()),
        "streams": (sys.stdin, sys.stdout, sys.stderr, sys.stdout.errors, os.fstat(2).st_ino),
        "signals": {number: signal.getsignal(number) for number in signal.valid_signals()},
        "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "warnings": [*warnings.filters],
        "logging": (logging.root.level, [*logging.root.handlers]),
        "locale": locale.setlocale(locale.LC_ALL),
        "decimal": repr(decimal.getcontext()),
        "random": (random.getstate(), np.random.get_state()[1].tobytes()),
        "numpy": (np.geterr(), np.get_printoptions(), float(np.float32(1e-40) * np.float32(2))),
        "matplotlib": repr(dict.items(matplotlib.rcParams)),
        "pyparsing": (pp.ParserElement.DEFAULT_WHITE_CHARS, pp.ParserElement._packratEnabled),
        "threads": sum(not thread.daemon for thread in threading.enumerate()),
    }
"""
EVERY_FORMAT = """
warnings.simplefilter("ignore")
before = state()
import chiptune, pickle
chiptune.load("starter.ct").export("song.mid")
chiptune.load("deep.saol").export("deep.mp4")
for files in sys.argv[1:]:
    tune = pickle.loads(pickle.dumps(chiptune.load(*files.split("+"))))
    tune.notes()
    for name in ("out.wav", "out.flac", "out.png"):
        tune.export(name, end=0.2, sample_rate=8000, normalize=False)
after = state()
print(*(name for name in before if before[name] != after[name]))
"""
SCORE = "0 deep 0.1\n0.1 end\n"


def deep_orchestra():
    """As deep as the limits allow, in brackets and in the opcodes that each calls."""
    depth = limits.SAOL_NESTING // 2 - 5

    def nested(inner):
        return "(0 + " * depth + inner + ")" * depth

    opcodes = f"aopcode low() {{ return({nested('0.5')}); }}\n"
    opcodes += f"aopcode high() {{ return({nested('low()')}); }}\n"
    return f"{opcodes}instr deep() {{ output({nested('high()')}); }}\n"


def python(folder, *arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)


def test_no_format_leaves_the_process_changed(tmp_path):
    bank = Path("/usr/share/sounds/sf2/TimGM6mb.sf2").absolute()
    needs("llvmlite", "matplotlib", "soundfile", "soxr")
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True, copy_function=shutil.copy)
    (tmp_path / "deep.saol").write_text(deep_orchestra())
    (tmp_path / "deep.sasl").write_text(SCORE)
    pieces = ["starter.ct", "song.mid", "deep.saol", "deep.mp4", "saol/lanterns.saol"]
    pieces += ["sass/comet-chase.sass", "sass/harbour-lights.sass"]
    if bank.exists():
        pieces.append(f"song.mid+{bank}")
    result = python(tmp_path, "-c", STATE + EVERY_FORMAT, *pieces)
    assert (result.stdout.strip(), result.stderr) == ("", "")


def test_the_deepest_orchestra_works_under_the_hosts_recursion_limit(tmp_path):
    needs("llvmlite")
    limit = sys.getrecursionlimit()
    tune = chiptune.loads(deep_orchestra(), SCORE)
    for name in ("deep.mp4", "deep.saol"):
        tune.export(tmp_path / name)
        assert np.array_equal(chiptune.load(tmp_path / name).render(), tune.render())
    assert chiptune.dumps(tune) == (tmp_path / "deep.saol").read_text()
    assert pickle.loads(pickle.dumps(tune)).render().max() == 0.5
    assert ctplay("--tidy", tmp_path / "deep.saol").returncode == 0
    assert sys.getrecursionlimit() == limit


@pytest.mark.parametrize("use", ["import chiptune; chiptune.load", "import chiptune.ct"])
@pytest.mark.parametrize("name", ["formats.py", "formats/__init__.py", "instruments_lib.py"])
def test_a_module_that_hides_one_of_ours_is_named(tmp_path, name, use):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("")
    (tmp_path / "game.py").write_text(use)
    last_line = python(tmp_path, "game.py").stderr.splitlines()[-1]
    assert str(tmp_path / name.split("/")[0]) in last_line
    assert "rename it" in last_line


def test_the_command_names_it_in_one_line(tmp_path):
    (tmp_path / "formats.py").write_text("")
    result = ctplay("--list-instruments", cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "formats.py hides" in result.stderr


def test_a_plain_folder_of_that_name_hides_nothing(tmp_path):
    (tmp_path / "formats").mkdir()
    (tmp_path / "game.py").write_text("import chiptune; chiptune.load")
    assert python(tmp_path, "game.py").returncode == 0


@pytest.mark.parametrize("ending", ["mixer.close()", "pass"])
def test_a_program_that_ends_as_an_orchestra_is_resampled_ends_quietly(ending):
    needs("llvmlite", "soxr")
    program = (
        "import chiptune, sys; mixer = chiptune.Mixer(48000, output='pull')\n"
        f"mixer.play(chiptune.load(sys.argv[1])); mixer.read(4800); {ending}"
    )
    command = [sys.executable, "-c", program, EXAMPLES / "saol" / "lanterns.saol"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, "")
