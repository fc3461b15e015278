"""Reads the samples of an uncompressed AIFF file."""

import struct

from formats.diagnostics import refusal
from formats.source import Source
from formats.wav import Recording, decoded, first_chunks, is_readable

# The byte order and the kind of number, for each of AIFF-C's names for no compression.
_CODINGS = {
    **dict.fromkeys((b"", b"NONE", b"twos", b"in24", b"in32"), (">", "i")),
    **dict.fromkeys((b"sowt", b"42ni", b"42n1", b"23ni"), ("<", "i")),
    **dict.fromkeys((b"fl32", b"FL32", b"fl64", b"FL64"), (">", "f")),
    b"raw ": (">", "u"),
}
# Some writers give a float the size of the integer that it would be played as.
_FLOAT_BITS = {b"fl32": 32, b"fl64": 64}


def claims(source: Source) -> bool:
    return source.data[:4] == b"FORM" and source.data[8:12] in (b"AIFF", b"AIFC")


def read(source: Source) -> Recording:
    """Integer samples of up to 32 bits, or floats. A file that is cut short gives what it has."""
    chunks, missing = first_chunks(source.data, ">"), (12, memoryview(b""))
    (offset, common), (_, sound) = chunks.get(b"COMM", missing), chunks.get(b"SSND", missing)
    if len(common) < 18 or len(sound) < 8:
        raise refusal("bad-audio", "this is no whole AIFF file", source.path, offset=12)
    # The rate is an 80-bit float.
    channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", common)
    rate, coding = mantissa >> max(0, 16383 + 63 - exponent), bytes(common[18:22])
    order, kind = _CODINGS.get(coding, ("", ""))
    bits = _FLOAT_BITS.get(coding.lower(), bits)
    if not kind or not is_readable(kind, bits, channels, rate):
        message = "only uncompressed AIFF files can be read, at 1 kHz to 1 MHz"
        raise refusal("bad-audio", message, source.path, offset=offset)
    body = sound[8 + int.from_bytes(sound[:4]) :]
    return Recording(decoded(body, order, kind, bits, channels), rate)
