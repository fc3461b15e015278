"""Fields of any width, most significant bit first, with nothing aligned."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache

from formats.diagnostics import Fault

# Long runs of bytes are shifted a piece at a time, so that no second copy of them is made.
_PIECE_BYTES = 2**16


@lru_cache(maxsize=2**14)
def shortest_float(bits: int) -> float:
    """The 32-bit float as the decimal that its author most likely wrote: 0.1, not 0.100000001."""
    packed = bits.to_bytes(4)
    exact: float = struct.unpack(">f", packed)[0]
    if not math.isfinite(exact):
        raise Fault("bad-value", "a number is infinite, or is not a number")
    # Rounding one of the very largest could overflow.
    for digits in (6, 7, 8, 9) if abs(exact) < 3.4e38 else ():
        if struct.pack(">f", short := float(f"{exact:.{digits}g}")) == packed:
            return short
    return exact


class BitReader:
    """Raises EOFError for a field that runs past the end, before it makes room for it."""

    def __init__(self, data: bytes) -> None:
        self._data, self._end = data, 8 * len(data)
        self.position = 0

    @property
    def offset(self) -> int:
        """The byte that holds the next bit."""
        return self.position >> 3

    @property
    def bits_left(self) -> int:
        return self._end - self.position

    def integer(self, width: int) -> int:
        start, stop = self.position, self.position + width
        if stop > self._end:
            raise EOFError
        self.position = stop
        whole = int.from_bytes(self._data[start >> 3 : (stop + 7) >> 3])
        return whole >> (-stop & 7) & ((1 << width) - 1)

    def flag(self) -> bool:
        return bool(self.integer(1))

    def optional(self, width: int) -> int | None:
        return self.integer(width) if self.integer(1) else None

    def number(self) -> float:
        return shortest_float(self.integer(32))

    def block(self, size: int) -> bytes:
        if 8 * size > self.bits_left:
            raise EOFError
        sizes = (min(_PIECE_BYTES, size - done) for done in range(0, size, _PIECE_BYTES))
        return b"".join(self.integer(8 * piece).to_bytes(piece) for piece in sizes)


class BitWriter:
    """Raises Fault for a value that its field cannot hold."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._rest = self._rest_bits = 0

    def integer(self, value: int, width: int, what: str = "as a number") -> None:
        if value >> width:
            raise Fault("limit", f"a stream holds at most {2**width - 1:,} {what}, not {value:,}")
        whole_bytes, self._rest_bits = divmod(self._rest_bits + width, 8)
        joined = self._rest << width | value
        self._data += (joined >> self._rest_bits).to_bytes(whole_bytes)
        self._rest = joined & ((1 << self._rest_bits) - 1)

    def flag(self, value: bool) -> None:
        self.integer(value, 1)

    def optional(self, value: int | None, width: int, what: str = "as a number") -> None:
        self.flag(value is not None)
        if value is not None:
            self.integer(value, width, what)

    def numbers(self, values: Sequence[float]) -> None:
        self.block(struct.pack(f">{len(values)}f", *values))

    def block(self, data: bytes) -> None:
        for start in range(0, len(data), _PIECE_BYTES):
            piece = data[start : start + _PIECE_BYTES]
            self.integer(int.from_bytes(piece), 8 * len(piece))

    def padded(self) -> bytes:
        self.integer(0, -self._rest_bits % 8)
        return bytes(self._data)
