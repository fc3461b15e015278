"""The options that `render`, `stream`, `export`, `play` and `plot` share."""

import math
import numbers
from collections.abc import Iterable
from typing import NamedTuple, TypedDict

from chiptune.errors import OptionError
from formats import limits


class InapplicableOptionError(OptionError):
    """Takes an option's keyword, and what it would do nothing for. The command names the flag."""

    def __str__(self) -> str:
        return self.naming(f"the option {self.args[0]}")

    def naming(self, option: str) -> str:
        return f"{option} has no meaning for {self.args[1]}"


class RenderOptions(TypedDict, total=False):
    """The keywords as callers give them. docs/api.md describes each."""

    sample_rate: int | None
    loops: int | None
    fade: float
    start: float | None
    end: float | None
    voices: Iterable[int] | None
    normalize: bool
    seed: int
    compat: bool
    smooth: bool


class Options(NamedTuple):
    """The same, checked, and with the defaults filled in."""

    sample_rate: int | None = None
    loops: int | None = 1
    fade: float = 0.0
    start: float = 0.0
    end: float | None = None
    voices: tuple[int, ...] | None = None
    normalize: bool = True
    seed: int = 0
    compat: bool = False
    smooth: bool = False

    @classmethod
    def checked(cls, given: RenderOptions) -> "Options":
        for name in given:
            if name not in cls._fields:
                raise TypeError(
                    f"unknown option {name!r}; the options are {', '.join(cls._fields)}"
                )
        rate, end, voices = given.get("sample_rate"), given.get("end"), given.get("voices")
        if rate is not None:
            lowest, highest = limits.LOWEST_SAMPLE_RATE, limits.HIGHEST_SAMPLE_RATE
            rate = whole("the sample rate", rate)
            if not lowest <= rate <= highest:
                limit = f"the limits of {lowest:,} and {highest:,} Hz"
                raise OptionError(f"the sample rate must be between {limit}, not {rate}")
        if voices is not None:
            if not isinstance(voices, Iterable):
                raise OptionError(f"voices must be a list of numbers, not {voices!r}")
            voices = tuple(sorted({whole("a voice", voice, lowest=0) for voice in voices}))
        options = cls(
            rate,
            checked_loops(given.get("loops", 1)),
            amount("fade", given.get("fade") or 0),
            amount("start", given.get("start") or 0),
            None if end is None else amount("end", end),
            voices,
            bool(given.get("normalize", True)),
            whole("seed", given.get("seed", 0)),
            bool(given.get("compat")),
            bool(given.get("smooth")),
        )
        if options.end is not None and options.end < options.start:
            raise OptionError(f"end ({options.end:g} s) is before start ({options.start:g} s)")
        return options


class LoadOptions(NamedTuple):
    """The keywords of `load`. An effect with None for its time is heard alone, with no music."""

    format: str | None = None
    strict: bool = False
    tick_rate: float | None = None
    gfloat: bool = False
    effects: tuple[tuple[str, float | None], ...] = ()

    def checked(self) -> "LoadOptions":
        if (
            self.tick_rate is not None
            and not 1 <= amount("tick_rate", self.tick_rate) <= limits.HIGHEST_TICK_RATE
        ):
            limit = f"the limit of {limits.HIGHEST_TICK_RATE:,}"
            raise OptionError(f"tick_rate must be from 1 to {limit}, not {self.tick_rate}")
        for effect in self.effects:
            if (
                not isinstance(effect, tuple | list)
                or len(effect) != 2
                or not isinstance(effect[0], str)
            ):
                raise OptionError(f"an effect is a name and a time in seconds, not {effect!r}")
            amount("an effect's time in seconds", effect[1] or 0, limits.LATEST_EFFECT_SECONDS)
        return self


def checked_loops(loops: object) -> int | None:
    if loops is None:
        return None
    count = whole("loops", loops, lowest=1)
    if count > limits.MAGNITUDE:
        raise OptionError(f"loops of {count} is past the limit of {limits.MAGNITUDE:,.0f}")
    return count


def whole(name: str, value: object, *, lowest: float = -math.inf) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, numbers.Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    if int(value) < lowest:
        raise OptionError(f"{name} must be {lowest} or more, not {value}")
    return int(value)


def amount(name: str, value: object, highest: float = limits.MAGNITUDE) -> float:
    """A time in seconds, or a volume."""
    if not isinstance(value, numbers.Real) or not value <= highest or value < 0:
        limit = f"the limit of {highest:,.0f}"
        raise OptionError(f"{name} must be a number from 0 to {limit}, not {value!r}")
    return float(value)
