"""The `ctplay` command."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for a bad file or device, 2 for bad usage, or 130 for Ctrl-C."""
    # Our matrices are small, and starting OpenBLAS's threads takes longer than most renders.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _open_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    exit_cleanly_on_signals()
    try:
        status = _imported_command()(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def _open_closed_streams() -> None:
    """Python makes a closed one None, and `print` would then send errors into a piped WAV."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            setattr(sys, name, os.fdopen(descriptor, mode, errors="replace", closefd=False))


def _imported_command() -> Callable[[Sequence[str] | None], int]:
    """Modules live until exit, so looking through them for garbage only slows start-up."""
    gc.disable()
    try:
        import chiptune.engines.ct.engine  # noqa: F401
        from chiptune.cli.commands import run
    finally:
        gc.freeze()
        gc.enable()
    return run


def exit_cleanly_on_signals() -> None:
    """Unwinding restores the terminal and removes a half-written file."""
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT"):
        number = getattr(signal, name, None)
        # One that is ignored, as nohup has it, stays ignored.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            try:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
            except ValueError:
                return  # not the main thread
