"""The commands of SASS, as tables that the reader, the compiler and the tests share."""

import re
from typing import NamedTuple

from formats.pitch import SEMITONES, key_to_name


class Form(NamedTuple):
    """The first `required` operands must be given."""

    short: str
    operands: tuple[str, ...] = ()
    required: int = 1


_FLOW = {
    "rest": Form("r", ("ticks",)),
    "loop": Form("l", ("count",)),
    "endloop": Form("el", (), 0),
    "end": Form("e", (), 0),
}
# What a command adds to the number of open loops.
LOOP_DEPTH_CHANGE = {"loop": 1, "endloop": -1}
HEADER_COMMANDS = {
    "waveform": Form("w", ("wave", "setting")),
    "volume": Form("v", ("level", "slide")),
    "frequency": Form("f", ("offset", "slide")),
    "tuning": Form("t", ("value",)),
}
MACRO_COMMANDS = {**HEADER_COMMANDS, **_FLOW, "noteoff": Form("n", (), 0)}
HANDYMUSIC_COMMANDS = {
    "pan": Form("p", ("byte",)),
    "pitch": Form("pt", ("slide",)),
    "sfx": Form("s", ("ticks", "divider")),
    "sample": Form("smp", ("number",)),
}
TRACK_COMMANDS = {
    **_FLOW,
    "frest": Form("fr", ("ticks",)),
    "wait": Form("w", ("ticks",)),
    "using": Form("u", ("instrument",)),
    "priority": Form("pr", ("value",)),
    "call": Form("c", ("block",)),
    "return": Form("rt", (), 0),
    "break": Form("b", (), 0),
    **HANDYMUSIC_COMMANDS,
}
NOTE_FORM = Form("", ("ticks",))
NOTE = re.compile(r"([a-g])([.sb#])([0-9])")
_ACCIDENTALS = {".": 0, "s": 1, "#": 1, "b": -1}

# Our own, for the standard target.
WAVEFORMS = ("square", "triangle", "sawtooth", "sine", "noise")


def long_forms(commands: dict[str, Form]) -> dict[str, str]:
    return {word: name for name, form in commands.items() for word in (name, form.short)}


def note_key(name: str) -> int | None:
    """The inverse of `note_name`. None if `name` is no note."""
    if not (note := NOTE.fullmatch(name)):
        return None
    return 12 * (int(note[3]) + 1) + SEMITONES[note[1].upper()] + _ACCIDENTALS[note[2]]


def note_name(key: int) -> str:
    """Key 60 is "c.4"."""
    name = key_to_name(key).lower().replace("#", "s")
    return name if len(name) == 3 else f"{name[0]}.{name[1:]}"
