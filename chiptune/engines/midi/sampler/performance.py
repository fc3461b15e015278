"""Plays the voices of each channel through the kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chiptune.engines.base import VoiceByVoice, VoiceWriter
from chiptune.engines.midi.controls import on_one_grid
from chiptune.engines.midi.sampler import modulators
from chiptune.engines.midi.sampler.allocation import Voice, VoiceAllocation
from chiptune.engines.midi.sampler.kernel import kernel
from chiptune.engines.midi.sampler.record import CONTROL_ROW, RECORD, STATE, TICK_FRAMES
from chiptune.engines.midi.sampler.settings import LIVE
from chiptune.synth.arrays import Audio, Curve, nearest_frame, nearest_frames
from formats.midi.channels import Channel
from formats.soundbank.model import Modulator

# One note at full level. Most songs then peak near full scale.
_LEVEL = 0.6
_UNSTARTED = (0.0,) * len(STATE)
_IS_DONE = RECORD.index("is_done")
_COLUMNS: dict[int, int] = {number: CONTROL_ROW.index(name) for name, number in LIVE.items()}
_SKIPPED_FRAMES = 2**16
_MOST_KEPT_ROWS = 2**18


class _Sounding(NamedTuple):
    """The arrays are held here for as long as the kernel is given their addresses."""

    start: int
    end: int
    record: Curve
    controls: Curve
    addresses: tuple[int, ...]


class _Part:
    def __init__(self, channel: Channel, voices: Sequence[Voice], rate: int) -> None:
        self._channel, self._rate = channel, rate
        starts = np.array([*map(self._first_frame, voices)], np.int64)
        order = np.argsort(starts, kind="stable")
        self.voices, self.starts = [voices[index] for index in order.tolist()], starts[order]
        self.ends = np.maximum(
            nearest_frames(np.array([v.end_s for v in self.voices]), rate), self.starts
        )
        self._controls: dict[tuple[Modulator, ...], Curve] = {}

    def _first_frame(self, voice: Voice) -> int:
        """The oscillator starts after its envelope's delay, which so sets its phase.

        A SoundFont's lasts whole ticks, as in FluidSynth, or its layers would add up differently.
        """
        delay_s, tick_s = voice.settings.volume.delay_s, TICK_FRAMES / self._rate
        if not voice.settings.is_draft:
            delay_s = math.floor(delay_s / tick_s) * tick_s
        return nearest_frame(voice.start_s, self._rate) + round(delay_s * self._rate)

    def controls(self, live: tuple[Modulator, ...]) -> Curve:
        """A row for each change that these modulators follow. Most zones share one table."""
        if (rows := self._controls.get(live)) is None:
            rows = self._control_rows(live)
            if len(rows) * len(self._controls) > _MOST_KEPT_ROWS:
                self._controls.clear()
            self._controls[live] = rows
        return rows

    def _control_rows(self, live: tuple[Modulator, ...]) -> Curve:
        sources = {s: modulators.control_of(s) for m in live for s in (m.source, m.amount_source)}
        followed = {s: self._channel.control(n) for s, n in sources.items() if n is not None}
        frames, (semitones, *columns) = on_one_grid(
            self._rate, self._channel.semitones, *followed.values()
        )
        values = dict(zip(followed, columns, strict=True))
        rows = np.zeros((len(frames) + 1, len(CONTROL_ROW)))
        rows[:, 0] = *frames.tolist(), math.inf
        rows[:-1, CONTROL_ROW.index("cents")] = 100 * semitones
        for found in live:
            column = _COLUMNS[found.destination]
            rows[:-1, column] += modulators.effect(
                found, values[found.source], values.get(found.amount_source, 0)
            )
        return rows


class SamplerPerformance(VoiceByVoice):
    channels = 2

    def __init__(
        self, channels: Sequence[Channel], allocation: VoiceAllocation, end_s: float, rate: int
    ) -> None:
        self._rate, self._end_frame = rate, nearest_frame(end_s, rate)
        self._parts = [_Part(*pair, rate) for pair in zip(channels, allocation.voices, strict=True)]
        self._points = allocation.points

    def frames(self, loops: int) -> int:
        return max([self._end_frame, *(int(part.ends.max(initial=0)) for part in self._parts)])

    def _begun(self, part: _Part, index: int) -> _Sounding:
        voice, start = part.voices[index], int(part.starts[index])
        controls = part.controls(voice.live)
        row = int(controls[:, 0].searchsorted(start, "right")) - 1
        times_s = voice.release_s - voice.start_s, voice.cut_s - voice.start_s
        record = np.array(
            (*voice.settings.flat(), start, *times_s, self._rate, _LEVEL, row, *_UNSTARTED)
        )
        points = self._points[voice.bank, voice.sample]
        addresses = record.ctypes.data, points.ctypes.data, controls.ctypes.data
        return _Sounding(start, int(part.ends[index]), record, controls, addresses)

    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter:
        part, (play, taps, _) = self._parts[voice], kernel()
        taps_address = taps.ctypes.data
        begun = int(part.starts.searchsorted(start_frame))
        sounding = [
            self._begun(part, index)
            for index in np.flatnonzero(part.ends[:begun] > start_frame).tolist()
        ]
        # A voice's filter and position have a history, so one that began earlier is played unheard.
        unheard = np.zeros((_SKIPPED_FRAMES if sounding else 0, 2), np.float32)
        for found in sounding:
            for first in range(found.start, start_frame, _SKIPPED_FRAMES):
                play(
                    *found.addresses,
                    taps_address,
                    unheard.ctypes.data,
                    min(_SKIPPED_FRAMES, start_frame - first),
                )

        def write(block: Audio, block_start: int) -> None:
            nonlocal begun, sounding
            block_end = block_start + len(block)
            stop = int(part.starts.searchsorted(block_end))
            sounding += (self._begun(part, index) for index in range(begun, stop))
            begun = stop
            if not sounding:
                return
            # Summed apart, so that the mix is exactly the sum of its channels.
            sound = np.zeros((len(block), 2), np.float32)
            address, frame_bytes = sound.ctypes.data, sound.strides[0]
            for start, end, _, _, addresses in sounding:
                first = max(start, block_start)
                play(
                    *addresses,
                    taps_address,
                    address + (first - block_start) * frame_bytes,
                    min(end, block_end) - first,
                )
            block += sound
            sounding = [
                found for found in sounding if found.end > block_end and not found.record[_IS_DONE]
            ]

        return write
