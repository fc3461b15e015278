"""Names for the files that people hand us by mistake."""

import re
from collections.abc import Sequence

_BANK = rb"RIFF....(sfbk|DLS )|sfbk....INFO"
_PACKED_BANKS = (
    (rb"(?=.{0,3}\0).{26}sfArk", "a bank packed by sfArk"),
    (rb"SFPK.{0,12}\0", "a bank packed by sfPack"),
    (rb"RIFF....sfpk", "a bank packed by SF2Pack"),
)
_ARCHIVES = (
    (rb"PK\x03\x04", "a ZIP archive or an office document"),
    (rb"7z\xbc\xaf", "a 7-Zip archive"),
    (rb"Rar!\x1a\x07", "a RAR archive"),
    (rb"\x1f\x8b\x08", "a gzip archive"),
    (rb"\xfd7zXZ\0", "an xz archive"),
    (rb"BZh[1-9]1AY&SY", "a bzip2 archive"),
)
_SIGNATURES = (
    (_BANK, "a sample bank (give it --with a MIDI song or an orchestra)"),
    (rb"(RIFF|RIFX|RF64)....WAVE", "a WAV audio file"),
    (rb"FORM....AIF", "an AIFF audio file"),
    (rb"fLaC", "a FLAC audio file"),
    (rb"OggS", "an Ogg audio file"),
    (rb"ID3[\x02-\x04]|\xff[\xfb\xf3]", "an MP3 audio file"),
    (rb"MThd\0", "a MIDI file"),
    *_PACKED_BANKS,
    *_ARCHIVES,
    (rb"%PDF-", "a PDF document"),
    (rb"\x89PNG", "a PNG picture"),
    (rb"\{\\rtf", "rich text (save it as plain text)"),
)
_SAMPLED_CHARACTERS = 4096
_SAMPLED_LINES = 200
_SAMPLED_SFZ_BYTES = 65_536


def is_bank(data: bytes) -> bool:
    return re.match(_BANK, data, re.DOTALL) is not None


def is_packed_bank(data: bytes) -> bool:
    return any(re.match(signature, data, re.DOTALL) for signature, _ in _PACKED_BANKS)


def unsupported_bank(data: bytes, suffix: str) -> str | None:
    """What a file that was given as a bank is and what to do, if it is a kind that is not read."""
    if is_bank(data):
        return None
    for signature, kind in (*_PACKED_BANKS, *_ARCHIVES):
        if re.match(signature, data, re.DOTALL):
            return f"this is {kind}; unpack it, and give the bank that is inside"
    if suffix == ".sfz" or re.search(
        rb"<(region|group|global|control)>", data[:_SAMPLED_SFZ_BYTES]
    ):
        return "this is an SFZ instrument, which is not supported; convert it to SoundFont 2"
    if data.startswith(b"GF1PATCH"):
        return "this is a Gravis Ultrasound patch, which is not supported; use a SoundFont or DLS"
    return None


def foreign_binary(data: bytes, text: str) -> str | None:
    """What the file is, if it is not plain text. `text` is its best decoding."""
    head = text[:_SAMPLED_CHARACTERS]
    controls = len(re.findall(r"[\0-\x08\x0e-\x19]", head))
    if controls or not head.isascii() or head.startswith(("%", "{")):
        for signature, kind in _SIGNATURES:
            if re.match(signature, data, re.DOTALL):
                return kind
    return "binary data" if controls > max(4, len(head) / 50) else None


def foreign_text(lines: Sequence[str]) -> str | None:
    """What the text is, if it is plainly something other than a tune."""
    head = [line.strip() for line in lines[:_SAMPLED_LINES] if line.strip()]
    if not head:
        return None if any(line.strip() for line in lines) else "an empty file"
    if head[0].lower().startswith(("<!doctype html", "<html", "<head")):
        return "a web page (on GitHub, save the Raw view instead)"
    # After a header, each line gives a base's number, its letter and four more numbers.
    bases = [line for line in head[1:4] if line[0].isdigit()]
    if bases and all(re.fullmatch(r"\d+\s+[A-Za-z](\s+\d+){4}", line) for line in bases):
        return "an RNA structure table (the other kind of .ct file)"
    return None
