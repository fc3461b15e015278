"""An orchestra as LLVM text, and where all that Python must reach lies in its memory."""

import ctypes
from collections.abc import Iterable
from typing import NamedTuple

from chiptune.engines.saol.memory import NoteHead, Offsets, Site, Storage, World, with_offsets
from formats import limits
from formats.diagnostics import quote
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import STARTUP
from formats.saol.tree import Rate, Unit

# Past this many, optimising takes longer than it is likely to save.
_MOST_OPTIMISED_INSTRUCTIONS = 60_000


class UnitLayout(NamedTuple):
    """`offsets` are those of its own variables, in a note of `size` bytes."""

    # The name of its function for each rate.
    passes: tuple[str, ...]
    size: int
    offsets: dict[str, int]
    instructions: int
    pointers: Offsets


class Layout(NamedTuple):
    """Plain values only, since it is cached. `units` are in the order of `units_of`."""

    text: str
    is_optimised: bool
    instruments: list[str]
    units: list[UnitLayout]
    sites: list[Site]
    bus_starts: dict[str, int]
    bus_channels: int
    global_offsets: dict[object, int]
    world_size: int
    world_pointers: Offsets


def units_of(orchestra: Orchestra, instruments: Iterable[str]) -> list[Unit]:
    wiring = orchestra.wiring
    return [orchestra.setup, *wiring.effects, *(wiring.units[name] for name in instruments)]


def lowered(orchestra: Orchestra, played: Iterable[str]) -> Layout:
    """Of the instruments in `played`, and those that they or the orchestra start."""
    # With the readers that they need, these take a tenth of a start, and a cached one needs none.
    from chiptune.engines.saol import cycles, lowering
    from chiptune.engines.saol.addressing import Module
    from chiptune.engines.saol.ir import PREAMBLE

    module, instruments = Module(orchestra), _reached(orchestra, played)
    units = units_of(orchestra, instruments)
    storages = [Storage(module.slots) for _ in units]
    cycles_text, texts = cycles.functions(module), []
    for number, (unit, storage) in enumerate(zip(units, storages, strict=True)):
        for name, width in _kept_variables(unit):
            storage.slot((name, width), 4 * width)
        texts.append(lowering.functions(module, unit, storage, f"unit{number}"))
    layouts = [
        UnitLayout(
            tuple(f"unit{number}.{lowering.PASS_NAMES[rate]}" for rate in Rate),
            _settled(orchestra, unit, storage),
            {name: storage.slots[name, width].offset for name, width in _kept_variables(unit)},
            text.count("\n"),
            NoteHead.own_pointers() + storage.pointers(),
        )
        for number, (unit, storage, text) in enumerate(zip(units, storages, texts, strict=True))
    ]
    world_size = module.globals.settle(ctypes.sizeof(World))
    texts += (outline.text for outline in module.outlines.values())
    text = "\n".join([*module.declarations, cycles_text, *texts, PREAMBLE])
    return Layout(
        with_offsets(text, module.slots),
        module.instructions < _MOST_OPTIMISED_INSTRUCTIONS,
        instruments,
        layouts,
        module.sites,
        module.bus_starts,
        module.bus_channels,
        {name: slot.offset for name, slot in module.globals.slots.items()},
        world_size,
        World.own_pointers() + module.globals.pointers(),
    )


def _reached(orchestra: Orchestra, played: Iterable[str]) -> list[str]:
    wiring = orchestra.wiring
    waiting = [*played, *{STARTUP} & wiring.units.keys()]
    waiting += (name for unit in units_of(orchestra, ()) for name in unit.spawns)
    reached: dict[str, None] = {}
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached[name] = None
            waiting += wiring.units[name].spawns
    return [*reached]


def _kept_variables(unit: Unit) -> list[tuple[str, int]]:
    variables = unit.scope.variables.values()
    return [(v.name, v.width or 1) for v in variables if v.place == "kept" and not v.is_table]


def _settled(orchestra: Orchestra, unit: Unit, storage: Storage) -> int:
    size = storage.settle(ctypes.sizeof(NoteHead))
    if size > limits.SAOL_MEMORY_BYTES:
        definitions, name = orchestra.definitions, unit.scope.name
        limit = f"the limit of {limits.SAOL_MEMORY_BYTES >> 20} MB"
        message = f"one note of {quote(name)} is past {limit}"
        line = definitions.instruments[name].line if name in definitions.instruments else 1
        raise definitions.report.refusal("limit", message, line)
    return size
