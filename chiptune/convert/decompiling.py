"""A piece with compiled HandyMusic files as text, in the layout that hmcc takes."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from chiptune.convert import HasCompiledFiles, Packed
from chiptune.convert.hmcc_files import effects_file, song_files
from formats.diagnostics import Fault, printable
from formats.handymusic import emitter
from formats.handymusic.piece import CompiledFile, CompiledPiece


def decompiled(engine: HasCompiledFiles, path: Path) -> Packed:
    """Effects go beside a compiled song. With a song in text they are joined, as texts are."""
    piece, joined_text = engine.piece_and_text()
    report = [*piece.losses()]
    report += (line for file in piece.files for line in _recompiling(piece, file))
    if piece.song is None and piece.program.tracks:
        return Packed({path: joined_text.encode("utf-8", "replace")}, report)
    if piece.song is None:
        return Packed(song_files(path, piece.document, []), report)
    files = song_files(path, piece.song.listing.macros, piece.song.listing.tracks)
    if effects := emitter.macros(piece.document, effects=True):
        beside, text = effects_file(path, effects)
        files[beside] = text
        report.append(f"the effects are in {printable(beside.name)}; give that with --with")
    return Packed(files, report)


def _recompiling(piece: CompiledPiece, file: CompiledFile) -> Iterator[str]:
    """What stands in the way of getting the file back from its text."""
    name, compiled = printable(Path(file.source.path or "the file").name), file.compiled
    again = None
    with suppress(Fault):
        if compiled.is_song:
            again = emitter.song(piece.document, compiled.address)
        else:
            again = emitter.effects(file.listing.macros, compiled.address)
    if again != file.source.data:
        cause = "some commands had to be written in another way"
        if not compiled.is_whole:
            cause = "it is not laid out as hmcc does it"
        yield f"the text will not compile to the same bytes as {name}: {cause}"
