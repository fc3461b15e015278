"""Compiles an orchestra to machine code, with llvmlite."""

import ctypes
from collections.abc import Callable, Iterable
from typing import NamedTuple

from chiptune.engines.saol import cycles, lowering
from chiptune.engines.saol.addressing import Module
from chiptune.engines.saol.ir import PREAMBLE
from chiptune.engines.saol.memory import NoteHead, Offsets, Storage, World, with_offsets
from chiptune.native.jit import llvm, native_engine
from formats import limits
from formats.diagnostics import quote
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import STARTUP
from formats.saol.tree import Rate, Unit

_Pass = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_Run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
# Past this many, optimising takes longer than it is likely to save.
_MOST_OPTIMISED_INSTRUCTIONS = 60_000


class Code(NamedTuple):
    """One compiled unit. `offsets` are those of its own variables, in a note of `size` bytes."""

    unit: Unit
    init_pass: Callable[[int, int, None], None]
    control_pass: int
    audio_pass: int
    size: int
    offsets: dict[str, int]
    instructions: int
    pointers: Offsets


class Machine:
    """Compiles the instruments in `played`, and those that they or the orchestra start."""

    def __init__(self, orchestra: Orchestra, played: Iterable[str]) -> None:
        llvm()
        self.orchestra, self.module = orchestra, Module(orchestra)
        wiring = orchestra.wiring
        waiting = [*played, *{STARTUP} & wiring.units.keys()]
        waiting += (name for unit in (orchestra.setup, *wiring.effects) for name in unit.spawns)
        plain: dict[str, Unit] = {}
        while waiting:
            if (name := waiting.pop()) not in plain:
                plain[name] = wiring.units[name]
                waiting += plain[name].spawns
        units = [orchestra.setup, *wiring.effects, *plain.values()]
        storages = [Storage(self.module.slots) for _ in units]
        texts = [cycles.functions(self.module)]
        self._instructions: list[int] = []
        for number, (unit, storage) in enumerate(zip(units, storages, strict=True)):
            for variable in unit.scope.variables.values():
                if variable.place == "kept" and not variable.is_table:
                    storage.slot((variable.name, variable.width or 1), 4 * (variable.width or 1))
            texts.append(lowering.functions(self.module, unit, storage, f"unit{number}"))
            self._instructions.append(texts[-1].count("\n"))
        sizes = [
            self._settled(unit, storage) for unit, storage in zip(units, storages, strict=True)
        ]
        self.world_size = self.module.globals.settle(ctypes.sizeof(World))
        self.world_pointers = World.own_pointers() + self.module.globals.pointers()
        text = with_offsets(
            "\n".join([*self.module.declarations, *texts, PREAMBLE]), self.module.slots
        )
        is_small = self.module.instructions < _MOST_OPTIMISED_INSTRUCTIONS
        self._engine = native_engine(text, optimise=is_small)
        self.run = _Run(self._engine.get_function_address("run"))
        self.setup, *codes = map(self._code, range(len(units)), units, storages, sizes)
        self.effects = codes[: len(wiring.effects)]
        self.instruments = dict(zip(plain, codes[len(wiring.effects) :], strict=True))

    def _settled(self, unit: Unit, storage: Storage) -> int:
        size = storage.settle(ctypes.sizeof(NoteHead))
        if size > limits.SAOL_MEMORY_BYTES:
            definitions, name = self.orchestra.definitions, unit.scope.name
            limit = f"the limit of {limits.SAOL_MEMORY_BYTES >> 20} MB"
            message = f"one note of {quote(name)} is past {limit}"
            line = definitions.instruments[name].line if name in definitions.instruments else 1
            raise definitions.report.refusal("limit", message, line)
        return size

    def _code(self, number: int, unit: Unit, storage: Storage, size: int) -> Code:
        init, control, audio = (
            self._engine.get_function_address(f"unit{number}.{lowering.PASS_NAMES[rate]}")
            for rate in Rate
        )
        variables = (
            v for v in unit.scope.variables.values() if v.place == "kept" and not v.is_table
        )
        offsets = {v.name: storage.slots[v.name, v.width or 1].offset for v in variables}
        pointers = NoteHead.own_pointers() + storage.pointers()
        return Code(
            unit, _Pass(init), control, audio, size, offsets, self._instructions[number], pointers
        )
