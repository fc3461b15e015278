"""The files of a HandyMusic song's text, laid out as its compiler hmcc takes them."""

from collections.abc import Sequence
from pathlib import Path

from chiptune.errors import OptionError
from formats.diagnostics import quote
from formats.handymusic.scripts import song_scripts, track_paths
from formats.sass import model


def song_files(
    path: Path, instruments: model.Document, tracks: Sequence[model.Document]
) -> dict[Path, bytes]:
    """The `files` of a `Packed`: the instruments at `path`, and up to four tracks beside it."""
    paths = track_paths(path)
    for stray in filter(Path.is_file, paths[len(tracks) :]):
        raise OptionError(
            f"{quote(stray.name)} is no part of this piece, but would be played with"
            f" {quote(path.name)}; move it, or choose another name"
        )
    return dict(zip([path, *paths], song_scripts(instruments, tracks), strict=False))
