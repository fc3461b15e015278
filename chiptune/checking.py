"""Checks a piece: the findings of loading it, and what only a check looks for."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple, Protocol, cast, runtime_checkable

from chiptune.clock import clock
from chiptune.engines.base import Engine, Note
from chiptune.loading import FORMATS, PathLike, format_of, load_engine
from chiptune.options import LoadOptions, Options
from chiptune.rendering import Rendering, refuse_inapplicable
from formats.diagnostics import ChiptuneError, Diagnostic, TuneError, in_file_order
from formats.ranges import with_ranges
from formats.source import Source


@runtime_checkable
class HasChecks(Protocol):
    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        """The format's own. `compat` adds what its original player does otherwise."""


@runtime_checkable
class ChecksCompat(Protocol):
    # Whether a check takes `compat`, though a rendering does not.
    checks_compat: bool


@runtime_checkable
class HasEffects(Protocol):
    def effects(self) -> dict[str, str]:
        """Like `Engine.instruments`, for the sound effects that a game could fire."""


@runtime_checkable
class CanAlias(Protocol):
    # Whether a note is played at its written pitch, however high.
    aliases: bool


@runtime_checkable
class CanClip(Protocol):
    # Name of the original player, which clips a sum above full scale.
    clipping_player: str


class _Checker(Protocol):
    """The module that `Format.checker` names."""

    HIGHEST_PITCH_HZ: float

    def note_columns(self, source: Source, line: int, voice: int) -> tuple[int, int]: ...

    def past_errors(
        self,
        source: Source,
        found: Sequence[Diagnostic],
        check: Callable[[Source], Sequence[Diagnostic]],
    ) -> list[Diagnostic]: ...


class _CompatChecker(Protocol):
    """The module that `Format.compat_checker` names."""

    def original(self, sources: Sequence[Source], format: str | None) -> str: ...

    def past_errors(
        self, sources: Sequence[Source], format: str | None, found: Sequence[Diagnostic]
    ) -> list[Diagnostic]: ...


class Checked(NamedTuple):
    """`sources` include the files that the piece named by itself."""

    findings: list[Diagnostic]
    sources: Sequence[Source]


def check(path: PathLike, *companions: PathLike, compat: bool = False) -> list[Diagnostic]:
    """What `ctplay --check` finds in a piece, errors included, each with its range and fixes.

    `compat` adds what 8Beat would play differently in .ct, or what would fail on the Lynx in
    HandyMusic. A bad tune raises nothing; a file that cannot be opened raises what `open` does.
    """
    options = Options.checked({"compat": compat})
    try:
        sources = [Source.read(name) for name in (path, *companions)]
    except TuneError as error:
        return [*error.diagnostics]
    return check_sources(sources, LoadOptions(), options)


def compat_original(sources: Sequence[Source], format: str | None) -> str:
    """Name of what `compat` holds this piece against; empty if there is nothing."""
    with suppress(ChiptuneError):
        if (name := format_of(sources[0], format)) == "ct":
            return "8Beat"
        if checker := _compat_checker(name):
            return checker.original(sources, format)
    return ""


def with_found_files(sources: Sequence[Source], format: str | None) -> list[Source]:
    """A song's tracks or a text's includes are checked and fixed even if it does not load."""
    with suppress(ChiptuneError, OSError):
        if format_of(sources[0], format) in ("sass", "handymusic"):
            from chiptune.engines.sass.tracks_beside import tracks_beside

            return [*sources, *tracks_beside(sources)]
        if format_of(sources[0], format) == "saol":
            from formats.saol.preprocessor.includes import included_beside

            return [*sources, *included_beside(sources)]
    return [*sources]


def check_sources(
    sources: Sequence[Source], load: LoadOptions, options: Options, *, listens: bool = True
) -> list[Diagnostic]:
    """Every finding about a piece, errors included. It never raises for a bad tune.

    `listens=False` leaves out what only rendering can show, for an editor that cannot wait.
    """
    lenient = load._replace(strict=False)
    return check_piece(
        sources, lambda files: load_engine(files, lenient), load.format, options, listens=listens
    ).findings


def check_piece(
    sources: Sequence[Source],
    engine_of: Callable[[Sequence[Source]], Engine],
    format: str | None,
    options: Options,
    *,
    listens: bool,
    cause_of: Callable[[ChiptuneError], str] = str,
) -> Checked:
    """`check_sources`, for a caller with its own way to load a piece and to name an option."""

    def of_one_file(source: Source) -> Sequence[Diagnostic]:
        try:
            return findings(engine_of([source]), options, listens=False)
        except ChiptuneError:
            return ()

    found: list[Diagnostic] = []
    engine = checker = compat_checker = None
    sources = with_found_files(sources, format)
    try:
        name = format_of(sources[0], format)
        checker, compat_checker = _checker(name), _compat_checker(name) if options.compat else None
        engine = engine_of(sources)
        sources = engine.sources
        found += findings(engine, options, listens=listens)
    except TuneError as error:
        found += error.diagnostics
        if engine is not None:
            found += engine.diagnostics
        elif checker:
            found += checker.past_errors(sources[0], found, of_one_file)
        elif compat_checker:
            found = compat_checker.past_errors(sources, format, found)
        found = [*in_file_order(dict.fromkeys(found))]
    except ChiptuneError as error:
        found.append(Diagnostic("error", "unsupported", cause_of(error), sources[0].path))
    except OSError as error:
        found.append(cannot_open(error, sources[0].path))
    return Checked(with_ranges(found, sources), sources)


def cannot_open(error: OSError, path: str | None) -> Diagnostic:
    return Diagnostic("error", "cannot-open", error.strerror or str(error), error.filename or path)


def findings(engine: Engine, options: Options, *, listens: bool = True) -> tuple[Diagnostic, ...]:
    found, compat = [*engine.diagnostics], options.compat
    if isinstance(engine, HasEffects) and engine.effects():
        # A game's effects have a file of their own, which needs no track.
        found = [each for each in found if each.code != "no-notes"]
    if isinstance(engine, ChecksCompat) and engine.checks_compat:
        options = options._replace(compat=False)
    refuse_inapplicable(engine, options)
    if listens and (options.compat or options.sample_rate):
        # This refuses a value that the tune could not be played with.
        Rendering(engine, options, {})
    if isinstance(engine, HasChecks):
        found += engine.checks(compat=compat)
    if isinstance(engine, CanAlias) and engine.aliases:
        found += _aliasing(engine, options.sample_rate or engine.sample_rate)
    if listens and isinstance(engine, CanClip):
        found += _clipping(Rendering(engine, options, {}), engine.clipping_player)
    return in_file_order(found)


def _checker(format: str) -> _Checker | None:
    module = FORMATS[format].checker
    return cast(_Checker, import_module(module)) if module else None


def _compat_checker(format: str) -> _CompatChecker | None:
    module = FORMATS[format].compat_checker
    return cast(_CompatChecker, import_module(module)) if module else None


def _about(note: Note | None, code: str, message: str, engine: Engine) -> Diagnostic:
    line = note.line if note else 1
    column, end_column = line and 1, None
    if note and line and (checker := _checker(engine.format)):
        column, end_column = checker.note_columns(engine.sources[0], line, note.voice)
    return Diagnostic("note", code, message, engine.path, line, column, None, end_column)


def _aliasing(engine: Engine, rate: int) -> Iterator[Diagnostic]:
    """Once for each line."""
    if (checker := _checker(engine.format)) and rate / 2 >= checker.HIGHEST_PITCH_HZ:
        return
    lines: set[int | None] = set()
    for note in engine.notes(1, 0, math.inf):
        if note.frequency and note.frequency > rate / 2 and note.line not in lines:
            lines.add(note.line)
            cause = f"a pitch of {note.frequency:.0f} Hz is above half the sample rate of {rate} Hz"
            yield _about(note, "above-nyquist", f"{cause}, so another pitch is heard", engine)


def _clipping(rendering: Rendering, player: str) -> Iterator[Diagnostic]:
    engine, rate = rendering.engine, rendering.rate
    highest, loudest_s, position = 0.0, 0.0, 0
    for block, so_far in rendering.search_peak():
        if so_far > highest:
            highest, loudest_s = so_far, (position + abs(block).max(axis=1).argmax()) / rate
        position += len(block)
    # An exact full-scale sum can round to a hair above it.
    if highest > 1.0001:
        notes = [*engine.notes(1, loudest_s - 10, loudest_s + 1 / rate)]
        peak = f"the mix peaks at {highest:.2f} at {clock(loudest_s, decimals=1)}"
        fix = f"scale the gains by {math.floor(1000 / highest) / 1000}"
        message = f"{peak}, which {player} would clip; {fix}"
        yield _about(notes[-1] if notes else None, "clipping", message, engine)
