"""A loaded SASS piece, for any target. A voice is a channel."""

import heapq
import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

from chiptune.engines.base import (
    Engine,
    Loop,
    Note,
    NoteInFile,
    Performance,
    Synthesis,
    code_columns,
    inapplicable,
    listed_notes,
)
from chiptune.engines.form import Form, Marker
from chiptune.engines.marking import with_unreached
from chiptune.engines.sass import describing, generator, lynx, markers
from chiptune.engines.sass.chips import CHIPS
from chiptune.engines.sass.driver import Cue, Driver, MuteChannel, Plan, granted
from chiptune.engines.sass.ending import LONGEST_TAIL_S, Ending
from chiptune.engines.sass.performance import SassPerformance
from chiptune.engines.sass.pitches import played_keys
from chiptune.engines.transcription import Tempos, Timbre, Transcription, transcribe
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, LoadOptions
from formats import limits, wav
from formats.diagnostics import Diagnostic, did_you_mean, quote, refusal
from formats.pitch import name_to_key
from formats.sass import channels, model, writer
from formats.sass.compiler import target_of
from formats.sass.events import Event, TrackEvents
from formats.sass.events import Sequence as TrackSequence
from formats.sass.piece import Piece
from formats.sass.program import Voice
from formats.sass.sections import called_blocks
from formats.sass.targets import GFLOAT, HANDYMUSIC, TARGETS
from formats.sass.vocabulary import note_name
from formats.source import Source

_TICK_RATE = 60.0
_NO_MUSIC = TrackSequence([], TrackEvents([]), 0)


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    scripts = [source for source in sources if not wav.claims(source)] or [sources[0]]
    recordings = [source for source in sources if source not in scripts]
    piece = Piece(
        scripts,
        target=TARGETS.get(options.format or ""),
        tick_rate=options.tick_rate or _TICK_RATE,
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


class SassEngine(Engine):
    document: model.Document
    text_suffix = ".sass"

    def __init__(
        self,
        piece: Piece,
        sources: Sequence[Source],
        samples: list[generator.Integers],
        options: LoadOptions,
    ) -> None:
        self._piece, self._samples, self._options = piece, samples, options
        self.sources, self.document = tuple(sources), piece.document
        if options.gfloat:
            self.document = writer.with_float_prefixes(piece.document)
        self._target, self._tick_rate = piece.target, piece.tick_rate
        self._instruments, self._effects = piece.program.instruments, piece.program.effects
        self._mains = channels.main_blocks(piece.document, piece.target)
        chip = CHIPS[piece.target]
        self.format, self.channels = piece.target.format, chip.output_channels
        self.aliases = chip.aliases
        options_refused = ("compat",) if chip.aliases else ("compat", "smooth")
        self.inapplicable_options = inapplicable(self.format, *options_refused)
        self.checks_compat = piece.target == HANDYMUSIC
        self.unwritten_options = ["effects"] if options.effects else []
        if target_of(self.document) != self._target:
            self.unwritten_options.append("format")
        # An effect with no time is heard alone.
        self._has_music = all(time_s is not None for _, time_s in options.effects)
        self._semitones, self._transposed = 0.0, frozenset[str]()
        self._arrange(piece.sequence if self._has_music else _NO_MUSIC)
        events = (event for track in self._tracks for event in track.events)
        if not self._cues and not any(e.instrument or e.kind == "sample" for e in events):
            hint = "; --effect NAME plays one of its effects" if self.effects() else ""
            piece.reports[0].add("no-notes", f"the piece has no track with a note{hint}", 1)
        self.diagnostics = piece.diagnostics
        self._voice_channels = [[channel] for channel in self._channels_in_use()]
        self.voices = len(self._voice_channels)
        if excess := self._excess():
            raise refusal("limit", excess, self.path)

    def _arrange(self, sequence: TrackSequence) -> None:
        """Work out all that follows from the tracks, the tick rate and the transposition."""
        self._sequence, self._tracks, self._end_tick = (
            sequence,
            [*sequence.tracks],
            sequence.end_tick,
        )
        for channel, main in enumerate(self._mains):
            if main is None and self._tracks:
                self._tracks.insert(channel, TrackEvents([]))
        self._cues = granted([self._cue(*effect) for effect in self._options.effects], self._target)
        plan = Plan(self._target, self._tracks, self._instruments, self._cues, self._tick_rate)
        self._endless = plan._replace(semitones=self._semitones, transposed=self._transposed)
        self._ending = Ending(self._endless, self._samples)
        self._form: Form | None = None
        self.loop = None
        if (start := sequence.loop_start_tick) is not None:
            settled = self._ending.settled_tick(self._end_tick, self._end_tick - start)
            start_s, end_s = start / self._tick_rate, self._end_tick / self._tick_rate
            settled_s = settled / self._tick_rate
            self.loop = Loop(start_s, end_s, (end_s,), settled_s, start_s, sequence.is_exact)
            if sequence.starts_in_loop:
                self.loop = self.loop._replace(pass_ends_s=(start_s, end_s), first_start_s=0.0)

    def _excess(self) -> str | None:
        for _, effect in self._cues:
            ticks = max(map(self._endless.effect_ticks, effect.voices))
            if ticks > limits.NOTE_SECONDS * self._tick_rate:
                return f"{quote(effect.name)} lasts more than the limit of {limits.NOTE_SECONDS} s"
        return None

    def form(self) -> Form:
        if self._form is None:
            stop_tick = self._end_tick + (0 if self.loop else 1)
            passings = markers.passings(self._sequence, stop_tick, self._tick_rate)
            self._form = Form(
                self._last_tick(1) / self._tick_rate if self._tracks else None,
                self._tempos(),
                markers=[found for found in passings if found[0] < stop_tick / self._tick_rate],
            )
        return self._form

    def _tempos(self) -> Tempos:
        """SASS has no beats, so they are the usual ones, at the speed that it was loaded with."""
        tempo = self._tick_rate / self._piece.tick_rate
        return [(time_s, beat_s / tempo) for time_s, beat_s in Form().tempos]

    def markers(self) -> list[Marker]:
        if not self._has_music:
            return []
        stop_tick = self._last_tick(1) + (0 if self.loop else 1)
        passings = markers.passings(self._sequence, stop_tick, self._tick_rate)
        return with_unreached(passings, called_blocks(self._piece.program))

    def section(self, name: str) -> Engine:
        section = copy(self)
        vars(section).pop("_pitched_keys", None)
        section._arrange(markers.section(self._piece, name))
        return section.varied(1, 0)

    def varied(self, tempo: float, transpose: float) -> Engine:
        varied = copy(self)
        varied._tick_rate, varied._semitones = self._tick_rate * tempo, self._semitones + transpose
        if not 1 <= varied._tick_rate <= limits.HIGHEST_TICK_RATE:
            rates = f"{varied._tick_rate:g}, and it must be from 1 to {limits.HIGHEST_TICK_RATE:,}"
            raise OptionError(f"at tempo {tempo:g} the tick rate would be {rates}")
        if tempo < 1 and self._end_tick > limits.TUNE_SECONDS * varied._tick_rate:
            limit = f"the limit of {limits.TUNE_SECONDS // 3600} hours"
            raise OptionError(f"at tempo {tempo:g} the tune plays for more than {limit}")
        if varied._semitones:
            self._check_range(varied._semitones)
            varied._transposed = frozenset(self._pitched_keys)
        varied._arrange(self._sequence)
        if excess := varied._excess():
            raise OptionError(f"at tempo {tempo:g} {excess}")
        # Effects overlap more at a slow tempo. A channel that this adds makes no new voice.
        varied._voice_channels = [[*channels] for channels in self._voice_channels]
        if added := set(varied._channels_in_use()).difference(*self._voice_channels):
            varied._voice_channels[min(len(self._tracks), self.voices - 1)] += added
        return varied

    @cached_property
    def _pitched_keys(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest note of each instrument that is not noise."""
        is_noise, played = CHIPS[self._target].is_noise, played_keys(self._tracks)
        return {name: keys for name, keys in played.items() if not is_noise(self._voice(name))}

    def _check_range(self, semitones: float) -> None:
        for name, (lowest, highest) in self._pitched_keys.items():
            floor, ceiling = CHIPS[self._target].keys(self._voice(name))
            if lowest + semitones < floor if semitones < 0 else highest + semitones > ceiling:
                beyond = f"beyond the pitches of {self._target.title}"
                raise OptionError(f"transpose {semitones:g} takes {quote(name)} {beyond}")

    def _cue(self, name: str, time_s: float | None) -> Cue:
        if name not in self.effects():
            hint = did_you_mean(name, self.effects()) or "; --info lists them"
            raise refusal("unknown-name", f"no effect is named {quote(name)}{hint}", self.path)
        return Cue(round((time_s or 0) * self._tick_rate), self._effects[name])

    def _channels_in_use(self) -> list[int]:
        """Which channel an effect takes depends on what is sounding, so only the driver knows."""
        # An effect looks at the channels with no track first, and only those can add a voice.
        driver = Driver(self._endless._replace(tracks=[]), MuteChannel)
        driver.start_all_effects()
        return sorted({*range(len(self._tracks)), *driver.used})

    def _last_tick(self, loops: int | None) -> float:
        start = self._sequence.loop_start_tick
        if start is None:
            return self._end_tick
        if loops is None:
            return math.inf
        whole_passes = loops - 1 if self._sequence.starts_in_loop else loops
        return start + whole_passes * (self._end_tick - start)

    def _voice(self, instrument: str) -> Voice:
        return self._instruments[instrument].voices[0]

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

    def _events(
        self, loops: int | None, start_s: float, end_s: float
    ) -> Iterator[tuple[int, Event]]:
        first = math.ceil(max(0, start_s) * self._tick_rate - 1e-9)
        stop = min(end_s * self._tick_rate - 1e-9, self._last_tick(loops) + (0 if self.loop else 1))

        def of(voice: int) -> Iterator[tuple[int, Event]]:
            return ((voice, event) for event in self._tracks[voice].between(first, stop))

        return heapq.merge(*map(of, range(len(self._tracks))), key=lambda pair: pair[1].tick)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        gains: dict[str, float] = {}
        for voice, event in self._events(loops, start_s, end_s):
            if name := event.instrument:
                macro = self._voice(name)
                if name not in gains:
                    gains[name] = CHIPS[self._target].gain(macro)
                source, line = self._piece.sources[event.step.file], event.step.line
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

    def heard_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        """A note is held, whatever its written length, until its track keys it off or plays on."""
        notes = listed_notes(self, loops, end_s)
        last_s = min(end_s, self._last_tick(loops) / self._tick_rate)
        index, open_notes = 0, dict[int, int]()
        macro_ticks = {name: self._voice(name).ticks_from(0) for name in self.instruments()}

        def close(voice: int, time_s: float) -> None:
            if (at := open_notes.pop(voice, None)) is not None:
                longest_s = macro_ticks[notes[at].instrument] / self._tick_rate
                notes[at] = replace(notes[at], duration=min(time_s - notes[at].start, longest_s))

        for voice, event in self._events(loops, 0, end_s):
            is_outlasted = event.kind == "end" and self._target.note_outlasts_track
            if event.kind != "sample" and not is_outlasted:
                close(voice, event.tick / self._tick_rate)
            if event.instrument:
                open_notes[voice], index = index, index + 1
        for voice in [*open_notes]:
            close(voice, last_s)
        return notes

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

    def effects(self) -> dict[str, str]:
        return {name: f"priority {sound.priority}" for name, sound in self._effects.items()}

    def text(self) -> str:
        if self._tick_rate != _TICK_RATE:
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
        if instrument not in self.instruments():
            hint = did_you_mean(instrument, self.instruments())
            raise refusal(
                "unknown-name", f"no instrument is named {quote(instrument)}{hint}", self.path
            )
        voice = self._voice(instrument)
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
