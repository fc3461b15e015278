"""The directory that every CoreTone file starts with, and the samples."""

import math
import struct
from typing import NamedTuple

from formats import limits
from formats.coretone import EFFECT, INSTRUMENTS, SAMPLE_RATE, SAMPLES, SONG
from formats.diagnostics import TuneError, counted, refusal
from formats.pitch import key_to_hz
from formats.source import Source

COUNT_OFFSET, _DIRECTORY_OFFSET = 4, 8
_ENTRIES = {
    SAMPLES: struct.Struct("<4I"),
    INSTRUMENTS: struct.Struct("<3I"),
    SONG: struct.Struct("<bI"),
    EFFECT: struct.Struct("<2I"),
}
# The engine's arithmetic doubles every pitch, so a note byte sounds as the key this much higher.
KEY_OF_BYTE_0 = 12
_NOTE_FREQUENCIES = [math.floor(key_to_hz(byte) * 2**16) for byte in range(128)]


class Entry(NamedTuple):
    offset: int
    fields: tuple[int, ...]


class Sample(NamedTuple):
    """Signed bytes at `offset` in their pack. `own_hz` is the pitch that they were recorded at."""

    offset: int
    length: int
    rate_hz: float
    own_hz: float
    # A step for each Hz, in 32.32.
    ratio: int = 0

    def step(self, key: int) -> int:
        """Sample bytes for each output frame, in 16.16, truncated where the engine truncates."""
        return _NOTE_FREQUENCIES[key - KEY_OF_BYTE_0] * self.ratio >> 32


def damage(source: Source, offset: int, message: str) -> TuneError:
    return refusal("bad-coretone", message, source.path, offset=offset)


def count(source: Source) -> int:
    return int.from_bytes(source.data[COUNT_OFFSET:_DIRECTORY_OFFSET], "little")


def directory(source: Source, most: int) -> list[Entry]:
    """The first entries, up to the `most` that the engine can use."""
    data, entry, entries = source.data, _ENTRIES[source.data[:4]], count(source)
    if len(data) < _DIRECTORY_OFFSET:
        raise damage(source, len(data), "the file ends inside its header")
    if _DIRECTORY_OFFSET + entries * entry.size > len(data):
        message = f"a directory of {entries:,} does not fit in the {counted(len(data), 'byte')}"
        raise damage(source, COUNT_OFFSET, f"{message} of the file")
    offsets = range(_DIRECTORY_OFFSET, len(data), entry.size)[: min(entries, most)]
    return [Entry(offset, entry.unpack_from(data, offset)) for offset in offsets]


def check_pointer(source: Source, entry: Entry, offset: int, what: str) -> None:
    if not _DIRECTORY_OFFSET <= offset < len(source.data):
        where = "past the end of the file" if offset >= len(source.data) else "in the header"
        raise damage(source, entry.offset, f"{what} is said to be at byte {offset:,}, {where}")


def samples(source: Source) -> list[Sample]:
    found = []
    for number, entry in enumerate(directory(source, limits.CORETONE_SAMPLES)):
        offset, length, rate, own = entry.fields
        if offset + length > len(source.data):
            span = f"{counted(length, 'byte')} from byte {offset:,}"
            raise damage(source, entry.offset, f"sample {number}, {span}, runs past the file's end")
        if length > limits.CORETONE_SAMPLE_BYTES:
            limit = f"the limit of {limits.CORETONE_SAMPLE_BYTES:,} bytes"
            message = f"sample {number} is longer than {limit}"
            raise refusal("limit", message, source.path, offset=entry.offset)
        ratio = math.floor(2 * rate / (SAMPLE_RATE * own) * 2**32) if own else 0
        found.append(Sample(offset, length, rate / 2**16, own / 2**16, ratio))
    if count(source) > len(found):
        message = f"the pack has more than the limit of {limits.CORETONE_SAMPLES} samples"
        raise refusal("limit", message, source.path, offset=COUNT_OFFSET)
    return found
