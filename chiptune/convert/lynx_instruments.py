"""HandyMusic instruments for a converted song: pulses that are in tune, and drums."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import median
from typing import NamedTuple

from chiptune.convert.ct_instruments import identifier, patch_of
from chiptune.convert.sass_tracks import command, drum_ticks, key_of, to_ticks
from chiptune.convert.to_sass import dynamic_of
from chiptune.engines.base import Note
from chiptune.engines.sass.generator import step_microseconds
from chiptune.engines.transcription import Timbre, Transcription
from formats.handymusic.dividers import divider, key_divider, trimmed_tunings
from formats.pitch import key_to_hz, name_to_key
from formats.sass import model, numbers
from instruments_lib import general_midi
from instruments_lib.patches import Patch

# Half the gap between the two nearest dividers, where they are coarsest.
IN_TUNE_CENTS = 7
# The feedback of each pulse, by the steps in its cycle, of which one is high.
_PULSES = {2: "$1", 3: "$3", 4: "$7", 7: "$3F"}
_NOISE = "$7B"
# Above this the dividers get too coarse to be in tune, so a pulse of fewer steps takes over.
_FINE_STEP_RATE_HZ = 1e6 / 128
_PITCHED_LEVEL, _DRUM_LEVEL = 100, 127
_LONGEST_DECAY_TICKS, _RELEASE_TICKS = 24, 4
_LOWEST_SUSTAIN = 35
# For each drum of noise, the steps in a cycle of its pitch; and for each that falls, by how many
# dividers a tick.
_NOISE_STEPS = {"snare": 32, "hat": 24, "metal": 24, "cymbal": 8, "burst": 8}
_FALLS = {"kick": 16, "tom": 4}


class Wave(NamedTuple):
    steps: int
    tuning: float

    def cents_off(self, key: int) -> float:
        hz = 1e6 / step_microseconds(key_divider(key, self.tuning)) / self.steps
        return abs(1200 * math.log2(hz / key_to_hz(key)))


@cache
def wave_for(key: int, steps: int) -> Wave:
    """The pulse that is nearest to one of so many steps, of those that are in tune at this key."""
    waves = [
        Wave(near, tuning)
        for near in sorted(_PULSES, key=lambda other: (abs(1 / other - 1 / steps), other))
        if near == min(_PULSES) or near * key_to_hz(key) <= _FINE_STEP_RATE_HZ
        for tuning in trimmed_tunings(near)
    ]
    return min(waves, key=lambda wave: max(IN_TUNE_CENTS, wave.cents_off(key)))


class Instruments:
    """A macro for each sound, at each loudness and with each tuning that its notes need."""

    def __init__(
        self, notes: Sequence[Note], transcription: Transcription, *, has_dynamics: bool
    ) -> None:
        self._transcription, self._has_dynamics = transcription, has_dynamics
        self._loudest = max((note.gain for note in notes), default=0) or 1.0
        self._names: dict[tuple[str, str, Wave | None], str] = {}
        self.macros: list[model.Macro] = []
        gains: dict[tuple[str, str], list[float]] = {}
        for note in notes:
            gains.setdefault((note.instrument, self._dynamic(note)), []).append(note.gain)
        named: dict[model.MacroChannel, str] = {}
        for variant in dict.fromkeys(map(self._variant, notes)):
            sound, dynamic, wave = variant
            timbre = transcription.timbres[sound]
            level = median(gains[sound, dynamic]) / self._loudest
            channel = _tone(timbre, wave, level) if wave else _drum(timbre, level)
            if channel not in named:
                name = stem = "_".join(filter(None, (identifier(sound), dynamic)))
                taken = {macro.name.casefold() for macro in self.macros}
                for number in range(2, len(taken) + 3):
                    name = f"{stem}_{number}" if name.casefold() in taken else name
                named[channel] = name
                above = ("",) if self.macros else ()
                self.macros.append(model.Macro(name, None, (channel,), above=above))
            self._names[variant] = named[channel]

    def name_for(self, note: Note) -> str:
        return self._names[self._variant(note)]

    def cents_off(self, note: Note) -> float:
        wave = self._variant(note)[2]
        return wave.cents_off(key_of(note, self._transcription)) if wave else 0

    def _dynamic(self, note: Note) -> str:
        return dynamic_of(note.gain, self._loudest) if self._has_dynamics else ""

    def _variant(self, note: Note) -> tuple[str, str, Wave | None]:
        timbre, wave = self._transcription.timbres[note.instrument], None
        if timbre.drum_key is None:
            wave = wave_for(key_of(note, self._transcription), _steps(patch_of(timbre)[1]))
        return note.instrument, self._dynamic(note), wave


@cache
def _steps(patch: Patch) -> int:
    """Of the pulse that is about as bright as the patch's loudest layer."""
    layer = max(patch.layers, key=lambda layer: layer.weight)
    duty = 0.25 if layer.waveform == "SAWTOOTH" else layer.duty or 0.5
    if layer.waveform == "TRIANGLE":
        duty = max(duty, 1 / 3)
    return min(_PULSES, key=lambda steps: abs(1 / steps - duty))


def _slide(start: int, end: int, ticks: int) -> tuple[model.Command, model.Command]:
    """The slide is rounded towards 0, as a level that passed 0 would sound again, inverted."""
    slide = numbers.as_decimal(math.trunc(256 * (end - start) / ticks) / 256)
    return command("volume", start, slide), command("rest", ticks - 1)


def _tone(timbre: Timbre, wave: Wave, level: float) -> model.MacroChannel:
    adsr = patch_of(timbre)[1].envelope
    assert adsr and adsr.decay
    volume = max(1, round(_PITCHED_LEVEL * level))
    held = max(1, round(volume * max(adsr.sustain_level or 0, _LOWEST_SUSTAIN) / 100))
    decay_ticks = max(2, min(_LONGEST_DECAY_TICKS, to_ticks(adsr.decay.duration_ms / 1000)))
    return model.MacroChannel(
        (command("waveform", _PULSES[wave.steps]), command("tuning", f"{wave.tuning:g}")),
        (
            *_slide(volume, held, decay_ticks),
            command("volume", held),
            *(command("loop", -1), command("rest", 255), command("endloop")),
            command("noteoff"),
            *_slide(held, 0, _RELEASE_TICKS),
            command("end"),
        ),
    )


def _drum(timbre: Timbre, level: float) -> model.MacroChannel:
    """It is played by `sfx`, so its offset is its whole divider."""
    assert timbre.drum_key is not None
    drum, ticks = general_midi.drum(timbre.drum_key), drum_ticks(timbre.drum_key)
    start = divider(key_to_hz(name_to_key(drum.pitch)) * _NOISE_STEPS.get(drum.patch, 2))
    # A divider past 1023 would come round to the highest pitch.
    fall = min(_FALLS.get(drum.patch, 0), (1023 - start) // ticks)
    volume = max(1, round(_DRUM_LEVEL * level * min(1, drum.gain)))
    wave = _NOISE if drum.patch in _NOISE_STEPS else _PULSES[2]
    return model.MacroChannel(
        (command("waveform", wave), command("frequency", start, *([fall] if fall else []))),
        (*_slide(volume, 0, ticks), command("noteoff"), command("end")),
    )
