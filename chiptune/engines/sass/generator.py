"""The Lynx's sound generator: its timer, its shift register and its integrator."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from formats.handymusic.register import register_bits

Integers = NDArray[np.int64]

INTEGRATES = 0x2000


def step_microseconds(divider: int) -> int:
    divider %= 1024
    return divider + 1 if divider < 256 else (129 + divider % 128) << (divider // 128 - 1)


@lru_cache(maxsize=256)
def cycle(feedback: int, seed: int) -> tuple[NDArray[np.int8], int]:
    """Each step's output as 1 or -1, and the index from which those repeat."""
    bits, first = register_bits(feedback, seed)
    return np.array([2 * bit - 1 for bit in bits], np.int8), first


def signs_at(feedback: int, seed: int, steps: Integers) -> NDArray[np.int8]:
    signs, first = cycle(feedback, seed)
    return signs[np.minimum(steps, first + (steps - first) % (len(signs) - first))]


def integrate(amounts: Integers, is_sum: NDArray[np.bool_], before: int) -> Integers:
    """Each output is its amount, or where `is_sum` the last output plus it, within -128..127.

    "Add, then clamp" done twice is again one "add, then clamp", so a scan that doubles its reach
    does what would otherwise need a loop over the steps.
    """
    shift = np.where(is_sum, amounts, 0).astype(np.int32)
    low = np.where(is_sum, -128, amounts).astype(np.int32)
    high = np.where(is_sum, 127, amounts).astype(np.int32)
    reach = 1
    while reach < len(shift):
        later_shift, later_low, later_high = shift[reach:], low[reach:], high[reach:]
        low[reach:], high[reach:] = (
            np.minimum(np.maximum(bound[:-reach] + later_shift, later_low), later_high)
            for bound in (low, high)
        )
        shift[reach:] = shift[:-reach] + later_shift
        reach *= 2
    return np.asarray(np.clip(before + shift, low, high), np.int64)


def averaged(
    times: Integers, levels: Integers, frames: int, frame_time: int
) -> NDArray[np.float32]:
    """The mean over each frame of a signal that holds each level from its time on, from time 0.

    All is in whole numbers until the last division, so equal passes give equal samples.
    """
    corners = np.append(times, max(frames * frame_time, times[-1]) + 1).astype(float)
    areas = np.concatenate([[0], np.cumsum(levels * np.diff(corners))])
    at_frames = np.interp(np.arange(frames + 1.0) * frame_time, corners, areas)
    return np.asarray(np.diff(at_frames) / frame_time, np.float32)
