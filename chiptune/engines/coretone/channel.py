"""One channel. It moves on by runs of ticks in which only the slides change anything."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

from chiptune.engines.sass.driver import Channel, Plan
from formats.coretone import SAMPLE_RATE
from formats.coretone.packs import Sample
from formats.sass.events import Event
from formats.sass.program import Step, Voice

# Positions are in 32.32 sample bytes: a step in 16.16, times a number of frames in 16.16.
ONE = 1 << 16
POSITION_BITS = 32
POSITIONS = 1 << 48
NEVER = 1 << 62
_LOUDEST = 127
_HALF = 1 << 31


class Run(NamedTuple):
    """The values in its first tick, and what each later tick adds. Its step keeps one sign."""

    tick: int
    ticks: int
    position: int
    step: int
    step_slide: int
    # The 48 kHz frames, in 16.16, that a tick stands for. More than there are is a higher pitch.
    span: int
    # Before the first tick's slide.
    volume: int
    volume_slide: int
    left: int
    right: int
    sample_offset: int
    # A one-shot has no start, and ends with its sample.
    loop_start: int
    end: int
    fade_tick: int


def _wrapped(value: int) -> int:
    return (value + _HALF) % (2 * _HALF) - _HALF


class SampleChannel(Channel):
    def __init__(self, plan: Plan, sample_of: Callable[[Voice], Sample], tick: int) -> None:
        super().__init__()
        self.tick = tick
        # The fields of a `Run` for each, end to end, as that is the quickest to make an array of.
        self.runs: list[int] = []
        self.has_forgotten = False
        # Each sample loop that has been played backwards out of its sample, by its command.
        self.backward_loops: dict[Step, Voice] = {}
        self._plan, self._sample_of = plan, sample_of
        self._fade_ticks = plan.fade_ticks
        self._plain_span = round(ONE * SAMPLE_RATE / plan.tick_rate)
        self._pitch = self._pitch_slide = self._start = self._end = 0
        self._mode: Step | None = None
        self.set(Step("pan", _LOUDEST, _LOUDEST))

    def strike(self, voice: Voice, event: Event | None) -> None:
        self._sample, self._mode, self.has_forgotten = self._sample_of(voice), None, True
        self._position = self._note_step = self._offset = self._offset_slide = 0
        self._volume = self._volume_slide = 0
        self._span = self._plain_span
        if event:
            semitones = self._plan.semitones if event.instrument in self._plan.transposed else 0
            self._note_step = self._sample.step(round(event.step.first - semitones))
            if semitones:
                # Offsets are linear in frequency, so they must be scaled with the note.
                self._span = round(self._span * 2 ** (semitones / 12))

    def set(self, step: Step) -> None:
        # They are whole numbers already, and this is run too often to convert them.
        first: Any
        second: Any
        name, first, second = step[:3]
        if name == "frequency":
            self._offset, self._offset_slide = first, second
        elif name == "volume":
            self._volume, self._volume_slide = first << 8, second
        elif name == "pitch":
            self._pitch, self._pitch_slide = first, second
        elif name == "pan":
            self._gains = _LOUDEST * first >> 7, _LOUDEST * second >> 7
        elif name != "waveform" and self._sample.length:
            self._mode = step
            self._start, self._end = (first, second) if second else (-1, self._sample.length)

    def slide(self) -> None:
        """`run_until` adds the slides of many ticks at once."""

    def record(self, tick: int) -> None:
        """`run_until` does that too."""

    def run_until(self, stop: int) -> None:
        last, fade_tick = stop, NEVER
        if self.fade_tick != math.inf:
            fade_tick = int(self.fade_tick)
            last = min(stop, fade_tick + self._fade_ticks)
        while (voice := self.voice) and self.tick < last:
            self.run_macro(voice)
            if not self.voice:
                # The track's slide is added in the tick that ends the macro, too.
                self._pitch += self._pitch_slide
                break
            ticks = self._delay + 1 if self.tick + self._delay < last else last - self.tick
            self._delay -= ticks - 1
            while ticks:
                ticks -= self._run(voice, ticks, fade_tick)
        if last < stop:
            self.end()
        self.tick = stop

    def _run(self, voice: Voice, ticks: int, fade_tick: int) -> int:
        """Go on for that many ticks, or until the step changes its sign. Returns how many."""
        if self.has_effect:
            slide, left, right = self._offset_slide, _LOUDEST, _LOUDEST
            step = self._offset + slide
        else:
            slide, (left, right) = self._offset_slide + self._pitch_slide, self._gains
            step = self._note_step + self._pitch + self._offset + slide
        if not (0 <= step < _HALF and 0 <= step + ticks * slide < _HALF):
            step, slide = _wrapped(step), _wrapped(slide)
            lowest = 0 if step >= 0 else -_HALF
            room = lowest + _HALF - 1 - step if slide > 0 else step - lowest
            ticks = min(ticks, room // abs(slide) + 1) if slide else ticks
        if mode := self._mode:
            position, span, start, end = self._position, self._span, self._start, self._end
            reached = position + span * (ticks * step + ticks * (ticks - 1) // 2 * slide)
            sounding, high = ticks, end << POSITION_BITS
            if start >= 0:
                low = start << POSITION_BITS
                if reached < low if step < 0 else reached >= high:
                    if step < 0 and (not start or position + step * ONE < 0):
                        self.backward_loops[mode] = voice
                    reached = low + (reached - low) % (high - low)
            elif position >= high:
                self._mode, sounding, reached = None, 0, position
            elif not 0 <= reached < high:
                self._mode, (sounding, reached) = None, self._leaving(ticks, step, slide)
            self._position = reached
            self.runs += (
                self.tick, sounding, position, step, slide, span,
                self._volume, self._volume_slide, left, right,
                self._sample.offset, start, end, fade_tick,
            )  # fmt: skip
        self._offset += ticks * self._offset_slide
        self._pitch += ticks * self._pitch_slide
        self._volume += ticks * self._volume_slide
        self.tick += ticks
        return ticks

    def _leaving(self, ticks: int, step: int, slide: int) -> tuple[int, int]:
        """How many ticks a one-shot sounds in, and where it stops: a loop may go on from there."""
        high = self._sample.length << POSITION_BITS

        def after(ticks: int) -> int:
            return self._position + self._span * (ticks * step + ticks * (ticks - 1) // 2 * slide)

        whole = bisect_left(range(ticks), True, key=lambda done: not 0 <= after(done + 1) < high)
        position, stride = after(whole), (step + whole * slide) * ONE
        frames = (position if stride < 0 else high - 1 - position) // abs(stride) + 1
        return whole + 1, (position + frames * stride) % POSITIONS
