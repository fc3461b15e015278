"""A tune's musical shape: its beats, bars and markers, and the tunes that can be made from it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from formats.diagnostics import did_you_mean, quote


class Marker(NamedTuple):
    """A named place in a tune, from `Tune.markers`.

    name  a .ct label, a MIDI marker, or a block that SASS's first track calls
    time  seconds from the start; None if the tune never reaches it
    """

    name: str
    time: float | None


class Form(NamedTuple):
    """With a loop, the times are those of playing each of its `pass_ends_s` once, and any outro."""

    # Where the score ends with `loops=1`, though notes may ring on. None is where the sound does.
    end_s: float | None = None
    # From each time on, a beat lasts so many seconds, and a bar holds so many beats.
    tempos: Sequence[tuple[float, float]] = ((0.0, 0.5),)
    meters: Sequence[tuple[float, float]] = ((0.0, 4.0),)
    # Each time that a marker is passed, in order.
    markers: Sequence[tuple[float, str]] = ()
    # True if the file has bars of its own, which a loop goes back in. Otherwise beats count on.
    has_bar_lines: bool = False
    # How many beats of the first bar have gone by at time 0, in a section that starts inside one.
    first_beat: float = 0.0


@runtime_checkable
class HasForm(Protocol):
    def form(self) -> Form: ...


@runtime_checkable
class HasSections(Protocol):
    def markers(self) -> list[Marker]:
        """Each time that one pass reaches one, in order, and then those that it never reaches."""

    def section(self, name: str) -> Engine:
        """The tune that starts at the first marker of exactly that name."""


@runtime_checkable
class Variable(Protocol):
    def varied(self, tempo: float, transpose: float) -> Engine:
        """The tune at `tempo` times its speed and `transpose` semitones higher, in every fact.

        Raises OptionError, with the reason, for what the format cannot honour.
        """


def form_of(engine: Engine) -> Form:
    return engine.form() if isinstance(engine, HasForm) else Form()


def markers_of(engine: Engine) -> list[Marker]:
    return engine.markers() if isinstance(engine, HasSections) else []


def section_of(engine: Engine, name: object) -> Engine:
    names = [marker.name for marker in markers_of(engine)]
    if isinstance(engine, HasSections) and isinstance(name, str) and name in names:
        return engine.section(name)
    hint = did_you_mean(str(name), names) or ("; --info lists them" if names else "; it has none")
    raise OptionError(f"the tune has no marker named {quote(str(name))}{hint}")


def varied(engine: Engine, tempo: float, transpose: float) -> Engine:
    if tempo == 1 and not transpose:
        return engine
    if not isinstance(engine, Variable):
        raise OptionError(f"the {engine.format} format has no tempo or pitch that can be changed")
    return engine.varied(tempo, transpose)
