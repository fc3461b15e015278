"""What an engine must supply. Everything after an engine is written against this file alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from chiptune.errors import OptionError
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Diagnostic, refusal
from formats.source import Source


@dataclass(frozen=True, slots=True)
class Note:
    """A note as played. Times are seconds, `duration` is as written, and voices count from 0."""

    start: float
    voice: int
    frequency: float | None
    duration: float
    gain: float
    instrument: str
    line: int | None


class Synthesis(NamedTuple):
    """The options that change how a note sounds."""

    rate: int
    seed: int = 0
    compat: bool = False
    smooth: bool = False


class Loop(NamedTuple):
    """The first pass that all later ones repeat."""

    start_s: float
    end_s: float
    # When the passes before it end, and it too. There is more than one if the first differs.
    pass_ends_s: tuple[float, ...]
    # From this time on, the sound itself repeats: nothing from before the loop still rings.
    settled_s: float
    # Where the same music first starts: before `start_s`, if its first pass differs.
    first_start_s: float
    # False if this is only the main part's loop, and other parts drift against it.
    exact: bool = True

    @property
    def period_s(self) -> float:
        return self.end_s - self.start_s

    def end_of_pass_s(self, loops: int) -> float:
        known = min(loops, len(self.pass_ends_s))
        return self.pass_ends_s[known - 1] + (loops - known) * self.period_s

    def folded_s(self, time_s: float) -> float:
        """The time in the loop's first pass at which the same music is heard."""
        if time_s < self.end_s:
            return time_s
        return self.start_s + (time_s - self.start_s) % self.period_s

    def passes_until(self, time_s: float) -> int:
        """The fewest loops whose last pass ends at or after `time_s`."""
        earlier = sum(end_s < time_s - 1e-9 for end_s in self.pass_ends_s[:-1])
        return 1 + earlier + max(0, math.ceil((time_s - self.end_s) / self.period_s - 1e-9))


class NoteEnvelope(NamedTuple):
    """One note of one instrument, and the stages of its envelopes, for a picture."""

    title: str
    frequency_hz: float
    envelope: Audio
    stages: tuple[tuple[str, float, float], ...]  # name, start and end in seconds


class Timbre(NamedTuple):
    """The General MIDI sound nearest to an instrument: a program, unless it is a drum."""

    program: int = 80
    drum_key: int | None = None


class Transcription(NamedTuple):
    """A tune as plain notes, for writing in another language."""

    notes: list[Note]  # as long and as loud as they are heard
    timbres: dict[str, Timbre]  # by instrument
    end_s: float
    tempos: list[tuple[float, float]]  # from this time on, a beat lasts so many seconds
    meters: list[tuple[float, float]]  # from this time on, a bar holds so many beats
    losses: list[str]  # what is heard, but is not in the notes
    loop_s: tuple[float, float] | None = None


class Performance(ABC):
    """One tune at one `Synthesis`. It holds whatever is worth keeping between passes over it."""

    # If its voices do not add up to the mix, `apart` gives a level for each voice of the tune, for
    # meters, and then the mix of the voices asked for.
    is_additive = True
    # Whether it keeps within full scale by itself, so that no peak need be sought.
    is_limited = False

    @abstractmethod
    def frames(self, loops: int) -> int:
        """The length, with every last note rung out."""

    @abstractmethod
    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, apart: bool
    ) -> Iterator[Audio]:
        """A new array for each of the adjoining `cuts` of frames, shaped (frames, channels).

        With `apart` the shape is (voices, frames, channels), and their sum in order is the mix.
        Samples do not depend on where the cuts fall, nor on where the first begins.
        """


# Adds a voice's frames to a block that starts at the given frame. Blocks come in order.
VoiceWriter = Callable[[Audio, int], None]


class VoiceByVoice(Performance):
    """A performance whose voices sound alone, and can start anywhere."""

    channels = 1

    @abstractmethod
    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter: ...

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, apart: bool
    ) -> Iterator[Audio]:
        writers: list[VoiceWriter] = []
        for cut in cuts:
            writers = writers or [self.writer(voice, loops, cut.start) for voice in voices]
            shape = (len(voices),) * apart + (len(cut), self.channels)
            block = np.zeros(shape, np.float32)
            for index, write in enumerate(writers):
                write(block[index] if apart else block, cut.start)
            yield block


class Engine(ABC):
    """A loaded tune. It never changes, and it pickles."""

    format: str
    text_suffix: str | None = None
    sample_rate = 44100
    channels = 1
    voices: int
    # Whether a new note cuts off the one before it in its voice.
    monophonic = True
    loop: Loop | None = None
    # The original player, if it would clip a sum above full scale.
    clipped_by: str | None = None
    # The options that would do nothing for this tune, and so are refused.
    inapplicable_options: tuple[str, ...] = ("compat",)
    sources: tuple[Source, ...]
    document: object
    diagnostics: tuple[Diagnostic, ...]

    @property
    def path(self) -> str | None:
        return self.sources[0].path

    @property
    def description(self) -> str:
        """What a refusal of one of `inapplicable_options` calls the tune."""
        return f"this tune in the {self.format} format"

    @abstractmethod
    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        """The notes that start from `start_s` up to but not at `end_s`, in playing order."""

    @abstractmethod
    def instruments(self) -> dict[str, str]:
        """Each instrument's name, and its kind in a few words."""

    @abstractmethod
    def perform(self, synthesis: Synthesis) -> Performance: ...

    def text(self) -> str:
        """The document in its own language, if `text_suffix` says that it has one."""
        raise OptionError(f"the {self.format} format is not text; export the tune as .ct instead")

    def tidied(self) -> list[tuple[Source, list[str]]]:
        """Each text file of the piece, with its lines laid out evenly."""
        return []

    def effects(self) -> dict[str, str]:
        """Like `instruments`, for the sound effects that a game could fire."""
        return {}

    def timbre(self, instrument: str) -> Timbre:
        return Timbre()

    def tempos(self, end_s: float) -> list[tuple[float, float]]:
        """As in `Transcription`. Without a beat of its own, a tune is written at 120 a minute."""
        return [(0.0, 0.5)]

    def transcription(self, loops: int) -> Transcription:
        notes = self.heard_notes(loops)
        timbres = {name: self.timbre(name) for name in {note.instrument for note in notes}}
        loop_s = None
        if self.loop:
            end_s = self.loop.end_of_pass_s(loops)
            repeats = loops >= len(self.loop.pass_ends_s)
            loop_s = end_s - self.loop.period_s if repeats else self.loop.first_start_s, end_s
        else:
            end_s = self.perform(Synthesis(self.sample_rate)).frames(1) / self.sample_rate
        return Transcription(notes, timbres, end_s, self.tempos(end_s), [(0.0, 4.0)], [], loop_s)

    def listed_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        notes = list(islice(self.notes(loops, 0, end_s), limits.NOTES_PLAYED + 1))
        if len(notes) > limits.NOTES_PLAYED:
            message = f"the loops hold more than the limit of {limits.NOTES_PLAYED:,} notes"
            raise refusal("limit", message, self.path)
        return notes

    def heard_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        """`notes` from the start, with those that the next note cuts off shortened."""
        notes = self.listed_notes(loops, end_s)
        latest: dict[int, int] = {}
        for index, note in enumerate(notes if self.monophonic else ()):
            if note.voice in latest:
                cut = notes[latest[note.voice]]
                if cut.start + cut.duration > note.start:
                    notes[latest[note.voice]] = replace(cut, duration=note.start - cut.start)
            latest[note.voice] = index
        return notes

    def printed_notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        """Those of `notes` that the tune itself asks to have printed as they play."""
        return iter(())

    def pitches_above(self, limit_hz: float) -> Iterator[tuple[int | None, float]]:
        """The line and the frequency of each written note that goes higher, once for each line."""
        seen: set[int | None] = set()
        for note in self.notes(1, 0, math.inf):
            if note.frequency and note.frequency > limit_hz and note.line not in seen:
                seen.add(note.line)
                yield note.line, note.frequency

    def remarks(self, *, compat: bool) -> Sequence[Diagnostic]:
        """What only a check looks for. `compat` adds what the original player does otherwise."""
        return ()

    def portrait(self, rate: int) -> NoteEnvelope | None:
        """Set only on the tune that `audition` makes."""
        return None

    def audition(self, instrument: str, pitch: str, length_ms: float) -> "Engine | None":
        """A tune of one note of one instrument, or None if the format has no such thing."""
        return None
