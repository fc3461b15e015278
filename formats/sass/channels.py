"""Which channel each track of a piece plays on."""

from dataclasses import replace
from itertools import count

from formats.sass import model
from formats.sass.targets import Target


def main_blocks(document: model.Document, target: Target) -> list[model.Block | None]:
    """For each channel up to the last with a track: its main block, or None if it has no track.

    hmcc gives each track file a channel, even one with no main block. That is followed as long
    as all the tracks still find a channel.
    """
    blocks = [block for block in document.definitions if isinstance(block, model.Block)]
    mains = [block for block in blocks if block.priority is not None]
    if not target.dialect.files_take_channels:
        return [*mains]
    with_macros = {macro.file for macro in document.definitions if isinstance(macro, model.Macro)}
    channels: list[model.Block | None] = []
    # A first file with no blocks is the instruments' file, even if it is empty.
    next_file = 0 if any(block.file == 0 for block in blocks) else 1
    for main in mains:
        channels += [None for file in range(next_file, main.file) if file not in with_macros]
        channels.append(main)
        next_file = max(next_file, main.file + 1)
    return channels if len(channels) <= target.channels else [*mains]


def for_one_file(document: model.Document, target: Target) -> model.Document:
    """The same piece, with a stopped track for each channel that only a file was holding."""
    taken = {definition.name.casefold() for definition in document.definitions}
    names = (name for number in count(1) if (name := f"NoTrack{number}").casefold() not in taken)
    definitions, waiting = [*document.definitions], 0
    for main in main_blocks(document, target):
        if main is None:
            waiting += 1
        elif waiting:
            at, body = definitions.index(main), (model.Command("end"),)
            definitions[at:at] = [model.Block(next(names), "0", body) for _ in range(waiting)]
            waiting = 0
    return replace(document, definitions=tuple(definitions))
