"""The option `input`: a tune or a sound file, as sound that is read a block at a time."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from chiptune.engines.base import Engine
from chiptune.engines.form import Form, form_of
from chiptune.engines.hosting import InputSound
from chiptune.engines.saol.files import is_sound, read_sound
from chiptune.engines.saol.inputs import BLOCK_FRAMES, RecordedSound
from chiptune.errors import import_extra
from chiptune.loading import load_engine
from chiptune.options import LoadOptions, Options
from chiptune.rendering import Peaks, Rendering
from chiptune.synth.arrays import Audio
from chiptune.tune import Tune
from formats import wav
from formats.diagnostics import TuneError, refusal
from formats.source import Source

# A WAV or AIFF file up to this size is read whole, which needs no extra.
_MOST_HELD_BYTES = 2**23
_SOUND_MARKS = (b"fLaC", b"OggS", b"ID3", b"caff", b".snd", b"riff")
_SOUND_SUFFIXES = (".wav", ".aif", ".aiff", ".aifc", ".flac", ".ogg", ".opus", ".mp3")


def opened(given: Tune | str) -> InputSound:
    """The content and the extension decide whether a path is that of a sound or of a tune."""
    if isinstance(given, Tune):
        return _TuneSound(given._engine, given._peaks)
    path = Path(given)
    if given != "-" and not path.exists():
        raise FileNotFoundError(errno.ENOENT, "No such input", given)
    if path.is_dir():
        raise refusal("bad-audio", "an input must be a file, and this is a folder", given)
    if given != "-" and path.is_file() and path.stat().st_size > _MOST_HELD_BYTES:
        with path.open("rb") as file:
            head = Source(file.read(12), given)
        if _needs_soundfile(head) or (is_sound(head) and _has_soundfile()):
            return _StreamedSound(given)
    source = Source.read(given)
    if is_sound(source):
        try:
            return RecordedSound(read_sound(source), [given])
        except TuneError:
            # It may be compressed, as by µ-law.
            if not _has_soundfile():
                raise
    if is_sound(source) or _needs_soundfile(source):
        return _StreamedSound(given, source.data)
    return _TuneSound(load_engine([source], LoadOptions()), {})


def _needs_soundfile(source: Source) -> bool:
    seems_sound = source.data.startswith(_SOUND_MARKS) or source.suffix in _SOUND_SUFFIXES
    return seems_sound and not is_sound(source)


def _soundfile(path: str) -> Any:
    return import_extra("soundfile", extra="formats", purpose=f"reading the input {path}")


def _has_soundfile() -> bool:
    try:
        _soundfile("")
    except ImportError:
        return False
    return True


class _TuneSound(InputSound):
    """As `Tune.render` gives it, at the rate of the orchestra."""

    def __init__(self, engine: Engine, peaks: Peaks) -> None:
        self._engine, self._peaks = engine, peaks
        self.rate, self.channels, self.loop = engine.sample_rate, engine.channels, engine.loop
        self.paths = [source.path for source in engine.sources if source.path]

    def form(self) -> Form:
        return form_of(self._engine)

    def rate_for(self, wanted_rate: int) -> int:
        return wanted_rate

    def _rendering(self, rate: int, loops: int | None) -> Rendering:
        return Rendering(self._engine, Options(rate, loops or np.inf), self._peaks)

    def frames(self, rate: int, loops: int | None) -> int | None:
        return self._rendering(rate, loops).end_frame

    def blocks(self, rate: int, loops: int | None, start_frame: int) -> Iterator[Audio]:
        return self._rendering(rate, loops).blocks(start_frame, BLOCK_FRAMES)


class _StreamedSound(InputSound):
    """Decoded by soundfile, from `data` or else from the disk."""

    def __init__(self, path: str, data: bytes | None = None) -> None:
        self.paths, self._place, self._data = [path], Path(path).absolute(), data
        with self._open() as file:
            self.rate, self.channels, self._frames = file.samplerate, file.channels, file.frames
        # A stream whose end is damaged claims the greatest length that there is.
        if self._frames == np.iinfo(np.int64).max:
            raise self._refusal("is damaged")
        if not wav.is_readable("f", 32, self.channels, self.rate):
            raise self._refusal("must be at 1 kHz to 1 MHz, with at most 256 channels")

    def _refusal(self, problem: str) -> TuneError:
        return refusal("bad-audio", f"the input {problem}", self.paths[0])

    @contextmanager
    def _open(self) -> Iterator[Any]:
        soundfile = _soundfile(self.paths[0])
        try:
            with soundfile.SoundFile(
                self._place if self._data is None else io.BytesIO(self._data)
            ) as file:
                yield file
        except soundfile.SoundFileError:
            raise self._refusal("is damaged, or no sound file") from None

    def frames(self, rate: int, loops: int | None) -> int:
        return int(self._frames)

    def blocks(self, rate: int, loops: int | None, start_frame: int) -> Iterator[Audio]:
        with self._open() as file:
            if (file.samplerate, file.channels) != (self.rate, self.channels):
                raise self._refusal("has changed since it was opened")
            # Read and dropped, as seeking in a lossy file does not give the very same samples.
            while len(block := file.read(BLOCK_FRAMES, "float32", always_2d=True)):
                if start_frame < len(block):
                    yield np.nan_to_num(block[max(0, start_frame) :]).clip(-1e6, 1e6)
                start_frame -= len(block)
