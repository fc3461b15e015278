"""A voice for each zone that each note of a song plays: its settings, and when it sounds."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

from chiptune.engines.midi.sampler import modulators
from chiptune.engines.midi.sampler.pool import Pool
from chiptune.engines.midi.sampler.presets import Budget, Layer, Presets
from chiptune.engines.midi.sampler.routing import Modulation, Note, Routing
from chiptune.engines.midi.sampler.settings import CUT_S, LIVE, Settings, playing_s, settings_of
from chiptune.errors import import_extra
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Report
from formats.midi.channels import Channel, Excerpt
from formats.midi.keys import KeyPress, Patch
from formats.soundbank import generators
from formats.soundbank.generators import G
from formats.soundbank.model import Bank, Waveform

_Base = tuple[Settings, int, tuple[int, int]]

_SHORTEST_HELD_S = 0.01
# A sample's length in time is worked out as if it were this much lower, to be on the safe side.
_MARGIN_CENTS = 100
_LIVE_INDEXES: dict[int, int] = {number: index for index, number in enumerate(LIVE.values())}
_SENDS = _LIVE_INDEXES[G.REVERB_SEND], _LIVE_INDEXES[G.CHORUS_SEND]


class Voice(NamedTuple):
    """Times are from the song's start. It fades out from `cut_s`. The last three are indexes."""

    start_s: float
    release_s: float
    cut_s: float
    end_s: float
    glide_cents: float
    glide_s: float
    off_s: float
    part: int
    sound: int
    modulation: int

    def cut_at(self, time_s: float) -> "Voice":
        return self._replace(cut_s=min(self.cut_s, time_s), end_s=min(self.end_s, time_s + CUT_S))


class Sound(NamedTuple):
    """What a zone plays for one key and velocity. `seams` are those of its loop and of its end."""

    settings: Settings
    pool: int
    seams: tuple[int, int]
    playing_s: float
    has_sends: bool
    # How far below its pitch the channel may bend it.
    lowest_cents: float

    def transposed(self, semitones: float) -> "Sound":
        cents, *others = self.settings.live
        settings = self.settings._replace(live=(cents + 100 * semitones, *others))
        return self._replace(settings=settings, playing_s=playing_s(settings, self.lowest_cents))


def voice_of(press: KeyPress, sound: Sound, part: int, index: int, modulation: int) -> Voice:
    start_s = press.start_s
    held_s = max(press.release_s - start_s, _SHORTEST_HELD_S)
    sounding_s = min(sound.settings.volume.sounding_s(held_s), sound.playing_s + press.glide_s)
    end_s = min(start_s + sounding_s, press.cut_s + CUT_S)
    times_s = start_s, start_s + held_s, press.cut_s, end_s
    return Voice(*times_s, 100 * press.glide, press.glide_s, press.off_s, part, index, modulation)


def _check_length(voices: Sequence[Voice], presses: Sequence[KeyPress], budget: Budget) -> None:
    """What the pedal holds past a new stroke is bounded by the strokes themselves."""
    pairs = zip(voices, presses, strict=True)
    if sum(min(v.end_s, p.restruck_s) - v.start_s for v, p in pairs) > limits.TUNE_PART_SECONDS:
        raise budget.past(f"{limits.TUNE_PART_SECONDS:,} s of samples")


class VoiceAllocation:
    """The samples in use are read now, so that the banks' files may change afterwards."""

    def __init__(self, parts: Sequence[Channel], banks: Sequence[Bank], report: Report) -> None:
        allocator = _Allocator(parts, banks, report)
        self.voices = [voice for part in range(len(parts)) for voice in allocator.voices_of(part)]
        self.preset_names, self.preset_kinds = allocator.presets.names, allocator.presets.kinds
        self.sounds, self.modulations = allocator.sounds, allocator.modulations
        # The press that each voice plays.
        self._presses, self._path = allocator.presses, report.path
        _check_length(self.voices, self._presses, Budget(self._path))
        self.pools = allocator.finished_pools()

    def varied(self, tempo: float, transpose: float) -> "VoiceAllocation":
        """Each note keeps its zones, since no other samples have been read."""
        other = copy(self)
        if transpose:
            pairs = zip(self.voices, self._presses, strict=True)
            drums = {voice.sound for voice, press in pairs if press.patch.is_drums}
            other.sounds = [
                sound if index in drums else sound.transposed(transpose)
                for index, sound in enumerate(self.sounds)
            ]
        other._presses, other.voices = [p.varied(tempo, transpose) for p in self._presses], []
        for old, press in zip(self.voices, other._presses, strict=True):
            voice = voice_of(press, other.sounds[old.sound], old.part, old.sound, old.modulation)
            cut_s = old.cut_s / tempo
            other.voices.append(voice.cut_at(cut_s) if cut_s < voice.cut_s else voice)
        _check_length(other.voices, other._presses, Budget(self._path))
        return other

    def excerpt(self, span: Excerpt) -> list[Voice]:
        def let_go(voice: Voice) -> Voice:
            held_s = max(span.end_s - voice.start_s, _SHORTEST_HELD_S)
            end_s = voice.start_s + self.sounds[voice.sound].settings.volume.sounding_s(held_s)
            return voice._replace(release_s=voice.start_s + held_s, end_s=min(voice.end_s, end_s))

        return [
            let_go(voice) if voice.release_s > span.end_s else voice
            for voice in self.voices
            if span.start_s <= voice.start_s < span.stop_s
        ]


def _zone_key(press: KeyPress) -> int:
    return min(max(press.key + press.shift, 0), 127)


def note_of(layer: Layer, press: KeyPress) -> Note:
    fixed = layer.instrument.generators
    key, velocity = fixed.get(G.KEY, -1), fixed.get(G.VELOCITY, -1)
    key = key if 0 <= key < 128 else _zone_key(press)
    return Note(press.key, key, velocity if 0 < velocity < 128 else press.velocity)


def read_waveforms(bank: Bank, samples: Sequence[int]) -> dict[int, Waveform | str]:
    try:
        return bank.waveforms(samples) if samples else {}
    except ImportError:
        import_extra("soundfile", extra="banks", purpose="a bank with compressed samples")
        raise


def slow_part(added: dict[int, float]) -> list[tuple[int, float]]:
    """What modulators add to the generators that cannot move during a note."""
    return [pair for pair in added.items() if pair[0] not in _LIVE_INDEXES]


def with_live_part(settings: Settings, added: dict[int, float]) -> Settings:
    live = [*settings.live]
    for number, amount in added.items():
        if number in _LIVE_INDEXES:
            live[_LIVE_INDEXES[number]] += amount
    return settings._replace(live=tuple(live))


def zone_settings(
    bank: Bank, layer: Layer, wave: Waveform, added: list[tuple[int, float]], key: int
) -> Settings:
    values: list[float] = [*generators.DEFAULTS]
    for number, value in layer.instrument.generators.items():
        values[number] = value
    for number, value in layer.preset.generators.items():
        values[number] += value
    # What modulators add is in whole centibels.
    values[G.ATTENUATION] *= bank.attenuation_unit
    for number, amount in added:
        values[number] += amount
    sample = bank.samples[layer.instrument.target]
    return settings_of(values, sample, wave, key, is_draft=bank.is_draft)


class _Allocator:
    def __init__(self, parts: Sequence[Channel], banks: Sequence[Bank], report: Report) -> None:
        self._parts, self._banks, self._budget = parts, banks, Budget(report.path)
        self.presses: list[KeyPress] = []
        self.presets = Presets(banks, report, self._budget)
        self.sounds: list[Sound] = []
        self.modulations: list[Modulation] = []
        notes = {(p.patch, _zone_key(p), p.velocity): None for part in parts for p in part.presses}
        self._layers: dict[tuple[Patch, int, int], list[Layer]] = {
            note: self.presets.layers(*note) for note in notes
        }
        self._waves: dict[tuple[int, int], tuple[int, Waveform]] = {}
        self._pools: list[Pool] = []
        for index in range(len(banks)):
            self._read_samples(index, report)
        self._routings: dict[tuple[object, ...], Routing] = {}
        self._routings_of_zones: dict[tuple[object, ...], Routing] = {}
        self._modulation_indexes: dict[tuple[int, Note], int] = {}
        self._bases: dict[tuple[object, ...], _Base] = {}

    def _read_samples(self, bank: int, report: Report) -> None:
        layers = (layer for found in self._layers.values() for layer in found)
        used = sorted({layer.instrument.target for layer in layers if layer.bank == bank})
        for sample, wave in read_waveforms(self._banks[bank], used).items():
            if isinstance(wave, str):
                is_rom = self._banks[bank].samples[sample].is_in_named_rom
                report.add(
                    "rom-sample" if is_rom else "lost-sample",
                    f"{wave}, so its notes are silent",
                    offset=0,
                )
            elif len(wave.points):
                self._waves[bank, sample] = len(self._pools), wave
                self._pools.append(Pool(wave.points))

    def finished_pools(self) -> list[Audio]:
        """One at a time, so that the samples are never all held twice."""
        self._waves.clear()
        return [self._pools.pop().array() for _ in range(len(self._pools))][::-1]

    def voices_of(self, part: int) -> list[Voice]:
        channel, voices = self._parts[part], list[Voice]()
        # For each preset and exclusive class, the voices that the next note of it will cut.
        exclusive: dict[tuple[object, int], list[int]] = {}
        known: dict[tuple[object, ...], list[tuple[int, int]]] = {}
        for press in channel.presses:
            start_s, first = press.start_s, len(voices)
            note = press.patch, press.key, press.shift, press.velocity
            if (played := known.get(note)) is None:
                played, is_constant = self._played(part, press)
                if is_constant:
                    known[note] = played
            for index, modulation in played:
                sound = self.sounds[index]
                if exclusive_class := sound.settings.exclusive_class:
                    group = self.presets.choose(press.patch), exclusive_class
                    rivals = exclusive.setdefault(group, [])
                    while rivals and rivals[0] < first:
                        rival = rivals.pop(0)
                        voices[rival] = voices[rival].cut_at(start_s)
                    rivals.append(len(voices))
                voices.append(voice_of(press, sound, part, index, modulation))
                self.presses.append(press)
            self._budget.spend(10 * len(played))
        return voices

    def _played(self, part: int, press: KeyPress) -> tuple[list[tuple[int, int]], bool]:
        """Each layer's sound and modulation; and whether the same note always has those."""
        played, is_constant, zone_key = [], True, _zone_key(press)
        for layer in self._layers[press.patch, zone_key, press.velocity]:
            if (layer.bank, layer.instrument.target) not in self._waves:
                continue
            routing, note = self._routing(layer, part, press), note_of(layer, press)
            identity = id(routing), routing.read_live(note)
            if identity not in self._modulation_indexes:
                self._modulation_indexes[identity] = len(self.modulations)
                self.modulations.append(Modulation(part, routing.live, identity[1]))
            played.append((len(self.sounds), self._modulation_indexes[identity]))
            self.sounds.append(self._sound(layer, routing, routing.added(press, note), note.key))
            self._budget.spend(len(routing.per_note) // 4)
            is_constant &= routing.is_constant
        return played, is_constant

    def _routing(self, layer: Layer, part: int, press: KeyPress) -> Routing:
        bank, preset, instrument = layer
        zones = id(preset), id(instrument), part, press.patch.is_drums
        if zones not in self._routings_of_zones:
            own = modulators.of_zones(preset, instrument, is_draft=self._banks[bank].is_draft)
            if (identity := (own, part, press.patch.is_drums)) not in self._routings:
                self._budget.spend(5 * len(own))
                channel, is_drums = self._parts[part], press.patch.is_drums
                self._routings[identity] = Routing(own, channel, is_drums=is_drums)
            self._routings_of_zones[zones] = self._routings[identity]
        return self._routings_of_zones[zones]

    def _sound(self, layer: Layer, routing: Routing, added: dict[int, float], key: int) -> Sound:
        """Most notes differ only in what is live, so the rest is worked out once."""
        slow = slow_part(added)
        identity = id(layer.preset), id(layer.instrument), key, *slow
        if identity not in self._bases:
            self._bases[identity] = self._base(layer, slow, key)
        settings, pool, seams = self._bases[identity]
        settings = with_live_part(settings, added)
        live = settings.live
        has_sends = routing.moves_sends or live[_SENDS[0]] > 0 or live[_SENDS[1]] > 0
        lowest = routing.lowest_cents - _MARGIN_CENTS
        return Sound(settings, pool, seams, playing_s(settings, lowest), has_sends, lowest)

    def _base(self, layer: Layer, added: list[tuple[int, float]], key: int) -> _Base:
        self._budget.spend(30)
        bank, sample = self._banks[layer.bank], layer.instrument.target
        index, wave = self._waves[layer.bank, sample]
        settings = zone_settings(bank, layer, wave, added, key)
        pool, loop_points = self._pools[index], settings.loop_end - settings.loop_start
        return (
            settings,
            index,
            (pool.seam(settings.loop_end, loop_points), pool.seam(settings.end, 0)),
        )
