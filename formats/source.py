"""A file as it was saved: its bytes, and its lines whatever the encoding and line ends."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from formats import limits
from formats.diagnostics import quote, refusal
from formats.foreign import foreign_binary, foreign_text, is_bank, is_packed_bank

STDIN_NAME = "<stdin>"

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLED_BYTES = 4096
_PIECE_BYTES = 2**20
_INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"
# One character for one, so that columns stay true.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys(
        _INVISIBLE + "\t\v\f\x1c\x1d\x1e\x1f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000", " "
    )
    | dict.fromkeys(map(chr, range(0x2000, 0x200B)), " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | {"♯": "#", "♭": "b"}
)


def plain(text: str) -> str:
    """`text` with typographic blanks, dashes and accidentals as the ASCII that they stand for."""
    return text if text.isascii() and text.isprintable() else text.translate(_LOOK_ALIKES)


def decode_name(data: bytes) -> str:
    """A name from a binary file, which says nothing of its encoding."""
    return data.decode(name_encoding(data), "replace").strip("\0 ")


def name_encoding(data: bytes) -> str:
    return _unmarked_encoding(data.replace(b"\0", b" "))


def without_stray_bytes(line: str) -> str:
    """`line` with U+FFFD for each byte that did not decode, so that it can be saved as UTF-8."""
    return re.sub("[\ud800-\udfff]", "\ufffd", line)


def _stamp(file: BinaryIO) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


class Source:
    """One input file. `path` is for messages, and is None for text that came from a program."""

    # A sample bank may be huge, so `data` is only its start. This finds the rest, for `open`.
    _on_disk: tuple[Path, tuple[int, int]] | None = None

    def __init__(self, data: bytes, path: str | None = None) -> None:
        if len(data) > limits.FILE_BYTES:
            raise _too_large(path)
        self.data = data
        self.path = path

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Source":
        """The file at `path`, or standard input for "-"."""
        name = os.fsdecode(path)
        if path == "-":
            return cls(sys.stdin.buffer.read(limits.FILE_BYTES + 1), STDIN_NAME)
        if Path(name).is_dir():
            raise refusal("not-a-tune", "this is a folder; name the tunes inside it", name)
        with Path(name).open("rb") as file:
            head = file.peek()
            if (is_bank(head) or is_packed_bank(head)) and Path(name).is_file():
                source = cls(file.read(_SAMPLED_BYTES), name)
                source._on_disk = Path(name).resolve(), _stamp(file)
                return source
            if (size := os.fstat(file.fileno()).st_size) > limits.FILE_BYTES:
                raise _too_large(name)
            # Pipes and devices have no size, and may have no end.
            return cls(file.read(size or limits.FILE_BYTES + 1), name)

    @classmethod
    def of_text(cls, text: str, path: str | None = None) -> "Source":
        if len(text) > limits.FILE_BYTES:
            raise _too_large(path)
        return cls(text.encode("utf-8", "replace"), path)

    @classmethod
    def of_content(cls, content: str | bytes) -> "Source":
        """A buffer that could still change is copied."""
        if isinstance(content, str):
            return cls.of_text(content)
        return cls(content if isinstance(content, bytes) else bytes(memoryview(content)))

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """All the bytes as they were at `read`. Raises TuneError if those are no longer there."""
        if self._on_disk is None:
            yield io.BytesIO(self.data)
            return
        path, stamp = self._on_disk
        advice = "since it was loaded; load the tune again"
        try:
            with path.open("rb") as file:
                try:
                    yield file
                finally:
                    # Checked last, to catch a save that began during the reading as well.
                    if _stamp(file) != stamp:
                        message = f"{quote(path.name)} has changed {advice}"
                        raise refusal("bad-bank", message, self.path, offset=0) from None
        except OSError as error:
            message = f"{quote(path.name)} has become unreadable ({error.strerror}) {advice}"
            raise refusal("bad-bank", message, self.path, offset=0) from None

    @property
    def file(self) -> Path | None:
        """Where to look for the files beside it. Standard input has no such place."""
        return None if self.path is None or self.path == STDIN_NAME else Path(self.path)

    @property
    def suffix(self) -> str:
        return Path(self.path or "").suffix.lower()

    @property
    def mark(self) -> bytes:
        """The byte-order mark, if there is one."""
        return self._encoding[0]

    @property
    def encoding(self) -> str:
        return self._encoding[1]

    @cached_property
    def lines(self) -> list[str]:
        """The text without its line ends. Raises TuneError if this is no text, or too much."""
        if len(self.data) > _PIECE_BYTES:
            self._check_piece_by_piece()
        text = self.text()
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.split("\n")
        self._check_lines(lines, 0)
        # Blanks after the last line end are no line: trimming them would make it vanish.
        if not plain(lines[-1]).strip():
            lines.pop()
        return lines

    def _check_piece_by_piece(self) -> None:
        """A large file that is past a limit is refused before all of it is held as text."""
        mark, encoding = self._encoding
        data = io.BytesIO(self.data)
        data.seek(len(mark))
        with io.TextIOWrapper(data, encoding, "replace") as file:
            piece, unfinished, lines_above = file.read(_PIECE_BYTES), "", 0
            self._check_is_text(piece.rstrip("\0"))
            while piece:
                lines = (unfinished + piece.rstrip("\0")).split("\n")
                self._check_lines(lines, lines_above)
                lines_above += len(lines) - 1
                piece, unfinished = file.read(_PIECE_BYTES), lines[-1]

    def _check_lines(self, lines: Sequence[str], lines_above: int) -> None:
        if lines_above + len(lines) - (not lines[-1]) > limits.LINES:
            message = f"the file has more than the limit of {limits.LINES:,} lines"
            raise refusal("limit", message, self.path, limits.LINES + 1, 1)
        longest = limits.LINE_CHARACTERS
        if max(map(len, lines)) > longest:
            # A saved web page often has such a line, and what it is says more than its length.
            if not lines_above and (kind := foreign_text(lines)):
                raise refusal("not-a-tune", f"this is {kind}, not a tune", self.path, 1, 1)
            number = next(n for n, line in enumerate(lines, lines_above + 1) if line[longest:])
            message = f"the line is longer than the limit of {longest:,} characters"
            raise refusal("limit", message, self.path, number, longest + 1)

    def _check_is_text(self, text: str) -> None:
        if kind := foreign_binary(self.data, text):
            raise refusal("not-a-tune", f"this is {kind}, not a tune", self.path, 1, 1)

    def with_lines(self, lines: Sequence[str]) -> bytes:
        """The file with each line replaced, in its own encoding and with its own line ends."""
        ends = [*re.findall(r"\r\n|\r|\n", self.text()), ""]
        for index in range(1, len(lines)):
            # With mixed ends, a line that is now empty would join a CR and an LF into one end.
            if not lines[index] and (ends[index - 1], ends[index]) == ("\r", "\n"):
                ends[index] = "\r"
        return self.encoded("".join(line + end for line, end in zip(lines, ends, strict=False)))

    def encoded(self, text: str) -> bytes:
        """`text` in this file's encoding, after its byte-order mark if it has one."""
        mark, encoding = self._encoding
        return mark + text.encode(encoding, _error_handler(encoding))

    def text(self) -> str:
        """With its line ends as they are, and with no byte-order mark."""
        mark, encoding = self._encoding
        try:
            # Some editors and transfers pad a file with zeros.
            text = self.data[len(mark) :].decode(encoding, _error_handler(encoding)).rstrip("\0")
        except UnicodeDecodeError:
            message = f"the file starts as {encoding.upper()} text, but is cut short or damaged"
            raise refusal("not-a-tune", message, self.path, 1, 1) from None
        self._check_is_text(text)
        return text

    @cached_property
    def _encoding(self) -> tuple[bytes, str]:
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.data.startswith(mark):
                return mark, encoding
        return b"", _unmarked_encoding(self.data)


def _too_large(path: str | None) -> Exception:
    megabytes = limits.FILE_BYTES // 2**20
    return refusal("limit", f"the file is larger than the limit of {megabytes} MB", path)


def _error_handler(encoding: str) -> str:
    """The handler under which stray bytes survive decoding and encoding again."""
    return "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"


def _unmarked_encoding(data: bytes) -> str:
    """Keywords are ASCII, so a wrong guess among the 8-bit encodings only garbles comments."""
    if len(data) % 2 == 0 and (encoding := _unmarked_utf_16(data)):
        return encoding
    if data.isascii():
        return "utf-8"
    data = _telling_piece(data)
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
    if sound >= damaged:
        return "utf-8"
    return "cp932" if _is_shift_jis(data) else "cp1252"


def _unmarked_utf_16(data: bytes) -> str | None:
    """Words tell best: Japanese has few zero bytes, and a rule of ─ has them on the other side."""
    head = data[:_PIECE_BYTES]
    if b"\0" not in head:
        return None
    words = {}
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace").rstrip("\0")
        words[encoding] = 0 if "\0" in text else len(re.findall("[A-Za-z]{4}", text))
    if any(words.values()):
        return max(words, key=words.__getitem__)
    head = head[:_SAMPLED_BYTES].rstrip(b"\0")
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _telling_piece(data: bytes) -> bytes:
    """The first piece that is not all ASCII. In a large file it is enough to judge by."""
    starts = range(0, len(data), _PIECE_BYTES)
    start = next(at for at in starts if not data[at : at + _PIECE_BYTES].isascii())
    # Ending at a line end cuts no character in two.
    stop = data.find(b"\n", start + _PIECE_BYTES, start + 2 * _PIECE_BYTES)
    return data[start : stop if stop > 0 else start + 2 * _PIECE_BYTES]


def _is_shift_jis(data: bytes) -> bool:
    try:
        text = data.decode("cp932")
    except UnicodeDecodeError:
        return False
    # A Western dash before a bar is also a kanji, so ask for kana, or for kanji in a run.
    has_kana = re.search("[\u3041-\u30ff]", text)
    return bool(
        has_kana or (re.search("[\u4e00-\u9fff]{2}", text) and re.search(b"[\x80-\xff]{3}", data))
    )
