"""ADSR envelopes that fit inside their note, by the rules of the .ct document."""

import math
from typing import NamedTuple

import numpy as np

from chiptune.synth.arrays import Audio, count, silence, whole_frames
from formats.ct.model import Adsr


class Boundaries(NamedTuple):
    """When each stage begins, and when the last one ends, in seconds from the note's start."""

    attack_s: float
    decay_s: float
    sustain_s: float
    release_s: float
    end_s: float


class Ramp(NamedTuple):
    """One stage's curve: LIN, EXP or LOG, between two levels from 0 to 1."""

    mode: str
    begin: float
    end: float


class Ramps(NamedTuple):
    attack: Ramp
    decay: Ramp
    sustain: Ramp
    release: Ramp


def boundaries(
    *,
    attack_s: float,
    decay_s: float,
    release_s: float,
    duration_s: float,
    sustain_max_s: float | None = None,
) -> Boundaries:
    """The sustain stretches to fill the note. A short note loses it, then decay, then attack."""
    if sustain_max_s is not None:
        duration_s = min(duration_s, attack_s + decay_s + sustain_max_s + release_s)
    held_s = max(duration_s - release_s, 0.0)
    return Boundaries(
        0.0, min(held_s, attack_s), min(held_s, attack_s + decay_s), held_s, duration_s
    )


def levels(times: Boundaries, ramps: Ramps, *, frames: int, rate: int) -> Audio:
    """The level at each frame, shape (frames,). A squeezed stage still runs its whole curve."""
    out = silence(frames)
    first = 0
    for stage, ramp in enumerate(ramps):
        begin_s, end_s = times[stage], times[stage + 1]
        # A stage owns the frame on its end, unless it has no length to speak of.
        length = (end_s - begin_s) * rate
        if length < 1e-6:
            continue
        stop = min(frames, whole_frames(end_s, rate) + 1)
        part = out[first:stop]
        if ramp.begin == ramp.end:
            part.fill(ramp.begin)
        else:
            np.subtract(count(first, stop), begin_s * rate, out=part, casting="same_kind")
            part *= 1 / length
            np.minimum(part, 1, out=part)
            bend(part, ramp.mode, rising=stage == 0)
            part *= ramp.end - ramp.begin
            part += ramp.begin
        first = stop
    return out


def bend(progress: Audio, mode: str, *, rising: bool) -> None:
    """Turn a stage's even progress from 0 to 1 into its curve from 0 to 1, in place."""
    if mode == "LIN":
        return
    if mode == "EXP" and rising:
        np.exp2(progress, out=progress)
        progress -= 1
    elif mode == "EXP":
        np.exp2(np.subtract(1, progress, out=progress), out=progress)
        np.subtract(2, progress, out=progress)
    else:
        progress *= math.e - 1 if rising else 1 / math.e - 1
        np.log1p(progress, out=progress)
        if not rising:
            np.negative(progress, out=progress)


def ramps_of(adsr: Adsr) -> Ramps:
    """The stages' curves, with the format's defaults for the levels that are left out."""
    attack, decay, sustain, release = adsr.attack, adsr.decay, adsr.sustain_level, adsr.release
    assert attack and decay and release and sustain is not None

    def first(*percents: float | None) -> float:
        return next(percent for percent in percents if percent is not None) / 100

    attack_end = first(attack.level_end, decay.level_begin, 100)
    decay_begin = first(decay.level_begin, attack.level_end, 100)
    return Ramps(
        Ramp(attack.mode, first(attack.level_begin, 0), attack_end),
        Ramp(decay.mode, decay_begin, first(decay.level_end, sustain)),
        Ramp("LIN", first(sustain), first(sustain)),
        Ramp(release.mode, first(release.level_begin, sustain), first(release.level_end, 0)),
    )


def boundaries_of(adsr: Adsr, duration_s: float, *, tail_scale: float = 1.0) -> Boundaries:
    """`tail_scale` multiplies the times of the decay and the release."""
    assert adsr.attack and adsr.decay and adsr.release
    return boundaries(
        attack_s=adsr.attack.duration_ms / 1000,
        decay_s=adsr.decay.duration_ms / 1000 * tail_scale,
        release_s=adsr.release.duration_ms / 1000 * tail_scale,
        sustain_max_s=None if adsr.sustain_max_ms is None else adsr.sustain_max_ms / 1000,
        duration_s=duration_s,
    )


class NoteEnvelope(NamedTuple):
    """The envelope of one note of one instrument, for a picture."""

    title: str
    frequency_hz: float
    levels: Audio
    stages: tuple[tuple[str, float, float], ...]  # name, start and end in seconds
