"""Keeps slow work off the thread that reads messages."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import BinaryIO, TypeVar

_Result = TypeVar("_Result")


def in_background(work: Callable[[], _Result]) -> "asyncio.Future[_Result]":
    """Not a pool, whose threads the process would wait for when it is told to exit."""
    future: Future[_Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)


class BackgroundReader:
    """A stream as pygls reads it. Its own reader makes a signal wait for the next message."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    async def readline(self) -> bytes:
        return await in_background(self._stream.readline)

    async def readexactly(self, n: int) -> bytes:
        return await in_background(lambda: self._stream.read(n))
