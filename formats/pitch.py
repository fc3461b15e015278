"""Equal temperament: MIDI key numbers, hertz and note names."""

import math
import re
from functools import lru_cache

SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_SHARP_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


@lru_cache(maxsize=256)
def key_to_hz(key: float) -> float:
    return float(440 * 2 ** ((key - 69) / 12))


def hz_to_key(frequency_hz: float) -> float:
    return 69 + 12 * math.log2(frequency_hz / 440)


@lru_cache(maxsize=256)
def name_to_key(name: str) -> int:
    """ "C4" is 60. Octaves turn at C, so "Cb4" is 59. Any name from `key_to_name` is read."""
    found = re.fullmatch(r"([A-Ga-g])([#♯]?)([bB♭]?)(-?[0-9]+)", name)
    if not found or (found[2] and found[3]):
        raise ValueError(f"{name!r} is no pitch: write a letter from A to G and an octave")
    letter, sharp, flat, octave = found.groups()
    return 12 * (int(octave) + 1) + SEMITONES[letter.upper()] + len(sharp) - len(flat)


def key_to_name(key: int) -> str:
    return f"{_SHARP_NAMES[key % 12]}{key // 12 - 1}"


def hz_to_name(frequency_hz: float) -> str:
    """The name of the nearest key."""
    return key_to_name(round(hz_to_key(frequency_hz)))
