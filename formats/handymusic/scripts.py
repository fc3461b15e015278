"""A song's text in hmcc's layout: a file of instruments, and beside it one for each channel."""

from collections.abc import Sequence
from pathlib import Path

from formats.handymusic.layout import CHANNELS
from formats.sass import model, writer

# hmcc reads a line into 256 bytes, which must also hold a CR, an LF and a zero.
_LINE_BYTES = 253


def track_paths(path: Path) -> list[Path]:
    """For each channel, the name of its file beside the instruments': song-track1.sass and on."""
    return [path.with_name(f"{path.stem}-track{n}{path.suffix}") for n in range(1, CHANNELS + 1)]


def script(document: model.Document, title: str) -> bytes:
    """One file. Comments are cut to the length of hmcc's lines.

    An empty document has `title` as a comment, so that its file is not taken for a lost one.
    """
    lines = writer.dumps(document).splitlines() or [f"; {title}"]
    return b"".join(_fitted(line) + b"\n" for line in lines)


def _fitted(line: str) -> bytes:
    code, mark, comment = (part.encode("utf-8", "replace") for part in line.partition(";"))
    kept = (mark + comment)[: max(0, _LINE_BYTES - len(code))]
    return code + kept.decode("utf-8", "ignore").encode()


def song_scripts(instruments: model.Document, tracks: Sequence[model.Document]) -> list[bytes]:
    """In the order of hmcc's command line. An empty track keeps its channel free."""
    return [script(instruments, "No instruments"), *(script(t, "No track") for t in tracks)]
