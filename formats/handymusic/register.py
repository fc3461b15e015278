"""The shift register of a Lynx sound channel."""


def register_bits(feedback: int, seed: int) -> tuple[list[int], int]:
    """The bit that each step gives, and the index from which those repeat."""
    taps = feedback & 0x3F | (feedback & 0xC0) << 4 | (feedback & 0x8000) >> 8
    register = seed & 0xFF | (seed & 0xF000) >> 4
    # Bits above the highest tap do not come back, so they are no part of the cycle.
    mask = (1 << taps.bit_length()) - 1
    seen: dict[int, int] = {}
    bits: list[int] = []
    while (register := register & mask) not in seen:
        seen[register] = len(bits)
        bits.append(1 - (register & taps).bit_count() % 2)
        register = register << 1 | bits[-1]
    return bits, seen[register]
