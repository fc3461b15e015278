"""Which sample banks an orchestra has, and whether they are enough for its `sbsynth` statements."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from formats.diagnostics import Fault, Report, counted, refusal
from formats.foreign import is_bank, is_packed_bank
from formats.saol import model
from formats.saol.checker.orchestra import Orchestra
from formats.source import Source

if TYPE_CHECKING:
    from chiptune.engines.midi.sampler.live import LiveBanks

# Of a bank beside an orchestra, the first of these is taken.
SUFFIXES = ".sf2", ".sf3", ".dls"


def claims(source: Source) -> bool:
    """Also the kinds that are not read, for which the reader has advice."""
    return is_bank(source.data) or is_packed_bank(source.data) or source.suffix == ".sfz"


def stem_of(orchestra_stem: str, number: int) -> str:
    """Of the bank of that number, if it lies beside the orchestra."""
    return f"{orchestra_stem}-bank{number}" if number else orchestra_stem


def no_such_bank(number: int, count: int) -> Fault:
    has = f"the piece has {counted(count, 'bank')}, counted from 0"
    return Fault("missing-bank", f"there is no sample bank {number}: {has}")


def banks_for(
    orchestra: Orchestra, sources: Sequence[tuple[Source, int]], report: Report
) -> "LiveBanks | None":
    """Each source comes with its offset in its file. None if the orchestra plays no bank."""
    statements = sorted(orchestra.definitions.bank_synths, key=lambda node: node.line)
    if not statements:
        if sources:
            message = "the orchestra has no 'sbsynth' statement, so it cannot play this sample bank"
            raise refusal("not-a-tune", message, sources[0][0].path)
        return None
    if not sources:
        message = "'sbsynth' needs a sample bank; give one with --with, or use --system-bank"
        report.add("missing-bank", message, statements[0].line, statements[0].column)
        return None
    for node in statements:
        if isinstance(bank := node.note[0], model.Number) and bank.value + 0.5 >= len(sources):
            fault = no_such_bank(math.floor(bank.value + 0.5), len(sources))
            report.add(fault.code, fault.message, node.line, node.column)

    from chiptune.engines.midi.sampler.live import LiveBanks
    from formats.soundbank.reader import read_source

    return LiveBanks([read_source(source, base_offset=offset) for source, offset in sources])
