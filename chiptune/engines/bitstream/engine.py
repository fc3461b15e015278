"""Chooses a stream's profile. Each engine is imported only if the stream needs it."""

from collections.abc import Sequence

from chiptune.engines.base import Engine
from chiptune.engines.saol.worker import with_deep_stack
from chiptune.options import LoadOptions
from formats.bitstream import model
from formats.bitstream.reader import read
from formats.source import Source


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    stream = read(sources[0].data, sources[0].path)
    if any(chunk.tokens for chunk in stream.of_type(model.Orchestra)):
        from chiptune.engines.bitstream.orchestra import load_orchestra

        return with_deep_stack(lambda: load_orchestra(stream, sources))
    from chiptune.engines.bitstream.song import load_song

    return load_song(stream, sources)
