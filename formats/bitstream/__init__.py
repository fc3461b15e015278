"""The MPEG-4 Structured Audio bitstream: a bare string of bits, not an ISO container.

`reader` and `writer` go between bytes and the dataclasses of `model`. `detokenise` and `tokenise`
go between those and the dataclasses of SAOL.
"""

import re

from formats.source import Source

_SUFFIXES = (".mp4", ".m4a", ".aac")
_TEXT_SUFFIXES = (".ct", ".sass", ".saol", ".sasl")
_NAMESAKES = (
    (rb"....ftypM4[ABP] ", "an ordinary M4A audio file"),
    (rb"....ftyp|\0...(moov|mdat|free|wide|styp)", "an ordinary MP4 video or audio container"),
    (rb"\xff[\xf0\xf1\xf8\xf9]|ADIF", "an AAC audio file"),
)
# How each kind of chunk begins, in hexadecimal, since its first four bits shift all the bytes.
_FIRST_CHUNK = (
    r"8....(01|06|0a|0b|0d|12|1f)"  # an orchestra, and the first word of a definition
    r"|a0.......4d546864"  # a MIDI file
    r"|c(52494646|7366626b)"  # a sample bank
    r"|(90|b0|d0)(?=(..){0,15}0[0-8])"  # a score, a sample or names, with a byte that no text has
)


def claims(source: Source) -> bool:
    """Also the files that share our extension, so that the reader can say what they are."""
    if source.suffix in _TEXT_SUFFIXES:
        return False
    head = bytes(source.data[:32])
    # Text could spell a signature too, but it starts with neither of these bytes.
    is_namesake = head[:1] in (b"\0", b"\xff") and namesake(head) is not None
    return source.suffix in _SUFFIXES or is_namesake or bool(re.match(_FIRST_CHUNK, head.hex()))


def namesake(head: bytes) -> str | None:
    """What the file is, if it is one of the other things that MPEG-4 defines."""
    if head.startswith(b"ID3") and len(head) >= 10:
        tag_bytes = sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))
        head = head[10 + tag_bytes :]
    return next((kind for start, kind in _NAMESAKES if re.match(start, head, re.DOTALL)), None)
