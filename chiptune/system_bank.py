"""Finds the General MIDI bank that the system has."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from formats.diagnostics import ChiptuneError

_MACOS_BANK = "/System/Library/Components/CoreAudio.component/Contents/Resources/gs_instruments.dls"
# The system's own choice comes first: Debian's alternatives, then Fedora's and Arch's link.
_DEFAULTS = (
    "sounds/sf2/default-GM.sf2",
    "sounds/sf3/default-GM.sf3",
    "soundfonts/default.sf2",
    "soundfonts/default.sf3",
)
_FOLDERS = ("soundfonts", "sounds/sf2", "sounds/sf3")
_WELL_KNOWN = (
    "FluidR3_GM.sf2",
    "GeneralUser-GS.sf2",
    "MuseScore_General.sf3",
    "FluidR3Mono_GM.sf3",
    "TimGM6mb.sf2",
    "freepats-general-midi.sf2",
)


def find() -> str:
    """The bank's path. Raises ChiptuneError, which says how to get one, if there is none."""
    for path in _candidates():
        if os.access(path, os.R_OK) and path.is_file():
            return str(path)
    advice = "download a General MIDI SoundFont and give it --with the song"
    if sys.platform == "linux":
        advice = (
            "install timgm6mb-soundfont (Debian, Ubuntu), fluid-soundfont-gm (Fedora)"
            f" or soundfont-fluid (Arch), or {advice}"
        )
    raise ChiptuneError(f"this system has no General MIDI bank: {advice}")


def _candidates() -> Iterator[Path]:
    if sys.platform == "win32":
        windows = Path(os.environ.get("SYSTEMROOT") or "C:/Windows")
        yield from (windows / folder / "drivers" / "gm.dls" for folder in ("System32", "SysWOW64"))
    elif sys.platform == "darwin":
        yield Path(_MACOS_BANK)
    folders = _data_folders()
    yield from (folder / name for folder in folders for name in _DEFAULTS)
    for name in _WELL_KNOWN:
        yield from (folder / inner / name for folder in folders for inner in _FOLDERS)


def _data_folders() -> list[Path]:
    """The user's and then the system's. XDG's specification has relative paths ignored."""
    own = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")  # noqa: PTH111
    shared = os.environ.get("XDG_DATA_DIRS") or os.pathsep.join(("/usr/local/share", "/usr/share"))
    return [path for path in map(Path, (own, *shared.split(os.pathsep))) if path.is_absolute()]
