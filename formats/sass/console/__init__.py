"""`--check --compat` for HandyMusic: what its compiler, hmcc, and its driver would get wrong.

`text` holds a piece against hmcc's way of reading, and `hazards` against the driver. `errors` says
what becomes of the faults that ctplay refuses and hmcc lets through.
"""

from collections.abc import Sequence

from formats import handymusic, wav
from formats.diagnostics import Diagnostic, Report, TuneError
from formats.sass import targets
from formats.sass.compiler import target_of
from formats.sass.console import errors, hazards, text
from formats.sass.console.script import Script
from formats.sass.piece import Piece
from formats.sass.reader import read
from formats.source import Source

_ORIGINAL = "the Lynx"


def findings(piece: Piece) -> list[Diagnostic]:
    script = Script(piece.sources, piece.document)
    text.check(script)
    hazards.check(script, piece.program, piece.sequence)
    return script.diagnostics


def original(sources: Sequence[Source], format: str | None) -> str:
    """What `compat` holds this piece against; empty if it is for another target."""
    is_compiled = any(map(handymusic.claims, sources))
    return _ORIGINAL if is_compiled or _script(sources, format) else ""


def past_errors(
    sources: Sequence[Source], format: str | None, found: Sequence[Diagnostic]
) -> list[Diagnostic]:
    """For a piece that does not load: its findings, and what can be told from the text alone."""
    if (script := _script(sources, format)) is None:
        return [*found]
    text.check(script)
    return [*errors.explained(script, found), *script.diagnostics]


def _script(sources: Sequence[Source], format: str | None) -> Script | None:
    if any(map(handymusic.claims, sources)):
        return None
    texts = [source for source in sources if not wav.claims(source)]
    try:
        document = read(texts, [Report(source.path) for source in texts]).document
    except TuneError:
        return None
    target = targets.TARGETS.get(format or "") or target_of(document)
    return Script(texts, document) if target == targets.HANDYMUSIC else None
