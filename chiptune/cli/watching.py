"""Notices when files are saved."""

from collections.abc import Sequence
from pathlib import Path

_Stamp = tuple[int, int, int, int] | None


class Watcher:
    """Looks the names up afresh each time, so it also sees a save that renames a new file in."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self._loaded = self._last_seen = self._stamps()

    def follow(self, paths: Sequence[str]) -> None:
        """Watch these instead. A file that was saved while it was being loaded still counts."""
        known = dict(zip(self._paths, self._loaded, strict=True))
        self._paths = paths
        self._last_seen = self._stamps()
        self._loaded = list(map(known.get, paths, self._last_seen))

    def follow_too(self, paths: Sequence[str]) -> None:
        self.follow([*dict.fromkeys([*self._paths, *paths])])

    def saved(self) -> bool:
        """True once for each save, when two looks in a row agree that the writing is over."""
        stamps, before = self._stamps(), self._last_seen
        self._last_seen = stamps
        # A file that is gone may be in the middle of a save, or no longer part of the piece.
        is_new = any(now and now != old for now, old in zip(stamps, self._loaded, strict=True))
        if not is_new or stamps != before:
            return False
        self._loaded = stamps
        return True

    def _stamps(self) -> list[_Stamp]:
        stamps: list[_Stamp] = []
        for path in self._paths:
            try:
                found = Path(path).stat()
                stamps.append((found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))
            except OSError:
                stamps.append(None)
        return stamps
