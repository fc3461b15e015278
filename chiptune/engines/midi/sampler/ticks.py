"""The compiled code that moves a voice's envelopes, LFOs and controls on by one tick.

Ticks are counted from the voice's own start. Each sets the step, filter and gains of its frames.
"""

import math

from chiptune.engines.midi.sampler.allocation import CUT_S
from chiptune.engines.midi.sampler.record import CONTROL_ROW, POINT, RECORD, TICK_FRAMES
from chiptune.engines.midi.sampler.settings import (
    LIVE,
    LOOPS_ALWAYS,
    LOOPS_UNTIL_RELEASE,
    ZERO_CENTS_HZ,
)
from chiptune.native.ir import Function
from chiptune.native.reals import Real, Record, choose

_OPEN_CENTS = 13500
_FASTEST_POINTS_PER_FRAME = 256
_INAUDIBLE = 1e-5
_CB_TO_OCTAVES = -math.log2(10) / 200


def tick_code() -> str:
    f = Function("internal void @tick(ptr noalias %voice, ptr noalias %controls) noinline")
    voice = Record(f, "%voice", RECORD)
    live = _controls(f, voice)
    with f.when(voice["frames_done"] < 1):
        _begin(f, voice)
    voice["frames_done"] += TICK_FRAMES
    voice["tick_left"] = TICK_FRAMES
    time_s = voice["volume_delay_s"] + voice["frames_done"] / voice["rate"]
    highest_mode = choose(f, time_s < voice["release_s"], LOOPS_UNTIL_RELEASE, LOOPS_ALWAYS)
    mode = voice["loop_mode"]
    voice["is_looping"] = choose(f, highest_mode >= mode, mode.at_most(1), 0)

    mod_lfo, vib_lfo = _lfo(voice, "mod_lfo", time_s), _lfo(voice, "vib_lfo", time_s)
    mod_env = _modulation_envelope(f, voice, time_s)
    vibrato = mod_lfo * live["mod_lfo_to_pitch"] + vib_lfo * live["vib_lfo_to_pitch"]
    _set_pitch(f, voice, live["cents"] + vibrato + mod_env * live["mod_env_to_pitch"])
    sweep = mod_lfo * live["mod_lfo_to_cutoff"] + mod_env * live["mod_env_to_cutoff"]
    cutoff_cents = (live["cutoff_cents"] + sweep).within(1500, _OPEN_CENTS).apply("floor")
    _set_filter(f, voice, cutoff_cents, live["resonance_cb"].within(0, 960))
    _set_pan(f, voice, live["pan"].within(-500, 500))
    tremolo_cb = mod_lfo * live["mod_lfo_to_volume"].within(-960, 960)
    _set_gains(f, voice, time_s, live["attenuation_cb"].within(0, 1440) - tremolo_cb)
    return f.text()


def _begin(f: Function, voice: Record) -> None:
    voice["position"] = voice["start"] * POINT
    voice["last_cents"] = voice["last_pan"] = voice["last_cutoff"] = math.inf
    # Stages last whole ticks, so that even the shortest is heard. Banks use such a blip of pitch
    # to set one layer's phase against another's.
    tick_s = TICK_FRAMES / voice["rate"]
    for envelope in ("volume", "modulation"):
        name = f"{envelope}_delay_s"
        whole_s = (voice[name] / tick_s).apply("floor") * tick_s
        voice[name] = choose(f, voice["is_draft"] >= 1, voice[name], whole_s)
        for stage, rounding in (("attack", 1), ("hold", 0.5), ("decay", 0.5)):
            name = f"{envelope}_{stage}_s"
            voice[name] = (voice[name] / tick_s + rounding).apply("floor").at_least(1) * tick_s


def _controls(f: Function, voice: Record) -> dict[str, Real]:
    """The voice's live settings, with what its channel adds to them now."""

    def row(ahead: int) -> Record:
        index, kind = (voice["control_row"] + ahead).whole(), f"[{len(CONTROL_ROW)} x double]"
        return Record(f, f.offset("%controls", index, kind), CONTROL_ROW)

    with f.loop() as end:
        f.jump_unless(voice["first_frame"] + voice["frames_done"] >= row(1)["frame"], end)
        voice["control_row"] += 1
    added = row(0)
    return {name: voice[name] + added[name] for name in LIVE}


def _lfo(voice: Record, name: str, time_s: Real) -> Real:
    turns = (time_s - voice[f"{name}_delay_s"]).at_least(0) * voice[f"{name}_hz"] + 0.25
    return 1 - (4 * (turns - turns.apply("floor")) - 2).apply("fabs")


def _envelope(voice: Record, name: str, time_s: Real) -> tuple[Real, Real]:
    """How far the attack has risen, and how far the decay and release have fallen since."""
    attack_s = voice[f"{name}_attack_s"]
    held_s = time_s.at_most(voice["release_s"]) - voice[f"{name}_delay_s"]
    decayed = (held_s - attack_s - voice[f"{name}_hold_s"]) / voice[f"{name}_decay_s"]
    released = (time_s - voice["release_s"]).at_least(0) / voice[f"{name}_release_s"]
    fall = decayed.within(0, voice[f"{name}_sustain_fall"]) + released
    return (held_s / attack_s).within(0, 1), fall


def _modulation_envelope(f: Function, voice: Record, time_s: Real) -> Real:
    """Its attack is convex: applied to decibels, it would be a straight line in amplitude."""
    rise, fall = _envelope(voice, "modulation", time_s)
    envelope = Record(f, f.local("double"), ("level",))
    envelope["level"] = 1 - fall
    with f.when(rise < 1):
        envelope["level"] += 40 / 96 * rise.at_least(1e-9).apply("log10")
    return envelope["level"].at_least(0)


def _set_pitch(f: Function, voice: Record, cents: Real) -> None:
    """In whole cents, as in FluidSynth: layers a few cents apart then beat as they do there."""
    cents = cents.apply("floor")
    with f.when(cents.differs(voice["last_cents"])):
        voice["last_cents"] = cents
        points_per_frame = (cents / 1200).apply("exp2") * voice["points_per_s"] / voice["rate"]
        step = points_per_frame.at_most(_FASTEST_POINTS_PER_FRAME) * POINT
        voice["step"] = (step + 0.5).apply("floor").at_least(1)


def _set_filter(f: Function, voice: Record, cutoff_cents: Real, resonance_cb: Real) -> None:
    """A two-pole low-pass. Its gain at 0 Hz falls by half of its resonance."""
    has_moved = cutoff_cents.differs(voice["last_cutoff"])
    with f.when(f.value(f"or i1 {has_moved}, {resonance_cb.differs(voice['last_resonance'])}")):
        voice["last_cutoff"], voice["last_resonance"] = cutoff_cents, resonance_cb
        cutoff_hz = ZERO_CENTS_HZ * (cutoff_cents / 1200).apply("exp2")
        angle = 2 * math.pi * (cutoff_hz / voice["rate"]).at_most(0.45)
        dc_gain = (resonance_cb * (_CB_TO_OCTAVES / 2)).apply("exp2")
        cosine = angle.apply("cos")
        damping = angle.apply("sin") * dc_gain * dc_gain * math.sqrt(0.5)
        scale = 1 / (1 + damping)
        middle = (1 - cosine) * scale * dc_gain
        is_open = cutoff_cents - resonance_cb >= _OPEN_CENTS
        coefficients = middle / 2, middle, middle / 2, -2 * cosine * scale, (1 - damping) * scale
        for name, value in zip(("b0", "b1", "b2", "a1", "a2"), coefficients, strict=True):
            voice[name] = choose(f, is_open, float(name == "b0"), value)


def _set_pan(f: Function, voice: Record, pan: Real) -> None:
    with f.when(pan.differs(voice["last_pan"])):
        voice["last_pan"] = pan
        for side, share in (("left", 0.5 - pan / 1000), ("right", 0.5 + pan / 1000)):
            constant_power = (share * (math.pi / 2)).apply("sin")
            voice[f"{side}_share"] = choose(f, voice["is_draft"] >= 1, share, constant_power)


def _set_gains(f: Function, voice: Record, time_s: Real, attenuation_cb: Real) -> None:
    rise, fall = _envelope(voice, "volume", time_s)
    octaves = (attenuation_cb + 960 * fall).within(-120, 2400) * _CB_TO_OCTAVES
    gain = rise * voice["level"] * octaves.apply("exp2")
    gain *= (1 + (voice["cut_s"] - time_s) / CUT_S).within(0, 1)
    for side in ("left", "right"):
        voice[f"{side}_slope"] = (gain * voice[f"{side}_share"] - voice[side]) / TICK_FRAMES
    # Once 96 dB down by its own envelope and attenuation, a voice can never be heard again.
    is_spent = 960 * fall + voice["attenuation_cb"].at_least(0) >= 960
    with f.when(is_spent), f.when(voice["left"] + voice["right"] + gain < 3 * _INAUDIBLE):
        voice["is_done"] = 1
