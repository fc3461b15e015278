"""A SoundFont zone's list of modulators, in which some feed others, as trees."""

from collections.abc import Iterable, Sequence

from formats import limits
from formats.soundbank.model import Modulator

# A source that is other modulators' output, and the flag of a destination that is a modulator.
LINK, _TO_MODULATOR = 127, 0x8000


def linked(listed: Sequence[Modulator]) -> list[Modulator]:
    """Those that reach a generator. Each has one destination, so no cycle leads to any of them."""
    feeding: dict[int, list[int]] = {}
    for index, found in enumerate(listed):
        if found.destination & _TO_MODULATOR:
            feeding.setdefault(found.destination - _TO_MODULATOR, []).append(index)

    def trees(indices: Iterable[int], depth: int) -> list[Modulator]:
        grown = []
        for index in indices:
            if listed[index].source & 0xFF != LINK:
                grown.append(listed[index])
            elif depth < limits.BANK_LINK_DEPTH and (
                inputs := trees(feeding.get(index, ()), depth + 1)
            ):
                grown.append(listed[index]._replace(inputs=tuple(inputs)))
        return grown

    return trees((i for i, found in enumerate(listed) if found.destination < _TO_MODULATOR), 1)


def merged(modulators: Iterable[Modulator]) -> tuple[Modulator, ...]:
    """The last of each identity, for as many as a zone may have."""
    kept, room = [], limits.BANK_ZONE_MODULATORS
    for found in {found.identity: found for found in modulators}.values():
        if (size := _size(found)) <= room:
            kept.append(found)
            room -= size
    return tuple(kept)


def _size(modulator: Modulator) -> int:
    return 1 + sum(map(_size, modulator.inputs))
