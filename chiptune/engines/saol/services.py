"""Answers what compiled code asks of Python, and turns its faults into errors."""

import ctypes
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from chiptune.engines.saol.machine import Machine
from chiptune.engines.saol.memory import Service, Site, World
from chiptune.engines.saol.notes import LiveNote, LiveNotes
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.tables import Table, Tables, at_address
from formats.diagnostics import Fault, TuneError, quote

if TYPE_CHECKING:
    from chiptune.engines.saol.bank_notes import BankNotes


class Interrupted(Exception):
    """The run was asked to stop from another thread."""


class NoteStarter(Protocol):
    """What the `send` and `instr` statements need of a scheduler."""

    world: World
    notes: LiveNotes

    def start_effect(self, number: int, values: Sequence[float]) -> None: ...

    def spawn(self, site: Site, parent: LiveNote, values: Sequence[float]) -> None: ...


class Services:
    """Part of a run's state, so checkpoints copy it."""

    def __init__(
        self,
        program: Program,
        machine: Machine,
        scheduler: NoteStarter,
        tables: Tables,
        bank_notes: "BankNotes | None",
    ) -> None:
        self._program, self._machine, self._scheduler = program, machine, scheduler
        self._world, self._tables, self._bank_notes = scheduler.world, tables, bank_notes
        self.printout: Printout | None = None
        # Tells the printout which run is writing. A copy of the run gets a new one.
        self._run_token = object()
        self._error: BaseException | None = None
        self._connect()

    def _connect(self) -> None:
        self._callback = Service(self._serve)
        self._world.service = ctypes.cast(self._callback, ctypes.c_void_p)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_callback": None, "printout": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._connect()

    def raise_faults(self) -> None:
        """Call it each time that compiled code returns."""
        if self._error:
            raise self._error
        if self._world.is_interrupted:
            raise Interrupted
        if self._world.fault:
            site = self._machine.layout.sites[self._world.fault - 1]
            code = "limit" if site.kind == "limit" else "run-time"
            raise self._fault_at(site, Fault(code, site.text))

    def _fault_at(self, site: Site, fault: Fault) -> TuneError:
        is_global = site.instrument == "global"
        where = "the global block" if is_global else f"instrument {quote(site.instrument)}"
        time_s = self._world.cycle / self._program.orchestra.control_rate
        message = f"in {where}, at {time_s:.3f} s: {fault.message}"
        return self._program.reports[0].refusal(fault.code, message, site.line)

    def _serve(self, site_number: int, note_number: int, doubles: Any) -> int | None:
        """Called by compiled code, which cannot carry an exception: it is kept for later."""
        site = self._machine.layout.sites[site_number]
        try:
            try:
                note = self._scheduler.notes.by_number[note_number]
                return self._answer(site, note, doubles[: site.arguments])
            except Fault as fault:
                raise self._fault_at(site, fault) from None
        except BaseException as error:
            self._error, self._world.fault = self._error or error, site_number + 1
            return None

    def _answer(self, site: Site, note: LiveNote, values: list[float]) -> int | None:
        """The address of the table or the bank note that was asked for, if any."""
        match site.kind:
            case "send":
                self._scheduler.start_effect(int(site.name), values)
            case "instr":
                self._scheduler.spawn(site, note, values)
            case "printf":
                self._print(site.name, values)
            case "sbsynth" if self._bank_notes:
                return self._bank_notes.strike(site, note, values)
            case "steer" if self._bank_notes:
                self._bank_notes.steer(note, int(values[0]))
            case _:
                return self._table(site, note, values).address
        return None

    def _table(self, site: Site, note: LiveNote, values: list[float]) -> Table:
        tables, is_global = self._tables, site.kind == "global table"
        if site.kind == "allocate":
            points, old_address = values
            table = note.tables.get(int(old_address)) or tables.new()
            table.clear(points)
        elif site.text in ("share", "copy"):
            tables.check_importable(site.name)
            if site.text == "share" or not (copy := tables.imported(site.name)):
                return tables.shared(site.name)
            table = copy
        else:
            table = tables.shared(site.name) if is_global else tables.new()
            parts = map(at_address, values[1:]) if site.text == "concat" else values[1:]
            tables.fill(table, site.text, [values[0], *parts], site.file_name)
        if not is_global:
            note.tables[table.address] = table
        return table

    def _print(self, template: str, values: list[float]) -> None:
        if self.printout:
            self.printout.write(self._run_token, self._world.cycle, template, values)
        self._world.is_printing = bool(self.printout and not self.printout.is_full)
