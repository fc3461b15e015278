"""The errors that are not about a tune's text, and the message for a missing extra."""

from importlib import import_module
from typing import Any

from formats.diagnostics import ChiptuneError


class PlaybackError(ChiptuneError):
    """There is no sound device, or it failed, or the back end cannot do what was asked."""


class OptionError(ChiptuneError, ValueError):
    """An option has a value that cannot work."""


class MissingExtraError(ChiptuneError, ImportError):
    """An optional package is not installed."""


def import_extra(module: str, *, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    # A package whose shared library is missing raises OSError.
    except (ImportError, OSError):
        package = module.partition(".")[0]
        command = f'pip install ".[{extra}]"'
        message = f"{purpose} needs {package}: run {command} in a checkout of ctplay"
        raise MissingExtraError(message) from None
