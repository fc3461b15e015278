"""Lays out the text files of a piece evenly, and makes sure that they still say the same."""

from typing import Protocol, runtime_checkable

from chiptune.engines.base import Engine
from chiptune.engines.saol.worker import with_deep_stack
from chiptune.errors import OptionError
from chiptune.loading import load_engine
from chiptune.options import LoadOptions
from formats.source import Source


@runtime_checkable
class Tidyable(Protocol):
    def tidied(self) -> list[tuple[Source, list[str]]]:
        """Each text file of the piece, with its lines laid out evenly."""


def safely_tidied(engine: Engine, options: LoadOptions) -> list[tuple[Source, list[str]]]:
    """Each text file and its new lines. Raises OptionError if the piece must be left alone."""
    tidied = engine.tidied() if isinstance(engine, Tidyable) else []
    if not tidied:
        raise OptionError(f"--tidy does not work with the {engine.format} format")
    new_data = {source.path: source.with_lines(lines) for source, lines in tidied}
    sources = [Source(new_data.get(old.path, old.data), old.path) for old in engine.sources]
    # The result replaces the author's text, so it is read again first.
    document = load_engine(sources, options).document
    if with_deep_stack(lambda: document != engine.document):
        raise OptionError("tidying would change what the file says, so it is left alone")
    return tidied
