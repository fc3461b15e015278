"""The sound of an exported web page, laid out so that a browser can loop it on the frame.

MP3 is the one compressed type that every browser decodes, but each may trim another amount of the
codec's delay. So the tune follows a short chirp, which the page finds and never plays.
"""

import base64
import math
import tempfile
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from chiptune.errors import MissingExtraError, OptionError
from chiptune.output import compressed, pcm
from chiptune.rendering import Progress, Rendering, downmixed
from chiptune.synth.arrays import Audio, nearest_frame
from formats import wav

LONGEST_MINUTES = 15
LARGEST_WAV_MB = 75
# With base 64's extra third, this is 0.96 MB a minute.
_MP3_KBPS = 96
_MP3 = compressed.CODECS[".mp3"]
# What Web Audio promises to play.
BROWSER_RATES = range(8000, 96_001)
_USUAL_RATE = 44100
# A decoded square wave overshoots, and would clip.
_MP3_GAIN = 0.8
_CHIRP_AT_FRAME, _CHIRP_FRAMES, _LEAD_FRAMES = 2048, 256, 8192
# The codec's error differs between the two ends of a loop, so the page blends one into the other.
_BLEND_FRAMES = 512
# The codec smears an edge over this much, and a decoder may drop as much from the end.
_MARGIN_FRAMES = 2304


class PageSound:
    """It raises for what a page cannot hold before any work is done."""

    def __init__(self, rendering: Rendering) -> None:
        self.report: list[str] = []
        self._is_compressed = True
        try:
            compressed.check(_MP3, rate=_USUAL_RATE, channels=1, bits=None, frames=1)
        except MissingExtraError as missing:
            self._is_compressed = False
            self.report.append(f"the page holds WAV, so it is several times larger: {missing}")
        if rendering.channels > 2:
            self.report.append(f"the {rendering.channels} channels are mixed down to two")
        self._channels = min(2, rendering.channels)
        self._rendering = self._at_playable_rate(rendering)
        self._loop: range | None = None
        if self._rendering.end_frame is None:
            self._end_after_loop()
        self._check_length()

    def _at_playable_rate(self, rendering: Rendering) -> Rendering:
        if rendering.rate in (_MP3.rates if self._is_compressed else BROWSER_RATES):
            return rendering
        if rendering.options.sample_rate:
            rates = ", ".join(map(str, _MP3.rates))
            raise OptionError(f"a page cannot hold {rendering.rate} Hz; it takes {rates}")
        return rendering.with_options(rendering.options._replace(sample_rate=_USUAL_RATE))

    def _end_after_loop(self) -> None:
        """A page may jump anywhere in the music, so it needs no whole pass to let notes settle."""
        rendering = self._rendering
        loop, rate = rendering.loop, rendering.rate
        assert loop is not None
        if not loop.exact:
            self.report.append("the tune never repeats exactly, so the page repeats its main loop")
        settled_frame = max(
            rendering.start_frame, math.ceil(max(loop.settled_s, loop.start_s) * rate)
        )
        first = settled_frame + _BLEND_FRAMES
        self._loop = range(first, first + max(1, nearest_frame(loop.period_s, rate)))
        end_s = (self._loop.stop + _MARGIN_FRAMES) / rate
        self._rendering = rendering.with_options(rendering.options._replace(end=end_s))

    def _check_length(self) -> None:
        frames, advice = self._rendering.frames, "give an end time"
        if not frames:
            raise OptionError("there is no sound to write, and a page cannot be empty")
        if frames > LONGEST_MINUTES * 60 * self._rendering.rate:
            raise OptionError(f"a page holds at most {LONGEST_MINUTES} minutes of sound; {advice}")
        if not self._is_compressed and frames * self._channels * 2 > LARGEST_WAV_MB * 10**6:
            limit = f"a page holds at most {LARGEST_WAV_MB} MB of WAV"
            raise OptionError(f"{limit}; install the formats extra, or {advice}")

    def encoded(self, progress: Progress) -> dict[str, Any]:
        """For web/page/sound.js. Frames count from the start of the full render."""
        rendering, loop, chirp = self._rendering, self._loop, _chirp()
        lead = np.zeros((_LEAD_FRAMES, self._channels), np.float32)
        lead[_CHIRP_AT_FRAME : _CHIRP_AT_FRAME + len(chirp)] = chirp[:, None]
        margin = np.zeros((_MARGIN_FRAMES, self._channels), np.float32)
        sound = (downmixed(block, 2) for block in rendering.spooled_blocks(progress))
        blocks = chain([lead], sound, [margin])
        data = self._mp3(blocks) if self._is_compressed else self._wav(blocks)
        return {
            "rate": rendering.rate,
            "startFrame": rendering.start_frame,
            "chirp": [round(sample, 3) for sample in chirp.tolist()],
            "chirpFrame": _CHIRP_AT_FRAME,
            "leadFrames": _LEAD_FRAMES,
            "loop": loop and {"start": loop.start, "end": loop.stop, "blend": _BLEND_FRAMES},
            "base64": base64.b64encode(data).decode(),
        }

    def _mp3(self, blocks: Iterator[Audio]) -> bytes:
        with tempfile.TemporaryFile() as file:
            compressed.write(
                file,
                (block.clip(-1, 1) * np.float32(_MP3_GAIN) for block in blocks),
                _MP3,
                rate=self._rendering.rate,
                channels=self._channels,
                bits=None,
                loop=None,
                mp3_kbps=_MP3_KBPS,
            )
            file.seek(0)
            return file.read()

    def _wav(self, blocks: Iterator[Audio]) -> bytes:
        frames = _LEAD_FRAMES + self._rendering.frames + _MARGIN_FRAMES
        header, trailer = wav.header_and_trailer(
            frames=frames, channels=self._channels, rate=self._rendering.rate, bits=16, loop=None
        )
        return b"".join([header, *(pcm.to_bytes(block, 16) for block in blocks), trailer])


def _chirp() -> Audio:
    """It rises to a fifth of the sample rate, which the codec keeps."""
    frames = np.arange(_CHIRP_FRAMES)
    wave = np.sin(2 * np.pi * 0.1 * frames**2 / _CHIRP_FRAMES) * np.hanning(_CHIRP_FRAMES)
    return np.asarray(wave / 2, np.float32)
