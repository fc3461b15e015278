"""The sound of each distinct note of a score, made once and kept while there is room."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.engines.base import Synthesis
from chiptune.synth import filters, mixer
from chiptune.synth.arrays import SLACK_FRAMES, Audio, whole_frames
from chiptune.synth.cache import ArrayCache
from chiptune.synth.instruments import NO_PARAMS, Tone
from chiptune.synth.noise import Noise
from formats import limits
from formats.ct import model
from formats.ct.score import Score
from formats.pitch import key_to_hz, name_to_key
from instruments_lib.envelopes import spelled_out

_NOTE_MEGABYTES = 28
_CURVE_MEGABYTES = 10
_ALWAYS_KEPT_FRAMES = 2**16
# With more, what is made ahead of its note could be dropped before that note is reached.
_MOST_FORESEEN_CELLS, _MOST_FORESEEN_FRAMES = 2000, 2**20

_Lengths = dict[tuple[model.InstrumentSource, float], int]


class Sound(NamedTuple):
    """All that decides a note's samples. Its gain does not: that is applied in the mix."""

    instrument: str
    pitch_hz: float
    duration_ms: float
    adsr: int | None
    flt: int | None
    # The pitch as written, which the drums in a mix keep when it is transposed.
    drum_pitch_hz: float


class Cells:
    """What the mixer needs of each distinct cell, in arrays: there may be very many."""

    def __init__(self, score: Score) -> None:
        self.definitions, self._cells = score.definitions, score.cells
        instruments = [self.definitions.instruments[cell.instrument] for cell in score.cells]
        self.gains = np.array([cell.gain for cell in score.cells])
        self.gains *= [instrument.gain for instrument in instruments]
        self.durations_s = np.array([cell.duration_ms for cell in score.cells]) / 1000
        self.stretches = np.array([self.definitions.sizes[i.name].stretch for i in instruments])
        self.tempo, self.transpose = 1.0, 0.0
        self._pitched: dict[str, bool] = {}

    def varied(self, tempo: float, transpose: float) -> "Cells":
        varied = copy(self)
        varied.tempo, varied.transpose = self.tempo * tempo, self.transpose + transpose
        varied.durations_s = self.durations_s / tempo
        return varied

    @cached_property
    def most_written(self) -> tuple[float, float]:
        """The most seconds, and the most part-seconds, that it takes to make one written note."""
        seconds = work = 0.0
        for cell in self._cells:
            size = self.definitions.sizes[self.definitions.instruments[cell.instrument].name]
            seconds = max(seconds, size.longest_stretch * cell.duration_ms / 1000)
            work = max(work, size.parts * cell.duration_ms / 1000)
        return seconds, work

    def sound(self, index: int) -> Sound:
        cell = self._cells[index]
        name = self.definitions.instruments[cell.instrument].name
        pitch_hz = written_hz = cell.frequency_hz
        if self.transpose and self._is_pitched(name):
            pitch_hz = key_to_hz(name_to_key(cell.pitch) + self.transpose)
        duration_ms = cell.duration_ms / self.tempo
        return Sound(name, pitch_hz, duration_ms, cell.adsr, cell.flt, written_hz)

    def _is_pitched(self, name: str) -> bool:
        """Whether any part that is heard is neither a drum nor noise."""
        if name not in self._pitched:
            match source := self.definitions.instruments[name].source:
                case model.Library():
                    is_pitched = not _is_drum(source)
                case model.Oscillator():
                    is_pitched = source.waveform != "NOISE"
                case model.WeightedSum(parts=parts):
                    is_pitched = any(self._is_pitched(part) for weight, part in parts if weight)
                case _:
                    is_pitched = any(map(self._is_pitched, model.part_names(source)))
            self._pitched[name] = is_pitched
        return self._pitched[name]

    def longest_notes(self, rate: int) -> _Lengths:
        """The most frames that each library sound has at each pitch, if all of them can be kept."""
        longest: _Lengths = {}
        if len(self._cells) > _MOST_FORESEEN_CELLS:
            return longest
        for index, cell in enumerate(self._cells):
            source = self.definitions.instruments[cell.instrument].source
            if isinstance(source, model.Library):
                sound = self.sound(index)
                key, frames = (source, sound.pitch_hz), whole_frames(sound.duration_ms / 1000, rate)
                longest[key] = max(longest.get(key, 0), frames)
        return longest if sum(longest.values()) <= _MOST_FORESEEN_FRAMES else {}

    def frames(self, rate: int) -> NDArray[np.int64]:
        frames = self.stretches * (np.floor(self.durations_s * rate + SLACK_FRAMES) - 1) + 1
        return np.asarray(np.maximum(frames, 0), np.int64)


def _is_drum(source: model.Library) -> bool:
    from instruments_lib.general_midi import KEY_OF_DRUM

    return source.name in KEY_OF_DRUM


class Sounds:
    def __init__(self, cells: Cells, synthesis: Synthesis) -> None:
        self._definitions = cells.definitions
        self._longest = cells.longest_notes(synthesis.rate)
        self._synthesis = synthesis
        self._notes = ArrayCache(_NOTE_MEGABYTES)
        self._curves = ArrayCache(_CURVE_MEGABYTES)

    def opening(self, sound: Sound, frames: int) -> Audio:
        """At least the first `frames` of the sound, read-only."""

        def make() -> Audio:
            whole = self._make(sound)
            # Long notes that are always cut short would crowd the others out of the cache.
            kept = max(4 * frames, _ALWAYS_KEPT_FRAMES)
            return whole[:kept].copy() if len(whole) > kept else whole

        return self._notes.get(sound, make, frames)

    def _make(self, sound: Sound) -> Audio:
        rate, seed, smooth = self._synthesis.rate, self._synthesis.seed, self._synthesis.smooth
        # Noise depends on the note and not on its place, so any slice sounds as in the whole.
        noise = Noise(seed, sound.instrument, sound.pitch_hz, sound.duration_ms)
        frames = whole_frames(sound.duration_ms / 1000, rate)
        instrument = self._definitions.instruments[sound.instrument]
        longest_frames = self._longest.get((instrument.source, sound.pitch_hz), 0)
        tone = Tone(sound.pitch_hz, frames, rate, smooth, noise, self._curves, longest_frames)
        drum_tone = tone
        if sound.drum_pitch_hz != sound.pitch_hz:
            noise = Noise(seed, sound.instrument, sound.drum_pitch_hz, sound.duration_ms)
            drum_tone = replace(tone, pitch_hz=sound.drum_pitch_hz, noise=noise)
        audio = self._raw(instrument.source, tone, drum_tone)
        for flt, adsr in ((instrument.flt, instrument.adsr), (sound.flt, sound.adsr)):
            if flt in self._definitions.filters:
                audio = self._filtered(audio, self._definitions.filters[flt], sound.pitch_hz)
            if adsr in self._definitions.adsrs:
                tone.apply_envelope(audio, spelled_out(self._definitions.adsrs[adsr]))
        return audio

    def _raw(self, source: model.InstrumentSource, tone: Tone, drum_tone: Tone) -> Audio:
        """A part gives its raw sound: its own filter, envelope and gain are not applied."""

        def part(name: str) -> Audio:
            return self._raw(self._definitions.instruments[name].source, tone, drum_tone)

        match source:
            case model.Library():
                if drum_tone is not tone and _is_drum(source):
                    return drum_tone.library(source)
                return tone.library(source)
            case model.Oscillator(params=number):
                if number not in self._definitions.params:
                    return tone.oscillator(source, NO_PARAMS)
                audio = tone.oscillator(source, self._definitions.params[number])
            case model.RingMod():
                audio = mixer.ring_mod(part(source.a), part(source.b))
            case model.Convolution():
                audio = mixer.convolve(
                    part(source.a), part(source.b), wrapped=self._synthesis.compat
                )
            case model.WeightedSum(parts=parts):
                total = sum(weight for weight, _ in parts)
                audio = mixer.weighted_sum(((weight, part(name)) for weight, name in parts), total)
        # Absurd ranges and weights multiply as instruments nest; this keeps the result finite.
        return np.clip(audio, -limits.MAGNITUDE, limits.MAGNITUDE, out=audio)

    def _filtered(self, audio: Audio, flt: model.Filter, pitch_hz: float) -> Audio:
        audio = filters.note_filter(
            audio,
            flt.type,
            flt.op_type,
            order=flt.order,
            centre_hz=flt.cutoff_frq_mult * pitch_hz,
            width_hz=max(flt.bandwidth_frq_mult, 0) * pitch_hz,
            ripple_db=flt.ripple_db,
            rate=self._synthesis.rate,
            bare=self._synthesis.compat,
        )
        if flt.normalize:
            mixer.level(audio)
        return audio
