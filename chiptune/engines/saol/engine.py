"""A loaded Structured Audio piece. A voice is an instrument."""

import pickle
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

from chiptune.engines.base import (
    Engine,
    Note,
    NoteInFile,
    Performance,
    Synthesis,
    code_columns,
    inapplicable,
)
from chiptune.engines.form import Form
from chiptune.engines.hosting import InputSound
from chiptune.engines.saol.banks import banks_for
from chiptune.engines.saol.checkpoints import Checkpoints
from chiptune.engines.saol.files import Files, read_sound
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.inputs import (
    OverLoopingInput,
    RecordedSound,
    checked_orchestra,
    layout_of,
)
from chiptune.engines.saol.log import report_unanswered, written_course
from chiptune.engines.saol.machine import Machine
from chiptune.engines.saol.performance import SaolPerformance
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.reading import Reading, Texts
from chiptune.engines.saol.remembering import remember
from chiptune.engines.saol.running import TOO_LONG
from chiptune.engines.saol.timetable import Cue, cues_of_song
from chiptune.engines.saol.varying import varied_program
from chiptune.engines.saol.worker import interruptibly, with_deep_stack
from chiptune.engines.transcription import Timbre, Transcription, transcribe
from chiptune.errors import OptionError, import_extra
from chiptune.options import LoadOptions
from chiptune.scene import DEFAULTS, Scene
from formats import limits
from formats.diagnostics import Diagnostic, Fault, Report, TuneError, own_line
from formats.midi.reader import MidiFile, read_file
from formats.saol import model
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import INPUT_BUS
from formats.source import Source


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    try:
        return with_deep_stack(lambda: _loaded(sources))
    except ModuleNotFoundError as error:
        if error.name == "pcpp":
            import_extra("pcpp", extra="saol", purpose="a text with #define or #include")
        raise
    except TuneError as error:
        # A file that is missing is the likely cause of the other errors, so it is shown as one.
        raise TuneError(
            [
                replace(found, severity="error") if found.code == "skipped-include" else found
                for found in error.diagnostics
            ]
        ) from None


def _loaded(sources: Sequence[Source]) -> Engine:
    files = Files(sources)
    texts = Texts(files)
    elements = texts.reading.orchestra
    scores = dict(zip(files.scores, texts.reading.scores, strict=True))
    reports = dict(zip((files.orchestra, *files.scores), texts.reading.reports, strict=True))
    reports |= {source: Report(source.path) for source in files.songs}

    def raise_errors() -> None:
        if any(report.failed for report in reports.values()):
            raise TuneError([found for report in reports.values() for found in report.diagnostics])

    raise_errors()
    # Which sounds are inputs, and so the default rate, depends on which the tables name.
    samples: dict[str, Wavetable] = {}
    orchestra = None if files.sounds else checked_orchestra(elements, reports[files.orchestra], ())
    named = [(files.orchestra, *found) for found in _sample_names(elements)]
    named += (
        (source, str(line.values[1]), line)
        for source, score in scores.items()
        for line in score
        if line.generator == "sample"
    )
    names = {name for _, name, _ in named}
    for source, name, node in named:
        try:
            samples[name] = samples.get(name) or files.sample(name, names)
        except Fault as fault:
            reports[source].add(fault.code, fault.message, node.line, node.column)
    inputs = [RecordedSound(read_sound(s), [s.path] if s.path else []) for s in files.inputs]
    orchestra = orchestra or checked_orchestra(elements, reports[files.orchestra], inputs)
    if orchestra.definitions.bank_synths:
        files.find_banks()
    banks = banks_for(orchestra, [(source, 0) for source in files.banks], reports[files.orchestra])

    cues: list[Cue] = []
    songs = {source: read_file(source.data, reports[source]) for source in files.songs}
    for number, source in enumerate(reports):
        if source in songs:
            cues[:0] = (cue._replace(file=number) for cue in cues_of_song(songs[source].song))
        elif source in scores:
            orchestra.check_score(scores[source], reports[source])
            cues += (Cue(line.beat, line, file=number) for line in scores[source])
    raise_errors()
    if not (cues or inputs or INPUT_BUS in orchestra.definitions.buses):
        reports[files.orchestra].add(
            "no-notes", "the orchestra has no score; give a .sasl or .mid file with --with", 1
        )
    report_unanswered(orchestra, cues, reports[files.orchestra], line=1)
    program = Program(orchestra, cues, samples, inputs, [*reports.values()], banks)
    document = model.Document(elements, tuple(line for score in scores.values() for line in score))
    engine = SaolEngine(program, document, files.with_included(), [*reports.values()])
    engine.texts, engine.unsaved = [files.orchestra, *files.scores], texts.unsaved
    engine.midi_files = [songs[source] for source in files.all if source in songs]
    return engine


def _sample_names(node: Any) -> Iterator[tuple[str, model.Node]]:
    """Strings stand only in table declarations, and in the lists of a template."""
    for element in node:
        tables = getattr(element, "declarations", None) or getattr(element, "statements", ())
        lists = [table.arguments for table in tables if isinstance(table, model.Table)]
        for expressions in (*lists, *getattr(element, "maps", ())):
            yield from (
                (found.text, found) for found in expressions if isinstance(found, model.String)
            )


class SaolEngine(Engine):
    document: model.Document
    format = "saol"
    text_suffix = ".saol"
    # The orchestra and then its scores, if they came as text.
    texts: Sequence[Source] = ()
    # How they were read, and its key, if that is not in the cache.
    unsaved: tuple[str, Reading] | None = None
    midi_files: Sequence[MidiFile] = ()
    is_as_written = True

    def __init__(
        self,
        program: Program,
        document: model.Document,
        sources: Sequence[Source],
        reports: Sequence[Report],
    ) -> None:
        self.document, self.sources = document, tuple(sources)
        self.diagnostics = tuple(found for report in reports for found in report.diagnostics)
        self.inapplicable_options = inapplicable(self.format, "compat", "smooth")
        if not program.takes_input:
            reason = "this orchestra, which sends input_bus to no instrument"
            self.inapplicable_options["input"] = reason
        orchestra = program.orchestra
        self.sample_rate, self.channels = orchestra.sample_rate, orchestra.channels
        self.banks = program.banks.banks if program.banks else ()
        self.voices = len(orchestra.definitions.instruments)
        # Empty until it is compiled. The engine's variations share both.
        self._compiled: list[Machine] = []
        self._checkpoints = Checkpoints()
        # The orchestra and its code for each rate and number of channels that an input has had.
        self._for_inputs: dict[tuple[int, int], tuple[Orchestra, list[Machine]]] = {}
        self._follow(program)

    def _follow(self, program: Program) -> None:
        """Finds all that is known of its course without running it."""
        self.program, orchestra, sets_tempo = program, program.orchestra, program.sets_tempo
        cycles, self._written_notes = written_course(program)
        end = next((cue for cue in program.cues if cue.kind == "end"), None)
        self.too_long = None
        if cycles >= limits.TUNE_SECONDS * orchestra.control_rate:
            last = end or max(program.cues, key=lambda cue: cue.beat)
            message = f"{TOO_LONG}; play a part of it with --end" if end else TOO_LONG
            line = getattr(last.what, "line", 1)
            error = program.reports[last.file].refusal("limit", message, line)
            if end:
                self.too_long = error.diagnostics[0]
            elif not sets_tempo:
                raise error
        self._native_frames: dict[int | None, int] = {}
        if end and not sets_tempo and not self.too_long:
            self._native_frames[None] = cycles * orchestra.cycle_frames
        steers_notes = program.starts_own_notes or orchestra.definitions.writes_controllers
        self._is_foreseeable = bool(self._native_frames) and not steers_notes

    def checks(self, *, compat: bool) -> list[Diagnostic]:
        if not self.too_long or self.program.sets_tempo:
            return []
        return [replace(self.too_long, severity="note", code="far-end")]

    def varied(self, tempo: float, transpose: float) -> Self:
        return self._with(varied_program(self.program, tempo, transpose))

    def _with(self, program: Program) -> Self:
        # Not `copy`, which would pickle the orchestra.
        other = object.__new__(type(self))
        vars(other).update(vars(self), is_as_written=False)
        vars(other).pop("_notes", None)
        other._follow(program)
        return other

    @property
    def reads_scene(self) -> bool:
        return not self.program.orchestra.definitions.standard_names.isdisjoint(DEFAULTS)

    @property
    def lacks_input(self) -> bool:
        return self.program.takes_input and not (self.program.cues or self.program.inputs)

    @property
    def input_paths(self) -> list[str]:
        return [path for sound in self.program.inputs for path in sound.paths]

    def hosted(self, scene: Scene | None, sound: InputSound | None) -> Self:
        program = self.program._replace(scene=scene or Scene())
        if sound is None:
            return self._with(program)
        if (layout := layout_of([sound])) not in self._for_inputs:
            elements, report = self.document.orchestra, program.reports[0]
            orchestra = with_deep_stack(lambda: Orchestra(elements, report.blank(), layout))
            self._for_inputs.setdefault(layout, (orchestra, []))
        orchestra, compiled = self._for_inputs[layout]
        other = self._with(program._replace(orchestra=orchestra, inputs=[sound]))
        other.sample_rate, other._compiled = orchestra.sample_rate, compiled
        other._checkpoints = Checkpoints()
        if not any(cue.kind == "end" for cue in program.cues):
            # An effect need never repeat itself, even if its input does.
            other.loop = sound.loop and sound.loop._replace(exact=False)
        return other

    def steps(self) -> Sequence[tuple[float, float]]:
        steps, last_beat = [(0.0, 1 / self.program.speed)], 0.0
        for cue in sorted(self.program.cues, key=lambda cue: cue.beat):
            if cue.kind == "tempo":
                time_s, beat_s = steps[-1]
                time_s += (cue.beat - last_beat) * beat_s
                steps.append((time_s, 60 / cue.tempo / self.program.speed))
                last_beat = cue.beat
        return steps

    def form(self) -> Form:
        program = self.program
        has_own = any(cue.kind in ("note", "midi", "end") for cue in program.cues)
        if program.inputs and not has_own and (form := program.inputs[0].form()):
            return form
        frames = self._native_frames.get(None)
        tempos = [(0.0, beat_s / self.program.speed) for _, beat_s in Form().tempos]
        return Form(None if frames is None else frames / self.sample_rate, tempos)

    def __getstate__(self) -> bytes:
        """Pickled here, because the caller's stack may be too shallow for the trees."""
        unkept: dict[str, object] = {"_compiled": [], "_for_inputs": {}, "unsaved": None}
        state = vars(self) | unkept
        return with_deep_stack(lambda: pickle.dumps(state, pickle.HIGHEST_PROTOCOL))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(with_deep_stack(lambda: pickle.loads(state)))

    def _machine(self) -> Machine:
        if not self._compiled:
            self._compiled.append(self._compile())
        return self._compiled[0]

    def _compile(self) -> Machine:
        program = self.program
        played = {
            cue.what.name
            for cue in program.cues
            if isinstance(cue.what, model.ScoreLine) and cue.kind == "note"
        }
        if any(cue.kind == "midi" for cue in program.cues):
            instruments = program.orchestra.definitions.instruments.values()
            played |= {i.name for i in instruments if i.presets or i.channel is not None}
        compile = partial(Machine, program.orchestra, self.document.orchestra, sorted(played))
        machine = interruptibly(lambda: with_deep_stack(compile))
        if self.unsaved:
            remember(*self.unsaved)
        return machine

    def perform(self, synthesis: Synthesis) -> Performance:
        if self.loop:
            return OverLoopingInput(partial(self._performance, synthesis))
        return self._performance(synthesis)

    def _performance(self, synthesis: Synthesis, input_loops: int | None = 1) -> SaolPerformance:
        program = self.program._replace(input_loops=input_loops)
        lengths = self._native_frames if input_loops == 1 else {}
        performance = SaolPerformance(program, self._machine, lengths, self._checkpoints, synthesis)
        # `settempo` may yet bring the end near, which only a run can tell.
        performance.too_long = None if self.program.sets_tempo else self.too_long
        return performance

    @cached_property
    def _notes(self) -> list[Note]:
        if self._is_foreseeable or self.too_long:
            return self._written_notes
        return self._performance(Synthesis(self.sample_rate)).survey(with_notes=True)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        first, stop = (
            bisect_left(self._notes, t, key=lambda note: note.start) for t in (start_s, end_s)
        )
        return map(self._placed, self._notes[first:stop])

    def _placed(self, note: Note) -> Note:
        """The log counts files as `texts` does, and knows no columns."""
        if not (self.texts and note.line and isinstance(note, NoteInFile)):
            return note
        source, line = self.texts[note.file], own_line(note.line)
        if line != note.line:
            path = self.program.reports[note.file].path_of(note.line)
            source = next(included for included in self.sources if included.path == path)
        column, end_column = code_columns(source.lines[line - 1], "//")
        file = self.sources.index(source)
        return replace(note, line=line, column=column, end_column=end_column, file=file)

    def transcription(self, loops: int) -> Transcription:
        losses = ["the orchestra's sounds are replaced by one plain sound"]
        transcription = transcribe(self, loops, lambda instrument: Timbre(), losses)
        if not any(note.frequency for note in transcription.notes):
            raise OptionError(
                "only an orchestra knows the pitch of a score's notes, so this cannot be converted"
            )
        return transcription._replace(tempos=[*self.form().tempos])

    @property
    def voice_names(self) -> list[str]:
        return [*self.program.orchestra.definitions.instruments]

    def instruments(self) -> dict[str, str]:
        effects = {send.instrument for send in self.program.orchestra.sends}

        def kind(instrument: model.Instrument) -> str:
            role = "effect" if instrument.name in effects else "instr"
            head = f"{role}({', '.join(instrument.pfields)})"
            presets = " ".join(map(str, instrument.presets))
            return f"{head}, preset {presets}" if presets else head

        return {
            name: kind(found)
            for name, found in self.program.orchestra.definitions.instruments.items()
        }

    def text(self) -> str:
        """The orchestra alone: the language has no way to hold a score in the same file."""
        from formats.saol.writer import orchestra_text

        return with_deep_stack(lambda: orchestra_text(self.document.orchestra))

    def tidied(self) -> list[tuple[Source, list[str]]]:
        from formats.saol.tidy import tidy_orchestra, tidy_score

        return [
            (source, (tidy_score if index else tidy_orchestra)(source.lines))
            for index, source in enumerate(self.texts)
        ]
