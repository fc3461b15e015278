"""Sound effects for games. Each is a .ct text with blanks, and the values that may fill them.

The texts keep to what 8Beat plays as we do: no filters, no options on notes, and comments on lines
of their own. Gains and envelopes together stay below 1, so no take clips whatever its noise.
"""

import hashlib
from collections.abc import Mapping, Sequence
from textwrap import dedent
from typing import NamedTuple, TypeVar

from formats.pitch import key_to_name, name_to_key

_Choice = TypeVar("_Choice")


class Tone(NamedTuple):
    """The gains make the tones equally loud. A narrow pulse is centred, or it would thump."""

    waveform: str
    params: str
    gain: float


SQUARE = Tone("SQUARE", "duty_cycle:0.5", 0.25)
WIDE_PULSE = Tone("SQUARE", "sample_min:-0.7 sample_max:1.3 duty_cycle:0.35", 0.26)
PULSE = Tone("SQUARE", "sample_min:-0.5 sample_max:1.5 duty_cycle:0.25", 0.28)
SAWTOOTH = Tone("SAWTOOTH", "duty_cycle:1", 0.43)
TRIANGLE = Tone("TRIANGLE", "duty_cycle:0.5", 0.45)


class Preset(NamedTuple):
    """A take draws one value from each field, and from each of `numbers`.

    In the text, {notes[0]} is the first note, and {length_ms} is {hold_ms} plus {fade_ms}.
    """

    first_note: tuple[str, str]  # the lowest and the highest
    figures: Sequence[Sequence[int]]  # each note, in semitones above the first
    tones: Sequence[Tone]
    numbers: Mapping[str, range]
    text: str


def span(lowest: int, highest: int) -> range:
    return range(lowest, highest + 1)


PRESETS = {
    "coin": Preset(
        first_note=("G5", "E6"),
        figures=[(0, 5), (0, 7), (0, 4), (0, 12)],
        tones=[SQUARE, WIDE_PULSE, PULSE],
        numbers={"step_ms": span(50, 90), "hold_ms": span(40, 70), "fade_ms": span(180, 340)},
        text="""
            ; A short note, then a higher one that rings.
            params 0 {tone.params}
            adsr 0 [LIN 1] [LIN 10] [85] [LIN 2]
            adsr 1 [LIN 1] [EXP 35] [75] [EXP {fade_ms}]
            instrument TAP {tone.waveform} params:0 adsr:0 gain:{tone.gain}
            instrument RING {tone.waveform} params:0 adsr:1 gain:{tone.gain}

            NUM_VOICES 1
            TIME_STEP_MS {step_ms}
            TAB | {notes[0]} {step_ms} TAP |
            TAB | {notes[1]} {length_ms} RING |
            """,
    ),
    "laser": Preset(
        first_note=("E6", "E7"),
        figures=[(0,)],
        tones=[SQUARE, PULSE, SAWTOOTH],
        numbers={
            "slide": span(11, 17),
            "brake": span(16, 34),
            "hold_ms": span(50, 90),
            "fade_ms": span(110, 200),
        },
        text="""
            ; A high note that dives. The slide is in octaves a second, and eases off.
            params 0 {tone.params} freq_slide_vel:-{slide} freq_slide_acc:{brake}
            adsr 0 [LIN 1] [LIN 40] [85] [LIN {fade_ms}]
            instrument BEAM {tone.waveform} params:0 adsr:0 gain:{tone.gain}

            NUM_VOICES 1
            TIME_STEP_MS {hold_ms}
            TAB | {notes[0]} {length_ms} BEAM |
            """,
    ),
    "explosion": Preset(
        first_note=("E2", "B2"),
        figures=[(0, 19, 52), (0, 24, 55), (0, 29, 60)],
        tones=[TRIANGLE],
        numbers={
            "slide": span(2, 3),
            "crack_ms": span(120, 260),
            "hold_ms": span(80, 160),
            "fade_ms": span(600, 1000),
        },
        text="""
            ; A low thump that sinks.
            params 0 {tone.params} min_freq_limit:35 freq_slide_vel:-3
            adsr 0 [LIN 1] [EXP 60] [60] [EXP 300]
            instrument THUMP {tone.waveform} params:0 adsr:0 gain:0.2

            ; A wide band of noise that darkens as it dies away.
            params 1 freq_slide_vel:-{slide} noise_flt_order:1 noise_flt_rel_bw:1.8 \
noise_flt_slot_dur_s:0.023
            adsr 1 [LIN 30] [LIN 50] [95] [EXP {fade_ms}]
            instrument ROAR NOISE params:1 adsr:1 gain:0.6

            ; Noise is heard one slot late, so a crack with short slots comes first.
            params 2 freq_slide_vel:-4 noise_flt_rel_bw:1.8 noise_flt_slot_dur_s:0.003
            adsr 2 [LIN 1] [EXP 40] [45] [EXP 80]
            instrument CRACK NOISE params:2 adsr:2 gain:0.4

            NUM_VOICES 3
            TIME_STEP_MS {hold_ms}
            TAB | {notes[0]} 400 THUMP | {notes[1]} {length_ms} ROAR | {notes[2]} {crack_ms} CRACK |
            """,
    ),
    "powerup": Preset(
        first_note=("G3", "G4"),
        figures=[
            (0, 4, 7, 12, 16, 19, 24),
            (0, 7, 12, 16, 19, 24, 28),
            (0, 5, 7, 12, 17, 19, 24),
            (0, 4, 7, 11, 14, 19, 24),
            (0, 2, 4, 7, 9, 12, 19),
        ],
        tones=[SQUARE, WIDE_PULSE, PULSE, SAWTOOTH],
        numbers={
            "step_ms": span(40, 70),
            "vibrato_hz": span(11, 18),
            "hold_ms": span(60, 110),
            "fade_ms": span(180, 300),
        },
        text="""
            ; A quick run upwards, to a note that shimmers.
            params 0 {tone.params}
            params 1 {tone.params} freq_vib_depth:0.012 freq_vib_freq:{vibrato_hz}
            adsr 0 [LIN 1] [LIN 25] [75] [LIN 3]
            adsr 1 [LIN 1] [LIN 40] [80] [EXP {fade_ms}]
            instrument RUN {tone.waveform} params:0 adsr:0 gain:{tone.gain}
            instrument TOP {tone.waveform} params:1 adsr:1 gain:{tone.gain}

            NUM_VOICES 1
            TIME_STEP_MS {step_ms}
            TAB | {notes[0]} {step_ms} RUN |
            TAB | {notes[1]} {step_ms} RUN |
            TAB | {notes[2]} {step_ms} RUN |
            TAB | {notes[3]} {step_ms} RUN |
            TAB | {notes[4]} {step_ms} RUN |
            TAB | {notes[5]} {step_ms} RUN |
            TAB | {notes[6]} {length_ms} TOP |
            """,
    ),
    "hit": Preset(
        first_note=("C4", "A4"),
        figures=[(0, 29), (0, 34), (0, 39)],
        tones=[SQUARE, SAWTOOTH, TRIANGLE],
        numbers={"slide": span(14, 24), "hold_ms": span(25, 40), "fade_ms": span(70, 130)},
        text="""
            ; A low note that drops at once.
            params 0 {tone.params} min_freq_limit:70 freq_slide_vel:-{slide}
            adsr 0 [LIN 1] [EXP 20] [75] [EXP {fade_ms}]
            instrument BODY {tone.waveform} params:0 adsr:0 gain:{tone.gain}

            ; A smack of noise on top of it.
            params 1 freq_slide_vel:-10 noise_flt_rel_bw:1.7 noise_flt_slot_dur_s:0.003
            instrument SMACK NOISE params:1 adsr:0 gain:0.5

            NUM_VOICES 2
            TIME_STEP_MS {hold_ms}
            TAB | {notes[0]} {length_ms} BODY | {notes[1]} {length_ms} SMACK |
            """,
    ),
    "jump": Preset(
        first_note=("G3", "F4"),
        figures=[(0,)],
        tones=[SQUARE, WIDE_PULSE, PULSE],
        numbers={
            "slide": span(4, 7),
            "push": span(0, 12),
            "hold_ms": span(70, 110),
            "fade_ms": span(100, 170),
        },
        text="""
            ; A low note that springs up. The slide is in octaves a second.
            params 0 {tone.params} freq_slide_vel:{slide} freq_slide_acc:{push}
            adsr 0 [LIN 2] [LIN 40] [85] [LIN {fade_ms}]
            instrument SPRING {tone.waveform} params:0 adsr:0 gain:{tone.gain}

            NUM_VOICES 1
            TIME_STEP_MS {hold_ms}
            TAB | {notes[0]} {length_ms} SPRING |
            """,
    ),
    "blip": Preset(
        first_note=("C5", "E6"),
        figures=[(0,)],
        tones=[SQUARE, WIDE_PULSE, PULSE, TRIANGLE],
        numbers={"hold_ms": span(30, 60), "fade_ms": span(15, 45)},
        text="""
            ; One short, steady note, for a menu or a line of text.
            params 0 {tone.params}
            adsr 0 [LIN 1] [LIN 20] [90] [LIN {fade_ms}]
            instrument BLIP {tone.waveform} params:0 adsr:0 gain:{tone.gain}

            NUM_VOICES 1
            TIME_STEP_MS {hold_ms}
            TAB | {notes[0]} {length_ms} BLIP |
            """,
    ),
}


def take(name: str, seed: int) -> str:
    """The preset's text, with the blanks filled as the seed decides."""

    def draw(blank: str, choices: Sequence[_Choice]) -> _Choice:
        # Unlike the choices of `random`, a hash is the same in every version of Python.
        digest = hashlib.sha256(f"{name} {seed:x} {blank}".encode()).digest()
        return choices[int.from_bytes(digest) % len(choices)]

    preset = PRESETS[name]
    first_key = draw("first_note", span(*map(name_to_key, preset.first_note)))
    numbers = {blank: draw(blank, choices) for blank, choices in preset.numbers.items()}
    text = dedent(preset.text).format(
        notes=[key_to_name(first_key + step) for step in draw("figure", preset.figures)],
        tone=draw("tone", preset.tones),
        length_ms=numbers["hold_ms"] + numbers["fade_ms"],
        **numbers,
    )
    # Python refuses to write out a number of thousands of digits.
    flag = f" --seed {seed}" if seed.bit_length() <= 256 else " with a very long seed"
    return f"; Made by ctplay --preset {name}{flag}\n{text}"
