"""A tune as plain notes, which an engine gives so that it can be written in another language."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from chiptune.engines.base import Engine, Note, Synthesis
from formats.diagnostics import counted, printable

# Times this near differ only by the rounding of sums.
SAME_TIME_S = 1e-6
_LONGEST_NAME = 200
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
    # From each time on, the numerator and the denominator, if the tune gives them.
    time_signatures: Sequence[tuple[float, tuple[int, int]]] = ()
    # Whether a note that is held at the loop's end is let go when the loop jumps back.
    releases_at_jump: bool = False

    def voice_name(self, voice: int) -> str:
        return one_line(self.voice_names[voice]) if self.voice_names else f"voice {voice + 1}"

    def without_outro(self) -> "Transcription":
        """For a language whose loops never end."""
        if not self.loop_s:
            return self
        end_s, losses = self.loop_s[1], [*self.losses]
        notes = [note for note in self.notes if note.start < end_s - SAME_TIME_S]
        if outro := len(self.notes) - len(notes):
            losses.append(f"{counted(outro, 'note')} left out: what follows the loop never plays")
        if self.releases_at_jump:
            notes = [replace(n, duration=min(n.duration, end_s - n.start)) for n in notes]
        markers = [marker for marker in self.markers if marker[0] < end_s - SAME_TIME_S]
        return self._replace(notes=notes, losses=losses, markers=markers)


def one_line(name: str) -> str:
    """A name from a tune, made fit to stand in a comment."""
    return printable(name[:_LONGEST_NAME]).strip()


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
