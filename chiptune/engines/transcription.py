"""A tune as plain notes, which an engine gives so that it can be written in another language."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from chiptune.engines.base import Engine, Note, Synthesis

# From each time on, a beat lasts so many seconds.
Tempos = list[tuple[float, float]]


class Timbre(NamedTuple):
    """The General MIDI sound nearest to an instrument: a program, unless it is a drum."""

    program: int = 80
    drum_key: int | None = None


class Transcription(NamedTuple):
    notes: list[Note]  # as long and as loud as they are heard
    timbres: dict[str, Timbre]  # by instrument
    end_s: float
    tempos: Tempos
    meters: list[tuple[float, float]]  # from each time on, a bar holds so many beats
    losses: list[str]  # what is heard, but is not in the notes
    # Notes that start from its end on are played only after the last pass.
    loop_s: tuple[float, float] | None = None
    title: str = ""
    voice_names: Sequence[str] = ()
    markers: Sequence[tuple[float, str]] = ()  # a time and a name


def transcribe(
    engine: Engine, loops: int, timbre_of: Callable[[str], Timbre], losses: list[str]
) -> Transcription:
    """The notes as heard, in bars of four beats at 120 a minute."""
    notes, loop, loop_s = engine.heard_notes(loops), engine.loop, None
    timbres = {name: timbre_of(name) for name in {note.instrument for note in notes}}
    if loop:
        end_s = loop.end_of_pass_s(loops)
        repeats = loops >= len(loop.pass_ends_s)
        loop_s = end_s - loop.period_s if repeats else loop.first_start_s, end_s
    else:
        end_s = engine.perform(Synthesis(engine.sample_rate)).frames(1) / engine.sample_rate
    tempos, meters = [(0.0, 0.5)], [(0.0, 4.0)]
    return Transcription(
        notes, timbres, end_s, tempos, meters, losses, loop_s, engine.title, engine.voice_names
    )
