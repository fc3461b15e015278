"""Tunes as files in another language, with one module for each.

A target takes any `Transcription`. A package keeps a whole piece, so only some formats fit it.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from chiptune.engines.base import Engine
from chiptune.engines.transcription import Transcription
from chiptune.errors import OptionError
from formats.diagnostics import quote

if TYPE_CHECKING:
    from formats.handymusic.piece import CompiledPiece


@runtime_checkable
class HasText(Protocol):
    text_suffix: str

    def text(self) -> str:
        """The tune in its own language. Raises OptionError if that would play differently."""


@runtime_checkable
class HasUnwrittenOptions(Protocol):
    # Keywords of `load` that shape the sound, and that a file of its text would lose.
    unwritten_options: list[str]


@runtime_checkable
class Transcribable(Protocol):
    def transcription(self, loops: int) -> Transcription: ...


class Settings(NamedTuple):
    """Ways to trade faithfulness for a smaller file."""

    step_ms: float | None = None
    max_voices: int | None = None


class Converted(NamedTuple):
    """`report` has a line for each kind of thing that moved or was left out."""

    data: bytes
    report: list[str]


class Packed(NamedTuple):
    """The file that was asked for, and any that belong beside it. `report` is as in `Converted`."""

    files: dict[Path, bytes]
    report: list[str]


@runtime_checkable
class HasCompiledFiles(Protocol):
    def piece_and_text(self) -> tuple["CompiledPiece", str]:
        """The text is that of `HasText`, even if it is only the nearest that there is."""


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
PACKAGES = {
    ".mp4": Target("to_bitstream", (), is_text=False),
    ".saol": Target("to_saol", (), is_text=True),
}
# HandyMusic's song and effects, which `compiling` writes for a load address.
COMPILED_TYPES = (".mus", ".sfx")


def pack(engine: Engine, file_type: str, path: Path) -> Packed:
    packed: Packed = import_module(f"{__name__}.{PACKAGES[file_type].module}").pack(engine, path)
    return packed


def stray_file_error(stray: Path, path: Path) -> OptionError:
    """For a file that is already beside `path`, under a name that loading looks for."""
    return OptionError(
        f"{quote(stray.name)} is no part of this piece, but would be played with"
        f" {quote(path.name)}; move it, or choose another name"
    )


def own_text(engine: Engine) -> str:
    if not isinstance(engine, HasText):
        raise OptionError(f"the {engine.format} format is not text; export the tune as .ct instead")
    return engine.text()


def is_own_language(engine: Engine, file_type: str) -> bool:
    return isinstance(engine, HasText) and engine.text_suffix == file_type


def transcription_of(engine: Engine, loops: int) -> Transcription:
    if not isinstance(engine, Transcribable):
        raise OptionError(f"the {engine.format} format cannot be converted")
    return engine.transcription(loops)


def convert(transcription: Transcription, file_type: str, settings: Settings) -> Converted:
    module = import_module(f"{__name__}.{TARGETS[file_type].module}")
    converted: Converted = module.convert(transcription, settings)
    return converted
