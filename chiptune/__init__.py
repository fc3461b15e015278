"""Play, render and export music written as text.

    tune = chiptune.load("tune.ct")   # or loads(text), or from_document(document)
    audio = tune.render()             # float32 samples; stream() yields them in blocks
    tune.export("tune.wav")
    tune.play()                       # play(wait=False) returns a Player
    chiptune.preset("coin").play()    # a ready-made sound effect
    chiptune.check("tune.ct")         # every finding, with its range and fixes

`chiptune.ct` has the dataclasses of a document, and `dumps` writes them as text. Times are
seconds and volumes are linear factors. Every error of ours is a `ChiptuneError`. The names in
`__all__` are the public API; all else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chiptune import ct
    from chiptune.checking import check
    from chiptune.engines.base import Note
    from chiptune.engines.form import Marker
    from chiptune.errors import PlaybackError
    from chiptune.loading import dumps, from_document, load, loads, preset
    from chiptune.playback.mixer import Event, Group, Mixer
    from chiptune.playback.player import Player
    from chiptune.tune import Tune
    from formats.diagnostics import ChiptuneError, Diagnostic, Edit, Fix, TuneError, TuneWarning

__version__ = "0.1.0"
__all__ = [
    "ChiptuneError",
    "Diagnostic",
    "Edit",
    "Event",
    "Fix",
    "Group",
    "Marker",
    "Mixer",
    "Note",
    "PlaybackError",
    "Player",
    "Tune",
    "TuneError",
    "TuneWarning",
    "check",
    "ct",
    "dumps",
    "from_document",
    "load",
    "loads",
    "preset",
]

# Each name is imported on first use, so the command line can set numpy up before it loads.
_HOMES = {
    "chiptune.checking": ("check",),
    "chiptune.engines.base": ("Note",),
    "chiptune.engines.form": ("Marker",),
    "chiptune.errors": ("PlaybackError",),
    "chiptune.loading": ("dumps", "from_document", "load", "loads", "preset"),
    "chiptune.playback.mixer": ("Event", "Group", "Mixer"),
    "chiptune.playback.player": ("Player",),
    "chiptune.tune": ("Tune",),
    "formats.diagnostics": (
        "ChiptuneError",
        "Diagnostic",
        "Edit",
        "Fix",
        "TuneError",
        "TuneWarning",
    ),
}


def __getattr__(name: str) -> object:
    if name in __all__:
        import_module("chiptune.shadowing").refuse_shadowing()
    if name == "ct":
        return import_module("chiptune.ct")
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(module), name))
    raise AttributeError(f"module 'chiptune' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
