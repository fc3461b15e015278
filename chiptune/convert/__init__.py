"""From any tune's `Sketch` to a file in another language: one module for each target."""

from importlib import import_module
from typing import NamedTuple

from chiptune.engines.base import Sketch


class Settings(NamedTuple):
    """Ways to trade faithfulness for a smaller file."""

    step_ms: float | None = None
    max_voices: int | None = None


class Converted(NamedTuple):
    """`report` has a line for each kind of thing that moved or was left out."""

    data: bytes
    report: list[str]


class Target(NamedTuple):
    module: str
    settings: tuple[str, ...]
    is_text: bool


TARGETS = {
    ".ct": Target("to_ct", ("step_ms", "max_voices"), is_text=True),
    ".sass": Target("to_sass", ("max_voices",), is_text=True),
    ".mid": Target("to_midi", (), is_text=False),
    ".midi": Target("to_midi", (), is_text=False),
}


def convert(sketch: Sketch, file_type: str, settings: Settings) -> Converted:
    module = import_module(f"{__name__}.{TARGETS[file_type].module}")
    converted: Converted = module.convert(sketch, settings)
    return converted
