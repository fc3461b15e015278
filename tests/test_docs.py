"""Runs the examples in the README and the manual."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT

import chiptune

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def run(tmp_path):
    """Runs a command beside a copy of the examples, with a sound device that discards all."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tmp_path / "alsa.conf").write_text("pcm.!default { type null }")
    env = os.environ | {
        "ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf"),
        "PULSE_SERVER": f"unix:{tmp_path}/absent",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, timeout=120)
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout.decode()

    return run


@pages_with("python")
def test_python_examples_run(page, run):
    run(sys.executable, "-c", "\n".join(blocks(page, "python")))


@pages_with("sh")
def test_commands_on_the_examples_run(page, run, tmp_path):
    """All but those that play, which may be endless, and those on files that the reader has."""
    for text in blocks(page, "ct"):
        (tmp_path / "first.ct").write_text(text)
    lines = "".join(blocks(page, "sh")).splitlines()
    finite = re.compile(r"ctplay (?=.*(examples/|first.ct|--instrument)).*(-o |--info|--check|--list)")
    run("bash", "-ec", "\n".join(line for line in lines if finite.match(line)))


@pages_with("ct")
def test_tunes_load_without_warning(page):
    for text in blocks(page, "ct"):
        assert chiptune.loads(text, strict=True).render().any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ct")), ids=lambda path: path.name)
def test_example_tunes_are_clean_and_tidy(path, run):
    assert run("ctplay", "--check", "--compat", "--strict", path) == ""
    assert run("ctplay", "--tidy", "--diff", path) == ""
