"""The piece that the studio has open. A name from the page is looked up here, and never opened."""

import errno
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from chiptune.convert import Settings, convert, transcription_of
from chiptune.convert.pieces import HasOrchestra
from chiptune.engines.base import Engine
from chiptune.engines.sass.tracks_beside import tracks_beside
from chiptune.errors import OptionError
from chiptune.loading import format_of, load_engine
from chiptune.options import LoadOptions, RenderOptions
from chiptune.studio.files import TextFile
from formats import aiff, handymusic, midi, wav
from formats.diagnostics import TuneError, quote
from formats.saol.preprocessor.includes import included_beside
from formats.source import Source

_TEMPLATES = Path(__file__).with_name("templates")
_BINARY_FORMATS = ("midi", "bitstream", "coretone")


class _Piece(NamedTuple):
    """Both tables go by the names that the page shows. `paths` has the main file first."""

    paths: dict[str, str]
    text_files: dict[str, TextFile]
    load_options: LoadOptions
    # The paths of the files that are in the piece only while a text includes them.
    included: frozenset[str | None] = frozenset()


class Workspace:
    """`paths` are the main file and its companions. With none, it starts a new .ct file."""

    def __init__(
        self,
        paths: Sequence[str],
        load_options: LoadOptions | None = None,
        render_options: RenderOptions | None = None,
    ) -> None:
        self.render_options: RenderOptions = render_options or {}
        paths = paths or [_unused(Path("untitled.ct"))]
        self._piece = _opened(paths, load_options or LoadOptions())

    @property
    def paths(self) -> Mapping[str, str]:
        return self._piece.paths

    @property
    def main_path(self) -> str:
        return next(iter(self.paths.values()))

    @property
    def text_files(self) -> Mapping[str, TextFile]:
        return self._piece.text_files

    @property
    def load_options(self) -> LoadOptions:
        return self._piece.load_options

    def text_file(self, name: str) -> TextFile:
        if name not in self.text_files:
            raise OptionError(f"{quote(name)} is not a text file of this piece")
        return self.text_files[name]

    def sources(self, texts: Mapping[str, str]) -> list[Source]:
        """The piece, main file first, with `texts` in place of the files of those names."""
        piece = self._piece
        for name, text in texts.items():
            self.text_file(name)
            if not isinstance(text, str):
                raise OptionError(f"the text of {quote(name)} must be a string")

        def source(name: str, path: str) -> Source:
            if name not in piece.text_files:
                return Source.read(path)
            text = texts[name] if name in texts else piece.text_files[name].read().text
            return Source.of_text(text, path)

        every = [source(name, path) for name, path in piece.paths.items()]
        own = [each for each in every if each.path not in piece.included]
        included = included_beside(own, every) if piece.included else ()
        return [each for each in every if each in own or each in included]

    def load(self, texts: Mapping[str, str]) -> Engine:
        """A SAOL text may name samples. The engine takes only sounds below its own folder."""
        return load_engine(self.sources(texts), self.load_options)

    def can_open_as_ct(self, engine: Engine) -> bool:
        """`engine` is the piece, loaded. Of an orchestra's notes, only MIDI's have a pitch."""
        if self.text_files:
            return False
        if isinstance(engine, HasOrchestra):
            return any(note.frequency for note in engine.notes(1, 0, math.inf))
        return True

    def open_as_ct(self) -> list[str]:
        """Go on with a new, unsaved .ct file of the song. Returns what the conversion changed."""
        if self.text_files:
            raise OptionError("this piece is text already")
        data, report = convert(transcription_of(self.load({}), 1), ".ct", Settings())
        path = _unused(Path(self.main_path).with_suffix(".ct"))
        name = Path(path).name
        self._piece = _Piece({name: path}, {name: TextFile(path, data.decode())}, LoadOptions())
        # These were about the song's bank, its channels or its orchestra.
        self.render_options.pop("dry", None)
        self.render_options.pop("voices", None)
        self.render_options.pop("scene", None)
        self.render_options.pop("input", None)
        return report


def _opened(paths: Sequence[str], options: LoadOptions) -> _Piece:
    main, piece = Path(paths[0]), _Piece({}, {}, options)
    new_texts = {} if main.exists() else _templates(main, options.format)
    sources = [
        Source.of_text(new_texts[path], path) if path in new_texts else _regular_file(path)
        for path in (str(main), *paths[1:])
    ]
    format = format_of(sources[0], options.format)
    if format == "saol":
        sources += _implied(sources, new_texts)
        included = included_beside(sources)
        piece = piece._replace(included=frozenset(source.path for source in included))
        sources += included
    elif format in ("sass", "handymusic"):
        with suppress(TuneError):
            sources += tracks_beside(sources)
    for source in sources:
        path = source.path or ""
        name = next(name for name in _numbered(Path(path).name) if name not in piece.paths)
        piece.paths[name] = path
        is_binary = any(kind.claims(source) for kind in (midi, wav, aiff, handymusic))
        if format not in _BINARY_FORMATS and not is_binary:
            piece.text_files[name] = TextFile(path, new_texts.get(path, ""))
            piece.text_files[name].read()
    return piece


def _regular_file(path: str) -> Source:
    if Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):
        raise OptionError(f"the studio needs a file that it can read again, not {quote(path)}")
    return Source.read(path)


def _templates(main: Path, format: str | None) -> dict[str, str]:
    """The first text of a new file, and of the one that must go with it."""
    suffix = main.suffix.lower() or ".ct"
    if format == "sass":
        suffix = ".sass"
    if not (_TEMPLATES / f"new{suffix}").is_file() or not main.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(main))
    suffixes = {main: suffix}
    if suffix in (".saol", ".sasl"):
        other = ".sasl" if suffix == ".saol" else ".saol"
        suffixes[main.with_suffix(other)] = other
    return {
        str(path): (_TEMPLATES / f"new{suffix}").read_text("utf-8")
        for path, suffix in suffixes.items()
        if not path.exists()
    }


def _implied(sources: Sequence[Source], new_texts: Mapping[str, str]) -> list[Source]:
    """The files that the SAOL engine would find by itself, so that they get a tab too."""
    main, *others = sources
    if not all(wav.claims(other) or aiff.claims(other) for other in others):
        return []
    found = []
    for suffix in (".saol",) if main.suffix == ".sasl" else (".sasl", ".mid"):
        paths = [Path(main.path or "").with_suffix(spelled) for spelled in (suffix, suffix.upper())]
        if saved := next(filter(Path.is_file, paths), None):
            found.append(Source.read(saved))
        elif str(paths[0]) in new_texts:
            found.append(Source.of_text(new_texts[str(paths[0])], str(paths[0])))
    return found


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{Path(name).stem}-{number}{Path(name).suffix}" for number in count(2))


def _unused(path: Path) -> str:
    paths = map(path.with_name, _numbered(path.name))
    return str(next(each for each in paths if not os.path.lexists(each)))
