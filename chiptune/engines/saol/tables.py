"""The tables and delay lines of a running orchestra, and the budget that all its memory shares."""

import ctypes
import math
from collections.abc import Iterable, Sequence

import numpy as np

from chiptune.engines.saol import generators, memory
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.timetable import single
from formats import limits
from formats.diagnostics import Fault, quote
from formats.saol.model import ScoreLine

# With none of these in an orchestra no table ever changes, so a copy may be the table itself.
WRITERS = frozenset(
    ("tablewrite", "ftsetloop", "ftsetend", "ftsetbase", "ftsetsr", "fft", "sblock", "speedt")
)
_REMEMBERED_POINTS = 2**22
_OVERHEAD_BYTES = 500
_RECORD_BYTES, _RECORD_POINTERS = ctypes.sizeof(memory.Table), memory.Table.own_pointers()


class Budget:
    def __init__(self) -> None:
        self._left = limits.SAOL_MEMORY_BYTES

    def spend(self, size: int) -> None:
        if size > self._left:
            limit = f"the limit of {limits.SAOL_MEMORY_BYTES >> 20} MB"
            raise Fault("limit", f"the notes, tables and delay lines need more than {limit}")
        self._left -= size

    def refund(self, size: int) -> None:
        self._left += size


class Table:
    """Compiled code holds `address`, which stays the same when the contents are replaced."""

    def __init__(self, budget: Budget, origin: str = "") -> None:
        self._budget, self.origin = budget, origin
        self._record = memory.Table.over(bytearray(_RECORD_BYTES), _RECORD_POINTERS)
        self._points, self._size = np.zeros(0, np.float32), 0
        self.address = memory.address_of(self._record)
        self.exists = False

    def hold(self, wavetable: Wavetable, *, is_shared: bool = False) -> None:
        size = _OVERHEAD_BYTES + (0 if is_shared else wavetable.points.nbytes)
        self._budget.spend(size - self._size)
        self._points, self._size = np.ascontiguousarray(wavetable.points, np.float32), size
        self._record.points, self._record.length = self._points.ctypes.data, len(self._points)
        self._record.header[:] = wavetable[1:]
        self.exists = True

    def clear(self, points: float) -> None:
        """Makes it so many zeros."""
        if not points <= limits.SAOL_TABLE_POINTS:
            raise Fault(
                "limit",
                f"a delay or buffer is past the limit of {limits.SAOL_TABLE_POINTS:,} points",
            )
        self.hold(Wavetable(np.zeros(math.floor(max(points, 0)), np.float32)))

    def contents(self) -> Wavetable:
        return Wavetable(self._points, *self._record.header)

    def free(self) -> None:
        self._budget.refund(self._size)
        self._size = 0


class Tables:
    def __init__(self, budget: Budget, program: Program, seed: int) -> None:
        self._budget, self._program, self._seed = budget, program, seed
        definitions = program.orchestra.definitions
        self._can_change = not WRITERS.isdisjoint(definitions.called)
        made = (cue.what for cue in program.cues if cue.kind == "table")
        self._importable = {line.name for line in made if isinstance(line, ScoreLine)}
        self._importable.update(definitions.globals)
        self._generator: np.random.Generator | None = None
        self._globals: dict[str, Table] = {}
        self._remembered: dict[tuple[object, ...], Wavetable] = {}
        self._remembered_points = 0

    def _random(self) -> "np.random.Generator":
        self._generator = self._generator or np.random.default_rng(self._seed % 2**64)
        return self._generator

    def shared(self, name: str) -> Table:
        if name not in self._globals:
            self._globals[name] = Table(self._budget)
        return self._globals[name]

    def check_importable(self, name: str) -> None:
        """A note may import a table that the score has yet to make."""
        if name not in self._importable:
            self._existing(name)

    def imported(self, name: str) -> Table | None:
        """A note's own copy of a global table, or None if it may as well use the table itself."""
        if not self._can_change:
            return None
        table = Table(self._budget, origin=name)
        self._recopy(table)
        return table

    def _recopy(self, table: Table) -> None:
        contents = self.shared(table.origin).contents()
        table.hold(contents._replace(points=contents.points.copy()))

    def follow(self, line: ScoreLine, of_notes: Iterable[Table]) -> None:
        """Obeys a score's `table` line. The copies among `of_notes` turn to the new table too."""
        table = self.shared(line.name)
        if line.generator == "destroy":
            table.hold(Wavetable(np.zeros(0, np.float32)))
            table.exists = False
            return
        names = [value for value in line.values if isinstance(value, str)]
        arguments: list[float | Wavetable] = [
            single(v) for v in line.values if not isinstance(v, str)
        ]
        if line.generator == "concat":
            arguments += map(self._existing, names)
        self.fill(table, line.generator, arguments, names[0] if names else "")
        for copy in of_notes:
            if copy.origin == line.name:
                self._recopy(copy)

    def fill(
        self, table: Table, generator: str, arguments: Sequence[float | Wavetable], file_name: str
    ) -> None:
        """An instrument's notes usually ask for the same table, so its points are remembered."""
        is_repeatable = generator not in ("random", "concat")
        key = (generator, file_name, *arguments) if is_repeatable else ()
        made = self._remembered.get(key)
        if made is None:
            given = (
                [*arguments[:1], self._program.samples[file_name], *arguments[1:]]
                if generator == "sample"
                else arguments
            )
            made = generators.generate(
                generator, given, random=self._random, most_points=limits.SAOL_TABLE_POINTS
            )
            # Only copies are written to, so that checkpoints can share these points.
            made = made._replace(points=np.ascontiguousarray(made.points, np.float32).view())
            made.points.flags.writeable = False
            if (
                is_repeatable
                and self._remembered_points + len(made.points) + 100 < _REMEMBERED_POINTS
            ):
                self._remembered[key] = made
                self._remembered_points += len(made.points) + 100
        if self._can_change:
            made = made._replace(points=made.points.copy())
        table.hold(made, is_shared=not self._can_change and key in self._remembered)

    def new(self) -> Table:
        return Table(self._budget)

    def _existing(self, name: str) -> Wavetable:
        if not self.shared(name).exists:
            raise Fault("run-time", f"there is no table named {quote(name)} yet")
        return self.shared(name).contents()


def at_address(address: float) -> Wavetable:
    """The table that compiled code has passed to `concat`."""
    record = memory.Table.from_address(int(address))
    if not record.length:
        return Wavetable(np.zeros(0, np.float32))
    points = np.ctypeslib.as_array((ctypes.c_float * record.length).from_address(record.points))
    return Wavetable(np.nan_to_num(points), *record.header)
