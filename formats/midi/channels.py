"""One channel of a sound module: what its messages do to its patch, its keys and its controls."""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formats.midi import controls as cc
from formats.midi.controls import Control
from formats.midi.exclusive import System
from formats.midi.keys import KeyPress, Keys, Patch
from formats.midi.model import CENTRED_BEND, DRUM_CHANNEL, Event

# Volume, pan, bank, effects and tuning outlast a reset of the controllers.
_RESET = frozenset(
    {cc.MODULATION, cc.EXPRESSION, cc.SUSTAIN, cc.PORTAMENTO, cc.SOSTENUTO, cc.SOFT}
    | {cc.RPN, cc.RPN_FINE, cc.NRPN, cc.BEND, cc.PRESSURE}
    | {*range(cc.KEY_PRESSURE, cc.KEY_PRESSURE + 128), *range(cc.GENERATOR, cc.GENERATOR + 128)}
)
_GM2_DRUMS, _GM2_MELODY, _XG_DRUMS = 120, 121, (126, 127)
_SOUNDFONT_NRPN = 120
# Controller 5, and the seconds that a Roland SC-55 takes to glide three octaves (John Novak).
_GLIDE_VALUES = (0, 1, 2, 4, 8, 16, 32, 64, 80, 96, 112, 116, 120, 124, 127)
_GLIDES_S = (0, 0.006, 0.023, 0.05, 0.11, 0.25, 0.5, 2.06, 4.2, 8.4, 19.5, 26.7, 40, 80, 480)
_GLIDE_SEMITONES = 36


class Excerpt(NamedTuple):
    """The notes that start before `stop_s`. At `end_s` all are let go, and the controls stop."""

    start_s: float = 0
    stop_s: float = math.inf
    end_s: float = math.inf


class Master:
    """What all the channels share."""

    def __init__(self) -> None:
        self.controls = {
            n: Control(cc.DEFAULTS.get(n, 0)) for n in (cc.MASTER_VOLUME, cc.MASTER_TUNING)
        }
        self.shift = 0
        # By a tuning's bank and program, and a key: how many semitones it is moved.
        self.key_tunings: dict[tuple[int, int], float] = {}

    def reset(self, time_s: float) -> None:
        """Stored tunings outlast it."""
        self.shift = 0
        for number, control in self.controls.items():
            control.set(time_s, cc.DEFAULTS.get(number, 0))


class Channel:
    def __init__(self, number: int, master: Master, surplus: set[int]) -> None:
        """`number` counts on through the ports. See `Keys` for `surplus`."""
        self.number = number
        self.keys = Keys(surplus)
        self.presses = self.keys.presses
        self.controls = dict(master.controls)
        self._master = master
        self._struck: set[int] = set()
        self.system: System = "GM"
        self.reset(0)

    def reset(self, time_s: float) -> None:
        for number in self.controls.keys() - self._master.controls.keys():
            self._set(time_s, number, cc.DEFAULTS.get(number, 0))
        self.keys.lift_all(time_s)
        self.shift, self.scale = 0, [0.0] * 12
        self._is_mono = self._has_new_bank = self._is_rhythm_part = False
        self._patch = Patch(is_drums=self._is_tenth)
        self._tuning_bank = self._tuning_program = 0
        self._last_key: int | None = None
        self._glide_key: int | None = None

    @property
    def _is_tenth(self) -> bool:
        return self.number % 16 == DRUM_CHANNEL

    def control(self, number: int) -> Control:
        return self.controls.get(number) or Control(cc.DEFAULTS.get(number, 0))

    def is_set(self, number: int) -> bool:
        """Whether the control ever leaves its default."""
        values = self.control(number).values
        return len(values) > 1 or values[0] != cc.DEFAULTS.get(number, 0)

    def tunings(self, key: int, *, is_drums: bool) -> tuple[int, ...]:
        """The controls that add semitones to the note, besides the wheel."""
        if is_drums:
            return cc.FINE_TUNING, cc.MASTER_TUNING
        return cc.FINE_TUNING, cc.MASTER_TUNING, cc.COARSE_TUNING, cc.KEY_TUNING + key

    def tuned_key(self, press: KeyPress) -> float:
        """The pitch as the note starts, without the wheel."""
        tunings = self.tunings(press.key, is_drums=press.patch.is_drums)
        used = (self.controls[number] for number in tunings if number in self.controls)
        tuning = sum(control.at(press.start_s) for control in used)
        return press.key + press.shift + press.transpose + tuning

    def bend_at(self, time_s: float) -> float:
        """In semitones."""
        bend = self.control(cc.BEND).at(time_s) / CENTRED_BEND - 1
        return bend * self.control(cc.BEND_RANGE).at(time_s)

    def excerpt(self, span: Excerpt) -> "Channel":
        if span == Excerpt():
            return self
        part, (start_s, _, end_s) = copy(self), span
        part.controls = {n: control.between(start_s, end_s) for n, control in self.controls.items()}
        part.presses = [
            replace(
                press,
                off_s=min(press.off_s, end_s),
                release_s=min(press.release_s, end_s),
                cut_s=press.cut_s if press.cut_s <= end_s else math.inf,
            )
            for press in self.presses
            if start_s <= press.start_s < span.stop_s
        ]
        return part

    def varied(self, tempo: float, transpose: float) -> "Channel":
        part = copy(self)
        part.controls = {n: control.at_tempo(tempo) for n, control in self.controls.items()}
        part.presses = [press.varied(tempo, transpose) for press in self.presses]
        return part

    def take(self, time_s: float, event: Event) -> None:
        if event.type == "note_on":
            self._strike(time_s, event.number, event.value)
        elif event.type == "note_off":
            self.keys.lift(time_s, event.number)
        elif event.type == "control_change":
            self._change(time_s, event.number, event.value)
        elif event.type == "pitchwheel":
            self._set(time_s, cc.BEND, event.value)
        elif event.type == "aftertouch":
            self._set(time_s, cc.PRESSURE, event.value)
        elif event.type == "polytouch":
            self._set(time_s, cc.KEY_PRESSURE + event.number, event.value)
        else:
            self._choose_patch(event.value)

    def set_drums(self, is_drums: bool) -> None:
        self._patch = Patch(self._patch.program, 0, is_drums, is_drums and self._is_tenth)
        self._has_new_bank, self._is_rhythm_part = False, is_drums

    def retune(self, time_s: float, key: int) -> None:
        """Bring the key's own tuning up to date."""
        tuning = 128 * self._tuning_bank + self._tuning_program
        semitones = self.scale[key % 12] + self._master.key_tunings.get((tuning, key), 0)
        if cc.KEY_TUNING + key in self.controls:
            self._set(time_s, cc.KEY_TUNING + key, semitones)
        elif semitones:
            # If the key has not sounded yet, its tuning may as well never have changed.
            self._set(time_s if key in self._struck else 0, cc.KEY_TUNING + key, semitones)

    def _now(self, number: int) -> int:
        control = self.controls.get(number)
        return int(control.values[-1] if control else cc.DEFAULTS.get(number, 0))

    def _strike(self, time_s: float, key: int, velocity: int) -> None:
        press = KeyPress(time_s, key, velocity, self._patch)
        if not self._patch.is_drums:
            press.shift = self.shift + self._master.shift
            self.retune(time_s, key)
            if self._glide_key is None and self._now(cc.PORTAMENTO) >= 64:
                self._glide_key = self._last_key
            if self._glide_key is not None:
                span_s = float(np.interp(self._now(cc.PORTAMENTO_TIME), _GLIDE_VALUES, _GLIDES_S))
                press.glide_s = span_s * abs(self._glide_key - key) / _GLIDE_SEMITONES
                press.glide = self._glide_key - key if press.glide_s else 0
            if self._is_mono:
                self.keys.cut(time_s)
        self._last_key, self._glide_key = key, None
        if cc.KEY_PRESSURE + key in self.controls:
            self._set(time_s, cc.KEY_PRESSURE + key, 0)
        self._struck.add(key)
        self.keys.strike(press)

    def _choose_patch(self, program: int) -> None:
        """Bank select takes effect only now."""
        coarse, fine, is_drums = self._now(cc.BANK), self._now(cc.BANK_FINE), self._patch.is_drums
        is_gm2 = self.system != "GS" and coarse in (_GM2_DRUMS, _GM2_MELODY)
        is_xg_kit = self.system == "XG" and coarse in _XG_DRUMS
        if self._has_new_bank and (is_gm2 or is_xg_kit):
            is_drums = coarse != _GM2_MELODY
        elif self._has_new_bank and (self.system == "XG" or not self._is_rhythm_part):
            # Many songs give channel 10 a bank of 0, and still mean drums.
            is_drums = is_drums and self._is_tenth
        bank = coarse
        if is_gm2 or (self.system == "XG" and not coarse):
            bank = fine
        is_general_midi = is_drums == self._is_tenth and (is_drums or bank == coarse)
        self._patch = Patch(program, 0 if is_drums else bank, is_drums, is_general_midi)
        self._has_new_bank = False

    def _change(self, time_s: float, number: int, value: int) -> None:
        if number == cc.RESET_CONTROLLERS:
            for control in _RESET.intersection(self.controls):
                self._set(time_s, control, cc.DEFAULTS.get(control, 0))
        elif number == cc.ALL_SOUND_OFF:
            self.keys.lift_all(time_s)
            self.keys.cut(time_s)
        elif number >= cc.ALL_NOTES_OFF:
            self.keys.lift_all(time_s)
            if number in (cc.MONO, cc.POLY):
                self._is_mono = number == cc.MONO
        else:
            self._set(time_s, number, value)
        if number == cc.BANK:
            self._has_new_bank = True
        elif number == cc.PORTAMENTO_KEY:
            self._glide_key = value
        elif number in (cc.NRPN, cc.NRPN_FINE):
            self._set(time_s, cc.RPN, 127)
            self._set(time_s, cc.RPN_FINE, 127)
            self._set(time_s, cc.DATA_FINE, 0)
        elif number in (cc.RPN, cc.RPN_FINE):
            self._set(time_s, cc.NRPN, 127)
        elif number in (cc.DATA, cc.DATA_FINE):
            self._enter_data(time_s, value if number == cc.DATA_FINE else 0)

    def _enter_data(self, time_s: float, fine: int) -> None:
        coarse = self._now(cc.DATA)
        if self._now(cc.NRPN) == _SOUNDFONT_NRPN:
            # Here the fine half is sent first.
            value = 128 * coarse + self._now(cc.DATA_FINE) - 8192
            self._set(time_s, cc.GENERATOR + self._now(cc.NRPN_FINE), value)
        match self._now(cc.RPN), self._now(cc.RPN_FINE):
            case 0, 0:
                self._set(time_s, cc.BEND_RANGE, coarse + fine / 100)
            case 0, 1:
                self._set(time_s, cc.FINE_TUNING, (coarse + fine / 128) / 64 - 1)
            case 0, 2:
                self._set(time_s, cc.COARSE_TUNING, coarse - 64)
            case 0, 3:
                self._tuning_program = coarse
            case 0, 4:
                self._tuning_bank = coarse
            case 0, 5:
                self._set(time_s, cc.MODULATION_DEPTH, coarse + fine / 128)

    def _set(self, time_s: float, number: int, value: float) -> None:
        if number not in self.controls:
            self.controls[number] = self.control(number)
        self.controls[number].set(time_s, value)
        if number == cc.SUSTAIN:
            self.keys.sustain(time_s, value >= 64)
        elif number == cc.SOSTENUTO:
            self.keys.sostenuto(time_s, value >= 64)
