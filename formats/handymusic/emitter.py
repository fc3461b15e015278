"""A `Document` to the bytes that hmcc makes of it.

The document must be of a piece that loads as HandyMusic, so its names and numbers are sound. It
is used, and not the `Program`, because hmcc keeps every command, even one that changes nothing.
Each function raises `Fault` for what does not fit the tables or the console's memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

from formats.diagnostics import Fault
from formats.handymusic import layout
from formats.handymusic.dividers import DEFAULT_TUNING, key_divider
from formats.handymusic.layout import MACRO_CODES, TRACK_CODES, WORD
from formats.names import Names
from formats.sass import model, numbers, vocabulary
from formats.sass.channels import main_blocks
from formats.sass.targets import HANDYMUSIC


def song(document: model.Document, address: int = layout.SONG_ADDRESS) -> bytes:
    """The `.mus`: the instruments and the blocks, used or not."""
    instruments = macros(document, effects=False)
    low_table = address + layout.SONG_HEADER_BYTES
    high_table = low_table + len(instruments)
    starts, scripts = _macros_at(instruments, high_table + len(instruments))
    first_block = high_table + len(instruments) + len(scripts)
    blocks = _Blocks(document, instruments, first_block)
    mains = main_blocks(document, HANDYMUSIC)
    mains += [None] * (layout.CHANNELS - len(mains))
    data = (
        bytes(_priority(main) if main else 0 for main in mains)
        + _table([blocks.addresses[main.name] if main else first_block for main in mains])
        + WORD.pack(low_table)
        + WORD.pack(high_table)
        + _table(starts)
        + scripts
        + blocks.data
    )
    return in_memory(data, address)


def effects(document: model.Document, address: int = layout.EFFECTS_ADDRESS) -> bytes:
    """The `.sfx`: the macros that have a priority."""
    found = macros(document, effects=True)
    starts, scripts = _macros_at(found, address + 3 * len(found))
    return in_memory(_table(starts) + bytes(map(_priority, found)) + scripts, address)


def equates(document: model.Document, address: int, source_name: str) -> str:
    """The `.equ`, which tells an assembler the tables of the `.sfx` and each effect's number."""
    found = macros(document, effects=True)
    lines = [
        f"{layout.EQUATES_OPENING}{source_name}",
        f"HandyMusic_NumSFX\tEQU {len(found)}",
        f"HandyMusic_SFX_ATableLo\tEQU {address}",
        f"HandyMusic_SFX_ATableHi\tEQU {address + len(found)}",
        f"HandyMusic_SFX_PTable\tEQU {address + 2 * len(found)}",
        "",
        *(f"SFX_{effect.name}\tEQU {number}" for number, effect in enumerate(found)),
    ]
    return "".join(f"{line}\n" for line in lines)


def in_memory(data: bytes, address: int) -> bytes:
    if len(data) > layout.MEMORY_BYTES:
        memory = f"the console's memory of {layout.MEMORY_BYTES:,}"
        raise Fault("limit", f"it compiles to {len(data):,} bytes, more than {memory}")
    if (highest := layout.MEMORY_BYTES - len(data)) < address:
        raise Fault(
            "limit",
            f"{len(data):,} bytes at ${address:04X} pass the end of memory by "
            f"{address - highest:,}; the highest address that fits is ${highest:04X}",
        )
    return data


def _table(addresses: Sequence[int]) -> bytes:
    """All the low bytes, and then all the high bytes."""
    words = b"".join(map(WORD.pack, addresses))
    return words[::2] + words[1::2]


def _priority(definition: model.Definition) -> int:
    return int(numbers.value(definition.priority or "0"))


def macros(document: model.Document, *, effects: bool) -> list[model.Macro]:
    """The effects or the instruments, in the order that numbers them."""
    found = [
        macro
        for macro in document.definitions
        if isinstance(macro, model.Macro) and (macro.priority is not None) == effects
    ]
    if len(found) > layout.MOST_MACROS:
        kind = "effects" if effects else "instruments"
        limit = f"HandyMusic's limit of {layout.MOST_MACROS}"
        raise Fault("limit", f"there are {len(found):,} {kind}, more than {limit}")
    return found


def _macros_at(macros: Sequence[model.Macro], address: int) -> tuple[list[int], bytes]:
    """The address of each, and all of them end to end."""
    starts, data = [], bytearray()
    for macro in macros:
        starts.append(address + len(data))
        data += _macro(macro.channels[0], starts[-1])
    return starts, bytes(data)


def _macro(macro: model.MacroChannel, address: int) -> bytes:
    body, release = bytearray(), 0
    for command in macro.body:
        if command.name == "noteoff":
            release = len(body)
        elif command.name:
            body += MACRO_CODES[command.name].pack(*_macro_values(command))
    last = {command.name: command for command in macro.header}
    values: list[float] = [address + layout.MACRO_HEADER_BYTES + release]
    for name in layout.HEADER_SETTINGS:
        values += _macro_values(last.get(name, model.Command(name)))
    return layout.pack(layout.MACRO_HEADER, values) + body


def _macro_values(command: model.Command) -> list[float]:
    values = _values(command, len(MACRO_CODES[command.name].operands))
    return values[::-1] if command.name == "waveform" else values


def _values(command: model.Command, count: int) -> list[float]:
    """An operand that is left out is 0."""
    return [*map(numbers.value, command.operands), 0, 0][:count]


class _Instrument(NamedTuple):
    number: int
    tuning: float


def _tuning(macro: model.Macro) -> float:
    texts = [found.operands[0] for found in macro.channels[0].header if found.name == "tuning"]
    return numbers.value(texts[-1], decimal_point=True) if texts else DEFAULT_TUNING


class _Blocks:
    """Every block in text order, from `address` on."""

    def __init__(
        self, document: model.Document, instruments: Sequence[model.Macro], address: int
    ) -> None:
        self.data = bytearray()
        self.addresses: Names[int] = Names()
        self._instruments: Names[_Instrument] = Names()
        for number, macro in enumerate(instruments):
            self._instruments.add(macro.name, _Instrument(number, _tuning(macro)))
        self._using = _Instrument(0, DEFAULT_TUNING)
        # Whether the driver is sure to have that instrument, and whether a `rest` keys off.
        self._has_instrument = self._after_note = False
        # Where each call's address goes. It may be of a block further down.
        self._calls: dict[int, str] = {}
        for block in document.definitions:
            if isinstance(block, model.Block):
                self.addresses.add(block.name, address + len(self.data))
                self._has_instrument = self._after_note = False
                for command in block.body:
                    self._command(command)
        for offset, name in self._calls.items():
            self.data[offset : offset + WORD.size] = WORD.pack(self.addresses[name])

    def _emit(self, name: str, *values: float) -> None:
        self.data += TRACK_CODES[name].pack(*values)

    def _command(self, command: model.Command) -> None:
        name = command.name
        if name in ("loop", "call"):
            self._has_instrument = False
        if name == "using":
            instrument = self._instruments[command.operands[0]]
            self._has_instrument &= instrument == self._using
            self._using = instrument
        elif name == "call":
            self._emit(name, 0)
            self._calls[len(self.data) - WORD.size] = command.operands[0]
        elif name == "end":
            self._emit("priority", 0)
        elif name == "rest" and self._after_note:
            self._after_note = False
            self._emit_with_delay("key_off", ticks=_values(command, 1)[0])
        elif name == "rest":
            self._emit("wait", *_values(command, 1))
        elif name == "sfx":
            self._after_note = False
            self._key_on(*_values(command, 2))
        elif (key := vocabulary.note_key(name)) is not None:
            self._after_note = True
            self._key_on(_values(command, 1)[0], key_divider(key, self._using.tuning))
        elif name:
            self._emit(name, *_values(command, len(TRACK_CODES[name].operands)))

    def _key_on(self, ticks: float, divider: float) -> None:
        if self._has_instrument:
            self._emit_with_delay("key_on_again", divider, ticks=ticks)
        else:
            self._emit_with_delay("key_on", self._using.number, divider, ticks=ticks)
        self._has_instrument = True

    def _emit_with_delay(self, name: str, *values: float, ticks: float) -> None:
        """What a byte cannot hold of the delay follows as a wait."""
        self._emit(name, *values, min(ticks, layout.LONGEST_BYTE_DELAY))
        if ticks > layout.LONGEST_BYTE_DELAY:
            self._emit("wait", ticks - layout.LONGEST_BYTE_DELAY)
