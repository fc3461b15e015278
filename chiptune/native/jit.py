"""Compiles LLVM's text form for this processor."""

import atexit
import os
import sys
import threading
from contextlib import suppress
from typing import Any

import chiptune
from chiptune.errors import import_extra
from chiptune.native import cache

_EXIT_PATIENCE_S = 1
_compiling = threading.Lock()


def llvm(purpose: str = "playing Structured Audio", extra: str = "saol") -> Any:
    return import_extra("llvmlite.binding", extra=extra, purpose=purpose)


def host() -> tuple[str, str, str, str]:
    """All that code depends on here: llvmlite's version, the triple, the CPU and its features."""
    binding = llvm()
    triple, features = binding.get_process_triple(), binding.get_host_cpu_features().flatten()
    return sys.modules["llvmlite"].__version__, triple, binding.get_host_cpu_name(), features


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
    _, triple, cpu, features = described = host()
    target = binding.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=2 if optimise else 0, jit=True
    )
    key = cache.key_of(chiptune.__version__, *described, str(optimise), text)
    code = cache.load(key)
    module = binding.parse_assembly("" if code else text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    if optimise and not code:
        tuning = binding.create_pipeline_tuning_options(speed_level=1)
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(target, tuning)
        builder.getModulePassManager().run(module, builder)
    engine = binding.create_mcjit_compiler(module, target)
    made: list[bytes] = []
    engine.set_object_cache(lambda _, new: made.append(new), lambda _: code)
    engine.finalize_object()
    for new in made:
        cache.save(key, new)
    return engine
