"""The pitch divider that HandyMusic's compiler makes of a note."""

import math

from formats.pitch import key_to_hz

DEFAULT_TUNING = 2.0
_CLOCK_HZ = 1_000_000
_SLOWEST_FAST_HZ = _CLOCK_HZ / 256
# What the dividers can make.
STEP_RATES_HZ = _SLOWEST_FAST_HZ / 64, _CLOCK_HZ


def divider(step_rate_hz: float) -> int:
    """From 256 on it is up to 13 cents flat, as on the console."""
    if step_rate_hz > _SLOWEST_FAST_HZ:
        return max(0, math.floor(_CLOCK_HZ / step_rate_hz) - 1)
    for prescale in range(1, 7):
        if step_rate_hz > _SLOWEST_FAST_HZ / 2**prescale:
            return math.floor(_CLOCK_HZ / ((1 << prescale) * step_rate_hz)) + 128 * prescale
    return 1023


def key_divider(key: float, tuning: float) -> int:
    """`key` is a MIDI key, and `tuning` the generator's steps in one cycle of the wave."""
    return divider(key_to_hz(key) * tuning)


def trimmed_tunings(steps: int) -> list[float]:
    """Tunings for a wave of so many steps that are off by half a divider, for ever higher notes.

    The compiler rounds a slow step's length up and a fast one's down. These make it round to the
    nearest.
    """
    return [round(steps * (1 + trim), 4) for trim in (1 / 256, -1 / 256, -1 / 128, -1 / 64)]
