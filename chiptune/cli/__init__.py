"""The `ctplay` command."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

from chiptune.shadowing import refuse_shadowing

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for a bad file or device, 2 for bad usage, or 130 for Ctrl-C."""
    # Our matrices are small, and starting OpenBLAS's threads takes longer than most renders.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _open_closed_streams()
    if sys.platform == "win32":
        _reopen_redirected_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    exit_cleanly_on_signals()
    try:
        refuse_shadowing()
    except ImportError as error:
        print(f"ctplay: {error}", file=sys.stderr)
        return 1
    try:
        try:
            return _imported_command()(argv)
        finally:
            sys.stdout.flush()
            # Python's last search for garbage would take a tenth of a short run. But soxr
            # prints a report of any resampler that is not freed.
            if "soxr" not in sys.modules:
                atexit.register(gc.freeze)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has had enough. Python would complain again when it flushes at exit.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 1


def _open_closed_streams() -> None:
    """Python makes a closed one None, and `print` would then send errors into a piped WAV."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            setattr(sys, name, os.fdopen(descriptor, mode, errors="replace", closefd=False))


class _RedirectedStream(io.FileIO):
    """A pipe, a file or NUL on Windows, which behaves as it would on other systems."""

    def isatty(self) -> bool:
        # Windows says yes for NUL.
        return False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL and not self.seekable():
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def _reopen_redirected_streams() -> None:
    """In UTF-8 with LF, since a code page holds one script and CR would spoil a diff."""
    if os.environ.get("PYTHONLEGACYWINDOWSSTDIO"):
        return  # a console could not be told from NUL
    for name in ("stdout", "stderr"):
        old = getattr(sys, name)
        buffer = getattr(old, "buffer", None)
        # A console has a class of its own.
        if type(getattr(buffer, "raw", buffer)) is io.FileIO:
            old.flush()
            new = io.TextIOWrapper(
                io.BufferedWriter(_RedirectedStream(old.fileno(), "w", closefd=False)),
                old.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8",
                errors="backslashreplace",
                newline="\n",
                line_buffering=old.line_buffering or old.write_through,
            )
            setattr(sys, name, new)


def _imported_command() -> Callable[[Sequence[str] | None], int]:
    """Modules live until exit, so looking through them for garbage only slows start-up."""
    gc.disable()
    try:
        from chiptune.cli.commands import run
    finally:
        gc.freeze()
        gc.enable()
    # Readers make many objects and few cycles.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    return run


def exit_cleanly_on_signals() -> None:
    """Unwinding restores the terminal and removes a half-written file."""
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        number = getattr(signal, name, None)
        # One that is ignored, as nohup has it, stays ignored.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            try:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
            except ValueError:
                return  # not the main thread
