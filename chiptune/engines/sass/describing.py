"""What a macro sounds like, in the terms of `Note`, of --info and of General MIDI."""

import math

from chiptune.engines.sass import generator, lynx, standard
from chiptune.engines.transcription import Timbre
from formats.pitch import key_to_hz
from formats.sass.events import Event
from formats.sass.numbers import signed
from formats.sass.program import Step, Voice

_DRUM_KEYS = {"kick": 36, "bass": 36, "snare": 38, "clap": 39, "tom": 45, "cym": 49, "crash": 49}
_HI_HAT = 42


def _setting(voice: Voice, name: str) -> Step:
    """From the header; all zeros if it has none."""
    return next((step for step in voice.header if step.name == name), Step(name))


def frequency_hz(voice: Voice, key_on: Event) -> float:
    if key_on.kind == "note":
        return key_to_hz(key_on.step.first)
    divider = math.floor(key_on.step.first) + math.floor(_setting(voice, "frequency").first)
    return 1e6 / generator.step_microseconds(divider) / lynx.tuning(voice)


def _volumes(voice: Voice) -> list[float]:
    return [step.first for step in (*voice.header, *voice.body) if step.name == "volume"]


def standard_gain(voice: Voice) -> float:
    """The highest level that the macro sets, as a part of the most there is."""
    return max(_volumes(voice), default=standard.DEFAULT_VOLUME) / standard.FULL_VOLUME


def lynx_gain(voice: Voice) -> float:
    return max((abs(signed(level, 8)) for level in _volumes(voice)), default=0) / 128


def standard_kind(voice: Voice) -> str:
    return f"macro, {_setting(voice, 'waveform').target.lower() or 'square'}"


def lynx_kind(voice: Voice) -> str:
    return f"macro, feedback ${int(_setting(voice, 'waveform').first):X}"


def timbre(name: str, voice: Voice, *, has_pitch: bool) -> Timbre:
    """Only its name can tell which drum a macro is meant to be."""
    from instruments_lib.general_midi import PROGRAM_OF_SOUND

    wave = _setting(voice, "waveform")
    drum_key = next((key for word, key in _DRUM_KEYS.items() if word in name.lower()), _HI_HAT)
    if not has_pitch or wave.target == "NOISE":
        return Timbre(drum_key=drum_key)
    if int(wave.first) & generator.INTEGRATES:
        return Timbre(PROGRAM_OF_SOUND["TRIANGLE"])
    return Timbre(PROGRAM_OF_SOUND[wave.target or "SQUARE"])
