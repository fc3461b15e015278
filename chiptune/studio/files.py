"""One text file of the piece: read with plain line ends, and saved in the form that it had."""

import hashlib
import os
import re
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

from chiptune.errors import OptionError
from chiptune.output.atomic import replacing
from formats.diagnostics import quote
from formats.source import Source, without_stray_bytes

_LINE_END = re.compile(r"\r\n|\r|\n")


class Saved(NamedTuple):
    """`version` stands for the bytes on the disk, and is None while there is no file."""

    text: str
    version: str | None


class UnfitTextError(OptionError):
    """The file's encoding has no code for a character of the text."""


class TextFile:
    """`first_text` stands in until the file exists."""

    def __init__(self, path: str, first_text: str = "") -> None:
        self.path = path
        self._last_seen = Source.of_text(first_text, path)

    def read(self) -> Saved:
        """A file that has been deleted keeps the text, and the encoding, that it last had."""
        try:
            source = Source.read(self.path)
        except FileNotFoundError:
            source, version = self._last_seen, None
        else:
            version = version_of(source.data)
        text = _LINE_END.sub("\n", source.text())
        self._last_seen = source
        return Saved(text, version)

    def write(self, text: str, *, as_utf8: bool = False) -> Saved:
        """In the form that `read` last found."""
        # A rename would replace it all the same.
        if Path(self.path).exists() and not os.access(self.path, os.W_OK):
            raise OptionError(f"{quote(Path(self.path).name)} is read-only")
        old = self._last_seen
        whole = _with_line_ends(text, old.text())
        data = without_stray_bytes(whole).encode() if as_utf8 else _encoded(whole, old)
        # What could not be opened again is not written.
        Source(data, self.path).text()
        with replacing(self.path) as file:
            file.write(data)
            file.flush()
            # The draft is dropped next, so this must be the copy that outlasts a power cut.
            os.fsync(file.fileno())
        self._last_seen = Source(data, self.path)
        return Saved(text, version_of(data))


def version_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _with_line_ends(text: str, old_text: str) -> str:
    """A line that was there keeps its own end, and a new one takes the commonest."""
    old_ends = _LINE_END.findall(old_text)
    counts = Counter(old_ends)
    *lines, last = _LINE_END.split(text)
    ends = [max(counts, key=counts.__getitem__, default="\n")] * len(lines)
    if len(counts) > 1:
        matcher = SequenceMatcher(None, _LINE_END.split(old_text)[:-1], lines)
        for _, old_start, old_stop, start, stop in matcher.get_opcodes():
            if old_stop - old_start == stop - start:
                ends[start:stop] = old_ends[old_start:old_stop]
        for index in range(1, len(lines)):
            # A CR and an LF with nothing between them would read as one end.
            if not lines[index] and (ends[index - 1], ends[index]) == ("\r", "\n"):
                ends[index] = "\r"
    return "".join(line + end for line, end in zip(lines, ends, strict=True)) + last


def _encoded(text: str, like: Source) -> bytes:
    if unfit := [character for character in set(text) if not _fits(character, like)]:
        at = min(map(text.index, unfit))
        line = len(_LINE_END.findall(text, 0, at)) + 1
        name, encoding = Path(like.path or "").name, like.encoding.upper()
        raise UnfitTextError(
            f"{name}:{line}: the file's encoding, {encoding}, cannot hold"
            f" {quote(text[at])} (U+{ord(text[at]):04X})"
        )
    return like.encoded(text)


def _fits(character: str, like: Source) -> bool:
    try:
        data = like.encoded(character).removeprefix(like.mark)
    except UnicodeEncodeError:
        return False
    # A surrogate stands for a stray byte. Shift JIS writes some characters as look-alikes.
    return "\ud800" <= character <= "\udfff" or data.decode(like.encoding) == character
