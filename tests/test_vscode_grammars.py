"""The word lists in the VS Code grammars are those of the readers."""

import json
import re
from itertools import chain

import pytest
from support import ROOT

from formats.ct import vocabulary as ct
from formats.ct.statements import KEYWORDS
from formats.saol import core, lexer
from formats.saol.checker.context import STANDARD_NAMES
from formats.saol.checker.ordering import INPUT_BUS, OUTPUT_BUS
from formats.saol.help import SCORE_HELP
from formats.sass import vocabulary as sass

CT_PARTS = ("params", "ring_mod_A", "ring_mod_B", "conv_A", "conv_B")
CT_CONSTANTS = (
    *(*ct.WAVEFORMS, *ct.ADSR_MODES, *ct.FILTER_TYPES, *ct.FILTER_OP_TYPES),
    *(*chain(*ct.EFFECTS.values()), "ON", "OFF", "true", "false"),
)
WORDS = {
    "ct keywords": KEYWORDS.values(),
    "ct options": (*ct.NOTE_OPTIONS, *ct.PARAMS_OPTIONS, *ct.EFFECTS, *CT_PARTS),
    "ct presets": (*ct.LIBRARY_INSTRUMENTS, *ct.ADSR_PRESETS),
    "ct constants": CT_CONSTANTS,
    "sass commands": sass.long_forms(sass.MACRO_COMMANDS) | sass.long_forms(sass.TRACK_COMMANDS),
    "sass waveforms": sass.WAVEFORMS,
    "saol keywords types": lexer.RESERVED_WORDS,
    "saol opcodes": core.OPCODES,
    "saol generators": core.GENERATORS,
    "saol names": (*STANDARD_NAMES, INPUT_BUS, OUTPUT_BUS),
    "sasl commands": SCORE_HELP,
    "sasl generators": (*core.GENERATORS, "destroy"),
}


@pytest.mark.parametrize("rules", WORDS)
def test_a_grammar_lists_the_words_of_its_reader(rules):
    language, *names = rules.split()
    path = ROOT / "editors/vscode/syntaxes" / f"{language}.tmLanguage.json"
    repository = json.loads(path.read_text("utf-8"))["repository"]
    lists = [re.search(r"\(\?:([\w|]+)\)", repository[name]["match"])[1] for name in names]
    assert set("|".join(lists).split("|")) == set(WORDS[rules])
