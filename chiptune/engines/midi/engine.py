"""A loaded MIDI song. A voice is a channel that has notes."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING, Self

from chiptune.engines.base import Engine, Loop, Note, Performance, Synthesis, inapplicable
from chiptune.engines.form import Form, Marker
from chiptune.engines.midi.course import Course
from chiptune.engines.midi.form import form_along, markers_along
from chiptune.engines.midi.passes import Pass, Passes
from chiptune.engines.transcription import Transcription
from chiptune.errors import MissingExtraError
from chiptune.options import LoadOptions
from formats.diagnostics import Report, TuneError
from formats.midi import text
from formats.midi.arrangement import Arrangement
from formats.midi.channels import Channel, Excerpt
from formats.midi.keys import KeyPress
from formats.midi.model import Song
from formats.midi.reader import MidiFile, read_file
from formats.pitch import key_to_hz
from formats.soundbank.rmid import embedded_bank
from formats.source import Source

if TYPE_CHECKING:
    from formats.soundbank.model import Bank

_OF_BANKS = "missing-preset", "lost-sample"


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    report = Report(sources[0].path)
    file = read_file(sources[0].data, report)
    banks = [read_bank(source) for source in sources[1:]]
    engine = _with_own_bank(file.song, report, sources, banks)
    engine = engine or MidiEngine(file.song, report, sources, banks)
    engine.midi_files = [file]
    return engine


def _with_own_bank(
    song: Song, report: Report, sources: Sequence[Source], banks: list["Bank"]
) -> "MidiEngine | None":
    """An RMID file's song is sound whatever its bank is like, so the bank's faults are notes."""
    try:
        if not (own := embedded_bank(sources[0].data, sources[0].path)):
            return None
        from chiptune.native.jit import llvm

        llvm("playing it", extra="banks")
        engine = MidiEngine(song, deepcopy(report), sources, [own, *banks])
    except (TuneError, MissingExtraError) as error:
        cause = error.diagnostics[0].message if isinstance(error, TuneError) else error
        report.add("unused-bank", f"the file's own bank is left out: {cause}", offset=0)
        return None
    if not banks:
        engine.inapplicable_options = inapplicable(engine.format, "compat")
    engine.diagnostics = tuple(
        replace(found, severity="note") if found.code in _OF_BANKS else found
        for found in engine.diagnostics
    )
    return engine


def read_bank(source: Source) -> "Bank":
    from formats.soundbank import reader

    return reader.read_source(source)


class MidiEngine(Engine):
    format = "midi"
    channels = 2
    aliases = True
    midi_files: Sequence[MidiFile] = ()
    is_as_written = True

    def __init__(
        self, song: Song, report: Report, sources: Sequence[Source], banks: Sequence["Bank"] = ()
    ) -> None:
        self.document, self.sources, self.banks = song, tuple(sources), tuple(banks)
        self._song = song
        self.arrangement = Arrangement(song, report, max(0, len(sources[0].data) - 1))
        self.voices = len(self.parts)
        self._allocation = None
        self.inapplicable_options = inapplicable(self.format, "compat")
        if banks:
            from chiptune.engines.midi.sampler.allocation import VoiceAllocation

            self._allocation = VoiceAllocation(self.parts, banks, report)
            detail = ", played through a sample bank"
            self.inapplicable_options = inapplicable(self.format, "compat", "smooth", detail=detail)
        self._start_at(0.0)
        self.diagnostics = report.diagnostics

    @property
    def parts(self) -> list[Channel]:
        return self.arrangement.parts

    def _start_at(self, start_s: float) -> None:
        loop_s = self.arrangement.loop_s
        self._course = Course(start_s, loop_s if loop_s and start_s < loop_s[1] else None)
        self.loop = self._loop(*self._course.loop_s) if self._course.loop_s else None

    def _loop(self, start_s: float, end_s: float) -> Loop:
        """The sound settles once the intro has died away, and what rings over the jump is there."""

        def rung_out_s(span: Excerpt) -> float:
            return self._excerpt(Synthesis(self.sample_rate), span).frames(1) / self.sample_rate

        course = self._course
        ringing_s = rung_out_s(Excerpt(start_s, end_s, end_s)) - end_s
        if course.starts_inside_loop:
            return course.loop(end_s + ringing_s + course.shift_s(1))
        intro_s = rung_out_s(Excerpt(course.start_s, start_s, end_s))
        return course.loop(max(intro_s, start_s + ringing_s) + course.shift_s(0))

    def _copy(self) -> Self:
        other = copy(self)
        other.is_as_written = False
        for cached in ("lyrics", "_form", "_written_notes"):
            vars(other).pop(cached, None)
        return other

    def section(self, name: str) -> Self:
        other = self._copy()
        other._start_at(next(t for t, found in text.markers(self.arrangement) if found == name))
        return other

    def varied(self, tempo: float, transpose: float) -> Self:
        other = self._copy()
        other.arrangement = self.arrangement.varied(tempo, transpose)
        other._allocation = self._allocation and self._allocation.varied(tempo, transpose)
        other._start_at(self._course.start_s / tempo)
        return other

    def markers(self) -> list[Marker]:
        return markers_along(self.arrangement, self._course)

    def form(self) -> Form:
        return self._form

    @cached_property
    def _form(self) -> Form:
        return form_along(self.arrangement, self._course)

    @property
    def title(self) -> str:
        return text.title(self._song, self.arrangement) or super().title

    @cached_property
    def voice_names(self) -> list[str]:
        names = text.part_names(self._song, self.arrangement)
        firsts = (part.presses[0] for part in self.parts)
        return [
            name or ("Drums" if press.patch.is_drums else self._instrument(press))
            for name, press in zip(names, firsts, strict=True)
        ]

    @cached_property
    def lyrics(self) -> list[text.Line]:
        """In a section that starts inside the loop, the loop's earlier words are before time 0."""
        start_s, loop_s = self._course
        first_s = min(start_s, loop_s[0]) if loop_s else start_s
        lines = (
            [(time_s - start_s, sung) for time_s, sung in line if time_s >= first_s]
            for line in text.lyrics(self.arrangement)
        )
        return [line for line in lines if any(sung.strip() for _, sung in line)]

    def _instrument(self, press: KeyPress) -> str:
        if self._allocation:
            return self._allocation.preset_names[press.patch]
        from chiptune.engines.midi.transcribing import name_of

        return name_of(press)

    def instruments(self) -> dict[str, str]:
        if self._allocation:
            return self._allocation.preset_kinds
        from chiptune.engines.midi.transcribing import kind_of, name_of

        return {name_of(press): kind_of(press) for part in self.parts for press in part.presses}

    @cached_property
    def _written_notes(self) -> list[Note]:
        notes = (
            Note(
                start=press.start_s,
                voice=voice,
                frequency=key_to_hz(press.key if press.patch.is_drums else part.tuned_key(press)),
                duration=press.off_s - press.start_s,
                gain=press.gain,
                instrument=self._instrument(press),
                line=None,
            )
            for voice, part in enumerate(self.parts)
            for press in part.presses
        )
        return sorted(notes, key=attrgetter("start"))

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        course, written = self._course, self._written_notes
        for number in course.pass_numbers(loops, course.start_s + start_s):
            span, shift_s = course.excerpt(number, loops), course.shift_s(number)
            if span.start_s + shift_s >= end_s:
                return
            edges_s = max(span.start_s, start_s - shift_s), min(span.stop_s, end_s - shift_s)
            first, stop = (bisect_left(written, edge, key=attrgetter("start")) for edge in edges_s)
            for note in written[first:stop]:
                duration = min(note.duration, span.end_s - note.start)
                is_unchanged = not shift_s and duration == note.duration
                yield (
                    note
                    if is_unchanged
                    else replace(note, start=note.start + shift_s, duration=duration)
                )

    def perform(self, synthesis: Synthesis) -> Performance:
        return Passes(partial(self._excerpt, synthesis), self._course, synthesis.rate)

    def _excerpt(self, synthesis: Synthesis, span: Excerpt) -> Pass:
        parts = [part.excerpt(span) for part in self.parts]
        end_s = min(span.stop_s, self.arrangement.end_s)
        if self._allocation:
            from chiptune.engines.midi.sampler.performance import SamplerPerformance

            return SamplerPerformance(self._allocation, parts, span, end_s, synthesis)
        from chiptune.engines.midi.chip import ChipPerformance

        return ChipPerformance(parts, end_s, synthesis)

    def transcription(self, loops: int) -> Transcription:
        from chiptune.engines.midi.transcribing import transcribe

        plain = transcribe(self.arrangement, self._course, loops, self.path)
        if self.banks:
            plain.losses.append("the sample bank's sounds are left out")
        return plain._replace(title=self.title, voice_names=self.voice_names)
