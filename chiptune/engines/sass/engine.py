"""A loaded SASS piece, for any target. A voice is a channel."""

from collections.abc import Iterator, Sequence
from functools import partial

from chiptune.engines.base import (
    Engine,
    Note,
    NoteInFile,
    Performance,
    Synthesis,
    code_columns,
    inapplicable,
)
from chiptune.engines.form import Marker
from chiptune.engines.marking import with_unreached
from chiptune.engines.sass import describing, generator, lynx, markers
from chiptune.engines.sass.chips import CHIPS
from chiptune.engines.sass.ending import LONGEST_TAIL_S
from chiptune.engines.sass.performance import SassPerformance
from chiptune.engines.sass.sequenced import SequencedEngine
from chiptune.engines.sass.tracks_beside import tracks_beside
from chiptune.engines.transcription import Timbre, Transcription, transcribe
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, LoadOptions
from formats import wav
from formats.diagnostics import Diagnostic, quote, refusal
from formats.handymusic import recognition
from formats.pitch import name_to_key
from formats.sass import channels, model, writer
from formats.sass.compiler import target_of
from formats.sass.piece import Piece
from formats.sass.program import Voice
from formats.sass.sections import called_blocks
from formats.sass.targets import GFLOAT, HANDYMUSIC, TARGETS
from formats.sass.vocabulary import note_name
from formats.source import Source

USUAL_TICK_RATE = 60.0


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    sources = [*sources, *tracks_beside(sources)]
    if any(map(recognition.claims, sources)):
        from chiptune.engines.sass import compiled

        return compiled.load(sources, options)
    scripts = [source for source in sources if not wav.claims(source)] or [sources[0]]
    recordings = [source for source in sources if source not in scripts]
    piece = Piece(
        scripts,
        target=TARGETS.get(options.format or ""),
        tick_rate=options.tick_rate or USUAL_TICK_RATE,
        gfloat=options.gfloat,
        samples=len(recordings),
    )
    if recordings and "sample" in piece.target.dialect.lacks:
        raise refusal("unsupported", "only the handymusic format plays samples", recordings[0].path)
    if options.gfloat and GFLOAT in piece.target.dialect.lacks:
        raise OptionError(f"{piece.target.title} has no {GFLOAT}")
    return SassEngine(
        piece, sources, [lynx.pcm_of(wav.read(found)) for found in recordings], options
    )


def write(document: object) -> str | None:
    if not isinstance(document, model.Document):
        return None
    return writer.dumps(channels.for_one_file(document, target_of(document)))


class SassEngine(SequencedEngine):
    document: model.Document
    text_suffix = ".sass"

    def __init__(
        self,
        piece: Piece,
        sources: Sequence[Source],
        samples: list[generator.Integers],
        options: LoadOptions,
    ) -> None:
        self._piece, self.sources, self.document = piece, tuple(sources), piece.document
        if options.gfloat:
            self.document = writer.with_float_prefixes(piece.document)
        self._mains = channels.main_blocks(piece.document, piece.target)
        self._free_channels = [number for number, main in enumerate(self._mains) if main is None]
        super().__init__(piece.program, piece.sequence, piece.tick_rate, samples, options)
        chip = CHIPS[piece.target]
        self.channels, self.aliases = chip.output_channels, chip.aliases
        options_refused = ("compat",) if chip.aliases else ("compat", "smooth")
        self.inapplicable_options = inapplicable(self.format, *options_refused)
        self.checks_compat = piece.target == HANDYMUSIC
        self.unwritten_options = ["effects"] if options.effects else []
        if target_of(self.document) != self._target:
            self.unwritten_options.append("format")
        events = (event for track in self._tracks for event in track.events)
        if not self._cues and not any(e.instrument or e.kind == "sample" for e in events):
            hint = "; --effect NAME plays one of its effects" if self.effects() else ""
            piece.reports[0].add("no-notes", f"the piece has no track with a note{hint}", 1)
        self.diagnostics = piece.diagnostics

    def markers(self) -> list[Marker]:
        if not self._has_music:
            return []
        return with_unreached(self._passings(), called_blocks(self._piece.program))

    def section(self, name: str) -> Engine:
        return self._with_sequence(markers.section(self._piece, name))

    def _is_noise(self, voice: Voice) -> bool:
        return CHIPS[self._target].is_noise(voice)

    def _check_range(self, semitones: float) -> None:
        for name, (lowest, highest) in self._pitched_keys.items():
            floor, ceiling = CHIPS[self._target].keys(self._voice(name))
            if lowest + semitones < floor if semitones < 0 else highest + semitones > ceiling:
                beyond = f"beyond the pitches of {self._target.title}"
                raise OptionError(f"transpose {semitones:g} takes {quote(name)} {beyond}")

    def perform(self, synthesis: Synthesis) -> Performance:
        chip = CHIPS[self._target]
        return SassPerformance(
            self._ending,
            self._last_tick,
            partial(chip.channel, synthesis, self._tick_rate, self._samples),
            self._voice_channels,
            channels=self.channels,
            rate=synthesis.rate,
        )

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        gains: dict[str, float] = {}
        for voice, event in self._events(loops, start_s, end_s):
            if name := event.instrument:
                macro = self._voice(name)
                if name not in gains:
                    gains[name] = CHIPS[self._target].gain(macro)
                source, line = self._piece.origin(event.step.file, event.step.line)
                columns = code_columns(source.lines[line - 1], ";") if line else (None, None)
                yield NoteInFile(
                    start=event.tick / self._tick_rate,
                    voice=voice,
                    frequency=describing.frequency_hz(macro, self._endless.as_heard(event)),
                    duration=event.step.second / self._tick_rate,
                    gain=gains[name],
                    instrument=name,
                    line=line,
                    column=columns[0],
                    end_column=columns[1],
                    file=self.sources.index(source),
                )

    def transcription(self, loops: int) -> Transcription:
        losses = ["macros are replaced by the nearest General MIDI sound"]
        if self._cues or self._samples:
            losses.append("effects and samples are left out")
        return transcribe(self, loops, self._timbre, losses)._replace(tempos=self._tempos())

    def _timbre(self, instrument: str) -> Timbre:
        events = (event for track in self._tracks for event in track.events)
        has_pitch = any(e.kind == "note" and e.instrument == instrument for e in events)
        return describing.timbre(instrument, self._voice(instrument), has_pitch=has_pitch)

    @property
    def voice_names(self) -> list[str]:
        names = [main.name if main else "no track" for main in self._mains[: len(self._tracks)]]
        return names + ["effects"] * (self.voices - len(names))

    def instruments(self) -> dict[str, str]:
        kind = CHIPS[self._target].kind
        return {name: kind(sound.voices[0]) for name, sound in self._instruments.items()}

    def text(self) -> str:
        if self._tick_rate != USUAL_TICK_RATE:
            raise InapplicableOptionError("tick_rate", "SASS text, which cannot state its speed")
        if self._sequence is not self._piece.sequence and self._has_music:
            raise OptionError("SASS text cannot say where a section starts; write .mid or .ct")
        if self._semitones:
            raise InapplicableOptionError("transpose", "SASS text")
        return writer.dumps(channels.for_one_file(self.document, self._target))

    def piece_as_written(self, file_type: str) -> Piece:
        if self._options.effects:
            raise InapplicableOptionError("effects", f"this {file_type} file")
        if self._sequence is not self._piece.sequence:
            raise OptionError(f"a {file_type} file holds a whole piece as written, not a section")
        return self._piece

    def tidied(self) -> list[tuple[Source, list[str]]]:
        files = zip(self._piece.sources, self._piece.depths, strict=True)
        return [(source, writer.tidy(source.lines, depths)) for source, depths in files]

    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        found = self._piece.driver_warnings()
        if compat:
            from formats.sass import console

            found += console.findings(self._piece)
        return found

    def audition(self, instrument: str, pitch: str, length_ms: float) -> Engine:
        voice = self._auditioned_voice(instrument)
        release = 0 if voice.release is None else voice.ticks_from(voice.release) + 1
        ticks = min(max(1, round(length_ms / 1000 * self._tick_rate)), 0xFFFF)
        commands = (
            model.Command("using", (instrument,)),
            model.Command(note_name(name_to_key(pitch)), (str(ticks),)),
            model.Command("rest", (str(int(min(release, LONGEST_TAIL_S * self._tick_rate))),)),
            model.Command("end"),
        )
        macros = [d for d in self._piece.document.definitions if isinstance(d, model.Macro)]
        text = writer.dumps(model.Document((*macros, model.Block("Note", "1", commands))))
        options = self._options._replace(format=self.format, effects=())
        return load([Source.of_text(text, self.path)], options)
