"""The errors that are not about a tune's text, and the message for a missing extra."""

import sys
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
        if system := _system_without_wheel(package):
            message = (
                f"{purpose} needs {package}, which has no wheel for {system}, so the {extra} extra"
                f" leaves it out: to build it from source, run pip install {package}"
            )
        raise MissingExtraError(message) from None


def _system_without_wheel(package: str) -> str | None:
    """This system's name, if the markers in pyproject.toml leave the package out on it."""
    import platform

    match package, sys.platform, platform.machine():
        case "soxr", "win32", "ARM64":
            return "Windows on Arm"
        case "llvmlite", "win32", "ARM64" if sys.version_info < (3, 12):
            return "Windows on Arm before Python 3.12"
        case "llvmlite", "darwin", "x86_64" if sys.version_info >= (3, 14):
            return "Intel Macs after Python 3.13"
    return None
