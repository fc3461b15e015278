"""A .ct file as frozen dataclasses: one statement a line, in the file's order."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

from formats.pitch import key_to_hz, key_to_name, name_to_key


def _marked(comment: str) -> str:
    comment = comment.strip()
    return f"; {comment}" if comment and comment[0] not in ";#" else comment


@dataclass(frozen=True, slots=True)
class Statement:
    """One line, with the `comment` that follows it. `line` counts from 1; equality ignores it."""

    _: KW_ONLY
    comment: str = field(default="", repr=False)
    line: int | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.comment:
            object.__setattr__(self, "comment", _marked(self.comment))


@dataclass(frozen=True, slots=True)
class Comment(Statement):
    """A comment on a line of its own, or with no text a blank line."""

    text: str = ""

    def __post_init__(self) -> None:
        # The line holds one comment, whichever field it was given in.
        object.__setattr__(self, "text", _marked(f"{self.text} {self.comment}"))
        object.__setattr__(self, "comment", "")


@dataclass(frozen=True, slots=True)
class Prose(Statement):
    """A line that is kept but not read: it is no command, or stands after END."""

    text: str


@dataclass(frozen=True, slots=True)
class Oscillator:
    """A `waveform`: "SINE", "SQUARE", "TRIANGLE", "SAWTOOTH" or "NOISE".

    `params` is the number of a `Params`. `ffx`, `afx` and `pfx` name preset effects on frequency,
    amplitude and phase, such as "CHIRP_0", "VIBRATO_0" and "ZERO".
    """

    waveform: str
    params: int | None = None
    ffx: str | None = None
    afx: str | None = None
    pfx: str | None = None


@dataclass(frozen=True, slots=True)
class Library:
    """A library instrument such as "PIANO", written `&PIANO`. Its effects are an `Oscillator`'s."""

    name: str
    ffx: str | None = None
    afx: str | None = None
    pfx: str | None = None


@dataclass(frozen=True, slots=True)
class RingMod:
    """The product of the instruments named `a` and `b`."""

    a: str
    b: str


@dataclass(frozen=True, slots=True)
class Convolution:
    """The convolution of the instruments named `a` and `b`."""

    a: str
    b: str


@dataclass(frozen=True, slots=True)
class WeightedSum:
    """The weighted mean of `(weight, instrument name)` pairs. Only the weights' ratios count."""

    parts: tuple[tuple[float, str], ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(map(tuple, self.parts)))


InstrumentSource = Oscillator | Library | RingMod | Convolution | WeightedSum


def part_names(source: InstrumentSource) -> tuple[str, ...]:
    """The instruments that `source` is made of."""
    if isinstance(source, RingMod | Convolution):
        return source.a, source.b
    if isinstance(source, WeightedSum):
        return tuple(name for _, name in source.parts)
    return ()


@dataclass(frozen=True, slots=True)
class Instrument(Statement):
    """An `instrument` line: the raw sound of `source`, under a `name` that cells can play.

    `adsr` and `flt` are the numbers of an `Adsr` and a `Filter`, and `gain` is a linear factor.
    `gain_word` is the author's "vol" or "gain", and `ignored` holds options that mean nothing.
    """

    name: str
    source: InstrumentSource
    adsr: int | None = None
    flt: int | None = None
    gain: float = 1.0
    _: KW_ONLY
    gain_word: str | None = field(default=None, compare=False, repr=False)
    ignored: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Stage:
    """An attack, decay or release of `duration_ms` milliseconds. `mode` is "LIN", "EXP" or "LOG".

    Levels are percent. With None, the envelope runs from 0 to 100, to its sustain, and back to 0.
    """

    mode: str
    duration_ms: float
    level_begin: float | None = None
    level_end: float | None = None


@dataclass(frozen=True, slots=True)
class Adsr(Statement):
    """An envelope: either its stages and `sustain_level` in percent, or the name of a `preset`.

    The sustain fills the note, or lasts at most `sustain_max_ms` milliseconds. `bare_sustain`
    says that it was written without brackets.
    """

    number: int
    attack: Stage | None = None
    decay: Stage | None = None
    sustain_level: float | None = None
    release: Stage | None = None
    sustain_max_ms: float | None = None
    preset: str | None = None
    _: KW_ONLY
    bare_sustain: bool = field(default=False, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Filter(Statement):
    """A filter whose cutoff and bandwidth are multiples of the note's frequency.

    `type` is "Butterworth", "ChebyshevTypeI" or "ChebyshevTypeII", and `op_type` "LowPass",
    "HighPass", "BandPass" or "BandStop". `ripple_db` is type I's ripple, or the depth of type II's
    stop band, in decibels. `normalize` stretches the output to full scale.
    """

    number: int
    type: str
    op_type: str
    order: int
    cutoff_frq_mult: float
    bandwidth_frq_mult: float = 0.0
    ripple_db: float = 0.1
    normalize: bool = False


@dataclass(frozen=True, slots=True)
class Params(Statement):
    """Settings for an `Oscillator`, under the format's own names. None is "not given".

    sample_min, sample_max: the range that -1 to 1 is mapped onto.
    duty_cycle, duty_cycle_sweep: a part of the cycle from 0 to 1, and its change a second.
    min_freq_limit, max_freq_limit: hertz.
    freq_slide_vel, freq_slide_acc: octaves a second, and a second squared.
    vib_*, freq_vib_*: vibrato of the level, and of the pitch. `depth` is a fraction, `freq` is in
        hertz, `vel` and `vel_lim` in hertz a second, `acc` in hertz a second squared, and `phase`
        in radians.
    noise_flt_*: the noise band's order, its width over the pitch, and seconds between retunings.
    arpeggio: `(time, factor on the frequency)` pairs. Times are milliseconds, unless one lies
        between 0 and 1: then all are seconds.
    """

    number: int
    _: KW_ONLY
    sample_min: float | None = None
    sample_max: float | None = None
    duty_cycle: float | None = None
    duty_cycle_sweep: float | None = None
    min_freq_limit: float | None = None
    max_freq_limit: float | None = None
    freq_slide_vel: float | None = None
    freq_slide_acc: float | None = None
    vib_depth: float | None = None
    vib_freq: float | None = None
    vib_freq_vel: float | None = None
    vib_freq_acc: float | None = None
    vib_freq_acc_max_vel_lim: float | None = None
    freq_vib_depth: float | None = None
    freq_vib_freq: float | None = None
    freq_vib_freq_vel: float | None = None
    freq_vib_freq_acc: float | None = None
    freq_vib_freq_acc_max_vel_lim: float | None = None
    freq_vib_phase: float | None = None
    noise_flt_order: int | None = None
    noise_flt_rel_bw: float | None = None
    noise_flt_slot_dur_s: float | None = None
    arpeggio: tuple[tuple[float, float], ...] | None = None
    ignored: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        Statement.__post_init__(self)
        if self.arpeggio is not None:
            object.__setattr__(self, "arpeggio", tuple(map(tuple, self.arpeggio)))


def arpeggio_is_in_seconds(steps: tuple[tuple[float, float], ...]) -> bool:
    """The document says milliseconds, but 8Beat reads seconds and published tunes write them."""
    return any(0 < time < 1 for time, _ in steps)


@dataclass(frozen=True, slots=True)
class Cell:
    """A note, such as `Cell("F#4", 250, "LEAD")`. Rows share cells, so the row has the line.

    `pitch` runs from "C0" to "B8", and `duration_ms` is in milliseconds. `adsr`, `flt` and the
    linear `gain` are as in an `Instrument`, and act after the instrument's own.
    """

    pitch: str
    duration_ms: float
    instrument: str
    adsr: int | None = None
    flt: int | None = None
    gain: float = 1.0
    _: KW_ONLY
    gain_word: str | None = field(default=None, compare=False, repr=False)
    ignored: tuple[str, ...] = field(default=(), repr=False)

    @property
    def frequency_hz(self) -> float:
        """The pitch in hertz, in equal temperament with A4 at 440."""
        return key_to_hz(name_to_key(self.pitch))

    def transposed(self, semitones: int) -> Self:
        """The same note that many semitones higher, or lower if negative, spelled with sharps."""
        return replace(self, pitch=key_to_name(name_to_key(self.pitch) + semitones))


@dataclass(frozen=True, slots=True)
class Row(Statement):
    """A `TAB` line. A cell is a `Cell`, None for a pause, or the text of an unreadable one."""

    cells: tuple[Cell | str | None, ...] = ()

    def __post_init__(self) -> None:
        Statement.__post_init__(self)
        if type(self.cells) is not tuple:
            object.__setattr__(self, "cells", tuple(self.cells))


@dataclass(frozen=True, slots=True)
class NumVoices(Statement):
    """`NUM_VOICES`: the tune has `count` voices. Without it, the widest row decides."""

    count: int


@dataclass(frozen=True, slots=True)
class TimeStep(Statement):
    """`TIME_STEP_MS`: each row from the next on lasts `duration_ms` milliseconds, at first 100."""

    duration_ms: float


@dataclass(frozen=True, slots=True)
class Volume(Statement):
    """`VOLUME` or `GAIN`, as `gain_word` says: a linear factor on notes from the next row on."""

    gain: float
    _: KW_ONLY
    gain_word: str | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Print(Statement):
    """`PRINT ON` or `PRINT OFF`: whether the notes below are printed as they play."""

    on: bool


@dataclass(frozen=True, slots=True)
class Label(Statement):
    """`LABEL`: a place that `Goto` and `GotoTimes` can jump to by its `name`."""

    name: str


@dataclass(frozen=True, slots=True)
class Goto(Statement):
    """`GOTO`: always jump to `label`. One that closes a circle makes the tune endless."""

    label: str


@dataclass(frozen=True, slots=True)
class GotoTimes(Statement):
    """`GOTO_TIMES`: jump to `label` `count` times, then go on. A repeat plays `count` + 1 times."""

    label: str
    count: int


@dataclass(frozen=True, slots=True)
class Ending(Statement):
    """`ENDING`: what follows plays only when its repeat has jumped `jumps` times."""

    jumps: int


# These add no field, so they inherit their methods: making a dataclass costs start-up time.
class Start(Statement):
    """`START`: playing begins here, and not at the first row."""

    __slots__ = ()


class End(Statement):
    """`END`: nothing after this line is read."""

    __slots__ = ()


class Segno(Statement):
    """`SEGNO`: the sign that a dal segno goes back to."""

    __slots__ = ()


class Coda(Statement):
    """`CODA`: where `ToCoda` jumps to."""

    __slots__ = ()


class ToCoda(Statement):
    """`TO_CODA`: jump to the `Coda`, once an al coda has gone back."""

    __slots__ = ()


class Fine(Statement):
    """`FINE`: stop here, once an al fine has gone back."""

    __slots__ = ()


class DaCapoAlFine(Statement):
    """`DA_CAPO_AL_FINE`: go back to the first row once, and stop at `Fine`."""

    __slots__ = ()


class DaCapoAlCoda(Statement):
    """`DA_CAPO_AL_CODA`: go back to the first row once, and then from `ToCoda` to `Coda`."""

    __slots__ = ()


class DalSegnoAlFine(Statement):
    """`DAL_SEGNO_AL_FINE`: go back to the `Segno` once, and stop at `Fine`."""

    __slots__ = ()


class DalSegnoAlCoda(Statement):
    """`DAL_SEGNO_AL_CODA`: go back to the `Segno` once, and then from `ToCoda` to `Coda`."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Document:
    """A whole tune: its `statements` in the file's order. `chiptune.from_document` plays it."""

    statements: tuple[Statement, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "statements", tuple(self.statements))

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        """The `instrument` lines, in the file's order."""
        return tuple(found for found in self.statements if isinstance(found, Instrument))

    @property
    def rows(self) -> tuple[Row, ...]:
        """The `TAB` lines in the file's order, each once however often it plays."""
        return tuple(found for found in self.statements if isinstance(found, Row))
