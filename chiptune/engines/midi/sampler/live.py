"""Voices for notes that are struck one at a time, with neither their ends nor controls known."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chiptune.engines.midi.sampler import allocation, modulators
from chiptune.engines.midi.sampler.allocation import Sound
from chiptune.engines.midi.sampler.batches import COLUMNS, DECIMALS, delay_frames
from chiptune.engines.midi.sampler.pool import Pool
from chiptune.engines.midi.sampler.presets import Budget, Layer, Presets
from chiptune.engines.midi.sampler.record import CONTROL_ROW, RECORD, SOUND_FIELDS, TAPS
from chiptune.engines.midi.sampler.routing import Note, Routing
from chiptune.engines.midi.sampler.settings import Settings
from chiptune.synth.arrays import Audio, Curve
from formats import limits
from formats.diagnostics import Fault, Report
from formats.midi import controls as cc
from formats.midi.channels import Channel, Master
from formats.midi.keys import KeyPress, Patch
from formats.midi.model import Event
from formats.soundbank.model import COMPRESSED, DRUM_BANK, Bank, Modulator, Waveform

_ROW = slice(len(RECORD), len(RECORD) + len(CONTROL_ROW))
_FIRST, _END, _RELEASE, _CUT = map(RECORD.index, ("first_frame", "end_frame", "release_s", "cut_s"))
_CENTS = _ROW.start + CONTROL_ROW.index("cents")


class LiveVoice(NamedTuple):
    """`points` is the address of its pool, which lasts as long as the `LiveBanks`."""

    sound: Sound
    points: int
    modulators: tuple[Modulator, ...]
    note: Note


class OpenChannel(Channel):
    """A channel's controls as they are now. It stays at time 0, so it keeps no history."""

    def __init__(self, number: int) -> None:
        self._routings: dict[tuple[object, ...], Routing] = {}
        self._rows: dict[tuple[object, ...], list[float]] = {}
        super().__init__(number, Master(), set())

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_routings": {}, "_rows": {}}

    def follow(self, event: Event) -> None:
        if event.type == "note_on" and cc.KEY_PRESSURE + event.number in self.controls:
            self.move(cc.KEY_PRESSURE + event.number, 0)
        elif event.type not in ("note_on", "note_off"):
            self.take(0, event)

    def move(self, number: int, value: float) -> None:
        self._set(0, number, value)

    def _set(self, time_s: float, number: int, value: float) -> None:
        was_set = self.is_set(number)
        super()._set(time_s, number, value)
        self._rows.clear()
        # Tunings and NRPNs become modulators only once they are set.
        if number > cc.PRESSURE and self.is_set(number) != was_set:
            self._routings.clear()

    def routing(self, own: tuple[Modulator, ...], *, is_drums: bool) -> Routing:
        if (own, is_drums) not in self._routings:
            self._routings[own, is_drums] = Routing(own, self, is_drums=is_drums, is_open=True)
        return self._routings[own, is_drums]

    def row(self, voice: LiveVoice, *, is_drums: bool) -> list[float]:
        """What the controls add to the voice's settings, as a CONTROL_ROW."""
        routing = self.routing(voice.modulators, is_drums=is_drums)
        if (identity := (routing, routing.read_live(voice.note))) not in self._rows:
            row = [0.0] * len(CONTROL_ROW)
            for found in routing.live:
                column, scale = COLUMNS[found.destination]
                row[column] += scale * routing.effect_at(found, voice.note, 0)
            self._rows[identity] = [round(value, DECIMALS) for value in row]
        return self._rows[identity]


class _Budget(Budget):
    def past(self, limit: str) -> Fault:
        return Fault("limit", f"the sample bank's notes are past the limit of {limit}")


class LiveBanks:
    """Numbered banks. A sample is read when it is first played, and kept for every later run."""

    def __init__(self, banks: Sequence[Bank]) -> None:
        self.banks = tuple(banks)
        self._lock, self._budget = threading.Lock(), _Budget(None)
        self._presets: dict[int, Presets] = {}
        self._layers: dict[tuple[int, Patch, int, int], list[Layer]] = {}
        self._settings: dict[tuple[object, ...], Settings] = {}
        self._waves: dict[tuple[Bank, int], Waveform] = {}
        self._pools: dict[tuple[object, ...], tuple[Audio, tuple[int, int]]] = {}
        self._points_left = limits.BANK_POINTS + sum(bank.size_bytes for bank in banks)

    def __reduce__(self) -> tuple[object, ...]:
        return LiveBanks, (self.banks,)

    def _presets_of(self, number: int) -> Presets:
        """As the draft has it, a bank's gaps are filled from those with lower numbers."""
        if number not in self._presets:
            self._presets[number] = Presets(self.banks[number::-1], Report(None), self._budget)
        return self._presets[number]

    def has(self, number: int, patch: Patch) -> bool:
        """Whether the program is there, in any MIDI bank. Any kit can stand in for another."""
        with self._lock:
            found = self._presets_of(number).choose(patch)
        return found is not None and (found[0] == DRUM_BANK or found[1] == patch.program)

    def voices(self, number: int, press: KeyPress, channel: OpenChannel) -> list[LiveVoice]:
        """Raises Fault for a sample that cannot be read, and past a limit."""
        note = press.patch, press.key, press.velocity
        with self._lock:
            if (number, *note) not in self._layers:
                self._layers[number, *note] = self._presets_of(number).layers(*note)
            layers = self._layers[number, *note][: limits.SAOL_BANK_VOICES + 1]
            return [self._voice(self.banks[number - z.bank], z, press, channel) for z in layers]

    def _voice(self, bank: Bank, layer: Layer, press: KeyPress, channel: OpenChannel) -> LiveVoice:
        own = modulators.of_zones(layer.preset, layer.instrument, is_draft=bank.is_draft)
        note, sample = allocation.note_of(layer, press), layer.instrument.target
        added = channel.routing(own, is_drums=press.patch.is_drums).added(press, note)
        slow = allocation.slow_part(added)
        identity = id(layer.preset), id(layer.instrument), note.key, *slow
        if identity not in self._settings:
            self._budget.spend(30)
            wave = self._wave(bank, sample)
            self._settings[identity] = allocation.zone_settings(bank, layer, wave, slow, note.key)
        settings = allocation.with_live_part(self._settings[identity], added)
        pool, seams = self._pool(bank, sample, settings)
        # How far it will be bent is not known, so only the kernel can tell when it runs out.
        return LiveVoice(Sound(settings, 0, seams, math.inf, True, 0), pool.ctypes.data, own, note)

    def _wave(self, bank: Bank, sample: int) -> Waveform:
        if (bank, sample) not in self._waves:
            wave = allocation.read_waveforms(bank, [sample])[sample]
            if isinstance(wave, str):
                if not bank.samples[sample].is_in_named_rom:
                    raise Fault("run-time", wave)
                wave = Waveform(np.zeros(0, np.float32), 0, 0)
            self._waves[bank, sample] = wave
        return self._waves[bank, sample]

    def _pool(self, bank: Bank, sample: int, settings: Settings) -> tuple[Audio, tuple[int, int]]:
        """A pool cannot grow while it plays, so each pair of seams has its own."""
        loop_points = settings.loop_end - settings.loop_start
        if (key := (bank, sample, settings.loop_end, loop_points, settings.end)) not in self._pools:
            wave, is_compressed = (
                self._wave(bank, sample),
                bank.samples[sample].encoding == COMPRESSED,
            )
            cost = len(wave.points) // (
                limits.BANK_POINTS_PER_COMPRESSED_BYTE if is_compressed else 1
            )
            if cost > self._points_left:
                limit = f"{limits.BANK_POINTS:,} points more than the bank's own size"
                raise self._budget.past(limit)
            self._points_left -= cost
            pool = Pool(wave.points)
            seams = pool.seam(settings.loop_end, loop_points), pool.seam(settings.end, 0)
            points = pool.array()
            self._pools[key] = points, seams
            self._waves[bank, sample] = wave._replace(points=points[TAPS:][: len(wave.points)])
        return self._pools[key]


def begin(records: Curve, voices: Sequence[LiveVoice], rate: int) -> None:
    """Fills `records`, which are (voices, VOICE_DOUBLES) zeros. Frames count from the strike.

    Records may be moved, so whoever plays one first sets its `controls` to the row that follows it.
    """
    for record, voice in zip(records, voices, strict=True):
        sound = voice.sound
        record[:SOUND_FIELDS] = *sound.settings.flat(), voice.points, *sound.seams
    records[:, _FIRST] = delay_frames(records, rate)
    records[:, [_END, _RELEASE, _CUT, _ROW.stop]] = math.inf


def steer(record: Curve, row: Sequence[float], cents: float) -> None:
    record[_ROW] = row
    record[_CENTS] += cents


def end(record: Curve, voice: LiveVoice, release_s: float, cut_s: float, rate: int) -> None:
    """Brings its release, or its cut, forward to these times."""
    press = KeyPress(0, 0, 0, Patch())
    press.release_s, press.cut_s = min(release_s, record[_RELEASE]), min(cut_s, record[_CUT])
    timed = allocation.voice_of(press, voice.sound, 0, 0, 0)
    record[_RELEASE], record[_CUT] = timed.release_s, timed.cut_s
    record[_END] = np.floor(timed.end_s * rate + 0.5)
