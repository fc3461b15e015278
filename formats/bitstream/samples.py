"""Samples: their points, and the places where an orchestra names one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formats.bitstream.model import Sample
from formats.diagnostics import Fault
from formats.saol import model as saol

_FULL_SCALE = 32768
# As in a WAV file of floats.
_LARGEST_POINT = 1e6

Change = Callable[[saol.Expression], saol.Expression]


def points_of(sample: Sample) -> NDArray[np.float32]:
    points = np.frombuffer(sample.data, ">f4" if sample.is_float else ">i2").astype(np.float32)
    if not sample.is_float:
        points /= _FULL_SCALE
    elif not np.isfinite(points).all():
        raise Fault("bad-sample", "a point of this sample is infinite, or is not a number")
    return points.clip(-_LARGEST_POINT, _LARGEST_POINT, out=points)


def packed(points: NDArray[np.float32], byte_order: str) -> tuple[bytes, bool]:
    """The points in 16 bits if that loses nothing, and whether they had to stay floats."""
    whole = (points * _FULL_SCALE).clip(-_FULL_SCALE, _FULL_SCALE - 1).astype(f"{byte_order}i2")
    if np.array_equal(whole, points * _FULL_SCALE):
        return whole.tobytes(), False
    return points.astype(f"{byte_order}f4").tobytes(), True


def with_sample_arguments(orchestra: saol.Orchestra, change: Change) -> saol.Orchestra:
    """`change` is applied to whatever names a sample, in a table or in a template's lists."""
    return tuple(_definition(definition, change) for definition in orchestra)


def _definition(node: Any, change: Change) -> Any:
    variables, naming = getattr(node, "variables", ()), set()

    def declaration(table: Any) -> Any:
        if getattr(table, "generator", "") != "sample" or len(table.arguments) < 2:
            return table
        size, which, *rest = table.arguments
        if isinstance(which, saol.Name) and which.name in variables:
            naming.add(variables.index(which.name))
            return table
        return replace(table, arguments=(size, change(which), *rest))

    field = "statements" if isinstance(node, saol.Global) else "declarations"
    node = replace(node, **{field: tuple(map(declaration, getattr(node, field)))})
    if not isinstance(node, saol.Template):
        return node
    maps = (
        tuple(
            change(value) if index in naming or isinstance(value, saol.String) else value
            for index, value in enumerate(values)
        )
        for values in node.maps
    )
    return replace(node, maps=tuple(maps))
