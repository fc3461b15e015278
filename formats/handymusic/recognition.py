"""Which files are compiled songs and effects. They have no signature, and share their names."""

import re

from formats import wav
from formats.diagnostics import TuneError
from formats.foreign import foreign_binary
from formats.handymusic import layout
from formats.source import Source

_NAMESAKES = (
    (rb"MUS\x1a", "a song for Doom or another game with the DMX sound library"),
    (rb"CMUS", "a CoreTone song"),
    (rb"CSFX", "a CoreTone effect"),
    (rb"ENIGMA |Finale\(", "a Finale score"),
    (rb"SONG.{4}[ -~]", "a song in Karl Morton's music format"),
    (rb"SCHl", "an Electronic Arts audio stream"),
    (rb"\x01\x00.{32}\xf0[\x01-\x10]", "an AdLib MIDI song"),
    (rb".{60}(SO31|SONG)|.{124}SO31", "a SoundFX module for the Amiga"),
)


def claims(source: Source) -> bool:
    """Also the binary files that share our extensions, so that the reader can say what they are."""
    if source.suffix in (".mus", ".sfx"):
        return bool(source.data) and not _is_text(source)
    if len(source.data) > layout.MEMORY_BYTES or b"\0" not in source.data:
        return False
    if has_song_header(source.data):
        return not _is_text(source)
    if source.suffix not in ("", ".bin") or wav.claims(source) or _is_text(source):
        return False
    from formats.handymusic.reader import fits_effects

    return fits_effects(source.data)


def is_song(source: Source) -> bool:
    """For a file that is claimed; if not, it holds effects."""
    return source.suffix == ".mus" or (source.suffix != ".sfx" and has_song_header(source.data))


def is_equates(source: Source) -> bool:
    return source.suffix == ".equ" or source.data.startswith(layout.EQUATES_OPENING.encode())


def _is_text(source: Source) -> bool:
    try:
        text = source.text()
    except TuneError:
        return False
    # Zeros at the end are dropped from a text, and most of a song's header may be zeros.
    return len(text) >= layout.SONG_HEADER_BYTES and not re.search(r"[\0-\x08\x0e-\x19]", text)


def has_song_header(data: bytes) -> bool:
    """Whether there are instruments and tracks, and each track starts inside the file."""
    if len(data) < layout.SONG_HEADER_BYTES:
        return False
    low_table, high_table = (layout.WORD.unpack(data, offset) for offset in (12, 14))
    stop = low_table - layout.SONG_HEADER_BYTES + len(data)
    starts = [data[4 + n] | data[8 + n] << 8 for n in range(layout.CHANNELS) if data[n]]
    has_table = 0 < high_table - low_table <= layout.MOST_MACROS
    return has_table and bool(starts) and all(high_table < start < stop for start in starts)


def namesake(data: bytes) -> str | None:
    """What the file is, if it is another kind that is named .mus or .sfx."""
    for signature, kind in _NAMESAKES:
        if re.match(signature, data, re.DOTALL):
            return kind
    if other := foreign_binary(data, "\0"):
        return other
    # After a load address come the lengths of three voices, and each voice ends with a halt.
    stop, halts = 8, []
    for at in (2, 4, 6):
        stop += int.from_bytes(data[at : at + 2], "little")
        halts.append(data[stop - 2 : stop])
    return "a Sidplayer song for the Commodore 64" if halts == [b"\x01\x4f"] * 3 else None
