"""The instruments that `instrument X &NAME` names. The figures are 8Beat's.

Each is a weighted sum of its parts, then its envelope, then its finish: a low-pass, an
overdrive and levelling, where it has them.
"""

import math
from typing import NamedTuple

from formats.ct.model import Adsr
from instruments_lib.envelopes import EXP, LIN, PRESETS, adsr

SINE, SQUARE, TRIANGLE, SAWTOOTH = "SINE", "SQUARE", "TRIANGLE", "SAWTOOTH"
NOISE = "NOISE"  # a band of noise round the pitch
WHITE = "WHITE"  # noise with no pitch
STRING = "STRING"  # one cycle of white noise, repeated and growing


class LowPass(NamedTuple):
    """First order and bare, as all of 8Beat's low-passes are. The cutoff follows the note."""

    type: str
    pitch: float
    plus_hz: float = 0.0
    ripple_db: float = 0.1


class Part(NamedTuple):
    weight: float
    waveform: str
    pitch: float = 1.0  # times the note's
    effects: bool = False  # whether the instrument's ffx and afx act on it
    duty: float | None = None
    drift: tuple[float, float] | None = None  # a t + b t^2 cycles, added to its phase
    times: "Part | None" = None  # a ring modulator
    low_pass: LowPass | None = None
    envelope: Adsr | None = None


class Recipe(NamedTuple):
    summary: str
    parts: tuple[Part, ...]
    envelope: Adsr
    low_pass: LowPass | None = None
    overdrive: bool = False
    level: bool = False
    full_length_ms: float | None = None

    def tail_scale(self, duration_ms: float) -> float:
        """In a note under `full_length_ms`, every decay and release shrinks by this factor."""
        return min(1.0, duration_ms / self.full_length_ms) if self.full_length_ms else 1.0


_RADIAN = 1 / math.tau

RECIPES = {
    "PIANO": Recipe(
        "a sine and a square with a bright third harmonic; a long release",
        (
            Part(0.4, SINE, effects=True),
            Part(0.3, SQUARE),
            Part(0.15, TRIANGLE),
            Part(0.15, SAWTOOTH, 3),
        ),
        PRESETS["PIANO_0"],
    ),
    "VIOLIN": Recipe(
        "a sawtooth and a square, at full level",
        (
            Part(0.5, SAWTOOTH, effects=True),
            Part(0.3, SQUARE),
        ),
        PRESETS["VIOLIN_0"],
        level=True,
    ),
    "ORGAN": Recipe(
        "four harmonics that drift against each other",
        (
            Part(0.5, SINE, effects=True, drift=(25 * _RADIAN, 0)),
            Part(0.3, SQUARE, 2, drift=(30 * _RADIAN, 0)),
            Part(0.1, TRIANGLE, 3),
            Part(0.1, SAWTOOTH, 4),
        ),
        PRESETS["ORGAN_0"],
    ),
    "TRUMPET": Recipe(
        "a thin pulse with a little breath",
        (
            Part(0.7, SQUARE, effects=True, duty=0.1),
            Part(0.2, TRIANGLE, times=Part(0.4, SINE, 1.011)),
            Part(0.15, TRIANGLE, 3),
            Part(0.05, NOISE),
        ),
        PRESETS["TRUMPET_0"],
    ),
    "FLUTE": Recipe(
        "six soft harmonics, at full level",
        tuple(Part(1 / harmonic, SINE, harmonic, effects=True) for harmonic in range(1, 7)),
        PRESETS["FLUTE_0"],
        LowPass("Butterworth", 22.5, plus_hz=471.4),
        level=True,
    ),
    "GUITAR": Recipe(
        "a buzzing string of noise that swells",
        (
            Part(1, STRING),
            Part(0.08, NOISE),
        ),
        PRESETS["GUITAR"],
        level=True,
    ),
    "KICKDRUM": Recipe(
        "an overdriven thump; try A2 for 100 ms",
        (
            Part(0.1, SINE, envelope=adsr(EXP, 1, EXP, 30, 50, EXP, 50)),
            Part(0.05, SINE, 2, envelope=adsr(EXP, 5, EXP, 40, 20, EXP, 50)),
            Part(0.02, SINE, 3, envelope=adsr(EXP, 5, EXP, 40, 20, EXP, 50)),
            Part(
                0.9,
                NOISE,
                50,
                low_pass=LowPass("ChebyshevTypeI", 2),
                envelope=adsr(LIN, 1, EXP, 20, 30, EXP, 10, sustain_max_ms=0),
            ),
        ),
        adsr(EXP, 5, EXP, 50, 30, EXP, 100),
        overdrive=True,
        level=True,
        full_length_ms=155,
    ),
    "SNAREDRUM": Recipe(
        "noise over a rattle; try B3 for 120 ms",
        (
            Part(0.7, WHITE),
            Part(0.25, SAWTOOTH, times=Part(1, SQUARE, 1.1, drift=(2.13, 3 * 2.13))),
            Part(0.05, TRIANGLE, 3),
        ),
        PRESETS["SNAREDRUM"],
    ),
    "HIHAT": Recipe(
        "a tick of noise; try A6 for 30 ms",
        (
            Part(0.8, WHITE),
            Part(0.1, SINE),
            Part(0.1, TRIANGLE, 17 / 3),
        ),
        PRESETS["HIHAT"],
    ),
    "ANVIL": Recipe(
        "noise with two clanging partials",
        (
            Part(0.6, WHITE),
            Part(0.15, SINE, 3.11),
            Part(0.25, TRIANGLE, 5.43),
        ),
        PRESETS["SNAREDRUM"],
    ),
}
