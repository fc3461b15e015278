"""Lays each voice's notes into blocks. A voice plays one note at a time: the next one cuts it."""

import sys
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from chiptune.engines.base import Loop, Synthesis, VoiceByVoice, VoiceWriter
from chiptune.engines.ct.sounds import Sound, Sounds
from chiptune.engines.ct.timeline import Timeline
from chiptune.synth.arrays import Audio, nearest_frame, nearest_frames
from formats.ct.definitions import Definitions

_CUT_RAMP_S = 0.003
_Onset = tuple[int, int, float]  # a frame, a cell's index and a gain
_NEVER: _Onset = (sys.maxsize, 0, 0.0)


class CtPerformance(VoiceByVoice):
    """`sounds` and `gains` have an entry for each of the score's distinct cells."""

    def __init__(
        self,
        timeline: Timeline,
        loop: Loop | None,
        definitions: Definitions,
        sounds: Sequence[Sound],
        gains: Sequence[float],
        synthesis: Synthesis,
    ) -> None:
        self._timeline, self._loop, self._rate = timeline, loop, synthesis.rate
        self._sounds, self._gains = sounds, np.array(gains)
        self.lengths = [sound.frames(definitions, synthesis.rate) for sound in sounds]
        self._maker = Sounds(definitions, synthesis)
        self._ramp_frames = round(_CUT_RAMP_S * synthesis.rate) if synthesis.smooth else 0

    def frames(self, loops: int) -> int:
        end_s = self._loop.end_of_pass_s(loops) if self._loop else self._timeline.end_s
        ends = [nearest_frame(end_s, self._rate)]
        for voice, track in enumerate(self._timeline.voices):
            if count := int(track.count(loops)):
                start, cell, _ = next(self._onsets(voice, count - 1, count))
                ends.append(start + self.lengths[cell])
        return max(ends)

    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter:
        track = self._timeline.voices[voice]
        count = track.count(loops)
        # One note back for the note still sounding, and one frame back for rounding.
        first = min(track.number_at((start_frame - 1) / self._rate), count) - 1
        notes = pairwise(chain(self._onsets(voice, max(0, int(first)), count), [_NEVER, _NEVER]))
        (start, cell, gain), (cut, _, _) = next(notes)
        # Held here so that a note too long for the cache is not made again for every block.
        audio: Audio | None = None

        def write(block: Audio, block_start: int) -> None:
            nonlocal start, cell, gain, cut, audio
            samples, block_end = block[:, 0], block_start + len(block)
            while start < block_end:
                end = min(start + self.lengths[cell], cut)
                begin, stop = max(start, block_start), min(end, block_end)
                if begin < stop and gain:
                    if audio is None:
                        audio = self._heard(cell, end - start)
                    piece = audio[begin - start : stop - start]
                    samples[begin - block_start : stop - block_start] += (
                        piece if gain == 1 else piece * gain
                    )
                if end > block_end:
                    return
                (start, cell, gain), (cut, _, _) = next(notes)
                audio = None

        return write

    def _onsets(self, voice: int, first: int, stop: float) -> Iterator[_Onset]:
        for starts_s, written, volumes in self._timeline.voices[voice].batches(first, stop):
            cells = self._timeline.note_cells[written]
            starts, gains = nearest_frames(starts_s, self._rate), volumes * self._gains[cells]
            yield from zip(starts.tolist(), cells.tolist(), gains.tolist(), strict=True)

    def _heard(self, cell: int, frames: int) -> Audio:
        audio = self._maker.opening(self._sounds[cell], frames)
        # Only the end is ramped, and inside the note, so attacks and lengths stay as they are.
        if ramp := min(self._ramp_frames, frames // 2):
            audio = audio[:frames].copy()
            audio[-ramp:] *= np.linspace(1, 0, ramp + 1, dtype=np.float32)[1:]
        return audio
