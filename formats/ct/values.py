"""Tokens as values: numbers, pitches and words from a list. Each failure is a `Fault`."""

import math
import re
from collections.abc import Sequence

from formats import limits
from formats.ct.faults import fault_at, guessed, rewrite
from formats.diagnostics import Fault, quote
from formats.parsing import Token

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_PITCH = re.compile(r"([A-Ha-h])([#bB]?)((?:-?[0-9]+)?)")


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
            meanings = text.replace(",", "."), text.replace(",", "")
            choices = " or ".join(meanings)
            message = f"the comma in {quote(text)} may be a decimal comma or not; write {choices}"
            fixes = (rewrite(token, meaning) for meaning in meanings)
            raise fault_at(token, "decimal-comma", message, *fixes)
        text = text.replace(",", ".")
    value = float(text)
    if not lowest <= value <= highest:
        allowed = f"{lowest:g} or more" if highest == math.inf else f"{lowest:g} to {highest:g}"
        fix = rewrite(token, f"{min(max(value, lowest), highest):g}")
        raise fault_at(token, "bad-value", f"{what} must be {allowed}, not {quote(text)}", fix)
    if abs(value) > limit:
        message = f"{what} of {quote(token.text)} is past the limit of {limit:,.0f}"
        raise fault_at(token, "limit", message)
    return value


def _not_a_number(token: Token, what: str) -> Fault:
    if not token.text:
        return fault_at(token, "syntax", f"{what} has no value")
    message = f"{what} must be a number, not {quote(token.text)}"
    bare = token.text.lower().removesuffix("ms")
    if what.endswith((" in ms", "time step")) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", bare):
        fix = rewrite(token, bare, safe=True)
        return fault_at(token, "bad-value", f"{message}; leave out the unit", fix)
    if "," in token.text:
        return fault_at(token, "decimal-comma", f"{message}; use a decimal point and no comma")
    return fault_at(token, "bad-value", message)


def positive(token: Token, what: str) -> float:
    value = number(token, what)
    if value <= 0:
        raise fault_at(token, "bad-value", f"{what} must be above 0, not {quote(token.text)}")
    return value


def whole(token: Token, what: str, lowest: int = 0, limit: float = limits.MAGNITUDE) -> int:
    value = number(token, what, lowest, limit=limit)
    if not value.is_integer():
        message = f"{what} must be a whole number, not {quote(token.text)}"
        raise fault_at(token, "bad-value", message, rewrite(token, str(round(value))))
    return int(value)


def choice(token: Token, what: str, names: Sequence[str]) -> str:
    """The one of `names` that the token spells, in any case and with any `&` before it."""
    word = token.text.removeprefix("&").strip()
    for name in names:
        if name.upper() == word.upper():
            return name
    hint, fixes = guessed(token, names, prefix="&" if token.text.startswith("&") else "")
    hint = hint or f"; choose from {', '.join(names)}"
    raise fault_at(token, "unknown-name", f"unknown {what} {quote(word)}{hint}", *fixes)


def pitch(token: Token) -> str:
    """The pitch in the format's own spelling, such as "Bb4"."""
    text = token.text
    found, meant = _PITCH.fullmatch(text), ""
    if not found:
        problem = "write a letter from A to G, then # or b if needed, then an octave from 0 to 8"
        if swapped := re.fullmatch(r"([A-Ga-g])([0-8])([#b])", text):
            meant = swapped[1] + swapped[3] + swapped[2]
            problem = f"did you mean {quote(meant)}?"
    else:
        letter, accidental, octave = found[1].upper(), found[2].lower(), found[3]
        if letter == "H":
            meant = f"B{accidental}{octave}"
            problem = f"did you mean {quote(meant)}?"
        elif not octave:
            meant = f"{letter}{accidental}4"
            problem = f"the octave is missing, as in {quote(meant)}"
        elif len(octave) > 1 or octave == "9":
            meant = f"{letter}{accidental}{min(max(int(octave[:9]), 0), 8)}"
            problem = "octaves run from 0 to 8"
        else:
            return letter + accidental + octave
    fixes = [rewrite(token, meant)] if meant else []
    raise fault_at(token, "bad-value", f"{quote(text)} is no pitch: {problem}", *fixes)


def split_pair(token: Token, *, ends_in_name: bool) -> tuple[Token, Token]:
    """The two values inside one pair of brackets, telling their comma from decimal commas."""
    text = token.text.rstrip()
    commas = [found.start() for found in re.finditer(",", text)]
    spaced = [index for index in commas if text[index + 1 : index + 2] == " "]
    if not commas:
        message = f"expected two values with a comma between them, but found {quote(text)}"
        raise fault_at(token, "syntax", message)
    if ends_in_name or len(commas) == 1:
        split = commas[-1]
    elif len(spaced) == 1:
        split = spaced[0]
    elif len(commas) == 3 and not spaced:
        split = commas[1]
    else:
        message = f"cannot tell which comma in {quote(text)} is a decimal comma; use decimal points"
        raise fault_at(token, "decimal-comma", message)
    second = text[split + 1 :].lstrip()
    return (
        Token(text[:split].rstrip(), token.column),
        Token(second, token.column + len(text) - len(second)),
    )
