"""What only a check looks for, beyond the findings of loading."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

from chiptune.clock import clock
from chiptune.engines.base import Engine
from chiptune.loading import load_engine
from chiptune.options import LoadOptions, Options
from chiptune.rendering import Rendering
from formats.diagnostics import ChiptuneError, Diagnostic, TuneError, in_file_order
from formats.source import Source


@runtime_checkable
class HasChecks(Protocol):
    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        """The format's own. `compat` adds what its original player does otherwise."""


@runtime_checkable
class CanAlias(Protocol):
    # Whether a note is played at its written pitch, however high.
    aliases: bool


@runtime_checkable
class CanClip(Protocol):
    # Name of the original player, which clips a sum above full scale.
    clipping_player: str


def check_sources(
    sources: Sequence[Source], load: LoadOptions, options: Options, *, listens: bool = True
) -> list[Diagnostic]:
    """Every finding about a piece, errors included. It never raises for a bad tune.

    `listens=False` leaves out what only rendering can show, for an editor that cannot wait.
    """
    try:
        engine = load_engine(sources, load._replace(strict=False))
        return [*findings(engine, options, listens=listens)]
    except TuneError as error:
        return [*error.diagnostics]
    except ChiptuneError as error:
        return [Diagnostic("error", "unsupported", str(error), sources[0].path)]


def findings(engine: Engine, options: Options, *, listens: bool = True) -> tuple[Diagnostic, ...]:
    found = [*engine.diagnostics]
    if options.compat or options.sample_rate:
        # This refuses an option that the tune could not be played with.
        Rendering(engine, options, {})
    if isinstance(engine, HasChecks):
        found += engine.checks(compat=options.compat)
    if isinstance(engine, CanAlias) and engine.aliases:
        found += _aliasing(engine, options.sample_rate or engine.sample_rate)
    if listens and isinstance(engine, CanClip):
        found += _clipping(Rendering(engine, options, {}), engine.clipping_player)
    return in_file_order(found)


def _note(code: str, message: str, engine: Engine, line: int | None) -> Diagnostic:
    return Diagnostic("note", code, message, engine.path, line, line and 1)


def _aliasing(engine: Engine, rate: int) -> Iterator[Diagnostic]:
    """Once for each line."""
    lines: set[int | None] = set()
    for note in engine.notes(1, 0, math.inf):
        if note.frequency and note.frequency > rate / 2 and note.line not in lines:
            lines.add(note.line)
            cause = f"a pitch of {note.frequency:.0f} Hz is above half the sample rate of {rate} Hz"
            yield _note("above-nyquist", f"{cause}, so another pitch is heard", engine, note.line)


def _clipping(rendering: Rendering, player: str) -> Iterator[Diagnostic]:
    engine, rate = rendering.engine, rendering.rate
    highest, loudest_s, position = 0.0, 0.0, 0
    for block, so_far in rendering.search_peak():
        if so_far > highest:
            highest, loudest_s = so_far, (position + abs(block).max(axis=1).argmax()) / rate
        position += len(block)
    # An exact full-scale sum can round to a hair above it.
    if highest > 1.0001:
        lines = [found.line for found in engine.notes(1, loudest_s - 10, loudest_s + 1 / rate)]
        peak = f"the mix peaks at {highest:.2f} at {clock(loudest_s, decimals=1)}"
        fix = f"scale the gains by {math.floor(1000 / highest) / 1000}"
        message = f"{peak}, which {player} would clip; {fix}"
        yield _note("clipping", message, engine, lines[-1] if lines else 1)
