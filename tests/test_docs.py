"""Runs the examples in the README and the manual."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from coretone_files import write_game
from support import CTPLAY, EXAMPLES, ROOT, needs

import chiptune

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BANK = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
ORCHESTRA = "instr tone(key, velocity) preset 0 { output(aline(0.2, 0.1, 0)); }"
SCORE = "0 tone 0.1 60 100\n0.2 end\n"
# Only on Linux can the environment choose the device, so elsewhere each Python starts with this.
NULL_DEVICE = "from chiptune.playback import devices\ndevices._SYSTEMS = ['NULL']\n"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(page):
    """The page's `ctplay` lines, without their comments."""
    text = "".join(blocks(page, "(?:sh|text)"))
    return re.findall(r"^(ctplay .*?)(?: +#.*)?$", text, re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link that stays in the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def write_readers_files(folder):
    """Stand-ins for the files that the pages suppose a reader to have."""
    starter = EXAMPLES / "starter.ct"
    for name in ("one.ct", "two.ct"):
        shutil.copy(starter, folder / name)
    chiptune.load(starter).export(folder / "song.mid")
    chiptune.loads(ORCHESTRA, SCORE).export(folder / "piece.mp4")
    for name, text in {"song.saol": ORCHESTRA, "song.sasl": SCORE, "other.sasl": SCORE}.items():
        (folder / name).write_text(text)
    write_game(folder)
    if BANK.exists():
        shutil.copy(BANK, folder / "bank.sf2")


def as_typed(line):
    """Windows leaves wildcards to the command, and has none of the programs that pages pipe to."""
    if sys.platform == "win32":
        return [*CTPLAY, *shlex.split(line.partition("|")[0])[1:]]
    return ["bash", "-o", "pipefail", "-c", line]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def run(tmp_path):
    """Runs a command beside a copy of the examples, with a sound device that discards all."""
    shutil.copytree(EXAMPLES, tmp_path / "examples", copy_function=shutil.copy)  # Wine lacks copy2
    (tmp_path / "alsa.conf").write_text("pcm.!default { type null }")
    env = os.environ | {
        "ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf"),
        "PULSE_SERVER": f"unix:{tmp_path}/absent",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    if sys.platform != "linux":
        (tmp_path / "sitecustomize.py").write_text(NULL_DEVICE)
        env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, timeout=120)
        assert result.returncode == 0, (command[-1], result.stderr.decode(), result.stdout[:2000])
        return result.stdout

    return run


@pages_with("python")
def test_python_examples_run(page, run):
    run(sys.executable, "-c", "\n".join(blocks(page, "python")))


def plays_bank(line):
    return "bank.sf2" in line or "--system-bank" in line


@pytest.mark.parametrize(
    ("page", "with_bank"),
    sorted({(page, plays_bank(line)) for page in PAGES for line in commands(page)}),
    ids=lambda value: value.name if isinstance(value, Path) else "bank" if value else "plain",
)
def test_commands_run(page, with_bank, run, tmp_path):
    """All but --watch and --studio, which never end. Those that play stop early."""
    if with_bank:
        needs(BANK)
    write_readers_files(tmp_path)
    for language in ("ct", "saol"):
        for text in blocks(page, language):
            (tmp_path / f"first.{language}").write_text(text, "utf-8")
    for line in commands(page):
        # Wine can read Debian's bank, but has none of its own.
        if "--system-bank" in line and sys.platform == "win32":
            continue
        if not re.search("--watch|--studio", line) and plays_bank(line) == with_bank:
            plays = not re.search(r" (-o|--info|--check|--tidy|--list|--help)\b", line)
            run(*as_typed(f"{line} --end 0.1" if plays else line))


def test_example_scripts_write_tunes(run, tmp_path):
    run(sys.executable, "examples/compose.py", "low.ct")
    run(sys.executable, "examples/transpose.py", "low.ct", "12", "high.ct")
    low, high = (chiptune.load(tmp_path / name).notes() for name in ("low.ct", "high.ct"))
    assert [note.frequency for note in high] == pytest.approx([2 * note.frequency for note in low])


@pages_with("ct")
def test_tunes_load_without_warning(page):
    for text in blocks(page, "ct"):
        assert chiptune.loads(text, strict=True).render().any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_links_to_every_page():
    readme, *manual = (page.resolve() for page in PAGES)
    assert set(manual) <= {target for target, _ in links(readme)}


def test_example_tunes_are_clean_and_tidy(run):
    paths = sorted(EXAMPLES.glob("*.ct"))
    assert run(*CTPLAY, "--check", "--compat", "--strict", *paths) == b""
    assert run(*CTPLAY, "--tidy", "--diff", *paths) == b""
