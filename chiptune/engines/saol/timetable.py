"""When things happen: the score's clock, and the queue of events that wait on it."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from ctypes import c_float
from typing import NamedTuple

from formats import limits
from formats.midi.model import CHANNEL_TYPES, Event, Song
from formats.saol.model import ScoreLine

# Within a cycle, the standard dispatches in this order.
_ORDER = {"end": 0, "note": 1, "control": 2, "table": 3, "midi": 4, "tempo": 5}
_MIDI_TEMPO = 120.0


def single(value: float) -> float:
    return c_float(value).value


class Cue(NamedTuple):
    """A score line or a MIDI event. One from a stream also waits until it has `arrived_s`."""

    beat: float
    what: ScoreLine | Event
    # For MIDI, 16 times its track; for a note that an `instr` queued, its parent's channel.
    channel: int | None = None
    arrived_s: float = 0.0
    file: int = 0

    @property
    def kind(self) -> str:
        if isinstance(self.what, ScoreLine):
            return self.what.kind
        return "tempo" if self.what.type == "set_tempo" else "midi"

    @property
    def starts_note(self) -> bool:
        return self.what.type == "note_on" if isinstance(self.what, Event) else self.kind == "note"

    @property
    def tempo(self) -> float:
        return (
            float(self.what.values[0])
            if isinstance(self.what, ScoreLine)
            else 60e6 / self.what.value
        )


def cues_of_song(song: Song) -> Iterator[Cue]:
    """Each track has sixteen channels of its own. SMPTE time runs at the first tempo."""
    yield Cue(0, ScoreLine(0, "tempo", values=(_MIDI_TEMPO,)))
    ticks_per_beat = song.ticks_per_beat or (song.ticks_per_second or 1) * 60 / _MIDI_TEMPO
    start = 0
    for number, track in enumerate(song.tracks):
        for event in track.events:
            is_tempo = event.type == "set_tempo" and song.ticks_per_beat
            if is_tempo or event.type in CHANNEL_TYPES.values():
                yield Cue((start + event.tick) / ticks_per_beat, event, 16 * number)
        if song.format == 2:
            start += track.end_tick


class Clock:
    """sfront's clock, in 32-bit floats. Real scores put events on the very edges of cycles, where
    any other rounding would move them by a whole cycle.

    `tempo` is as the piece sets it, and the clock runs `speed` times as fast as that.
    """

    def __init__(self, control_rate: int, speed: float) -> None:
        self._control_rate, self._speed = control_rate, speed
        self._cycle_s = single(float(f"{1 / control_rate:.6e}"))
        self.cycle, self.beat, self.tempo = 0, 0.0, 60.0
        self.beats_per_cycle = single(self._cycle_s * speed)
        self.last_allowed_cycle = limits.TUNE_SECONDS * control_rate

    @property
    def heard_tempo(self) -> float:
        return self.tempo * self._speed

    def beat_at(self, cycle: int) -> float:
        return single(single(self.beats_per_cycle * single(cycle - self.cycle)) + self.beat)

    def set_tempo(self, cycle: int, tempo: float) -> None:
        self.cycle, self.beat, self.tempo = cycle, self.beat_at(cycle), single(tempo)
        self.beats_per_cycle = single(single(single(0.01666667) * self._cycle_s) * self.heard_tempo)

    def cycle_of(self, beat: float) -> int:
        """The first cycle at or after `beat`; past the last allowed one if there is none."""
        cycles = range(self.cycle, self.last_allowed_cycle + 1)
        if beat <= self.beat:
            return self.cycle
        guess = self.cycle + math.ceil(
            min((beat - self.beat) / (self.beats_per_cycle or 1e-30), len(cycles))
        )
        if guess in cycles and self.beat_at(guess - 1) < beat <= self.beat_at(guess):
            return guess
        return self.cycle + bisect_left(cycles, beat, key=self.beat_at)

    def stop_cycle(self, end_beat: float) -> int:
        """The cycle after the last one played."""
        beats = single(end_beat - self.beat)
        cycles = single(single(self._control_rate * beats) * single(60 / self.heard_tempo))
        return self.cycle + int(min(max(cycles, 0), self.last_allowed_cycle)) + 1


_Entry = tuple[float, int, Cue]


class Agenda(NamedTuple):
    """The written cues in order, which all copies of a run share. An entry is the beat, the cue's
    number and the cue. Those of a stream are in the order of the cycles at which they arrive."""

    present: list[_Entry]
    streamed: list[tuple[int, _Entry]]


class Timetable:
    def __init__(self, cues: Sequence[Cue], control_rate: int, speed: float = 1.0) -> None:
        self.clock = Clock(control_rate, speed)
        self._control_rate, self._speed = control_rate, speed
        self.end = min(
            (cue for cue in cues if cue.kind == "end"), key=lambda cue: cue.beat, default=None
        )
        entries = [(single(cue.beat), n, cue) for n, cue in enumerate(cues) if cue.kind != "end"]
        self._agenda = Agenda(
            sorted(entry for entry in entries if not entry[2].arrived_s),
            sorted((self._arrival(entry[2]), entry) for entry in entries if entry[2].arrived_s),
        )
        # A heap of the first cue that is present, and those that have arrived or were added.
        self._waiting = self._agenda.present[:1]
        self._taken = self._arrived = 0
        self._added = self._written = len(cues)
        self.queued_notes = 0
        self._written_left = len(entries)

    def _arrival(self, cue: Cue) -> int:
        arrived_s = min(cue.arrived_s / self._speed, 2 * limits.TUNE_SECONDS)
        return math.ceil(arrived_s * self._control_rate - 1e-4)

    @property
    def is_empty(self) -> bool:
        return not self._waiting and self._next_arrival() == math.inf

    @property
    def score_is_over(self) -> bool:
        return not self._written_left

    def add(self, cue: Cue) -> None:
        self._added += 1
        self.queued_notes += 1
        heapq.heappush(self._waiting, (single(cue.beat), self._added, cue))

    def stop_cycle(self) -> float:
        return self.clock.stop_cycle(single(self.end.beat)) if self.end else math.inf

    def next_cycle(self) -> float:
        waits = self.clock.cycle_of(self._waiting[0][0]) if self._waiting else math.inf
        return min(waits, self._next_arrival())

    def _next_arrival(self) -> float:
        streamed = self._agenda.streamed
        return streamed[self._arrived][0] if self._arrived < len(streamed) else math.inf

    def due(self, cycle: int) -> list[Cue]:
        present, streamed = self._agenda
        while self._next_arrival() <= cycle:
            heapq.heappush(self._waiting, streamed[self._arrived][1])
            self._arrived += 1
        beat, cues = self.clock.beat_at(cycle), []
        while self._waiting and self._waiting[0][0] <= beat:
            _, number, cue = heapq.heappop(self._waiting)
            if number < self._written and not cue.arrived_s:
                self._taken += 1
                if self._taken < len(present):
                    heapq.heappush(self._waiting, present[self._taken])
            if number < self._written:
                self._written_left -= 1
            else:
                self.queued_notes -= 1
            cues.append(cue)
        return sorted(cues, key=lambda cue: _ORDER[cue.kind])
