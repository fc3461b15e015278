"""Starts and steers notes between runs of the compiled cycles."""

import ctypes
import math
from collections.abc import Collection, Sequence

import numpy as np

from chiptune.engines.saol import tables
from chiptune.engines.saol.log import NoteLog
from chiptune.engines.saol.machine import Code, Machine
from chiptune.engines.saol.memory import Site, World, address_of
from chiptune.engines.saol.midi import Channel, Midi
from chiptune.engines.saol.notes import LiveNote, LiveNotes
from chiptune.engines.saol.printout import Printout
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.scenery import write_scene
from chiptune.engines.saol.services import Services
from chiptune.engines.saol.timetable import Cue, Timetable, single
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Fault, refusal
from formats.midi.model import Event
from formats.saol.checker.ordering import STARTUP
from formats.saol.model import ScoreLine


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
        write_scene(world, program.scene)
        world.tuning, world.random = 440, (seed + 1) * 0x9E3779B97F4A7C15 % 2**64
        self._tables = tables.Tables(self.budget, program, seed)
        self.timetable = Timetable(program.cues, orchestra.control_rate, program.speed)
        # `gettempo` gives the tempo as heard, unless that could come back through `settempo`.
        world.hidden_speed = program.speed if program.sets_tempo else 1.0
        self.notes = LiveNotes(world, self.budget)
        self._midi = Midi(orchestra, program.cues, self)
        self._bank_notes = None
        if program.banks:
            from chiptune.engines.saol.bank_notes import BankNotes

            self._bank_notes = BankNotes(program, machine, self.notes, self._midi, self.budget)
        self._services = Services(program, machine, self, self._tables, self._bank_notes)
        # The size, in instructions, of each instrument whose i-pass is under way.
        self._starting: list[int] = []
        self._has_begun = self._is_running = False
        self._share_clock()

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
            world.beat = timetable.clock.beat_at(world.cycle)
            world.steps_left = limits.SAOL_CYCLE_STEPS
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
            self._services.raise_faults()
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

    def _share_clock(self) -> None:
        world, clock = self.world, self.timetable.clock
        world.clock_cycle, world.clock_beat = clock.cycle, clock.beat
        world.beats_per_cycle = clock.beats_per_cycle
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
                held = (table for note in self.notes.in_order for table in note.tables.values())
                self._tables.follow(line, held)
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
        is_late = parent is not None and self._is_late(note, parent)
        head.first_cycle = world.cycle + 1 if is_late else world.cycle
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
        self._services.raise_faults()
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

    def print_to(self, printout: Printout) -> None:
        self._services.printout = printout
        # A run from a checkpoint that was past the limit prints no more.
        self.world.is_printing |= not self._has_begun

    def start_effect(self, number: int, values: Sequence[float]) -> None:
        self._start(self._machine.effects[number], -1, values).is_permanent = True

    def spawn(self, site: Site, parent: LiveNote, values: Sequence[float]) -> None:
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
