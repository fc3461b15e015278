"""Tokens as values: numbers, pitches and words from a list. Each failure is a `Fault`."""

import math
import re
from collections.abc import Sequence

from formats import limits
from formats.diagnostics import Fault, did_you_mean, quote
from formats.parsing import Token

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_PITCH = re.compile(r"([A-Ha-h])([#bB]?)([0-9]*)")


def number(
    token: Token,
    what: str,
    lowest: float = -math.inf,
    highest: float = math.inf,
    *,
    limit: float = limits.MAGNITUDE,
) -> float:
    text = token.text
    if not _NUMBER.fullmatch(text):
        raise _not_a_number(token, what)
    if "," in text:
        if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", text):
            choices = f"{text.replace(',', '.')} or {text.replace(',', '')}"
            message = f"the comma in {quote(text)} may be a decimal comma or not; write {choices}"
            raise Fault("decimal-comma", message, token.column)
        text = text.replace(",", ".")
    value = float(text)
    if not lowest <= value <= highest:
        allowed = f"{lowest:g} or more" if highest == math.inf else f"{lowest:g} to {highest:g}"
        raise Fault("bad-value", f"{what} must be {allowed}, not {quote(text)}", token.column)
    if abs(value) > limit:
        message = f"{what} of {quote(token.text)} is past the limit of {limit:,.0f}"
        raise Fault("limit", message, token.column)
    return value


def _not_a_number(token: Token, what: str) -> Fault:
    if not token.text:
        return Fault("syntax", f"{what} has no value", token.column)
    message = f"{what} must be a number, not {quote(token.text)}"
    if "," in token.text:
        return Fault("decimal-comma", f"{message}; use a decimal point and no comma", token.column)
    return Fault("bad-value", message, token.column)


def positive(token: Token, what: str) -> float:
    value = number(token, what)
    if value <= 0:
        raise Fault("bad-value", f"{what} must be above 0, not {quote(token.text)}", token.column)
    return value


def whole(token: Token, what: str, lowest: int = 0, limit: float = limits.MAGNITUDE) -> int:
    value = number(token, what, lowest, limit=limit)
    if not value.is_integer():
        message = f"{what} must be a whole number, not {quote(token.text)}"
        raise Fault("bad-value", message, token.column)
    return int(value)


def choice(token: Token, what: str, names: Sequence[str]) -> str:
    """The one of `names` that the token spells, in any case and with any `&` before it."""
    word = token.text.removeprefix("&").strip()
    for name in names:
        if name.upper() == word.upper():
            return name
    hint = did_you_mean(word, names) or f"; choose from {', '.join(names)}"
    raise Fault("unknown-name", f"unknown {what} {quote(word)}{hint}", token.column)


def pitch(token: Token) -> str:
    """The pitch in the format's own spelling, such as "Bb4"."""
    text = token.text
    found = _PITCH.fullmatch(text)
    if not found:
        problem = "write a letter from A to G, then # or b if needed, then an octave from 0 to 8"
        if swapped := re.fullmatch(r"([A-Ga-g])([0-8])([#b])", text):
            problem = f"did you mean {quote(swapped[1] + swapped[3] + swapped[2])}?"
    else:
        letter, accidental, octave = found[1].upper(), found[2].lower(), found[3]
        if letter == "H":
            problem = f"did you mean {quote('B' + accidental + octave)}?"
        elif not octave:
            problem = f"the octave is missing, as in {quote(letter + accidental + '4')}"
        elif len(octave) > 1 or octave == "9":
            problem = "octaves run from 0 to 8"
        else:
            return letter + accidental + octave
    raise Fault("bad-value", f"{quote(text)} is no pitch: {problem}", token.column)


def split_pair(token: Token, *, ends_in_name: bool) -> tuple[Token, Token]:
    """The two values inside one pair of brackets, telling their comma from decimal commas."""
    text = token.text.rstrip()
    commas = [found.start() for found in re.finditer(",", text)]
    spaced = [index for index in commas if text[index + 1 : index + 2] == " "]
    if not commas:
        message = f"expected two values with a comma between them, but found {quote(text)}"
        raise Fault("syntax", message, token.column)
    if ends_in_name or len(commas) == 1:
        split = commas[-1]
    elif len(spaced) == 1:
        split = spaced[0]
    elif len(commas) == 3 and not spaced:
        split = commas[1]
    else:
        message = f"cannot tell which comma in {quote(text)} is a decimal comma; use decimal points"
        raise Fault("decimal-comma", message, token.column)
    second = text[split + 1 :].lstrip()
    return (
        Token(text[:split].rstrip(), token.column),
        Token(second, token.column + len(text) - len(second)),
    )
