"""Which zones of which bank sound for each note of a song, and for how long."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.engines.midi.sampler import modulators
from chiptune.engines.midi.sampler.settings import LIVE, Settings, settings_of, sounding_s
from formats import limits
from formats.diagnostics import Report, TuneError, quote, refusal
from formats.midi.channels import Channel, KeyPress
from formats.midi.model import DRUM_CHANNEL
from formats.soundbank import generators
from formats.soundbank.generators import G
from formats.soundbank.model import DRUM_BANK, Bank, Modulator, Preset, Zone

# A bank gives its attenuation in units of 0.4 cB. What modulators add is in whole ones.
_ATTENUATION_UNIT = 0.4
_SHORTEST_HELD_S = 0.01
# A wheel may deepen the vibrato by this much, which `sounding_s` has to allow for.
_WHEEL_VIBRATO_CENTS = 100
CUT_S = 0.005


class Layer(NamedTuple):
    """A zone of a preset with one zone of its instrument."""

    bank: int
    sample: int
    values: tuple[float, ...]
    live: tuple[Modulator, ...]
    at_start: tuple[Modulator, ...]
    # The channel's controls that `at_start` reads.
    controls: tuple[int, ...]


class Voice(NamedTuple):
    """One layer of one note. Times are from the song's start. It fades out from `cut_s`."""

    start_s: float
    release_s: float
    cut_s: float
    end_s: float
    bank: int
    sample: int
    settings: Settings
    live: tuple[Modulator, ...]

    def cut_at(self, time_s: float) -> "Voice":
        return self._replace(cut_s=min(self.cut_s, time_s), end_s=min(self.end_s, time_s + CUT_S))


def _wanted(channel: Channel, press: KeyPress) -> tuple[int, int]:
    return DRUM_BANK if channel.number == DRUM_CHANNEL else press.bank, press.program


class VoiceAllocation:
    """Of several banks, the first that has a preset plays it."""

    def __init__(self, parts: Sequence[Channel], banks: Sequence[Bank], report: Report) -> None:
        self.banks, self._report = banks, report
        self.presets_used: dict[str, str] = {}
        self._presets = {
            (preset.bank, preset.program): (index, preset)
            for index, bank in reversed([*enumerate(banks)])
            for preset in reversed(bank.presets)
            if preset.bank <= DRUM_BANK and preset.program < 128
        }
        self._chosen: dict[tuple[int, int], tuple[int, int] | None] = {}
        self._layers: dict[tuple[int, int], Layer] = {}
        self._matches: dict[tuple[object, ...], list[Layer]] = {}
        self._settings: dict[tuple[object, ...], Settings] = {}
        self._steps_left, self._seconds_left = limits.BANK_STEPS, float(limits.TUNE_PART_SECONDS)
        self.voices = [self._voices_of(part) for part in parts]
        self.points = self._points_used()
        # These are keyed by the identity of objects, which means nothing once pickled.
        self._layers, self._matches, self._settings = {}, {}, {}

    def preset_name(self, channel: Channel, press: KeyPress) -> str:
        chosen = self._chosen[_wanted(channel, press)]
        return self._name(chosen) if chosen else "no preset"

    def _name(self, chosen: tuple[int, int]) -> str:
        return self._presets[chosen][1].name or f"{chosen[0]}:{chosen[1]}"

    def _past(self, limit: str) -> TuneError:
        message = f"through this bank, the song is past the limit of {limit}"
        return refusal("limit", message, self._report.path, offset=0)

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise self._past(f"{limits.BANK_STEPS:,} steps to find its zones")

    def _points_used(self) -> dict[tuple[int, int], NDArray[np.int16]]:
        """By bank and sample. They are read now, so that the files may change afterwards."""
        used = sorted({(voice.bank, voice.sample) for part in self.voices for voice in part})
        samples = {(bank, index): self.banks[bank].samples[index] for bank, index in used}
        # Samples may overlap, so a small bank could otherwise ask for any amount of memory.
        most_bytes = limits.FILE_BYTES + sum(bank.size_bytes for bank in self.banks)
        if sum(len(sample.stored) for sample in samples.values()) > most_bytes:
            raise self._past(f"{most_bytes >> 20} MB of samples")
        return {key: self.banks[key[0]].points(sample) for key, sample in samples.items()}

    def _voices_of(self, channel: Channel) -> list[Voice]:
        voices: list[Voice] = []
        lowest_cents = 100 * min(channel.semitones.values) - _WHEEL_VIBRATO_CENTS
        # For each preset and exclusive class, the voices that the next note of it will cut.
        exclusive: dict[tuple[object, int], list[int]] = {}
        for press in channel.presses:
            preset = self._preset(*_wanted(channel, press))
            held_s = max(press.release_s - press.start_s, _SHORTEST_HELD_S)
            cut_s, first = channel.silenced_s(press), len(voices)
            for layer in self._layers_for(preset, press) if preset else ():
                settings = self._settings_for(layer, channel, press)
                silent_s = press.start_s + sounding_s(settings, held_s, lowest_cents)
                end_s = min(silent_s, cut_s + CUT_S)
                if settings.exclusive_class:
                    rivals = exclusive.setdefault((preset, settings.exclusive_class), [])
                    while rivals and rivals[0] < first:
                        index = rivals.pop(0)
                        voices[index] = voices[index].cut_at(press.start_s)
                    rivals.append(len(voices))
                times_s = press.start_s, press.start_s + held_s, cut_s, end_s
                voices.append(Voice(*times_s, layer.bank, layer.sample, settings, layer.live))
                self._spend(10)
        self._seconds_left -= sum(voice.end_s - voice.start_s for voice in voices)
        if self._seconds_left < 0:
            raise self._past(f"{limits.TUNE_PART_SECONDS:,} s of samples")
        return voices

    def _preset(self, bank: int, program: int) -> tuple[int, int] | None:
        if (bank, program) not in self._chosen:
            found = self._chosen[bank, program] = self._nearest(bank, program)
            if found:
                name = self._name(found)
                self.presets_used[name] = f"bank {found[0]}, program {found[1] + 1}"
            if found != (bank, program):
                wanted = "drum kit" if bank == DRUM_BANK else f"bank {bank}, program"
                instead = f"{quote(name)} plays instead" if found else "its notes are silent"
                message = f"the sample bank has no {wanted} {program + 1}, so {instead}"
                self._report.add("missing-preset", message, offset=0)
        return self._chosen[bank, program]

    def _nearest(self, bank: int, program: int) -> tuple[int, int] | None:
        """The draft tries each lower bank in turn; SoundFont players go straight to bank 0."""
        is_drum = bank == DRUM_BANK
        lower = () if is_drum else range(bank - 1, -1, -1) if self.banks[0].is_draft else (0,)
        of_its_kind = sorted(key for key in self._presets if (key[0] == DRUM_BANK) == is_drum)
        choices = (bank, program), *((other, program) for other in lower), *of_its_kind
        return next((key for key in choices if key in self._presets), None)

    def _layers_for(self, chosen: tuple[int, int], press: KeyPress) -> list[Layer]:
        key = chosen, press.key, press.velocity
        if key not in self._matches:
            index, preset = self._presets[chosen]
            self._matches[key] = [
                self._layer(index, *zones)
                for zones in self._zones(self.banks[index], preset, press)
            ]
        return self._matches[key]

    def _zones(self, bank: Bank, preset: Preset, press: KeyPress) -> list[tuple[Zone, Zone]]:
        def covering(zones: Sequence[Zone]) -> list[Zone]:
            self._spend(1 + len(zones) // 8)
            found = [z for z in zones if press.key in z.keys and press.velocity in z.velocities]
            self._spend(len(found))
            return found

        pairs = [
            (outer, inner)
            for outer in covering(preset.zones)
            for inner in covering(bank.instruments[outer.target].zones)
        ]
        return [(outer, inner) for outer, inner in pairs if bank.samples[inner.target].length]

    def _layer(self, bank: int, preset: Zone, instrument: Zone) -> Layer:
        key = id(preset), id(instrument)
        if key not in self._layers:
            values = [
                float(instrument.generators.get(number, default) + preset.generators.get(number, 0))
                for number, default in enumerate(generators.DEFAULTS)
            ]
            values[G.ATTENUATION] *= _ATTENUATION_UNIT
            every = modulators.of_zones(preset, instrument, is_draft=self.banks[bank].is_draft)
            self._spend(50 + 5 * len(every))
            live = tuple(
                m
                for m in every
                if m.destination in LIVE.values() and modulators.follows_channel_alone(m)
            )
            at_start = tuple(m for m in every if m not in live)
            sources = {
                modulators.control_of(s) for m in at_start for s in (m.source, m.amount_source)
            }
            controls = tuple(number for number in sources if number is not None)
            self._layers[key] = Layer(
                bank, instrument.target, tuple(values), live, at_start, controls
            )
        return self._layers[key]

    def _settings_for(self, layer: Layer, channel: Channel, press: KeyPress) -> Settings:
        controls = {number: channel.control(number).at(press.start_s) for number in layer.controls}
        identity = id(layer), press.key, press.velocity, *controls.values()
        if identity not in self._settings:
            self._spend(30 + 2 * len(layer.at_start))
            values = [*layer.values]
            key = values[G.KEY] if 0 <= values[G.KEY] < 128 else press.key
            velocity = values[G.VELOCITY] if 0 < values[G.VELOCITY] < 128 else press.velocity

            def raw(source: int) -> float:
                if (number := modulators.control_of(source)) is not None:
                    return controls[number]
                return key if source & 0x7F == modulators.KEY else velocity

            for found in layer.at_start:
                values[found.destination] += modulators.effect_now(
                    found, raw(found.source), raw(found.amount_source)
                )
            bank = self.banks[layer.bank]
            sample = bank.samples[layer.sample]
            self._settings[identity] = settings_of(values, sample, key, is_draft=bank.is_draft)
        return self._settings[identity]
