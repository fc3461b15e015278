"""Voices as the arrays that the kernel plays, made a batch at a time so that memory is bounded."""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from chiptune.engines.midi.passes import Join
from chiptune.engines.midi.sampler import modulators
from chiptune.engines.midi.sampler.allocation import Voice, VoiceAllocation
from chiptune.engines.midi.sampler.record import (
    CONTROL_ROW,
    RECORD,
    SOUND_FIELDS,
    TICK_FRAMES,
    TIMING,
)
from chiptune.engines.midi.sampler.routing import Modulation
from chiptune.engines.midi.sampler.settings import LIVE
from chiptune.synth.arrays import Curve, nearest_frame, nearest_frames
from formats.midi.channels import Channel
from formats.soundbank.generators import G

COLUMNS: dict[int, tuple[int, int]] = {
    **{number: (CONTROL_ROW.index(name), 1) for name, number in LIVE.items()},
    G.COARSE_TUNE: (CONTROL_ROW.index("cents"), 100),
}
DECIMALS = 8
Indexes = NDArray[np.int64]


def delay_frames(sounds: Curve, rate: int) -> Indexes:
    """The oscillator starts after its envelope's delay, which so sets its phase.

    A SoundFont's lasts whole ticks, as in FluidSynth, or its layers would add up differently.
    """
    frames = sounds[:, RECORD.index("volume_delay_s")] * rate
    is_draft = sounds[:, RECORD.index("is_draft")] > 0
    whole_ticks = frames // TICK_FRAMES * TICK_FRAMES
    return np.asarray(np.where(is_draft, np.round(frames), whole_ticks), np.int64)


class VoiceTable:
    """Every voice of a performance, in the order that they start to sound."""

    def __init__(
        self,
        voices: list[Voice],
        allocation: VoiceAllocation,
        channels: Sequence[Channel],
        rate: int,
    ) -> None:
        self._allocation, self._channels, self._rate = allocation, channels, rate
        addresses = [pool.ctypes.data for pool in allocation.pools]
        rows = [(*s.settings.flat(), addresses[s.pool], *s.seams) for s in allocation.sounds]
        self._sounds = np.array(rows, float).reshape(-1, SOUND_FIELDS)
        table = np.array(voices, float).reshape(-1, len(Voice._fields))
        sounds = table[:, Voice._fields.index("sound")].astype(np.int64)
        starts = nearest_frames(table[:, 0], rate) + delay_frames(self._sounds, rate)[sounds]
        order = np.argsort(starts, kind="stable")
        self._voices = dict(zip(Voice._fields, table[order].T, strict=True))
        self.starts, self.parts = starts[order], self._voices["part"]
        self.ends = np.maximum(nearest_frames(self._voices["end_s"], rate), self.starts)
        self.releases = np.minimum(nearest_frames(self._voices["release_s"], rate), self.ends)
        self.has_sends = np.array([s.has_sends for s in allocation.sounds], bool)[sounds[order]]
        self._controls: dict[tuple[int, int], tuple[Indexes, Curve]] = {}

    def ringing(self, join: Join, since_frame: int) -> "VoiceTable":
        """The voices of notes that start before the join, and still sound at `since_frame`."""
        starts_s = self._voices["start_s"]
        has_begun = (starts_s < join.time_s) & (nearest_frames(starts_s, self._rate) < join.frame)
        kept = np.flatnonzero(has_begun & (self.ends > since_frame))
        table = copy(self)
        voices = table._voices = {name: column[kept] for name, column in self._voices.items()}
        table.starts, table.ends, table.parts = self.starts[kept], self.ends[kept], voices["part"]
        table.releases, table.has_sends = self.releases[kept], self.has_sends[kept]
        for index in np.flatnonzero(table.releases > join.frame):
            start_s, latest_s = (
                voices["start_s"][index],
                join.latest_release_s(voices["off_s"][index]),
            )
            if latest_s < voices["release_s"][index]:
                voices["release_s"][index] = latest_s
                volume = self._allocation.sounds[int(voices["sound"][index])].settings.volume
                end = nearest_frame(start_s + volume.sounding_s(latest_s - start_s), self._rate)
                table.ends[index] = max(table.starts[index], min(table.ends[index], end))
        return table

    def records(self, indexes: Indexes) -> tuple[Curve, list[Curve]]:
        """Those voices' records, and the tables of controls that they hold the addresses of."""
        voices = {name: column[indexes] for name, column in self._voices.items()}
        starts, ends = self.starts[indexes], self.ends[indexes]
        addresses, tables = np.zeros(len(indexes)), []
        for number in sorted(set(voices["modulation"].tolist())):
            own = np.flatnonzero(voices["modulation"] == number)
            modulation = self._allocation.modulations[int(number)]
            tables.append(rows := self._rows(modulation, starts[own[0]], ends[own].max()))
            firsts = rows[:, 0].searchsorted(starts[own], "right") - 1
            addresses[own] = rows.ctypes.data + firsts * rows.strides[0]
        records = np.zeros((len(indexes), len(RECORD)))
        records[:, :SOUND_FIELDS] = self._sounds[voices["sound"].astype(np.int64)]
        times_s = (voices[name] - voices["start_s"] for name in ("release_s", "cut_s"))
        timing = starts, ends, *times_s, voices["glide_cents"], voices["glide_s"], addresses
        records[:, SOUND_FIELDS : SOUND_FIELDS + len(TIMING)] = np.column_stack(timing)
        return records, tables

    def _control(self, part: int, number: int) -> tuple[Indexes, Curve]:
        if (part, number) not in self._controls:
            control = self._channels[part].control(number)
            frames = nearest_frames(np.array(control.times_s), self._rate)
            self._controls[part, number] = frames, np.array(control.values, float)
        return self._controls[part, number]

    def _rows(self, modulation: Modulation, first_frame: int, stop_frame: int) -> Curve:
        """One for each change, between the frames, in what the modulators follow."""
        part, live, note = modulation
        sources = (source for found in live for source in modulators.sources_of(found))
        numbers = {modulators.control_of(source, note.struck_key) for source in sources}
        changes = [self._control(part, number)[0] for number in numbers if number is not None]
        inside = (own[slice(*own.searchsorted((first_frame, stop_frame)))] for own in changes)
        frames = np.sort(np.concatenate([[first_frame], *inside]))

        def read(number: int) -> Curve:
            steps, values = self._control(part, number)
            return values[steps.searchsorted(frames, "right") - 1]

        def value_of(source: int) -> Curve:
            return modulators.shaped(source, np.asarray(note.raw(source, read), float))

        rows = np.zeros((len(frames) + 1, len(CONTROL_ROW)))
        rows[:-1, 0], rows[-1, 0] = frames, math.inf
        for found in live:
            column, scale = COLUMNS[found.destination]
            rows[:-1, column] += scale * modulators.effect(found, value_of)
        # Pitch is rounded down, so a bend of whole cents must not fall a hair short.
        return rows.round(DECIMALS)
