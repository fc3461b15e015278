"""A channel's keys and pedals: when each note starts, and when it is let go."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from formats.midi.controls import ALL_NOTES_OFF, ALL_SOUND_OFF
from formats.midi.model import Event

# A pedal that is left down would otherwise pile notes up without end.
_MOST_PEDALLED_ON_A_KEY = 4


class Patch(NamedTuple):
    """For drums, `program` is the kit. `is_general_midi` if General MIDI 1 would choose it too."""

    program: int = 0
    bank: int = 0
    is_drums: bool = False
    is_general_midi: bool = True


@dataclass(slots=True)
class KeyPress:
    """`key` is as struck, and sounds `shift` semitones higher."""

    start_s: float
    key: int
    velocity: int
    patch: Patch
    shift: int = 0
    # Portamento: it starts this many semitones away, and takes this long to arrive.
    glide: float = 0
    glide_s: float = 0
    # When the key rises, and when the pedals let the note go too.
    off_s: float = math.inf
    release_s: float = math.inf
    # When its key is struck again while the pedal holds it.
    restruck_s: float = math.inf
    # When it is cut dead, release and all.
    cut_s: float = math.inf
    # Semitones that the listener adds. Unlike `shift`, they play no part in choosing a sample.
    transpose: float = 0

    def varied(self, tempo: float, transpose: float) -> "KeyPress":
        """A glide keeps its speed, as an envelope does."""
        return KeyPress(
            self.start_s / tempo,
            *(self.key, self.velocity, self.patch, self.shift, self.glide, self.glide_s),
            *(self.off_s / tempo, self.release_s / tempo),
            *(self.restruck_s / tempo, self.cut_s / tempo),
            0 if self.patch.is_drums else self.transpose + transpose,
        )

    @property
    def gain(self) -> float:
        """General MIDI squares the velocity."""
        return (self.velocity / 127) ** 2

    @property
    def damped_s(self) -> float:
        """The release, on an instrument with one string to a key."""
        return min(self.release_s, self.restruck_s)


def unanswered(events: Iterable[tuple[float, Event]]) -> set[int]:
    """Which of a channel's note-ons, counted from 0, no note-off answers."""
    found: set[int] = set()
    down: dict[int, list[int]] = {}
    # A note of no length may be saved as off and then on: when each key had a stray note-off.
    strays_s: dict[int, float] = {}
    suspects: set[int] = set()
    count = 0
    for time_s, event in events:
        if event.type == "note_on":
            stack = down.setdefault(event.number, [])
            if stack and stack[-1] in suspects:
                found.add(stack.pop())
            if strays_s.pop(event.number, None) == time_s:
                suspects.add(count)
            stack.append(count)
            count += 1
        elif event.type == "note_off":
            if down.get(event.number):
                down[event.number].pop()
            else:
                strays_s[event.number] = time_s
        elif lifts_all(event):
            while down:
                found.update(down.popitem()[1])
    return found.union(*down.values())


def lifts_all(event: Event) -> bool:
    """The mode messages imply All Notes Off. The only exclusive ones that get here are resets."""
    if event.type == "control_change":
        return event.number == ALL_SOUND_OFF or event.number >= ALL_NOTES_OFF
    return event.type == "sysex"


class Keys:
    def __init__(self, surplus: set[int]) -> None:
        """A press whose number is in `surplus` ends when its key is next struck."""
        self.presses: list[KeyPress] = []
        self._surplus = surplus
        self._down: dict[int, deque[KeyPress]] = {}
        self._unanswered: dict[int, KeyPress] = {}
        self._is_sustaining = False
        self._pedalled: dict[int, list[KeyPress]] = {}
        # The sostenuto pedal holds only the keys that were down when it fell: those begun by then.
        self._sostenuto_s: float | None = None
        self._caught: list[KeyPress] = []
        self._first_uncut = 0

    def is_held(self, key: int) -> bool:
        return bool(self._down.get(key)) or key in self._unanswered or key in self._pedalled

    def strike(self, press: KeyPress) -> None:
        if earlier := self._unanswered.pop(press.key, None):
            self._rise(press.start_s, earlier)
        if ringing := self._pedalled.get(press.key):
            for earlier in ringing:
                earlier.restruck_s = min(earlier.restruck_s, press.start_s)
            while len(ringing) >= _MOST_PEDALLED_ON_A_KEY:
                ringing.pop(0).release_s = press.start_s
        if len(self.presses) in self._surplus:
            self._unanswered[press.key] = press
        else:
            self._down.setdefault(press.key, deque()).append(press)
        self.presses.append(press)

    def lift(self, time_s: float, key: int) -> None:
        """Of overlapping notes on one key, the oldest ends first."""
        if down := self._down.get(key):
            self._rise(time_s, down.popleft())

    def lift_all(self, time_s: float) -> int:
        """Returns how many keys were down."""
        down = [*self._unanswered.values(), *(p for queue in self._down.values() for p in queue)]
        self._down.clear()
        self._unanswered.clear()
        for press in down:
            self._rise(time_s, press)
        return len(down)

    def cut(self, time_s: float) -> None:
        """Silences every note so far."""
        while self._first_uncut < len(self.presses):
            self.presses[self._first_uncut].cut_s = time_s
            self._first_uncut += 1

    def sustain(self, time_s: float, is_down: bool) -> None:
        self._is_sustaining = is_down
        while self._pedalled and not is_down:
            for press in self._pedalled.popitem()[1]:
                press.release_s = time_s

    def sostenuto(self, time_s: float, is_down: bool) -> None:
        if is_down == (self._sostenuto_s is None):
            self._sostenuto_s = time_s if is_down else None
            held, self._caught = self._caught, []
            for press in held:
                self._let_go(time_s, press)

    def _rise(self, time_s: float, press: KeyPress) -> None:
        press.off_s = time_s
        self._let_go(time_s, press)

    def _let_go(self, time_s: float, press: KeyPress) -> None:
        if self._sostenuto_s is not None and press.start_s <= self._sostenuto_s < press.off_s:
            self._caught.append(press)
        elif self._is_sustaining:
            self._pedalled.setdefault(press.key, []).append(press)
        else:
            press.release_s = time_s
