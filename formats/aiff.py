"""Reads the samples of an uncompressed AIFF file."""

import struct

from formats.diagnostics import refusal
from formats.source import Source
from formats.wav import Recording, integer_samples

_MOST_CHUNKS = 100


def claims(source: Source) -> bool:
    return source.data[:4] == b"FORM" and source.data[8:12] in (b"AIFF", b"AIFC")


def read(source: Source) -> Recording:
    data, at = memoryview(source.data), 12
    chunks: dict[bytes, memoryview] = {}
    for _ in range(_MOST_CHUNKS):
        if at + 8 <= len(data):
            name, size = struct.unpack_from(">4sI", data, at)
            chunks.setdefault(name, data[at + 8 : at + 8 + size])
            at += 8 + size + size % 2
    common, sound = chunks.get(b"COMM", data[:0]), chunks.get(b"SSND", data[:0])
    if len(common) < 18 or len(sound) < 8:
        raise refusal("bad-audio", "this is no whole AIFF file", source.path, offset=12)
    # The rate is an 80-bit float.
    channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", common)
    rate, coding = mantissa >> max(0, 16383 + 63 - exponent), bytes(common[18:22]) or b"NONE"
    if coding not in (b"NONE", b"sowt") or not (
        0 < bits <= 32 and 0 < channels <= 256 and 1000 <= rate <= 1_000_000
    ):
        message = "only uncompressed AIFF files can be read, at 1 kHz to 1 MHz"
        raise refusal("bad-audio", message, source.path, offset=12)
    width, body = (bits + 7) // 8, sound[8 + int.from_bytes(sound[:4]) :]
    body = body[: len(body) - len(body) % (width * channels)]
    samples = integer_samples(body, width, little_endian=coding == b"sowt")
    return Recording(samples.reshape(-1, channels), rate)
