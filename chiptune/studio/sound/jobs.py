"""Work that may never end. No request waits long for it, and it stops once nobody asks after it."""

import ctypes
import itertools
import sys
import threading
import time
import traceback
from collections.abc import Callable

from starlette.responses import JSONResponse

from chiptune.errors import OptionError

_WAIT_S = 0.25
# A busy page may be late in asking again.
_ABANDONED_S = 5.0
_WATCH_S = 0.05
# An exception in the midst of these could leave a module half made, or a lock held.
_FRAGILE_PACKAGES = ("importlib", "llvmlite")


class _Dropped(BaseException):
    """Not an Exception, so that the work does not take it for a failure of its own."""


class _Job(threading.Thread):
    def __init__(self, work: Callable[[], object]) -> None:
        super().__init__(name="ctplay studio job", daemon=True)
        self._work = work
        self.result: object = None
        self.error: BaseException | None = None
        self.wanted_until = time.monotonic() + _ABANDONED_S

    def run(self) -> None:
        try:
            self.result = self._work()
        except BaseException as error:
            self.error = error

    def interrupt(self) -> None:
        """As Ctrl-C would. A reader or an engine has no other way to be stopped inside a block."""
        frame = sys._current_frames().get(self.ident or 0)
        if frame is None:
            return
        modules = [each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame)]
        is_at_work = modules[0] not in (__name__, "threading")
        if is_at_work and not any(name.startswith(_FRAGILE_PACKAGES) for name in modules):
            thread = ctypes.c_ulong(self.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Dropped))


class Jobs:
    """An answer that is not ready in time is a 202 with a number, for `wait` or `drop`."""

    def __init__(self) -> None:
        self._pending: dict[int, _Job] = {}
        self._numbers = itertools.count(1)

    def start(self, work: Callable[[], object]) -> object:
        job = _Job(work)
        job.start()
        job.join(_WAIT_S)
        if not job.is_alive():
            return _outcome(job)
        number = next(self._numbers)
        self._pending[number] = job
        threading.Thread(target=self._watch, args=(number, job), daemon=True).start()
        return _not_yet(number)

    def wait(self, number: int) -> object:
        if not (job := self._pending.get(number)):
            raise OptionError("the work was dropped, as the page had stopped asking for it")
        job.wanted_until = time.monotonic() + _ABANDONED_S
        job.join(_WAIT_S)
        if job.is_alive():
            return _not_yet(number)
        self._pending.pop(number, None)
        return _outcome(job)

    def drop(self, number: int) -> None:
        self._pending.pop(number, None)

    def _watch(self, number: int, job: _Job) -> None:
        while number in self._pending and time.monotonic() < job.wanted_until:
            time.sleep(_WATCH_S)
        self.drop(number)
        while job.is_alive():
            job.interrupt()
            job.join(_WATCH_S)


def _not_yet(number: int) -> JSONResponse:
    return JSONResponse({"job": number}, 202)


def _outcome(job: _Job) -> object:
    if isinstance(job.error, _Dropped):
        raise OptionError("the work was dropped")
    if job.error:
        raise job.error
    return job.result
