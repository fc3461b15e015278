"""Keeps what was read and lowered in the cache, so that a piece starts sooner the next time."""

import hashlib
import io
import os
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cache as once
from typing import Any

import chiptune
import formats
import instruments_lib
from chiptune.native import cache
from formats import limits

# More would push the other pieces out of the cache.
_MOST_BYTES = 2**22


@once
def _own_code() -> str:
    """The version is not enough: an install from git, or a checkout, changes without it."""
    waiting = [*chiptune.__path__, *formats.__path__, *instruments_lib.__path__]
    stamps = []
    for folder in waiting:
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.endswith((".py", ".saol")):
                    stamps.append((entry.path, entry.stat().st_size, entry.stat().st_mtime_ns))
                elif entry.is_dir() and entry.name != "__pycache__":
                    waiting.append(entry.path)
    return repr((chiptune.__version__, sys.version, sorted(stamps)))


def key_of(*values: object) -> str | None:
    """For what ctplay makes of these values alone. None if they are too deep to go through."""
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    # With no memo, equal values give equal bytes whichever of their parts are one object.
    pickler.fast = True
    try:
        pickler.dump((values, {name: n for name, n in vars(limits).items() if name.isupper()}))
    except (RecursionError, ValueError):
        return None
    return cache.key_of(_own_code(), hashlib.sha256(file.getbuffer()).hexdigest())


def recalled(key: str | None) -> Any:
    """None if it is not there. The cache gives only what this user saved, and only undamaged."""
    with suppress(RecursionError):
        if key and (data := cache.load(key)):
            return pickle.loads(zlib.decompress(data))
    return None


def remember(key: str | None, value: object) -> None:
    with suppress(RecursionError):
        if key:
            data = zlib.compress(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), 1)
            if len(data) <= _MOST_BYTES:
                cache.save(key, data)
