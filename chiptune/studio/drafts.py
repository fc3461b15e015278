"""Text that is in no file of the piece, kept in the user's state folder so that none is lost.

Each page keeps its unsaved text under its own id, so that two pages never overwrite each other.
The side of a conflict that was not chosen is set aside, and stays.
"""

import hashlib
import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from chiptune.output.atomic import replacing
from formats.diagnostics import ChiptuneError


class Kept(NamedTuple):
    """`version` is that of the file when this text parted from it. `why` is for the user."""

    text: str
    version: str | None
    why: str
    time_s: float


def state_folder() -> Path:
    if (chosen := Path(os.environ.get("XDG_STATE_HOME", ""))).is_absolute():
        return chosen / "ctplay"
    try:
        home = Path.home()
    except RuntimeError:
        raise ChiptuneError("there is no home folder to keep drafts in") from None
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home / "AppData/Local", "ctplay/State")
    base = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
    return home / base / "ctplay"


class Drafts:
    """Those of the file at `path`, however that is spelled."""

    def __init__(self, path: str) -> None:
        real = os.path.normcase(Path(path).resolve())
        self._folder = state_folder() / "drafts" / _key(real)

    def keep(self, page: str, text: str, version: str | None) -> None:
        self._write(self._path_of(page), Kept(text, version, "Unsaved text", time.time()))

    def drop(self, page: str) -> None:
        self._path_of(page).unlink(missing_ok=True)

    def hand_over(self, page: str) -> Kept | None:
        """The newest unsaved text becomes this page's, and any other is set aside."""
        found = self._read("*.draft")
        for path, kept in found[1:]:
            path.replace(self._aside_path(kept.text))
        if not found:
            return None
        path, kept = found[0]
        path.replace(self._path_of(page))
        return kept

    def set_aside(self, text: str, why: str) -> None:
        self._write(self._aside_path(text), Kept(text, None, why, time.time()))

    def aside(self) -> dict[str, Kept]:
        """By id, the newest first."""
        return {path.stem: kept for path, kept in self._read("*.aside")}

    def _path_of(self, page: str) -> Path:
        return self._folder / f"{_key(page)}.draft"

    def _aside_path(self, text: str) -> Path:
        return self._folder / f"{_key(text)}.aside"

    def _write(self, path: Path, kept: Kept) -> None:
        self._folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        self._folder.mkdir(0o700, exist_ok=True)
        with replacing(str(path)) as file:
            file.write(json.dumps(kept._asdict()).encode())
        path.chmod(0o600)

    def _read(self, pattern: str) -> list[tuple[Path, Kept]]:
        found = []
        for path in self._folder.glob(pattern):
            # One that a crash has damaged is left where it is.
            with suppress(OSError, ValueError, TypeError):
                found.append((path, Kept(**json.loads(path.read_bytes()))))
        return sorted(found, key=lambda pair: -pair[1].time_s)


def _key(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:32]
