"""HandyMusic text to the files that its driver loads: a `.mus`, or a `.sfx` with its `.equ`."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from chiptune.checking import HasChecks
from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from formats.diagnostics import Fault, counted, printable, quote
from formats.handymusic import emitter, layout, reader
from formats.handymusic.piece import CompiledPiece
from formats.sass.piece import Piece
from formats.sass.targets import HANDYMUSIC

_USUAL_TICK_RATE = 60
# Below these are the processor's zero page and stack, and above them the hardware's registers.
PLAIN_MEMORY = range(0x0200, 0xFC00)
# The findings that are about the driver. Those about hmcc do not apply to our own bytes.
_HAZARDS = ("compat-pan", "compat-stack", "compat-noteoff", "compat-break", "driver-stack")


@runtime_checkable
class HasPiece(Protocol):
    def piece_as_written(self, file_type: str) -> Piece:
        """Raises OptionError if the tune is a section, or has effects fired over it."""


class Compiled(NamedTuple):
    """`summary` says how large the file is and where it lies; `report` is as in `Converted`."""

    files: dict[Path, bytes]
    summary: list[str]
    report: list[str]


def piece_of(engine: Engine, file_type: str) -> Piece:
    if engine.format != HANDYMUSIC.format or not isinstance(engine, HasPiece):
        raise OptionError(
            f"a {file_type} file is compiled from HandyMusic text, not the {engine.format} format;"
            " export the tune as .wav for its sound"
        )
    return engine.piece_as_written(file_type)


def compiled(piece: Piece, path: Path, address: int | None) -> Compiled:
    """The extension of `path` chooses the song or the effects. None is the usual address."""
    file_type = path.suffix.lower()
    try:
        files, summary = (_song if file_type == ".mus" else _effects)(piece, path, address)
    except Fault as fault:
        raise OptionError(f"this cannot be written as {file_type}: {fault.message}") from None
    report = []
    if piece.tick_rate != _USUAL_TICK_RATE:
        often = f"{piece.tick_rate:g} times a second"
        report.append(f"the file holds no tick rate, so the game must run the driver {often}")
    return Compiled(files, summary, report)


def _song(piece: Piece, path: Path, address: int | None) -> tuple[dict[Path, bytes], list[str]]:
    effects = piece.program.effects
    if not piece.program.routines:
        hint = "its effects go in a .sfx" if effects else "give the track files too, with --with"
        raise Fault("no-notes", f"the piece has no track; {hint}")
    if moved := _moved(piece, address, is_song=True):
        data, address = moved
    else:
        address = layout.SONG_ADDRESS if address is None else address
        data = emitter.song(piece.document, address)
    summary = [*placed(data, address)]
    if effects:
        summary.append(f"a .sfx would hold its {counted(len(effects), 'effect')}")
    return {path: data}, summary


def _effects(piece: Piece, path: Path, address: int | None) -> tuple[dict[Path, bytes], list[str]]:
    effects = piece.program.effects
    if not effects:
        raise Fault("no-notes", "the piece has no effect, which is a macro with a priority")
    start = layout.EFFECTS_ADDRESS if address is None else address
    moved = _moved(piece, address, is_song=False)
    data, start = moved or (emitter.effects(piece.document, start), start)
    beside = path.with_suffix(".equ")
    paths = (Path(source.path) for source in piece.sources if source.path)
    if beside.is_file() and any(found.exists() and found.samefile(beside) for found in paths):
        raise OptionError(f"{quote(beside.name)} is an input, so it is not overwritten")
    first = emitter.macros(piece.document, effects=True)[0]
    source_name = printable(piece.origin(first.file, None)[0].path or "<text>")
    equates = emitter.equates(piece.document, start, source_name).encode("utf-8", "replace")
    summary = [*placed(data, start), f"{beside.name} numbers {counted(len(effects), 'effect')}"]
    if address is None and start < layout.SONG_ADDRESS < start + len(data):
        summary.append(f"it would overlap a song at the usual ${layout.SONG_ADDRESS:04X}")
    return {path: data, beside: equates}, summary


def _moved(piece: Piece, address: int | None, *, is_song: bool) -> tuple[bytes, int] | None:
    """A file that was compiled already keeps its bytes, and by default its address."""
    if not isinstance(piece, CompiledPiece) or not (file := piece.only_file(is_song=is_song)):
        return None
    address = file.compiled.address if address is None else address
    return reader.moved(file.source.data, file.compiled, address), address


def placed(data: bytes, address: int) -> Iterator[str]:
    last = address + len(data) - 1
    yield f"{counted(len(data), 'byte')}, from ${address:04X} to ${last:04X}"
    if address < PLAIN_MEMORY.start:
        yield f"below ${PLAIN_MEMORY.start:04X} it lies on the processor's zero page or stack"
    if last >= PLAIN_MEMORY.stop:
        yield f"from ${PLAIN_MEMORY.stop:04X} on it lies under the hardware's registers and ROM"


def hazards(engine: Engine) -> list[str]:
    """A line of the summary, if the piece will not play on the console as it does here."""
    checks = engine.checks(compat=True) if isinstance(engine, HasChecks) else ()
    if not (count := sum(found.code in _HAZARDS for found in checks)):
        return []
    return [f"--check --compat shows {counted(count, 'place')} that the console will play wrongly"]
