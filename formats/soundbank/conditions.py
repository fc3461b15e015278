"""DLS's conditional chunks: small stack programs that say which players a list is meant for."""

import operator
from collections.abc import Callable

_NOT, _CONSTANT, _QUERY, _IS_SUPPORTED = 0x0F, 0x10, 0x11, 0x12
# The first operand is the top of the stack.
_BINARY: dict[int, Callable[[int, int], int]] = {
    0x01: operator.and_,
    0x02: operator.or_,
    0x03: operator.xor,
    0x04: operator.add,
    0x05: operator.sub,
    0x06: operator.mul,
    0x07: operator.floordiv,
    0x08: lambda x, y: bool(x and y),
    0x09: lambda x, y: bool(x or y),
    0x0A: operator.lt,
    0x0B: operator.le,
    0x0C: operator.gt,
    0x0D: operator.ge,
    0x0E: operator.eq,
}
# By the first field of each query's GUID, which is enough to tell them apart.
_ANSWERS = {
    0x178F2F24: 0,  # General MIDI in hardware
    0x178F2F25: 0,  # GS in hardware
    0x178F2F26: 0,  # XG in hardware
    0x178F2F27: 1,  # level 1
    0xF14599E5: 1,  # level 2
    0x178F2F28: 2**28,  # bytes of sample memory
    0x2A91F713: 44100,  # playback rate
}


def holds(program: bytes) -> bool:
    """Whether a level 2 player should read the list. It does if the program makes no sense."""
    stack: list[int] = []
    at = 0
    try:
        while at + 2 <= len(program):
            code = int.from_bytes(program[at : at + 2], "little")
            operand = int.from_bytes(program[at + 2 : at + 6], "little")
            at += 2
            if code == _CONSTANT:
                stack.append(operand)
                at += 4
            elif code in (_QUERY, _IS_SUPPORTED):
                stack.append(_ANSWERS.get(operand, 0) if code == _QUERY else operand in _ANSWERS)
                at += 16
            elif code == _NOT:
                stack.append(not stack.pop())
            else:
                stack.append(_BINARY[code](stack.pop(), stack.pop()) % 2**32)
        return bool(stack.pop())
    except (LookupError, ZeroDivisionError):
        return True
