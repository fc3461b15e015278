"""Moves every note of a tune: python transpose.py in.ct SEMITONES out.ct"""

import sys
from dataclasses import replace

import chiptune
from chiptune import ct


def transposed(statement: ct.Statement, semitones: int) -> ct.Statement:
    if not isinstance(statement, ct.Row):
        return statement
    cells = (
        cell.transposed(semitones) if isinstance(cell, ct.Cell) else cell
        for cell in statement.cells
    )
    return replace(statement, cells=tuple(cells))


source, semitones, target = sys.argv[1:]
document = chiptune.load(source).document
moved = ct.Document(tuple(transposed(line, int(semitones)) for line in document.statements))
# A note that leaves octaves 0 to 8 gives a TuneWarning here.
chiptune.from_document(moved).export(target)
