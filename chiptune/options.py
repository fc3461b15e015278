"""The keywords of the public functions, and the one place where their values are checked."""

import math
import numbers
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypedDict, cast

from chiptune.errors import OptionError
from chiptune.scene import GivenScene, Scene
from formats import limits
from formats.diagnostics import counted

if TYPE_CHECKING:
    from chiptune.tune import Tune


class InapplicableOptionError(OptionError):
    """Takes an option's keyword, and what it would do nothing for. The command names the flag."""

    def __str__(self) -> str:
        return self.naming(f"the option {self.args[0]}")

    def naming(self, option: str) -> str:
        return f"{option} has no meaning for {self.args[1]}"


class OptionsButFade(TypedDict, total=False):
    """For `Player.queue`, whose `fade` is another thing."""

    sample_rate: int | None
    loops: float | None
    start: float | None
    end: float | None
    voices: Iterable[int] | None
    normalize: bool
    seed: int
    compat: bool
    smooth: bool
    dry: bool
    tempo: float
    transpose: float
    reverb: str | os.PathLike[str] | None
    scene: GivenScene | None
    input: "Tune | str | os.PathLike[str] | None"


class RenderOptions(OptionsButFade, total=False):
    """The keywords as callers give them. docs/api.md describes each."""

    fade: float


class Options(NamedTuple):
    """The same, checked, and with the defaults filled in."""

    sample_rate: int | None = None
    loops: float | None = 1
    fade: float = 0.0
    start: float = 0.0
    end: float | None = None
    voices: tuple[int, ...] | None = None
    normalize: bool = True
    seed: int = 0
    compat: bool = False
    smooth: bool = False
    dry: bool = False
    tempo: float = 1.0
    transpose: float = 0.0
    reverb: str | None = None
    scene: Scene | None = None
    input: "Tune | str | None" = None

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
        if not isinstance(reverb := given.get("reverb"), str | os.PathLike | None):
            raise OptionError(f"reverb must be a room's name or a path, not {reverb!r}")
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
            bool(given.get("dry")),
            checked_tempo(given.get("tempo", 1)),
            within("transpose", given.get("transpose", 0), -limits.TRANSPOSE, limits.TRANSPOSE),
            None if reverb is None else os.fsdecode(reverb),
            Scene(given.get("scene")) or None,
            _checked_input(given.get("input")),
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
        tick_rate = None if self.tick_rate is None else amount("tick_rate", self.tick_rate)
        if tick_rate is not None and not 1 <= tick_rate <= limits.HIGHEST_TICK_RATE:
            limit = f"the limit of {limits.HIGHEST_TICK_RATE:,}"
            raise OptionError(f"tick_rate must be from 1 to {limit}, not {self.tick_rate}")
        return self._replace(tick_rate=tick_rate, effects=checked_effects(self.effects))


def checked_effects(effects: object) -> tuple[tuple[str, float | None], ...]:
    checked: list[tuple[str, float | None]] = []
    for effect in effects if isinstance(effects, Iterable) else [effects]:
        match effect:
            case (str(name), None):
                checked.append((name, None))
            case (str(name), time_s):
                latest_s = limits.LATEST_EFFECT_SECONDS
                checked.append((name, amount("an effect's time in seconds", time_s, latest_s)))
            case _:
                raise OptionError(f"an effect is a name and a time in seconds, not {effect!r}")
    return tuple(checked)


def _checked_input(given: object) -> "Tune | str | None":
    from chiptune.tune import Tune

    if isinstance(given, Tune | None):
        return given
    if not isinstance(given, str | os.PathLike) or given == "":
        found = repr(given) if given.__class__ is str else type(given).__name__
        raise OptionError(f"input must be a Tune, or the path of a sound or a tune, not {found}")
    return os.fsdecode(given)


def checked_loops(loops: object) -> float | None:
    if loops is None:
        return None
    if isinstance(loops, numbers.Real) and loops == math.inf:
        return math.inf
    count = whole("loops", loops, lowest=1)
    if count > limits.MAGNITUDE:
        raise OptionError(f"loops of {count} is past the limit of {limits.MAGNITUDE:,.0f}")
    return count


def checked_address(address: object) -> int | None:
    """A number, or its text: in decimal, or in hexadecimal after "0x" or "$"."""
    if address is None:
        return None
    number = address
    if isinstance(address, str):
        found = re.fullmatch(r"(?:0x|\$)([0-9a-f]{1,8})|([0-9]{1,8})", address.lower())
        number = found and (int(found[1], 16) if found[1] else int(found[2]))
    if (
        not isinstance(number, numbers.Real)
        or number % 1 != 0
        or not number <= 0xFFFF
        or number < 0
    ):
        forms = "as in 0xB000, '$B000' or 45056"
        raise OptionError(f"the address must be from 0 to 0xFFFF, {forms}, not {address!r}")
    return int(float(number))


def checked_tempo(tempo: object) -> float:
    return within("tempo", tempo, 1 / limits.TEMPO, limits.TEMPO)


def within(name: str, value: object, lowest: float, highest: float) -> float:
    if not isinstance(value, numbers.Real) or not value <= highest or value < lowest:
        raise OptionError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)


def checked_voice(voice: object, voices: int) -> int:
    number = whole("a voice", voice, lowest=0)
    if number >= voices:
        has = f"the tune has {counted(voices, 'voice')}, counted from 0"
        raise OptionError(f"there is no voice {number}: {has}")
    return number


def whole(name: str, value: object, *, lowest: float = -math.inf) -> int:
    if not isinstance(value, numbers.Real) or value % 1 != 0:
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    if (number := int(cast(float, value))) < lowest:
        raise OptionError(f"{name} must be {lowest} or more, not {value}")
    return number


def seconds_or_zero(name: str, value: object) -> float:
    """A time that counts as 0 if it is negative."""
    return 0.0 if isinstance(value, numbers.Real) and value < 0 else amount(name, value)


def amount(name: str, value: object, highest: float = limits.MAGNITUDE) -> float:
    """A time in seconds, or a volume."""
    if not isinstance(value, numbers.Real) or not value <= highest or value < 0:
        limit = f"the limit of {highest:,.0f}"
        raise OptionError(f"{name} must be a number from 0 to {limit}, not {value!r}")
    return float(value)
