"""Finds the files that `#include` names. None lies outside the orchestra's folder."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from formats import limits
from formats.diagnostics import Fault, TuneError, quote
from formats.saol.preprocessor.lines import has_directives, included_name, joined_lines
from formats.source import Source

_SFRONT_LIBRARIES = ("<Slib/", "<reson/")


def below(folder: Path, path: Path) -> Path | None:
    """Where `path` really is, if that is a file in or below `folder`.

    Links are followed first, so that none leads out. What lies outside is treated alike whether or
    not it exists.
    """
    with suppress(OSError, RuntimeError, ValueError):
        if (real := path.resolve()).is_relative_to(folder.resolve()) and real.is_file():
            return real
    return None


class Includes:
    """The files of one piece. One of `given` counts in place of what is saved at its path."""

    def __init__(
        self,
        orchestra: Source,
        given: Sequence[Source] = (),
        read: Callable[[Path], Source | None] = Source.read,
    ) -> None:
        self._folder = orchestra.file.parent if orchestra.file else None
        self._given, self._read = [orchestra, *given], read
        self._by_path: dict[Path, Source] = {}
        self._bytes = 0
        # Those that were really included, in order.
        self.used: dict[Source, None] = {}
        # What came of each name that a file has asked for, in order.
        self.asked: dict[tuple[str, Source], Source | Fault] = {}

    def find(self, name: str, including: Source) -> Source:
        """`name` has its quotes or angle brackets. Raises Fault."""
        try:
            self.asked[name, including] = source = self._found(name, including)
        except Fault as fault:
            self.asked[name, including] = fault
            raise
        return source

    def _found(self, name: str, including: Source) -> Source:
        relative = name[1:-1].replace("\\", "/")
        if self._folder:
            near = [including.file.parent] if including.file and name.startswith('"') else []
            for path in (folder / relative for folder in (*near, self._folder)):
                if (real := below(self._folder, path)) and (source := self._source(path, real)):
                    return source
        raise self._missing(name)

    def named_by(self, sources: Sequence[Source]) -> list[Source]:
        """All that these could include, whatever `#if` decides. No text makes it raise."""
        waiting, tried = [*sources], set[tuple[str, Source]]()
        found: dict[Source, None] = {}
        while waiting and len(tried) < limits.SAOL_INCLUDES:
            source = waiting.pop(0)
            for name in included_names(source)[: limits.SAOL_INCLUDES - len(tried)]:
                tried.add((name, source))
                with suppress(Fault):
                    if (included := self.find(name, source)) not in found:
                        found[included] = None
                        waiting.append(included)
        return [*found]

    def _source(self, path: Path, real: Path) -> Source | None:
        assert self._folder
        if not self._by_path:
            for source in self._given:
                if source.file and (own := below(self._folder, source.file)):
                    self._by_path.setdefault(own, source)
        if real not in self._by_path:
            try:
                self._bytes += real.stat().st_size
                if self._bytes > limits.SAOL_EXPANSION:
                    limit = f"the limit of {limits.SAOL_EXPANSION:,} bytes"
                    raise Fault("limit", f"the included files are larger than {limit}")
                if not (read := self._read(path)):
                    return None
            except OSError as error:
                message = f"{quote(path.name)} cannot be read: {error.strerror}"
                raise Fault("bad-include", message) from None
            self._by_path[real] = read
        return self._by_path[real]

    def _missing(self, name: str) -> Fault:
        shown = quote(name[1:-1])
        if name.startswith(_SFRONT_LIBRARIES):
            library = name[1:].partition("/")[0]
            return Fault(
                "bad-include",
                f"{shown} is in sfront's library, which ctplay does not have; copy sfront's"
                f" {library} folder into the orchestra's folder",
            )
        if not self._folder:
            return Fault("bad-include", f"{shown} cannot be included: this text has no folder")
        where = "; no system folder is searched" if name.startswith("<") else ""
        return Fault(
            "bad-include", f"there is no {shown} in or below the orchestra's folder{where}"
        )


def included_beside(sources: Sequence[Source], unsaved: Sequence[Source] = ()) -> list[Source]:
    """The files that the texts of a piece could include, and that are not among them."""
    orchestra = next((source for source in sources if source.suffix == ".saol"), sources[0])
    named = Includes(orchestra, [*sources, *unsaved]).named_by(sources)
    return [source for source in named if source not in sources]


def included_names(source: Source) -> list[str]:
    with suppress(TuneError):
        if has_directives(source.lines):
            lines = joined_lines([line for line in source.lines if "include" in line])
            return [*dict.fromkeys(filter(None, map(included_name, lines)))]
    return []
