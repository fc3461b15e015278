"""MIDI control of an orchestra: which instrument a channel plays, and what its notes can read."""

from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from chiptune.engines.saol.memory import MIDI_BEND, address_of
from chiptune.engines.saol.timetable import Cue
from formats.midi import controls
from formats.midi.model import Event
from formats.saol.checker.orchestra import Orchestra

_Note = TypeVar("_Note")
_BANK = 32


class Channel:
    def __init__(self, number: int, preset: int) -> None:
        self.number, self.preset, self.touch = number, preset, 0
        self.values = np.zeros(MIDI_BEND + 1, np.float32)
        for control in (controls.VOLUME, controls.PAN, controls.EXPRESSION, controls.BEND):
            self.values[control] = controls.DEFAULTS[control]
        self.address = address_of(self.values)

    @property
    def is_pedalled(self) -> bool:
        """An instrument may press or lift the pedal too, by writing to MIDIctrl."""
        return bool(self.values[controls.SUSTAIN])


class Players(Protocol[_Note]):
    """What MIDI needs of a scheduler."""

    def press(self, instrument: str, channel: Channel, key: int, velocity: int) -> _Note: ...

    def lift(self, note: _Note) -> None: ...

    def cut(self, channel: Channel) -> None:
        """Ends its MIDI notes for good, with those that are ringing on after their note-off."""

    def touch(self, channel: Channel, key: int | None, pressure: int) -> None:
        """With no key, all the channel's notes."""


def presets(orchestra: Orchestra) -> dict[int, str]:
    instruments = orchestra.definitions.instruments.values()
    return {preset: instrument.name for instrument in instruments for preset in instrument.presets}


class Midi(Generic[_Note]):
    def __init__(self, orchestra: Orchestra, cues: Sequence[Cue], players: Players[_Note]) -> None:
        self._presets, self._players = presets(orchestra), players
        instruments = orchestra.definitions.instruments.values()
        # By the draft's `channel` tag, until the first program change.
        self._tagged: dict[int, list[str]] = {}
        for instrument in instruments:
            if instrument.channel is not None:
                self._tagged.setdefault(instrument.channel, []).append(instrument.name)
        self._channels: dict[int, Channel] = {}
        self._down: dict[int, dict[int, list[_Note]]] = {}
        self._held: dict[int, list[_Note]] = {}
        used = (
            (cue.channel or 0) + cue.what.channel
            for cue in cues
            if cue.kind == "midi" and isinstance(cue.what, Event)
        )
        # Notes from the score see the first channel that the first track uses.
        self.master = self.channel(next(used, 0))

    def channel(self, number: int) -> Channel:
        if number not in self._channels:
            self._channels[number] = Channel(number, 0)
        return self._channels[number]

    def pedalled(self) -> list[_Note]:
        """The notes that only a pedal holds."""
        return [note for notes in self._held.values() for note in notes]

    def _instruments(self, channel: Channel) -> Sequence[str]:
        if channel.number in self._tagged:
            return self._tagged[channel.number]
        return [self._presets[channel.preset]] if channel.preset in self._presets else []

    def take(self, event: Event, first_channel: int) -> None:
        channel = self.channel(first_channel + event.channel)
        down, held = (
            self._down.setdefault(channel.number, {}),
            self._held.setdefault(channel.number, []),
        )
        match event.type:
            case "note_on":
                for name in self._instruments(channel):
                    note = self._players.press(name, channel, event.number, event.value)
                    down.setdefault(event.number, []).append(note)
            case "note_off":
                held += down.pop(event.number, ())
            case "program_change":
                channel.preset = (
                    128 * int(np.nan_to_num(channel.values[_BANK]).clip(0, 127)) + event.value
                )
                self._tagged.pop(channel.number, None)
            case "pitchwheel":
                channel.values[MIDI_BEND] = event.value
            case "aftertouch":
                channel.touch = event.value
                self._players.touch(channel, None, event.value)
            case "polytouch":
                self._players.touch(channel, event.number, event.value)
            case "control_change":
                channel.values[event.number] = event.value
                if event.number in (controls.ALL_SOUND_OFF, controls.ALL_NOTES_OFF):
                    for note in [*held, *(note for notes in down.values() for note in notes)]:
                        self._players.lift(note)
                    self._players.cut(channel)
                    down.clear()
                    held.clear()
        self._follow_pedal(channel)

    def follow_pedals(self) -> None:
        for number in self._held:
            self._follow_pedal(self._channels[number])

    def _follow_pedal(self, channel: Channel) -> None:
        held = self._held[channel.number]
        while held and not channel.is_pedalled:
            self._players.lift(held.pop())
