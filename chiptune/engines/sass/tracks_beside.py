"""Finds the track files of a song in hmcc's layout, given its file of instruments."""

from collections.abc import Sequence
from pathlib import Path

from formats import wav
from formats.diagnostics import Report
from formats.handymusic import recognition
from formats.handymusic.scripts import track_paths
from formats.sass import model
from formats.sass.reader import read
from formats.source import Source


def tracks_beside(sources: Sequence[Source]) -> list[Source]:
    """song-track1.sass and on, if the piece starts with song.sass and has no track of its own."""
    if sources[0].suffix != ".sass":
        return []
    paths = [path for path in track_paths(Path(sources[0].path or "")) if _is_file(path)]
    if not paths or any(map(_has_track, sources)):
        return []
    given = {Path(source.path).resolve() for source in sources if source.path}
    return [] if given & {path.resolve() for path in paths} else [*map(Source.read, paths)]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        # The longer name may be one that the file system cannot hold.
        return False


def _has_track(source: Source) -> bool:
    if recognition.claims(source):
        return recognition.is_song(source)
    if wav.claims(source) or recognition.is_equates(source):
        return False
    definitions = read([source], [Report(source.path)]).document.definitions
    return any(isinstance(d, model.Block) and d.priority is not None for d in definitions)
