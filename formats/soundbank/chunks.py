"""Finds the chunks of a bank. Any length that does not add up makes it structurally unsound."""

import os
from collections.abc import Iterator
from typing import BinaryIO

from formats.diagnostics import Fault, quote

_LISTS = (b"INFO", b"sdta", b"pdta")
_KNOWN = {
    b"sdta": (b"smpl", b"sm24"),
    b"pdta": (b"phdr", b"pbag", b"pmod", b"pgen", b"inst", b"ibag", b"imod", b"igen", b"shdr"),
}
_MOST_CHUNKS = 1000


class Unsound(Fault):
    def __init__(self, message: str, offset: int, code: str = "bad-bank") -> None:
        super().__init__(code, message)
        self.offset = offset


def length_of(head: bytes) -> int:
    """The bytes that a bank takes, from its first twelve."""
    if (head[:4], head[8:12]) == (b"RIFF", b"sfbk"):
        return 8 + int.from_bytes(head[4:8], "little")
    if head[:4] == b"sfbk":
        return 8 + int.from_bytes(head[4:8], "big")
    raise Unsound("this is no sample bank: it starts with neither RIFF nor sfbk", 0)


class Chunks:
    """A SoundFont is RIFF. The draft's bitstream has the same chunks big-endian, with no LIST."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        head, size = self.read(range(12)), file.seek(0, os.SEEK_END)
        self.is_draft = head[:4] == b"sfbk"
        self.order = ">" if self.is_draft else "<"
        if (length := length_of(head)) > size:
            message = f"the bank is cut short: it should have {length:,} bytes, and has {size:,}"
            raise Unsound(message, size)
        self.size_bytes = length
        self._found: dict[bytes, range] = {}
        for name, body in self._inside(range(8 if self.is_draft else 12, length)):
            if name == b"LIST":
                name, body = self.read(range(body.start, body.start + 4)), body[4:]
            self._expect(name, _LISTS, body)
            for inner_name, inner_body in self._inside(body):
                self._expect(inner_name, _KNOWN.get(name, (inner_name,)), inner_body)
                self._found.setdefault(name + inner_name, inner_body)

    def read(self, span: range) -> bytes:
        self._file.seek(span.start)
        return self._file.read(len(span))

    def _expect(self, name: bytes, known: tuple[bytes, ...], body: range) -> None:
        if name not in known:
            raise Unsound(
                f"the bank has an unknown chunk, {quote(name.decode('latin-1'))}",
                max(0, body.start - 8),
            )

    def _inside(self, span: range) -> Iterator[tuple[bytes, range]]:
        at = span.start
        for _ in range(_MOST_CHUNKS):
            if at >= span.stop:
                return
            head = self.read(range(at, at + 8))
            name, size = head[:4], int.from_bytes(head[4:], "big" if self.is_draft else "little")
            if at + 8 + size > span.stop:
                raise Unsound(
                    f"the chunk {quote(name.decode('latin-1'))} runs past the end of what holds it",
                    at,
                )
            yield name, range(at + 8, at + 8 + size)
            at += 8 + size
            # Some editors leave out the byte that should pad an odd chunk.
            if size % 2 and self.read(range(at, at + 1)) == b"\0":
                at += 1
        raise Unsound(f"the bank has more than {_MOST_CHUNKS} chunks in one list", at)

    def optional(self, path: bytes) -> range:
        """`path` is a list's name and then a chunk's, as in b"INFOifil"."""
        return self._found.get(path, range(0))

    def required(self, path: bytes) -> range:
        if path not in self._found:
            raise Unsound(f"the bank has no {quote(path[4:].decode())} chunk", 0)
        return self._found[path]
