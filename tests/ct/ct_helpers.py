"""What the tests of the .ct reader share."""

import re

import numpy as np

import chiptune
from chiptune.options import LoadOptions
from formats.source import Source

LEAD = "instrument LEAD SINE\n"
ROW = "TAB | A4 100 LEAD |\n"


def findings(text):
    """The errors and warnings, whether or not the tune loads."""
    try:
        found = chiptune.loads(text).diagnostics
    except chiptune.TuneError as error:
        found = error.diagnostics
    return [diagnostic for diagnostic in found if diagnostic.severity != "note"]


def samples(tune):
    return tune.render(sample_rate=4000)


def assert_same_sound(tune, other):
    np.testing.assert_array_equal(samples(tune), samples(other))


def tidied(data):
    """What --tidy would write, without its refusal to change the document."""
    ((source, lines),) = chiptune.loading.load_engine([Source(data)], LoadOptions()).tidied()
    return source.with_lines(lines)


def assert_survives_writing(data):
    document = chiptune.loads(data).document
    assert chiptune.loads(chiptune.dumps(document).encode()).document == document
    once = tidied(data)
    assert chiptune.loads(once).document == document
    assert tidied(once) == once


def fixed(text, fix):
    starts = [0, *(found.end() for found in re.finditer("\n", text))]
    for edit in sorted(fix.edits, key=lambda e: (e.line, e.column, e.end_column), reverse=True):
        first = starts[edit.line - 1] + edit.column - 1
        text = text[:first] + edit.text + text[starts[edit.end_line - 1] + edit.end_column - 1 :]
    return text
