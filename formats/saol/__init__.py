"""MPEG-4 Structured Audio as text: SAOL orchestras and SASL scores.

`reader` and `score_reader` make the dataclasses of `model`, and `writer` turns them back to text.
"""

import re

from formats.diagnostics import TuneError
from formats.source import Source, plain

# A bare "global {" is not enough: in SASS that is a track of that name.
_ORCHESTRA = r"""(?mx) ^[ ]* (?:
      instr \s+ \w+ \s* \( [\w\s,]* \) [\w\s]* \{
    | [ika]?opcode \s+ \w+ \s* \( [\w\s,\[\]]* \) \s* \{
    | template \s* < [\w\s,]* > \s* (?: preset | \( )
    | global \s* \{ \s* (?: \} \s* (?: instr | template | [ika]?opcode ) \b
        | (?: [sk]rate | (?:in|out)channels | interp ) \s+ [\d.]+ \s* ;
        | (?: ivar | ksig ) \s+ \w+ \s* [,;\[]
        | (?: table \s+ \w+ | route | send | sequence ) \s* \( ) )
"""


def claims(source: Source) -> bool:
    return source.suffix == ".sasl" or _is_orchestra(source)


def is_score(source: Source) -> bool:
    """For a companion that is known to be text."""
    return source.suffix == ".sasl" or not _is_orchestra(source)


def _is_orchestra(source: Source) -> bool:
    if source.suffix == ".saol":
        return True
    if source.suffix in (".ct", ".sass") or b"{" not in source.data:
        return False
    try:
        lines = source.lines
    except TuneError:
        return False
    return bool(re.search(_ORCHESTRA, "\n".join(plain(line).partition("//")[0] for line in lines)))
