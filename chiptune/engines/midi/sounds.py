"""The patches and drums as arrays. Unlike a .ct note, a MIDI note is released after its end."""

from functools import cached_property

import numpy as np

from chiptune.engines.base import Synthesis
from chiptune.synth import envelope, filters, mixer, oscillators
from chiptune.synth.arrays import Audio, Curve, count, silence, whole_frames
from chiptune.synth.bandlimited import band_limited
from chiptune.synth.cache import ArrayCache
from chiptune.synth.instruments import Tone
from chiptune.synth.noise import Noise
from formats.ct.model import Library, Stage
from formats.pitch import key_to_hz, name_to_key
from instruments_lib import general_midi
from instruments_lib.patches import DRUM_PATCHES, NOISE_WIDTH, PATCHES, Layer

# One note at full velocity and volume. Most songs then peak near full scale.
LEVEL = 0.5
_CACHE_MEGABYTES = 48
_LONGEST_KEPT_S = 4
_NOISE_FRAMES, _NOISE_FRAMES_PER_CYCLE = 2**17, 16


class Shape:
    """A patch's envelope: `opening` is its attack and decay, and `closing` its release from 1."""

    def __init__(self, name: str, rate: int) -> None:
        adsr = PATCHES[name].envelope
        assert adsr and adsr.attack and adsr.decay and adsr.release
        self.sustain = (adsr.sustain_level or 0) / 100
        attack = _curve(adsr.attack, rate, rising=True)
        decay = 1 + (self.sustain - 1) * _curve(adsr.decay, rate, rising=False)
        self.opening = np.concatenate([attack, decay])
        self.closing = 1 - _curve(adsr.release, rate, rising=False)

    def frames(self, held_frames: int) -> int:
        frames = held_frames + len(self.closing)
        return frames if self.sustain else min(frames, len(self.opening))

    def levels(self, held_frames: int, first: int, stop: int) -> Audio:
        """From frame `first` to `stop` of a note whose release starts at `held_frames`."""
        out = np.full(stop - first, self.sustain, np.float32)
        opening = self.opening[first : min(stop, held_frames)]
        out[: len(opening)] = opening
        if stop > held_frames:
            level = self.opening[held_frames] if held_frames < len(self.opening) else self.sustain
            closing = self.closing[max(0, first - held_frames) : stop - held_frames]
            np.multiply(closing, np.float32(level), out=out[len(out) - len(closing) :])
        return out


def _curve(stage: Stage, rate: int, *, rising: bool) -> Audio:
    progress = np.linspace(0, 1, max(1, round(stage.duration_ms * rate / 1000)), False, dtype="f4")
    envelope.bend(progress, stage.mode, rising=rising)
    return progress


class ChipSounds:
    def __init__(self, synthesis: Synthesis) -> None:
        self._synthesis, self._rate = synthesis, synthesis.rate
        self._cache = ArrayCache(_CACHE_MEGABYTES)
        self._shapes: dict[str, Shape] = {}

    def shape(self, patch: str) -> Shape:
        if patch not in self._shapes:
            self._shapes[patch] = Shape(patch, self._rate)
        return self._shapes[patch]

    def steady(self, patch: str, pitch_hz: float, first: int, stop: int) -> Audio:
        """Those frames of an unbent note, with no envelope. Read-only."""

        def make(first: int, stop: int) -> Audio:
            return self.wave(patch, count(first, stop) * (pitch_hz / self._rate), pitch_hz)

        if stop > _LONGEST_KEPT_S * self._rate:
            return make(first, stop)
        # Rounded up, so that a slightly longer note does not make it all again.
        frames = 1 << max(12, (stop - 1).bit_length())
        return self._cache.get((patch, pitch_hz), lambda: make(0, frames), stop)[first:stop]

    def wave(self, patch: str, cycles: Curve, frequency_hz: float | Curve) -> Audio:
        layers = PATCHES[patch].layers
        parts = ((layer.weight, self._layer(layer, cycles, frequency_hz)) for layer in layers)
        return mixer.weighted_sum(parts, sum(layer.weight for layer in layers))

    def _layer(self, layer: Layer, cycles: Curve, frequency_hz: float | Curve) -> Audio:
        if layer.waveform == "NOISE":
            points = (cycles * (layer.pitch * _NOISE_FRAMES_PER_CYCLE)).astype(np.int64)
            return self._noise.take(points & (_NOISE_FRAMES - 1))
        phases = oscillators.phase(cycles * layer.pitch)
        duty = layer.duty or oscillators.DEFAULT_DUTY[layer.waveform]
        if self._synthesis.smooth:
            own_hz = frequency_hz * layer.pitch
            out = band_limited(layer.waveform, phases, duty, frequency_hz=own_hz, rate=self._rate)
        else:
            out = oscillators.wave(layer.waveform, phases, duty)
        if layer.offset:
            out += layer.offset
        return out

    @cached_property
    def _noise(self) -> Audio:
        """A band of noise to be read by position, like any wave, so that it can bend."""
        edges = {"low_hz": 1 - NOISE_WIDTH / 2, "high_hz": 1 + NOISE_WIDTH / 2}
        band = filters.prepared(
            "Butterworth", "BandPass", order=2, rate=_NOISE_FRAMES_PER_CYCLE, **edges
        )
        noise = filters.run(band, Noise(self._synthesis.seed).white(_NOISE_FRAMES))
        return mixer.at_full_peak(noise)

    def drum_frames(self, key: int) -> int:
        return whole_frames(general_midi.drum(key).duration_ms / 1000, self._rate)

    def drum(self, key: int) -> Audio:
        """The whole hit, read-only."""
        return self._cache.get(key, lambda: self._make_drum(key))

    def _make_drum(self, key: int) -> Audio:
        drum = general_midi.drum(key)
        rate, seed, smooth = self._synthesis.rate, self._synthesis.seed, self._synthesis.smooth
        pitch_hz, patch = key_to_hz(name_to_key(drum.pitch)), DRUM_PATCHES[drum.patch]
        tone = Tone(pitch_hz, self.drum_frames(key), rate, smooth, Noise(seed, key), self._cache)
        out = silence(tone.frames)
        for layer in patch.layers:
            source = layer.source(0)
            if isinstance(source, Library):
                out += layer.weight * tone.library(source)
            else:
                out += layer.weight * tone.oscillator(source, layer.params(0))
        if patch.envelope:
            tone.apply_envelope(out, patch.envelope)
        out *= drum.gain * patch.gain / sum(layer.weight for layer in patch.layers)
        return out
