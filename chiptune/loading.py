"""The front door: from files, text or dataclasses to a `Tune`, whatever the language."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from chiptune.tune import Tune
from formats import midi
from formats.diagnostics import TuneError, TuneWarning, counted
from formats.source import Source

PathLike = str | os.PathLike[str]


class Format(NamedTuple):
    """`engine` is a module with `load(sources)`, imported on first use.

    That of a text format also has `write(document)`.
    """

    engine: str
    claims: Callable[[Source], bool]


# The first that claims a file reads it. .ct has no signature, so it takes what is left.
FORMATS = {
    "midi": Format("chiptune.engines.midi.engine", midi.claims),
    "ct": Format("chiptune.engines.ct.engine", lambda source: True),
}


def load(
    path: PathLike, *companions: PathLike, format: str | None = None, strict: bool = False
) -> Tune:
    """Read a tune. `companions` are the other files of the same piece; "-" is standard input.

    Raises TuneError for a bad file, and what `open` raises for a missing one. Slips give one
    TuneWarning, or with `strict` a TuneError.
    """
    sources = [Source.read(name) for name in (path, *companions)]
    return _warned(load_engine(sources, format=format, strict=strict))


def loads(
    text: str | bytes, *companions: str | bytes, format: str | None = None, strict: bool = False
) -> Tune:
    """Like `load`, from the contents of the files."""
    sources = [
        Source.of_text(content) if isinstance(content, str) else Source(bytes(memoryview(content)))
        for content in (text, *companions)
    ]
    return _warned(load_engine(sources, format=format, strict=strict))


def from_document(document: object, *, strict: bool = False) -> Tune:
    """A tune from dataclasses. It is checked as its text would be, and has that text's lines."""
    format, text = _written(document)
    return _warned(load_engine([Source.of_text(text)], format=format, strict=strict))


def dumps(tune: object) -> str:
    """The text of a `Tune`, or of a document, which is checked first."""
    if isinstance(tune, Tune):
        return tune._engine.text()
    format, text = _written(tune)
    load_engine([Source.of_text(text)], format=format)
    return text


def load_engine(
    sources: Sequence[Source], *, format: str | None = None, strict: bool = False
) -> Engine:
    if format is None:
        format = next(name for name, known in FORMATS.items() if known.claims(sources[0]))
    engine: Engine = _module(checked_format(format)).load(sources)
    if strict and any(found.severity == "warning" for found in engine.diagnostics):
        raise TuneError(
            [
                replace(found, severity="error") if found.severity == "warning" else found
                for found in engine.diagnostics
            ]
        )
    return engine


def checked_format(format: str) -> str:
    if format not in FORMATS:
        raise OptionError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    return format


def _module(format: str) -> Any:
    return import_module(FORMATS[format].engine)


def _written(document: object) -> tuple[str, str]:
    for format in reversed(FORMATS):
        write = getattr(_module(format), "write", None)
        if write and (text := write(document)) is not None:
            return format, text
    raise TypeError(
        f"expected a document such as chiptune.ct.Document, not {type(document).__name__}"
    )


def _warned(engine: Engine) -> Tune:
    slips = [found for found in engine.diagnostics if found.severity == "warning"]
    if slips:
        more = f" (and {counted(len(slips) - 1, 'more warning')})" if slips[1:] else ""
        warnings.warn(f"{slips[0]}{more}", TuneWarning, stacklevel=3)
    return Tune(engine)
