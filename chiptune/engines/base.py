"""What an engine must supply. Everything after an engine is written against this file alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import islice
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from chiptune.scene import Steering
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Diagnostic, refusal
from formats.source import Source


@dataclass(frozen=True, slots=True)
class Note:
    """A note as played, from `Tune.notes`.

    start       seconds from the start of the tune
    voice       counted from 0
    frequency   in Hz; None where the pitch is unknown, as in a SASL score
    duration    seconds, as written; the next note may cut it short
    gain        a linear factor
    instrument  its name
    line        where it is written, from 1; None in a binary file
    column      where its cell or command starts in that line, from 1
    end_column  just past its end
    """

    start: float
    voice: int
    frequency: float | None
    duration: float
    gain: float
    instrument: str
    line: int | None
    column: int | None = field(default=None, compare=False)
    end_column: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class NoteInFile(Note):
    """A note of a piece that may have several text files. `file` is an index of its `sources`."""

    file: int = field(compare=False)

    def public(self) -> Note:
        return Note(*(getattr(self, own.name) for own in fields(Note)))


def code_columns(line: str, comment_mark: str) -> tuple[int, int]:
    """The column and end column of a line without its comment, and the blanks and braces around."""
    code = line.partition(comment_mark)[0].rstrip(" \t{}")
    return len(code) - len(code.lstrip(" \t{}")) + 1, len(code) + 1


class Choice(NamedTuple):
    """The voices that a player was told to play, and where in the tune it was."""

    time_s: float
    voices: tuple[int, ...]


# In order of time. The first is at 0.
Mutes = tuple[Choice, ...]


class Synthesis(NamedTuple):
    """The options that change how a note sounds."""

    rate: int
    seed: int = 0
    compat: bool = False
    smooth: bool = False
    dry: bool = False
    # How a player came to its voices. A performance with no stems need then not go back to the
    # start, as if the others had never sounded.
    mutes: Mutes = ()
    # Where a tune that is `too_long` is taken to end.
    end_s: float | None = None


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
    # True if it repeats only when asked to, so that by default the tune ends.
    is_optional: bool = False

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


class Block(NamedTuple):
    """A stretch of sound. Only a player needs the stems and levels, so they are empty unless asked.

    The stems add up to the mix. A performance without `has_stems` gives none.
    """

    mix: Audio  # (frames, channels)
    stems: Audio  # (voices, frames, channels)
    levels: Audio  # (voices,): the peak of each

    @classmethod
    def of_mix(cls, mix: Audio) -> "Block":
        return cls(mix, np.empty((0, *mix.shape), np.float32), np.empty(0, np.float32))

    @classmethod
    def of_stems(cls, stems: Audio) -> "Block":
        # Summed one by one, as without stems, so that playback equals export to the bit.
        mix = np.zeros(stems.shape[1:], np.float32)
        for stem in stems:
            mix += stem
        return cls(mix, stems, np.abs(stems).max(axis=(1, 2), initial=0))

    def cut(self, frames: slice) -> "Block":
        return Block(self.mix[frames], self.stems[:, frames], self.levels)


class Performance(ABC):
    """One tune at one `Synthesis`. It holds whatever is worth keeping between passes over it."""

    # False where voices act on one another, so that muting one means rendering again.
    has_stems = True
    # Whether it keeps within full scale by itself, so that no peak need be sought.
    is_limited = False

    @abstractmethod
    def frames(self, loops: int) -> int:
        """The length, with every last note rung out."""

    @abstractmethod
    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        """The sound of `voices`, in new arrays, for each of the adjoining `cuts` of frames.

        `by_voice` asks for the stems and levels. Samples do not depend on where the cuts fall, nor
        on where the first begins.
        """

    def ring_out(self, loops: int | None, frame: int) -> "Performance | None":
        """The sound if no note started from `frame` on, or None if that cannot be had.

        It has the same frame numbers, is played with `loops=1`, and is exact from `frame` on.
        """
        return None

    def steered(self, steering: Steering) -> "Performance":
        """The same, but following a player's scene. Its blocks stop where the sound then ends."""
        return self

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        """What the tune printed while `blocks` made these frames, each line with its frame."""
        return []


# Adds a voice's frames to an array that starts at the given frame. The arrays come in order.
VoiceWriter = Callable[[Audio, int], None]


class VoiceByVoice(Performance):
    """A performance whose voices sound alone, and can start anywhere."""

    channels = 1

    @abstractmethod
    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter: ...

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        writers: list[VoiceWriter] = []
        for cut in cuts:
            writers = writers or [self.writer(voice, loops, cut.start) for voice in voices]
            if by_voice:
                stems = np.zeros((len(voices), len(cut), self.channels), np.float32)
                for write, stem in zip(writers, stems, strict=True):
                    write(stem, cut.start)
                yield Block.of_stems(stems)
            else:
                mix = np.zeros((len(cut), self.channels), np.float32)
                for write in writers:
                    write(mix, cut.start)
                yield Block.of_mix(mix)


class Engine(ABC):
    """A loaded tune: its facts, its notes and its sound. It never changes, and it pickles.

    What only some formats can do is a protocol, beside the code that uses it.
    """

    format: str
    sample_rate = 44100
    channels = 1
    voices: int
    loop: Loop | None = None
    # Each option that would do nothing for this tune, and what to call the tune in refusing it.
    inapplicable_options: Mapping[str, str] = MappingProxyType({})
    sources: tuple[Source, ...]
    document: object
    diagnostics: tuple[Diagnostic, ...]
    # If its written end is past the limit of length: the error for playing it with no `end`.
    too_long: Diagnostic | None = None

    @property
    def path(self) -> str | None:
        return self.sources[0].path

    @property
    def title(self) -> str:
        return Path(self.path or "").name

    @property
    def voice_names(self) -> Sequence[str]:
        return [f"voice {voice + 1}" for voice in range(self.voices)]

    @abstractmethod
    def instruments(self) -> dict[str, str]:
        """Each instrument's name, and its kind in a few words."""

    @abstractmethod
    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        """The notes that start from `start_s` up to but not at `end_s`, in playing order."""

    def heard_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        """The notes from the start, each as long as it is heard and not as it is written."""
        return listed_notes(self, loops, end_s)

    @abstractmethod
    def perform(self, synthesis: Synthesis) -> Performance: ...


def listed_notes(engine: Engine, loops: int | None, end_s: float = math.inf) -> list[Note]:
    notes = list(islice(engine.notes(loops, 0, end_s), limits.NOTES_PLAYED + 1))
    if len(notes) > limits.NOTES_PLAYED:
        message = f"the loops hold more than the limit of {limits.NOTES_PLAYED:,} notes"
        raise refusal("limit", message, engine.path)
    return notes


def passes_asked(engine: Engine, loops: float | None) -> int | None:
    """How many times the option `loops` plays the engine's loop; None is for ever."""
    if engine.loop is None or (loops is None and engine.loop.is_optional):
        return 1
    return None if loops is None or loops == math.inf else int(loops)


def inapplicable(format: str, *options: str, detail: str = "") -> dict[str, str]:
    """For `Engine.inapplicable_options`."""
    return dict.fromkeys(options, f"this tune in the {format} format{detail}")
