"""A DLS articulation, which is a list of connections, as generators and modulators."""

from collections.abc import Iterable
from typing import NamedTuple

from formats.soundbank import links
from formats.soundbank.generators import (
    ATTACK,
    DECAY,
    DELAY,
    HOLD,
    KEY_TO_DECAY,
    KEY_TO_HOLD,
    RELEASE,
    SUSTAIN,
    G,
)
from formats.soundbank.model import Modulator


class Connection(NamedTuple):
    """Adds `scale` / 65536, times `source` and `control`, to `destination`."""

    source: int
    control: int
    destination: int
    transform: int
    scale: int
    is_level_1: bool


class Articulation(NamedTuple):
    generators: dict[int, int]
    modulators: tuple[Modulator, ...]


# DLS's sources. A controller is 0x80 and its number, as in SoundFont.
_NONE, _LFO, _VELOCITY, _KEY, _MOD_ENV, _WHEEL, _VIBRATO, _BEND_RANGE = 0, 1, 2, 3, 5, 6, 9, 0x100
_MODULATION, _VOLUME, _PAN, _EXPRESSION, _REVERB, _CHORUS = 0x81, 0x87, 0x8A, 0x8B, 0xDB, 0xDD
_SOURCES = {_NONE: 0, _VELOCITY: 2, _KEY: 3, _WHEEL: 14, 7: 10, 8: 13, _BEND_RANGE: 16} | {
    controller: controller for controller in range(0x80, 0x100)
}
# SoundFont's flags for a source.
_FALLING, _BIPOLAR, _CURVE_SHIFT = 0x100, 0x200, 10
_FALLING_CONCAVE = _FALLING | 1 << _CURVE_SHIFT

_DESTINATIONS: dict[int, int] = {
    0x001: G.ATTENUATION,
    0x003: G.FINE_TUNE,
    0x004: G.PAN,
    0x080: G.CHORUS_SEND,
    0x081: G.REVERB_SEND,
    0x104: G.MOD_LFO_FREQUENCY,
    0x105: G.MOD_LFO_DELAY,
    0x114: G.VIB_LFO_FREQUENCY,
    0x115: G.VIB_LFO_DELAY,
    0x206: G.VOL_ENV + ATTACK,
    0x207: G.VOL_ENV + DECAY,
    0x209: G.VOL_ENV + RELEASE,
    0x20A: G.VOL_ENV + SUSTAIN,
    0x20B: G.VOL_ENV + DELAY,
    0x20C: G.VOL_ENV + HOLD,
    0x30A: G.MOD_ENV + ATTACK,
    0x30B: G.MOD_ENV + DECAY,
    0x30D: G.MOD_ENV + RELEASE,
    0x30E: G.MOD_ENV + SUSTAIN,
    0x30F: G.MOD_ENV + DELAY,
    0x310: G.MOD_ENV + HOLD,
    0x500: G.CUTOFF,
    0x501: G.RESONANCE,
}
# SoundFont has a generator for the depth of each route from an LFO or an envelope.
_DEPTHS: dict[tuple[int, int], int] = {
    (_LFO, G.FINE_TUNE): G.MOD_LFO_TO_PITCH,
    (_LFO, G.CUTOFF): G.MOD_LFO_TO_CUTOFF,
    (_LFO, G.ATTENUATION): G.MOD_LFO_TO_VOLUME,
    (_VIBRATO, G.FINE_TUNE): G.VIB_LFO_TO_PITCH,
    (_MOD_ENV, G.FINE_TUNE): G.MOD_ENV_TO_PITCH,
    (_MOD_ENV, G.CUTOFF): G.MOD_ENV_TO_CUTOFF,
}
_BY_KEY = {
    envelope + stage: envelope + by_key
    for envelope in (G.MOD_ENV, G.VOL_ENV)
    for stage, by_key in ((HOLD, KEY_TO_HOLD), (DECAY, KEY_TO_DECAY))
}
_SUSTAINS = G.VOL_ENV + SUSTAIN, G.MOD_ENV + SUSTAIN
_FULL_LEVEL, _SILENT_CB, _OPEN_CUTOFF_CENTS, _NO_TIME = 1000, 960, 13500, -32768

# Where DLS's defaults differ. Both LFOs run at 5 Hz after 10 ms, and no controller deepens them.
_DEFAULT_GENERATORS: dict[int, int] = {
    **dict.fromkeys((G.MOD_LFO_FREQUENCY, G.VIB_LFO_FREQUENCY), -851),
    **dict.fromkeys((G.MOD_LFO_DELAY, G.VIB_LFO_DELAY), -7973),
}
_DEFAULT_MODULATORS = (
    Modulator(_MODULATION, G.VIB_LFO_TO_PITCH, 0),
    Modulator(13, G.VIB_LFO_TO_PITCH, 0),
    Modulator(_REVERB, G.REVERB_SEND, 1000),
    Modulator(_CHORUS, G.CHORUS_SEND, 1000),
)
# The shape that a source has in a default connection. Level 1 has no flags, and implies these.
_DEFAULT_SHAPES: dict[tuple[int, int], int] = {
    **{(source, G.ATTENUATION): _FALLING_CONCAVE for source in (_VELOCITY, _VOLUME, _EXPRESSION)},
    (_PAN, G.PAN): _BIPOLAR,
    (_WHEEL, G.FINE_TUNE): _BIPOLAR,
    (_REVERB, G.REVERB_SEND): 0,
    (_CHORUS, G.CHORUS_SEND): 0,
}


def translate(connections: Iterable[Connection]) -> Articulation:
    """A later connection replaces one with the same ends. One with no counterpart is ignored."""
    latest = {found[:3]: found for found in connections if found.destination in _DESTINATIONS}
    values, modulators = dict(_DEFAULT_GENERATORS), list(_DEFAULT_MODULATORS)
    by_key: dict[int, float] = {}
    for found in latest.values():
        target, amount = _DESTINATIONS[found.destination], found.scale / 2**16
        inputs = _inputs(found, target)
        if (found.source, target) in _DEPTHS:
            target = _DEPTHS[found.source, target]
            is_inverted = inputs.pop(0)[1] & _FALLING and found.source != _MOD_ENV
            amount = -amount if is_inverted else amount
        elif target == G.ATTENUATION or target in _SUSTAINS:
            amount = -amount
        sources = [source for source, _ in inputs]
        if not sources:
            values[target] = round(amount) + (_FULL_LEVEL if target in _SUSTAINS else 0)
        elif sources == [_KEY] and target == G.FINE_TUNE:
            values[G.SCALE_TUNING] = round(amount / 128)
        elif sources == [_KEY] and target in _BY_KEY:
            by_key[target] = amount / 128
        elif all(source in _SOURCES for source in sources):
            modulators += _modulators(inputs, target, amount)
    # DLS counts keys up from 0, and SoundFont down from 60.
    for target, per_key in by_key.items():
        values[target] = round(values.get(target, _NO_TIME) + 60 * per_key)
        values[_BY_KEY[target]] = round(-per_key)
    if G.CUTOFF in values:
        values[G.CUTOFF] = min(values[G.CUTOFF], _OPEN_CUTOFF_CENTS)
    return Articulation(values, links.merged(modulators))


def _shape(bits: int) -> int:
    """Four bits of curve, then bipolar, then inverted."""
    bipolar, falling = _BIPOLAR if bits & 0x10 else 0, _FALLING if bits & 0x20 else 0
    return (bits & 15) << _CURVE_SHIFT | bipolar | falling


def _inputs(connection: Connection, target: int) -> list[tuple[int, int]]:
    """The source and the control, where there is one, each with its shape in SoundFont's flags."""
    source, control, _, transform, _, is_level_1 = connection
    source_shape, control_shape = _shape(transform >> 10), _shape(transform >> 4)
    # Some level 2 banks give a curve as level 1 does, in the lowest bits.
    if not source_shape and (is_level_1 or transform & 15):
        source_shape = _DEFAULT_SHAPES.get((source, target), _shape(transform & 15))
    return [pair for pair in ((source, source_shape), (control, control_shape)) if pair[0]]


def _modulators(inputs: list[tuple[int, int]], target: int, amount: float) -> list[Modulator]:
    if target == G.ATTENUATION:
        amount = min(max(amount, -_SILENT_CB), _SILENT_CB)
    for source, _ in inputs:
        # These reach 1 at 128 in DLS, and at 127 in SoundFont.
        if source in (_KEY, _BEND_RANGE):
            amount *= 127 / 128
    first, second = [*(_SOURCES[source] | shape for source, shape in inputs), 0][:2]
    made = Modulator(first, target, round(amount), second)
    if (shape := _DEFAULT_SHAPES.get((inputs[0][0], target))) is None:
        return [made]
    # It replaces the default connection even if its curve differs, which a modulator would not.
    return [Modulator(first & 0xFF | shape, target, 0, second), made]
