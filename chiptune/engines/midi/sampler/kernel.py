"""The compiled loop that plays one voice: oscillator, low-pass, amplifier and pan.

All state is in the voice's record, so the sound does not depend on where blocks are cut.
"""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from chiptune.engines.midi.sampler.record import FRACTION_BITS, POINT, RECORD
from chiptune.engines.midi.sampler.ticks import tick_code
from chiptune.native import jit
from chiptune.native.ir import Function
from chiptune.native.reals import Real, Record, choose, declarations
from chiptune.synth.arrays import Audio

_TAPS, _PHASE_BITS = 8, 10
_TAPS_BEHIND = _TAPS // 2 - 1
# Near either end of a sample or its loop, this many points at a time are copied into a row.
_EDGE_POINTS = 2 * _TAPS
_FILTER_MEMORY = ("x1", "x2", "y1", "y2")
_STEREO = "<2 x float>"


class Kernel(NamedTuple):
    """`play(record, points, controls, taps, out, frames)` adds the voice's next frames to `out`."""

    play: Any
    taps: Audio
    engine: object


@cache
def kernel() -> Kernel:
    jit.llvm("playing a sample bank")
    code = tick_code() + _edge_code() + _run_code() + _play_code()
    reduce = f"declare float @llvm.vector.reduce.fadd.v{_TAPS}f32(float, <{_TAPS} x float>)\n"
    engine = jit.native_engine(declarations(code) + reduce + code)
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64)
    return Kernel(signature(engine.get_function_address("play")), _interpolator(), engine)


def _interpolator() -> Audio:
    """A windowed sinc for each fraction of a point. The standard rules out a straight line."""
    fractions = np.arange(2**_PHASE_BITS)[:, None] / 2**_PHASE_BITS
    distances = np.arange(_TAPS) - _TAPS_BEHIND - fractions
    taps = np.sinc(distances) * np.i0(8.5 * np.sqrt(1 - (distances / (_TAPS / 2)) ** 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True) / 2**15, np.float32)


def _real(f: Function, whole: str) -> Real:
    return Real(f, f.value(f"sitofp i64 {whole} to double"))


def _play_code() -> str:
    names = "voice", "points", "controls", "taps", "out"
    f = Function(f"void @play({', '.join(f'ptr %{name}' for name in names)}, i64 %frames)")
    voice, near = Record(f, "%voice", RECORD), f.local("i16", _EDGE_POINTS)
    here = Record(f, f.local("double", 2), ("done", "limit"))
    here["done"] = 0
    with f.loop() as end:
        wanted = _real(f, "%frames") - here["done"]
        f.jump_unless(wanted >= 1, end)
        with f.when(voice["tick_left"] < 1):
            f.do("call void @tick(ptr %voice, ptr %controls)")
        first, stop = _follow_loop(f, voice)
        f.jump_unless(voice["is_done"] < 1, end)

        position, source, margin = voice["position"], f.local("ptr"), POINT * _TAPS // 2
        f.store("ptr", "%points", source)
        here["limit"] = stop - margin
        with f.unless(f.value(f"and i1 {position >= first + margin}, {position < stop - margin}")):
            earliest = (position / POINT).apply("floor") - _TAPS_BEHIND
            f.do(f"call void @edge(ptr %voice, ptr %points, double {earliest}, ptr {near})")
            origin = f.value(f"getelementptr i16, ptr {near}, i64 {(0 - earliest).whole()}")
            f.store("ptr", origin, source)
            here["limit"] = stop.at_most((earliest + _EDGE_POINTS) * POINT - margin)

        within_limit = ((here["limit"] - position - 0.5) / voice["step"]).apply("floor") + 1
        frames = wanted.at_most(voice["tick_left"]).at_most(within_limit)
        out = f.offset("%out", here["done"].whole(), "[2 x float]")
        arguments = f"ptr {f.load('ptr', source)}, ptr %taps, ptr {out}, i64 {frames.whole()}"
        f.do(f"call void @run(ptr %voice, {arguments})")
        voice["position"] += frames * voice["step"]
        voice["tick_left"] -= frames
        here["done"] += frames
    return f.text()


def _follow_loop(f: Function, voice: Record) -> tuple[Real, Real]:
    """Wraps or ends the voice. Between the two positions returned, its points lie in a row."""
    is_looping, first = voice["is_looping"] >= 1, voice["loop_start"] * POINT
    stop = choose(f, is_looping, voice["loop_end"], voice["end"]) * POINT
    with f.when(voice["position"] >= stop):
        with f.unless(is_looping):
            voice["is_done"] = 1
            f.leave()
        laps = ((voice["position"] - first + 0.5) / (stop - first)).apply("floor")
        voice["position"] -= laps * (stop - first)
        voice["has_looped"] = 1
    return choose(f, voice["has_looped"] >= 1, first, voice["start"] * POINT), stop


def _edge_code() -> str:
    """Copies points one by one, following the loop, with silence outside the sample."""
    arguments = "ptr noalias %voice, ptr %points, double %earliest, ptr noalias %near"
    f = Function(f"internal void @edge({arguments}) noinline")
    voice, here = Record(f, "%voice", RECORD), Record(f, f.local("double"), ("at",))
    first, stop, is_looping = voice["loop_start"], voice["loop_end"], voice["is_looping"]
    lowest, beyond = voice["start"].at_most(first), voice["end"].at_least(is_looping * stop)
    with f.counting(_EDGE_POINTS) as index:
        at = here["at"] = Real(f, "%earliest") + _real(f, index)
        wraps = choose(f, at >= stop, is_looping, choose(f, at < first, voice["has_looped"], 0))
        with f.when(wraps >= 1):
            here["at"] -= (stop - first) * ((at - first + 0.5) / (stop - first)).apply("floor")
        at, place = here["at"], f.offset("%near", index, "i16")
        f.do(f"store i16 0, ptr {place}")
        with f.when(at >= lowest), f.when(at < beyond):
            point = f.value(f"load i16, ptr {f.offset('%points', at.whole(), 'i16')}, align 1")
            f.do(f"store i16 {point}, ptr {place}")
    return f.text()


def _run_code() -> str:
    """Frames within one tick, whose points lie in a row. Nearly all the time is spent here."""
    arguments = "ptr noalias %voice, ptr %points, ptr noalias %taps, ptr noalias %out, i64 %frames"
    f = Function(f"internal void @run({arguments})")
    voice = Record(f, "%voice", RECORD)
    fixed = {name: voice[name] for name in ("b0", "b1", "b2", "a1", "a2")}
    past = Record(f, f.local("double", len(_FILTER_MEMORY)), _FILTER_MEMORY)
    for name in _FILTER_MEMORY:
        past[name] = voice[name]
    start, step = voice["position"].whole(), voice["step"].whole()
    gains, slopes = f.local(_STEREO), _stereo(f, voice["left_slope"], voice["right_slope"])
    f.store(_STEREO, _stereo(f, voice["left"], voice["right"]), gains)

    with f.counting("%frames") as frame:
        x = _interpolated(f, f.value(f"add i64 {start}, {f.value(f'mul i64 {frame}, {step}')}"))
        # The tiny offset keeps a filter that is fed silence from decaying into denormal numbers.
        fed = fixed["b0"] * x + 1e-20 + fixed["b1"] * past["x1"] + fixed["b2"] * past["x2"]
        y = fed - fixed["a2"] * past["y2"] - fixed["a1"] * past["y1"]
        past["x2"], past["x1"], past["y2"], past["y1"] = past["x1"], x, past["y1"], y
        gain = f.value(f"fadd {_STEREO} {f.load(_STEREO, gains)}, {slopes}")
        f.store(_STEREO, gain, gains)
        sound = f.value(f"fmul contract {_STEREO} {_stereo(f, y, y)}, {gain}")
        place = f.offset("%out", frame, "[2 x float]")
        total = f.value(f"fadd contract {_STEREO} {f.load(_STEREO, place)}, {sound}")
        f.store(_STEREO, total, place)

    for name in _FILTER_MEMORY:
        voice[name] = past[name]
    for index, side in enumerate(("left", "right")):
        gain = f.value(f"extractelement {_STEREO} {f.load(_STEREO, gains)}, i32 {index}")
        voice[side] = Real(f, f.value(f"fpext float {gain} to double"))
    return f.text()


def _stereo(f: Function, left: Real, right: Real) -> str:
    pair = "poison"
    for index, side in enumerate((left, right)):
        single = f.value(f"fptrunc double {side} to float")
        pair = f.value(f"insertelement {_STEREO} {pair}, float {single}, i32 {index}")
    return pair


def _interpolated(f: Function, position: str) -> Real:
    floats, shorts = f"<{_TAPS} x float>", f"<{_TAPS} x i16>"
    index = f.value(f"sub i64 {f.value(f'lshr i64 {position}, {FRACTION_BITS}')}, {_TAPS_BEHIND}")
    place = f.value(f"getelementptr i16, ptr %points, i64 {index}")
    points = f.value(
        f"sitofp {shorts} {f.value(f'load {shorts}, ptr {place}, align 1')} to {floats}"
    )
    fine = f.value(f"lshr i64 {position}, {FRACTION_BITS - _PHASE_BITS}")
    phase = f.value(f"and i64 {fine}, {2**_PHASE_BITS - 1}")
    taps = f.load(floats, f.offset("%taps", phase, f"[{_TAPS} x float]"))
    products = f.value(f"fmul {floats} {points}, {taps}")
    add_up = f"@llvm.vector.reduce.fadd.v{_TAPS}f32"
    total = f.value(f"call reassoc float {add_up}(float -0.0, {floats} {products})")
    return Real(f, f.value(f"fpext float {total} to double"))
