"""What a package, which keeps a whole piece, takes from the engines that have it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from chiptune.errors import OptionError

if TYPE_CHECKING:
    from chiptune.engines.saol.program import Program
    from formats.bitstream.model import Stream
    from formats.midi.reader import MidiFile
    from formats.saol.model import Document
    from formats.soundbank.model import Bank


@runtime_checkable
class HasOrchestra(Protocol):
    program: "Program"
    document: "Document"


@runtime_checkable
class HasStream(Protocol):
    """It was loaded from a bitstream."""

    stream: "Stream"


@runtime_checkable
class HasMidiFiles(Protocol):
    midi_files: Sequence["MidiFile"]


@runtime_checkable
class HasBanks(Protocol):
    banks: Sequence["Bank"]


@runtime_checkable
class CanBeDerived(Protocol):
    # False for a section, or at another tempo or pitch, which its files know nothing of.
    is_as_written: bool


def refuse_derived(engine: object, file_type: str) -> None:
    if isinstance(engine, CanBeDerived) and not engine.is_as_written:
        raise OptionError(
            f"a {file_type} file holds a whole piece as written, not a section or another tempo or"
            " pitch; export this as .mid, or as .wav for its sound"
        )
