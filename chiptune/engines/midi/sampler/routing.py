"""A zone's modulators on one channel, sorted by when they have to be read."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from chiptune.engines.midi.sampler import modulators
from chiptune.engines.midi.sampler.modulators import control_of, effect, shaped_value, sources_of
from chiptune.engines.midi.sampler.settings import LIVE
from formats.midi import controls as cc
from formats.midi.channels import Channel
from formats.midi.controls import Control
from formats.midi.keys import KeyPress
from formats.soundbank.generators import RELEASE, G
from formats.soundbank.model import Modulator

_Value = TypeVar("_Value")
_LIVE_GENERATORS = {*LIVE.values(), G.COARSE_TUNE}
_RELEASES = G.VOL_ENV + RELEASE, G.MOD_ENV + RELEASE
# The cents that one unit of each can move the pitch by.
_CENTS: dict[int, int] = {
    **dict.fromkeys((G.FINE_TUNE, G.MOD_LFO_TO_PITCH, G.VIB_LFO_TO_PITCH, G.MOD_ENV_TO_PITCH), 1),
    G.COARSE_TUNE: 100,
}
_OF_EACH_KEY = cc.KEY_PRESSURE, cc.KEY_TUNING


class Note(NamedTuple):
    """A zone may stand its own key and velocity in for those that were struck."""

    struck_key: int = 0
    key: int = 0
    velocity: int = 0

    def raw(self, source: int, read: Callable[[int], _Value]) -> _Value | int:
        """A source's value. `read` gives that of a channel's control."""
        if (number := control_of(source, self.struck_key)) is not None:
            return read(number)
        return self.key if source & 0x7F == modulators.KEY else self.velocity


class Modulation(NamedTuple):
    """The modulators that follow a part's controls during a note. Most voices share one."""

    part: int
    modulators: tuple[Modulator, ...]
    note: Note


class Routing:
    """`live` are read all through a note, and `per_note` as it starts or is released.

    A channel that `is_open` is still being played, so any of its controls may yet move.
    """

    def __init__(
        self, own: tuple[Modulator, ...], channel: Channel, *, is_drums: bool, is_open: bool = False
    ) -> None:
        self._channel = channel
        self._fixed: dict[int, float] = {}
        self.per_note: list[Modulator] = []
        # Whether notes of one key and velocity all have the same added to them.
        self.is_constant = True
        live = []
        for found in modulators.on_channel(own, channel, is_drums=is_drums):
            sources = [*sources_of(found)]
            moves = any(control.values[1:] for s in sources for control in self._controls(s))
            moves |= is_open and any(control_of(s, 0) is not None for s in sources)
            if moves and found.destination in _LIVE_GENERATORS:
                live.append(found)
            elif moves or any(control_of(s, 0) in (None, *_OF_EACH_KEY) for s in sources):
                self.per_note.append(found)
                self.is_constant &= not moves
            elif amount := self.effect_at(found, Note(), 0):
                self._fixed[found.destination] = round(
                    self._fixed.get(found.destination, 0) + amount, 8
                )
        self.live = tuple(live)
        self.moves_sends = any(m.destination in (G.REVERB_SEND, G.CHORUS_SEND) for m in live)
        to_pitch = (m for m in live if m.destination in _CENTS)
        self.lowest_cents = -sum(_CENTS[m.destination] * self._reach(m) for m in to_pitch)
        read = {control_of(s, 0) or s & 0xFF for m in live for s in sources_of(m) if not s & 0x80}
        self._reads = (
            not read.isdisjoint(_OF_EACH_KEY),
            modulators.KEY in read,
            modulators.VELOCITY in read,
        )

    def read_live(self, note: Note) -> Note:
        """As much of the note as `live` depends on."""
        return Note._make(
            value if is_read else 0 for value, is_read in zip(note, self._reads, strict=True)
        )

    def added(self, press: KeyPress, note: Note) -> dict[int, float]:
        """By generator, all but what is `live`."""
        added = self._fixed.copy()
        for found in self.per_note:
            time_s = press.release_s if found.destination in _RELEASES else press.start_s
            amount = self.effect_at(found, note, time_s)
            added[found.destination] = added.get(found.destination, 0) + amount
        return added

    def effect_at(self, modulator: Modulator, note: Note, time_s: float) -> float:
        def read(number: int) -> float:
            return self._channel.control(number).at(time_s)

        return effect(modulator, lambda source: shaped_value(source, note.raw(source, read)))

    def _controls(self, source: int) -> list[Control]:
        if (number := control_of(source, 0)) is None:
            return []
        if number not in _OF_EACH_KEY:
            return [self._channel.control(number)]
        return [found for n, found in self._channel.controls.items() if 0 <= n - number < 128]

    def _reach(self, modulator: Modulator) -> float:
        """No less than the most that it adds or takes away."""

        def largest(source: int) -> float:
            ends = [end(found.values) for found in self._controls(source) for end in (min, max)]
            return max(abs(shaped_value(source, raw)) for raw in ends or (0, 127))

        # Linked modulators could cancel at their largest, and not elsewhere.
        if modulator.inputs:
            return abs(modulator.amount) * sum(map(self._reach, modulator.inputs)) / 2**15
        return abs(effect(modulator, largest))
