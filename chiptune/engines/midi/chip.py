"""Plays a song's channels on our chip sounds."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import Synthesis, VoiceByVoice, VoiceWriter
from chiptune.engines.midi.controls import Fader, Pitch, glide
from chiptune.engines.midi.passes import Join, Pass
from chiptune.engines.midi.sounds import LEVEL, ChipSounds
from chiptune.synth.arrays import Audio, count, nearest_frame, silence
from formats.midi.channels import Channel
from formats.midi.keys import KeyPress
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
    envelope = PATCHES[PROGRAMS[press.patch.program][1]].envelope
    if envelope and (envelope.sustain_level or 0) < _STRUCK_SUSTAIN:
        return min(press.damped_s, max(press.off_s, press.start_s + _LONGEST_RINGING_S))
    return press.damped_s


class _Note(NamedTuple):
    start: int
    end: int
    held_frames: int
    silenced: bool
    patch: str | None  # None for a drum
    key: float
    gain: float
    glide: tuple[float, float]
    tunings: tuple[int, ...]


class _Part:
    """One channel's notes, in frames."""

    def __init__(self, channel: Channel, sounds: ChipSounds, rate: int) -> None:
        self._sounds, self._rate, self._presses = sounds, rate, channel.presses
        self._silencing_frames = round(_SILENCING_S * rate)
        self.notes = [self._note(channel, press) for press in channel.presses]
        self.starts = np.array([note.start for note in self.notes], np.int64)
        self.ends = np.array([note.end for note in self.notes], np.int64)
        self.fader = Fader(channel, rate)
        # Most channels have one clock. Each key that is tuned apart has its own.
        alike: dict[tuple[int, ...], list[int]] = {}
        for index, note in enumerate(self.notes):
            alike.setdefault(note.tunings, []).append(index)
        self._pitches = {tunings: Pitch(channel, tunings, rate) for tunings in alike}
        ratios = np.zeros(len(self.notes))
        for tunings, own in alike.items():
            ratios[own] = self._pitches[tunings].steady_ratios(self.starts[own], self.ends[own])
        self._ratios: list[float] = ratios.tolist()

    def _note(self, channel: Channel, press: KeyPress) -> _Note:
        start, gain = (
            nearest_frame(press.start_s, self._rate),
            LEVEL * press.gain,
        )
        held_to_s = max(release_s(press), press.start_s + _SHORTEST_HELD_S)
        held_frames = nearest_frame(held_to_s, self._rate) - start
        if press.patch.is_drums:
            patch, end = None, start + self._sounds.drum_frames(press.key)
        else:
            patch = PROGRAMS[press.patch.program][1]
            end = start + self._sounds.shape(patch).frames(held_frames)
            gain *= PATCHES[patch].gain
        cut = end
        if press.cut_s < math.inf:
            cut = min(end, nearest_frame(press.cut_s, self._rate) + self._silencing_frames)
        numbers = channel.tunings(press.key, is_drums=press.patch.is_drums)
        tunings = tuple(number for number in numbers if number in channel.controls)
        pitch = (
            press.key + press.shift + press.transpose,
            gain,
            (press.glide, press.glide_s),
            tunings,
        )
        return _Note(start, cut, held_frames, cut < end, patch, *pitch)

    def ringing(self, join: Join) -> "_Part":
        sounding = np.flatnonzero((self.starts < join.frame) & (self.ends > join.frame)).tolist()
        kept = [index for index in sounding if self._presses[index].start_s < join.time_s]
        part = copy(self)
        part._presses = [self._presses[index] for index in kept]
        part._ratios = [self._ratios[index] for index in kept]
        part.notes = [
            self._let_go(self.notes[index], join.latest_release_s(self._presses[index].off_s))
            for index in kept
        ]
        part.starts = self.starts[kept]
        part.ends = np.array([note.end for note in part.notes], np.int64)
        return part

    def _let_go(self, note: _Note, latest_s: float) -> _Note:
        held_frames = nearest_frame(latest_s, self._rate) - note.start
        if note.patch is None or held_frames >= note.held_frames:
            return note
        end = min(note.end, note.start + self._sounds.shape(note.patch).frames(held_frames))
        is_silenced = note.silenced and end == note.end
        return note._replace(end=end, held_frames=held_frames, silenced=is_silenced)

    def add(self, index: int, out: Audio, out_start: int) -> None:
        """Add what falls in `out` of one note."""
        note = self.notes[index]
        begin, stop = max(note.start, out_start), min(note.end, out_start + len(out))
        if begin >= stop:
            return
        first, last = begin - note.start, stop - note.start
        if note.patch is None:
            sound = self._sounds.drum(int(note.key))[first:last] * note.gain
        else:
            sound = self._sounds.shape(note.patch).levels(note.held_frames, first, last)
            sound *= note.gain
            pitch_hz = key_to_hz(note.key)
            if (ratio := self._ratios[index]) and not note.glide[0]:
                sound *= self._sounds.steady(note.patch, pitch_hz * ratio, first, last)
            else:
                pitch = self._pitches[note.tunings]
                clock_s = pitch.clock_s(begin, stop) - pitch.clock_s(note.start, note.start + 1)
                frequency_hz = pitch_hz * pitch.ratios(begin, stop)
                if note.glide[0]:
                    ratios, gained_s = glide(*note.glide, count(first, last) / self._rate)
                    clock_s += gained_s * pitch.ratios(note.start, note.start + 1)
                    frequency_hz *= ratios
                sound *= self._sounds.wave(note.patch, clock_s * pitch_hz, frequency_hz)
        if note.silenced:
            left = np.arange(note.end - begin, note.end - stop, -1, dtype=np.float32)
            sound *= np.minimum(left / self._silencing_frames, 1)
        out[begin - out_start : stop - out_start] += sound


class ChipPerformance(VoiceByVoice, Pass):
    channels = 2

    def __init__(self, channels: Sequence[Channel], end_s: float, synthesis: Synthesis) -> None:
        sounds = ChipSounds(synthesis)
        self._parts = [_Part(channel, sounds, synthesis.rate) for channel in channels]
        self._end_frame = nearest_frame(end_s, synthesis.rate)

    def frames(self, loops: int) -> int:
        return max([self._end_frame, *(int(part.ends.max(initial=0)) for part in self._parts)])

    def ringing(self, join: Join) -> "ChipPerformance":
        tail = copy(self)
        tail._parts, tail._end_frame = [part.ringing(join) for part in self._parts], 0
        return tail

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
