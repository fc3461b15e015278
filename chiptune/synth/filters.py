"""Runs recursive filters with matrix products, a block of frames at a time.

Within a block, the output is the input times the impulse response, plus what the state at the
block's start adds. Only the states pass from block to block, and a scan finds them all at once.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chiptune.synth.arrays import Audio, Curve
from chiptune.synth.filter_design import Design, Roots, design

_BLOCK_FRAMES = 32
# OpenBLAS hands larger products to its threads, which costs more than it saves at this size.
_BLOCKS_PER_PRODUCT = 64
# The states of a long note, all at once, would take many times the memory of its sound.
_SPAN_FRAMES = 2**20
_NEGLIGIBLE = 1e-18
_LAGS = np.arange(_BLOCK_FRAMES) - np.arange(_BLOCK_FRAMES)[:, None]


class BlockFilter(NamedTuple):
    """Matrices that multiply from the right. Complex states travel as pairs of reals."""

    input_to_output: Audio
    input_to_state: Curve
    state_to_state: Roots
    state_to_output: Curve


def prepare(filter_design: Design) -> BlockFilter:
    """The state space is one complex first-order section for each pole, in series.

    Unlike polynomial coefficients, that stays exact at high orders and low cutoffs.
    """
    zeros, poles, gain = filter_design
    order = poles.shape[-1]
    taps = (poles - zeros)[..., None, :]
    step = np.tril(np.ones((order, order)), -1) * taps + np.eye(order) * poles[..., None, :]
    # Row j of these: the state j frames after an impulse, and what a state gives j frames later.
    rings, outputs = np.ones_like(taps), taps * np.asarray(gain)[..., None, None]
    while rings.shape[-2] < _BLOCK_FRAMES:
        rings = np.concatenate([rings, rings @ step.mT], axis=-2)
        outputs = np.concatenate([outputs, outputs @ step], axis=-2)
        step = step @ step
    response = np.zeros((*poles.shape[:-1], 2 * _BLOCK_FRAMES), np.float32)
    response[..., 0] = gain
    response[..., 1 : _BLOCK_FRAMES + 1] = outputs.sum(axis=-1).real
    # Denormal numbers are very slow to multiply.
    response[np.abs(response) < 1e-30] = 0
    return BlockFilter(
        np.ascontiguousarray(response[..., _LAGS]),
        np.ascontiguousarray(rings[..., ::-1, :]).view(np.float64),
        step.mT,
        np.ascontiguousarray(np.ascontiguousarray(outputs.conj()).view(np.float64).mT),
    )


@lru_cache(maxsize=512)
def prepared(filter_type: str, op_type: str, **settings: Any) -> BlockFilter:
    """`design` and `prepare` cost as much as a note, and a tune has few pitches to remember."""
    return prepare(design(filter_type, op_type, **settings))


def run(block_filter: BlockFilter, audio: Audio) -> Audio:
    """Filter each signal along the last axis, from rest. A batch of filters needs as many."""
    if audio.shape[-1] <= _SPAN_FRAMES:
        return _run_span(block_filter, audio, None)[0]
    out, state = np.empty(audio.shape, np.float32), None
    for first in range(0, audio.shape[-1], _SPAN_FRAMES):
        span = np.s_[..., first : first + _SPAN_FRAMES]
        out[span], state = _run_span(block_filter, audio[span], state)
    return out


def _run_span(
    block_filter: BlockFilter, audio: Audio, state: Roots | None
) -> tuple[Audio, Roots | None]:
    """The output from `state` on, None being rest, and the state after a whole span."""
    *signals, frames = audio.shape
    blocks = -(-frames // _BLOCK_FRAMES)
    if blocks > _BLOCKS_PER_PRODUCT:
        blocks += -blocks % _BLOCKS_PER_PRODUCT
    padded = np.zeros((*signals, blocks * _BLOCK_FRAMES), np.float32)
    padded[..., :frames] = audio
    inputs = padded.reshape(*signals, blocks, _BLOCK_FRAMES)

    # Each block's input joins the state at the start of the next block.
    added = _product(inputs.astype(np.float64), block_filter.input_to_state).view(np.complex128)
    states = np.zeros_like(added)
    states[..., 1:, :] = added[..., :-1, :]
    if state is not None:
        states[..., :1, :] = state
    reach, step = 1, block_filter.state_to_state
    while reach < blocks and np.abs(step).max() > _NEGLIGIBLE:
        states[..., reach:, :] += states[..., :-reach, :] @ step
        reach, step = 2 * reach, step @ step

    out = _product(inputs, block_filter.input_to_output)
    out += _product(states.view(np.float64), block_filter.state_to_output).astype(np.float32)
    if frames == _SPAN_FRAMES:
        state = states[..., -1:, :] @ block_filter.state_to_state + added[..., -1:, :]
    return out.reshape(padded.shape)[..., :frames], state


def _product(blocks: NDArray[Any], matrix: NDArray[Any]) -> NDArray[Any]:
    *signals, count, width = blocks.shape
    if count <= _BLOCKS_PER_PRODUCT:
        return np.asarray(blocks @ matrix)
    groups = blocks.reshape(*signals, -1, _BLOCKS_PER_PRODUCT, width)
    return np.asarray(groups @ matrix[..., None, :, :]).reshape(*signals, count, -1)


def note_filter(
    audio: Audio,
    filter_type: str,
    op_type: str,
    *,
    order: int,
    centre_hz: float,
    width_hz: float = 0.0,
    ripple_db: float,
    rate: int,
    bare: bool = False,
) -> Audio:
    """A .ct filter, limited to -1..1. A low- or high-pass that has a width uses the lower edge."""
    low_hz, high_hz = centre_hz - width_hz / 2, centre_hz + width_hz / 2
    if low_hz >= rate / 2:
        out = audio.copy() if op_type in ("LowPass", "BandStop") else np.zeros_like(audio)
    else:
        settings = {"order": order, "ripple_db": ripple_db, "rate": rate, "bare": bare}
        out = run(prepared(filter_type, op_type, low_hz=low_hz, high_hz=high_hz, **settings), audio)
    return np.clip(out, -1, 1, out=out)


def one_pole_reach(cutoff_hz: float, rate: int) -> int:
    """The frames after which `one_pole` has forgotten its input: a power of two."""
    return 1 << math.ceil(17 * rate / (2 * math.pi * cutoff_hz)).bit_length()


def one_pole(audio: Audio, cutoff_hz: float, rate: int) -> Audio:
    """A low-pass whose result for a frame is the same wherever in `audio` that frame lies."""
    keep = math.exp(-2 * math.pi * cutoff_hz / rate)
    out, reach = audio * (1 - keep), 1
    while reach < one_pole_reach(cutoff_hz, rate):
        out[reach:] += out[:-reach] * keep**reach
        reach *= 2
    return out
