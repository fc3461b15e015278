"""The front door: from files, text or dataclasses to a `Tune`, whatever the language."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple

from chiptune.convert import own_text
from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, LoadOptions, checked_effects, whole
from chiptune.tune import Tune
from formats import bitstream, coretone, handymusic, midi, saol, sass
from formats.diagnostics import TuneError, TuneWarning, counted, quote
from formats.source import Source

PathLike = str | os.PathLike[str]
Effects = Iterable[tuple[str, float | None]]


class Format(NamedTuple):
    """`engine` is a module with `load(sources, options)`, imported on first use.

    That of a text format also has `write(document)`. `options` are those that only it takes.
    `checker` is a module that tells a check more about its text, and `compat_checker` one
    that holds it against an original whose sound the engine already has.
    """

    engine: str
    claims: Callable[[Source], bool]
    options: tuple[str, ...] = ()
    checker: str | None = None
    compat_checker: str | None = None


_SASS_OPTIONS = ("tick_rate", "gfloat", "effects")
_SASS = Format(
    "chiptune.engines.sass.engine",
    sass.claims,
    _SASS_OPTIONS,
    compat_checker="formats.sass.console",
)
# The first that claims a file reads it. .ct has no signature, so it takes what is left.
FORMATS = {
    "midi": Format("chiptune.engines.midi.engine", midi.claims),
    "coretone": Format("chiptune.engines.coretone.engine", coretone.claims, ("effects",)),
    # Its text is claimed as "sass", whose engine tells the targets apart.
    "handymusic": _SASS._replace(claims=handymusic.claims),
    "bitstream": Format("chiptune.engines.bitstream.engine", bitstream.claims),
    "saol": Format("chiptune.engines.saol.engine", saol.claims),
    "sass": _SASS,
    "ct": Format("chiptune.engines.ct.engine", lambda source: True, checker="formats.ct.checker"),
}


def load(
    path: PathLike,
    *companions: PathLike,
    format: str | None = None,
    strict: bool = False,
    tick_rate: float | None = None,
    gfloat: bool = False,
    effects: Effects | None = None,
) -> Tune:
    """Read a tune. `companions` are the other files of the same piece; "-" is standard input.

    Raises TuneError for a bad file, and what `open` raises for a missing one. Warnings give one
    TuneWarning, or with `strict` a TuneError. The last three options are for SASS: its ticks a
    second, everyday decimal fractions, and `(name, seconds)` of effects to fire.
    """
    sources = [Source.read(name) for name in (path, *companions)]
    options = LoadOptions(format, strict, tick_rate, gfloat, checked_effects(effects or ()))
    return _warned(load_engine(sources, options))


def loads(
    text: str | bytes,
    *companions: str | bytes,
    format: str | None = None,
    strict: bool = False,
    tick_rate: float | None = None,
    gfloat: bool = False,
    effects: Effects | None = None,
) -> Tune:
    """Like `load`, from the contents of the files."""
    sources = [Source.of_content(content) for content in (text, *companions)]
    options = LoadOptions(format, strict, tick_rate, gfloat, checked_effects(effects or ()))
    return _warned(load_engine(sources, options))


def from_document(document: object, *, strict: bool = False) -> Tune:
    """A tune from dataclasses. It is checked as its text would be, and has that text's lines."""
    format, text = _written(document)
    return _warned(_loaded(format, [Source.of_text(text)], LoadOptions(strict=strict)))


def preset(name: str, seed: int = 0) -> Tune:
    """A short sound effect as a .ct tune: coin, laser, explosion, powerup, hit, jump or blip.

    Each `seed`, which is any whole number, is another take. The latest takes are kept, so calling
    again costs little and gives the same tune. `dumps` gives its text.
    """
    return _preset_tune(checked_preset(name), whole("seed", seed))


@lru_cache(maxsize=256)
def _preset_tune(name: str, seed: int) -> Tune:
    return Tune(preset_engine(name, seed))


def preset_engine(name: str, seed: int) -> Engine:
    from instruments_lib.presets import take

    return _loaded("ct", [Source.of_text(take(name, seed), name)], LoadOptions())


def checked_preset(name: object) -> str:
    from instruments_lib.presets import PRESETS

    if not isinstance(name, str) or name not in PRESETS:
        raise OptionError(f"unknown preset {quote(str(name))}; choose from {', '.join(PRESETS)}")
    return name


def dumps(tune: object) -> str:
    """The text of a `Tune`, or of a document, which is checked first."""
    if isinstance(tune, Tune):
        return own_text(tune._engine)
    format, text = _written(tune)
    _loaded(format, [Source.of_text(text)], LoadOptions())
    return text


def format_of(source: Source, asked: str | None) -> str:
    if asked is None:
        return next(name for name, known in FORMATS.items() if known.claims(source))
    return checked_format(asked)


def load_engine(sources: Sequence[Source], options: LoadOptions) -> Engine:
    format = format_of(sources[0], options.format)
    for name in _SASS_OPTIONS:
        if getattr(options, name) and name not in FORMATS[format].options:
            raise InapplicableOptionError(name, f"the {format} format")
    return _loaded(format, sources, options.checked())


def _loaded(format: str, sources: Sequence[Source], options: LoadOptions) -> Engine:
    engine: Engine = _module(format).load(sources, options)
    if options.strict and any(found.severity == "warning" for found in engine.diagnostics):
        raise TuneError(
            [
                replace(found, severity="error") if found.severity == "warning" else found
                for found in engine.diagnostics
            ]
        )
    return engine


def checked_format(format: str) -> str:
    if not isinstance(format, str) or format not in FORMATS:
        raise OptionError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    return format


def _module(format: str) -> Any:
    return import_module(FORMATS[format].engine)


def _written(document: object) -> tuple[str, str]:
    for format in reversed(FORMATS):
        write = getattr(_module(format), "write", None)
        if write and (text := write(document)) is not None:
            return format, text
    found = f"{type(document).__module__}.{type(document).__name__}"
    raise TypeError(
        f"expected a document of .ct or SASS, such as chiptune.ct.Document, not {found}"
    )


def _warned(engine: Engine) -> Tune:
    if found := [each for each in engine.diagnostics if each.severity == "warning"]:
        more = f" (and {counted(len(found) - 1, 'more warning')})" if found[1:] else ""
        warnings.warn(f"{found[0]}{more}", TuneWarning, stacklevel=3)
    return Tune(engine)
