"""When a score passes its labels. Labels of one place are passed together."""

import math
from collections.abc import Iterator

from chiptune.engines.ct.timeline import Timeline
from chiptune.engines.form import Marker
from chiptune.engines.marking import Passing, bounded, with_unreached
from formats.ct.score import Score


class Labels:
    def __init__(self, score: Score, timeline: Timeline) -> None:
        self._flow, self._edges_s = score.flow, timeline.edges_s
        self._places = score.program.labels.exact
        self._names: dict[int, list[str]] = {}
        for name, place in self._places.items():
            self._names.setdefault(place, []).append(name)

    def markers(self) -> list[Marker]:
        """A label that only a later pass reaches has the time at which it first does."""
        passings = self._passings(self._flow.first_pass_visits, folds=False)
        return with_unreached(passings, self._places)

    def passings(self) -> list[Passing]:
        """For a loop to repeat those from its start up to but not at its end."""
        return self._passings(len(self._flow.visited), folds=True)

    def _passings(self, visits: int, *, folds: bool) -> list[Passing]:
        flow = self._flow

        def of(visit: int) -> Iterator[Passing]:
            place, played = flow.visited[visit], flow.visited_after[visit]
            time_s = float(self._edges_s[played])
            if folds and flow.repeat_from is not None:
                leads_in = played == flow.repeat_from and place not in flow.loop_openers
                if leads_in or played == len(flow.passages):
                    # It belongs to what ends at this time, and not to the pass that starts.
                    time_s = math.nextafter(time_s, 0)
            return ((time_s, name) for name in self._names[place])

        firsts: dict[int, int] = {}
        for visit, place in enumerate(flow.visited):
            firsts.setdefault(place, visit)
        passings = bounded(
            (passing for visit in range(visits) for passing in of(visit)),
            (passing for visit in firsts.values() for passing in of(visit)),
        )
        return sorted(passings, key=lambda passing: passing[0])
