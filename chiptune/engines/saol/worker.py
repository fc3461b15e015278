"""Runs the compiler and compiled code on a thread of their own."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

_Result = TypeVar("_Result")
# Room for a pass and the i-passes nested in it, at the limit of instructions and 64 bytes for each.
# Only the part that is used takes memory.
_STACK_BYTES = 2**27
_stack_size_lock = threading.Lock()
# Enough to walk the deepest tree that the limits allow.
_DEEP_FRAMES = 20_000
_recursion_limit_lock = threading.Lock()
_this_thread = threading.local()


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


def with_deep_stack(work: Callable[[], _Result]) -> _Result:
    """For walking an orchestra's tree. `work` may be run twice, so it must change nothing.

    The recursion limit is the whole process's, so it is raised only for a tree that proves too
    deep, only meanwhile, and on a thread whose stack has room for it.
    """

    def deeply() -> _Result:
        _this_thread.is_deep = True
        with _recursion_limit_lock:
            usual = sys.getrecursionlimit()
            sys.setrecursionlimit(max(usual, _DEEP_FRAMES))
            try:
                return work()
            finally:
                sys.setrecursionlimit(usual)

    if getattr(_this_thread, "is_deep", False):
        return work()
    with suppress(RecursionError):
        # While another thread has the limit raised, this one's stack might overflow instead.
        if not _recursion_limit_lock.locked():
            return work()
    return interruptibly(deeply)
