"""Compiles an orchestra to machine code, with llvmlite."""

import ctypes
from collections.abc import Callable, Sequence
from typing import NamedTuple

from chiptune.engines.saol.layout import Layout, UnitLayout, lowered, units_of
from chiptune.engines.saol.memory import Offsets
from chiptune.engines.saol.remembering import key_of, recalled, remember
from chiptune.native.jit import host, native_engine
from formats.saol import model
from formats.saol.checker.orchestra import Orchestra
from formats.saol.tree import Unit

_Pass = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_Run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class Code(NamedTuple):
    """One compiled unit. The fields after its passes are as in a `UnitLayout`."""

    unit: Unit
    init_pass: Callable[[int, int, None], None]
    control_pass: int
    audio_pass: int
    size: int
    offsets: dict[str, int]
    instructions: int
    pointers: Offsets


class Machine:
    """Compiles the instruments in `played`, and those that they or the orchestra start.

    `elements` are those that `orchestra` was made of.
    """

    def __init__(
        self, orchestra: Orchestra, elements: model.Orchestra, played: Sequence[str]
    ) -> None:
        # An input sound gives some of the settings.
        settings = {name: n for name, n in vars(orchestra).items() if isinstance(n, int | float)}
        key = key_of("layout", elements, settings, played, host())
        self.layout: Layout = recalled(key)
        if self.layout is None:
            self.layout = lowered(orchestra, played)
            remember(key, self.layout)
        names, effects = self.layout.instruments, len(orchestra.wiring.effects)
        self._engine = native_engine(self.layout.text, optimise=self.layout.is_optimised)
        self.run = _Run(self._engine.get_function_address("run"))
        self.setup, *codes = map(self._code, units_of(orchestra, names), self.layout.units)
        self.effects = codes[:effects]
        self.instruments = dict(zip(names, codes[effects:], strict=True))

    def _code(self, unit: Unit, layout: UnitLayout) -> Code:
        init, control, audio = map(self._engine.get_function_address, layout.passes)
        return Code(unit, _Pass(init), control, audio, *layout[1:])
