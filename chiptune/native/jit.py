"""Compiles LLVM's text form for this processor."""

import atexit
import os
import sys
import threading
from contextlib import suppress
from typing import Any

from chiptune.errors import import_extra

_EXIT_PATIENCE_S = 1
_compiling = threading.Lock()


def llvm(purpose: str = "playing Structured Audio") -> Any:
    return import_extra("llvmlite.binding", extra="saol", purpose=purpose)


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
