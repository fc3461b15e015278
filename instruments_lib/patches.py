"""The chip sounds that MIDI is played on. Each can be written as .ct instruments."""

from typing import Any, NamedTuple

from formats.ct.model import Adsr, Library, Oscillator, Params
from instruments_lib.envelopes import EXP, LIN, LOG, adsr
from instruments_lib.instruments import NOISE, RECIPES, SAWTOOTH, SINE, SQUARE, TRIANGLE

NOISE_WIDTH = 1.0


class Layer(NamedTuple):
    weight: float
    waveform: str  # in a drum, this may also name a library instrument
    pitch: float = 1.0  # times the note's
    duty: float | None = None
    slide: float | None = None  # octaves a second, in a drum

    @property
    def offset(self) -> float:
        """What centres a narrow pulse. Left off centre, it thumps and wastes headroom."""
        return round(1 - 2 * self.duty, 6) if self.waveform == SQUARE and self.duty else 0.0

    def source(self, params: int | None) -> Library | Oscillator:
        if self.waveform in RECIPES:
            return Library(self.waveform)
        return Oscillator(self.waveform, params)

    def params(self, number: int) -> Params:
        options: dict[str, Any] = {"duty_cycle": self.duty, "freq_slide_vel": self.slide}
        if self.pitch != 1:
            # .ct has no transposition, but an arpeggio of one step does the same.
            options["arpeggio"] = ((0, self.pitch),)
        if self.offset:
            options["sample_min"], options["sample_max"] = (
                round(self.offset - 1, 6),
                self.offset + 1,
            )
        if self.waveform == NOISE:
            options["noise_flt_rel_bw"], options["noise_flt_slot_dur_s"] = NOISE_WIDTH, 0.004
        return Params(number, **options)


class Patch(NamedTuple):
    """A weighted sum under an envelope. The gains make the pitched ones equally loud."""

    gain: float
    envelope: Adsr | None
    layers: tuple[Layer, ...]


def patch(gain: float, envelope: Adsr | None, *layers: Layer) -> Patch:
    return Patch(gain, envelope, layers)


# fmt: off
PATCHES = {
    #                       gain       attack, decay, sustain, release
    "piano":          patch(0.95, adsr(LIN, 2, EXP, 1100, 14, EXP, 120),
                            Layer(3, TRIANGLE), Layer(1, SQUARE, 1, 0.25)),
    "bright piano":   patch(0.88, adsr(LIN, 2, EXP, 1000, 14, EXP, 110),
                            Layer(1, TRIANGLE), Layer(1, SQUARE, 1, 0.25)),
    "electric piano": patch(0.60, adsr(LIN, 3, EXP, 1300, 18, EXP, 140),
                            Layer(5, SINE), Layer(1, TRIANGLE, 2)),
    "harpsichord":    patch(0.90, adsr(LIN, 1, EXP, 700, 8, EXP, 70),
                            Layer(2, SQUARE, 1, 0.125), Layer(1, SAWTOOTH, 2)),
    "bell":           patch(0.65, adsr(LIN, 1, EXP, 1200, 0, EXP, 350),
                            Layer(3, SINE), Layer(1, SINE, 4)),
    "vibes":          patch(0.58, adsr(LIN, 2, EXP, 1600, 0, EXP, 250),
                            Layer(6, SINE), Layer(1, SINE, 4)),
    "mallet":         patch(0.81, adsr(LIN, 1, EXP, 380, 0, EXP, 150),
                            Layer(4, SINE), Layer(1, TRIANGLE, 4)),
    "organ":          patch(0.84, adsr(LIN, 5, LIN, 30, 90, LIN, 40),
                            Layer(3, SINE), Layer(2, SINE, 2), Layer(2, SINE, 3)),
    "full organ":     patch(0.66, adsr(LIN, 12, LIN, 30, 95, LIN, 90),
                            Layer(3, SQUARE), Layer(2, TRIANGLE, 2), Layer(2, TRIANGLE, 4)),
    "free reed":      patch(0.60, adsr(LIN, 25, LIN, 40, 90, LIN, 50),
                            Layer(2, SQUARE, 1, 0.33), Layer(1, SAWTOOTH, 2)),
    "nylon guitar":   patch(0.67, adsr(LIN, 2, EXP, 750, 8, EXP, 100),
                            Layer(1, TRIANGLE, 1, 0.2)),
    "steel guitar":   patch(0.64, adsr(LIN, 2, EXP, 850, 10, EXP, 100),
                            Layer(1, TRIANGLE, 1, 0.07)),
    "fuzz guitar":    patch(0.55, adsr(LIN, 3, EXP, 500, 65, LIN, 60),
                            Layer(2, SQUARE, 1, 0.4), Layer(1, SAWTOOTH, 2)),
    "pluck":          patch(0.94, adsr(LIN, 1, EXP, 260, 0, EXP, 70),
                            Layer(1, TRIANGLE, 1, 0.15)),
    "bass":           patch(0.65, adsr(LIN, 3, EXP, 450, 55, LIN, 35),
                            Layer(1, TRIANGLE)),
    "hard bass":      patch(0.81, adsr(LIN, 2, EXP, 280, 50, LIN, 35),
                            Layer(3, TRIANGLE), Layer(1, SQUARE)),
    "bowed":          patch(0.56, adsr(LIN, 45, LIN, 120, 90, LIN, 110),
                            Layer(1, SAWTOOTH)),
    "kettle":         patch(0.76, adsr(LIN, 2, EXP, 650, 0, EXP, 300),
                            Layer(6, SINE), Layer(1, SINE, 1.5), Layer(1, NOISE)),
    "ensemble":       patch(0.71, adsr(LOG, 90, LIN, 100, 95, EXP, 260),
                            Layer(2, TRIANGLE, 1, 0.08), Layer(1, SAWTOOTH, 2.004)),
    "choir":          patch(0.80, adsr(LOG, 80, LIN, 100, 95, EXP, 220),
                            Layer(4, TRIANGLE), Layer(1, SINE, 2.003), Layer(1, SINE, 3)),
    "stab":           patch(1.42, adsr(LIN, 3, EXP, 420, 0, EXP, 150),
                            Layer(2, SAWTOOTH), Layer(1, SQUARE, 2), Layer(1, NOISE, 4)),
    "trumpet":        patch(0.50, adsr(LOG, 18, EXP, 140, 80, LIN, 60),
                            Layer(1, SQUARE, 1, 0.125)),
    "horn":           patch(0.62, adsr(LOG, 35, EXP, 160, 85, LIN, 90),
                            Layer(1, TRIANGLE, 1, 0.12)),
    "sax":            patch(0.38, adsr(LOG, 22, EXP, 160, 80, LIN, 60),
                            Layer(1, SQUARE, 1, 0.3)),
    "double reed":    patch(0.48, adsr(LOG, 20, LIN, 80, 90, LIN, 50),
                            Layer(5, SQUARE, 1, 0.17), Layer(1, SINE, 3)),
    "clarinet":       patch(0.42, adsr(LOG, 25, LIN, 80, 90, LIN, 60),
                            Layer(1, SQUARE), Layer(1, SINE)),
    "flute":          patch(0.58, adsr(LOG, 35, LIN, 90, 90, LIN, 80),
                            Layer(6, SINE), Layer(1, SINE, 2)),
    "breathy pipe":   patch(0.84, adsr(LOG, 40, LIN, 120, 85, LIN, 90),
                            Layer(3, TRIANGLE), Layer(1, NOISE, 2)),
    "whistle":        patch(0.49, adsr(LIN, 20, LIN, 50, 95, LIN, 60),
                            Layer(1, SINE)),
    "square lead":    patch(0.36, adsr(LIN, 2, LIN, 60, 85, LIN, 30),
                            Layer(1, SQUARE)),
    "saw lead":       patch(0.60, adsr(LIN, 2, LIN, 60, 85, LIN, 30),
                            Layer(1, SAWTOOTH)),
    "fifths":         patch(0.71, adsr(LIN, 3, LIN, 60, 85, LIN, 40),
                            Layer(3, SAWTOOTH), Layer(1, SAWTOOTH, 1.5)),
    "pad":            patch(0.75, adsr(LOG, 260, LIN, 200, 90, EXP, 450),
                            Layer(3, TRIANGLE), Layer(1, TRIANGLE, 2.006)),
    "shimmer":        patch(0.79, adsr(LOG, 50, EXP, 900, 45, EXP, 450),
                            Layer(3, TRIANGLE), Layer(1, SQUARE, 3.005), Layer(1, SINE, 6)),
    "zither":         patch(1.19, adsr(LIN, 1, EXP, 600, 0, EXP, 160),
                            Layer(1, SQUARE, 1, 0.08), Layer(1, TRIANGLE)),
    "chime":          patch(0.92, adsr(LIN, 1, EXP, 450, 0, EXP, 200),
                            Layer(3, SINE), Layer(1, SINE, 2.76), Layer(1, SINE, 5.4)),
    "knock":          patch(1.46, adsr(LIN, 1, EXP, 170, 0, EXP, 100),
                            Layer(4, TRIANGLE), Layer(1, NOISE, 2)),
    "wash":           patch(1.32, adsr(LOG, 200, LIN, 100, 90, EXP, 350),
                            Layer(1, SINE), Layer(9, NOISE, 4)),
    "burst":          patch(2.09, adsr(LIN, 1, EXP, 260, 0, EXP, 150),
                            Layer(1, SINE), Layer(9, NOISE, 4)),
}

# This release is longer than any drum, so it is the whole of each: a fall from its first frame.
_FALL = adsr(LIN, 0, LIN, 0, 100, EXP, 1000)
DRUM_PATCHES = {
    "kick":   patch(1, None, Layer(1, "KICKDRUM")),
    "snare":  patch(1, None, Layer(1, "SNAREDRUM")),
    "hat":    patch(1, None, Layer(1, "HIHAT")),
    "metal":  patch(1, None, Layer(1, "ANVIL")),
    "tom":    patch(1, _FALL, Layer(1, TRIANGLE, slide=-3)),
    "cymbal": patch(1, _FALL, Layer(6, NOISE), Layer(1, SQUARE, 0.71)),
    "burst":  patch(1, _FALL, Layer(1, NOISE)),
    "click":  patch(1, _FALL, Layer(2, TRIANGLE), Layer(1, SQUARE, 1.48)),
    "ping":   patch(1, _FALL, Layer(1, SINE)),
}
# fmt: on
