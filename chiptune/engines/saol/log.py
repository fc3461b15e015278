"""The list of notes that `Tune.notes` gives, kept as the notes are started."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from chiptune.engines.base import Note, NoteInFile
from chiptune.engines.saol.midi import Channel, Midi
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.timetable import Cue, Timetable
from formats.diagnostics import Report
from formats.midi.model import Event
from formats.pitch import key_to_hz
from formats.saol.checker.orchestra import Orchestra

_SHOWN_PRESETS = 16


class NoteLog:
    """Only a MIDI note has a known pitch: what a score's parameters mean, the orchestra decides."""

    def __init__(self, orchestra: Orchestra) -> None:
        self.notes: list[Note] = []
        self._voices = {name: voice for voice, name in enumerate(orchestra.definitions.instruments)}
        self.time_s = 0.0

    def start(self, instrument: str, duration_s: float, line: int | None, file: int) -> int:
        """A negative duration is one that is not known yet. `file` is as in a `Cue`."""
        length_s = duration_s if duration_s >= 0 else math.inf
        voice = self._voices[instrument]
        self.notes.append(
            NoteInFile(self.time_s, voice, None, length_s, 1.0, instrument, line, file=file)
        )
        return len(self.notes) - 1

    def press(self, instrument: str, channel: Channel, key: int, velocity: int) -> int:
        voice, gain = self._voices[instrument], (velocity / 127) ** 2
        self.notes.append(
            Note(self.time_s, voice, key_to_hz(key), math.inf, gain, instrument, None)
        )
        return len(self.notes) - 1

    def lift(self, note: int) -> None:
        if self.notes[note].duration == math.inf:
            self.notes[note] = replace(
                self.notes[note], duration=self.time_s - self.notes[note].start
            )

    def cut(self, channel: Channel) -> None:
        """A `Note` has ended when its key is lifted."""

    def touch(self, channel: Channel, key: int | None, pressure: int) -> None:
        """Pressure is no part of a `Note`."""

    def closed(self, end_s: float) -> list[Note]:
        self.time_s = end_s
        for index in range(len(self.notes)):
            self.lift(index)
        return sorted(self.notes, key=lambda note: (note.start, note.voice))


def report_unanswered(
    orchestra: Orchestra, cues: Sequence[Cue], report: Report, **place: Any
) -> None:
    """Adds a note if there are MIDI notes, and no instrument plays any of them."""
    midi = sorted((cue for cue in cues if cue.kind == "midi"), key=attrgetter("arrived_s", "beat"))
    if not any(cue.starts_note for cue in midi):
        return
    log = NoteLog(orchestra)
    channels = Midi(orchestra, cues, log)
    wanted = set()
    for cue in midi:
        assert isinstance(cue.what, Event)
        channels.take(cue.what, cue.channel or 0)
        if log.notes:
            return
        if cue.starts_note:
            wanted.add(channels.channel((cue.channel or 0) + cue.what.channel).preset)
    numbers = " ".join(map(str, sorted(wanted)[:_SHOWN_PRESETS]))
    advice = f"write 'preset {numbers}' after an instrument's parameters"
    report.add("unanswered-midi", f"no instrument plays any of the MIDI notes; {advice}", **place)


def written_course(program: Program) -> tuple[int, list[Note]]:
    """The cycles and the notes that the score and MIDI give, with no orchestra run.

    With no `end`, the cycles are those up to the last event.
    """
    rate = program.orchestra.control_rate
    timetable, log = Timetable(program.cues, rate, program.speed), NoteLog(program.orchestra)
    midi, clock, cycle = Midi(program.orchestra, program.cues, log), timetable.clock, 0
    while (due := timetable.next_cycle()) < min(timetable.stop_cycle(), clock.last_allowed_cycle):
        cycle = max(cycle, int(due))
        log.time_s = cycle / rate
        for cue in timetable.due(cycle):
            if cue.kind == "tempo":
                clock.set_tempo(cycle, cue.tempo)
            elif isinstance(cue.what, Event):
                midi.take(cue.what, cue.channel or 0)
            elif cue.kind == "note":
                duration_s = float(cue.what.values[0]) * 60 / clock.heard_tempo
                log.start(cue.what.name, duration_s, cue.what.line, cue.file)
    cycles = int(timetable.stop_cycle() if timetable.end else cycle if timetable.is_empty else due)
    return cycles, log.closed(cycles / rate)
