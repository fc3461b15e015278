"""A channel of the Atari Lynx, as HandyMusic drives it."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chiptune.engines.sass import generator
from chiptune.engines.sass.generator import Integers
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.synth import filters
from chiptune.synth.arrays import Audio, silence
from formats.handymusic.dividers import DEFAULT_TUNING, key_divider
from formats.sass.events import Event
from formats.sass.numbers import signed
from formats.sass.program import Step, Voice
from formats.wav import Recording

_LOW_PASS_HZ = 4000
_NOMINAL_PCM_RATE, _PCM_MICROSECONDS = 8000, 126
# Four channels at full volume reach full scale.
_LEVEL = 1 / 128 / 4
# Time is counted in millionths of a frame. A microsecond is then as many as the sample rate.
_FRAME_TIME = 1_000_000


def pcm_of(recording: Recording) -> Integers:
    """As the console would store it: mono, signed 8-bit, at 8 kHz."""
    mono = recording.samples.mean(axis=1, dtype=float)
    edges = np.arange(len(mono) * _NOMINAL_PCM_RATE // recording.rate + 1) * (
        recording.rate / _NOMINAL_PCM_RATE
    )
    areas = np.interp(edges, np.arange(len(mono) + 1), np.concatenate([[0], np.cumsum(mono)]))
    return np.asarray(np.rint(np.diff(areas) / np.diff(edges) * 128).clip(-128, 127), np.int64)


def pcm_seconds(sample: Integers) -> float:
    return len(sample) * _PCM_MICROSECONDS / 1e6


def note_divider(voice: Voice, event: Event | None) -> int:
    if event is None or event.kind == "sfx":
        return math.floor(event.step.first) if event else 0
    return key_divider(event.step.first, tuning(voice))


def tuning(voice: Voice) -> float:
    return next((s.first for s in voice.header[::-1] if s.name == "tuning"), DEFAULT_TUNING)


class Registers(NamedTuple):
    """What the driver has set a channel's hardware to."""

    volume: int
    step_microseconds: int
    feedback: int
    pan: int


class _Run(NamedTuple):
    """Steps of the generator within one tick."""

    time: int
    period: int
    steps: int
    first_step: int
    feedback: int
    seed: int
    volume: int
    integrates: bool


class LynxChannel(SoundingChannel):
    def __init__(self, rate: int, tick_rate: float, samples: Sequence[Integers]) -> None:
        super().__init__(rate, tick_rate)
        self._samples = samples
        self._pan, self._is_halted, self._drops_to_zero = 0xFF, False, False
        # The driver writes the timer, which starts it, only for a new divider or when forced to.
        self._written_divider, self._forces_write = 0, False
        # It writes nothing while a sample plays.
        self._sample_stop_frame: int | None = None
        self._next_step_time: int | None = None
        self._output = 0
        self._runs: list[_Run] = []
        # From each frame on, the gain of each side; and the sample that started then.
        self._gains = [(0, 1.0, 1.0)]
        self._started: list[tuple[int, Integers]] = []
        self._history = silence(filters.one_pole_reach(_LOW_PASS_HZ, rate))

    def strike(self, voice: Voice, event: Event | None) -> None:
        self._divider: float = note_divider(voice, event)
        self._pan, self._divider_slide = (event.pan, event.slide) if event else (0xFF, 0.0)
        self._volume = self._volume_slide = self._offset = self._offset_slide = 0.0
        self._feedback = self._seed = self._steps_done = 0
        self._is_halted, self._next_step_time, self._forces_write = True, None, True

    def set(self, step: Step) -> None:
        self._forces_write |= step.name in ("frequency", "waveform")
        if step.name == "volume":
            self._volume, self._volume_slide = math.floor(step.first), step.second
        elif step.name == "frequency":
            self._offset, self._offset_slide = math.floor(step.first), step.second
        elif step.name == "waveform":
            self._feedback, self._seed, self._steps_done = int(step.first), int(step.second), 0

    def slide(self) -> None:
        self._volume += self._volume_slide
        self._offset += self._offset_slide
        self._divider += self._divider_slide
        divider = math.floor(self._divider) + math.floor(self._offset)
        is_due = self._forces_write or divider != self._written_divider
        if is_due and self._sample_stop_frame is None:
            self._written_divider, self._forces_write, self._is_halted = divider, False, False

    def start_sample(self, number: int, tick: int) -> None:
        if number < len(self._samples):
            self._started.append((self.frame_of(tick), self._samples[number]))
            self._sample_stop_frame = self._sample_frames(*self._started[-1]).stop
            # The sample stops the timer, so a held note stays silent after it.
            self._is_halted, self._next_step_time = True, None
            self._drops_to_zero |= self.voice is not None

    def registers(self) -> Registers | None:
        """None unless the generator is stepping."""
        if not self.voice or self._is_halted:
            return None
        volume = int(signed(math.floor(self._volume), 8))
        step = generator.step_microseconds(self._written_divider)
        return Registers(volume, step, self._feedback, self._pan)

    def end(self) -> None:
        super().end()
        self._drops_to_zero = True

    def record(self, tick: int) -> None:
        if self._sample_stop_frame is not None and self._sample_stop_frame <= self.frame_of(
            tick + 1
        ):
            self._sample_stop_frame = None
        if not self.voice and not self._drops_to_zero:
            return
        frame = self.frame_of(tick)
        start = frame * _FRAME_TIME
        # An 'end' zeroes the output even if a new note takes the channel in the same tick.
        if self._drops_to_zero:
            self._runs.append(_Run(start, 1, 1, 0, 0, 0, 0, integrates=False))
            self._drops_to_zero = False
        if not self.voice:
            return
        gains = (self._pan >> 4) / 15 * self.gain, (self._pan & 15) / 15 * self.gain
        if gains != self._gains[-1][1:]:
            self._gains.append((frame, *gains))
        if not (registers := self.registers()):
            return
        period = registers.step_microseconds * self.rate
        time = start if self._next_step_time is None else self._next_step_time
        steps = max(0, -((time - self.frame_of(tick + 1) * _FRAME_TIME) // period))
        integrates = bool(registers.feedback & generator.INTEGRATES)
        shape = registers.feedback, self._seed, registers.volume, integrates
        if steps:
            self._runs.append(_Run(time, period, steps, self._steps_done, *shape))
        self._next_step_time = time + steps * period
        self._steps_done += steps

    def sound(self, frames: range, *, wanted: bool) -> Audio | None:
        gains, self._gains = self._gains, self._gains[-1:]
        started = self._started
        self._started = [
            last for last in started[-1:] if self._sample_frames(*last).stop > frames.stop
        ]
        if not (self._runs or self._output or started or self._history.any()):
            return None
        if not wanted:
            self._skip_steps()
            return None
        times, levels = self._steps(frames.start * _FRAME_TIME)
        mono = generator.averaged(times, levels, len(frames), _FRAME_TIME)
        sides = np.empty((len(frames), 2), np.float32)
        for frame, *both in gains:
            sides[max(0, frame - frames.start) :] = np.multiply(both, _LEVEL)
        cut_offs = [*(frame for frame, _ in started[1:]), frames.stop]
        for (frame, sample), cut_off in zip(started, cut_offs, strict=False):
            stop = min(self._sample_frames(frame, sample).stop, cut_off)
            if heard := range(max(frame, frames.start), stop):
                # A sample takes the channel over, at full pan, while the macro runs on unheard.
                part = slice(heard.start - frames.start, heard.stop - frames.start)
                mono[part] = self._played(sample, heard.start - frame, len(heard))
                sides[part] = _LEVEL
        mono = np.concatenate([self._history, mono])
        self._history = mono[-len(self._history) :].copy()
        low_passed = filters.one_pole(mono, _LOW_PASS_HZ, self.rate)[len(self._history) :]
        sides[:, 0] *= low_passed
        sides[:, 1] *= low_passed
        return sides

    def _skip_steps(self) -> None:
        """Only the output is kept, and no step before the last plain one bears on that."""
        plain = [index for index, run in enumerate(self._runs) if not run.integrates]
        if plain:
            self.has_forgotten = True
            run, *later = self._runs[plain[-1] :]
            self._runs = [run._replace(steps=1, first_step=run.first_step + run.steps - 1), *later]
        self._steps(0)

    def _steps(self, start: int) -> tuple[Integers, Integers]:
        """Each step's time from `start`, and the output after it. The first is what was held."""
        runs, self._runs, before = self._runs, [], self._output
        if not runs:
            return np.zeros(1, np.int64), np.array([before])
        time, period, steps, first_step, _, _, volume, integrates = np.array(runs, np.int64).T
        numbers = np.arange(steps.sum()) - np.repeat(np.cumsum(steps) - steps, steps)
        times = np.repeat(time - start, steps) + numbers * np.repeat(period, steps)
        numbers += np.repeat(first_step, steps)
        levels, done = np.repeat(volume, steps), 0
        for (feedback, seed), alike in groupby(runs, lambda run: (run.feedback, run.seed)):
            span = slice(done, done := done + sum(run.steps for run in alike))
            levels[span] *= generator.signs_at(feedback, seed, numbers[span])
        if integrates.any():
            levels = generator.integrate(levels, np.repeat(integrates, steps).astype(bool), before)
        levels = np.concatenate([[before], levels])
        self._output = int(levels[-1])
        return np.concatenate([[-1], times]), levels

    def _sample_frames(self, frame: int, sample: Integers) -> range:
        return range(frame, frame + len(sample) * _PCM_MICROSECONDS * self.rate // _FRAME_TIME)

    def _played(self, sample: Integers, skipped_frames: int, frames: int) -> Audio:
        period, skipped = _PCM_MICROSECONDS * self.rate, skipped_frames * _FRAME_TIME
        first = skipped // period
        levels = sample[first : (skipped + frames * _FRAME_TIME) // period + 1]
        times = (first + np.arange(len(levels))) * period - skipped
        return generator.averaged(times, levels, frames, _FRAME_TIME)
