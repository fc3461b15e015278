"""What a host tells an orchestra of its scene (5.11 of the standard), at first and as it plays."""

import math
import numbers
import threading
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from itertools import islice
from operator import itemgetter
from typing import Any, cast

from chiptune.errors import OptionError
from formats.diagnostics import counted, did_you_mean, quote

Values = tuple[float, ...]
GivenScene = Mapping[str, float | Iterable[float]]

# With no scene, the names keep the values that MPEG-4 gives a sound node by default.
DEFAULTS: dict[str, Values] = {
    "params": (0.0,) * 128,
    **dict.fromkeys(("position", "listenerPosition"), (0.0, 0.0, 0.0)),
    **dict.fromkeys(("direction", "listenerDirection"), (0.0, 0.0, 1.0)),
    **dict.fromkeys(("minFront", "minBack"), (1.0,)),
    **dict.fromkeys(("maxFront", "maxBack"), (10.0,)),
}
# An orchestra's numbers are single floats.
_LARGEST = 3.4e38
_MOST_CHANGES_KEPT = 8192


class Scene(Mapping[str, float | Values]):
    """The names that a host has set, checked. It never changes: `|` makes another."""

    def __init__(self, given: object = None) -> None:
        if not isinstance(given, Mapping | None):
            example = "as in {'params': [0.3, 1]}"
            raise OptionError(f"scene must map names to values, {example}, not {given!r}")
        self.arrays = {name: _checked(name, value) for name, value in (given or {}).items()}

    def __getitem__(self, name: str) -> float | Values:
        values = self.arrays[name]
        return values[0] if len(DEFAULTS[name]) == 1 else values

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __or__(self, other: GivenScene) -> "Scene":
        return Scene(self.arrays | Scene(other).arrays)

    def __eq__(self, other: object) -> bool:
        try:
            return isinstance(other, Mapping) and self.arrays == Scene(other).arrays
        except OptionError:
            return False

    def __hash__(self) -> int:
        return hash(frozenset(self.arrays.items()))

    def __repr__(self) -> str:
        return repr(dict(self))


def _checked(name: object, value: object) -> Values:
    if not isinstance(name, str) or name not in DEFAULTS:
        hint = did_you_mean(str(name), DEFAULTS) or f"; the names are {', '.join(DEFAULTS)}"
        raise OptionError(f"a scene has no name {quote(str(name))}{hint}")
    width = len(DEFAULTS[name])
    given: list[Any] = [value]
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set):
        # An array of no dimensions only seems iterable, and an iterator may have no end.
        with suppress(TypeError):
            given = [*islice(value, width + 1)]
    for number in given:
        if not isinstance(number, numbers.Real) or not abs(cast(float, number)) < _LARGEST:
            what = f"finite numbers, of a size below {_LARGEST:g}"
            raise OptionError(f"the scene's {name} takes {what}, not {number!r}")
    if len(given) > width or (len(given) < width and name != "params"):
        wanted = f"up to {width} numbers" if name == "params" else counted(width, "number")
        found = "more" if len(given) > width else len(given)
        raise OptionError(f"the scene's {name} takes {wanted}, not {found}")
    return tuple(map(float, given))


class Steering:
    """The scenes that a player is given as it plays, shared with the runs of its orchestra.

    A change falls where no run has been yet, and is kept, so that a run which starts later, for a
    mute or a join, makes the same sound. Times are seconds at a tempo of 1.
    """

    def __init__(self, first: Scene | None) -> None:
        self._first = first or Scene()
        self._changes: list[tuple[float, Scene]] = []
        self._reached_s, self.first_change_s = 0.0, math.inf
        self._lock = threading.Lock()
        # Shared with its frozen copies, whose past is the same.
        self.token = object()

    @property
    def scene(self) -> Scene:
        with self._lock:
            return self._changes[-1][1] if self._changes else self._first

    @property
    def has_changed(self) -> bool:
        return bool(self._changes)

    def set(self, scene: Scene) -> None:
        with self._lock:
            if self._changes and self._changes[-1][0] == self._reached_s:
                self._changes[-1] = self._reached_s, scene
                return
            self.first_change_s = min(self.first_change_s, self._reached_s)
            self._changes.append((self._reached_s, scene))
            if len(self._changes) > _MOST_CHANGES_KEPT:
                del self._changes[: _MOST_CHANGES_KEPT // 2]

    def claim(self, start_s: float, stop_s: float) -> tuple[Scene | None, float]:
        """For a run that is to make that stretch: the latest change, and how far that holds."""
        with self._lock:
            due = bisect_right(self._changes, start_s, key=itemgetter(0))
            if due < len(self._changes):
                stop_s = min(stop_s, self._changes[due][0])
            self._reached_s = max(self._reached_s, stop_s)
            return self._changes[due - 1][1] if due else None, stop_s

    def from_time(self, time_s: float) -> "Steering":
        """For a seek: the first scene up to there, and then the present one."""
        other = Steering(self._first)
        other._reached_s = time_s
        if self.has_changed:
            other.set(self.scene)
        return other

    def frozen(self) -> "Steering":
        """A copy, for a run that goes ahead of what is heard."""
        with self._lock:
            other = copy(self)
            other._changes = [*self._changes]
        return other
