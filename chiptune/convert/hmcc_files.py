"""The files of a HandyMusic song's text, laid out as its compiler hmcc takes them."""

from collections.abc import Sequence
from pathlib import Path

from chiptune.convert import stray_file_error
from formats.handymusic.scripts import script, song_scripts, track_paths
from formats.sass import model


def song_files(
    path: Path, instruments: model.Document, tracks: Sequence[model.Document]
) -> dict[Path, bytes]:
    """The `files` of a `Packed`: the instruments at `path`, and up to four tracks beside it."""
    paths = track_paths(path)
    for stray in filter(Path.is_file, paths[len(tracks) :]):
        raise stray_file_error(stray, path)
    return dict(zip([path, *paths], song_scripts(instruments, tracks), strict=False))


def effects_file(path: Path, effects: Sequence[model.Macro]) -> tuple[Path, bytes]:
    """For beside the instruments at `path`."""
    text = script(model.Document(tuple(effects)), "No effects")
    return path.with_stem(f"{path.stem}-effects"), text
