"""The frames at which a rendering has its beats, markers and loops, and prints its notes."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import count, islice, takewhile
from operator import itemgetter
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from chiptune.engines.base import Note
from chiptune.engines.beats import Beats, countable
from chiptune.engines.form import form_of
from chiptune.engines.unrolling import MOST_CUES, SAME, passed_markers, stretches
from chiptune.rendering import Rendering
from chiptune.synth.arrays import nearest_frame
from formats.diagnostics import printable
from formats.pitch import hz_to_name

Boundary = Literal["end", "now", "beat", "bar", "marker"]

# A tune that ends sooner is a sound effect, whose beat would be taken for the music's.
_FEWEST_BEATS = 2
_LONGEST_BAR_S = 64


@runtime_checkable
class PrintsNotes(Protocol):
    def printed_notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        """Those of its notes that the tune itself asks to have printed as they play."""


class Cue(NamedTuple):
    """`name` is a marker's, or the line to print."""

    frame: int
    kind: Literal["loop", "marker", "beat", "print"]
    name: str | None = None


class Cues:
    """`end_frame` is where the score ends, though its notes may ring on; None if it never does."""

    def __init__(self, rendering: Rendering) -> None:
        engine, loops = rendering.engine, rendering.loops
        self._rendering, self._rate, self._loop = rendering, rendering.rate, engine.loop
        self._printer = engine if isinstance(engine, PrintsNotes) else None
        self._form = form = form_of(engine)
        # A beat is chosen at the tune's own tempo, so that it stays the same beat at any other.
        tempo = rendering.options.tempo
        counted = [(at_s, countable(beat_s * tempo) / tempo) for at_s, beat_s in form.tempos]
        self._beats = Beats(form.tempos if form.has_bar_lines else counted)
        self._meter_starts: list[float] = self._beats.at([t for t, _ in form.meters]).tolist()
        self._last_pass_s = self._loop.end_of_pass_s(loops) if self._loop and loops else math.inf
        self.end_frame = rendering.end_frame
        if loops and form.end_s is not None and self.end_frame is not None:
            repeats_s = self._last_pass_s - self._loop.pass_ends_s[0] if self._loop else 0
            self.end_frame = min(self.end_frame, self._frame(form.end_s + repeats_s))
        beats = math.inf if self.end_frame is None else self._beats.at(self.end_frame / self._rate)
        self._has_beats = bool(self._loop or beats >= _FEWEST_BEATS - 0.001)

    def _frame(self, time_s: float) -> int:
        return nearest_frame(time_s, self._rate)

    def between(self, first: int, stop: int, heard: Rendering | None = None) -> list[Cue]:
        """In order. `heard` made those frames, if a steered copy of the rendering did."""
        cues = [*self._loops(first, stop), *self._markers(first, stop)]
        if self._has_beats:
            cues += (Cue(frame, "beat") for frame, _ in self._beat_frames(first, stop))
        if self._printer:
            # Half a frame early, as that is where a note's time starts to round to the frame.
            span_s = (first - 0.5) / self._rate, (stop - 0.5) / self._rate
            notes = self._printer.printed_notes(self._rendering.loops, *span_s)
            cues += (Cue(max(first, self._frame(n.start)), "print", _printed(n)) for n in notes)
        lines = (heard or self._rendering).printed_lines(range(first, stop))
        cues += (Cue(frame, "print", line) for frame, line in lines)
        return sorted(cues, key=itemgetter(0))

    def boundary(self, at: Boundary, frame: int) -> int:
        """The first of that kind from `frame` on; if there is none, the end of the tune or pass."""
        # The very start is no boundary, or a tune that was just begun would be skipped.
        first, loop = max(frame, self._rendering.start_frame + 1), self._loop
        found = frame if at == "now" else None
        if at == "marker":
            lap = self._frame(max(loop.end_s, first / self._rate) + loop.period_s) if loop else 0
            stop = lap + 1 if self.end_frame is None else self.end_frame
            found = next((cue.frame for cue in self._markers(first, stop)), None)
        elif at in ("beat", "bar"):
            beats = self._beat_frames(first, first + _LONGEST_BAR_S * self._rate)
            found = next((own for own, starts_bar in beats if starts_bar or at == "beat"), None)
        if found is None and loop and self._rendering.endless:
            found = self._frame(loop.end_of_pass_s(loop.passes_until((first - 0.5) / self._rate)))
        return max(frame, min(end for end in (found, self.end_frame) if end is not None))

    def _span_s(self, first: int, stop: int) -> tuple[float, float]:
        """A little more than the frames."""
        return (first - 1) / self._rate, (stop + 1) / self._rate

    def _inside(self, first: int, stop: int) -> range:
        return range(first, stop if self.end_frame is None else min(stop, self.end_frame))

    def _loops(self, first: int, stop: int) -> Iterator[Cue]:
        if loop := self._loop:
            passes = count(loop.passes_until((first - 1) / self._rate))
            for end_s in islice(map(loop.end_of_pass_s, passes), MOST_CUES):
                if self._frame(end_s) >= stop or end_s >= self._last_pass_s:
                    return
                if self._frame(end_s) in self._inside(first, stop):
                    yield Cue(self._frame(end_s), "loop")

    def _markers(self, first: int, stop: int) -> Iterator[Cue]:
        rendering, inside = self._rendering, self._inside(first, stop)
        span_s = self._span_s(first, stop)
        for time_s, name in passed_markers(rendering.engine, rendering.loops, *span_s, self._form):
            if (frame := self._frame(time_s)) in inside:
                yield Cue(frame, "marker", name)

    def _beat_frames(self, first: int, stop: int) -> Iterator[tuple[int, bool]]:
        """Each with whether it starts a bar."""
        beats, loop, inside = self._beats, self._loop, self._inside(first, stop)
        played = stretches(loop, self._rendering.loops, *self._span_s(first, stop))
        for start_s, stop_s, shift_s, repeat in played:
            gone = self._form.first_beat
            if loop and not self._form.has_bar_lines:
                gone += repeat * float(beats.at(loop.end_s) - beats.at(loop.start_s))
            low, high = float(beats.at(start_s)) - SAME, float(beats.at(stop_s)) - SAME
            for beat, starts_bar in islice(self._counted(low, high, gone), MOST_CUES):
                if (frame := self._frame(float(beats.times_s(max(beat, 0))) + shift_s)) in inside:
                    yield frame, starts_bar

    def _counted(self, low: float, high: float, gone: float) -> Iterator[tuple[float, bool]]:
        """The beats between the two. The count starts again with each bar, and with each meter."""
        starts = [*self._meter_starts, math.inf]
        for index in range(max(0, bisect_right(starts, low) - 1), bisect_left(starts, high)):
            length, origin = self._form.meters[index][1], starts[index] if index else -gone
            stop = min(high, starts[index + 1] - SAME)
            first_bar = max(0, math.floor((low - origin) / length))
            for bar in takewhile(stop.__gt__, (origin + n * length for n in count(first_bar))):
                beats = (bar + number for number in range(math.ceil(length)))
                yield from ((beat, beat == bar) for beat in beats if low <= beat < stop)


def _printed(note: Note) -> str:
    pitch = hz_to_name(note.frequency) if note.frequency else "-"
    length = f"{note.duration * 1000:g} ms"
    return printable(
        f"{note.start:8.3f} s  voice {note.voice + 1}  {pitch} {length} {note.instrument}"
    )
