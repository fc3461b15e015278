"""A tune's form covers one pass. This says when its parts are heard in all the others."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import count, islice, takewhile
from operator import itemgetter
from typing import NamedTuple

from chiptune.engines.base import Engine, Loop
from chiptune.engines.form import Form

# Times and beats this near differ only by the rounding of sums.
SAME = 1e-7
# Of each kind in one call. A file may ask for a million beats a second.
MOST_CUES = 1000


class Stretch(NamedTuple):
    """A part of the form that plays `shift_s` later than written, in that repeat of the loop."""

    start_s: float
    stop_s: float
    shift_s: float
    repeat: int


def stretches(
    loop: Loop | None, loops: int | None, start_s: float, stop_s: float
) -> Iterator[Stretch]:
    """Those that are heard between the two times, cut to them."""
    begun = takewhile(lambda own: own.start_s + own.shift_s < stop_s, _from(loop, loops, start_s))
    for begin_s, end_s, shift_s, repeat in islice(begun, MOST_CUES):
        begin_s, end_s = max(begin_s, start_s - shift_s), min(end_s, stop_s - shift_s)
        if begin_s < end_s:
            yield Stretch(begin_s, end_s, shift_s, repeat)


def _from(loop: Loop | None, loops: int | None, start_s: float) -> Iterator[Stretch]:
    if not loop:
        yield Stretch(0, math.inf, 0, 0)
        return
    last_pass_s = loop.end_of_pass_s(loops) if loops else math.inf
    yield Stretch(0, min(loop.end_s, last_pass_s), 0, 0)
    for repeat in count(max(1, math.floor((start_s - loop.start_s) / loop.period_s))):
        if loop.end_s + repeat * loop.period_s > last_pass_s + SAME:
            break
        yield Stretch(loop.start_s, loop.end_s, repeat * loop.period_s, repeat)
    yield Stretch(loop.end_s, math.inf, last_pass_s - loop.end_s, 0)


def passed_markers(
    engine: Engine, loops: int | None, start_s: float, stop_s: float, form: Form
) -> Iterator[tuple[float, str]]:
    """Each time that one is passed between the two times."""
    markers = form.markers
    for *span_s, shift_s, _ in stretches(engine.loop, loops, start_s, stop_s) if markers else ():
        low, high = (bisect_left(markers, t - SAME, key=itemgetter(0)) for t in span_s)
        for time_s, name in markers[low : min(high, low + MOST_CUES)]:
            yield time_s + shift_s, name
