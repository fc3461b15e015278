"""Lays each voice's notes into blocks. A voice plays one note at a time: the next one cuts it."""

import sys
from collections.abc import Iterator
from copy import copy
from functools import lru_cache
from itertools import chain, pairwise, takewhile

import numpy as np

from chiptune.engines.base import Loop, Performance, Synthesis, VoiceByVoice, VoiceWriter
from chiptune.engines.ct.sounds import Cells, Sounds
from chiptune.engines.ct.timeline import Timeline
from chiptune.synth.arrays import Audio, nearest_frame, nearest_frames
from formats import limits

_CUT_RAMP_S = 0.003
_REMEMBERED_CELLS = 4096
_Onset = tuple[int, int, int, float]  # its first frame, its end if uncut, its cell and its gain
_NEVER: _Onset = (sys.maxsize, sys.maxsize, 0, 0.0)


class CtPerformance(VoiceByVoice):
    def __init__(
        self, timeline: Timeline, loop: Loop | None, cells: Cells, synthesis: Synthesis
    ) -> None:
        self._timeline, self._loop, self._rate = timeline, loop, synthesis.rate
        self._cells, self.lengths = cells, cells.frames(synthesis.rate)
        self._sound_of = lru_cache(_REMEMBERED_CELLS)(cells.sound)
        self._sounds = Sounds(cells, synthesis)
        self._ramp_frames = round(_CUT_RAMP_S * synthesis.rate) if synthesis.smooth else 0
        # In a ring-out: how many notes each voice plays, and the frame at which its last one ends.
        self._stops: list[tuple[int, int]] = []

    def frames(self, loops: int) -> int:
        if self._stops:
            return max(end for _, end in self._stops)
        end_s = self._loop.end_of_pass_s(loops) if self._loop else self._timeline.end_s
        ends = [nearest_frame(end_s, self._rate)]
        for voice, track in enumerate(self._timeline.voices):
            if count := int(track.count(loops)):
                _, end, _, _ = next(self._onsets(voice, count - 1, count))
                ends.append(end)
        return max(ends)

    def holds_more_than(self, frames: int) -> bool:
        """Each voice keeps its note in memory, and their longest might all sound at once."""
        timeline = self._timeline
        if len(timeline.voices) * self.lengths.max(initial=0) <= frames:
            return False
        held = 0.0
        for track in timeline.voices:
            starts_s, written, _ = track.take(0, len(track.played.starts_s) + track.repeats)
            until_cut = np.diff(starts_s, append=0 if track.repeats else np.inf) * self._rate
            held += np.minimum(self.lengths[timeline.note_cells[written]], until_cut).max(initial=0)
        return bool(held > frames)

    def ring_out(self, loops: int | None, frame: int) -> Performance | None:
        tail = copy(self)
        tail._stops = [self._stop(v, loops, frame) for v in range(len(self._timeline.voices))]
        # Uncut, the notes may be more than was found to fit in memory.
        held = sum(max(0, end - frame) for _, end in tail._stops)
        return tail if held <= limits.HELD_FRAMES else None

    def _stop(self, voice: int, loops: int | None, frame: int) -> tuple[int, int]:
        count, last_end = self._extent(voice, loops)
        played = int(min(self._timeline.voices[voice].number_at((frame - 1) / self._rate), count))
        onsets = self._onsets(voice, played, count)
        played += sum(1 for _ in takewhile(lambda onset: onset[0] < frame, onsets))
        if not played:
            return 0, 0
        last_two = self._onsets(voice, played - 1, min(played + 1, count))
        (start, end, _, _), (cut, *_), *_ = *last_two, _NEVER
        # A note that is already ramping down to its cut would click if it came back.
        if cut - min(self._ramp_frames, (cut - start) // 2) < frame:
            end = min(end, cut)
        return played, min(end, last_end)

    def _extent(self, voice: int, loops: int | None) -> tuple[float, int]:
        """How many notes the voice plays, and the frame that none sounds beyond."""
        if self._stops:
            return self._stops[voice]
        return self._timeline.voices[voice].count(loops), sys.maxsize

    def writer(self, voice: int, loops: int | None, start_frame: int) -> VoiceWriter:
        track = self._timeline.voices[voice]
        count, last_end = self._extent(voice, loops)
        # One note back for the note still sounding, and one frame back for rounding.
        first = min(track.number_at((start_frame - 1) / self._rate), count) - 1
        after_last = (last_end, last_end, 0, 0.0), _NEVER, _NEVER
        notes = pairwise(chain(self._onsets(voice, max(0, int(first)), count), after_last))
        (start, uncut_end, cell, gain), (cut, *_) = next(notes)
        # Held here so that a note too long for the cache is not made again for every block.
        audio: Audio | None = None

        def write(block: Audio, block_start: int) -> None:
            nonlocal start, uncut_end, cell, gain, cut, audio
            samples, block_end = block[:, 0], block_start + len(block)
            while start < block_end:
                end = min(uncut_end, cut)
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
                (start, uncut_end, cell, gain), (cut, *_) = next(notes)
                audio = None

        return write

    def _onsets(self, voice: int, first: int, stop: float) -> Iterator[_Onset]:
        for starts_s, written, volumes in self._timeline.voices[voice].batches(first, stop):
            cells = self._timeline.note_cells[written]
            starts = nearest_frames(starts_s, self._rate)
            ends, gains = starts + self.lengths[cells], volumes * self._cells.gains[cells]
            yield from zip(
                starts.tolist(), ends.tolist(), cells.tolist(), gains.tolist(), strict=True
            )

    def _heard(self, cell: int, frames: int) -> Audio:
        audio = self._sounds.opening(self._sound_of(cell), frames)
        # Only the end is ramped, and inside the note, so attacks and lengths stay as they are.
        if ramp := min(self._ramp_frames, frames // 2):
            audio = audio[:frames].copy()
            audio[-ramp:] *= np.linspace(1, 0, ramp + 1, dtype=np.float32)[1:]
        return audio
