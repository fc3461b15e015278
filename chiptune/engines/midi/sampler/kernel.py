"""The compiled loop that plays one voice: oscillator, low-pass, amplifier and pan.

Envelopes, LFOs and controls are worked out once a tick, counted from the voice's own start.
All state is in the voice's record, so the sound does not depend on where blocks are cut.
"""

import ctypes
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from chiptune.engines.midi.sampler.casting import CUT_S
from chiptune.engines.midi.sampler.settings import (
    FLAT_NAMES,
    LIVE,
    LOOPS_ALWAYS,
    LOOPS_UNTIL_RELEASE,
    ZERO_CENTS_HZ,
)
from chiptune.native import jit
from chiptune.native.ir import Function
from chiptune.native.reals import Real, Record, choose, declarations
from chiptune.synth.arrays import Audio

_TICK_FRAMES = 64
_TAPS, _PHASES = 8, 1024
_OPEN_CENTS = 13500
_FASTEST_POINTS_PER_FRAME = 256
_INAUDIBLE = 1e-5
_CB_TO_OCTAVES = -math.log2(10) / 200

# Given for each voice, after its `Settings`. Times are from the note's start.
TIMING = ("first_frame", "first_frame_s", "release_s", "cut_s", "rate", "level", "control_row")
STATE = (
    *("is_done", "has_looped", "is_looping", "frames_done", "tick_left", "position", "step"),
    *("left", "right", "left_slope", "right_slope", "last_pan", "left_share", "right_share"),
    *("last_cutoff", "last_resonance", "b0", "b1", "b2", "a1", "a2", "x1", "x2", "y1", "y2"),
)
RECORD = (*FLAT_NAMES, *TIMING, *STATE)
# A row of a channel's controls: what they add from this frame on. The last row's frame is infinite.
CONTROL_ROW = ("frame", *LIVE)
_HOT = ("position", "left", "right", "x1", "x2", "y1", "y2", "has_looped")


class Kernel(NamedTuple):
    """`play(record, points, controls, taps, out, frames)` adds the voice's next frames to `out`."""

    play: Any
    taps: Audio
    engine: object


@cache
def kernel() -> Kernel:
    jit.llvm("playing a sample bank")
    code = _tick() + _edge_points() + _play()
    reduce = f"declare float @llvm.vector.reduce.fadd.v{_TAPS}f32(float, <{_TAPS} x float>)\n"
    engine = jit.native_engine(declarations(code) + reduce + code)
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64)
    return Kernel(signature(engine.get_function_address("play")), _interpolator(), engine)


def _interpolator() -> Audio:
    """A windowed sinc for each fraction of a point. The standard rules out a straight line."""
    distances = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2) - np.arange(_PHASES)[:, None] / _PHASES
    taps = np.sinc(distances) * np.i0(8.5 * np.sqrt(1 - (distances / (_TAPS / 2)) ** 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True) / 2**15, np.float32)


def _real(f: Function, whole: str) -> Real:
    return Real(f, f.value(f"sitofp i64 {whole} to double"))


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


def _controls(f: Function, voice: Record) -> dict[str, Real]:
    """The voice's live settings, with what its channel adds to them now."""

    def row(ahead: int) -> Record:
        index = (voice["control_row"] + ahead).whole()
        return Record(
            f, f.offset("%controls", index, f"[{len(CONTROL_ROW)} x double]"), CONTROL_ROW
        )

    with f.loop() as end:
        f.jump_unless(voice["first_frame"] + voice["frames_done"] >= row(1)["frame"], end)
        voice["control_row"] += 1
    added = row(0)
    return {name: voice[name] + added[name] for name in LIVE}


def _tick() -> str:
    f = Function("internal void @tick(ptr noalias %voice, ptr noalias %controls) noinline")
    voice = Record(f, "%voice", RECORD)
    live, rate = _controls(f, voice), voice["rate"]
    time_s = voice["first_frame_s"] + (voice["frames_done"] + _TICK_FRAMES) / rate
    with f.when(voice["frames_done"] < 1):
        voice["position"] = voice["start"] * _PHASES
        voice["last_pan"] = voice["last_cutoff"] = math.inf
    voice["frames_done"] += _TICK_FRAMES
    voice["tick_left"] = _TICK_FRAMES
    highest_looping_mode = choose(f, time_s < voice["release_s"], LOOPS_UNTIL_RELEASE, LOOPS_ALWAYS)
    voice["is_looping"] = choose(
        f, highest_looping_mode >= voice["loop_mode"], voice["loop_mode"].at_most(1), 0
    )

    mod_lfo, vib_lfo = _lfo(voice, "mod_lfo", time_s), _lfo(voice, "vib_lfo", time_s)
    rise, fall = _envelope(voice, "modulation", time_s)
    # Its attack is convex: applied to decibels, it would be a straight line in amplitude.
    mod_env = (1 + 40 / 96 * rise.at_least(1e-9).apply("log10") - fall).at_least(0)
    cents = live["cents"] + mod_lfo * live["mod_lfo_to_pitch"] + vib_lfo * live["vib_lfo_to_pitch"]
    ratio = ((cents + mod_env * live["mod_env_to_pitch"]) / 1200).apply("exp2")
    points_per_frame = ratio * voice["points_per_s"] / rate
    voice["step"] = points_per_frame.within(0, _FASTEST_POINTS_PER_FRAME) * _PHASES
    cutoff = (
        live["cutoff_cents"]
        + mod_lfo * live["mod_lfo_to_cutoff"]
        + mod_env * live["mod_env_to_cutoff"]
    )
    _set_filter(f, voice, cutoff.within(1500, _OPEN_CENTS), live["resonance_cb"].within(0, 960))
    _set_pan(f, voice, live["pan"].within(-500, 500))

    rise, fall = _envelope(voice, "volume", time_s)
    tremolo_cb = mod_lfo * live["mod_lfo_to_volume"].within(-960, 960)
    attenuation_cb = live["attenuation_cb"].within(0, 1440) - tremolo_cb + 960 * fall
    gain = rise * voice["level"] * (attenuation_cb.at_least(-120) * _CB_TO_OCTAVES).apply("exp2")
    gain *= (1 + (voice["cut_s"] - time_s) / CUT_S).within(0, 1)
    for side in ("left", "right"):
        voice[f"{side}_slope"] = (gain * voice[f"{side}_share"] - voice[side]) / _TICK_FRAMES
    # Once 96 dB down, a voice can never be heard again.
    with f.when(fall >= 1), f.when(voice["left"] + voice["right"] < 2 * _INAUDIBLE):
        voice["is_done"] = 1
    return f.text()


def _set_filter(f: Function, voice: Record, cutoff_cents: Real, resonance_cb: Real) -> None:
    """A two-pole low-pass. Its gain at 0 Hz falls by half of its resonance."""
    changed = (
        cutoff_cents.differs(voice["last_cutoff"]),
        resonance_cb.differs(voice["last_resonance"]),
    )
    with f.when(f.value(f"or i1 {changed[0]}, {changed[1]}")):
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
            voice[f"{side}_share"] = choose(f, voice["pans_linearly"] >= 1, share, constant_power)


def _edge_points() -> str:
    """The points round `index` one by one, following the loop, with silence outside the sample."""
    arguments = "ptr noalias %voice, ptr %points, i64 %index, double %has_looped, ptr noalias %near"
    f = Function(f"internal void @edge_points({arguments}) noinline")
    voice = Record(f, "%voice", RECORD)
    first, stop = voice["loop_start"], voice["loop_end"]
    with f.counting(_TAPS) as tap:
        at = _real(f, f.value(f"add i64 %index, {tap}")) - (_TAPS // 2 - 1)
        wrapped = at - (stop - first) * ((at - first) / (stop - first) + 1e-9).apply("floor")
        goes_on = choose(
            f, at >= stop, voice["is_looping"], choose(f, at < first, Real(f, "%has_looped"), 0)
        )
        at = choose(f, goes_on >= 1, wrapped, at)
        place = f.offset("%near", tap, "i16")
        f.do(f"store i16 0, ptr {place}")
        with (
            f.when(at >= voice["start"].at_most(first)),
            f.when(at < voice["end"].at_least(voice["is_looping"] * stop)),
        ):
            point = f.value(f"load i16, ptr {f.offset('%points', at.whole(), 'i16')}, align 1")
            f.do(f"store i16 {point}, ptr {place}")
    return f.text()


def _play() -> str:
    arguments = ", ".join(
        f"ptr noalias %{name}" for name in ("voice", "points", "controls", "taps", "out")
    )
    f = Function(f"void @play({arguments}, i64 %frames)")
    voice = Record(f, "%voice", RECORD)
    # What changes in every frame is kept in registers.
    hot, done = Record(f, f.local("double", len(_HOT)), _HOT), f.local("i64")
    f.store("i64", 0, done)
    with f.loop() as end:
        first = f.load("i64", done)
        f.jump_unless(f.value(f"icmp slt i64 {first}, %frames"), end)
        with f.when(voice["tick_left"] < 1):
            f.do("call void @tick(ptr %voice, ptr %controls)")
        f.jump_unless(voice["is_done"] < 1, end)
        wanted = _real(f, f.value(f"sub i64 %frames, {first}"))
        frames = wanted.at_most(voice["tick_left"])
        voice["tick_left"] -= frames
        for name in _HOT:
            hot[name] = voice[name]
        _frames(f, voice, hot, done, f.value(f"add i64 {first}, {frames.whole()}"))
        for name in _HOT:
            voice[name] = hot[name]
    return f.text()


def _frames(f: Function, voice: Record, hot: Record, done: str, stop_frame: str) -> None:
    fixed = {
        name: voice[name]
        for name in ("step", "left_slope", "right_slope", "b0", "b1", "b2", "a1", "a2")
    }
    is_looping = voice["is_looping"] >= 1
    first = voice["loop_start"] * _PHASES
    stop = choose(f, is_looping, voice["loop_end"], voice["end"]) * _PHASES
    # Further than the margin from either end, the points that the interpolator needs are in a row.
    start, margin = voice["start"] * _PHASES, _PHASES * _TAPS // 2
    near = f.local("i16", _TAPS)
    with f.loop() as end:
        frame = f.load("i64", done)
        f.jump_unless(f.value(f"icmp slt i64 {frame}, {stop_frame}"), end)
        with f.when(hot["position"] >= stop):
            with f.unless(is_looping):
                voice["is_done"] = 1
                f.leave()
            laps = ((hot["position"] - first) / (stop - first)).apply("floor").at_least(1)
            hot["position"] = (hot["position"] - laps * (stop - first)).at_least(first)
            hot["has_looped"] = 1
        position = hot["position"]
        fine = position.whole()
        index = f.value(f"lshr i64 {fine}, {_PHASES.bit_length() - 1}")
        source, earliest = f.local("ptr"), f.value(f"sub i64 {index}, {_TAPS // 2 - 1}")
        f.store("ptr", f.value(f"getelementptr i16, ptr %points, i64 {earliest}"), source)
        lowest = choose(f, hot["has_looped"] >= 1, first, start) + margin
        with f.unless(f.value(f"and i1 {position >= lowest}, {position < stop - margin}")):
            arguments = f"i64 {index}, double {hot['has_looped']}, ptr {near}"
            f.do(f"call void @edge_points(ptr %voice, ptr %points, {arguments})")
            f.store("ptr", near, source)
        x = _interpolated(f, f.load("ptr", source), f.value(f"and i64 {fine}, {_PHASES - 1}"))
        # The tiny offset keeps a filter that is fed silence from decaying into denormal numbers.
        y = (
            fixed["b0"] * x
            + 1e-20
            + fixed["b1"] * hot["x1"]
            + fixed["b2"] * hot["x2"]
            - fixed["a2"] * hot["y2"]
            - fixed["a1"] * hot["y1"]
        )
        hot["x2"], hot["x1"], hot["y2"], hot["y1"] = hot["x1"], x, hot["y1"], y
        for channel, side in enumerate(("left", "right")):
            hot[side] += fixed[f"{side}_slope"]
            place = f.offset(f.offset("%out", frame, "[2 x float]"), channel, "float")
            sample = f.value(f"fptrunc double {y * hot[side]} to float")
            f.store("float", f.value(f"fadd float {f.load('float', place)}, {sample}"), place)
        hot["position"] += fixed["step"]
        f.store("i64", f.value(f"add i64 {frame}, 1"), done)


def _interpolated(f: Function, points: str, phase: str) -> Real:
    floats = f"<{_TAPS} x float>"
    whole = f.value(f"load <{_TAPS} x i16>, ptr {points}, align 1")
    taps = f.load(floats, f.offset("%taps", phase, f"[{_TAPS} x float]"))
    products = f.value(
        f"fmul {floats} {f.value(f'sitofp <{_TAPS} x i16> {whole} to {floats}')}, {taps}"
    )
    total = f.value(
        f"call reassoc float @llvm.vector.reduce.fadd.v{_TAPS}f32(float -0.0, {floats} {products})"
    )
    return Real(f, f.value(f"fpext float {total} to double"))
