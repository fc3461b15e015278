"""A loaded MIDI song. A voice is a channel that has notes."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chiptune.engines.base import Engine, Note, Performance, Synthesis, inapplicable
from chiptune.engines.midi.chip import ChipPerformance, release_s, velocity_gain
from chiptune.engines.midi.controls import loudness
from chiptune.engines.transcription import Timbre, Transcription
from chiptune.options import LoadOptions
from formats.diagnostics import Report, counted
from formats.midi import channels
from formats.midi.channels import Channel, KeyPress, channels_in_use
from formats.midi.model import DRUM_CHANNEL, Song
from formats.midi.reader import MidiFile, read_file
from formats.midi.timing import timed
from formats.pitch import key_to_hz
from formats.source import Source
from instruments_lib import general_midi

if TYPE_CHECKING:
    from formats.soundbank.model import Bank

_CONTROL_RATE = 1000


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    report = Report(sources[0].path)
    file = read_file(sources[0].data, report)
    engine = MidiEngine(file.song, report, sources, [read_bank(source) for source in sources[1:]])
    engine.midi_files = [file]
    return engine


def read_bank(source: Source) -> "Bank":
    from formats.soundbank import reader

    return reader.read_source(source)


def _name(channel: Channel, press: KeyPress) -> str:
    if channel.number == DRUM_CHANNEL:
        return general_midi.drum(press.key).name
    return general_midi.PROGRAMS[press.program][0]


def _note(voice: int, press: KeyPress, name: str) -> Note:
    start_s, gain = press.start_s, velocity_gain(press.velocity)
    return Note(start_s, voice, key_to_hz(press.key), press.off_s - start_s, gain, name, None)


def _timbre(channel: Channel, press: KeyPress) -> Timbre:
    return Timbre(drum_key=press.key) if channel.number == DRUM_CHANNEL else Timbre(press.program)


class MidiEngine(Engine):
    format = "midi"
    channels = 2
    aliases = True
    midi_files: Sequence[MidiFile] = ()

    def __init__(
        self, song: Song, report: Report, sources: Sequence[Source], banks: Sequence["Bank"] = ()
    ) -> None:
        self.document, self.sources, self.banks = song, tuple(sources), tuple(banks)
        timing = timed(song)
        self.end_s, self._tempos, self._meters = timing.end_s, timing.tempos, timing.meters
        self.parts = channels_in_use(timing, report, max(0, len(sources[0].data) - 1))
        self.voices = len(self.parts)
        self._allocation = None
        self.inapplicable_options = inapplicable(self.format, "compat")
        if banks:
            from chiptune.engines.midi.sampler.allocation import VoiceAllocation

            self._allocation = VoiceAllocation(self.parts, banks, report)
            detail = ", played through a sample bank"
            self.inapplicable_options = inapplicable(self.format, "compat", "smooth", detail=detail)
        self.diagnostics = report.diagnostics

    @cached_property
    def _presses(self) -> list[tuple[int, KeyPress]]:
        presses = (
            (voice, press) for voice, part in enumerate(self.parts) for press in part.presses
        )
        return sorted(presses, key=lambda pair: pair[1].start_s)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        first, stop = (
            bisect_left(self._presses, time_s, key=lambda pair: pair[1].start_s)
            for time_s in (start_s, end_s)
        )
        name_of = self._allocation.preset_name if self._allocation else _name
        return (
            _note(voice, press, name_of(self.parts[voice], press))
            for voice, press in self._presses[first:stop]
        )

    def instruments(self) -> dict[str, str]:
        if self._allocation:
            return self._allocation.presets_used

        def kind(timbre: Timbre) -> str:
            if timbre.drum_key is not None:
                return f"drum key {timbre.drum_key}"
            _, patch = general_midi.PROGRAMS[timbre.program]
            return f"program {timbre.program + 1}, on the {patch} patch"

        return {name: kind(timbre) for name, timbre in self._timbres().items()}

    def _timbres(self) -> dict[str, Timbre]:
        return {
            _name(part, press): _timbre(part, press)
            for part in self.parts
            for press in part.presses
        }

    def perform(self, synthesis: Synthesis) -> Performance:
        if self._allocation:
            from chiptune.engines.midi.sampler.performance import SamplerPerformance

            return SamplerPerformance(self.parts, self._allocation, self.end_s, synthesis.rate)
        return ChipPerformance(self.parts, self.end_s, synthesis)

    def transcription(self, loops: int) -> Transcription:
        """Each note lasts until its release, at the highest level that its channel gives it."""
        levels = [loudness(part, _CONTROL_RATE) for part in self.parts]
        notes, bent, swelling = [], 0, 0
        for voice, press in self._presses:
            part, (frames, gains, _) = self.parts[voice], levels[voice]
            held_to_s = release_s(press)
            span = np.array([press.start_s, held_to_s]) * _CONTROL_RATE + [0.5, -0.5]
            first, last = np.searchsorted(frames, span, "right") - 1
            heard = gains[first : max(first, last) + 1]
            note = _note(voice, press, _name(part, press))
            held_s = held_to_s - press.start_s
            notes.append(replace(note, duration=held_s, gain=note.gain * float(heard.max())))
            swelling += bool(heard.min() < heard.max())
            bent += part.number != DRUM_CHANNEL and _is_bent(part, press.start_s, held_to_s)
        losses = []
        if bent:
            losses.append(f"pitch bend or vibrato is left out of {counted(bent, 'note')}")
        if swelling:
            losses.append(f"volume changes are left out of {counted(swelling, 'note')}")
        if any((pans != 0.5).any() for _, _, pans in levels):
            losses.append("pan is left out")
        if self.banks:
            losses.append("the sample bank's sounds are left out")
        return Transcription(notes, self._timbres(), self.end_s, self._tempos, self._meters, losses)


def _is_bent(channel: Channel, start_s: float, end_s: float) -> bool:
    for control in (channel.semitones, channel.control(channels.MODULATION)):
        later = bisect_left(control.times_s, start_s + 1e-9)
        if control.at(start_s) or later < bisect_left(control.times_s, end_s):
            return True
    return False
