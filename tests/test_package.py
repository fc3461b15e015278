"""The shape of the package: its public names, its layers, and what it imports when."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest
from support import EXAMPLES, ROOT, ctplay

import chiptune
from chiptune.cli.flags import new_parser
from chiptune.options import Options

HEAVY = {"rich", "mido", "miniaudio", "scipy", "matplotlib", "soundfile", "llvmlite", "soxr"}
FORMATS = ("ct", "sass", "coretone", "midi", "saol", "soundbank", "bitstream")
LANGUAGES = tuple(
    f"{layer}.{name}." for layer in ("formats", "chiptune.engines") for name in FORMATS
)


def imports_of(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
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
        ("chiptune/playback", (*LANGUAGES, "chiptune.cli")),
        ("chiptune/reverb", (*LANGUAGES, "chiptune.output", "chiptune.playback", "chiptune.cli")),
        ("chiptune/native", (*LANGUAGES, "chiptune.engines", "chiptune.output", "chiptune.cli")),
        ("chiptune/convert", ("chiptune.output", "chiptune.cli", "chiptune.tune")),
    ],
)
def test_imports_go_one_way(folder, forbidden):
    assert not [name for name in imports_of(folder) if name.startswith(forbidden)]


def test_every_public_name_resolves():
    assert all(getattr(chiptune, name) for name in chiptune.__all__)
    assert all(getattr(chiptune.ct, name) for name in chiptune.ct.__all__)


def public_things():
    for module in (chiptune, chiptune.ct):
        for name in module.__all__:
            yield name, (thing := getattr(module, name))
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
                if is_code and not member.startswith("_"):
                    yield f"{name}.{member}", value


def test_every_public_name_has_a_docstring():
    # A dataclass with none is given its signature.
    docs = {name: thing.__doc__ or f"{name}(" for name, thing in public_things()}
    assert not [name for name, doc in docs.items() if doc.startswith(f"{name}(")]


def test_the_help_of_render_lists_every_option_and_its_example_runs():
    render = chiptune.Tune.render
    assert {*Options._fields} <= {*re.findall(r"\w+", render.__doc__)}
    (example,) = doctest.DocTestFinder().find(render, globs={"chiptune": chiptune})
    assert doctest.DocTestRunner().run(example) == (0, 1)


@pytest.mark.parametrize("front", ["cli", "lsp"])
def test_a_front_uses_no_private_name_of_another_object(front):
    for path in (ROOT / "chiptune" / front).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls")
                assert is_own or node.attr in ("_replace", "_asdict"), (path.name, node.attr)


def test_no_caller_names_the_class_of_an_engine_to_test_for_it():
    text = "".join(path.read_text("utf-8") for path in (ROOT / "chiptune").rglob("*.py"))
    assert not re.findall(r"isinstance\([\w.]+, \w+Engine\)|engine\.format ==", text)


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
    assert engines == {"base", "form", "hosting", "marking", "transcription", "ct"}


def test_midi_imports_no_parser(tmp_path):
    chiptune.load(EXAMPLES / "starter.ct").export(tmp_path / "song.mid")
    result = run_command("pass", tmp_path / "song.mid", "-o", tmp_path / "out.wav")
    assert result.returncode == 0
    assert not {"pyparsing", *HEAVY} & set(result.stdout.split())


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
    text = ctplay("--help", env={"COLUMNS": "80"}).stdout
    listed = re.findall(r"^  (?:-\w[ A-Z]*, )?(--[\w-]+)", text, re.MULTILINE)
    assert listed == [
        found.option_strings[-1] for found in new_parser()._actions if found.option_strings
    ]
    first_screen = text.partition("options:")[0].splitlines()
    assert "common tasks:" in first_screen
    assert len(first_screen) < 24 and max(map(len, first_screen)) <= 80
