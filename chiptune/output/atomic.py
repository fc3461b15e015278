"""Writes a file under a temporary name, so that a failure leaves an earlier one whole."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

STDOUT = "-"


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A file that becomes `path` when the block ends well. Pipes and devices are written as is."""
    try:
        yield from _replacing(path)
    except OSError as error:
        # A failed write names no file, and would be blamed on the tune.
        if error.filename is None:
            error.filename = "standard output" if path == STDOUT else path
        raise


def _replacing(path: str) -> Iterator[IO[bytes]]:
    if path == STDOUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if Path(path).exists() and not Path(path).is_file():
        with Path(path).open("wb") as special:
            yield special
        return
    # Through a symbolic link, it is the file at its far end that is replaced.
    target = Path(path).resolve()
    temporary = target.with_name(f".ctplay-{os.urandom(6).hex()}.part")
    try:
        with temporary.open("xb+") as file:
            yield file
        _rename_over(temporary, target)
    except OSError as error:
        if error.filename and Path(error.filename) == temporary:
            error.filename = path
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def _rename_over(temporary: Path, target: Path) -> None:
    # The only mode on Windows is read-only, and a file that has it cannot be removed.
    if sys.platform != "win32" and target.exists():
        temporary.chmod(stat.S_IMODE(target.stat().st_mode))
    try:
        temporary.replace(target)
    except PermissionError as error:
        # Windows says "Access is denied" for both.
        if sys.platform == "win32" and target.exists():
            if os.access(target, os.W_OK):
                error.strerror = "another program may have it open; close it, or use another name"
            else:
                error.strerror = "the file is read-only"
        raise


def write_bytes(path: str, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)
