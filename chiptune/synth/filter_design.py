"""Butterworth and Chebyshev filters as zeros, poles and gain, by the bilinear transform.

SciPy does this too, and judges it in the tests, but takes longer to import than a tune takes
to render. Edges may be arrays, which gives a batch of filters along the leading axes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chiptune.synth.arrays import Curve

Roots = NDArray[np.complex128]

# Edges stay this far inside 0 and half the rate, as a fraction of the rate.
_MARGIN = 1e-7


class Design(NamedTuple):
    """There are as many zeros as poles, along the last axis."""

    zeros: Roots
    poles: Roots
    gain: Curve


def design(
    filter_type: str,
    op_type: str,
    *,
    order: int,
    low_hz: ArrayLike,
    high_hz: ArrayLike = 0.0,
    ripple_db: float = 0.1,
    rate: int,
    bare: bool = False,
) -> Design:
    """A low- or high-pass has its cutoff in `low_hz`.

    `bare` is a quirk: 8Beat leaves out a low-pass's zeros at half the rate, which costs about
    6 dB for each order. See tests/tunes/bare-low-pass.ct.
    """
    zeros, poles, dc_gain = _prototype(filter_type, order, ripple_db)
    low = _warped(low_hz, rate)
    # What each of the prototype's zeros at infinity becomes, and where its 0 Hz goes.
    far_zeros: list[Roots | float]
    reference: Roots | float
    if op_type == "LowPass":
        bare = bare and not len(zeros)
        zeros, poles, far_zeros, reference = low * zeros, low * poles, [-1.0], 1.0
    elif op_type == "HighPass":
        zeros, poles, far_zeros, reference = low / zeros, low / poles, [1.0], -1.0
    else:
        high = np.maximum(_warped(high_hz, rate), low * (1 + _MARGIN))
        centre, half_width = np.sqrt(low * high), (high - low) / 2
        at_centre = _bilinear(1j * centre)
        if op_type == "BandPass":
            zeros, poles = half_width * zeros, half_width * poles
            far_zeros, reference = [1.0, -1.0], at_centre
        else:
            zeros, poles = half_width / zeros, half_width / poles
            far_zeros, reference = [at_centre, at_centre.conj()], 1.0
        zeros, poles = _split(zeros, centre), _split(poles, centre)

    poles = _bilinear(poles)
    all_zeros = np.empty_like(poles)
    finite = zeros.shape[-1]
    all_zeros[..., :finite] = _bilinear(zeros)
    for index, zero in enumerate(far_zeros):
        all_zeros[..., finite + index :: len(far_zeros)] = zero
    gain = dc_gain * np.abs(np.prod((reference - poles) / (reference - all_zeros), axis=-1))
    if bare and op_type == "LowPass":
        all_zeros[...] = 0
    return Design(all_zeros, poles, gain)


def _prototype(filter_type: str, order: int, ripple_db: float) -> tuple[Roots, Roots, float]:
    """The analogue low-pass with its edge at 1: finite zeros, poles, and its gain at 0 Hz."""
    angles = _interleaved(order) * (math.pi / (2 * order))
    no_zeros = np.empty(0, np.complex128)
    if filter_type == "Butterworth":
        return no_zeros, -np.exp(1j * angles), 1.0
    epsilon = math.sqrt(math.expm1(ripple_db * math.log(10) / 10))
    if filter_type == "ChebyshevTypeI":
        poles = -np.sinh(math.asinh(1 / epsilon) / order + 1j * angles)
        return no_zeros, poles, 1.0 if order % 2 else 10 ** (-ripple_db / 20)
    poles = -1 / np.sinh(math.asinh(epsilon) / order + 1j * angles)
    zeros = 1j / np.sin(angles[angles != 0])
    return np.asarray(zeros, np.complex128), np.asarray(poles, np.complex128), 1.0


def _interleaved(order: int) -> Curve:
    """1 - order, 3 - order, ... order - 1, scattered, with 0 last.

    The poles run in series in this order. Were neighbours to follow each other, their peaks
    would pile up, and rounding noise would swamp a high-order Chebyshev.
    """
    golden = (math.sqrt(5) - 1) / 2
    steps = range(1 - order, order, 2)
    return np.array(sorted(steps, key=lambda step: (step == 0, step / 2 * golden % 1)), float)


def _warped(edge_hz: ArrayLike, rate: int) -> Curve:
    fraction = np.clip(np.divide(edge_hz, rate), _MARGIN, 0.5 - _MARGIN)
    return np.asarray(np.tan(math.pi * fraction))[..., None]


def _split(roots: Roots, centre: Curve) -> Roots:
    """Each root of a low-pass becomes two of a band filter, kept side by side."""
    spread = np.sqrt(roots**2 - centre**2)
    both = np.stack([roots + spread, roots - spread], axis=-1)
    return both.reshape(*roots.shape[:-1], 2 * roots.shape[-1])


def _bilinear(roots: Roots) -> Roots:
    return (1 + roots) / (1 - roots)
