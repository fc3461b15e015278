"""The bytes round the samples of a WAV file. Its length is given first, so it can go to a pipe."""

import struct

# The sizes in the header have 32 bits, and the other chunks need a little room too.
LARGEST_DATA_BYTES = 2**32 - 256

_PCM, _FLOAT = 1, 3
_MIDDLE_C = 60


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def header_and_trailer(
    *, frames: int, channels: int, rate: int, bits: int, loop: range | None = None
) -> tuple[bytes, bytes]:
    """What goes before and after the samples. 32 bits are float; `loop` is in frames."""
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
