"""SASS constants. After the point, digits count 256ths in the base of the whole part."""

import re

from formats.diagnostics import Fault, quote

_BASES = {"": 10, "$": 16, "%": 2}
_FIXED = re.compile(r"([+-]?)([$%]?)([0-9a-f]{1,24})(?:\.([0-9a-f]{1,24}))?")
_FLOAT = re.compile(r"[+-]?([0-9]{1,24}(\.[0-9]*)?|\.[0-9]+)")


def is_float(text: str) -> bool:
    return text[:1] in "fF" and bool(_FLOAT.fullmatch(text[1:]))


def value(text: str, *, decimal_point: bool = False) -> float:
    """With `decimal_point`, a decimal's fraction is the everyday one: the `gfloat` reading."""
    if is_float(text) or (decimal_point and _FLOAT.fullmatch(text)):
        return float(text.lstrip("fF"))
    found = _FIXED.fullmatch(text.lower())
    try:
        if not found:
            raise ValueError
        base = _BASES[found[2]]
        whole, fraction = int(found[3], base), int(found[4] or "0", base)
    except ValueError:
        hint = f"; did you mean {quote('$' + text[2:])}?" if text.lower().startswith("0x") else ""
        raise Fault("bad-value", f"{quote(text)} is not a number{hint}") from None
    if fraction > 255:
        message = f"the digits after the point in {quote(text)} count 256ths, so 255 is the most"
        raise Fault("bad-value", message)
    return (-1 if found[1] == "-" else 1) * (whole + fraction / 256)


def signed(number: float, bits: int) -> float:
    """Two's complement: with 16 bits, $FFF8 is -8."""
    half = 1 << bits - 1
    return (number + half) % (2 * half) - half


def as_float(text: str) -> str:
    """A word as it must be written to mean, without `gfloat`, what it means with it."""
    return f"f{text}" if "." in text and _FLOAT.fullmatch(text) else text


def as_decimal(number: float) -> str:
    """With the fraction in 256ths: -1.25 is "-1.64"."""
    whole, fraction = divmod(round(abs(number) * 256), 256)
    return ("-" if number < 0 else "") + str(whole) + (f".{fraction}" if fraction else "")
