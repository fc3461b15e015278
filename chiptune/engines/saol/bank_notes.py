"""Strikes and steers the notes that `sbsynth` plays from sample banks."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chiptune.engines.midi.sampler import live
from chiptune.engines.midi.sampler.kernel import kernel
from chiptune.engines.midi.sampler.live import LiveBanks, LiveVoice, OpenChannel
from chiptune.engines.midi.sampler.record import BUSES, VOICE_DOUBLES
from chiptune.engines.saol.bank_code import NEVER, BankHead
from chiptune.engines.saol.banks import no_such_bank
from chiptune.engines.saol.machine import Machine
from chiptune.engines.saol.memory import MIDI_BEND, Site
from chiptune.engines.saol.midi import Channel, Midi
from chiptune.engines.saol.notes import LiveNote, LiveNotes
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.tables import Budget
from chiptune.synth.arrays import Audio, Curve
from formats import limits
from formats.diagnostics import Fault
from formats.midi import controls as cc
from formats.midi.keys import KeyPress, Patch
from formats.midi.model import DRUM_CHANNEL, Event
from formats.soundbank.model import DRUM_BANK

# The draft's, for a statement that leaves them out.
_DEFAULT_MIDI_BANK = _DEFAULT_PRESET = 1
_HIGHEST_CHANNEL, _HIGHEST_BEND = 4095, 16383


class BankNote(NamedTuple):
    """All that changes as it plays is in the memory that `head` starts."""

    head: BankHead
    voices: Sequence[LiveVoice]
    channel: Channel
    bank: int
    press: KeyPress

    @property
    def records(self) -> Curve:
        doubles = np.frombuffer(self.head.memory, np.float64, offset=ctypes.sizeof(BankHead))
        return doubles.reshape(len(self.voices), VOICE_DOUBLES)

    @property
    def is_sounding(self) -> bool:
        return bool(self.head.frame < self.head.end_frame)


class BankNotes:
    def __init__(
        self,
        program: Program,
        machine: Machine,
        notes: LiveNotes,
        midi: Midi[LiveNote],
        budget: Budget,
    ) -> None:
        self._program, self._machine, self._notes = program, machine, notes
        self._midi, self._budget = midi, budget
        self._rate = program.orchestra.sample_rate
        # Each channel as the sampler reads it, and the orchestra's values that it has been given.
        self._channels: dict[int, tuple[OpenChannel, Audio]] = {}
        # No fewer than sound now. They are counted only when this passes the limit.
        self._most_voices = 0
        # Compiled now, as the orchestra's code runs with denormal numbers switched off.
        kernel()

    @property
    def _banks(self) -> LiveBanks:
        """Reached through the program, which checkpoints do not copy."""
        assert self._program.banks
        return self._program.banks

    def take(self, event: Event, channel: Channel) -> None:
        """After the orchestra has. Only the sampler knows tunings and the wheel's range."""
        taken = {"control_change": event.number, "pitchwheel": MIDI_BEND}.get(event.type)
        self._controls(channel, taken).follow(event)
        if event.type in ("note_on", "note_off"):
            return
        for played in self._sounding(channel):
            played.head.is_stale = 1
            if event.type == "control_change" and event.number == cc.ALL_SOUND_OFF:
                self._cut(played, lambda voice: True)

    def _controls(self, channel: Channel, taken: int | None = None) -> OpenChannel:
        """With what the orchestra has written to `MIDIctrl`. A message has just set `taken`."""
        if channel.number not in self._channels:
            defaults = Channel(channel.number, 0).values
            self._channels[channel.number] = OpenChannel(channel.number), defaults
        controls, seen = self._channels[channel.number]
        if channel.values.tobytes() == seen.tobytes():
            return controls
        for number in np.flatnonzero(channel.values != seen).tolist():
            seen[number] = value = float(channel.values[number])
            if number != taken:
                controls.move(number, _within(value, _HIGHEST_BEND if number == MIDI_BEND else 127))
        return controls

    def _sounding(self, channel: Channel | None = None) -> list[BankNote]:
        every = (played for note in self._notes.in_order for played in note.bank_notes)
        return [n for n in every if channel in (None, n.channel) and n.is_sounding]

    def _count_voices(self, new: int) -> None:
        if self._most_voices + new > limits.SAOL_BANK_VOICES:
            self._most_voices = sum(len(played.voices) for played in self._sounding())
        self._most_voices += new
        if self._most_voices > limits.SAOL_BANK_VOICES:
            limit = f"the limit of {limits.SAOL_BANK_VOICES:,}"
            raise Fault("limit", f"more voices of sample banks sound at once than {limit}")

    def strike(self, site: Site, note: LiveNote, values: Sequence[float]) -> int:
        """Returns the address of the new bank note."""
        bank, key, velocity, *midi = values
        number = _whole(bank, "sample bank")
        if not 0 <= number < len(self._banks.banks):
            raise no_such_bank(number, len(self._banks.banks))
        channel, patch = self._chosen(note, number, midi)
        press = KeyPress(0, _nearest(key, "key"), _nearest(velocity, "velocity"), patch)
        voices = (
            self._banks.voices(number, press, self._controls(channel)) if press.velocity else []
        )
        self._count_voices(len(voices))
        if classes := {voice.sound.settings.exclusive_class for voice in voices} - {0}:
            for other in self._sounding(channel):
                if (other.bank, other.press.patch) == (number, patch):
                    self._cut(other, lambda voice: voice.sound.settings.exclusive_class in classes)
        size = ctypes.sizeof(BankHead) + 8 * VOICE_DOUBLES * len(voices)
        self._budget.spend(size)
        head = BankHead.over(bytearray(size), BankHead.own_pointers())
        played = BankNote(head, voices, channel, number, press)
        live.begin(played.records, voices, self._rate)
        self._wire(played, site, note)
        return ctypes.addressof(played.head)

    def _chosen(self, note: LiveNote, number: int, midi: Sequence[float]) -> tuple[Channel, Patch]:
        instrument = self._program.orchestra.definitions.instruments[note.code.unit.scope.name]
        is_from_midi = note.key is not None or note.channel is not self._midi.master
        tag = None if is_from_midi else instrument.channel
        if len(midi) > 1:
            tag = _whole(midi[1], "channel", _HIGHEST_CHANNEL)
        channel = note.channel if tag is None else self._midi.channel(tag)
        bank = _whole(midi[0], "MIDI bank", DRUM_BANK) if midi else _DEFAULT_MIDI_BANK
        is_tenth = (is_from_midi or tag is not None) and channel.number % 16 == DRUM_CHANNEL
        is_drums = is_tenth or bank == DRUM_BANK

        program = next(iter(instrument.presets), _DEFAULT_PRESET) % 128
        if len(midi) > 2:
            program = _whole(midi[2], "preset", 128 * 128 - 1) % 128
        elif is_from_midi and note.head.preset in instrument.presets:
            program = int(note.head.preset) % 128
        patch = Patch(program, 0 if is_drums else bank, is_drums)
        # If nothing names a preset, any will do.
        if (midi[2:] or instrument.presets or is_drums) and not self._banks.has(number, patch):
            lacked = "drum kit" if is_drums else f"preset {program} (counted from 0)"
            raise Fault("run-time", f"sample bank {number} has no {lacked}")
        return channel, patch

    def _wire(self, played: BankNote, site: Site, note: LiveNote) -> None:
        head, layout, compiled = played.head, self._machine.layout, kernel()
        head.play = ctypes.cast(compiled.play, ctypes.c_void_p)  # type: ignore[arg-type]
        head.taps, head.midi = compiled.taps.ctypes.data, played.channel.address
        head.voices, head.instrument = len(played.voices), note.code.unit.voice
        head.release_frame = 0 if note.head.released else NEVER
        head.end_frame = NEVER if played.voices else 0
        head.is_stale = 1
        for name, bus in zip(("main", *BUSES[2:]), site.buses, strict=False):
            setattr(head, f"{name}_first", layout.bus_starts[bus])
            setattr(head, f"{name}_width", self._program.orchestra.wiring.widths[bus])
        head.next, note.head.first_bank_note = note.head.first_bank_note, ctypes.addressof(head)
        note.bank_notes += (played,)

    def steer(self, note: LiveNote, address: int) -> None:
        """Brings the voices up to date with the key, the channel and the note's release."""
        played = next(n for n in note.bank_notes if ctypes.addressof(n.head) == address)
        head, press, controls = played.head, played.press, self._controls(played.channel)
        head.is_stale = 0
        ctypes.memmove(head.seen_controls, head.midi, ctypes.sizeof(head.seen_controls))
        head.seen_key = head.key
        cents = 100 * (_within(_finite(head.key, "key"), 127) - press.key)
        for record, voice in zip(played.records, played.voices, strict=True):
            live.steer(record, controls.row(voice, is_drums=press.patch.is_drums), cents)
            if head.release_frame != NEVER:
                live.end(record, voice, head.release_frame / self._rate, math.inf, self._rate)

    def _cut(self, played: BankNote, is_cut: Callable[[LiveVoice], bool]) -> None:
        for record, voice in zip(played.records, played.voices, strict=True):
            if is_cut(voice):
                live.end(record, voice, math.inf, played.head.frame / self._rate, self._rate)


def _within(value: float, highest: int) -> float:
    """A NaN counts as 0."""
    return min(value, highest) if value > 0 else 0


def _finite(value: float, name: str) -> float:
    if not math.isfinite(value):
        raise Fault("run-time", f"the {name} of 'sbsynth' is infinite or not a number")
    return value


def _nearest(value: float, name: str) -> int:
    """Of MIDI's 128."""
    return math.floor(_within(_finite(value, name), 127) + 0.5)


def _whole(value: float, name: str, highest: int | None = None) -> int:
    number = math.floor(_finite(value, name) + 0.5)
    if highest is not None and not 0 <= number <= highest:
        message = f"the {name} of 'sbsynth' must be from 0 to {highest}, but is {value:g}"
        raise Fault("run-time", message)
    return number
