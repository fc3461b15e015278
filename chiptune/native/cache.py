"""Keeps compiled code in the user's cache folder. Whatever goes wrong here only costs time."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

_MOST_BYTES, _MOST_FILES = 32 * 2**20, 256
_DIGEST_BYTES = 32


def folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local", "ctplay/Cache")
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (chosen if chosen.is_absolute() else Path.home() / usual) / "ctplay"


def key_of(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _is_private(status: os.stat_result) -> bool:
    """The code will be run, so no one else may have written it. Windows guards the whole folder."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def load(key: str) -> bytes | None:
    # With no home folder, Path.home raises RuntimeError.
    with suppress(OSError, RuntimeError):
        path = folder() / f"{key}.code"
        if not _is_private(path.parent.stat()) or not path.is_file():
            return None
        with path.open("rb") as file:
            digest, code = file.read(_DIGEST_BYTES), file.read(_MOST_BYTES)
            if not _is_private(os.fstat(file.fileno())) or digest != _digest(key, code):
                return None
        # The least recently used go first.
        with suppress(OSError):
            os.utime(path)
        return code
    return None


def save(key: str, code: bytes) -> None:
    with suppress(OSError, RuntimeError):
        home = folder()
        home.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private(home.stat()):
            return
        part = home / f"{os.urandom(8).hex()}.code"
        try:
            part.touch(0o600, exist_ok=False)
            part.write_bytes(_digest(key, code) + code)
            part.replace(home / f"{key}.code")
        finally:
            part.unlink(missing_ok=True)
        _trim(home)


def _trim(home: Path) -> None:
    files = [(path.stat(), path) for path in home.glob("*.code")]
    kept_bytes = 0
    for count, (status, path) in enumerate(sorted(files, key=lambda file: -file[0].st_mtime_ns)):
        kept_bytes += status.st_size
        if kept_bytes > _MOST_BYTES or count >= _MOST_FILES:
            path.unlink(missing_ok=True)
