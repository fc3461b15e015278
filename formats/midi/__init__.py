"""Standard MIDI Files, as the MIDI Manufacturers Association defines them.

`reader` and `events` turn a file into a `model.Song`. `arrangement` plays its messages into
`channels`, to find what each sounds and when, in seconds.
"""

from formats.source import Source

_SUFFIXES = (".mid", ".midi", ".rmi", ".kar", ".smf")


def claims(source: Source) -> bool:
    data = source.data
    is_wrapped = (data[:4], data[8:12]) == (b"RIFF", b"RMID")
    return data[:5] == b"MThd\0" or is_wrapped or source.suffix in _SUFFIXES
