"""The bytes of a `.mus` or `.sfx` to a `model.Compiled`. Each function raises `ByteFault`.

A file is read as whole if it is laid out as hmcc does it. Any other is traced: its pointers are
followed as the driver follows them, and bytes that none leads to are never looked at.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from formats.handymusic import emitter, layout
from formats.handymusic.block_reader import traced_blocks, whole_blocks
from formats.handymusic.layout import CHANNELS, MOST_MACROS, SONG_HEADER_BYTES
from formats.handymusic.macro_reader import possible_stops, traced_macro, whole_macro
from formats.handymusic.memory import ByteFault, Memory
from formats.handymusic.model import Block, Command, Compiled, Macro, Track
from formats.source import plain

_TABLES_AT = 3 * CHANNELS
_MOST_STOPS_TRIED = 8


def read_song(data: bytes, *, may_be_whole: bool = True) -> Compiled:
    if len(data) < SONG_HEADER_BYTES:
        raise ByteFault(f"the file ends inside its header of {SONG_HEADER_BYTES} bytes", len(data))
    low_table, high_table = (int(layout.WORD.unpack(data, _TABLES_AT + at)) for at in (0, 2))
    address, count = low_table - SONG_HEADER_BYTES, high_table - low_table
    if address < 0 or not 0 <= count <= MOST_MACROS:
        tables = f"its instrument tables would be at ${low_table:04X} and ${high_table:04X}"
        raise ByteFault(f"this is not a HandyMusic song: {tables}", _TABLES_AT, "not-a-tune")
    if SONG_HEADER_BYTES + 2 * count > len(data):
        raise ByteFault(f"the file ends inside its tables of {count} instruments", len(data))
    _check_fits(data, address)
    if may_be_whole:
        with suppress(ByteFault):
            return _SongReader(data, address, count).whole()
    return _SongReader(data, address, count).traced()


def _check_fits(data: bytes, address: int) -> None:
    if address + len(data) > layout.MEMORY_BYTES:
        message = f"{len(data):,} bytes at ${address:04X} pass the end of the console's memory"
        raise ByteFault(message, layout.MEMORY_BYTES - address, "limit")


class _SongReader:
    def __init__(self, data: bytes, address: int, count: int) -> None:
        self._memory = Memory(data, address)
        self._entries = [
            (at, at + count) for at in range(SONG_HEADER_BYTES, SONG_HEADER_BYTES + count)
        ]
        self._tables_end = SONG_HEADER_BYTES + 2 * count
        self._mains = [(CHANNELS + channel, 2 * CHANNELS + channel) for channel in range(CHANNELS)]

    def _track(self, channel: int) -> Track:
        offset = self._memory.pointer(*self._mains[channel], f"track {channel + 1}")
        return Track(channel, self._memory.data[channel], offset)

    def _instrument_at(self, number: int) -> int:
        return self._memory.pointer(*self._entries[number], f"instrument {number}")

    def whole(self) -> Compiled:
        memory, tracks = self._memory, [*map(self._track, range(CHANNELS))]
        starts = [*map(self._instrument_at, range(len(self._entries)))]
        if starts and starts[0] != self._tables_end:
            raise ByteFault("the instruments do not follow their tables", self._tables_end)
        # Nothing says where the last instrument stops, if the first block is no main block.
        limit = min(track.offset for track in tracks)
        stops = [*possible_stops(memory, starts[-1], limit)] if starts else [self._tables_end]
        # After an endless loop there is usually an 'end', which is also a track's code 0.
        stops.sort(key=lambda stop: (stop != limit, memory.data[stop - 1] != 0))
        followed = {*memory.pointers}
        for stop in dict.fromkeys([*stops[:_MOST_STOPS_TRIED], limit]):
            memory.pointers = {*followed}
            # A channel with no track points at the first block.
            mains = [track for track in tracks if track.priority or track.offset != stop]
            with suppress(ByteFault):
                if starts or stop == self._tables_end:
                    blocks = whole_blocks(memory, {track.offset for track in mains}, stop)
                    spans = enumerate(zip(starts, [*starts[1:], stop], strict=False))
                    macros = {number: whole_macro(memory, *span) for number, span in spans}
                    self._check_played(blocks, macros)
                    return self._song(macros, blocks, mains, is_whole=True)
        raise ByteFault("the blocks do not follow the instruments", limit)

    def traced(self) -> Compiled:
        memory = self._memory
        tracks = [self._track(channel) for channel in range(CHANNELS) if memory.data[channel]]
        blocks = traced_blocks(memory, [track.offset for track in tracks])
        played = {int(key_on.values[0]) for key_on in _key_ons(blocks)}
        macros = {}
        for number, entry in enumerate(self._entries):
            try:
                if memory.word(*entry):
                    macros[number] = traced_macro(memory, self._instrument_at(number))
            except ByteFault:
                if number in played:
                    raise
        self._check_played(blocks, macros)
        memory.pointers.update(main for main in self._mains if memory.is_inside(*main))
        return self._song(macros, blocks, tracks, is_whole=False)

    def _check_played(self, blocks: dict[int, Block], macros: dict[int, Macro]) -> None:
        for key_on in _key_ons(blocks):
            if (number := int(key_on.values[0])) not in macros:
                count = len(self._entries)
                cause = "its address is 0" if number < count else f"the table has only {count}"
                message = f"this note is on instrument {number}, but {cause}"
                raise ByteFault(message, key_on.offset, "no-instrument")

    def _song(
        self,
        macros: dict[int, Macro],
        blocks: dict[int, Block],
        tracks: Sequence[Track],
        *,
        is_whole: bool,
    ) -> Compiled:
        tables = ((at, at + 1) for at in (_TABLES_AT, _TABLES_AT + 2))
        pointers = frozenset(self._memory.pointers).union(tables)
        return Compiled(True, self._memory.address, is_whole, macros, blocks, (*tracks,), pointers)


def _key_ons(blocks: dict[int, Block]) -> Iterator[Command]:
    return (found for block in blocks.values() for found in block.body if found.name == "key_on")


def read_effects(data: bytes, *, may_be_whole: bool = True) -> Compiled:
    """The file states neither its address nor how many effects it has, so each count is tried."""
    _check_fits(data, 0)
    memory, faults = Memory(data, 0), []
    guesses = [*_guesses(data)]
    for is_whole in (True, False) if may_be_whole else (False,):
        for count, address in guesses:
            try:
                return _effects(memory, count, address, is_whole=is_whole)
            except ByteFault as fault:
                faults += [] if is_whole else [fault]
    if faults:
        raise faults[0]
    message = "this is not a set of HandyMusic effects: no table of addresses fits the file"
    raise ByteFault(message, 0, "not-a-tune")


def fits_effects(data: bytes) -> bool:
    memory = Memory(data, 0)
    for count, address in _guesses(data):
        with suppress(ByteFault):
            return bool(_effects(memory, count, address, is_whole=True))
    return False


def _guesses(data: bytes) -> Iterator[tuple[int, int]]:
    """Each count, the largest first, and its load address, that puts all effects in the file.

    A part of the true table, read as a shorter one, sometimes fits too.
    """
    for count in range(min(MOST_MACROS, len(data) // 3), 0, -1):
        starts = [low | high << 8 for low, high in zip(data, data[count : 2 * count], strict=False)]
        address = min(filter(None, starts), default=0) - 3 * count
        last = max(starts) - address + layout.MACRO_HEADER_BYTES
        if 0 <= address <= layout.MEMORY_BYTES - len(data) and last < len(data):
            yield count, address


def _effects(memory: Memory, count: int, address: int, *, is_whole: bool) -> Compiled:
    memory.address, memory.pointers = address, set()
    numbers = [n for n in range(count) if is_whole or memory.word(n, count + n)]
    starts = [memory.pointer(n, count + n, f"effect {n}") for n in numbers]
    macros = {}
    for number, start, stop in zip(numbers, starts, [*starts[1:], len(memory.data)], strict=True):
        priority = memory.data[2 * count + number]
        if is_whole:
            macros[number] = whole_macro(memory, start, stop, priority)
        else:
            macros[number] = traced_macro(memory, start, priority)
    return Compiled(False, address, is_whole, macros, {}, (), frozenset(memory.pointers))


def read(data: bytes, *, is_song: bool, may_be_whole: bool = True) -> Compiled:
    return (read_song if is_song else read_effects)(data, may_be_whole=may_be_whole)


def moved(data: bytes, compiled: Compiled, address: int) -> bytes:
    """The file for another load address. Only its pointers change."""
    emitter.in_memory(data, address)
    new = bytearray(data)
    for low_at, high_at in compiled.pointers:
        old = data[low_at] | data[high_at] << 8
        new[low_at], new[high_at] = layout.WORD.pack(old - compiled.address + address)
    with suppress(ByteFault):
        again = read(bytes(new), is_song=compiled.is_song, may_be_whole=compiled.is_whole)
        if again == compiled._replace(address=address):
            return bytes(new)
    raise ByteFault("some of its addresses are also read as commands, so it cannot be moved", 0)


def effect_names(equates: Sequence[str]) -> dict[int, str]:
    """From the lines of an `.equ`. A name that a script could not hold is left out."""
    names: dict[str, int] = {}
    for line in equates:
        found = re.match(r"SFX_([^\s;,{}`~]{1,200})\s+EQU\s+([0-9]{1,3})\b", line)
        if found and found[1].isprintable() and plain(found[1]) == found[1]:
            names.setdefault(found[1], int(found[2]))
    return {number: name for name, number in names.items()}
