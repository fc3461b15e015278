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
_MOST_CHUNKS = 10_000
_SIZE_IN_DS64 = 2**32 - 1
_COMMON_CHUNKS = (b"fmt ", b"data", b"smpl", b"LIST", b"JUNK", b"COMM", b"SSND")


class Recording(NamedTuple):
    """`samples` is (frames, channels). `loop` and `key` come from a `smpl` chunk."""

    samples: NDArray[np.float32]
    rate: int
    loop: range | None = None
    key: int | None = None


def claims(source: Source) -> bool:
    return source.data[:4] in (b"RIFF", b"RIFX", b"RF64") and source.data[8:12] == b"WAVE"


def read(source: Source) -> Recording:
    """Integer samples of up to 32 bits, or floats. A file that is cut short gives what it has."""
    order = ">" if source.data.startswith(b"RIFX") else "<"
    chunks, empty = first_chunks(source.data, order), memoryview(b"")
    offset, layout = chunks.get(b"fmt ", (12, empty))
    if not claims(source) or len(layout) < 16 or b"data" not in chunks:
        raise refusal("bad-audio", "this is no whole WAV file", source.path, offset=offset)
    coding, channels, rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", layout)
    if coding == _EXTENSIBLE and len(layout) >= 28:
        coding = struct.unpack_from(f"{order}I", layout, 24)[0] & 0xFFFF
    kind = {_PCM: "i" if bits > 8 else "u", _FLOAT: "f"}.get(coding)
    if not kind or not is_readable(kind, bits, channels, rate):
        message = "only PCM and float WAV files can be read, at 1 kHz to 1 MHz"
        raise refusal("bad-audio", message, source.path, offset=offset)
    samples = decoded(chunks[b"data"][1], order, kind, bits, channels)
    _, sampler = chunks.get(b"smpl", (0, empty))
    if len(sampler) < 36:
        return Recording(samples, rate)
    key, loops = struct.unpack_from(f"{order}12xI12xI", sampler)
    loop = None
    if loops and len(sampler) >= 60:
        first, last = struct.unpack_from(f"{order}II", sampler, 44)
        loop = range(first, last + 1)
    return Recording(samples, rate, loop, min(127, key))


def first_chunks(data: bytes, order: str) -> dict[bytes, tuple[int, memoryview]]:
    """The offset and the body of the first chunk of each name, in a WAV or an AIFF file."""
    chunks: dict[bytes, tuple[int, memoryview]] = {}
    at = 12
    for _ in range(_MOST_CHUNKS):
        if at + 8 > len(data):
            break
        name, size = struct.unpack_from(f"{order}4sI", data, at)
        if (name, size) == (b"data", _SIZE_IN_DS64) and b"ds64" in chunks:
            size = int.from_bytes(chunks[b"ds64"][1][8:16], "little")
        chunks.setdefault(name, (at, memoryview(data)[at + 8 : at + 8 + size]))
        at += 8 + size
        # Some editors leave out the byte that should pad an odd chunk.
        if size % 2 and data[at : at + 4] not in _COMMON_CHUNKS:
            at += 1
    return chunks


def is_readable(kind: str, bits: int, channels: int, rate: int) -> bool:
    has_known_width = bits in (32, 64) if kind == "f" else 0 < bits <= 32
    return has_known_width and 0 < channels <= 256 and 1000 <= rate <= 1_000_000


def decoded(
    data: memoryview, order: str, kind: str, bits: int, channels: int
) -> NDArray[np.float32]:
    """(frames, channels), with full scale at 1. `order` is "<" or ">"; `kind` "i", "u" or "f"."""
    width = (bits + 7) // 8
    data = data[: len(data) - len(data) % (width * channels)]
    if kind == "f":
        samples = np.nan_to_num(np.frombuffer(data, f"{order}f{width}")).clip(-1e6, 1e6)
        return np.asarray(samples, np.float32).reshape(-1, channels)
    columns = np.frombuffer(data, np.uint8).reshape(-1, width)
    words = np.zeros((len(columns), 4), np.uint8)
    words[:, 4 - width :] = columns if order == "<" else columns[:, ::-1]
    if kind == "u":
        words[:, 3] ^= 0x80
    return np.asarray(words.view("<i4").astype(np.float32) * 2.0**-31).reshape(-1, channels)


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
