"""Finds the other files of a piece, which the command is given with --with and an editor is not."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from formats import sass
from formats.diagnostics import Report, TuneError
from formats.saol.preprocessor.includes import Includes
from formats.sass import model
from formats.sass.commands import TRACK
from formats.sass.reader import read
from formats.source import Source, plain

# A folder is searched after every edit, so one that is full of other things must cost little.
_SEARCHED_FILES = 200
_SEARCHED_BYTES = 2**20
_SASS_COMMAND = re.compile(r"(?:^|[{}])\s*(\w+)[\s,]+([^\s,{}]+)")


def path_key(path: str | Path) -> str:
    """The same for each spelling of a path."""
    return os.path.normcase(Path(path).absolute())


class Files:
    """The disk as an editor sees it: a file that is open has the text of its window."""

    def __init__(self, open_texts: Mapping[str, str]) -> None:
        self._open = {path_key(path): (path, text) for path, text in open_texts.items()}

    def read(self, path: Path) -> Source | None:
        with suppress(OSError, ValueError):
            if opened := self._open.get(path_key(path)):
                return Source.of_text(opened[1], opened[0])
            if path.is_file():
                return Source.read(path)
        return None

    def beside(self, source: Source, suffix: str) -> list[Source]:
        """The file of the same name with that extension, if there is one."""
        if source.path is None:
            return []
        paths = (Path(source.path).with_suffix(spelled) for spelled in (suffix, suffix.upper()))
        return [*filter(None, map(self.read, paths))][:1]

    def around(self, source: Source, *suffixes: str) -> Iterator[Source]:
        """The others with these extensions: those of its folder by name, then any that is open."""
        paths = [Path(path) for path, _ in self._open.values()]
        if source.path is not None:
            folder = Path(source.path).parent
            near = [path for path in paths if path_key(path.parent) == path_key(folder)]
            with suppress(OSError, ValueError):
                near += folder.iterdir()
            paths[:0] = sorted(near)
        others = {path_key(path): path for path in paths if path.suffix.lower() in suffixes}
        others.pop(path_key(source.path or ""), None)
        for key, path in [*others.items()][:_SEARCHED_FILES]:
            with suppress(OSError):
                is_small = key in self._open or path.stat().st_size <= _SEARCHED_BYTES
                if is_small and (found := self.read(path)):
                    yield found


def share_a_folder(first: Source, second: Source) -> bool:
    folders = {source.path and path_key(Path(source.path).parent) for source in (first, second)}
    return len(folders) == 1


def orchestra_piece(orchestra: Source, files: Files) -> list[Source]:
    texts = _with_included([orchestra, *files.beside(orchestra, ".sasl")], files)
    return [*texts, *files.beside(orchestra, ".mid")]


def _with_included(texts: list[Source], files: Files) -> list[Source]:
    """`texts` start with the orchestra."""
    return [*dict.fromkeys([*texts, *Includes(texts[0], texts, files.read).named_by(texts)])]


def score_piece(score: Source, files: Files) -> list[Source]:
    """With the orchestra of its name, or else the one that has most of its instruments."""
    if found := files.beside(score, ".saol"):
        return _with_included([*found, score], files)
    words = set(re.findall(rb"\w+", score.data))

    def instruments_played(orchestra: Source) -> int:
        return len(words.intersection(re.findall(rb"\binstr\s+(\w+)", orchestra.data)))

    best = max(files.around(score, ".saol"), key=instruments_played, default=None)
    return _with_included([best, score], files) if best and instruments_played(best) else [score]


class Part(NamedTuple):
    """What one SASS file gives and takes. A name is `(command that uses it, lower case)`."""

    lines_of_names: dict[tuple[str, str], int | None]
    used: frozenset[tuple[str, str]]
    has_tracks: bool

    @property
    def has_instruments(self) -> bool:
        return any(command == "using" for command, _ in self.lines_of_names)

    @property
    def is_song(self) -> bool:
        return self.has_tracks and self.has_instruments


@lru_cache(maxsize=_SEARCHED_FILES)
def _part(data: bytes) -> Part:
    source = Source(data)
    try:
        definitions = read([source], [Report(None)]).document.definitions
    except TuneError:
        return Part({}, frozenset(), has_tracks=False)
    names = {
        ("call" if isinstance(found, model.Block) else "using", found.name.lower()): found.line
        for found in definitions
        if found.priority is None
    }
    # From the lines, as the reader leaves out a block that is still being typed.
    used = frozenset(
        (command, name)
        for line in set(source.lines)
        for word, name in _SASS_COMMAND.findall(plain(line.partition(";")[0]).lower())
        if (command := TRACK.name_of(word)) in ("using", "call")
    )
    has_tracks = any(isinstance(d, model.Block) and d.priority is not None for d in definitions)
    return Part(names, used, has_tracks)


def part_of(source: Source) -> Part:
    return _part(source.data)


def _sass_neighbours(source: Source, files: Files) -> Iterator[Source]:
    """Another folder lends only files with no track, as its songs are not this one."""
    for other in files.around(source, source.suffix, ".sass", ".txt"):
        with suppress(TuneError):
            if sass.claims(other) and (
                share_a_folder(source, other) or not part_of(other).has_tracks
            ):
                yield other


def _missing(parts: Sequence[Part]) -> set[tuple[str, str]]:
    used = {name for part in parts for name in part.used}
    return used.difference(*(part.lines_of_names for part in parts))


def sass_piece(source: Source, files: Files) -> list[Source]:
    """`source` after the files that define the names that it lacks, and those that they lack.

    Nothing says which tracks sound together, so a folder of several songs is never joined whole.
    """
    piece = {source: part_of(source)}
    if piece[source].has_instruments and not _missing([piece[source]]):
        return [source]
    others = {other: part_of(other) for other in _sass_neighbours(source, files)}

    def merit(other: Source) -> tuple[int, bool, bool]:
        names = others[other].lines_of_names
        clashes = any(name in part.lines_of_names for part in piece.values() for name in names)
        return len(missing.intersection(names)), not clashes, not others[other].has_tracks

    while missing := _missing([*piece.values()]):
        # Two songs that each have instruments share names only by chance.
        has_song = any(part.is_song for part in piece.values())
        lenders = [other for other, part in others.items() if not (has_song and part.is_song)]
        best = max(lenders, key=merit, default=None)
        if best is None or not merit(best)[0]:
            break
        piece[best] = others.pop(best)
    if not any(part.has_instruments for part in piece.values()):
        # A new track names none yet, but wants them offered, and they tell its dialect.
        banks = [o for o, part in others.items() if part.has_instruments and not part.has_tracks]
        piece |= {bank: others[bank] for bank in banks[:1] if share_a_folder(source, bank)}
    return [*reversed(piece)]


def lines_used_elsewhere(source: Source, files: Files) -> set[int | None]:
    """The lines of the SASS definitions that the files around it need."""
    needed = set().union(*(_missing([part_of(other)]) for other in _sass_neighbours(source, files)))
    return {line for name, line in part_of(source).lines_of_names.items() if name in needed}
