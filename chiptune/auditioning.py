"""One note of a tune's instrument, for `Tune.instrument` and `--instrument`."""

from typing import NamedTuple, Protocol, runtime_checkable

from chiptune.engines.base import Engine
from chiptune.errors import OptionError


@runtime_checkable
class Auditionable(Protocol):
    def audition(self, instrument: str, pitch: str, length_ms: float) -> Engine:
        """A tune of one note of one instrument."""


class Audition(NamedTuple):
    """The note that is asked for."""

    instrument: str
    pitch: str
    length_ms: float

    @classmethod
    def checked(cls, instrument: object, pitch: object, length_ms: float) -> "Audition":
        from chiptune.engines.ct.audition import checked_note

        if not isinstance(instrument, str):
            raise OptionError(f"an instrument's name must be text, not {instrument!r}")
        if not isinstance(pitch, str):
            raise OptionError(f"a pitch must be a name such as 'F#4', not {pitch!r}")
        return cls(instrument, checked_note(pitch, length_ms), length_ms)

    def of(self, engine: Engine, *, asked_by: str) -> Engine:
        """`asked_by` is the flag or method to name in a refusal."""
        if not isinstance(engine, Auditionable):
            reason = "only .ct, SASS and CoreTone have instruments that play from a name and pitch"
            raise OptionError(f"{asked_by} does not work with the {engine.format} format: {reason}")
        return engine.audition(*self)
