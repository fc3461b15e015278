"""The order in which instruments run within a cycle."""

import heapq
from collections.abc import Sequence
from itertools import pairwise

from formats.saol import model
from formats.saol.checker.context import CheckError

STARTUP = "startup"
OUTPUT_BUS, INPUT_BUS = "output_bus", "input_bus"


def running_order(
    names: Sequence[str],
    sequences: Sequence[model.Sequence],
    routes: Sequence[model.Route],
    sends: Sequence[model.Send],
) -> list[str]:
    """Each rule gives way to those before it. What no rule settles runs last to first, as in
    sfront; but effects run in the order written."""
    later: dict[str, set[str]] = {name: set() for name in names}

    def put_before(first: str, second: str) -> bool:
        seen, waiting = {second}, [second]
        while waiting:
            new = later[waiting.pop()] - seen
            seen |= new
            waiting += new
        if first not in seen:
            later[first].add(second)
        return first not in seen

    for sequence in sequences:
        for first, second in pairwise(sequence.instruments):
            if not put_before(first, second):
                raise CheckError("bad-routing", "the sequences go round in a circle", sequence)
    sources: dict[str, list[str]] = {}
    for route in routes:
        sources.setdefault(route.bus, []).extend(route.instruments)
    # In a loop of sends, the effect that is written last runs last.
    for send in reversed(sends):
        for bus, _ in send.buses:
            for source in sources.get(bus, ()):
                put_before(source, send.instrument)

    effects = {send.instrument for send in sends}
    masters = {send.instrument for send in sends if any(bus == OUTPUT_BUS for bus, _ in send.buses)}
    # Effects wait as long as they may, so that they also hear what `outbus` gives them.
    rank = {
        name: (name != STARTUP, name in masters, index if name in effects else -1 - index)
        for index, name in enumerate(names)
    }
    blockers = dict.fromkeys(names, 0)
    for name in (name for successors in later.values() for name in successors):
        blockers[name] += 1
    ready = sorted((rank[name], name) for name in names if not blockers[name])
    order = []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for name in later[order[-1]]:
            blockers[name] -= 1
            if not blockers[name]:
                heapq.heappush(ready, (rank[name], name))
    return order
