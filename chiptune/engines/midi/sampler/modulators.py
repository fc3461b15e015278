"""Modulators: how a note's velocity and key, and a channel's controls, change a zone's settings."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from chiptune.synth.arrays import Curve
from formats.midi import channels
from formats.soundbank.generators import COUNT, G
from formats.soundbank.model import Modulator, Zone

# A source is an index, with these flags above it, and its curve above them.
_CONTROLLER, _FALLING, _BIPOLAR, _CURVE_SHIFT = 0x80, 0x100, 0x200, 10
_LINEAR, _CONCAVE, _CONVEX, _SWITCH = range(4)
NOTHING, VELOCITY, KEY = 0, 2, 3
_CHANNEL_SOURCES = {13: channels.PRESSURE, 14: channels.BEND, 16: channels.BEND_RANGE_SEMITONES}
# These steer MIDI itself, so they are no sources.
_RESERVED_CONTROLLERS = (0, 6, 32, 38, 98, 99, 100, 101, *range(120, 128))
_ABSOLUTE = 2

_FALLING_CONCAVE = _FALLING | _CONCAVE << _CURVE_SHIFT
_COMMON = (
    Modulator(_FALLING_CONCAVE | VELOCITY, G.ATTENUATION, 960),
    Modulator(_FALLING_CONCAVE | _CONTROLLER | channels.VOLUME, G.ATTENUATION, 960),
    Modulator(_FALLING_CONCAVE | _CONTROLLER | channels.EXPRESSION, G.ATTENUATION, 960),
    Modulator(13, G.VIB_LFO_TO_PITCH, 50),
    Modulator(_CONTROLLER | channels.MODULATION, G.VIB_LFO_TO_PITCH, 50),
)
_PAN = _BIPOLAR | _CONTROLLER | channels.PAN
# The pitch wheel is not among these: `Channel.semitones` has it, with its range and the tuning.
_SOUNDFONT_DEFAULTS = (*_COMMON, Modulator(_PAN, G.PAN, 500))
_DRAFT_DEFAULTS = (
    *_COMMON,
    Modulator(_PAN, G.PAN, 1000),
    Modulator(_FALLING | VELOCITY, G.CUTOFF, -2400),
)
# SoundFont's own velocity-to-cutoff default is so disliked that FluidSynth, with which banks are
# made, ignores it even where a bank spells it out.
_IGNORED = _FALLING | VELOCITY, G.CUTOFF, _SWITCH << _CURVE_SHIFT | VELOCITY


def of_zones(preset: Zone, instrument: Zone, *, is_draft: bool) -> list[Modulator]:
    """An instrument's modulators replace the defaults, and a preset's add to them."""
    defaults = _DRAFT_DEFAULTS if is_draft else _SOUNDFONT_DEFAULTS
    replaced = {found.identity: found for found in (*defaults, *instrument.modulators)}
    return [found for found in (*replaced.values(), *preset.modulators) if _is_usable(found)]


def _is_usable(modulator: Modulator) -> bool:
    """Linked modulators, and sources that are unknown or not followed, are ignored."""
    sources = modulator.source, modulator.amount_source
    return (
        all(control_of(s) is not None or s & 0xFF in (NOTHING, VELOCITY, KEY) for s in sources)
        and all(s >> _CURVE_SHIFT <= _SWITCH for s in sources)
        and modulator.source & 0xFF != NOTHING
        and modulator.destination < COUNT
        and modulator.transform in (0, _ABSOLUTE)
        and modulator.amount != 0
        and modulator.identity != _IGNORED
    )


def control_of(source: int) -> int | None:
    """The number by which a `Channel` knows the source, if it is one of a channel's."""
    if source & _CONTROLLER:
        return None if source & 0x7F in _RESERVED_CONTROLLERS else source & 0x7F
    return _CHANNEL_SOURCES.get(source & 0x7F)


def follows_channel_alone(modulator: Modulator) -> bool:
    is_scaled = modulator.amount_source & 0xFF != NOTHING
    sources = (modulator.source, modulator.amount_source)[: 1 + is_scaled]
    return all(control_of(source) is not None for source in sources)


def effect(modulator: Modulator, value: ArrayLike, amount_value: ArrayLike) -> Curve:
    """What it adds to its generator, for these raw values of its two sources."""
    result = modulator.amount * _shaped(modulator.source, np.asarray(value, float))
    if modulator.amount_source & 0xFF != NOTHING:
        result = result * _shaped(modulator.amount_source, np.asarray(amount_value, float))
    return np.abs(result) if modulator.transform == _ABSOLUTE else result


@lru_cache(maxsize=4096)
def effect_now(modulator: Modulator, value: float, amount_value: float) -> float:
    return float(effect(modulator, value, amount_value))


def _shaped(source: int, raw: Curve) -> Curve:
    steps = 16384 if control_of(source) == channels.BEND else 128
    curve = source >> _CURVE_SHIFT
    # A bipolar source is centred on its middle step, and a unipolar one reaches 1 on its last.
    position = np.clip(raw / (steps if source & _BIPOLAR else steps - 1), 0, 1)
    if source & _FALLING:
        position = 1 - position
    if curve == _SWITCH:
        return np.where(position >= 0.5, 1.0, -1.0 if source & _BIPOLAR else 0.0)
    if source & _BIPOLAR:
        return np.asarray(np.sign(position - 0.5) * _curved(np.abs(2 * position - 1), curve))
    return _curved(position, curve)


def _curved(position: Curve, curve: int) -> Curve:
    """Concave is such that 96 dB of attenuation, turned round, makes the amplitude a square law."""
    if curve == _CONVEX:
        return 1 - _curved(1 - position, _CONCAVE)
    if curve == _CONCAVE:
        return np.minimum(-40 / 96 * np.log10(np.maximum(1 - position, 1e-9)), 1)
    return position
