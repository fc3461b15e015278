"""WAV files: reading the samples of one, and the bytes round those of one being written."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.diagnostics import refusal
from formats.source import Source

# The sizes in the header have 32 bits, and the other chunks need a little room too.
LARGEST_DATA_BYTES = 2**32 - 256

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MIDDLE_C = 60


class Recording(NamedTuple):
    """`samples` is (frames, channels). `loop` and `key` come from a `smpl` chunk."""

    samples: NDArray[np.float32]
    rate: int
    loop: range | None = None
    key: int | None = None


def claims(source: Source) -> bool:
    return (source.data[:4], source.data[8:12]) == (b"RIFF", b"WAVE")


def read(source: Source) -> Recording:
    """Integer samples of 8 to 32 bits, or floats. A file that is cut short gives what it has."""
    data, at = memoryview(source.data), 12
    chunks: dict[bytes, tuple[int, memoryview]] = {}
    while at + 8 <= len(data) and len(chunks) < 100:
        name, size = struct.unpack_from("<4sI", data, at)
        if name in chunks:
            break
        chunks[name] = at, data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
    offset, layout = chunks.get(b"fmt ", (12, data[:0]))
    if not claims(source) or len(layout) < 16 or b"data" not in chunks:
        raise refusal("bad-audio", "this is no whole WAV file", source.path, offset=offset)
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:26], "little")
    widths = {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(coding, ())
    if bits not in widths or not 0 < channels <= 256 or not 1000 <= rate <= 1_000_000:
        message = "only PCM and float WAV files can be read, at 1 kHz to 1 MHz"
        raise refusal("bad-audio", message, source.path, offset=offset)
    body, width = chunks[b"data"][1], bits // 8
    body = body[: len(body) - len(body) % (width * channels)]
    if coding == _FLOAT:
        samples = (
            np.nan_to_num(np.frombuffer(body, f"<f{width}")).clip(-1e6, 1e6).astype(np.float32)
        )
    else:
        samples = integer_samples(body, width, little_endian=True, is_signed=width > 1)
    recording = Recording(samples.reshape(-1, channels), rate)
    _, sampler = chunks.get(b"smpl", (0, data[:0]))
    if len(sampler) >= 36:
        recording = recording._replace(key=min(127, struct.unpack_from("<I", sampler, 12)[0]))
    if len(sampler) >= 60:
        first, last = struct.unpack_from("<II", sampler, 44)
        recording = recording._replace(loop=range(first, last + 1))
    return recording


def integer_samples(
    data: memoryview, width: int, *, little_endian: bool, is_signed: bool = True
) -> NDArray[np.float32]:
    """Samples of `width` bytes, with full scale at 1."""
    columns = np.frombuffer(data, np.uint8).reshape(-1, width)
    words = np.zeros((len(columns), 4), np.uint8)
    words[:, 4 - width :] = columns if little_endian else columns[:, ::-1]
    if not is_signed:
        words[:, 3] ^= 0x80
    return np.asarray(words.view("<i4")[:, 0].astype(np.float32) * 2.0**-31)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def header_and_trailer(
    *, frames: int, channels: int, rate: int, bits: int, loop: range | None = None
) -> tuple[bytes, bytes]:
    """What goes before and after the samples. 32 bits are float; `loop` is in frames.

    The length comes first, so the file can go to a pipe.
    """
    frame_bytes = channels * bits // 8
    data_bytes = frames * frame_bytes
    layout = struct.pack("<HIIHH", channels, rate, rate * frame_bytes, frame_bytes, bits)
    if bits == 32:
        chunks = _chunk(b"fmt ", struct.pack("<H", _FLOAT) + layout + bytes(2))
        chunks += _chunk(b"fact", struct.pack("<I", frames))
    else:
        chunks = _chunk(b"fmt ", struct.pack("<H", _PCM) + layout)
    chunks += b"data" + struct.pack("<I", data_bytes)
    trailer = bytes(data_bytes % 2)
    if loop:
        sampler = struct.pack("<9I", 0, 0, round(1e9 / rate), _MIDDLE_C, 0, 0, 0, 1, 0)
        # One forward loop that never ends. Its end is the last frame played, not the one after.
        trailer += _chunk(b"smpl", sampler + struct.pack("<6I", 0, 0, loop[0], loop[-1], 0, 0))
    size = len(b"WAVE") + len(chunks) + data_bytes + len(trailer)
    return b"RIFF" + struct.pack("<I", size) + b"WAVE" + chunks, trailer
