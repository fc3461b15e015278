"""What every target's engine does with its tracks' events. A voice is a channel."""

import heapq
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

from chiptune.engines.base import Engine, Loop, Note, listed_notes
from chiptune.engines.form import Form
from chiptune.engines.marking import Passing
from chiptune.engines.sass import generator, markers
from chiptune.engines.sass.driver import Cue, Driver, MuteChannel, Plan, granted
from chiptune.engines.sass.ending import Ending
from chiptune.engines.sass.pitches import played_keys
from chiptune.engines.transcription import Tempos
from chiptune.errors import OptionError
from chiptune.options import LoadOptions
from formats import limits
from formats.diagnostics import did_you_mean, quote, refusal
from formats.sass.events import Event, TrackEvents
from formats.sass.events import Sequence as TrackSequence
from formats.sass.program import Program, Voice

_NO_MUSIC = TrackSequence([], TrackEvents([]), 0)


class SequencedEngine(Engine):
    """A subclass sets `sources` first, and supplies the notes and the sound."""

    # Those that the tracks pass over as they take their channels, from the lowest up.
    _free_channels: Sequence[int] = ()

    def __init__(
        self,
        program: Program,
        sequence: TrackSequence,
        tick_rate: float,
        samples: list[generator.Integers],
        options: LoadOptions,
    ) -> None:
        self._samples, self._options = samples, options
        self._target, self.format = program.target, program.target.format
        self._tick_rate = self._loaded_tick_rate = tick_rate
        self._instruments, self._effects = program.instruments, program.effects
        # An effect with no time is heard alone.
        self._has_music = all(time_s is not None for _, time_s in options.effects)
        self._semitones, self._transposed = 0.0, frozenset[str]()
        self._arrange(sequence if self._has_music else _NO_MUSIC)
        self._voice_channels = [[channel] for channel in self._channels_in_use()]
        self.voices = len(self._voice_channels)
        if excess := self._excess():
            raise refusal("limit", excess, self.path)

    @abstractmethod
    def _is_noise(self, voice: Voice) -> bool:
        """Whether a transposition leaves it alone."""

    def _check_range(self, semitones: float) -> None:
        """Raises OptionError if the hardware has no such pitches."""

    def _with_sequence(self, sequence: TrackSequence) -> Self:
        section = copy(self)
        vars(section).pop("_pitched_keys", None)
        section._arrange(sequence)
        return section.varied(1, 0)

    def _arrange(self, sequence: TrackSequence) -> None:
        """Work out all that follows from the tracks, the tick rate and the transposition."""
        self._sequence, self._end_tick = sequence, sequence.end_tick
        self._tracks = [*sequence.tracks]
        for channel in self._free_channels if self._tracks else ():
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

    def _passings(self) -> list[Passing]:
        """The calls of one pass, which are the markers."""
        stop_tick = self._last_tick(1) + (0 if self.loop else 1)
        return markers.passings(self._sequence, stop_tick, self._tick_rate)

    def _tempos(self) -> Tempos:
        """SASS has no beats, so they are the usual ones, at the speed that it was loaded with."""
        tempo = self._tick_rate / self._loaded_tick_rate
        return [(time_s, beat_s / tempo) for time_s, beat_s in Form().tempos]

    def varied(self, tempo: float, transpose: float) -> Self:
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
        played = played_keys(self._tracks).items()
        return {name: keys for name, keys in played if not self._is_noise(self._voice(name))}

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

    def _auditioned_voice(self, instrument: str) -> Voice:
        if instrument not in self._instruments:
            hint = did_you_mean(instrument, self._instruments)
            message = f"no instrument is named {quote(instrument)}{hint}"
            raise refusal("unknown-name", message, self.path)
        return self._voice(instrument)

    def _events(
        self, loops: int | None, start_s: float, end_s: float
    ) -> Iterator[tuple[int, Event]]:
        first = math.ceil(max(0, start_s) * self._tick_rate - 1e-9)
        stop = min(end_s * self._tick_rate - 1e-9, self._last_tick(loops) + (0 if self.loop else 1))

        def of(voice: int) -> Iterator[tuple[int, Event]]:
            return ((voice, event) for event in self._tracks[voice].between(first, stop))

        return heapq.merge(*map(of, range(len(self._tracks))), key=lambda pair: pair[1].tick)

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
            if event.ends_note(self._target):
                close(voice, event.tick / self._tick_rate)
            if event.instrument:
                open_notes[voice], index = index, index + 1
        for voice in [*open_notes]:
            close(voice, last_s)
        return notes

    def effects(self) -> dict[str, str]:
        return {name: f"priority {sound.priority}" for name, sound in self._effects.items()}
