"""The compiled files of HandyMusic, Osman Celimli's sound driver for the Atari Lynx.

A song is a `.mus` and a set of effects a `.sfx`. Their text is SASS, which `formats.sass` reads.
`layout` states the bytes, and `emitter` writes them as the compiler hmcc does. `reader`
reads them, `decompiler` turns that into text, and `piece` plays the text.
"""

from formats.source import Source


def claims(source: Source) -> bool:
    """Whether it is a compiled file. Most tunes are ruled out with nothing more imported."""
    if source.suffix not in (".mus", ".sfx") and b"\0" not in source.data[: 2**16]:
        return False
    from formats.handymusic import recognition

    return recognition.claims(source)
