"""FLAC, Ogg Vorbis and MP3, through soundfile."""

import os
import struct
from collections.abc import Iterator
from functools import cache
from typing import IO, Any, NamedTuple

from chiptune.errors import OptionError, import_extra
from chiptune.output import pcm
from chiptune.synth.arrays import Audio

# libsndfile's Vorbis encoder puts a whole write on the stack.
_FRAMES_PER_WRITE = 8192
_HEADER_BYTES = 2**16


class Codec(NamedTuple):
    name: str
    container: str
    subtypes: dict[int | None, str]  # by bits
    most_channels: int
    rates: range | tuple[int, ...]
    has_tags: bool


_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
CODECS = {
    ".flac": Codec(
        "FLAC", "FLAC", {None: "PCM_16", 16: "PCM_16", 24: "PCM_24"}, 8, range(1, 655_351), True
    ),
    ".ogg": Codec("Ogg Vorbis", "OGG", {None: "VORBIS"}, 255, range(1, 200_001), True),
    ".mp3": Codec("MP3", "MP3", {None: "MPEG_LAYER_III"}, 2, _MP3_RATES, False),
}


def check(codec: Codec, *, rate: int, channels: int, bits: int | None, frames: int) -> None:
    """Refuse what the type cannot hold, before any work is done."""
    _soundfile(codec)
    if bits not in codec.subtypes:
        allowed = " or ".join(str(choice) for choice in codec.subtypes if choice)
        takes = f"holds {allowed} bits, not {bits}" if allowed else "has no choice of bits"
        raise OptionError(f"{codec.name} {takes}")
    if channels > codec.most_channels:
        raise OptionError(
            f"{codec.name} holds at most {codec.most_channels} channels, not {channels}"
        )
    if rate not in codec.rates:
        listed = ", ".join(map(str, codec.rates)) if isinstance(codec.rates, tuple) else ""
        allowed = listed or f"up to {codec.rates[-1]}"
        raise OptionError(f"{codec.name} cannot hold {rate} Hz; it takes {allowed}")
    # FLAC's frames give a rate above 16 bits in tens of hertz.
    if codec.container == "FLAC" and rate > 0xFFFF and rate % 10:
        raise OptionError(f"FLAC cannot hold {rate} Hz; above 65535 it takes multiples of 10")
    if not frames:
        raise OptionError(f"there is no sound to write, and {codec.name} cannot be empty")


def write(
    file: IO[bytes],
    blocks: Iterator[Audio],
    codec: Codec,
    *,
    rate: int,
    channels: int,
    bits: int | None,
    loop: range | None,
    mp3_kbps: int | None = None,
) -> None:
    if not file.seekable() or not file.readable():
        raise OptionError(f"{codec.name} needs a real file; only WAV can go to a pipe")
    soundfile = _soundfile(codec)
    tags = _loop_tags(loop) if loop and codec.has_tags else {}
    convert: Any = pcm.to_int24 if bits == 24 else pcm.to_int16
    settings = {"format": codec.container, "subtype": codec.subtypes[bits], "closefd": False}
    if mp3_kbps:
        settings |= {"bitrate_mode": "CONSTANT", "compression_level": _mp3_level(mp3_kbps, rate)}
    try:
        with soundfile.SoundFile(file.fileno(), "w", rate, channels, **settings) as sound:
            for key, tag in tags.items():
                setattr(sound, key, _placeholder(key, tag))
            for block in blocks:
                samples = convert(block) if codec.container == "FLAC" else block.clip(-1, 1)
                for first in range(0, len(samples), _FRAMES_PER_WRITE):
                    sound.write(samples[first : first + _FRAMES_PER_WRITE])
    except soundfile.SoundFileError as error:
        _raise_if_full(file)
        raise OSError(0, f"the {codec.name} encoder failed: {error}") from None
    _raise_if_full(file)
    if tags:
        _fill_placeholders(file, tags)


def _mp3_level(kbps: int, rate: int) -> float:
    """libsndfile takes a bit rate as its place between the highest and lowest that MPEG allows."""
    highest, lowest = (320, 32) if rate >= 32000 else (160, 8) if rate >= 16000 else (64, 8)
    return max(0, (highest - kbps) / (highest - lowest))


def _raise_if_full(file: IO[bytes]) -> None:
    """libsndfile says nothing of a write that fails as it closes. One more byte fails likewise."""
    size = os.lseek(file.fileno(), 0, os.SEEK_END)
    os.write(file.fileno(), b"\0")
    os.ftruncate(file.fileno(), size)


def _soundfile(codec: Codec) -> Any:
    return import_extra("soundfile", extra="formats", purpose=f"writing {codec.name}")


def _loop_tags(loop: range) -> dict[str, str]:
    """soundfile drops tags that it does not know, so ours borrow the room of two that it does."""
    return {"genre": f"LOOPSTART={loop.start}", "album": f"LOOPLENGTH={len(loop)}"}


def _placeholder(key: str, tag: str) -> str:
    return "~" * (len(tag) - len(key) - 1)


def _fill_placeholders(file: IO[bytes], tags: dict[str, str]) -> None:
    """The tags are exactly as long as their placeholders, so nothing else in the file moves."""
    file.seek(0)
    head = bytearray(file.read(_HEADER_BYTES))
    for key, tag in tags.items():
        at = head.lower().index(f"{key}={_placeholder(key, tag)}".encode())
        head[at : at + len(tag)] = tag.encode()
        if head.startswith(b"OggS"):
            _update_checksum(head, at)
    file.seek(0)
    file.write(head)


def _update_checksum(ogg: bytearray, changed_at: int) -> None:
    start = end = 0
    while end <= changed_at:
        start, table = end, end + 27
        end = table + ogg[table - 1] + sum(ogg[table : table + ogg[table - 1]])
    struct.pack_into("<I", ogg, start + 22, 0)
    checksum, steps = 0, _checksum_steps()
    for byte in ogg[start:end]:
        checksum = (checksum << 8 & 0xFFFFFFFF) ^ steps[checksum >> 24 ^ byte]
    struct.pack_into("<I", ogg, start + 22, checksum)


@cache
def _checksum_steps() -> list[int]:
    """Ogg's CRC runs from the top bit down, so zlib's will not do."""
    steps = []
    for byte in range(256):
        value = byte << 24
        for _ in range(8):
            value = value << 1 ^ (0x104C11DB7 if value >> 31 else 0)
        steps.append(value)
    return steps
