"""A compiled file as it was read. Each place is an offset in the file, and not an address."""

from typing import NamedTuple


class Command(NamedTuple):
    """`name` and `values` follow the tables of `layout`. A track's priority 0 is named "end"."""

    name: str
    values: tuple[float, ...]
    offset: int


class Macro(NamedTuple):
    """An instrument, or with a priority an effect. `body` has a "noteoff" where key-off goes."""

    offset: int
    header: tuple[Command, ...]
    body: tuple[Command, ...]
    priority: int | None = None


class Block(NamedTuple):
    """All that runs from one entry to its end, so two blocks may share commands."""

    offset: int
    body: tuple[Command, ...]


class Track(NamedTuple):
    channel: int
    priority: int
    offset: int


class Compiled(NamedTuple):
    """A song or a set of effects. `macros` go by their numbers, and `blocks` by their offsets.

    If it `is_whole`, every byte is accounted for, as in a file that hmcc made. Otherwise it has
    only what the driver can reach. `pointers` has the offsets of each address's low and high byte.
    """

    is_song: bool
    address: int
    is_whole: bool
    macros: dict[int, Macro]
    blocks: dict[int, Block]
    tracks: tuple[Track, ...]
    pointers: frozenset[tuple[int, int]]
