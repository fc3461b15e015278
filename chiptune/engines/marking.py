"""Lists of markers that stay short, however often a score's repeats pass them."""

from collections.abc import Iterable
from itertools import islice

from chiptune.engines.form import Marker
from formats import limits

# A time, and the name of the marker that is passed then.
Passing = tuple[float, str]


def bounded(passings: Iterable[Passing], firsts: Iterable[Passing]) -> list[Passing]:
    """Up to the limit, and then from `firsts` each name that has not yet come up."""
    kept = list(islice(passings, limits.MARKERS))
    names = {name for _, name in kept}
    return kept + [first for first in firsts if first[1] not in names]


def with_unreached(passings: list[Passing], names: Iterable[str]) -> list[Marker]:
    reached = {name for _, name in passings}
    unreached = [Marker(name, None) for name in names if name not in reached]
    return [Marker(name, time_s) for time_s, name in passings] + unreached
