"""The compiled code that moves a voice's envelopes, LFOs and controls on by one tick.

Ticks are counted from the voice's own start. Each sets the step, filter and gains of its frames.
"""

import math

from chiptune.engines.midi.sampler.record import BUSES, CONTROL_ROW, TICK_FRAMES
from chiptune.engines.midi.sampler.settings import (
    CUT_S,
    LIVE,
    LOOPS_ALWAYS,
    LOOPS_UNTIL_RELEASE,
    ZERO_CENTS_HZ,
)
from chiptune.native.ir import Function
from chiptune.native.reals import Real, Record, choose
from chiptune.native.vectors import WIDTH

# One note at full level. Most songs then peak near full scale.
_LEVEL = 0.6
_OPEN_CENTS = 13500
_FASTEST_POINTS_PER_FRAME = 256
# Steps are whole numbers of this part of a point, so that sums of them are exact.
_STEP_UNIT = 2.0**-20
_INAUDIBLE = 3e-5
_CB_TO_OCTAVES = -math.log2(10) / 200


def tick(f: Function, voice: Record, frame_s: Real) -> None:
    """`frame_s` is the length of one frame."""
    live = _controls(f, voice)
    with f.when(voice["frames_done"] < 1):
        _begin(f, voice, frame_s * TICK_FRAMES)
    voice["frames_done"] += TICK_FRAMES
    time_s = voice["volume_delay_s"] + voice["frames_done"] * frame_s
    highest_mode = choose(f, time_s < voice["release_s"], LOOPS_UNTIL_RELEASE, LOOPS_ALWAYS)
    mode = voice["loop_mode"]
    voice["is_looping"] = choose(f, highest_mode >= mode, mode.at_most(1), 0)

    mod_lfo, vib_lfo = (_lfo(f, voice, name, live, time_s) for name in ("mod_lfo", "vib_lfo"))
    mod_env = _modulation_envelope(f, voice, time_s)
    vibrato = mod_lfo * live["mod_lfo_to_pitch"] + vib_lfo * live["vib_lfo_to_pitch"]
    glide = voice["glide_cents"] * (1 - time_s * voice["glide_s"]).at_least(0)
    cents = live["cents"] + vibrato + glide + mod_env * live["mod_env_to_pitch"]
    _set_pitch(f, voice, cents, frame_s)
    sweep = mod_lfo * live["mod_lfo_to_cutoff"] + mod_env * live["mod_env_to_cutoff"]
    cutoff_cents = (live["cutoff_cents"] + sweep).within(1500, _OPEN_CENTS).apply("floor")
    _set_filter(f, voice, cutoff_cents, live["resonance_cb"].within(0, 960), frame_s)
    _set_pan(f, voice, live["pan"].within(-500, 500))
    _set_gains(f, voice, time_s, live, mod_lfo * live["mod_lfo_to_volume"].within(-960, 960))


def _begin(f: Function, voice: Record, tick_s: Real) -> None:
    """The times that later ticks would divide by are turned into their inverses."""
    voice["position"] = voice["start"]
    for name in ("last_cents", "last_pan", "last_cutoff", "mod_lfo_last", "vib_lfo_last"):
        voice[name] = math.inf
    voice["glide_s"] = 1 / voice["glide_s"].at_least(1e-9)
    # Stages last whole ticks, so that even the shortest is heard. Banks use such a blip of pitch
    # to set one layer's phase against another's.
    for envelope in ("volume", "modulation"):
        name = f"{envelope}_delay_s"
        whole_s = (voice[name] / tick_s).apply("floor") * tick_s
        voice[name] = choose(f, voice["is_draft"] >= 1, voice[name], whole_s)
        for stage, rounding in (("attack", 1), ("hold", 0.5), ("decay", 0.5)):
            name = f"{envelope}_{stage}_s"
            voice[name] = (voice[name] / tick_s + rounding).apply("floor").at_least(1) * tick_s
        voice[f"{envelope}_hold_s"] += voice[f"{envelope}_attack_s"]
        for stage in ("attack", "decay", "release"):
            voice[f"{envelope}_{stage}_s"] = 1 / voice[f"{envelope}_{stage}_s"]


def _controls(f: Function, voice: Record) -> dict[str, Real]:
    """The voice's live settings, with what its channel adds to them now."""
    row_bytes = 8 * len(CONTROL_ROW)

    def row(ahead: int) -> Record:
        return Record(f, (voice["controls"] + ahead * row_bytes).address(), CONTROL_ROW)

    with f.loop() as end:
        f.jump_unless(voice["first_frame"] + voice["frames_done"] >= row(1)["frame"], end)
        voice["controls"] += row_bytes
    added = row(0)
    return {name: voice[name] + added[name] for name in LIVE}


def _lfo(f: Function, voice: Record, name: str, live: dict[str, Real], time_s: Real) -> Real:
    cents = live[f"{name}_cents"]
    with f.when(cents.differs(voice[f"{name}_last"])):
        voice[f"{name}_last"] = cents
        voice[f"{name}_hz"] = ZERO_CENTS_HZ * (cents.within(-16000, 4500) / 1200).apply("exp2")
    running_s = (time_s - voice[f"{name}_delay_s"]).at_least(0)
    voice[f"{name}_turns"] += (running_s - voice[f"{name}_s"]) * voice[f"{name}_hz"]
    voice[f"{name}_s"] = running_s
    turns = voice[f"{name}_turns"] + 0.25
    return 1 - (4 * (turns - turns.apply("floor")) - 2).apply("fabs")


def _envelope(voice: Record, name: str, time_s: Real) -> tuple[Real, Real]:
    """How far the attack has risen, and how far the decay and release have fallen since."""
    held_s = time_s.at_most(voice["release_s"]) - voice[f"{name}_delay_s"]
    decayed = (held_s - voice[f"{name}_hold_s"]) * voice[f"{name}_decay_s"]
    released = (time_s - voice["release_s"]).at_least(0) * voice[f"{name}_release_s"]
    fall = decayed.within(0, voice[f"{name}_sustain_fall"]) + released
    return (held_s * voice[f"{name}_attack_s"]).within(0, 1), fall


def _modulation_envelope(f: Function, voice: Record, time_s: Real) -> Real:
    """Its attack is convex: applied to decibels, it would be a straight line in amplitude."""
    rise, fall = _envelope(voice, "modulation", time_s)
    envelope = Record(f, f.local("double"), ("level",))
    envelope["level"] = 1 - fall
    with f.when(rise < 1 - 1e-9):
        envelope["level"] += 40 / 96 * rise.at_least(1e-9).apply("log10")
    return envelope["level"].at_least(0)


def _set_pitch(f: Function, voice: Record, cents: Real, frame_s: Real) -> None:
    """In whole cents, as in FluidSynth: layers a few cents apart then beat as they do there."""
    cents = cents.apply("floor")
    with f.when(cents.differs(voice["last_cents"])):
        voice["last_cents"] = cents
        points_per_frame = (cents * (1 / 1200)).apply("exp2") * voice["points_per_s"] * frame_s
        units = points_per_frame.at_most(_FASTEST_POINTS_PER_FRAME) * (1 / _STEP_UNIT)
        voice["step"] = (units + 0.5).apply("floor").at_least(1) * _STEP_UNIT


def _set_filter(
    f: Function, voice: Record, cutoff_cents: Real, resonance_cb: Real, frame_s: Real
) -> None:
    """A two-pole low-pass. Its gain at 0 Hz falls by half of its resonance."""
    has_moved = cutoff_cents.differs(voice["last_cutoff"])
    with f.when(f.value(f"or i1 {has_moved}, {resonance_cb.differs(voice['last_resonance'])}")):
        voice["last_cutoff"], voice["last_resonance"] = cutoff_cents, resonance_cb
        voice["is_filtered"] = choose(f, cutoff_cents - resonance_cb >= _OPEN_CENTS, 0, 1)
        cutoff_hz = ZERO_CENTS_HZ * (cutoff_cents * (1 / 1200)).apply("exp2")
        angle = 2 * math.pi * (cutoff_hz * frame_s).at_most(0.45)
        dc_gain = (resonance_cb * (_CB_TO_OCTAVES / 2)).apply("exp2")
        cosine = angle.apply("cos")
        damping = (1 - cosine * cosine).apply("sqrt") * dc_gain * dc_gain * math.sqrt(0.5)
        scale = 1 / (1 + damping)
        voice["b0"] = (1 - cosine) * scale * dc_gain * 0.5
        voice["a2"] = (1 - damping) * scale
        voice["response0"], voice["response1"] = 1, 2 * cosine * scale
        for index in range(2, WIDTH + 1):
            last, earlier = voice[f"response{index - 1}"], voice[f"response{index - 2}"]
            voice[f"response{index}"] = last * voice["response1"] - earlier * voice["a2"]


def _set_pan(f: Function, voice: Record, pan: Real) -> None:
    with f.when(pan.differs(voice["last_pan"])):
        voice["last_pan"] = pan
        for side, share in (("left", 0.5 - pan / 1000), ("right", 0.5 + pan / 1000)):
            constant_power = (share * (math.pi / 2)).apply("sin")
            voice[f"{side}_share"] = choose(f, voice["is_draft"] >= 1, share, constant_power)


def _set_gains(
    f: Function, voice: Record, time_s: Real, live: dict[str, Real], tremolo_cb: Real
) -> None:
    """Each bus's gain moves in a straight line through the tick. The sends come before the pan."""
    rise, fall = _envelope(voice, "volume", time_s)
    attenuation_cb = live["attenuation_cb"].within(0, 1440) - tremolo_cb + 960 * fall
    gain = rise * _LEVEL * (attenuation_cb.within(-120, 2400) * _CB_TO_OCTAVES).apply("exp2")
    gain *= (1 + (voice["cut_s"] - time_s) * (1 / CUT_S)).within(0, 1)
    sends = (live[f"{bus}_send"].within(0, 1000) * 0.001 for bus in BUSES[2:])
    for bus, share in zip(BUSES, (voice["left_share"], voice["right_share"], *sends), strict=True):
        voice[f"{bus}_from"], voice[bus] = voice[bus], gain * share
    # Once 96 dB down by its own envelope and attenuation, a voice can never be heard again.
    is_spent = 960 * fall + voice["attenuation_cb"].at_least(0) >= 960
    with f.when(is_spent), f.when(voice["left_from"] + voice["right_from"] + gain < _INAUDIBLE):
        voice["is_done"] = 1
