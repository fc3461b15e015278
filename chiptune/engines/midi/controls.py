"""A channel's volume, pan, bend and vibrato as functions of the frame, so a seek is exact."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chiptune.synth import oscillators
from chiptune.synth.arrays import Audio, Curve, nearest_frames
from formats.midi import controls as cc
from formats.midi.channels import Channel
from formats.midi.controls import Control
from formats.midi.model import CENTRED_BEND

_GLIDE_S = 0.004
_VIBRATO_HZ = 5.5


def on_one_grid(rate: int, *controls: Control) -> tuple[NDArray[np.int64], list[Curve]]:
    """The frames at which any of them changes, and the value of each from there on."""
    steps = [nearest_frames(np.array(control.times_s), rate) for control in controls]
    frames = np.sort(np.concatenate(steps))
    frames = frames[np.diff(frames, prepend=-1) > 0]
    return frames, [
        np.array(control.values, float)[np.searchsorted(own, frames, "right") - 1]
        for control, own in zip(controls, steps, strict=True)
    ]


def loudness(channel: Channel, rate: int) -> tuple[NDArray[np.int64], Curve, Curve]:
    """Frames, and from each the gain and the pan. General MIDI squares each volume."""
    numbers = cc.VOLUME, cc.EXPRESSION, cc.MASTER_VOLUME, cc.PAN
    frames, (volume, expression, master, pan) = on_one_grid(rate, *map(channel.control, numbers))
    return (
        frames,
        (volume * expression / 127**2 * (master / 127)) ** 2,
        np.maximum(pan - 1, 0) / 126,
    )


class Fader:
    """Places a channel in stereo. Each change glides in over the moment before it is due."""

    def __init__(self, channel: Channel, rate: int) -> None:
        frames, gain, pan = loudness(channel, rate)
        glides = np.maximum(frames[1:] - round(_GLIDE_S * rate), frames[:-1] + 0.5)
        self._corners = np.column_stack([frames, [*glides, frames[-1] + 1]]).ravel()
        sides = gain * np.sin((1 - pan) * math.pi / 2), gain * np.sin(pan * math.pi / 2)
        self._gains = [np.repeat(side, 2) for side in sides]

    def add(self, block: Audio, sound: Audio, start_frame: int) -> None:
        first, last = np.searchsorted(
            self._corners, [start_frame, start_frame + len(sound)], "right"
        )
        near = slice(first - 1, last + 1)
        for side, gains in enumerate(self._gains):
            if gains[near].min() == gains[near].max():
                block[:, side] += sound * np.float32(gains[near][0])
            else:
                frames = np.arange(start_frame, start_frame + len(sound), dtype=float)
                moving = np.interp(frames, self._corners[near], gains[near])
                block[:, side] += sound * moving.astype(np.float32)


class Pitch:
    """Bend and vibrato as a clock that runs fast or slow. A note's phase follows that clock."""

    def __init__(self, channel: Channel, tunings: Sequence[int], rate: int) -> None:
        numbers = cc.BEND, cc.BEND_RANGE, cc.MODULATION, cc.MODULATION_DEPTH, *tunings
        self._frames, values = on_one_grid(rate, *map(channel.control, numbers))
        bend, bend_range, modulation, depth, *tuned = values
        semitones = (bend / CENTRED_BEND - 1) * bend_range + sum(tuned)
        # A deeper swing would run the clock backwards.
        full_vibrato = 2 ** (np.minimum(depth, 12) / 12) - 1
        self._rate = rate
        self._ratios = 2 ** (semitones / 12)
        self._swings_s = modulation / 127 * full_vibrato / (2 * math.pi * _VIBRATO_HZ)
        self._waves = self._wave(self._frames.astype(float))
        spans_s = np.diff(self._frames) / rate + self._swings_s[:-1] * np.diff(self._waves)
        self._clock_s = np.concatenate([[0], np.cumsum(spans_s * self._ratios[:-1])])

    def steady_ratios(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Curve:
        """For each span of frames, its constant bend as a ratio, or 0 if the pitch moves in it."""
        first = np.searchsorted(self._frames, starts, "right") - 1
        last = np.searchsorted(self._frames, ends, "left") - 1
        return np.where((last <= first) & (self._swings_s[first] == 0), self._ratios[first], 0)

    def clock_s(self, start_frame: int, stop_frame: int) -> Curve:
        frames = np.arange(start_frame, stop_frame, dtype=float)
        steps, counts = self._steps(start_frame, stop_frame)
        elapsed_s: Curve = (frames - np.repeat(self._frames[steps], counts)) / self._rate
        if self._swings_s[steps].any():
            swung = self._wave(frames) - np.repeat(self._waves[steps], counts)
            elapsed_s += np.repeat(self._swings_s[steps], counts) * swung
        elapsed_s *= np.repeat(self._ratios[steps], counts)
        elapsed_s += np.repeat(self._clock_s[steps], counts)
        return elapsed_s

    def ratios(self, start_frame: int, stop_frame: int) -> Curve:
        steps, counts = self._steps(start_frame, stop_frame)
        return np.repeat(self._ratios[steps], counts)

    def _steps(self, start_frame: int, stop_frame: int) -> tuple[slice, NDArray[np.int64]]:
        """The steps that these frames fall in, and how many fall in each."""
        first, stop = np.searchsorted(self._frames, [start_frame, stop_frame - 1], "right")
        edges = np.concatenate([[start_frame], self._frames[first:stop], [stop_frame]])
        return slice(first - 1, stop), np.diff(edges)

    def _wave(self, frames: Curve) -> Audio:
        return oscillators.wave("SINE", oscillators.phase(frames * (_VIBRATO_HZ / self._rate)), 0.5)


def glide(semitones: float, glide_s: float, times_s: Curve) -> tuple[Curve, Curve]:
    """At each time into a note: its ratio of pitch, and the seconds that its phase has gained."""
    growth = -semitones * math.log(2) / 12 / glide_s
    gliding_s = np.minimum(times_s, glide_s)
    ratios = np.exp(growth * (gliding_s - glide_s))
    return ratios, (ratios - math.exp(-growth * glide_s)) / growth - gliding_s
