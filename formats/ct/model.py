"""A .ct file as frozen dataclasses: one statement a line, in the file's order."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

from formats.pitch import key_to_hz, key_to_name, name_to_key


def _marked(comment: str) -> str:
    comment = comment.strip()
    return f"; {comment}" if comment and comment[0] not in ";#" else comment


@dataclass(frozen=True, slots=True)
class Statement:
    """One line. `comment` is what follows it there; equality ignores `line`."""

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
    """A plain waveform, shaped by the `Params` numbered `params` and by preset effects."""

    waveform: str
    params: int | None = None
    ffx: str | None = None
    afx: str | None = None
    pfx: str | None = None


@dataclass(frozen=True, slots=True)
class Library:
    """A library instrument, written `&NAME`."""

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
    """A mix of `(weight, instrument name)` pairs."""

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
    """`adsr` and `flt` are the numbers of an `Adsr` and a `Filter`.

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
    """An attack, decay or release. Levels are percent; None takes the format's default."""

    mode: str
    duration_ms: float
    level_begin: float | None = None
    level_end: float | None = None


@dataclass(frozen=True, slots=True)
class Adsr(Statement):
    """An envelope: either its stages, with the sustain in percent, or the name of a preset."""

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
    """A filter whose cutoff and bandwidth are multiples of the note's pitch."""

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
    """Settings for an `Oscillator`, under the format's own names. None is "not given"."""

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
    """A note, such as `Cell("F#4", 250, "LEAD")`. Rows share cells, so the row has the line."""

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
        return key_to_hz(name_to_key(self.pitch))

    def transposed(self, semitones: int) -> Self:
        """The same note that much higher, spelled with sharps."""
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
    count: int


@dataclass(frozen=True, slots=True)
class TimeStep(Statement):
    duration_ms: float


@dataclass(frozen=True, slots=True)
class Volume(Statement):
    """`VOLUME` or `GAIN`, as `gain_word` says."""

    gain: float
    _: KW_ONLY
    gain_word: str | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Print(Statement):
    on: bool


@dataclass(frozen=True, slots=True)
class Label(Statement):
    name: str


@dataclass(frozen=True, slots=True)
class Goto(Statement):
    label: str


@dataclass(frozen=True, slots=True)
class GotoTimes(Statement):
    label: str
    count: int


@dataclass(frozen=True, slots=True)
class Ending(Statement):
    """What follows plays only once its repeat has jumped `jumps` times."""

    jumps: int


# These add no field, so they inherit their methods: making a dataclass costs start-up time.
class Start(Statement):
    __slots__ = ()


class End(Statement):
    __slots__ = ()


class Segno(Statement):
    __slots__ = ()


class Coda(Statement):
    __slots__ = ()


class ToCoda(Statement):
    __slots__ = ()


class Fine(Statement):
    __slots__ = ()


class DaCapoAlFine(Statement):
    __slots__ = ()


class DaCapoAlCoda(Statement):
    __slots__ = ()


class DalSegnoAlFine(Statement):
    __slots__ = ()


class DalSegnoAlCoda(Statement):
    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Document:
    """A whole tune."""

    statements: tuple[Statement, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "statements", tuple(self.statements))

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        return tuple(found for found in self.statements if isinstance(found, Instrument))

    @property
    def rows(self) -> tuple[Row, ...]:
        return tuple(found for found in self.statements if isinstance(found, Row))
