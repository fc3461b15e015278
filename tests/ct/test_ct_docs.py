"""docs/diagnostics.md and docs/limits.md, held against the code."""

import json
import re

import pytest
from ct_helpers import LEAD, ROW
from support import ROOT, ctplay

from formats import limits
from formats.codes import SEVERITIES

DIAGNOSTICS = (ROOT / "docs" / "diagnostics.md").read_text("utf-8")
# For the examples that the page gives in words. None is a file that does not exist.
WHOLE_FILES = {"cannot-open": None, "not-a-tune": "<!DOCTYPE html>", "no-notes": LEAD}
WHOLE_FILES |= {"compat-num-voices": LEAD + ROW, "compat-bom": f"\ufeff{LEAD}{ROW}"}
OPENING = DIAGNOSTICS.split("```ct\n")[1].split("```")[0]


def code_rows(text):
    """The code, severity, cause, example and fix of each row."""
    lines = re.findall(r"^\| `[a-z][a-z-]*` \| .*", text, re.MULTILINE)
    return [line[2:-2].replace("`", "", 2).split(" | ") for line in lines]


def section(heading):
    return DIAGNOSTICS.split(f"\n## {heading}\n")[1].split("\n## ")[0]


EXAMPLES = {row[0]: row[3] for row in code_rows(section("Any format") + section(".ct"))}


def test_every_code_is_listed_with_its_severity_an_example_and_a_fix():
    rows = code_rows(DIAGNOSTICS)
    assert {(code, severity) for code, severity, *_ in rows} == set(SEVERITIES.items())
    assert all(len(row) == 5 and all(row) for row in rows)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for code, example in EXAMPLES.items():
        lines = re.findall("`(.+?)`", example.split(" with `--")[0].replace("\\|", "|"))
        if text := WHOLE_FILES.get(code, OPENING + "\n".join(lines)):
            (folder / code).write_text(text, "utf-8")
    result = ctplay("--check", "--json", "--compat", "--rate", 8000, *EXAMPLES, cwd=folder)
    return {(found["path"], found["code"]) for found in json.loads(result.stdout)}


@pytest.mark.parametrize("code", EXAMPLES)
def test_each_example_gives_its_code(reported, code):
    assert (code, code) in reported


def test_the_sample_report_is_what_check_prints(tmp_path):
    (tmp_path / "tune.ct").write_text("instrument LEAD SQARE\nTAB | H4 100 LEAD |\n")
    result = ctplay("--check", "tune.ct", cwd=tmp_path)
    assert f"$ ctplay --check tune.ct\n{result.stdout}{result.stderr}```" in DIAGNOSTICS


def test_every_limit_is_listed_with_its_figure():
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([\d,]+) \|", page, re.MULTILINE)
    listed = {name: int(figure.replace(",", "")) for name, figure in rows}
    assert listed == {name: value for name, value in vars(limits).items() if name.isupper()}
