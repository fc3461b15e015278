"""The shape of the package: its public names, its layers, and what it imports when."""

import ast
import subprocess
import sys

import pytest
from support import EXAMPLES, ROOT, ctplay

import chiptune

HEAVY = {"rich", "mido", "miniaudio", "scipy", "matplotlib", "soundfile", "llvmlite", "soxr"}
FORMATS = ("ct", "sass", "midi", "saol", "soundbank", "bitstream")
LANGUAGES = tuple(
    f"{layer}.{name}." for layer in ("formats", "chiptune.engines") for name in FORMATS
)


def imports_of(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("formats", ("chiptune", "instruments_lib")),
        ("instruments_lib", ("chiptune",)),
        ("chiptune/synth", ("chiptune.engines", "chiptune.output", "chiptune.cli")),
        ("chiptune/engines", ("chiptune.output", "chiptune.cli", "chiptune.tune")),
        ("chiptune/engines", ("chiptune.convert",)),
        ("chiptune/output", (*LANGUAGES, "chiptune.cli")),
        ("chiptune/native", (*LANGUAGES, "chiptune.engines", "chiptune.output", "chiptune.cli")),
        ("chiptune/convert", ("chiptune.output", "chiptune.cli", "chiptune.tune")),
    ],
)
def test_imports_go_one_way(folder, forbidden):
    assert not [name for name in imports_of(folder) if name.startswith(forbidden)]


def test_every_public_name_resolves():
    assert all(getattr(chiptune, name) for name in chiptune.__all__)
    assert all(getattr(chiptune.ct, name) for name in chiptune.ct.__all__)


def run_command(prelude, *arguments):
    program = f"import sys; {prelude}; from chiptune.cli import main; status = main(sys.argv[1:])"
    program += "; print(*sys.modules); sys.exit(status)"
    return subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )


def test_exporting_a_ct_tune_imports_nothing_heavy(tmp_path):
    result = run_command("pass", EXAMPLES / "game-loop.ct", "-o", tmp_path / "out.wav")
    modules = set(result.stdout.split())
    assert not HEAVY & modules
    engines = {name.split(".")[2] for name in modules if name.startswith("chiptune.engines.")}
    assert engines == {"base", "ct"}


@pytest.mark.parametrize(
    ("module", "name", "extra"),
    [("soundfile", "a.ogg", "formats"), ("matplotlib", "a.png", "plot")],
)
def test_a_missing_extra_is_one_line_with_its_install_command(tmp_path, module, name, extra):
    hide = f"sys.modules['{module}'] = None"
    result = run_command(hide, EXAMPLES / "starter.ct", "-o", tmp_path / name)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert f'pip install ".[{extra}]"' in result.stderr


def test_version_and_help():
    assert ctplay("--version").stdout == f"ctplay {chiptune.__version__}\n"
    assert ctplay("--help").stdout.split("\n\n")[-1].startswith("examples:")
