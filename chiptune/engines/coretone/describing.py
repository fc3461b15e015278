"""What an instrument sounds like, in the terms of `Note`, of --info and of General MIDI."""

import numpy as np

from chiptune.engines.transcription import Timbre
from chiptune.synth.arrays import Curve
from formats.coretone.song import Song
from formats.diagnostics import counted
from formats.sass.program import Voice

# A tone is more like itself than this, a cycle later.
_LEAST_LIKENESS = 0.7
_SHORTEST_DRUM_BYTES = 256
# A General MIDI drum for a sample that crosses zero up to so many times a second.
_DRUM_KEYS = ((1000, 36), (6000, 38))
_HI_HAT = 42


def gain(voice: Voice) -> float:
    """The highest level that the macro reaches in its first pass, as a part of full volume."""
    level = slide = highest = 0.0
    for step in voice.body[: voice.release]:
        if step.name == "volume":
            level, slide = step.first, step.second / 256
        elif step.name == "rest":
            highest = max(highest, abs(level), abs(level := level + slide * step.second))
    return min(1.0, highest / 127)


def _loops(voice: Voice) -> bool:
    return any(step.name == "sustain" for step in voice.body)


def kind(song: Song, voice: Voice) -> str:
    length = counted(song.sample_of(voice).length, "byte")
    return f"sample {voice.header[0].first}, {length}, {'looped' if _loops(voice) else 'one-shot'}"


def _wave(song: Song, voice: Voice) -> Curve:
    sample = song.sample_of(voice)
    wave = np.frombuffer(song.files.samples.data, np.int8, sample.length, sample.offset)
    return np.asarray(wave - wave.mean())


def is_drum(song: Song, voice: Voice) -> bool:
    """The files have no names, so a drum is a one-shot whose sample has no cycle."""
    if _loops(voice) or song.sample_of(voice).length < _SHORTEST_DRUM_BYTES:
        return False
    wave = _wave(song, voice)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(wave, 2 * len(wave))) ** 2)[: len(wave)]
    return bool(likeness[np.argmax(likeness <= 0) :].max() < _LEAST_LIKENESS * likeness[0])


def timbre(song: Song, voice: Voice) -> Timbre:
    if not is_drum(song, voice):
        return Timbre()
    crossings = np.diff(_wave(song, voice) < 0).mean() * song.sample_of(voice).rate_hz
    return Timbre(drum_key=next((key for most, key in _DRUM_KEYS if crossings < most), _HI_HAT))
