"""From the channels' runs to sound, in the engine's whole numbers.

Arrays have a row for each tick of each channel, and then a column for each frame of that tick.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.engines.coretone.channel import POSITION_BITS, POSITIONS, Run
from chiptune.synth.arrays import SLACK_FRAMES, Audio

Integers = NDArray[np.int64]
FULL_SCALE = 32768
# Few enough for the CPU's cache.
_FRAMES_AT_ONCE = 2**15
# Enough for a tick at 20 bytes a frame.
_UNROLLED_BYTES = 4096
_MOST_UNROLLED_BYTES = 2**24
# With no more bits of fraction than this leaves, a place in the pack is exact as a double.
_COARSE = -1 << 8


class Clock(NamedTuple):
    """`frames` has the first of each tick, and one more. It is `lateness` of a tick into it."""

    first_tick: int
    frames: Integers
    lateness: NDArray[np.float64]
    frames_per_tick: float

    @classmethod
    def of(cls, first_tick: int, ticks: int, frames_per_tick: float) -> "Clock":
        exact = np.arange(first_tick, first_tick + ticks + 1) * frames_per_tick
        frames = np.ceil(exact - SLACK_FRAMES)
        # Rounded, so that ticks which fall alike in each pass of a loop sound alike.
        lateness = np.round(frames - exact, 4).clip(0) / frames_per_tick
        return cls(first_tick, frames.astype(np.int64), lateness, frames_per_tick)


class Pack:
    """The sample pack's bytes, and then each looped sample again with its loop written out."""

    def __init__(self, data: bytes, loops: Iterable[tuple[int, int, int]]) -> None:
        """A loop is its sample's offset, its start and its end."""
        parts = [data + bytes(POSITIONS >> POSITION_BITS)]
        places, size = {-1: -1}, len(parts[0])
        for offset, start, end in sorted(set(loops)):
            if size < len(data) + _MOST_UNROLLED_BYTES:
                loop = parts[0][offset + start : offset + end]
                passes = loop * (_UNROLLED_BYTES // len(loop) + 1)
                parts.append(parts[0][offset : offset + end] + passes[:_UNROLLED_BYTES])
                places[offset << 32 | start << 16 | end] = size
                size += len(parts[-1])
        self.data = np.frombuffer(b"".join(parts), np.int8)
        self._keys, self._places = np.array([*places]), np.array([*places.values()])

    def unrolled(self, offset: Integers, start: Integers, end: Integers) -> Integers:
        """Where the copy of each of these loops is, or -1."""
        keys = offset << 32 | start << 16 | end
        index = self._keys.searchsorted(keys, "right") - 1
        return np.where(self._keys[index] == keys, self._places[index], -1)


class _Rows(NamedTuple):
    position: Integers
    stride: Integers
    sample_offset: Integers
    loop_start: Integers
    end: Integers


def sounded(
    pack: Pack, runs: Sequence[list[int]], clock: Clock, fade_ticks: int
) -> tuple[Audio, Audio]:
    """Each channel's bytes as (ticks, channels, frames), and its scales as (ticks, channels, 2).

    Products and sums of these are exact in single precision, in whatever order they are taken.
    """
    ticks, width = len(clock.frames) - 1, int(np.diff(clock.frames).max())
    fields = len(Run._fields)
    table = np.concatenate([np.fromiter(own, np.int64, len(own)) for own in runs])
    table = table.reshape(-1, fields)
    lengths = table[:, Run._fields.index("ticks")]
    run = dict(zip(Run._fields, np.repeat(table.T, lengths, axis=1), strict=True))
    channels = np.repeat(np.arange(len(runs)), [len(own) // fields for own in runs])
    elapsed = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    tick = run["tick"] + elapsed
    places = (tick - clock.first_tick) * len(runs) + np.repeat(channels, lengths)

    volume = (run["volume"] + (elapsed + 1) * run["volume_slide"]).astype(np.int16) >> 8
    scale = np.stack([volume * run["left"] >> 8, volume * run["right"] >> 8], axis=1)
    gain = 1 - np.maximum(0, tick + 1 - run["fade_tick"]) / (fade_ticks + 1)
    scales = np.zeros((ticks * len(runs), 2), np.float32)
    scales[places] = np.rint(scale * gain[:, None]) / FULL_SCALE

    step, span = run["step"] + elapsed * run["step_slide"], run["span"]
    steps = elapsed * run["step"] + elapsed * (elapsed - 1) // 2 * run["step_slide"]
    late = step * np.rint(span * clock.lateness[tick - clock.first_tick]).astype(np.int64)
    stride = step * np.rint(span / clock.frames_per_tick).astype(np.int64) & _COARSE
    position = (run["position"] + span * steps + late) & _COARSE
    rows = _Rows(position, stride, run["sample_offset"], run["loop_start"], run["end"])
    # The engine reads a byte before it looks at the loop, so a run's first is where it stands.
    position[:] = np.where((elapsed > 0) | (late != 0), _looped(position, rows), position)
    waves = _waves(pack, rows, places, len(scales), width)
    return waves.reshape(ticks, len(runs), width), scales.reshape(ticks, len(runs), 2)


def _has_left(position: Integers, rows: _Rows) -> NDArray[np.bool_]:
    """Whether it is past the end, or if it goes backwards before the start."""
    byte = position >> POSITION_BITS
    return np.where(rows.stride < 0, byte < np.maximum(0, rows.loop_start), byte >= rows.end)


def _looped(position: Integers, rows: _Rows) -> Integers:
    low, length = rows.loop_start << POSITION_BITS, rows.end - rows.loop_start << POSITION_BITS
    jumps = _has_left(position, rows) & (rows.loop_start >= 0)
    return np.where(jumps, low + (position - low) % length, position)


def _waves(pack: Pack, rows: _Rows, places: Integers, height: int, width: int) -> Audio:
    """Most rows meet no end, or only that of an unrolled loop, and so read in a straight line."""
    last = rows.position + (width - 1) * rows.stride
    unrolled = pack.unrolled(rows.sample_offset, rows.loop_start, rows.end)
    is_unrolled = (
        (unrolled >= 0)
        & (rows.stride >= 0)
        & (rows.position >> POSITION_BITS < rows.end)
        & (last >> POSITION_BITS < rows.end + _UNROLLED_BYTES)
    )
    is_straight = is_unrolled | ~_has_left(last, rows)
    offset = np.where(is_unrolled, unrolled, rows.sample_offset)
    lines = np.zeros((height, 2))
    lines[places, 0] = (offset + rows.position / 2**POSITION_BITS) * is_straight
    lines[places, 1] = rows.stride / 2**POSITION_BITS * is_straight
    columns = np.stack([np.ones(width), np.arange(width)])
    waves, at_once = np.empty((height, width), np.float32), max(1, _FRAMES_AT_ONCE // width)
    for first in range(0, height, at_once):
        some = slice(first, first + at_once)
        waves[some] = pack.data.take((lines[some] @ columns).astype(np.intp), mode="clip")
    if not is_straight.all():
        edge = _Rows(*(field[~is_straight, None] for field in rows))
        position = edge.position + edge.stride * np.arange(width)
        if (edge.loop_start >= 0).any():
            position[:, 1:] = _looped(position[:, 1:], edge)
        read = pack.data.take(edge.sample_offset + (position >> POSITION_BITS), mode="clip")
        has_ended = _has_left(position, edge) & (edge.loop_start < 0)
        waves[places[~is_straight]] = np.where(has_ended, 0, read)
    return waves
