"""A loaded SASS piece, for either target. A voice is a channel."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from chiptune.engines.base import Engine, Loop, Note, Performance, Sketch, Synthesis, Timbre
from chiptune.engines.sass import generator, lynx, standard
from chiptune.engines.sass.driver import Cue, Driver, Plan
from chiptune.engines.sass.performance import SassPerformance
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.errors import OptionError
from chiptune.options import LoadOptions
from formats import wav
from formats.diagnostics import Diagnostic, did_you_mean, quote, refusal
from formats.pitch import key_to_hz, name_to_key
from formats.sass import model, writer
from formats.sass.piece import Piece
from formats.sass.program import Voice
from formats.sass.sequencer import Event, TrackEvents
from formats.sass.vocabulary import note_name
from formats.source import Source

_TICK_RATE = 60.0
# After the last track, a note that ends by itself within this time is heard out.
_LONGEST_TAIL_S = 2
_DRUM_KEYS = {"kick": 36, "bass": 36, "snare": 38, "clap": 39, "tom": 45, "cym": 49, "crash": 49}
_HI_HAT = 42


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    scripts = [source for source in sources if not wav.claims(source)] or [sources[0]]
    recordings = [source for source in sources if source not in scripts]
    piece = Piece(
        scripts,
        handymusic=None if options.format is None else options.format == "handymusic",
        tick_rate=options.tick_rate or _TICK_RATE,
        gfloat=options.gfloat,
        samples=len(recordings),
    )
    if recordings and not piece.program.handymusic:
        raise refusal("unsupported", "only the handymusic format plays samples", recordings[0].path)
    if options.gfloat and piece.program.handymusic:
        raise OptionError("HandyMusic has no gfloat reading of numbers")
    return SassEngine(
        piece, sources, [lynx.pcm_of(wav.read(found)) for found in recordings], options
    )


def write(document: object) -> str | None:
    return writer.dumps(document) if isinstance(document, model.Document) else None


class SassEngine(Engine):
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
        self._handymusic, self._tick_rate = piece.program.handymusic, piece.tick_rate
        self._sounds = piece.program.sounds
        self.format, self.channels = ("handymusic", 2) if self._handymusic else ("sass", 1)
        self.idle_options = ("compat", "smooth") if self._handymusic else ("compat",)
        self._cues = sorted(
            (self._cue(*effect) for effect in options.effects), key=lambda c: c.tick
        )
        # An effect with no time is heard alone.
        has_music = all(time_s is not None for _, time_s in options.effects)
        self._tracks = piece.sequence.tracks if has_music else []
        self._end_tick = piece.sequence.end_tick if has_music else 0
        if not self._cues and not any(
            e.instrument or e.kind == "sample" for t in self._tracks for e in t.events
        ):
            hint = "; --effect NAME plays one of its effects" if self.effects() else ""
            piece.reports[0].add("no-notes", f"the piece has no track with a note{hint}", 1)
        self.diagnostics = piece.diagnostics
        self._voice_channels = self._channels_in_use()
        self.voices = len(self._voice_channels)
        if has_music and piece.sequence.loop_start_tick is not None:
            start_s, end_s = (
                t / self._tick_rate for t in (piece.sequence.loop_start_tick, self._end_tick)
            )
            # Macros and generators carry their state over the jump, so the first pass is its own.
            settled_s = max(end_s, self._effects_end_tick() / self._tick_rate)
            self.loop = Loop(start_s, end_s, (end_s,), settled_s, start_s, piece.sequence.is_exact)

    def _cue(self, name: str, time_s: float | None) -> Cue:
        if name not in self.effects():
            hint = did_you_mean(name, self.effects()) or "; --info lists them"
            raise refusal("unknown-name", f"no effect is named {quote(name)}{hint}", self.path)
        return Cue(round((time_s or 0) * self._tick_rate), self._sounds[name])

    def _channels_in_use(self) -> list[int]:
        """Which channel an effect takes depends on what is sounding, so only the driver knows."""
        driver = Driver(
            self._plan(None)[0], self._channel_maker(Synthesis(1000)), handymusic=self._handymusic
        )
        if self._cues and len(self._tracks) < len(driver.channels):
            for tick in range(self._cues[-1].tick + len(self._cues)):
                driver.step()
                if not tick % 1024:
                    for channel in driver.channels:
                        channel.sound(range(0), wanted=False)
        return sorted(driver.used)

    def _channel_maker(self, synthesis: Synthesis) -> Callable[[], SoundingChannel]:
        if self._handymusic:
            return partial(lynx.LynxChannel, synthesis.rate, self._tick_rate, self._samples)
        return partial(standard.StandardChannel, synthesis, self._tick_rate)

    def _last_tick(self, loops: int | None) -> float:
        start = self._piece.sequence.loop_start_tick
        if start is None or not self._tracks:
            return self._end_tick
        return math.inf if loops is None else start + loops * (self._end_tick - start)

    def _effects_end_tick(self) -> int:
        plan, end, start = Plan((), {}, (), self._tick_rate), 0, -1
        for tick, effect in self._cues:
            # HandyMusic starts one effect in a tick, and is heard a tick later.
            start = max(tick, start + 1) if self._handymusic else tick
            end = max(end, start + self._handymusic + max(map(plan.effect_ticks, effect.voices)))
        return end

    def _plan(self, loops: int | None) -> tuple[Plan, float]:
        end = self._last_tick(loops)
        plan = Plan(self._tracks, self._sounds, self._cues, self._tick_rate, end)
        if end == math.inf:
            return plan, end
        ends, held = [end, self._effects_end_tick()], set()
        for index, track in enumerate(self._tracks):
            note_end, sample_end = self._last_sounds(track, int(end))
            if note_end > end + _LONGEST_TAIL_S * self._tick_rate:
                held.add(index)
                note_end = end + plan.fade_ticks
            ends += note_end, sample_end
        return plan._replace(held=frozenset(held)), max(ends)

    def _last_sounds(self, track: TrackEvents, end_tick: int) -> tuple[float, float]:
        """The ticks at which the track's last note, and the last of its samples, fall silent."""
        recent = (
            track.between(max(track.repeats_from, end_tick - track.period), end_tick)
            if track.period
            else ()
        )
        lead = track.between(0, min(end_tick, track.repeats_from) if track.period else end_tick + 1)
        events = [*lead, *recent]
        samples = [e for e in events if e.kind == "sample" and e.step.first < len(self._samples)]
        sample_end = max(
            (
                e.tick
                + math.ceil(lynx.pcm_seconds(self._samples[int(e.step.first)]) * self._tick_rate)
                for e in samples
            ),
            default=0,
        )
        last_on = next(
            (index for index in range(len(events))[::-1] if events[index].instrument), None
        )
        if last_on is None:
            return 0, sample_end
        on, voice = events[last_on], self._voice(events[last_on].instrument)
        end = on.tick + self._handymusic + voice.ticks_from(0)
        for event in events[last_on + 1 :]:
            is_heeded = event.tick < end and (event.priority == on.priority or not self._handymusic)
            if is_heeded and event.kind == "off":
                release = 0 if voice.release is None else voice.ticks_from(voice.release)
                end = event.tick + self._handymusic + release
            elif is_heeded and event.kind == "end" and not self._handymusic:
                end = event.tick
        return end, sample_end

    def _voice(self, instrument: str) -> Voice:
        return self._sounds[instrument].voices[0]

    def perform(self, synthesis: Synthesis) -> Performance:
        return SassPerformance(
            self._plan,
            self._channel_maker(synthesis),
            self._voice_channels,
            handymusic=self._handymusic,
            rate=synthesis.rate,
        )

    def _events(
        self, loops: int | None, start_s: float, end_s: float
    ) -> Iterator[tuple[int, Event]]:
        first = math.ceil(max(0, start_s) * self._tick_rate - 1e-9)
        stop = min(end_s * self._tick_rate - 1e-9, self._last_tick(loops) + (self.loop is None))

        def of(voice: int) -> Iterator[tuple[int, Event]]:
            return ((voice, event) for event in self._tracks[voice].between(first, stop))

        return heapq.merge(*map(of, range(len(self._tracks))), key=lambda pair: pair[1].tick)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        return (
            self._note(voice, e) for voice, e in self._events(loops, start_s, end_s) if e.instrument
        )

    def _note(self, voice: int, event: Event) -> Note:
        macro = self._voice(event.instrument)
        if event.kind == "note":
            frequency_hz = key_to_hz(event.step.first)
        else:
            offset = next((step.first for step in macro.header if step.name == "frequency"), 0)
            step_us = generator.step_microseconds(math.floor(event.step.first) + math.floor(offset))
            frequency_hz = 1e6 / step_us / lynx.tuning(macro)
        volumes = [
            abs(step.first) for step in (*macro.header, *macro.body) if step.name == "volume"
        ]
        if self._handymusic:
            gain = max((min(volume, 256 - volume) for volume in volumes), default=0) / 128
        else:
            gain = max(volumes, default=standard.DEFAULT_VOLUME) / standard.FULL_VOLUME
        start_s, length_s = event.tick / self._tick_rate, event.step.second / self._tick_rate
        return Note(start_s, voice, frequency_hz, length_s, gain, event.instrument, event.step.line)

    def heard_notes(self, loops: int | None, end_s: float = math.inf) -> list[Note]:
        """A note is held, whatever its written length, until its track keys it off or plays on."""
        notes = self.listed_notes(loops, end_s)
        last_s = min(end_s, self._last_tick(loops) / self._tick_rate)
        index, open_notes = 0, dict[int, int]()

        def close(voice: int, time_s: float) -> None:
            if (at := open_notes.pop(voice, None)) is not None:
                longest_s = self._voice(notes[at].instrument).ticks_from(0) / self._tick_rate
                notes[at] = replace(notes[at], duration=min(time_s - notes[at].start, longest_s))

        for voice, event in self._events(loops, 0, end_s):
            if event.kind != "sample":
                close(voice, event.tick / self._tick_rate)
            if event.instrument:
                open_notes[voice], index = index, index + 1
        for voice in [*open_notes]:
            close(voice, last_s)
        return notes

    def pitches_above(self, limit_hz: float) -> Iterator[tuple[int | None, float]]:
        # The Lynx's generator is averaged over each frame, and its drums run far above any rate.
        return iter(()) if self._handymusic else super().pitches_above(limit_hz)

    def sketch(self, loops: int) -> Sketch:
        losses = ["macros are replaced by the nearest General MIDI sound"]
        losses += ["effects and samples are left out"] * bool(self._cues or self._samples)
        return super().sketch(loops)._replace(losses=losses)

    def timbre(self, instrument: str) -> Timbre:
        from instruments_lib.general_midi import PROGRAM_OF_SOUND

        kinds = {
            e.kind for track in self._tracks for e in track.events if e.instrument == instrument
        }
        if kinds == {"sfx"}:
            named = (key for word, key in _DRUM_KEYS.items() if word in instrument.lower())
            return Timbre(drum_key=next(named, _HI_HAT))
        waves = [step for step in self._voice(instrument).header if step.name == "waveform"]
        if waves and int(waves[-1].first) & generator.INTEGRATES:
            return Timbre(PROGRAM_OF_SOUND["TRIANGLE"])
        return Timbre(PROGRAM_OF_SOUND[(waves and waves[-1].target) or "SQUARE"])

    def instruments(self) -> dict[str, str]:
        def kind(voice: Voice) -> str:
            wave = next((step for step in voice.header[::-1] if step.name == "waveform"), None)
            if self._handymusic:
                return f"macro, feedback ${int(wave.first) if wave else 0:X}"
            return f"macro, {wave.target.lower() if wave else 'square'}"

        return {name: kind(s.voices[0]) for name, s in self._sounds.items() if s.priority is None}

    def effects(self) -> dict[str, str]:
        return {
            n: f"priority {s.priority}" for n, s in self._sounds.items() if s.priority is not None
        }

    def text(self) -> str:
        return writer.dumps(self._piece.document)

    def tidied(self) -> list[tuple[Source, list[str]]]:
        files = zip(self._piece.sources, self._piece.depths, strict=True)
        return [(source, writer.tidy(source.lines, depths)) for source, depths in files]

    def remarks(self, *, compat: bool) -> Sequence[Diagnostic]:
        return self._piece.driver_warnings()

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
            model.Command("rest", (str(int(min(release, _LONGEST_TAIL_S * self._tick_rate))),)),
            model.Command("end"),
        )
        macros = [d for d in self._piece.document.definitions if isinstance(d, model.Macro)]
        text = writer.dumps(model.Document((*macros, model.Block("Note", "1", commands))))
        options = self._options._replace(format=self.format, effects=())
        return load([Source.of_text(text, self.path)], options)
