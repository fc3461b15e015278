"""Bytes to a `Bank`, in whichever format they are."""

from formats.diagnostics import refusal
from formats.foreign import unsupported_bank
from formats.soundbank import soundfont
from formats.soundbank.chunks import Chunks, Unsound, length_of
from formats.soundbank.model import Bank
from formats.source import Source

__all__ = ["length_of", "read", "read_source"]


def read(data: bytes, path: str | None, *, base_offset: int = 0) -> Bank:
    """A bank that lies inside another file, from `base_offset` on."""
    return read_source(Source(data, path), base_offset=base_offset)


def read_source(source: Source, *, base_offset: int = 0) -> Bank:
    """Reads the headers, and leaves the sound for `Bank.waveforms`. Raises TuneError."""
    try:
        if cause := unsupported_bank(source.data, source.suffix):
            raise Unsound(cause, 0, "unsupported")
        with source.open() as file:
            if source.data[:4] == b"RIFF" and source.data[8:12] == b"DLS ":
                from formats.soundbank import dls

                return dls.read(Chunks(file), source)
            return soundfont.read(Chunks(file, is_draft=source.data.startswith(b"sfbk")), source)
    except Unsound as fault:
        offset = base_offset + fault.offset
        raise refusal(fault.code, fault.message, source.path, offset=offset) from None
