"""Writes the patches that a converted song uses as .ct definitions."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from chiptune.engines.base import Note
from chiptune.engines.transcription import Timbre
from formats.ct import model
from instruments_lib import general_midi
from instruments_lib.patches import DRUM_PATCHES, PATCHES, Layer, Patch

# Each dynamic, by how many dB below the song's loudest note it starts.
_DYNAMICS = {"pp": 21, "p": 14, "mf": 8, "f": 3, "ff": -math.inf}
_LONGEST_ATTACK_MS, _LONGEST_DECAY_MS = 30, 400
_LOWEST_SUSTAIN = 35


def identifier(name: str) -> str:
    """Letters and digits, in the way that both .ct and SASS allow."""
    words = "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", name))
    return words[:24] if words[:1].isalpha() else f"Sound{words[:19]}"


def patch_of(timbre: Timbre) -> tuple[str, Patch]:
    if timbre.drum_key is None:
        name = general_midi.PROGRAMS[timbre.program][1]
        return name, PATCHES[name]
    drum = general_midi.drum(timbre.drum_key)
    return drum.patch, DRUM_PATCHES[drum.patch]._replace(gain=drum.gain)


class Orchestra:
    """An instrument for each dynamic that a sound is played at, since 8Beat misreads note gains."""

    def __init__(self, notes: Sequence[Note], timbres: dict[str, Timbre]) -> None:
        self._loudest = max((note.gain for note in notes), default=0) or 1.0
        self._adsrs: dict[model.Adsr, int] = {}
        self._params: dict[model.Params, int] = {}
        self._parts: dict[str, model.Instrument] = {}
        self._instruments: list[model.Instrument] = []
        self._names: dict[tuple[str, str], str] = {}
        by_sound: dict[str, list[Note]] = {}
        for note in notes:
            by_sound.setdefault(note.instrument, []).append(note)
        taken: set[str] = set()
        for sound, played in by_sound.items():
            name = identifier(sound)
            name += "" if name.casefold() not in taken else f"No{len(taken)}"
            taken.add(name.casefold())
            self._define(name, timbres[sound], played)

    def name_for(self, note: Note) -> str:
        return self._names[note.instrument, self._dynamic(note)]

    def statements(self, level: float) -> list[model.Statement]:
        """The definitions, with every gain multiplied by `level`."""
        return [
            *(replace(adsr, number=number) for adsr, number in self._adsrs.items()),
            *(replace(params, number=number) for params, number in self._params.items()),
            model.Comment(),
            *self._parts.values(),
            *(
                replace(found, gain=float(f"{found.gain * level:.3g}"))
                for found in self._instruments
            ),
        ]

    def _dynamic(self, note: Note) -> str:
        below_db = -20 * math.log10(max(note.gain / self._loudest, 1e-9))
        return next(name for name, from_db in _DYNAMICS.items() if below_db >= from_db)

    def _define(self, name: str, timbre: Timbre, notes: list[Note]) -> None:
        patch_name, patch = patch_of(timbre)
        adsr = patch.envelope
        if adsr and timbre.drum_key is None:
            adsr = _inside_notes(adsr, 1000 * min(note.duration for note in notes))
        number = self._adsrs.setdefault(adsr, len(self._adsrs)) if adsr else None
        source = self._source(identifier(patch_name).lower(), patch)
        gains: dict[str, list[float]] = {}
        for note in notes:
            gains.setdefault(self._dynamic(note), []).append(note.gain)
        for dynamic in filter(gains.__contains__, _DYNAMICS):
            full_name = f"{name}_{dynamic}" if len(gains) > 1 else name
            self._names[notes[0].instrument, dynamic] = full_name
            gain = patch.gain * fmean(gains[dynamic])
            self._instruments.append(model.Instrument(full_name, source, number, gain=gain))

    def _source(self, name: str, patch: Patch) -> model.InstrumentSource:
        if len(patch.layers) == 1:
            return self._layer(patch.layers[0])
        parts = {f"{name}_part{index}": layer for index, layer in enumerate(patch.layers, 1)}
        for part, layer in parts.items():
            self._parts[part] = model.Instrument(part, self._layer(layer))
        return model.WeightedSum(tuple((layer.weight, part) for part, layer in parts.items()))

    def _layer(self, layer: Layer) -> model.InstrumentSource:
        params = layer.params(0)
        if params == model.Params(0):
            return layer.source(None)
        return layer.source(self._params.setdefault(params, len(self._params)))


def _inside_notes(adsr: model.Adsr, shortest_ms: float) -> model.Adsr:
    """In .ct the release lies inside the note, and a long one would swallow a short note's attack.

    A squeezed decay runs its whole curve, so one that ends low would make every note a blip.
    """
    assert adsr.attack and adsr.decay and adsr.release
    attack_ms = min(adsr.attack.duration_ms, _LONGEST_ATTACK_MS, max(1, shortest_ms // 4))
    release_ms = min(adsr.release.duration_ms, max(3, shortest_ms // 4))
    return replace(
        adsr,
        attack=replace(adsr.attack, duration_ms=attack_ms),
        decay=replace(adsr.decay, duration_ms=min(adsr.decay.duration_ms, _LONGEST_DECAY_MS)),
        sustain_level=max(adsr.sustain_level or 0, _LOWEST_SUSTAIN),
        release=replace(adsr.release, duration_ms=release_ms),
    )
