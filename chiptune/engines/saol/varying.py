"""A program at another tempo or pitch, where its orchestra can be trusted to follow."""

from dataclasses import replace

from chiptune.engines.saol.program import Program
from chiptune.engines.saol.timetable import Cue
from chiptune.errors import OptionError
from formats.midi.model import DRUM_CHANNEL, Event

_OF_A_KEY = "note_on", "note_off", "polytouch"


def varied_program(program: Program, tempo: float, transpose: float) -> Program:
    if program.inputs:
        raise OptionError("an input sound is a recording, so its tempo and pitch cannot be changed")
    if transpose:
        if reason := _why_not_transposed(program, transpose):
            raise OptionError(f"this piece cannot be transposed: {reason}")
        program = program._replace(
            cues=[_moved(cue, int(transpose)) for cue in program.cues],
            transposed=program.transposed + int(transpose),
        )
    return program._replace(speed=program.speed * tempo)


def _why_not_transposed(program: Program, semitones: float) -> str | None:
    """Only a MIDI note says what its pitch is."""
    events = [cue.what for cue in program.cues if isinstance(cue.what, Event)]
    notes = [event for event in events if event.type == "note_on"]
    if not notes or any(cue.kind == "note" for cue in program.cues):
        return "only its orchestra knows the pitch of notes that are not MIDI"
    if program.starts_own_notes:
        return "its orchestra starts notes of its own, whose pitch only it knows"
    if semitones != int(semitones):
        return "an orchestra is given MIDI keys, which are whole semitones"
    if not all(0 <= note.number + semitones < 128 for note in notes if _is_pitched(note)):
        return "a note would leave MIDI's 128 keys"
    return None


def _is_pitched(event: Event) -> bool:
    return event.type in _OF_A_KEY and event.channel != DRUM_CHANNEL


def _moved(cue: Cue, semitones: int) -> Cue:
    if isinstance(event := cue.what, Event) and _is_pitched(event):
        return cue._replace(what=replace(event, number=event.number + semitones))
    return cue
