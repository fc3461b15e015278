"""Explains the failure when a module of the user's hides one of our two other packages."""

import sys
from importlib.util import find_spec
from pathlib import Path


def refuse_shadowing() -> None:
    for name in ("formats", "instruments_lib"):
        ours = Path(__file__).parent.with_name(name) / "__init__.py"
        theirs = _origin(name)
        # In a frozen or zipped program there are no files to compare.
        if theirs and ours.is_file() and theirs.is_file() and not theirs.samefile(ours):
            shown = theirs.parent if theirs.stem == "__init__" else theirs
            message = f"{shown} hides ctplay's own package {name!r}: rename it, and its imports"
            raise ImportError(message, name=name, path=str(shown))


def _origin(name: str) -> Path | None:
    """Found without running it."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = (spec := find_spec(name)) and spec.origin
    return Path(origin) if origin else None
