"""What each channel plays: its notes with the pedal applied, and how its controls move."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

from formats import limits
from formats.diagnostics import Report, counted, refusal
from formats.midi.model import CENTRED_BEND, Event
from formats.midi.timing import Timing

BANK, MODULATION, DATA, VOLUME, PAN, EXPRESSION, DATA_FINE, SUSTAIN = 0, 1, 6, 7, 10, 11, 38, 64
SOSTENUTO = 66
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF = 120, 121, 123
# The other things that a channel holds are numbered on from its controllers.
BEND, PRESSURE, BEND_RANGE_SEMITONES, FINE_TUNING, COARSE_TUNING = range(128, 133)

DEFAULTS = {
    VOLUME: 100,
    PAN: 64,
    EXPRESSION: 127,
    RPN: 127,
    RPN_FINE: 127,
    BEND: CENTRED_BEND,
    BEND_RANGE_SEMITONES: 2,
}
# Volume, pan, bank and tuning outlast a reset of the controllers.
_RESET = (MODULATION, EXPRESSION, SUSTAIN, 65, SOSTENUTO, 67, RPN, RPN_FINE, BEND, PRESSURE)


@dataclass(slots=True)
class KeyPress:
    """`off_s` is when the key rises, and `release_s` when the pedal lets the note go too."""

    start_s: float
    key: int
    velocity: int
    program: int
    bank: int
    off_s: float = math.inf
    release_s: float = math.inf


class Control:
    """A value that changes in steps, starting at time 0."""

    def __init__(self, value: float) -> None:
        self.times_s, self.values = [0.0], [value]

    def set(self, time_s: float, value: float) -> None:
        if time_s == self.times_s[-1]:
            self.values[-1] = value
        elif value != self.values[-1]:
            self.times_s.append(time_s)
            self.values.append(value)

    def at(self, time_s: float) -> float:
        return self.values[bisect_right(self.times_s, time_s) - 1]


class Channel:
    def __init__(self, number: int) -> None:
        self.number = number
        self.presses: list[KeyPress] = []
        # The pitch wheel and the tuning together.
        self.semitones = Control(0)
        # All Sound Off ends every note begun before it, release and all.
        self.silences_s: list[float] = []
        self._controls: dict[int, Control] = {}
        self._program = 0
        self._down: dict[int, deque[KeyPress]] = {}
        self._pedalled: dict[int, list[KeyPress]] = {}
        # The sostenuto pedal holds only the keys that were down when it fell: those begun by then.
        self._sostenuto_s: float | None = None
        self._caught: list[KeyPress] = []

    def control(self, number: int) -> Control:
        if number not in self._controls:
            self._controls[number] = Control(DEFAULTS.get(number, 0))
        return self._controls[number]

    def silenced_s(self, press: KeyPress) -> float:
        """When the note is cut dead, if it ever is."""
        index = bisect_right(self.silences_s, press.start_s)
        return self.silences_s[index] if index < len(self.silences_s) else math.inf

    def _now(self, number: int) -> float:
        return self.control(number).values[-1]

    def take(self, time_s: float, event: Event) -> None:
        if event.type == "note_on":
            # As on a piano, a new stroke ends what the pedal holds of that key.
            for earlier in self._pedalled.pop(event.number, ()):
                earlier.release_s = time_s
            press = KeyPress(time_s, event.number, event.value, self._program, int(self._now(BANK)))
            self.presses.append(press)
            self._down.setdefault(event.number, deque()).append(press)
        elif event.type == "note_off":
            # Of overlapping notes on one key, the oldest ends first.
            if down := self._down.get(event.number):
                self._lift(time_s, down.popleft())
        elif event.type == "program_change":
            self._program = event.value
        elif event.type == "pitchwheel":
            self._set(time_s, BEND, event.value)
        elif event.type == "aftertouch":
            self._set(time_s, PRESSURE, event.value)
        elif event.type == "control_change":
            self._change(time_s, event.number, event.value)

    def reset(self, time_s: float) -> None:
        self._program = 0
        for number in [*self._controls]:
            self._set(time_s, number, DEFAULTS.get(number, 0))
        self.lift_all(time_s)

    def lift_all(self, time_s: float) -> int:
        """Returns how many keys were down."""
        down = [press for presses in self._down.values() for press in presses]
        self._down.clear()
        for press in down:
            self._lift(time_s, press)
        return len(down)

    def lift_pedals(self, time_s: float) -> None:
        self._lift_sustain(time_s)
        for press in self._caught:
            press.release_s = time_s
        self._caught = []

    def _lift_sustain(self, time_s: float) -> None:
        for presses in self._pedalled.values():
            for press in presses:
                press.release_s = time_s
        self._pedalled.clear()

    def _lift(self, time_s: float, press: KeyPress) -> None:
        press.off_s = time_s
        self._let_go(time_s, press)

    def _let_go(self, time_s: float, press: KeyPress) -> None:
        press.release_s = time_s
        if self._sostenuto_s is not None and press.start_s <= self._sostenuto_s < press.off_s:
            self._caught.append(press)
        elif self._now(SUSTAIN) >= 64:
            self._pedalled.setdefault(press.key, []).append(press)

    def _change(self, time_s: float, number: int, value: int) -> None:
        if number == RESET_CONTROLLERS:
            for control in _RESET:
                self._set(time_s, control, DEFAULTS.get(control, 0))
        elif number == ALL_SOUND_OFF:
            self.lift_all(time_s)
            self.lift_pedals(time_s)
            self.silences_s.append(time_s)
        elif number >= ALL_NOTES_OFF:  # the mode messages imply it
            self.lift_all(time_s)
        else:
            self._set(time_s, number, value)
        if number in (NRPN, NRPN_FINE):
            self._set(time_s, RPN, 127)
            self._set(time_s, RPN_FINE, 127)
        elif number in (DATA, DATA_FINE) and self._now(RPN) == 0:
            coarse, fine = self._now(DATA), value if number == DATA_FINE else 0
            if self._now(RPN_FINE) == 0:
                self._set(time_s, BEND_RANGE_SEMITONES, coarse + fine / 100)
            elif self._now(RPN_FINE) == 1:
                self._set(time_s, FINE_TUNING, (coarse + fine / 128) / 64 - 1)
            elif self._now(RPN_FINE) == 2:
                self._set(time_s, COARSE_TUNING, coarse - 64)

    def _set(self, time_s: float, number: int, value: float) -> None:
        self.control(number).set(time_s, value)
        if number == SUSTAIN and value < 64:
            self._lift_sustain(time_s)
        elif number == SOSTENUTO and (value >= 64) == (self._sostenuto_s is None):
            self._sostenuto_s = time_s if value >= 64 else None
            held, self._caught = self._caught, []
            for press in held:
                self._let_go(time_s, press)
        elif number >= BEND:
            bend = (self._now(BEND) / CENTRED_BEND - 1) * self._now(BEND_RANGE_SEMITONES)
            self.semitones.set(time_s, bend + self._now(FINE_TUNING) + self._now(COARSE_TUNING))


def channels_in_use(timing: Timing, report: Report, last_offset: int) -> list[Channel]:
    """Those that have notes, in order. Findings about the whole song stand at `last_offset`."""
    channels = [Channel(number) for number in range(16)]
    touched: set[int] = set()
    for time_s, event in timing.events:
        if event.type != "reset":
            channels[event.channel].take(time_s, event)
            touched.add(event.channel)
        # At time 0 all is reset already, and an earlier track may have set its channel up.
        elif time_s:
            for number in touched:
                channels[number].reset(time_s)
            touched.clear()
    unended = sum(channel.lift_all(timing.end_s) for channel in channels)
    for channel in channels:
        channel.lift_pedals(timing.end_s)
    if unended:
        message = f"{counted(unended, 'note')} never ended, and will stop with the song"
        report.add("midi-mended", message, offset=last_offset)
    used = [channel for channel in channels if channel.presses]
    if not used:
        report.add("no-notes", "the song has no note to play", offset=last_offset)
    presses = (press for channel in used for press in channel.presses)
    notes_s = sum(press.release_s - press.start_s for press in presses)
    _check_lengths(timing.end_s, notes_s, report.path, last_offset)
    return used


def _check_lengths(song_s: float, notes_s: float, path: str | None, offset: int) -> None:
    if song_s > limits.TUNE_SECONDS:
        message = f"the song plays for more than the limit of {limits.TUNE_SECONDS // 3600} hours"
        raise refusal("limit", message, path, offset=offset)
    if notes_s > limits.TUNE_PART_SECONDS:
        message = f"the notes add up to more than the limit of {limits.TUNE_PART_SECONDS:,} s"
        raise refusal("limit", message, path, offset=offset)
