"""Runs the compiler and compiled code on a thread of their own."""

import threading
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")
# Room for a pass and the i-passes nested in it, at the limit of instructions and 64 bytes for each.
# Only the part that is used takes memory.
_STACK_BYTES = 2**27
_stack_size_lock = threading.Lock()


def interruptibly(
    work: Callable[[], _Result], interrupt: Callable[[], None] = lambda: None
) -> _Result:
    """Python never handles Ctrl-C inside compiled code, so the caller's thread only waits."""
    results: list[_Result] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)
        done.set()

    try:
        with _stack_size_lock:
            usual_bytes = threading.stack_size(_STACK_BYTES)
            try:
                threading.Thread(target=run, name="ctplay orchestra", daemon=True).start()
            finally:
                threading.stack_size(usual_bytes)
        # In slices, because on Windows a wait with no timeout is deaf to Ctrl-C.
        while not done.wait(0.1):
            pass
    except BaseException:
        interrupt()
        raise
    if errors:
        raise errors[0]
    return results[0]
