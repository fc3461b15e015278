"""What a word can be, by its place in a line: its colour, its help, and what may stand there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from chiptune.editing.answers import Kind
from formats.ct import help, model, vocabulary
from formats.ct.statements import KEYWORDS
from instruments_lib.envelopes import PRESETS


class Choice(NamedTuple):
    text: str
    kind: Kind
    help: str


@dataclass(frozen=True, eq=False)
class Role:
    """A word is one of `choices`, if there are any.

    `namespace` is the keyword that defines what the word names, such as "instrument" or "adsr".
    """

    kind: Kind
    help: str = ""
    choices: tuple[Choice, ...] = field(default=(), repr=False)
    namespace: str = ""
    defines: bool = False

    def choice(self, text: str) -> Choice | None:
        return self._folded.get(_fold(text))

    @cached_property
    def _folded(self) -> dict[str, Choice]:
        return {_fold(choice.text): choice for choice in self.choices}


def _fold(text: str) -> str:
    return text.replace(" ", "").removesuffix(":").lower()


def _one_of(
    kind: Kind, words: Iterable[str], helps: Mapping[str, str], spelling: str = "{}"
) -> Role:
    # A word that the reader has gained still works here before it has its help.
    choices = (Choice(spelling.format(word), kind, helps.get(word, "")) for word in words)
    return Role(kind, choices=tuple(choices))


def _options(*keys: str) -> Role:
    return _one_of("option", keys, help.OPTIONS, "{}:")


def _numbers(*operands: str) -> tuple[Role, ...]:
    return tuple(Role("number", help.OPERANDS[operand]) for operand in operands)


def _stages(envelope: model.Adsr) -> str:
    attack, decay, release = (
        f"[{stage.mode} {stage.duration_ms:g}]"
        for stage in (envelope.attack, envelope.decay, envelope.release)
        if stage
    )
    return f"The envelope {attack} {decay} [{envelope.sustain_level:g}] {release}."


COMMENT = Role("comment")
KEYWORD = _one_of("keyword", KEYWORDS.values(), help.KEYWORDS)
PITCH = Role("pitch")
PAUSE = Role("pitch", help.OPERANDS["pause"])
DURATION, WEIGHT = _numbers("duration_ms", "weight")

_NAMED_KINDS: dict[str, Kind] = {
    "instrument": "instrument",
    "LABEL": "label",
    "adsr": "variable",
    "filter": "variable",
    "params": "variable",
}
USES = {word: Role(kind, namespace=word) for word, kind in _NAMED_KINDS.items()}
DEFINES = {word: Role(kind, namespace=word, defines=True) for word, kind in _NAMED_KINDS.items()}

NOTE_OPTIONS = _options(*vocabulary.NOTE_OPTIONS)
PARAMS_OPTIONS = _options(*vocabulary.PARAMS_OPTIONS)
LIBRARY_OPTIONS = _options(*vocabulary.NOTE_OPTIONS, *vocabulary.EFFECTS)
OSCILLATOR_OPTIONS = _options(*vocabulary.NOTE_OPTIONS, "params", *vocabulary.EFFECTS)
_PAIRS = ("ring_mod", "conv")
PAIRED_OPTIONS = {
    pair: _options(f"{pair}_A", f"{pair}_B", *vocabulary.NOTE_OPTIONS) for pair in _PAIRS
}
_FIRST_PARTS = [f"{pair}_A" for pair in _PAIRS]
SOURCELESS_OPTIONS = _options(*_FIRST_PARTS, *vocabulary.NOTE_OPTIONS)
SOURCE = Role(
    "preset",
    choices=(
        *_one_of("preset", vocabulary.WAVEFORMS, help.WAVEFORMS).choices,
        *_one_of("preset", vocabulary.LIBRARY_INSTRUMENTS, help.LIBRARY_INSTRUMENTS, "&{}").choices,
        *_options(*_FIRST_PARTS).choices,
    ),
)
# By the option's key in lower case.
VALUES = {
    **{key.lower(): Role("number", text) for key, text in help.OPTIONS.items()},
    **{
        key: _one_of("preset", names, help.EFFECTS[key])
        for key, names in vocabulary.EFFECTS.items()
    },
    **{f"{pair}_{side}": USES["instrument"] for pair in _PAIRS for side in "ab"},
    "adsr": USES["adsr"],
    "flt": USES["filter"],
    "params": USES["params"],
}

ADSR_PRESET = _one_of(
    "preset", vocabulary.ADSR_PRESETS, {name: _stages(PRESETS[name]) for name in PRESETS}, "&{}"
)
STAGE = (
    _one_of("preset", vocabulary.ADSR_MODES, help.ADSR_MODES),
    *_numbers("stage_ms", "level_begin", "level_end"),
)
SUSTAIN = _numbers("sustain_level", "sustain_max_ms")

# The lines that are a keyword and then plain words.
OPERANDS = {
    "filter": (
        DEFINES["filter"],
        _one_of("preset", vocabulary.FILTER_TYPES, help.FILTER_TYPES),
        _one_of("preset", vocabulary.FILTER_OP_TYPES, help.FILTER_OP_TYPES),
        *_numbers("order", "cutoff", "bandwidth", "ripple"),
        _one_of("preset", help.NORMALIZE, help.NORMALIZE),
    ),
    "NUM_VOICES": _numbers("NUM_VOICES"),
    "TIME_STEP_MS": _numbers("TIME_STEP_MS"),
    "VOLUME": _numbers("GAIN"),
    "GAIN": _numbers("GAIN"),
    "PRINT": (_one_of("preset", help.PRINT_MODES, help.PRINT_MODES),),
    "LABEL": (DEFINES["LABEL"],),
    "GOTO": (USES["LABEL"],),
    "GOTO_TIMES": (USES["LABEL"], *_numbers("GOTO_TIMES")),
    "ENDING": _numbers("ENDING"),
}
