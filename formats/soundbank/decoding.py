"""The stored bytes of samples to floating-point waveforms."""

import io
import os
import threading
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from formats import limits
from formats.diagnostics import quote, refusal
from formats.soundbank.model import COMPRESSED, Sample, Waveform
from formats.source import Source

_MOST_THREADS = 4
_CONTAINERS = (b"OggS", b"fLaC")
# Floating-point sound may pass full scale, but not by so much that a mix could overflow.
_LOUDEST = 16
_Points = NDArray[np.float32]


def decode(
    samples: Mapping[int, Sample], source: Source, bank_bytes: int
) -> dict[int, Waveform | str]:
    compressed = sum(sample.encoding == COMPRESSED for sample in samples.values())
    soundfile = _soundfile() if compressed else None
    per_byte = limits.BANK_POINTS_PER_COMPRESSED_BYTE if compressed else 1
    with source.open() as file:
        decoder = _Decoder(file, source.path, limits.BANK_POINTS + per_byte * bank_bytes, soundfile)
        decoder.reserve(sum(map(_stored_points, samples.values())))
        threads = min(_MOST_THREADS, os.cpu_count() or 1, compressed)
        if threads < 2:
            return {index: decoder.waveform(sample) for index, sample in samples.items()}
        from concurrent.futures import ThreadPoolExecutor

        # The longest go first, so that the threads finish together.
        order = sorted(samples, key=lambda index: -len(samples[index].stored))
        with ThreadPoolExecutor(threads) as pool:
            found = pool.map(decoder.waveform, [samples[index] for index in order])
            return dict(sorted(zip(order, found, strict=True)))


def _soundfile() -> Any:
    try:
        import soundfile
    # It raises this when its shared library is missing.
    except OSError as error:
        raise ImportError(str(error), name="soundfile") from None
    return soundfile


def _point_bytes(encoding: str) -> int:
    return int(encoding[-1]) if encoding[-1].isdigit() else 1


def _stored_points(sample: Sample) -> int:
    """A compressed sample's bytes count as points, until its own header tells how many it has."""
    return len(sample.stored) // (_point_bytes(sample.encoding) * sample.channels)


class _Decoder:
    """Samples may overlap or expand, so a small bank could ask for any amount of memory."""

    def __init__(self, file: BinaryIO, path: str | None, most_points: int, soundfile: Any) -> None:
        self._file, self._path, self._soundfile = file, path, soundfile
        self._most_points, self._reserved_points = most_points, 0
        self._lock = threading.Lock()

    def reserve(self, points: int) -> None:
        with self._lock:
            self._reserved_points += points
            if self._reserved_points > self._most_points:
                limit = f"the limit of {self._most_points:,} points for this bank"
                message = f"the samples that the song plays are past {limit}"
                raise refusal("limit", message, self._path, offset=0)

    def _read(self, span: range) -> bytes:
        with self._lock:
            self._file.seek(span.start)
            # A file that has shrunk is refused as it is closed.
            return self._file.read(len(span)).ljust(len(span), b"\0")

    def waveform(self, sample: Sample) -> Waveform | str:
        if sample.fault:
            return sample.fault
        stored = self._read(sample.stored)
        if sample.encoding == COMPRESSED:
            if (points := self._expanded(stored)) is None:
                return f"the compressed sample {quote(sample.name)} cannot be decoded"
        else:
            points = _plain(stored, sample)
            if sample.low_bytes:
                points += np.frombuffer(self._read(sample.low_bytes), np.uint8) / np.float32(2**23)
        return Waveform(points, sample.loop_start, sample.loop_end)

    def _expanded(self, stored: bytes) -> _Points | None:
        if not stored.startswith(_CONTAINERS):
            return None
        try:
            with self._soundfile.SoundFile(io.BytesIO(stored)) as sound:
                # A stream whose end is damaged claims the greatest length that there is.
                if not 0 < sound.frames * sound.channels <= self._most_points:
                    return None
                self.reserve(max(0, sound.frames * sound.channels - len(stored)))
                frames = sound.read(sound.frames, "float32", always_2d=True)
        except self._soundfile.SoundFileError:
            return None
        return _finite(frames[:, 0]) if len(frames) else None


def _finite(points: NDArray[Any]) -> _Points:
    if len(points) and not -_LOUDEST <= points.min() <= points.max() <= _LOUDEST:
        points = np.clip(np.nan_to_num(points), -_LOUDEST, _LOUDEST)
    return np.require(points, np.float32, ["C", "A", "W"])


def _plain(stored: bytes, sample: Sample) -> _Points:
    encoding, count = sample.encoding, _stored_points(sample) * sample.channels
    own = slice(sample.channel, None, sample.channels)
    if encoding in ("a-law", "mu-law"):
        return _companded_levels(encoding)[np.frombuffer(stored, np.uint8, count)[own]]
    if encoding == "<i3":
        # Each is read with the byte before it, which the shift then drops.
        values = np.ndarray(count, "<i4", b"\0\0\0\0" + stored, 3, (3,))[own] >> 8
    else:
        values = np.frombuffer(stored, encoding, count)[own]
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            return _finite(values)
    points: _Points = values.astype(np.float32)
    if values.dtype.kind == "u":
        points -= 128
    points *= 2.0 ** (1 - 8 * _point_bytes(encoding))
    return points


def _companded_levels(encoding: str) -> _Points:
    """G.711: a sign, three bits of exponent and four of mantissa, with some bits inverted."""
    codes = np.arange(256) ^ (0xD5 if encoding == "a-law" else 0xFF)
    exponents, mantissas = codes >> 4 & 7, codes & 15
    if encoding == "a-law":
        sizes = np.where(exponents, (8 * mantissas + 132) << exponents, 16 * mantissas + 8)
    else:
        sizes = ((8 * mantissas + 132) << exponents) - 132
    return np.asarray(np.where(codes & 0x80, -sizes, sizes) / 2**15, np.float32)
