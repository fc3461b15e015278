"""A SASS piece as frozen dataclasses. Equality ignores `file` and `line`."""

from dataclasses import KW_ONLY, dataclass, field


@dataclass(frozen=True, slots=True)
class Command:
    """`name` is the long form, or a note such as "as4"; it is empty on a line with no code.

    Operands stay as written, because what a number means depends on the target.
    """

    name: str = ""
    operands: tuple[str, ...] = ()
    comment: str = ""
    line: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class MacroChannel:
    header: tuple[Command, ...]
    body: tuple[Command, ...]


@dataclass(frozen=True, slots=True)
class Definition:
    """`above` holds the comments and blank lines before its label. `file` counts from 0."""

    name: str
    priority: str | None
    _: KW_ONLY
    above: tuple[str, ...] = ()
    file: int = field(default=0, compare=False, repr=False)
    line: int | None = field(default=None, compare=False, repr=False)
    end_line: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Macro(Definition):
    """An instrument, or with a priority a sound effect."""

    channels: tuple[MacroChannel, ...]


@dataclass(frozen=True, slots=True)
class Block(Definition):
    """A sub block, or with a priority the main block of a track."""

    body: tuple[Command, ...]


@dataclass(frozen=True, slots=True)
class Document:
    """The definitions of all the files in order, and the comments after the last of them."""

    definitions: tuple[Macro | Block, ...]
    below: tuple[str, ...] = ()
