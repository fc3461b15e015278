"""A song's beats, bars and markers, as a tune that takes some course through it meets them."""

from bisect import bisect_right
from operator import itemgetter

from chiptune.engines.beats import Beats
from chiptune.engines.form import Form, Marker
from chiptune.engines.midi.course import Course
from formats.midi import text
from formats.midi.arrangement import Arrangement
from formats.midi.timing import Timing

# Places this near differ only by the rounding of sums.
_SAME_BEATS = 1e-6


def markers_along(arrangement: Arrangement, course: Course) -> list[Marker]:
    written = text.markers(arrangement)
    reached = [Marker(name, t) for t, name in course.unrolled(written, 1, are_steps=False)]
    names = {marker.name for marker in reached}
    others = dict.fromkeys(name for _, name in written if name not in names)
    return [*reached, *(Marker(name, None) for name in others)]


def form_along(arrangement: Arrangement, course: Course) -> Form:
    timing, loops = arrangement.timing, 2 if course.starts_inside_loop else 1
    bars = _Bars(timing)
    meters = course.unrolled(timing.meters, loops, are_steps=True)
    return Form(
        arrangement.end_s - course.start_s,
        course.unrolled(timing.tempos, loops, are_steps=True),
        bars.across_jump(meters, course) if course.starts_inside_loop else meters,
        course.unrolled(text.markers(arrangement), loops, are_steps=False),
        has_bar_lines=True,
        first_beat=bars.beats_gone(course.start_s),
    )


class _Bars:
    """Each change of meter starts a bar."""

    def __init__(self, timing: Timing) -> None:
        self._beats, self._meters = Beats(timing.tempos), timing.meters

    def _index(self, time_s: float) -> int:
        return bisect_right(self._meters, time_s, key=itemgetter(0)) - 1

    def beats_gone(self, time_s: float) -> float:
        since_s, bar_beats = self._meters[self._index(time_s)]
        first, now = self._beats.at([since_s, time_s])
        gone = float(now - first) % bar_beats
        return gone if _SAME_BEATS < gone < bar_beats - _SAME_BEATS else 0.0

    def across_jump(
        self, meters: list[tuple[float, float]], course: Course
    ) -> list[tuple[float, float]]:
        """If the loop starts inside a bar, the bar before the jump lasts until that one ends."""
        assert course.loop_s
        (start_s, end_s), beats = course.loop_s, self._beats
        if not (gone := self.beats_gone(start_s)):
            return meters
        index = self._index(start_s)
        start, end = beats.at([start_s, end_s]).tolist()
        line_s = float(beats.times_s(start - gone + self._meters[index][1]))
        line_s = min([line_s, *(time_s for time_s, _ in self._meters[index + 1 : index + 2])])
        opened = end - self.beats_gone(end_s)
        long_beats = end - opened + float(beats.at(line_s)) - start
        opened_s = max(0.0, float(beats.times_s(opened)) + course.shift_s(0))
        closed_s = line_s + course.shift_s(1)
        return [
            *(meter for meter in meters if meter[0] < opened_s - 1e-9),
            (opened_s, long_beats),
            (closed_s, self._meters[self._index(line_s)][1]),
            *(meter for meter in meters if meter[0] > closed_s),
        ]
