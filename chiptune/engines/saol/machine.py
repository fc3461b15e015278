"""Compiles an orchestra to machine code, with llvmlite."""

import atexit
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from chiptune.engines.saol import cycles, lowering
from chiptune.engines.saol.memory import NoteHead, Storage, World, with_offsets
from chiptune.engines.saol.places import Module
from chiptune.errors import import_extra
from formats import limits
from formats.diagnostics import quote, refusal
from formats.saol.checker.orchestra import Orchestra
from formats.saol.checker.ordering import STARTUP
from formats.saol.tree import Rate, Unit

_Pass = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_Run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
# Past this many, optimising takes longer than it is likely to save.
_MOST_OPTIMISED_INSTRUCTIONS = 60_000
_EXIT_PATIENCE_S = 1
_compiling = threading.Lock()


class Code(NamedTuple):
    """One compiled unit. `offsets` are those of its own variables, in a note of `size` bytes."""

    unit: Unit
    init_pass: Callable[[int, int, None], None]
    control_pass: int
    audio_pass: int
    size: int
    offsets: dict[str, int]
    instructions: int


def llvm() -> Any:
    return import_extra("llvmlite.binding", extra="saol", purpose="playing Structured Audio")


def native_engine(text: str, *, optimise: bool = True) -> Any:
    """LLVM's handle on the compiled `text`. The code lasts as long as the handle."""
    with _compiling:
        return _compiled(text, optimise=optimise)


@atexit.register
def _outlast_compiler() -> None:
    """Ctrl-C leaves LLVM at work on its thread, and an ordinary exit would crash it by freeing
    its globals. It cannot be stopped, so a long compilation ends the process without them."""
    with suppress(KeyboardInterrupt):
        if _compiling.acquire(timeout=_EXIT_PATIENCE_S):
            return  # and keep the lock, so that no thread starts again
    with suppress(Exception):
        sys.stdout.flush()
    os._exit(130)


def _compiled(text: str, *, optimise: bool) -> Any:
    binding = llvm()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        opt=2 if optimise else 0,
        jit=True,
    )
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    if optimise:
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(target, tuning)
        builder.getModulePassManager().run(module, builder)
    engine = binding.create_mcjit_compiler(module, target)
    engine.finalize_object()
    return engine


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
        text = with_offsets("\n".join([*self.module.declarations, *texts]), self.module.slots)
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
            raise refusal("limit", message, definitions.report.path, line, 1)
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
        return Code(unit, _Pass(init), control, audio, size, offsets, self._instructions[number])
