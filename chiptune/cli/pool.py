"""Runs export jobs on several processes, and gathers their progress."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any, TypeVar

from chiptune.cli import exit_cleanly_on_signals
from chiptune.rendering import Progress

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")

# ProcessPoolExecutor refuses more.
_MOST_WINDOWS_PROCESSES = 61
# In a worker: the fraction done of each job, and last a flag that tells it to give up.
_shared: Any = None


class _Cancelled(BaseException):
    """Not an Exception, so that a job does not report it as its own failure."""


def run_in_processes(
    run: Callable[[_Job, Progress], _Outcome],
    jobs: Sequence[_Job],
    processes: int,
    show: Callable[[float], None],
) -> Iterator[_Outcome]:
    """The outcomes, in the order of the jobs. `show` is told the fraction done of them all."""
    # A forked worker has numpy loaded already. No thread runs yet, so forking is safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    shared = context.RawArray("d", len(jobs) + 1)
    if sys.platform == "win32":
        processes = min(processes, _MOST_WINDOWS_PROCESSES)
    pool = ProcessPoolExecutor(min(processes, len(jobs)), context, _start_worker, (shared,))
    try:
        futures = [pool.submit(_work, run, job, index) for index, job in enumerate(jobs)]
        for index, future in enumerate(futures):
            while not wait([future], timeout=0.1).done:
                show(sum(shared) / len(jobs))
            shared[index] = 1
            yield future.result()
    finally:
        # Workers give up at their next block, and remove what they had begun to write.
        shared[-1] = 1
        pool.shutdown(cancel_futures=True)


def _start_worker(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_cleanly_on_signals()


def _work(run: Callable[[_Job, Progress], _Outcome], job: _Job, index: int) -> _Outcome:
    def advance(fraction: float) -> None:
        if _shared[-1]:
            raise _Cancelled
        _shared[index] += fraction

    advance(0)
    return run(job, advance)
