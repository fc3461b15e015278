"""Finds the impulse response that the option names, and keeps it for the next tune."""

import errno
from collections.abc import Hashable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chiptune.errors import OptionError
from chiptune.reverb.convolution import Partitions, partition_spectra
from chiptune.reverb.files import read_response, resampled
from chiptune.reverb.rooms import room_response
from chiptune.synth.arrays import Audio
from chiptune.synth.cache import ArrayCache
from formats.diagnostics import did_you_mean, quote, refusal
from formats.source import Source
from instruments_lib.rooms import ROOMS

_kept = ArrayCache(megabytes=64)


class Response(NamedTuple):
    # Equal only for equal responses: a file counts by what it holds, and not by its name.
    key: Hashable
    partitions: Partitions
    # How far it reaches before the sound that excites it, which only resampling causes, and after.
    lead_frames: int
    tail_frames: int


def response_of(room: str, *, rate: int, is_stereo: bool) -> Response:
    """It has two sides only if `is_stereo`. One side serves any number of channels."""
    if room in ROOMS:
        key, sides = (room, rate, is_stereo), 2 if is_stereo else 1
        samples = _kept.get(key, lambda: room_response(ROOMS[room], rate=rate, sides=sides))
        return _response(key, samples[:0], samples)
    return _file_response(_source(room), rate, is_stereo)


def _file_response(source: Source, rate: int, is_stereo: bool) -> Response:
    import hashlib

    @cache
    def parts() -> tuple[Audio, Audio]:
        sound = read_response(source)
        samples = sound.samples if is_stereo else sound.samples.mean(axis=1, keepdims=True)
        return resampled(samples, from_rate=sound.rate, rate=rate)

    key = hashlib.sha256(source.data).digest(), rate, is_stereo
    lead = _kept.get((key, "lead"), lambda: parts()[0])
    return _response(key, lead, _kept.get(key, lambda: parts()[1]))


def _response(key: Hashable, lead: Audio, samples: Audio) -> Response:
    # The cache holds floats, so each complex number is kept as two.
    spectra = _kept.get(
        (key, "spectra"), lambda: partition_spectra(np.vstack([lead, samples])).view(np.float32)
    )
    first = (lead if len(lead) else samples)[0].copy()
    return Response(key, Partitions(first, spectra.view(np.complex64)), len(lead), len(samples) - 1)


def _source(room: str) -> Source:
    path = Path(room)
    if path.is_file():
        return Source.read(path)
    if room and path.exists():
        raise refusal("bad-audio", "an impulse response must be a file, and this is not", room)
    if path.suffix or path.name != room:
        raise FileNotFoundError(errno.ENOENT, "No such impulse response", room)
    choices = f"{', '.join(ROOMS)} or the path of a sound file"
    raise OptionError(f"reverb must be {choices}, not {quote(room)}{did_you_mean(room, ROOMS)}")
