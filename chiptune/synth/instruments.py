"""One note of an oscillator or a library instrument, from the pieces beside this file."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from chiptune.synth import envelope, filters, mixer, modulation, oscillators
from chiptune.synth.arrays import Audio, Curve, silence, times_s
from chiptune.synth.bandlimited import band_limited
from chiptune.synth.cache import ArrayCache
from chiptune.synth.noise import Noise, pitched_noise, string
from formats.ct import vocabulary
from formats.ct.model import Adsr, Library, Oscillator, Params
from instruments_lib.instruments import NOISE, RECIPES, STRING, WHITE, LowPass, Part

NO_PARAMS = Params(0)


@dataclass(slots=True)
class Tone:
    """The note being made. `shared` keeps the curves that other notes will want too.

    If it is known that a note of `longest_frames` will want them, they are made that long at once.
    """

    pitch_hz: float
    frames: int
    rate: int
    smooth: bool
    noise: Noise
    shared: ArrayCache
    longest_frames: int = 0

    def oscillator(self, source: Oscillator, params: Params = NO_PARAMS) -> Audio:
        frames, rate = self.frames, self.rate
        frequency_hz = self._frequency(source.ffx, self.pitch_hz)
        frequency_hz = modulation.shaped_frequency(frequency_hz, params, frames=frames, rate=rate)
        if source.waveform == NOISE:
            out = mixer.at_full_peak(self._pitched_noise(self.noise, frequency_hz, params))
        else:
            duty = params.duty_cycle
            duty = oscillators.DEFAULT_DUTY[source.waveform] if duty is None else duty
            swept = modulation.swept_duty(duty, params.duty_cycle_sweep, frames=frames, rate=rate)
            out = self._wave(source.waveform, frequency_hz, swept)
        self._apply_afx(out, source.afx)
        tremolo = modulation.vibrato(params, "vib", frames=frames, rate=rate)
        if tremolo is not None:
            out *= tremolo.astype(np.float32)
        lowest = -1 if params.sample_min is None else params.sample_min
        highest = 1 if params.sample_max is None else params.sample_max
        if (lowest, highest) != (-1, 1):
            out *= (highest - lowest) / 2
            out += (highest + lowest) / 2
        return out

    def library(self, source: Library) -> Audio:
        recipe = RECIPES[source.name]
        tail_scale = recipe.tail_scale(1000 * self.frames / self.rate)
        total = sum(part.weight for part in recipe.parts)

        def mixed(tone: Tone, parts: list[Part]) -> Audio:
            sounds = ((part.weight, tone._part(part, source, tail_scale)) for part in parts)
            return mixer.weighted_sum(sounds, total) if parts else silence(tone.frames)

        steady = [part for part in recipe.parts if _is_steady(part, source)]
        others = [part for part in recipe.parts if part not in steady]
        out = mixed(self, others)
        out += self._opening(source, lambda tone: mixed(tone, steady))
        self.apply_envelope(out, recipe.envelope, tail_scale)
        if recipe.low_pass:
            out = self._low_pass(out, recipe.low_pass)
        if recipe.overdrive:
            mixer.overdrive(out)
        if recipe.level:
            mixer.level(out)
        return out

    def apply_envelope(self, audio: Audio, adsr: Adsr, tail_scale: float = 1.0) -> None:
        def make() -> Audio:
            times = envelope.boundaries_of(adsr, len(audio) / self.rate, tail_scale=tail_scale)
            return envelope.levels(
                times, envelope.ramps_of(adsr), frames=len(audio), rate=self.rate
            )

        audio *= self.shared.get((adsr, len(audio), tail_scale), make)

    def _opening(self, key: Hashable, make: Callable[["Tone"], Audio]) -> Audio:
        """For what starts alike at one pitch whatever the note's length: the longest serves all."""

        def make_longest() -> Audio:
            return make(replace(self, frames=max(self.frames, self.longest_frames)))

        return self.shared.get((key, self.pitch_hz), make_longest, self.frames)[: self.frames]

    def _part(self, part: Part, source: Library, tail_scale: float) -> Audio:
        pitch_hz = self.pitch_hz * part.pitch
        if part.waveform == WHITE:
            out = self.noise.white(self.frames)
        elif part.waveform == STRING:
            out = string(self.noise, pitch_hz, frames=self.frames, rate=self.rate)
        elif part.waveform == NOISE:
            noise = Noise(self.noise.seed, source.name, pitch_hz)
            key = source.name, NOISE
            band = self._opening(key, lambda tone: tone._pitched_noise(noise, pitch_hz))
            out = mixer.at_full_peak(band)
        else:
            frequency_hz = self._frequency(source.ffx if part.effects else None, pitch_hz)
            duty = part.duty or oscillators.DEFAULT_DUTY[part.waveform]
            out = self._wave(part.waveform, frequency_hz, duty, part.drift)
        if part.effects:
            self._apply_afx(out, source.afx)
        if part.times:
            out *= self._part(part.times, source, tail_scale)
            out *= part.times.weight
        if part.low_pass:
            out = self._low_pass(out, part.low_pass)
        if part.envelope:
            self.apply_envelope(out, part.envelope, tail_scale)
        return out

    def _frequency(self, ffx: str | None, pitch_hz: float) -> float | Curve:
        return modulation.effect_frequency(
            ffx, pitch_hz, self.noise, frames=self.frames, rate=self.rate
        )

    def _wave(
        self,
        waveform: str,
        frequency_hz: float | Curve,
        duty: float | Audio,
        drift: tuple[float, float] | None = None,
    ) -> Audio:
        is_steady_sine = waveform == "SINE" and not drift
        if is_steady_sine and isinstance(frequency_hz, float) and 0 < frequency_hz < self.rate / 2:
            return oscillators.steady_sine(frequency_hz, frames=self.frames, rate=self.rate)
        cycles = oscillators.position(frequency_hz, frames=self.frames, rate=self.rate)
        if drift:
            t = times_s(self.frames, self.rate)
            cycles += (drift[0] + drift[1] * t) * t
        phases = oscillators.phase(cycles)
        if self.smooth:
            return band_limited(waveform, phases, duty, frequency_hz=frequency_hz, rate=self.rate)
        return oscillators.wave(waveform, phases, duty)

    def _pitched_noise(
        self, noise: Noise, frequency_hz: float | Curve, params: Params = NO_PARAMS
    ) -> Audio:
        return pitched_noise(
            noise,
            frequency_hz,
            frames=self.frames,
            rate=self.rate,
            order=params.noise_flt_order or vocabulary.DEFAULT_NOISE_ORDER,
            relative_width=params.noise_flt_rel_bw or vocabulary.DEFAULT_NOISE_BANDWIDTH,
            slot_s=params.noise_flt_slot_dur_s or vocabulary.DEFAULT_NOISE_SLOT_S,
        )

    def _apply_afx(self, audio: Audio, afx: str | None) -> None:
        frames = self.frames
        if afx == "VIBRATO_0":
            # It depends on time alone, so the longest so far serves every note.
            curve = self.shared.get(afx, lambda: modulation.vibrato_0(frames, self.rate), frames)
            audio *= curve[:frames]
        elif afx == "JET_ENGINE_POWERUP":
            audio *= modulation.jet_engine_level(self.noise, frames)

    def _low_pass(self, audio: Audio, low_pass: LowPass) -> Audio:
        return filters.note_filter(
            audio,
            low_pass.type,
            "LowPass",
            order=1,
            centre_hz=low_pass.pitch * self.pitch_hz + low_pass.plus_hz,
            ripple_db=low_pass.ripple_db,
            rate=self.rate,
            bare=True,
        )


def _is_steady(part: Part, source: Library) -> bool:
    """Whether a part has no noise in it, and does not depend on the length of the note."""
    has_noise = part.effects and "JET_ENGINE_POWERUP" in (source.ffx, source.afx)
    return part.waveform in oscillators.DEFAULT_DUTY and not part.envelope and not has_noise
