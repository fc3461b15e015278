"""The bytes of HandyMusic's compiled files, as tables for whatever writes or reads them.

Addresses are absolute, so a file is valid only at the load address that it was compiled for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

MEMORY_BYTES = 0x10000
SONG_ADDRESS, EFFECTS_ADDRESS = 0xB000, 0xAE00
CHANNELS = 4
# Priorities, low bytes and high bytes for each channel, then the addresses of the low and the
# high bytes of the instruments' addresses.
SONG_HEADER_BYTES = 3 * CHANNELS + 4
# Instruments and effects are numbered by a byte.
MOST_MACROS = 256
LONGEST_BYTE_DELAY = 0xFF


class Operand(NamedTuple):
    """A little-endian whole part, and in a slide one more byte of 256ths after it."""

    whole_bytes: int
    has_fraction: bool = False

    @property
    def size(self) -> int:
        return self.whole_bytes + self.has_fraction

    def pack(self, value: float) -> bytes:
        """In two's complement. What does not fit is cut off."""
        whole, fraction = divmod(math.floor(value * 256), 256)
        data = (whole % (1 << 8 * self.whole_bytes)).to_bytes(self.whole_bytes, "little")
        return data + bytes([fraction]) if self.has_fraction else data

    def unpack(self, data: bytes, offset: int) -> float:
        """A slide is signed, and any other operand is not. The bytes must be there."""
        stop = offset + self.whole_bytes
        whole = int.from_bytes(data[offset:stop], "little", signed=self.has_fraction)
        return whole + data[stop] / 256 if self.has_fraction else whole


BYTE, WORD = Operand(1), Operand(2)
SLIDE8, SLIDE16 = Operand(1, has_fraction=True), Operand(2, has_fraction=True)


class Code(NamedTuple):
    byte: int
    operands: tuple[Operand, ...] = ()

    @property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    def pack(self, *values: float) -> bytes:
        return bytes([self.byte]) + pack(self.operands, values)


def pack(operands: Sequence[Operand], values: Sequence[float]) -> bytes:
    return b"".join(operand.pack(value) for operand, value in zip(operands, values, strict=True))


MACRO_CODES = {
    "end": Code(0),
    "rest": Code(1, (BYTE,)),
    # The seed and then the feedback, which is the reverse of the text.
    "waveform": Code(2, (WORD, WORD)),
    "volume": Code(3, (BYTE, SLIDE8)),
    "frequency": Code(4, (WORD, SLIDE16)),
    "loop": Code(5, (BYTE,)),
    "endloop": Code(6),
}
# A macro's header is the address that key-off jumps to, and then the operands of these.
HEADER_SETTINGS = ("waveform", "volume", "frequency")
MACRO_HEADER = (WORD, *(shape for name in HEADER_SETTINGS for shape in MACRO_CODES[name].operands))
MACRO_HEADER_BYTES = sum(operand.size for operand in MACRO_HEADER)

TRACK_CODES = {
    # A priority of 0 is the track's `end`.
    "priority": Code(0, (BYTE,)),
    "pan": Code(1, (BYTE,)),
    # Instrument, divider and delay.
    "key_on": Code(2, (BYTE, WORD, BYTE)),
    "key_off": Code(3, (BYTE,)),
    "pitch": Code(4, (SLIDE16,)),
    "loop": Code(5, (BYTE,)),
    "endloop": Code(6),
    "wait": Code(7, (WORD,)),
    "sample": Code(8, (BYTE,)),
    "call": Code(9, (WORD,)),
    "return": Code(10),
    # Divider and delay, on the channel's last instrument.
    "key_on_again": Code(11, (WORD, BYTE)),
    "break": Code(12),
}
