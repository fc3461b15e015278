"""Reads an impulse response from a sound file, and brings it to another rate."""

import io
import math

import numpy as np

from chiptune.errors import import_extra
from chiptune.synth.arrays import Audio, peak
from formats import aiff, limits, wav
from formats.diagnostics import refusal
from formats.source import Source

# Our readers clip floats to this, infinite ones too.
_LOUDEST = 1e6
# The resampler passes this part of the lower rate's band untouched. So many frames of that rate
# before and after a click, its ringing has fallen by about 100 dB.
_PASSBAND = 0.9
_RINGING_FRAMES = 128


def read_response(source: Source) -> wav.Recording:
    """One or two channels of finite samples, not all zero."""
    if not source.data:
        raise refusal("bad-audio", "the impulse response is an empty file", source.path)
    if wav.claims(source) or aiff.claims(source):
        sound = wav.read(source) if wav.claims(source) else aiff.read(source)
        _check_size(source, len(sound.samples), sound.samples.shape[1], sound.rate)
        has_nan = _had_nan(source, sound.samples)
    else:
        sound = _read_with_soundfile(source)
        has_nan = bool(np.isnan(sound.samples).any())
    if has_nan or peak(sound.samples) >= _LOUDEST:
        message = "the impulse response has samples that are not finite, or far past full scale"
        raise refusal("bad-audio", message, source.path)
    if not sound.samples.any():
        raise refusal("bad-audio", "the impulse response is empty or silent", source.path)
    return sound


def _check_size(source: Source, frames: int, channels: int, rate: int) -> None:
    if channels > 2:
        message = f"an impulse response must be mono or stereo, and this has {channels} channels"
        raise refusal("bad-audio", message, source.path)
    if not wav.is_readable("f", 32, channels, rate):
        message = f"an impulse response must be at 1 kHz to 1 MHz, and this is at {rate:,} Hz"
        raise refusal("bad-audio", message, source.path)
    if frames > limits.RESPONSE_SECONDS * rate:
        limit = f"the limit of {limits.RESPONSE_SECONDS} seconds"
        raise refusal("limit", f"the impulse response is longer than {limit}", source.path)


def _had_nan(source: Source, samples: Audio) -> bool:
    """Our readers give 0 for a NaN, which they never do for an integer with the same bits."""
    order = "<" if source.data.startswith((b"RIFF", b"RF64")) else ">"
    _, body = wav.first_chunks(source.data, order)[b"data" if wav.claims(source) else b"SSND"]
    if aiff.claims(source):
        body = body[8 + int.from_bytes(body[:4]) :]
    width = len(body) // max(1, samples.size)
    if width not in (4, 8):
        return False
    stored = np.frombuffer(body, f"{order}f{width}", samples.size)
    return bool(np.isnan(stored[samples.ravel() == 0]).any())


def _read_with_soundfile(source: Source) -> wav.Recording:
    purpose = f"the impulse response {source.path} is neither WAV nor AIFF, so reading it"
    soundfile = import_extra("soundfile", extra="formats", purpose=purpose)
    damaged = refusal("bad-audio", "the impulse response is damaged, or no sound file", source.path)
    try:
        with soundfile.SoundFile(io.BytesIO(source.data)) as sound:
            # A stream whose end is damaged claims the greatest length that there is.
            if sound.frames == np.iinfo(np.int64).max:
                raise damaged
            _check_size(source, sound.frames, sound.channels, sound.samplerate)
            samples = sound.read(sound.frames, "float32", always_2d=True)
            return wav.Recording(samples, sound.samplerate)
    except soundfile.SoundFileError:
        raise damaged from None


def resampled(samples: Audio, *, from_rate: int, rate: int) -> tuple[Audio, Audio]:
    """A response with the same gain and timing at `rate`: its frames before time 0, and the rest.

    A click rings on both sides once it is resampled. Dropping what falls before time 0 would
    change the dry sound's level and colour.
    """
    if from_rate == rate:
        return samples[:0].copy(), samples
    lower_rate, common = min(from_rate, rate), math.gcd(from_rate, rate)
    ringing = math.ceil(_RINGING_FRAMES * rate / lower_rate)
    frames = math.ceil(len(samples) * rate / from_rate) + ringing
    # Both transforms must span the same time, in whole frames.
    periods = math.ceil((frames + ringing) / (rate // common))
    periods = 1 << (periods - 1).bit_length()
    from_size, size = periods * (from_rate // common), periods * (rate // common)
    bins = min(from_size, size) // 2 + 1
    spectrum = np.fft.rfft(samples, from_size, axis=0)[:bins]
    of_band = np.arange(bins) * (2 * from_rate / from_size / lower_rate)
    spectrum *= np.sin(np.interp(of_band, (_PASSBAND, 1), (np.pi / 2, 0)))[:, None] ** 2
    out = np.fft.irfft(spectrum, size, axis=0)
    return out[-ringing:].astype(np.float32), out[:frames].astype(np.float32)
