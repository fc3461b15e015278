"""Runs the compiler and compiled code on a thread of their own."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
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
# The most that is made ahead of its use, in time and in items.
_AHEAD_S, _MOST_AHEAD = 0.01, 16


def interruptibly(
    work: Callable[[], _Result], interrupt: Callable[[], None] = lambda: None
) -> _Result:
    """Python never handles Ctrl-C inside compiled code, so the caller's thread only waits."""
    if getattr(_this_thread, "is_worker", False):
        return work()
    results: list[_Result] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        _this_thread.is_worker = True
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


def made_ahead(items: Iterator[_Result], interrupt: Callable[[], None]) -> Iterator[_Result]:
    """Starting a thread can take as long as making an item, so one thread makes several."""
    made: list[_Result] = []
    given = 0

    def make(count: int) -> bool:
        deadline = time.perf_counter() + _AHEAD_S
        for item in items:
            made.append(item)
            if len(made) >= count or time.perf_counter() > deadline:
                return True
        return False

    has_more = True
    while has_more:
        try:
            # The first items are not kept waiting.
            has_more = interruptibly(partial(make, min(given, _MOST_AHEAD)), interrupt)
        except Exception:
            yield from made
            raise
        yield from made
        given += len(made)
        made.clear()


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
