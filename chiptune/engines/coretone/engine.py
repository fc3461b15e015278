"""A loaded CoreTone song or effect. A voice is a channel."""

from collections.abc import Iterator, Sequence

from chiptune.engines.base import Engine, Note, Performance, Synthesis, inapplicable
from chiptune.engines.coretone import describing, hazards
from chiptune.engines.coretone.performance import CoreTonePerformance
from chiptune.engines.form import Marker
from chiptune.engines.marking import with_unreached
from chiptune.engines.sass import markers
from chiptune.engines.sass.ending import LONGEST_TAIL_S
from chiptune.engines.sass.sequenced import SequencedEngine
from chiptune.engines.transcription import Timbre, Transcription, transcribe
from chiptune.errors import OptionError
from chiptune.options import LoadOptions
from formats.coretone import SAMPLE_RATE, TICK_RATE
from formats.coretone.files import Files, gathered
from formats.coretone.scripts import one_note
from formats.coretone.song import Document, Song
from formats.diagnostics import Diagnostic, TuneError
from formats.pitch import key_to_hz, name_to_key
from formats.sass import sections
from formats.sass.events import Sequence as TrackSequence
from formats.sass.program import Voice
from formats.source import Source


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    files = gathered(sources)
    if not files.songs and not options.effects:
        options = options._replace(effects=((next(iter(files.effects)), None),))
    return CoreToneEngine(files, next(iter(files.songs), ""), options)


class CoreToneEngine(SequencedEngine):
    sample_rate, channels = SAMPLE_RATE, 2
    inapplicable_options = inapplicable("coretone", "smooth")

    def __init__(self, files: Files, song_name: str, options: LoadOptions) -> None:
        self._song = song = Song(files, files.songs.get(song_name))
        self._song_name, self.sources = song_name, files.sources
        self.document = Document(song.samples, song.program)
        super().__init__(song.program, song.sequence, TICK_RATE, [], options)
        self.diagnostics = (*song.diagnostics, *self._hazards(hazards.LOADING_WORK))
        if not self._cues and not any(e.instrument for t in self._tracks for e in t.events):
            message = "the song has no track with a note"
            self.diagnostics += (Diagnostic("warning", "no-notes", message, song.path, offset=0),)

    def _arrange(self, sequence: TrackSequence) -> None:
        super()._arrange(sequence)
        if self.loop and any(map(hazards.slides_for_ever, self._tracks)):
            self.loop = self.loop._replace(exact=False)

    def _hazards(self, work: int) -> Iterator[Diagnostic]:
        _, silent_tick = self._ending.plan(self._last_tick(2))
        return hazards.met(self._song, self._endless, silent_tick, work)

    @property
    def title(self) -> str:
        files = self._song.files
        if files.is_album:
            return ": ".join(filter(None, (files.title, self._song_name)))
        return super().title

    @property
    def voice_names(self) -> list[str]:
        tracks = self._song.program.tracks[: len(self._tracks)]
        return [track.name for track in tracks] + ["effects"] * (self.voices - len(tracks))

    def instruments(self) -> dict[str, str]:
        return {name: describing.kind(self._song, self._voice(name)) for name in self._instruments}

    def markers(self) -> list[Marker]:
        """In a list of songs, this one is at the start and the others are never reached."""
        if not self._has_music:
            return []
        passings = self._passings()
        songs = [*self._song.files.songs] if self._song.files.is_album else []
        if songs and self._sequence is self._song.sequence:
            passings.insert(0, (0.0, self._song_name))
        return with_unreached(passings, [*songs, *markers.first_calls(self._song.sequence)])

    def section(self, name: str) -> Engine:
        song = self._song
        if song.files.is_album and name in song.files.songs:
            return CoreToneEngine(song.files, name, self._options)
        tick = markers.first_calls(song.sequence)[name].tick
        since = sections.since(song.program, song.sequence, tick) if tick else song.sequence
        return self._with_sequence(since)

    def _is_noise(self, voice: Voice) -> bool:
        return describing.is_drum(self._song, voice)

    def perform(self, synthesis: Synthesis) -> Performance:
        return CoreTonePerformance(
            self._song, self._ending, self._last_tick, self._voice_channels, synthesis
        )

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        gains: dict[str, float] = {}
        for voice, event in self._events(loops, start_s, end_s):
            if name := event.instrument:
                if name not in gains:
                    gains[name] = describing.gain(self._voice(name))
                yield Note(
                    start=event.tick / self._tick_rate,
                    voice=voice,
                    frequency=key_to_hz(self._endless.as_heard(event).step.first),
                    duration=event.step.second / self._tick_rate,
                    gain=gains[name],
                    instrument=name,
                    line=None,
                )

    def transcription(self, loops: int) -> Transcription:
        def timbre(name: str) -> Timbre:
            return describing.timbre(self._song, self._voice(name))

        losses = ["samples and macros are replaced by a square wave or a drum"]
        if any(event.kind == "pitch" for track in self._tracks for event in track.events):
            losses.append("the tracks' changes of pitch are left out")
        if self._cues:
            losses.append("effects are left out")
        return transcribe(self, loops, timbre, losses)._replace(tempos=self._tempos())

    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        """Of every song in the list."""
        found: list[Diagnostic] = []
        for name in self._song.files.songs or [self._song_name]:
            try:
                engine = CoreToneEngine(self._song.files, name, self._options)
            except TuneError as error:
                found += error.diagnostics
            else:
                found += *engine.diagnostics, *engine._hazards(hazards.CHECKING_WORK)
                found += engine._song.driver_warnings()
        return [each for each in dict.fromkeys(found) if each not in self.diagnostics]

    def audition(self, instrument: str, pitch: str, length_ms: float) -> Engine:
        voice = self._auditioned_voice(instrument)
        release = int(min(voice.ticks_from(voice.release or 0), LONGEST_TAIL_S * TICK_RATE))
        ticks = max(1, round(length_ms / 1000 * TICK_RATE))
        if not (data := one_note(instrument, name_to_key(pitch), ticks, release)):
            raise OptionError(f"{pitch} is beyond the pitches of CoreTone")
        files = self._song.files._replace(songs={"": Source(data, self.path)}, is_album=False)
        return CoreToneEngine(files, "", self._options._replace(effects=()))
