"""pyparsing keeps its settings for a whole process, which we may share with another user of it."""

import subprocess
import sys
from functools import cache

import pytest
from support import EXAMPLES

READING = """
import pathlib, sys, warnings
import chiptune
from formats.diagnostics import Report
from formats.saol.reader import read_orchestra
from formats.saol.score_reader import read_score
from formats.source import Source

warnings.simplefilter("ignore", chiptune.TuneWarning)

def read(text, suffix):
    try:
        if suffix in (".ct", ".sass"):
            tune = chiptune.loads(text, format=suffix[1:])
            return tune.document, tune.diagnostics
        report, reader = Report(None), read_orchestra if suffix == ".saol" else read_score
        return reader(Source.of_text(text), report), report.diagnostics
    except chiptune.TuneError as error:
        return error.diagnostics

def read_all():
    for name in ("instrument-tour.ct", "sass/comet-chase.sass", "saol/lanterns.saol",
                 "saol/lanterns.sasl"):
        path = pathlib.Path(sys.argv[1], name)
        text = path.read_text(encoding="utf-8")
        for version in (text, text.replace("]", "").replace(")", "").replace("0 ", "x ")):
            print(ascii(read(version, path.suffix)))
    print(read("adsr 0 [LIN 5] [EXP 80] 40 [LOG 9]\\ninstrument A SINE\\nTAB C4 9 A", ".ct"))
"""
SETTINGS = [
    "pp.ParserElement.set_default_whitespace_chars('')",
    "pp.ParserElement.set_default_whitespace_chars('a1(;C')",
    "pp.ParserElement.enable_packrat(None)",
    "pp.ParserElement.enable_left_recursion()",
    "pp.ParserElement.inline_literals_using(pp.Suppress); pp.Keyword.set_default_keyword_chars('')",
    "pp.enable_all_warnings(); pp.enable_diag(pp.Diagnostics.enable_debug_on_named_expressions)",
]


@cache
def output_of(*lines):
    program = "\n".join(["import pyparsing as pp", *lines])
    result = subprocess.run(
        [sys.executable, "-Werror", "-c", program, EXAMPLES], capture_output=True, encoding="utf-8"
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_hosts_settings_do_not_change_how_we_read(setting):
    wanted = output_of(READING, "read_all()")
    assert wanted.count("code='syntax'") > 3
    assert output_of(setting, READING, "read_all()") == wanted
    assert output_of(READING, setting, "read_all()") == wanted


@pytest.mark.parametrize("memo", ["enable_packrat(None)", "enable_left_recursion()"])
def test_we_change_none_of_the_hosts_settings_or_caches(memo):
    host = f"""
pp.ParserElement.set_default_whitespace_chars("_")
pp.ParserElement.{memo}
words = pp.Forward()
words <<= pp.Word("ab") + pp.Opt(words)
words.parse_string("a_b")

def state():
    shared = pp.ParserElement
    caches = shared.packrat_cache_stats, [*shared.recursion_memos.items()]
    return repr([caches, *map(vars, (shared, pp.Keyword, pp.__diag__, pp.string_end))])

before = state()
"""
    assert output_of(host, READING, "read_all()", "print(state() == before)").endswith("True\n")
