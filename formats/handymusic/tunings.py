"""Finds the tuning that turns an instrument's dividers back into notes.

Dividers fix a tuning only up to whole semitones. The length of the wave's cycle settles that, so
that a note is named for the pitch that is heard.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import pairwise

from formats.handymusic.dividers import DEFAULT_TUNING, STEP_RATES_HZ, key_divider, trimmed_tunings
from formats.handymusic.model import Macro
from formats.handymusic.register import register_bits
from formats.pitch import hz_to_key

_LOWEST_KEY, _HIGHEST_KEY = 12, 131
_LAST_DIVIDER = 1023
_SHORTEST_NOISE_STEPS = 127
_WAVEFORMS_TRIED = 4
_WHOLE_TUNINGS = range(2, 33)
# Fewer dividers than this fit some tuning by chance.
_TELLING_DIVIDERS = 3


def _rates_hz(divider: int) -> tuple[float, float]:
    """The lowest and the highest step rate that the compiler gives this divider for."""
    divider %= _LAST_DIVIDER + 1
    prescale = max(0, divider // 128 - 1)
    counts = divider - 128 * prescale if prescale else divider + 1
    clock_hz = STEP_RATES_HZ[1] / 2**prescale
    return clock_hz / (counts + 1), clock_hz / counts


@lru_cache(maxsize=4096)
def fractional_key(divider: int, tuning: float) -> float:
    return hz_to_key(math.sqrt(math.prod(_rates_hz(divider))) / tuning)


@lru_cache(maxsize=4096)
def nearest_key(divider: int, tuning: float) -> int:
    """Of those that have a name. If one has that very divider, it is that one."""
    key = min(max(round(fractional_key(divider, tuning)), _LOWEST_KEY), _HIGHEST_KEY)
    # The last divider also stands for every lower pitch.
    if divider == _LAST_DIVIDER and key_divider(key, tuning) != divider:
        return max(key - 1, _LOWEST_KEY)
    return key


def is_note(divider: int, tuning: float) -> bool:
    return key_divider(nearest_key(divider, tuning), tuning) == divider


def tuning_of(macro: Macro, dividers: Mapping[int, bool]) -> float | None:
    """None for an instrument that is played without pitch, as a drum is.

    `dividers` tells of each whether it is ever keyed off, which in a text only a note can be.
    """
    cycles = _cycles(macro)
    tones = [cycle for cycle in cycles if 1 < cycle < _SHORTEST_NOISE_STEPS]
    # `sfx` has a divider of 0 by default.
    weights = {
        d: 1 + len(dividers) if is_off else 1 for d, is_off in dividers.items() if d or is_off
    }
    is_telling, needs_notes = len(weights) >= _TELLING_DIVIDERS, any(dividers.values())
    if not dividers:
        return tones[0] if tones else None
    if not weights:
        return None
    likely: list[float] = [*tones, *(tuning for tone in tones for tuning in trimmed_tunings(tone))]
    if needs_notes or is_telling:
        likely += [DEFAULT_TUNING, *cycles, *(_WHOLE_TUNINGS if is_telling else ())]
    for tuning in likely:
        if all(is_note(divider, tuning) for divider in weights):
            return tuning
    if not (needs_notes or (is_telling and tones)):
        return None
    return max(
        (likely[0], _fitted(weights, likely[0])),
        key=lambda tuning: sum(weights[d] for d in weights if is_note(d, tuning)),
    )


def _cycles(macro: Macro) -> list[int]:
    waves = (found.values for found in (*macro.header, *macro.body) if found.name == "waveform")
    lengths = []
    for seed, feedback in [*dict.fromkeys(waves)][:_WAVEFORMS_TRIED]:
        bits, first = register_bits(int(feedback), int(seed))
        lengths.append(len(bits) - first)
    return lengths


def _fitted(weights: Mapping[int, int], likely: float) -> float:
    """The tuning near the likely one that makes notes of the greatest weight of dividers."""
    low, high = _best_span(weights)
    shift = round(12 * math.log2(likely) - (low + high) / 2)
    shift = _within_keys(shift, weights, low)
    lowest, highest = (2 ** ((shift + edge) / 12) for edge in (low, high))
    for decimals in range(12):
        if lowest < (tuning := round((lowest + highest) / 2, decimals)) < highest:
            break
    return tuning


def _best_span(weights: Mapping[int, int]) -> tuple[float, float]:
    """In semitones above a tuning of 1, leaving whole semitones aside."""
    edges = [(0.0, 0), (1.0, 0)]
    for divider, weight in weights.items():
        low, high = map(hz_to_key, _rates_hz(divider))
        if high - low < 1 and divider < _LAST_DIVIDER:
            edges += (low % 1, weight), (high % 1, -weight)
    edges.sort()
    # A span that wraps round is counted one weight low everywhere, which changes no ranking.
    spans, total = [], 0
    for (start, weight), (stop, _) in pairwise(edges):
        total += weight
        if stop - start > 1e-8:
            spans.append((total, stop - start, start, stop))
    return max(spans)[2:]


def _within_keys(shift: int, dividers: Collection[int], fraction: float) -> int:
    """The nearest number of semitones at which the notes all have names, as far as they can."""
    keys = [fractional_key(divider, 1) - fraction for divider in dividers]
    return max(min(shift, math.floor(min(keys)) - _LOWEST_KEY), math.ceil(max(keys)) - _HIGHEST_KEY)
