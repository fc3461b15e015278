"""Snapshots of a piece's runs, so that a later run need not begin at the start."""

import pickle
import threading
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from chiptune.engines.saol.snapshot import Snapshot
from formats import limits

_MOST_CHECKPOINTS = 512
# About what Python needs to list one part of a snapshot.
_PART_BYTES = 400

# The instruments that are heard from each cycle on, starting with cycle 0.
Audible = tuple[tuple[int, frozenset[int]], ...]


class Course(NamedTuple):
    """All that makes one run of a piece differ from another."""

    # The seed, the tempo and so on.
    settings: Hashable
    # Empty if no instrument can tell which others are heard.
    audible: Audible

    def before(self, cycle: int) -> "Course":
        return self._replace(audible=tuple(step for step in self.audible if step[0] < cycle))


@dataclass(slots=True, eq=False)
class _Checkpoint:
    course: Course
    cycle: int
    snapshot: Snapshot[Any]
    # How long it took to run here from the checkpoint before.
    work_s: float


class Checkpoints:
    """One piece's, for any thread. When they pass their bound, they are thinned out evenly."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # The course that was last used comes last.
        self._by_course: dict[Course, dict[int, _Checkpoint]] = {}
        self._known: dict[bytes, bytes] = {}
        self._holders: Counter[int] = Counter()
        self.size_bytes = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """They are of no use in another process."""
        return Checkpoints, ()

    def has(self, course: Course, cycle: int) -> bool:
        return cycle in self._by_course.get(course.before(cycle), ())

    def latest(self, course: Course, cycle: float) -> Any:
        """A copy of the last state on that course up to `cycle`, or None."""
        with self._lock:
            on_course = (
                checkpoint
                for past, checkpoints in self._by_course.items()
                if past == course._replace(audible=course.audible[: len(past.audible)])
                for checkpoint in checkpoints.values()
                if checkpoint.cycle <= cycle and past == course.before(checkpoint.cycle)
            )
            if not (found := max(on_course, key=lambda point: point.cycle, default=None)):
                return None
            self._by_course[found.course] = self._by_course.pop(found.course)
        return found.snapshot.restored()

    def save(
        self, course: Course, cycle: int, state: object, fixed: tuple[type, ...], work_s: float
    ) -> None:
        try:
            snapshot = Snapshot(state, fixed, self._known)
        except pickle.PicklingError:
            # A seek then only takes longer.
            return
        sizes = (_PART_BYTES + memoryview(held).nbytes for held in snapshot.holdings())
        if sum(sizes) > limits.SAOL_CHECKPOINT_BYTES:
            return
        checkpoint = _Checkpoint(past := course.before(cycle), cycle, snapshot, work_s)
        with self._lock:
            if self.has(course, cycle):
                return
            self._by_course[past] = self._by_course.pop(past, {}) | {cycle: checkpoint}
            self._count(snapshot, 1)
            while (
                self.size_bytes > limits.SAOL_CHECKPOINT_BYTES
                or sum(map(len, self._by_course.values())) > _MOST_CHECKPOINTS
            ):
                self._drop_one()

    def _count(self, snapshot: Snapshot[Any], change: int) -> None:
        """`change` is 1 for a snapshot that is added, and -1 for one dropped. Shared data
        counts once."""
        for held in snapshot.holdings():
            self.size_bytes += change * _PART_BYTES
            if id(held) not in self._holders:
                self.size_bytes += memoryview(held).nbytes
                if isinstance(held, bytes):
                    self._known.setdefault(held, held)
            self._holders[id(held)] += change
            if not self._holders[id(held)]:
                self.size_bytes -= memoryview(held).nbytes
                del self._holders[id(held)]
                if isinstance(held, bytes) and self._known.get(held) is held:
                    del self._known[held]

    def _drop_one(self) -> None:
        """The one that leaves the shortest gap. Gaps count for less in a course not lately used."""
        choices: list[tuple[float, _Checkpoint, _Checkpoint]] = []
        for age, checkpoints in enumerate(reversed(self._by_course.values()), 1):
            row = [checkpoints[cycle] for cycle in sorted(checkpoints)]
            choices += (
                ((point.work_s + following.work_s) / age, point, following)
                for point, following in zip(row, [*row[1:], row[-1]], strict=True)
            )
        _, point, following = min(choices, key=lambda choice: choice[0])
        following.work_s += point.work_s
        del self._by_course[point.course][point.cycle]
        if not self._by_course[point.course]:
            del self._by_course[point.course]
        self._count(point.snapshot, -1)
