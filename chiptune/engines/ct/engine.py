"""A loaded .ct tune."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from chiptune.engines.base import Engine, Loop, Note, Performance, Synthesis, listed_notes
from chiptune.engines.ct.labels import Labels
from chiptune.engines.ct.sounds import Cells
from chiptune.engines.ct.timeline import Timeline, Track
from chiptune.engines.ct.voices import CtPerformance
from chiptune.engines.form import Form, Marker
from chiptune.engines.transcription import Timbre, Transcription, transcribe
from chiptune.errors import OptionError
from chiptune.options import LoadOptions
from chiptune.synth.envelope import NoteEnvelope
from formats import limits
from formats.ct import advice, grammar, model
from formats.ct.program import Passage
from formats.ct.score import Score
from formats.diagnostics import Diagnostic, refusal
from formats.source import Source

_SHORTEST_LOOP_S = 1 / limits.LOWEST_SAMPLE_RATE / 2


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    if len(sources) > 1:
        raise refusal("not-a-tune", "a .ct tune is one file, with no companions", sources[1].path)
    return CtEngine(Score(sources[0]))


def write(document: object) -> str | None:
    """The text of a document of this format; None for any other object."""
    from formats.ct import writer

    return writer.dumps(document) if isinstance(document, model.Document) else None


class CtEngine(Engine):
    format = "ct"
    text_suffix = ".ct"
    clipping_player = "8Beat"
    aliases = True

    def __init__(self, score: Score, parts: tuple[Timeline, Cells] | None = None) -> None:
        """`parts` are given for a tune that is made from another."""
        if parts is None:
            advice.note_the_unused(score)
        self.score = score
        self.sources = (score.source,)
        self.document = score.document_as_played()
        self.diagnostics = score.report.diagnostics
        self.voices = score.voices
        self._timeline, self.cells = parts or (Timeline(score), Cells(score))
        if self._timeline.pass_ends_s:
            start_s, end_s = self._timeline.loop_start_s, self._timeline.end_s
            if end_s - start_s < _SHORTEST_LOOP_S:
                message = "the endless loop is under half a millisecond, so it takes no time"
                raise refusal("empty-loop", message, self.path, score.rows[-1].line, 1)
            pass_ends_s, first_start_s = self._timeline.pass_ends_s, self._timeline.first_pass_s
            self.loop = Loop(start_s, end_s, tuple(pass_ends_s), self._settled_s(), first_start_s)

    def _settled_s(self) -> float:
        """When the notes that ring into the loop, from above or from its own end, have stopped."""
        timeline = self._timeline
        start_s, period_s = timeline.loop_start_s, timeline.end_s - timeline.loop_start_s
        settled_s = start_s
        for track in timeline.voices:
            starts_s, written, _ = track.played
            first = int(np.searchsorted(starts_s, start_s))
            in_loop = first < len(starts_s)
            ringing = [(first - 1, 0.0)] if first else []
            if in_loop:
                ringing.append((-1, period_s))
            for index, earlier_s in ringing:
                cell = timeline.note_cells[written[index]]
                length_s = self.cells.stretches[cell] * self.cells.durations_s[cell]
                end_s = starts_s[index] - earlier_s + length_s
                settled_s = max(settled_s, min(end_s, starts_s[first] if in_loop else math.inf))
        return float(settled_s)

    def form(self) -> Form:
        return self._form

    @cached_property
    def _form(self) -> Form:
        timeline = self._timeline
        return Form(
            self.loop.end_of_pass_s(1) if self.loop else timeline.end_s,
            timeline.tempos_until(timeline.end_s),
            markers=Labels(self.score, timeline).passings(),
        )

    def steps(self) -> list[tuple[float, float]]:
        return self._timeline.steps_until(self._timeline.end_s)

    def markers(self) -> list[Marker]:
        return [*self._markers]

    @cached_property
    def _markers(self) -> list[Marker]:
        return Labels(self.score, self._timeline).markers()

    def section(self, name: str) -> Engine:
        score = self.score.starting_at(name)
        timeline = Timeline(score)
        if self.cells.tempo != 1:
            _check_length(timeline, self.cells.tempo)
            timeline = timeline.at_tempo(self.cells.tempo)
        return CtEngine(score, (timeline, self.cells))

    def varied(self, tempo: float, transpose: float) -> Engine:
        _check_length(self._timeline, tempo)
        if (overall := self.cells.tempo * tempo) < 1:
            seconds, work = self.cells.most_written
            for what, amount, limit, unit in (
                ("a note lasts", seconds, limits.NOTE_SECONDS, "s"),
                ("a note takes", work, limits.NOTE_PART_SECONDS, "part-seconds"),
                (
                    "the notes take",
                    self.score.work_part_seconds,
                    limits.TUNE_PART_SECONDS,
                    "part-seconds",
                ),
            ):
                if amount / overall > limit:
                    message = f"{what} more than the limit of {limit:,} {unit}"
                    raise OptionError(f"at tempo {tempo:g} {message}")
        parts = self._timeline.at_tempo(tempo), self.cells.varied(tempo, transpose)
        return type(self)(self.score, parts)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        return self._notes(self._timeline.notes, loops, start_s, end_s)

    def heard_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        """A voice's next note cuts off the one before it."""
        notes = listed_notes(self, loops, end_s)
        latest: dict[int, int] = {}
        for index, note in enumerate(notes):
            if note.voice in latest:
                cut = notes[latest[note.voice]]
                if cut.start + cut.duration > note.start:
                    notes[latest[note.voice]] = replace(cut, duration=note.start - cut.start)
            latest[note.voice] = index
        return notes

    def printed_notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        if self._printed is None:
            return iter(())
        return self._notes(self._printed, loops, start_s, end_s)

    @cached_property
    def _printed(self) -> Track | None:
        printed_rows = np.zeros(len(self.score.rows), bool)
        for step in self.score.program.steps:
            if isinstance(step, Passage) and step.printed:
                printed_rows[step.first_row : step.first_row + step.rows] = True
        if not printed_rows.any():
            return None
        notes = self._timeline.notes
        return notes.only(printed_rows[self._timeline.note_rows[notes.played.written]])

    def _notes(
        self, track: Track, loops: int | None, start_s: float, end_s: float
    ) -> Iterator[Note]:
        timeline, stop = self._timeline, track.count(loops)
        if end_s < math.inf:
            stop = min(stop, track.number_at(end_s))
        for starts_s, written, volumes in track.batches(track.number_at(start_s), stop):
            for start, volume, voice, cell, row in zip(
                starts_s.tolist(),
                volumes.tolist(),
                timeline.note_voices[written].tolist(),
                timeline.note_cells[written].tolist(),
                timeline.note_rows[written].tolist(),
                strict=True,
            ):
                name, pitch_hz, duration_ms, *_ = self.cells.sound(cell)
                gain, line = volume * float(self.cells.gains[cell]), self.score.rows[row].line
                assert line is not None
                columns = _cell_spans(self.score.source.lines[line - 1])[voice]
                yield Note(start, voice, pitch_hz, duration_ms / 1000, gain, name, line, *columns)

    @cached_property
    def voice_names(self) -> list[str]:
        """The instrument that each column is most often written with."""
        timeline, names = self._timeline, [*super().voice_names]
        for voice in range(self.voices):
            cells = np.bincount(timeline.note_cells[timeline.note_voices == voice])
            counts = Counter[str]()
            for cell in np.flatnonzero(cells).tolist():
                counts[self.cells.sound(cell).instrument] += int(cells[cell])
            names[voice] = max(counts, key=counts.__getitem__, default=names[voice])
        return names

    def instruments(self) -> dict[str, str]:
        defined = self.score.definitions.instruments.exact
        return {name: _kind(instrument.source) for name, instrument in defined.items()}

    def _timbre(self, instrument: str) -> Timbre:
        from instruments_lib import general_midi

        match source := self.score.definitions.instruments[instrument].source:
            case model.Library(name=name) if name in general_midi.KEY_OF_DRUM:
                return Timbre(drum_key=general_midi.KEY_OF_DRUM[name])
            case model.Library(name=name) | model.Oscillator(waveform=name):
                return Timbre(general_midi.PROGRAM_OF_SOUND[name])
            case model.RingMod():
                return Timbre(general_midi.RING_MOD_PROGRAM)
            case model.Convolution():
                return Timbre(general_midi.CONVOLUTION_PROGRAM)
        # A sum keeps its pitch even if its heaviest part is a drum.
        return Timbre(self._timbre(max(source.parts, key=lambda part: abs(part[0]))[1]).program)

    def transcription(self, loops: int) -> Transcription:
        plain = transcribe(self, loops, self._timbre, [])
        return plain._replace(tempos=self._timeline.tempos_until(plain.end_s))

    def perform(self, synthesis: Synthesis) -> Performance:
        performance = CtPerformance(self._timeline, self.loop, self.cells, synthesis)
        if performance.lengths.max(initial=0) > limits.NOTE_FRAMES:
            limit = f"the limit of {limits.NOTE_FRAMES:,} frames"
            message = f"at {synthesis.rate} Hz the longest note is past {limit}; use a lower rate"
            raise refusal("limit", message, self.path)
        if performance.holds_more_than(limits.HELD_FRAMES):
            limit = f"the limit of {limits.HELD_FRAMES:,} frames"
            message = f"at {synthesis.rate} Hz the voices' longest notes together are past {limit}"
            raise refusal("limit", message, self.path)
        return performance

    def text(self) -> str:
        if self.cells.tempo != 1 or self.cells.transpose:
            raise OptionError("the text would not keep the tempo or the transposition")
        text = write(self.document)
        assert text is not None
        return text

    def tidied(self) -> list[tuple[Source, list[str]]]:
        from formats.ct.tidy import tidy

        return [(self.score.source, tidy(self.score.source.lines, self.score.document))]

    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        from formats.ct.compat import differences
        from formats.ct.inaudible import inaudible_notes

        found = inaudible_notes(self.score, self.sample_rate)
        return found + differences(self.score) if compat else found

    def audition(self, instrument: str, pitch: str, length_ms: float) -> Engine:
        return audition(self.score, instrument, pitch, length_ms)


class _Audition(CtEngine):
    def envelope(self, rate: int) -> NoteEnvelope:
        from chiptune.engines.ct.audition import envelope_of_note

        sound = self.cells.sound(0)
        kind = self.instruments()[sound.instrument]
        return envelope_of_note(self.score, sound, kind, int(self.cells.frames(rate)[0]), rate)


def audition(score: Score | None, instrument: str, pitch: str, length_ms: float) -> Engine:
    """One note of the score's instrument; failing that, of the library's."""
    from chiptune.engines.ct.audition import score_of_note

    return _Audition(score_of_note(score, instrument, pitch, length_ms))


@lru_cache(maxsize=1024)
def _cell_spans(row: str) -> list[tuple[int, int]]:
    """The column of each cell, and that just past it."""
    code, _ = grammar.split_comment(row)
    spans, at = [], code.upper().find("TAB") + len("TAB")
    for cell in map(str.strip, grammar.split_cells(code)):
        start = code.index(cell, at)
        at = start + len(cell)
        spans.append((start + 1, at + 1))
    return spans


def _check_length(timeline: Timeline, tempo: float) -> None:
    if timeline.end_s / tempo > limits.TUNE_SECONDS:
        limit = f"the limit of {limits.TUNE_SECONDS // 3600} hours"
        raise OptionError(f"at tempo {tempo:g} the tune plays for more than {limit}")
    if timeline.pass_ends_s and (timeline.end_s - timeline.loop_start_s) / tempo < _SHORTEST_LOOP_S:
        raise OptionError(f"at tempo {tempo:g} the endless loop is under half a millisecond")


def _kind(source: model.InstrumentSource) -> str:
    match source:
        case model.Oscillator():
            return f"oscillator {source.waveform}"
        case model.Library():
            return f"library {source.name}"
        case model.RingMod():
            return f"ring mod of {source.a} and {source.b}"
        case model.Convolution():
            return f"convolution of {source.a} and {source.b}"
        case model.WeightedSum():
            return f"weighted sum of {', '.join(model.part_names(source))}"
