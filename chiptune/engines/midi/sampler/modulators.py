"""Modulators: how a note's velocity and key, and a channel's controls, change a zone's settings."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from chiptune.synth.arrays import Curve
from formats.midi import controls as cc
from formats.midi.channels import Channel
from formats.soundbank.generators import COUNT, G
from formats.soundbank.model import Modulator, Zone

_Value = TypeVar("_Value", float, Curve)

# A source is an index, with these flags above it, and its curve above them.
_CONTROLLER, _FALLING, _BIPOLAR, _CURVE_SHIFT = 0x80, 0x100, 0x200, 10
_LINEAR, _CONCAVE, _CONVEX, _SWITCH, _RAW = range(5)
NOTHING, VELOCITY, KEY, _KEY_PRESSURE, _LINK = 0, 2, 3, 10, 127
_CHANNEL_SOURCES = {_KEY_PRESSURE: cc.KEY_PRESSURE, 13: cc.PRESSURE, 14: cc.BEND, 16: cc.BEND_RANGE}
# Above a bank's 16 bits, a source of ours names any of a channel's controls.
_CONTROL_SHIFT = 16
# These steer MIDI itself, so they are no sources.
_RESERVED_CONTROLLERS = (0, 6, 32, 38, 98, 99, 100, 101, *range(120, 128))
_ABSOLUTE = 2
# The standard gives the pitch wheel's destination no number. Some editors give it this one.
_PITCH = 59
_LINK_RANGE = 32768

_FALLING_CONCAVE = _FALLING | _CONCAVE << _CURVE_SHIFT
_WHEEL = _CONTROLLER | cc.MODULATION
_COMMON = (
    Modulator(_FALLING_CONCAVE | VELOCITY, G.ATTENUATION, 960),
    Modulator(_FALLING_CONCAVE | _CONTROLLER | cc.VOLUME, G.ATTENUATION, 960),
    Modulator(_FALLING_CONCAVE | _CONTROLLER | cc.EXPRESSION, G.ATTENUATION, 960),
    Modulator(13, G.VIB_LFO_TO_PITCH, 50),
    Modulator(_WHEEL, G.VIB_LFO_TO_PITCH, 50),
    Modulator(_CONTROLLER | cc.REVERB, G.REVERB_SEND, 200),
    Modulator(_CONTROLLER | cc.CHORUS, G.CHORUS_SEND, 200),
    Modulator(_BIPOLAR | 14, G.FINE_TUNE, 12700, 16),
)
_PAN = _BIPOLAR | _CONTROLLER | cc.PAN
_SOUNDFONT_DEFAULTS = (*_COMMON, Modulator(_PAN, G.PAN, 500))
_DRAFT_DEFAULTS = (
    *_COMMON,
    Modulator(_PAN, G.PAN, 1000),
    Modulator(_FALLING | VELOCITY, G.CUTOFF, -2400),
)
# SoundFont's own velocity-to-cutoff default is so disliked that FluidSynth, with which banks are
# made, ignores it even where a bank spells it out.
_IGNORED = _FALLING | VELOCITY, G.CUTOFF, _SWITCH << _CURVE_SHIFT | VELOCITY

_TO_PITCH = (G.MOD_LFO_TO_PITCH, G.VIB_LFO_TO_PITCH)
# What one step of an NRPN adds, to the generators whose range needs more than 14 bits.
_NRPN_STEPS: dict[int, int] = {
    **dict.fromkeys((*_TO_PITCH, G.MOD_ENV_TO_PITCH, G.MOD_LFO_DELAY, G.VIB_LFO_DELAY), 2),
    **dict.fromkeys((G.CUTOFF, G.MOD_LFO_TO_CUTOFF, G.MOD_ENV_TO_CUTOFF), 2),
    **{first + stage: 2 for first in (G.MOD_ENV, G.VOL_ENV) for stage in (0, 1, 2, 3, 5)},
    **dict.fromkeys((G.MOD_LFO_FREQUENCY, G.VIB_LFO_FREQUENCY), 4),
    **dict.fromkeys((G.KEY, G.VELOCITY, G.SAMPLE_MODES, G.EXCLUSIVE_CLASS, G.ROOT_KEY), 0),
}


def of_zones(preset: Zone, instrument: Zone, *, is_draft: bool) -> tuple[Modulator, ...]:
    """An instrument's modulators replace the defaults, and a preset's add to them."""
    return _combined(preset.modulators, instrument.modulators, is_draft)


@lru_cache(maxsize=256)
def _combined(
    added: tuple[Modulator, ...], own: tuple[Modulator, ...], is_draft: bool
) -> tuple[Modulator, ...]:
    def named(modulators: tuple[Modulator, ...]) -> Iterator[Modulator]:
        for found in modulators:
            yield found._replace(destination=G.FINE_TUNE) if found.destination == _PITCH else found

    defaults = _DRAFT_DEFAULTS if is_draft else _SOUNDFONT_DEFAULTS
    replaced = {found.identity: found for found in (*defaults, *named(own))}
    every = (*replaced.values(), *named(added))
    return tuple(found for found in every if found.destination < COUNT and _is_usable(found))


def _is_usable(modulator: Modulator) -> bool:
    """Sources that are unknown, or that steer MIDI, are ignored."""
    known = (NOTHING, VELOCITY, KEY, _LINK) if modulator.inputs else (NOTHING, VELOCITY, KEY)
    sources = modulator.source, modulator.amount_source
    return (
        all(control_of(s, 0) is not None or s & 0xFF in known for s in sources)
        and all(s >> _CURVE_SHIFT <= _SWITCH for s in sources)
        and modulator.source & 0xFF != NOTHING
        and modulator.amount_source & 0xFF != _LINK
        and modulator.transform in (0, _ABSOLUTE)
        and modulator.amount != 0
        and modulator.identity != _IGNORED
        and all(map(_is_usable, modulator.inputs))
    )


def on_channel(own: tuple[Modulator, ...], channel: Channel, *, is_drums: bool) -> list[Modulator]:
    """With the channel's tunings, NRPNs and master volume as further modulators."""

    def source(number: int, shape: int = _RAW << _CURVE_SHIFT) -> int:
        return number << _CONTROL_SHIFT | shape

    found = [*own]
    if channel.is_set(cc.MODULATION_DEPTH):
        # A bank's amounts are for the usual depth, of half a semitone.
        found = [
            m._replace(amount=2 * m.amount, amount_source=source(cc.MODULATION_DEPTH))
            if m.source == _WHEEL and m.destination in _TO_PITCH and not m.amount_source
            else m
            for m in own
        ]
    used = {number for number in channel.controls if channel.is_set(number)}
    if any(cc.KEY_TUNING <= number < cc.GENERATOR for number in used):
        used.add(cc.KEY_TUNING)
    tunings = used.intersection(channel.tunings(0, is_drums=is_drums))
    found += (Modulator(source(number), G.FINE_TUNE, 100) for number in sorted(tunings))
    if cc.MASTER_VOLUME in used:
        found.append(Modulator(source(cc.MASTER_VOLUME, _FALLING_CONCAVE), G.ATTENUATION, 960))
    found += (
        Modulator(source(cc.GENERATOR + number), number, _NRPN_STEPS.get(number, 1))
        for number in range(COUNT)
        if cc.GENERATOR + number in used
    )
    return found


def control_of(source: int, key: int) -> int | None:
    """The number by which a `Channel` knows the source, if it is one of a channel's."""
    if source & _CONTROLLER:
        return None if source & 0x7F in _RESERVED_CONTROLLERS else source & 0x7F
    number = source >> _CONTROL_SHIFT or _CHANNEL_SOURCES.get(source & 0x7F)
    return number + key if number in (cc.KEY_PRESSURE, cc.KEY_TUNING) and number else number


def sources_of(modulator: Modulator) -> Iterator[int]:
    for linked in modulator.inputs:
        yield from sources_of(linked)
    both = modulator.source, modulator.amount_source
    yield from (s for s in both if s >> _CONTROL_SHIFT or s & 0xFF not in (NOTHING, _LINK))


def effect(modulator: Modulator, value_of: Callable[[int], _Value]) -> _Value:
    """What it adds to its generator. `value_of` gives a source's value, already `shaped`."""
    if modulator.source & 0xFF == _LINK:
        result, *others = (effect(linked, value_of) for linked in modulator.inputs)
        for other in others:
            result = result + other
        result = result * (modulator.amount / _LINK_RANGE)
    else:
        result = value_of(modulator.source) * modulator.amount
    if modulator.amount_source & 0xFF != NOTHING or modulator.amount_source >> _CONTROL_SHIFT:
        result = result * value_of(modulator.amount_source)
    return abs(result) if modulator.transform == _ABSOLUTE else result


@lru_cache(maxsize=4096)
def shaped_value(source: int, raw: float) -> float:
    return float(shaped(source, np.asarray(raw, float)))


def shaped(source: int, raw: Curve) -> Curve:
    steps = 16384 if control_of(source, 0) == cc.BEND else 128
    curve = (source & 0xFFFF) >> _CURVE_SHIFT
    if curve == _RAW:
        return raw
    # A bipolar source is centred on its middle step, and a unipolar one reaches 1 on its last.
    position = np.minimum(raw / (steps if source & _BIPOLAR else steps - 1), 1)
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
