"""System-exclusive messages, universal, Roland's and Yamaha's, as the settings that they make."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

System = Literal["GM", "GM2", "GS", "XG"]
GM_RESET = b"\x7e\x7f\x09\x01"
_RESETS: dict[System, re.Pattern[bytes]] = {
    "GM": re.compile(rb"\x7e.\x09\x01", re.DOTALL),
    "GM2": re.compile(rb"\x7e.\x09\x03", re.DOTALL),
    "GS": re.compile(rb"\x41.\x42\x12[\x40\0]\0\x7f", re.DOTALL),
    "XG": re.compile(rb"\x43.\x4c\0\0[\x7e\x7f]", re.DOTALL),
}
_GS_CHANNELS = (9, *range(9), *range(10, 16))
_NO_CHANGE = b"\x7f\x7f\x7f"


class Setting(NamedTuple):
    """The volume is 0 to 127, and tunings and shifts are semitones. `part` is a channel, or for
    "key_tuning" a tuning's bank times 128 plus its program. `key` is a key or a pitch class."""

    name: Literal["volume", "tuning", "shift", "drums", "part_shift", "scale", "key_tuning"]
    value: float
    part: int = 0
    key: int = 0


class _Addresses(NamedTuple):
    """Where a maker keeps each setting: the last byte of its address."""

    shift: int
    drums: int
    part_shift: int
    scale: int


_GS, _XG = _Addresses(0x05, 0x15, 0x16, 0x40), _Addresses(0x06, 0x07, 0x08, 0x41)
_MASTER_TUNING, _MASTER_VOLUME = 0x00, 0x04


def reset_of(data: bytes) -> System | None:
    return next((name for name, pattern in _RESETS.items() if pattern.match(data)), None)


def settings(data: bytes) -> Iterator[Setting]:
    """None for a message that is unknown or cut short. Device numbers and checksums are ignored."""
    match [*data]:
        case [0x7F, _, 4, 1, fine, coarse]:
            yield Setting("volume", min(127, coarse + fine / 128))
        case [0x7F, _, 4, 3, fine, coarse]:
            yield Setting("tuning", (coarse + fine / 128) / 64 - 1)
        case [0x7F, _, 4, 4, _, coarse]:
            yield Setting("shift", coarse - 64)
        case [0x7E | 0x7F, _, 8, kind, *_]:
            yield from _tunings(kind, data[4:])
        case [0x41, _, 0x42, 0x12, 0x40, 0, first, *values, _]:
            yield from _master(_GS, first, values)
        case [0x41, _, 0x42, 0x12, 0x40, block, first, *values, _] if block >> 4 == 1:
            yield from _part(_GS, _GS_CHANNELS[block & 15], first, values)
        case [0x43, device, 0x4C, 0, 0, first, *values] if device >> 4 == 1:
            yield from _master(_XG, first, values)
        case [0x43, device, 0x4C, 8, part, first, *values] if device >> 4 == 1 and part < 16:
            yield from _part(_XG, part, first, values)


def _master(addresses: _Addresses, first: int, values: list[int]) -> Iterator[Setting]:
    """One message may fill several addresses in a row."""
    for address, value in enumerate(values, first):
        if address == _MASTER_TUNING and len(values) >= 4:
            tenths_of_cents = sum(n % 16 << 4 * place for place, n in enumerate(values[3::-1]))
            yield Setting("tuning", min(tenths_of_cents - 0x400, 1024) / 1000)
        elif address == _MASTER_VOLUME:
            yield Setting("volume", value)
        elif address == addresses.shift:
            yield Setting("shift", value - 64)


def _part(addresses: _Addresses, part: int, first: int, values: list[int]) -> Iterator[Setting]:
    for address, value in enumerate(values, first):
        if address == addresses.drums:
            yield Setting("drums", value, part)
        elif address == addresses.part_shift:
            yield Setting("part_shift", value - 64, part)
        elif 0 <= address - addresses.scale < 12:
            yield Setting("scale", (value - 64) / 100, part, address - addresses.scale)


def _tunings(kind: int, data: bytes) -> Iterator[Setting]:
    """The MIDI Tuning Standard: scales of one byte or two, single keys, and whole dumps."""
    if kind in (8, 9) and len(data) >= 3 + 12 * (kind - 7):
        if kind == 8:
            scale = [(cents - 64) / 100 for cents in data[3:15]]
        else:
            scale = [(data[at] + data[at + 1] / 128) / 64 - 1 for at in range(3, 27, 2)]
        mask = data[0] << 14 | data[1] << 7 | data[2]
        for part in (part for part in range(16) if mask >> part & 1):
            yield from (Setting("scale", value, part, key) for key, value in enumerate(scale))
    elif kind in (1, 2, 4, 7) and len(data) > 2:
        bank, data = (data[0], data[1:]) if kind in (4, 7) else (0, data)
        if kind in (2, 7):
            pitches = [(data[at], data[at + 1 : at + 4]) for at in range(2, len(data), 4)]
        else:
            # A name of 16 letters comes first.
            pitches = [(key, data[17 + 3 * key : 20 + 3 * key]) for key in range(128)]
        for key, pitch in pitches:
            if len(pitch) == 3 and pitch != _NO_CHANGE:
                semitones = pitch[0] + (pitch[1] << 7 | pitch[2]) / 2**14 - key
                yield Setting("key_tuning", semitones, 128 * bank + data[0], key)
