"""All that a channel holds, by number: MIDI's controllers, and after them everything else."""

from bisect import bisect_left, bisect_right

from formats.midi.model import CENTRED_BEND

BANK, MODULATION, PORTAMENTO_TIME, DATA, VOLUME, PAN, EXPRESSION = 0, 1, 5, 6, 7, 10, 11
BANK_FINE, DATA_FINE, SUSTAIN, PORTAMENTO, SOSTENUTO, SOFT = 32, 38, 64, 65, 66, 67
PORTAMENTO_KEY, REVERB, CHORUS = 84, 91, 93
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF, MONO, POLY = 120, 121, 123, 126, 127

BEND, PRESSURE, MASTER_VOLUME = range(128, 131)
# These are in semitones.
BEND_RANGE, FINE_TUNING, COARSE_TUNING, MASTER_TUNING, MODULATION_DEPTH = range(131, 136)
# One for each key, and one for each generator of a SoundFont that an NRPN can add to.
KEY_PRESSURE, KEY_TUNING, GENERATOR = 256, 384, 512

DEFAULTS = {
    VOLUME: 100,
    PAN: 64,
    EXPRESSION: 127,
    RPN: 127,
    RPN_FINE: 127,
    NRPN: 127,
    BEND: CENTRED_BEND,
    MASTER_VOLUME: 127,
    BEND_RANGE: 2,
    MODULATION_DEPTH: 0.5,
}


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

    def moves(self, start_s: float, end_s: float) -> bool:
        """Whether it changes after the one time and before the other."""
        return bisect_right(self.times_s, start_s) < bisect_left(self.times_s, end_s)

    def at_tempo(self, tempo: float) -> "Control":
        copy = Control(0)
        copy.times_s, copy.values = [time_s / tempo for time_s in self.times_s], self.values
        return copy

    def between(self, start_s: float, end_s: float) -> "Control":
        """A copy that stands still before the one time, and from the other on."""
        copy = Control(self.at(start_s))
        inside = slice(bisect_right(self.times_s, start_s), bisect_left(self.times_s, end_s))
        copy.times_s += self.times_s[inside]
        copy.values += self.values[inside]
        return copy
