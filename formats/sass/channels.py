"""Which channel each track of a piece plays on."""

from formats.sass import model
from formats.sass.targets import Target


def main_blocks(document: model.Document, target: Target) -> list[model.Block | None]:
    """For each channel up to the last with a track: its main block, or None if it has no track.

    hmcc gives each track file a channel, even one with no main block. That is followed as long
    as all the tracks still find a channel.
    """
    blocks = [block for block in document.definitions if isinstance(block, model.Block)]
    mains = [block for block in blocks if block.priority is not None]
    if not mains or not target.dialect.files_take_channels:
        return [*mains]
    with_blocks = {block.file for block in blocks}
    with_macros = {macro.file for macro in document.definitions if isinstance(macro, model.Macro)}
    channels: list[model.Block | None] = []
    for file in range(mains[-1].file + 1):
        # An empty first file is the instruments' file of a song that has none.
        is_track_file = file not in with_macros and (file > 0 or file in with_blocks)
        own: list[model.Block | None] = [main for main in mains if main.file == file]
        channels += own or ([None] if is_track_file else [])
    return channels if len(channels) <= target.channels else [*mains]
