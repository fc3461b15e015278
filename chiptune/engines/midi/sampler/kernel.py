"""The compiled loop that plays voices a tick at a time: oscillator, low-pass and amplifiers.

All state is in each voice's record, so the sound does not depend on which thread plays it.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from chiptune.engines.midi.sampler import effects
from chiptune.engines.midi.sampler.record import (
    BUSES,
    RECORD,
    TAPS,
    TAPS_BEHIND,
    TICK_FRAMES,
)
from chiptune.engines.midi.sampler.ticks import tick
from chiptune.native import jit
from chiptune.native.ir import Function
from chiptune.native.reals import Real, Record, choose, declarations, from_whole
from chiptune.native.vectors import WIDTH, Vector, sums
from chiptune.synth.arrays import Audio

_PHASES = 1024
# The points from a position's own up to the last that the interpolator reads.
_AHEAD = TAPS - TAPS_BEHIND - 1
_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64


class Kernel(NamedTuple):
    """`play(records, count, stride, taps, buses, first_frame, frames, rate)` adds to `buses`.

    It plays `count` records that lie `stride` apart. A bus has room for `frames` and one tick.
    With no buses, they play unheard up to `first_frame`. See `effects` for the other two.
    """

    play: Callable[..., None]
    reverb: Callable[..., None]
    chorus: Callable[..., None]
    taps: Audio
    engine: object


@cache
def kernel() -> Kernel:
    jit.llvm("playing a sample bank", extra="banks")
    code = _play_code() + effects.reverb_code() + effects.chorus_code()
    engine = jit.native_engine(declarations(code) + code)

    def function(name: str, *arguments: type) -> Callable[..., None]:
        return ctypes.CFUNCTYPE(None, *arguments)(engine.get_function_address(name))

    return Kernel(
        function("play", _POINTER, _WHOLE, _WHOLE, _POINTER, _POINTER, _WHOLE, _WHOLE, _WHOLE),
        function("reverb", _POINTER, _POINTER, _POINTER, _POINTER, _WHOLE),
        function("chorus", _POINTER, _POINTER, _WHOLE, _WHOLE),
        _interpolator(),
        engine,
    )


def _interpolator() -> Audio:
    """A windowed sinc for each fraction of a point. The standard rules out a straight line."""
    fractions = np.arange(_PHASES)[:, None] / _PHASES
    distances = np.arange(TAPS) - TAPS_BEHIND - fractions
    taps = np.sinc(distances) * np.i0(8.5 * np.sqrt(1 - (distances / (TAPS / 2)) ** 2))
    # A row that lay across two cache lines would take twice as long to read.
    room = np.empty(taps.size + 16, np.float32)
    aligned = room[-room.ctypes.data % 64 // 4 :][: taps.size]
    aligned[:] = (taps / taps.sum(axis=1, keepdims=True)).ravel()
    return aligned


def _play_code() -> str:
    f = Function(
        "void @play(ptr noalias %records, i64 %count, i64 %stride, ptr noalias %taps,"
        " ptr noalias %buses, i64 %first, i64 %frames, i64 %rate)"
    )
    first, frame_s = from_whole(f, "%first"), 1 / from_whole(f, "%rate")
    is_heard = f.value("icmp ne ptr %buses, null")
    stop = choose(f, is_heard, first + from_whole(f, "%frames"), first)
    # The filter's two earlier inputs go just before the tick's own.
    sound = f.offset(f.local("float", WIDTH + TICK_FRAMES), WIDTH, "float")
    with f.counting("%count") as index:
        place = f.offset(
            "%records", f.value(f"mul i64 {index}, %stride"), f"[{len(RECORD)} x double]"
        )
        voice = Record(f, place, RECORD)
        with f.loop() as end:
            frame = voice["first_frame"] + voice["frames_done"]
            with f.when(frame >= voice["end_frame"]):
                voice["is_done"] = 1
            f.jump_unless(frame < stop, end)
            f.jump_unless(voice["is_done"] < 1, end)
            tick(f, voice, frame_s)
            _oscillate(f, voice, sound)
            _filter(f, voice, sound)
            with f.when(is_heard):
                _amplify(f, voice, sound, (frame - first).whole())
    return f.text()


def _oscillate(f: Function, voice: Record, sound: str) -> None:
    """A loop wraps a little after its end, when all the points that are read lie inside it."""
    is_looping, loop_points = voice["is_looping"] >= 1, voice["loop_end"] - voice["loop_start"]

    def wrap(position: Real, lowest: Real) -> Real:
        laps = ((position - lowest) / loop_points).apply("floor")
        return position - laps.at_least(0) * loop_points

    with f.when(voice["is_looping"] < voice["was_looping"]):
        voice["position"] = wrap(voice["position"], voice["loop_start"])
    voice["was_looping"] = voice["is_looping"]
    stop = choose(f, is_looping, voice["loop_end"], voice["end"])
    position, step = voice["position"], voice["step"]
    voice["position"] = following = position + step * TICK_FRAMES
    firsts = Vector.filled(position, "double") + Vector.filled(step, "double") * _lanes(f)
    indexes, phases = f.local("i32", TICK_FRAMES), f.local("i32", TICK_FRAMES)

    def locate(moved: Callable[[Vector], Vector]) -> None:
        for at in range(0, TICK_FRAMES, WIDTH):
            positions = moved(firsts + Vector.filled(step * at, "double"))
            points = positions.to("i32")
            points.store(indexes, at)
            ((positions - points.to("double")) * _PHASES).to("i32").store(phases, at)

    is_clear = following < stop - _AHEAD
    with f.when(is_clear):
        locate(lambda positions: positions)
    with f.unless(is_clear):
        lowest, highest, near, seam, length, inverse = (
            Vector.filled(value, "double")
            for value in (
                voice["loop_start"] + _AHEAD,
                stop + _AHEAD,
                stop - _AHEAD,
                choose(f, is_looping, voice["loop_seam"], voice["end_seam"]),
                loop_points,
                choose(f, is_looping, 1 / loop_points, 0),
            )
        )

        def through_seam(positions: Vector) -> Vector:
            # The small offset keeps rounding from losing a lap that is exactly whole.
            laps = (positions - lowest + 2.0**-22) * inverse
            positions -= laps.where_below(0, 0, laps).to("i32").to("double") * length
            positions = positions.where_below(highest, positions, highest)
            return positions.where_below(near, positions, positions + seam)

        locate(through_seam)
        with f.when(is_looping):
            voice["position"] = wrap(following, voice["loop_start"] + _AHEAD)
        with f.unless(is_looping), f.when(following >= stop):
            voice["is_done"] = 1

    points = f.offset(voice["points"].address(), TAPS - TAPS_BEHIND, "float")
    with f.counting(TICK_FRAMES, WIDTH) as at:
        products = []
        for lane in range(WIDTH):
            frame = f.value(f"add i64 {at}, {lane}")
            point, phase = (
                f.value(f"zext i32 {f.load('i32', f.offset(array, frame, 'i32'))} to i64")
                for array in (indexes, phases)
            )
            taps = Vector.load(f, f.offset("%taps", phase, f"[{TAPS} x float]"), 0)
            products.append(Vector.load(f, points, point) * taps)
        sums(products).store(sound, at)


def _lanes(f: Function, first: int = 0, element: str = "double") -> Vector:
    return Vector.of(f, range(first, first + WIDTH), element)


def _filter(f: Function, voice: Record, sound: str) -> None:
    """Eight outputs at once: each is a sum of the inputs so far, and of the last two outputs."""
    for back, name in enumerate(("x1", "x2"), 1):
        f.store(
            "float",
            f.value(f"fptrunc double {voice[name]} to float"),
            f.offset(sound, -back, "float"),
        )
    inputs = Vector.load(f, sound, TICK_FRAMES - WIDTH)
    voice["x1"], voice["x2"] = inputs.last(), inputs.last(1)
    is_filtered = voice["is_filtered"] >= 1
    with f.unless(is_filtered):
        voice["y1"], voice["y2"] = voice["x1"], voice["x2"]
    with f.when(is_filtered):
        fed, b0 = f.local("double", TICK_FRAMES), Vector.filled(voice["b0"], "double")
        with f.counting(TICK_FRAMES, WIDTH) as at:
            x0, x1, x2 = (Vector.load(f, f.offset(sound, -n, "float"), at) for n in range(3))
            # The tiny offset keeps a filter that is fed silence from falling into denormal numbers.
            ((x0 + x2 + x1 * 2).to("double") * b0 + 1e-20).store(fed, at)
        response = voice.place("response0")
        columns = [Vector.load(f, response, -lane, "double") for lane in range(WIDTH)]
        of_y1 = Vector.load(f, response, 1, "double")
        of_y2 = columns[0] * Vector.filled(0 - voice["a2"], "double")
        y1, y2 = (Vector.filled(voice[name], "double") for name in ("y1", "y2"))
        for first in range(0, TICK_FRAMES, WIDTH):
            own = Record(f, f.offset(fed, first, "double"), tuple(map(str, range(WIDTH))))
            total, *terms = (
                c * Vector.filled(own[str(n)], "double") for n, c in enumerate(columns)
            )
            y = sum(terms, total) + of_y2 * y2 + of_y1 * y1
            y.to("float").store(sound, first)
            y1, y2 = y.lane(WIDTH - 1), y.lane(WIDTH - 2)
        voice["y1"], voice["y2"] = y.last(), y.last(1)


def _amplify(f: Function, voice: Record, sound: str, frame: str) -> None:
    bus_frames = f.value(f"add i64 %frames, {TICK_FRAMES}")
    for number, bus in enumerate(BUSES):
        before, after = voice[f"{bus}_from"], voice[bus]
        with f.when(before + after >= math.ulp(0)):
            first = f.value(f"mul i64 {bus_frames}, {number}")
            out = f.offset(f.offset("%buses", first, "float"), frame, "float")
            start, slope = (
                Vector.filled(v, "float") for v in (before, (after - before) * (1 / TICK_FRAMES))
            )
            for at in range(0, TICK_FRAMES, WIDTH):
                gains = slope * _lanes(f, at + 1, "float") + start
                (Vector.load(f, sound, at) * gains).add_to(out, at)
