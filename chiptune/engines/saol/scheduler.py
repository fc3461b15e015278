"""Starts and steers notes between runs of the compiled cycles, and answers what they ask for."""

import ctypes
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from chiptune.engines.saol import tables
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.log import NoteLog
from chiptune.engines.saol.machine import Code, Machine
from chiptune.engines.saol.memory import Service, Site, World, address_of
from chiptune.engines.saol.midi import Channel, Midi
from chiptune.engines.saol.notes import LiveNote, LiveNotes
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.scenery import write_scene
from chiptune.engines.saol.timetable import Cue, Timetable, single
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Fault, TuneError, quote, refusal
from formats.midi.model import Event
from formats.saol.checker.ordering import STARTUP
from formats.saol.model import ScoreLine


class Interrupted(Exception):
    """The run was asked to stop from another thread."""


class Scheduler:
    """One run of a program. Faults are TuneErrors. No note starts from `join_cycle` on.

    Checkpoints copy all that it holds: `snapshot` says what that may be.
    """

    def __init__(
        self,
        program: Program,
        machine: Machine,
        seed: int,
        log: NoteLog | None,
    ) -> None:
        self.join_cycle = math.inf
        self._program, self._machine, self._log = program, machine, log
        self._audible: Collection[int] = ()
        orchestra = self._orchestra = program.orchestra
        self._ranks = {name: rank for rank, name in enumerate(orchestra.order)}
        self.budget = tables.Budget()
        self.budget.spend(machine.layout.world_size)
        world = self.world = World.over(
            bytearray(machine.layout.world_size), machine.layout.world_pointers
        )
        self._address = address_of(world)
        self.levels = np.zeros(max(1, len(self._ranks)), np.float32)
        world.levels = address_of(self.levels)
        self._connect()
        write_scene(world, program.scene)
        world.tuning, world.random = 440, (seed + 1) * 0x9E3779B97F4A7C15 % 2**64
        can_change = not tables.WRITERS.isdisjoint(orchestra.definitions.called)
        self._tables = tables.Tables(self.budget, program, seed, can_change=can_change)
        # A note may import a table that the score has yet to make.
        made = (cue.what for cue in program.cues if cue.kind == "table")
        self._table_names = {line.name for line in made if isinstance(line, ScoreLine)}
        self._table_names.update(orchestra.definitions.globals)
        self.timetable = Timetable(program.cues, orchestra.control_rate, program.speed)
        # `gettempo` gives the tempo as heard, unless that could come back through `settempo`.
        world.hidden_speed = program.speed if program.sets_tempo else 1.0
        self.notes = LiveNotes(world, self.budget)
        self._midi = Midi(orchestra, program.cues, self)
        self._bank_notes = None
        if program.banks:
            from chiptune.engines.saol.bank_notes import BankNotes

            self._bank_notes = BankNotes(program, machine, self.notes, self._midi, self.budget)
        self._error: BaseException | None = None
        self._printout: Printout | None = None
        self._run_token = object()
        # The size, in instructions, of each instrument whose i-pass is under way.
        self._starting: list[int] = []
        self._has_begun = self._is_running = False
        self._share_clock()

    def _connect(self) -> None:
        self._service = Service(self._serve)
        self.world.service = ctypes.cast(self._service, ctypes.c_void_p)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_service": None, "_printout": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._connect()

    def hear(self, audible: Collection[int]) -> None:
        """From now on, only these instruments are heard."""
        self._audible = audible
        for note in self.notes.in_order:
            note.head.gain = note.code.unit.voice in audible

    def begin(self) -> None:
        """The `startup` instrument, then the global tables, then the effects."""
        self.world.steps_left = limits.SAOL_CYCLE_STEPS
        try:
            if STARTUP in self._machine.instruments:
                self._start(self._machine.instruments[STARTUP], -1, ()).is_permanent = True
            setup = self._start(self._machine.setup, 0, ())
        except Fault as fault:
            raise refusal(fault.code, fault.message, self._program.paths[0], 1, 1) from None
        setup.head.is_dead = 1
        self.world.dead_notes += 1
        self._has_begun = True

    def run(self, buses: Audio, cycles: int) -> None:
        """So many cycles into `buses`, or fewer if the score ends first."""
        world, timetable = self.world, self.timetable
        world.buses, world.first_bus_cycle = buses.ctypes.data, world.cycle
        last = world.cycle + cycles
        while world.cycle < min(last, timetable.stop_cycle()):
            world.beat, world.steps_left = (
                timetable.clock.beat_at(world.cycle),
                limits.SAOL_CYCLE_STEPS,
            )
            self._stamp_log()
            watches_pedals = self._orchestra.definitions.writes_controllers
            if watches_pedals:
                self._midi.follow_pedals()
            for cue in sorted(timetable.due(world.cycle), key=self._turn):
                self._dispatch(cue)
            self._follow_settempo(world.cycle)
            stop = min(last, timetable.stop_cycle(), timetable.next_cycle())
            if watches_pedals and self._midi.pedalled():
                stop = world.cycle
            world.stop_cycle, self._is_running = max(int(stop), world.cycle + 1), True
            self._machine.run(self._address)
            self._is_running = False
            self._raise_faults()
            self._follow_settempo(world.cycle - 1)
            self._stamp_log()
            for note in self.notes.bury():
                if self._log and note.log_index is not None:
                    self._log.lift(note.log_index)

    def _turn(self, cue: Cue) -> int:
        """Notes start in their instruments' order. A new table goes first, for them to import."""
        if isinstance(line := cue.what, ScoreLine):
            if line.kind == "note":
                return self._ranks[line.name]
            if line.kind == "table" and not self._tables.shared(line.name).exists:
                return -1
        return len(self._ranks)

    def _stamp_log(self) -> None:
        if self._log:
            self._log.time_s = self.world.cycle / self._orchestra.control_rate

    def _raise_faults(self) -> None:
        if self._error:
            raise self._error
        if self.world.is_interrupted:
            raise Interrupted
        if self.world.fault:
            site = self._machine.layout.sites[self.world.fault - 1]
            raise self._fault_at(
                site, Fault("limit" if site.kind == "limit" else "run-time", site.text)
            )

    def _fault_at(self, site: Site, fault: Fault) -> TuneError:
        where = (
            "the global block"
            if site.instrument == "global"
            else f"instrument {quote(site.instrument)}"
        )
        time_s = self.world.cycle / self._orchestra.control_rate
        message = f"in {where}, at {time_s:.3f} s: {fault.message}"
        return self._program.reports[0].refusal(fault.code, message, site.line)

    def _share_clock(self) -> None:
        world, clock = self.world, self.timetable.clock
        world.clock_cycle, world.clock_beat, world.beats_per_cycle = (
            clock.cycle,
            clock.beat,
            clock.beats_per_cycle,
        )
        world.tempo = world.clock_tempo = (
            clock.tempo if self._program.sets_tempo else clock.heard_tempo
        )

    def _follow_settempo(self, cycle: int) -> None:
        if self.world.tempo != self.world.clock_tempo:
            self._set_tempo(cycle, self.world.tempo)

    def _set_tempo(self, cycle: int, tempo: float) -> None:
        clock = self.timetable.clock
        old_beat_s = 60 / clock.heard_tempo
        clock.set_tempo(cycle, min(tempo, limits.MAGNITUDE) if tempo > 1e-6 else 1e-6)
        self._share_clock()
        gained_s = 60 / clock.heard_tempo - old_beat_s
        for note in self.notes.in_order:
            if clock.beat < note.head.end_beat < math.inf:
                note.head.dur += (note.head.end_beat - clock.beat) * gained_s

    def _dispatch(self, cue: Cue) -> None:
        if self.world.cycle >= self.join_cycle and cue.starts_note:
            return
        line = cue.what
        try:
            if cue.kind == "tempo":
                self._set_tempo(self.world.cycle, cue.tempo)
            elif isinstance(line, Event):
                self._midi.take(line, cue.channel or 0)
                if self._bank_notes:
                    own = self._midi.channel((cue.channel or 0) + line.channel)
                    self._bank_notes.take(line, own)
            elif line.kind == "note":
                beats, *values = map(float, line.values)
                channel = None if cue.channel is None else self._midi.channel(cue.channel)
                self._start(
                    self._machine.instruments[line.name],
                    beats,
                    values,
                    channel,
                    line.label,
                    line.line,
                    file=cue.file,
                )
            elif line.kind == "control":
                self._control(line)
            else:
                self._score_table(line)
        except Fault as fault:
            number = line.line if isinstance(line, ScoreLine) else None
            report = self._program.reports[cue.file]
            raise report.refusal(fault.code, fault.message, number) from None

    def _start(
        self,
        code: Code,
        beats: float,
        values: Sequence[float],
        channel: Channel | None = None,
        label: str = "",
        line: int | None = None,
        parent: LiveNote | None = None,
        *,
        is_midi: bool = False,
        file: int = 0,
    ) -> LiveNote:
        """A negative duration has no end. With a `line`, the note is logged."""
        world, unit = self.world, code.unit
        # The second bound keeps the frames of nested i-passes within the thread's stack.
        if len(self._starting) > limits.NESTING or sum(self._starting) > limits.SAOL_INSTRUCTIONS:
            raise Fault(
                "limit",
                f"notes start notes as they start, past the limit of {len(self._starting) - 1}",
            )
        note = self.notes.add(
            code, self._ranks.get(unit.scope.name, 0), channel or self._midi.master, label
        )
        head = note.head
        head.first_cycle = world.cycle + (parent is not None and self._is_late(note, parent))
        head.gain, head.is_midi = unit.voice in self._audible, is_midi
        head.time = world.cycle / self._orchestra.control_rate
        head.end_beat = world.beat + single(beats) if beats >= 0 else math.inf
        head.dur = beats * 60 / self.timetable.clock.heard_tempo if beats >= 0 else -1
        for parameter, value in zip(unit.scope.parameters, values, strict=False):
            note.set(parameter.name, value)
        if self._log and line is not None:
            self._stamp_log()
            note.log_index = self._log.start(unit.scope.name, head.dur, line, file)
        self._starting.append(code.instructions)
        code.init_pass(self._address, note.address, None)
        self._starting.pop()
        self._raise_faults()
        return note

    def _is_late(self, note: LiveNote, parent: LiveNote) -> bool:
        """A note that runs before its parent has missed this cycle."""
        if self._is_running and parent.head.first_cycle > self.world.cycle:
            return True
        return self._has_begun and note.rank < parent.rank

    def press(self, instrument: str, channel: Channel, key: int, velocity: int) -> LiveNote:
        index = self._log.press(instrument, channel, key, velocity) if self._log else None
        code = self._machine.instruments[instrument]
        note = self._start(code, -1, (key, velocity), channel, is_midi=True)
        note.log_index, note.key = index, key
        return note

    def lift(self, note: LiveNote) -> None:
        note.head.is_turned_off = 1
        if self._log and note.log_index is not None:
            self._log.lift(note.log_index)

    def unwritten(self) -> list[LiveNote]:
        """The notes that are past their written end, or have none."""
        endless = (n for n in self.notes.in_order if n.key is None and n.head.end_beat == math.inf)
        return [*self._midi.pedalled(), *(note for note in endless if not note.is_permanent)]

    def cut(self, channel: Channel) -> None:
        for note in self.notes.in_order:
            if note.channel is channel and note.key is not None:
                note.head.is_turned_off = note.head.is_doomed = 1

    def touch(self, channel: Channel, key: int | None, pressure: int) -> None:
        for note in self.notes.in_order:
            if note.channel is channel and key in (None, note.key):
                note.head.MIDItouch = pressure

    def _control(self, line: ScoreLine) -> None:
        value = float(line.values[0])
        if line.label:
            for note in self.notes.in_order:
                if note.label == line.label and line.name in note.code.unit.scope.controls:
                    note.set(line.name, value)
        elif (shared := self._orchestra.definitions.globals.get(line.name)) and not shared.is_table:
            ctypes.c_float.from_buffer(
                self.world.memory, self._machine.layout.global_offsets[line.name]
            ).value = value

    def _score_table(self, line: ScoreLine) -> None:
        table = self._tables.shared(line.name)
        if line.generator == "destroy":
            table.hold(Wavetable(np.zeros(0, np.float32)))
            table.exists = False
            return
        names = [value for value in line.values if isinstance(value, str)]
        arguments: list[float | Wavetable] = [
            single(v) for v in line.values if not isinstance(v, str)
        ]
        if line.generator == "concat":
            arguments += map(self._tables.existing, names)
        self._tables.fill(table, line.generator, arguments, names[0] if names else "")
        # Notes that are playing turn to the new table too.
        for note in self.notes.in_order:
            for copy in note.tables.values():
                if copy.origin == line.name:
                    self._tables.recopy(copy)

    def _serve(self, site_number: int, note_number: int, doubles: Any) -> int | None:
        """Called by compiled code, which cannot carry an exception: it is kept for later."""
        site = self._machine.layout.sites[site_number]
        try:
            try:
                note = self.notes.by_number[note_number]
                return self._answer(site, note, doubles[: site.arguments])
            except Fault as fault:
                raise self._fault_at(site, fault) from None
        except BaseException as error:
            self._error, self.world.fault = self._error or error, site_number + 1
            return None

    def _answer(self, site: Site, note: LiveNote, values: list[float]) -> int | None:
        if site.kind == "send":
            self._start(self._machine.effects[int(site.name)], -1, values).is_permanent = True
            return None
        if site.kind == "printf":
            self._print(site.name, values)
            return None
        if self._bank_notes and site.kind == "sbsynth":
            return self._bank_notes.strike(site, note, values)
        if self._bank_notes and site.kind == "steer":
            self._bank_notes.steer(note, int(values[0]))
            return None
        if site.kind == "instr":
            self._spawn(site, note, values)
            return None
        table: tables.Table | None
        if site.kind == "allocate":
            points, old_address = values
            table = note.tables.get(int(old_address)) or self._tables.new()
            table.clear(points)
        elif site.text in ("share", "copy"):
            if site.name not in self._table_names:
                self._tables.existing(site.name)
            table = self._tables.imported(site.name) if site.text == "copy" else None
        else:
            table = (
                self._tables.shared(site.name)
                if site.kind == "global table"
                else self._tables.new()
            )
            parts = map(tables.at_address, values[1:]) if site.text == "concat" else values[1:]
            self._tables.fill(table, site.text, [values[0], *parts], site.file_name)
        if table and site.kind != "global table":
            note.tables[table.address] = table
        return (table or self._tables.shared(site.name)).address

    def print_to(self, printout: Printout) -> None:
        self._printout = printout
        # A run from a checkpoint that was past the limit prints no more.
        self.world.is_printing |= not self._has_begun

    def _print(self, template: str, values: list[float]) -> None:
        if self._printout:
            self._printout.write(self._run_token, self.world.cycle, template, values)
        self.world.is_printing = bool(self._printout and not self._printout.is_full)

    def _spawn(self, site: Site, parent: LiveNote, values: list[float]) -> None:
        delay, beats, *parameters = values
        if math.isnan(delay) or math.isnan(beats):
            raise Fault("run-time", "the delay or duration of a note is not a number")
        world = self.world
        if world.cycle >= self.join_cycle:
            return
        if delay < world.beats_per_cycle:
            code = self._machine.instruments[site.name]
            self._start(code, beats, parameters, parent.channel, "", site.line, parent)
            return
        if self.timetable.queued_notes >= limits.SAOL_WAITING_NOTES:
            raise Fault(
                "limit", f"more notes wait to start than the limit of {limits.SAOL_WAITING_NOTES:,}"
            )
        line = ScoreLine(
            world.beat + delay, "note", site.name, (beats, *parameters), line=site.line
        )
        self.timetable.add(Cue(line.beat, line, parent.channel.number))
        world.stop_cycle = min(
            world.stop_cycle, max(int(self.timetable.next_cycle()), world.cycle + 1)
        )
