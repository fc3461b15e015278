"""A channel with no hardware in mind: exact pitch, and our own waveforms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Synthesis
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.synth import oscillators
from chiptune.synth.arrays import Audio, Curve, count, silence
from chiptune.synth.bandlimited import band_limited
from chiptune.synth.noise import Noise
from formats.pitch import key_to_hz
from formats.sass.events import Event
from formats.sass.program import Step, Voice

DEFAULT_VOLUME, FULL_VOLUME = 128, 255
_DEFAULT_EFFECT_HZ = 440.0
_LEVEL = 0.5 / FULL_VOLUME
_NOISE_VALUES, _NOISE_VALUES_PER_CYCLE = 2**15, 16
_FALL_S = 0.003


class _Tick(NamedTuple):
    start_frame: int
    frames: int
    waveform: str
    duty: float
    cycles: float
    frequency_hz: float
    level: float
    level_before: float


def _runs(ticks: list[_Tick]) -> list[list[_Tick]]:
    """Ticks go together while they adjoin and keep their wave."""
    runs = [[ticks[0]]]
    for tick in ticks[1:]:
        last = runs[-1][-1]
        adjoins = tick.start_frame == last.start_frame + last.frames
        if adjoins and (tick.waveform, tick.duty) == (last.waveform, last.duty):
            runs[-1].append(tick)
        else:
            runs.append([tick])
    return runs


class StandardChannel(SoundingChannel):
    def __init__(self, synthesis: Synthesis, tick_rate: float) -> None:
        super().__init__(synthesis.rate, tick_rate)
        self._synthesis = synthesis
        self._ticks: list[_Tick] = []
        self._level = self._cycles = 0.0
        self._was_struck = False

    def strike(self, voice: Voice, event: Event | None) -> None:
        self._note_hz = key_to_hz(event.step.first) if event else 0.0
        self._offset_hz = 0.0 if event else _DEFAULT_EFFECT_HZ
        self._volume: float = DEFAULT_VOLUME
        self._volume_slide = self._offset_slide = 0.0
        self._tuning, self._waveform, self._duty = 1.0, "SQUARE", 0.0
        # To start the wave afresh under a note that still sounds would click.
        if not (self._synthesis.smooth and self._level):
            self._cycles = 0.0
            self.has_forgotten = self._was_struck or not self._synthesis.smooth
        self._was_struck = True

    def set(self, step: Step) -> None:
        if step.name == "volume":
            self._volume, self._volume_slide = step.first, step.second
        elif step.name == "frequency":
            self._offset_hz, self._offset_slide = step.first, step.second
        elif step.name == "tuning":
            self._tuning = 2 ** (step.first / 1200)
        else:
            self._waveform, self._duty = step.target, step.second

    def slide(self) -> None:
        self._volume = min(max(self._volume + self._volume_slide, 0), FULL_VOLUME)
        self._offset_hz += self._offset_slide

    def record(self, tick: int) -> None:
        before, self._level = self._level, self._volume * self.gain * _LEVEL if self.voice else 0.0
        if not self.voice and not before:
            return
        frame = self.frame_of(tick)
        frames = self.frame_of(tick + 1) - frame
        frequency_hz = self._note_hz * self._tuning + self._offset_hz
        if frequency_hz <= 0:
            frequency_hz = self._level = 0.0
        wave = self._waveform, self._duty, self._cycles, frequency_hz
        self._ticks.append(_Tick(frame, frames, *wave, self._level, before))
        self._cycles = (self._cycles + frames * frequency_hz / self.rate) % _NOISE_VALUES

    def sound(self, frames: range, *, wanted: bool) -> Audio | None:
        ticks, self._ticks = self._ticks, []
        if not ticks or not wanted:
            return None
        out = silence(len(frames))
        for run in _runs(ticks):
            audio, first = self._run(run), run[0].start_frame - frames.start
            out[first : first + len(audio)] = audio
        return out[:, None]

    def _run(self, ticks: list[_Tick]) -> Audio:
        lengths = np.array([tick.frames for tick in ticks])

        def by_frame(values: object) -> Curve:
            return np.repeat(np.asarray(values, float), lengths)

        elapsed = count(0, int(lengths.sum())) - by_frame(np.cumsum(lengths) - lengths)
        frequency_hz = by_frame([tick.frequency_hz for tick in ticks])
        cycles = by_frame([tick.cycles for tick in ticks]) + elapsed * frequency_hz / self.rate
        waveform, levels = ticks[0].waveform, by_frame([tick.level for tick in ticks])
        if waveform == "NOISE":
            out = self._noise.take(
                (cycles * _NOISE_VALUES_PER_CYCLE).astype(np.int64) % _NOISE_VALUES
            )
        else:
            phases = oscillators.phase(cycles)
            duty = ticks[0].duty or oscillators.DEFAULT_DUTY[waveform]
            if self._synthesis.smooth:
                out = band_limited(
                    waveform, phases, duty, frequency_hz=frequency_hz, rate=self.rate
                )
            else:
                out = oscillators.wave(waveform, phases, duty)
            if waveform == "SQUARE":
                # A narrow pulse is off centre, and would thump as it starts and stops.
                out += 1 - 2 * duty
        if self._synthesis.smooth:
            falls = by_frame([max(0, tick.level_before - tick.level) for tick in ticks])
            levels += falls * np.maximum(0, 1 - elapsed / (_FALL_S * self.rate))
        return np.asarray(out * levels.astype(np.float32))

    @cached_property
    def _noise(self) -> Audio:
        return Noise(self._synthesis.seed).white(_NOISE_VALUES)
