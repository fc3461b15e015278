"""A HandyMusic piece, whatever its files, as those that hmcc takes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from chiptune.convert.hmcc_files import effects_file, song_files
from formats.handymusic import emitter
from formats.sass import model, vocabulary
from formats.sass.channels import main_blocks
from formats.sass.piece import Piece


def laid_out(piece: Piece, path: Path) -> dict[Path, bytes]:
    """The instruments at `path`, and beside it the tracks and the effects."""
    document = piece.document
    mains = main_blocks(document, piece.target)
    channels = {main.name: channel for channel, main in enumerate(mains) if main}
    tracks: list[list[model.Block]] = [[] for _ in mains]
    channel = 0
    # A sub block stays with the main block above it.
    for block in _naming_their_instruments(document):
        channel = channels.get(block.name, channel)
        tracks = tracks or [[]]
        tracks[channel].append(block)
    instruments = model.Document(tuple(emitter.macros(document, effects=False)), document.below)
    files = song_files(path, instruments, [model.Document(tuple(track)) for track in tracks])
    if effects := emitter.macros(document, effects=True):
        beside, text = effects_file(path, effects)
        files[beside] = text
    return files


def _naming_their_instruments(document: model.Document) -> Iterator[model.Block]:
    """A `using` holds to the end of its file, which a block may be about to leave."""
    using: dict[int, model.Command] = {}
    for block in document.definitions:
        if not isinstance(block, model.Block):
            continue
        names = (each.name for each in block.body)
        first = next(
            (n for n in names if n in ("using", "sfx") or vocabulary.NOTE.fullmatch(n)), ""
        )
        inherited = [using[block.file]] if first not in ("", "using") else []
        yield replace(block, body=(*inherited, *block.body))
        for command in block.body:
            if command.name == "using":
                using[block.file] = model.Command("using", command.operands)
