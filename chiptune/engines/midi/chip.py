"""Plays a song's channels on our chip sounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Synthesis, VoiceByVoice, VoiceWriter
from chiptune.engines.midi.controls import Fader, Pitch
from chiptune.engines.midi.sounds import LEVEL, ChipSounds
from chiptune.synth.arrays import Audio, nearest_frame, silence
from formats.midi.channels import Channel, KeyPress
from formats.midi.model import DRUM_CHANNEL
from formats.pitch import key_to_hz
from instruments_lib.general_midi import PROGRAMS
from instruments_lib.patches import PATCHES

_SILENCING_S = 0.004
# A key that rises as it falls is still meant to be heard.
_SHORTEST_HELD_S = 0.005

# A patch that decays below this percentage is struck or plucked, and its string would die away.
_STRUCK_SUSTAIN, _LONGEST_RINGING_S = 20, 6.0


def release_s(press: KeyPress) -> float:
    """Some songs leave the pedal down for minutes, which would pile a piano up into a drone."""
    envelope = PATCHES[PROGRAMS[press.program][1]].envelope
    if envelope and (envelope.sustain_level or 0) < _STRUCK_SUSTAIN:
        return min(press.release_s, max(press.off_s, press.start_s + _LONGEST_RINGING_S))
    return press.release_s


def velocity_gain(velocity: int) -> float:
    return (velocity / 127) ** 2


class _Note(NamedTuple):
    start: int
    end: int
    held_frames: int
    silenced: bool
    patch: str | None  # None for a drum
    key: int
    gain: float


class _Part:
    """One channel's notes, in frames."""

    def __init__(self, channel: Channel, sounds: ChipSounds, rate: int) -> None:
        self._sounds, self._rate = sounds, rate
        self._silencing_frames = round(_SILENCING_S * rate)
        self.notes = [self._note(channel, press) for press in channel.presses]
        self.starts = np.array([note.start for note in self.notes])
        self.ends = np.array([note.end for note in self.notes])
        self.fader, self._pitch = Fader(channel, rate), Pitch(channel, rate)
        self._ratios: list[float] = self._pitch.steady_ratios(self.starts, self.ends).tolist()

    def _note(self, channel: Channel, press: KeyPress) -> _Note:
        start, gain = (
            nearest_frame(press.start_s, self._rate),
            LEVEL * velocity_gain(press.velocity),
        )
        held_to_s = max(release_s(press), press.start_s + _SHORTEST_HELD_S)
        held_frames = nearest_frame(held_to_s, self._rate) - start
        if channel.number == DRUM_CHANNEL:
            patch, end = None, start + self._sounds.drum_frames(press.key)
        else:
            patch = PROGRAMS[press.program][1]
            end = start + self._sounds.shape(patch).frames(held_frames)
            gain *= PATCHES[patch].gain
        silenced_s, cut = channel.silenced_s(press), end
        if silenced_s < math.inf:
            cut = min(end, nearest_frame(silenced_s, self._rate) + self._silencing_frames)
        return _Note(start, cut, held_frames, cut < end, patch, press.key, gain)

    def add(self, index: int, out: Audio, out_start: int) -> None:
        """Add what falls in `out` of one note."""
        note = self.notes[index]
        begin, stop = max(note.start, out_start), min(note.end, out_start + len(out))
        if begin >= stop:
            return
        first, last = begin - note.start, stop - note.start
        if note.patch is None:
            sound = self._sounds.drum(note.key)[first:last] * note.gain
        else:
            sound = self._sounds.shape(note.patch).levels(note.held_frames, first, last)
            sound *= note.gain
            pitch_hz = key_to_hz(note.key)
            if ratio := self._ratios[index]:
                sound *= self._sounds.steady(note.patch, pitch_hz * ratio, first, last)
            else:
                clock_s = self._pitch.clock_s(begin, stop)
                clock_s -= self._pitch.clock_s(note.start, note.start + 1)
                frequency_hz = pitch_hz * self._pitch.ratios(begin, stop)
                sound *= self._sounds.wave(note.patch, clock_s * pitch_hz, frequency_hz)
        if note.silenced:
            left = np.arange(note.end - begin, note.end - stop, -1, dtype=np.float32)
            sound *= np.minimum(left / self._silencing_frames, 1)
        out[begin - out_start : stop - out_start] += sound


class ChipPerformance(VoiceByVoice):
    channels = 2

    def __init__(self, channels: Sequence[Channel], end_s: float, synthesis: Synthesis) -> None:
        sounds = ChipSounds(synthesis)
        self._parts = [_Part(channel, sounds, synthesis.rate) for channel in channels]
        self._end_frame = nearest_frame(end_s, synthesis.rate)

    def frames(self, loops: int) -> int:
        return max([self._end_frame, *(int(part.ends.max()) for part in self._parts)])

    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter:
        part = self._parts[voice]
        begun = int(np.searchsorted(part.starts, start_frame))
        sounding: list[int] = np.flatnonzero(part.ends[:begun] > start_frame).tolist()

        def write(block: Audio, block_start: int) -> None:
            nonlocal begun, sounding
            block_end = block_start + len(block)
            stop = int(part.starts.searchsorted(block_end))
            sounding += range(begun, stop)
            begun = stop
            if sounding:
                sound = silence(len(block))
                for index in sounding:
                    part.add(index, sound, block_start)
                part.fader.add(block, sound, block_start)
                sounding = [index for index in sounding if part.notes[index].end > block_end]

        return write
