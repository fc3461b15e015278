"""Finds the chunks of a bank. Any length that does not add up makes it structurally unsound."""

import os
from collections.abc import Iterator
from typing import BinaryIO, Literal

from formats import limits
from formats.diagnostics import Fault, quote


class Unsound(Fault):
    def __init__(self, message: str, offset: int, code: str = "bad-bank") -> None:
        super().__init__(code, message)
        self.offset = offset


def length_of(head: bytes) -> int:
    """The bytes that a bank takes, from its first twelve."""
    if head[:4] == b"RIFF" and head[8:12] in (b"sfbk", b"DLS "):
        return 8 + int.from_bytes(head[4:8], "little")
    if head[:4] == b"sfbk":
        return 8 + int.from_bytes(head[4:8], "big")
    raise Unsound("this is no sample bank: it is neither a SoundFont nor DLS", 0)


class Chunks:
    """SoundFont and DLS are RIFF. The draft has SoundFont's chunks big-endian, with no LIST."""

    def __init__(
        self, file: BinaryIO, *, is_draft: bool = False, chunks_left: int = limits.BANK_CHUNKS
    ) -> None:
        self._file, self.is_draft = file, is_draft
        self._order: Literal["big", "little"] = "big" if is_draft else "little"
        self.chunks_left = chunks_left

    def whole(self) -> range:
        """What the outermost chunk holds."""
        head = self.read(range(12))
        length, size = length_of(head), self._file.seek(0, os.SEEK_END)
        # Some telephones' banks count the header in their length.
        if head[8:] == b"DLS " and length == size + 8:
            length = size
        if length > size:
            message = f"the bank is cut short: it should have {length:,} bytes, and has {size:,}"
            raise Unsound(message, size)
        return range(8 if self.is_draft else 12, length)

    def read(self, span: range) -> bytes:
        self._file.seek(span.start)
        return self._file.read(len(span))

    def inside(self, span: range) -> Iterator[tuple[bytes, range]]:
        """The name and the body of each chunk. A LIST goes by the name of its type."""
        at, is_after_odd = span.start, False
        while at + 8 <= span.stop:
            self._file.seek(at)
            head = self._file.read(12)
            # Some editors leave out the byte that pads an odd chunk, and some do not clear it.
            if is_after_odd and not self._starts_chunk(head, span.stop - at):
                at, is_after_odd = at + 1, False
                continue
            name, size = head[:4], int.from_bytes(head[4:8], self._order)
            if name == b"crs1":
                # Crystal's DLS banks state the wrong size for this chunk of their own.
                size = 28
            if (stop := at + 8 + size) > span.stop:
                # Some games' banks end a list with eight bytes that are no chunk.
                if at + 8 == span.stop:
                    return
                chunk = quote(name.decode("latin-1"))
                raise Unsound(f"the chunk {chunk} runs past the end of what holds it", at)
            self.chunks_left -= 1
            if self.chunks_left < 0:
                message = f"the bank has more than the limit of {limits.BANK_CHUNKS:,} chunks"
                raise Unsound(message, at, "limit")
            if name == b"LIST" and size >= 4:
                yield head[8:], range(at + 12, stop)
            else:
                yield name, range(at + 8, stop)
            at, is_after_odd = stop, size % 2 == 1

    def _starts_chunk(self, head: bytes, room_bytes: int) -> bool:
        return head[:1] != b"\0" and 8 + int.from_bytes(head[4:8], self._order) <= room_bytes

    def by_name(self, span: range) -> dict[bytes, range]:
        """The first chunk of each name."""
        found: dict[bytes, range] = {}
        for name, body in self.inside(span):
            found.setdefault(name, body)
        return found
