"""The sixteen wavetable generators of SAOL: arguments in, a table of finite points out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.diagnostics import Fault

Doubles = NDArray[np.float64]

# Each is about a second of work.
_MOST_SINES = 50_000_000
_MOST_PRODUCTS = 400_000_000
# Curves are made in pieces, so that their working arrays stay small beside the table.
_PIECE_POINTS = 1 << 16
# Beyond this the Bessel function of a Kaiser window overflows.
_LARGEST_BESSEL_ARGUMENT = 700.0


class Wavetable(NamedTuple):
    points: NDArray[np.float32]
    rate: float = 0
    loop_start: float = 0
    loop_end: float = 0
    base_hz: float = 0


@dataclass(frozen=True, slots=True)
class _Request:
    """One use of a generator. `numbers` and `tables` are its arguments after the size."""

    name: str
    given_size: int
    numbers: Doubles
    tables: list[Wavetable]
    random: Callable[[], "np.random.Generator"]
    most_points: int

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise Fault("run-time", f"the {self.name} generator {cause}")

    def size(self, natural: float | None = None) -> int:
        """The number of points. `natural` is what a size of -1 stands for, where it may."""
        size = self.given_size
        if size == -1 and natural is not None:
            size = _rounded(natural)
        self.require(size > 0, f"needs a size above 0, not {size:.7g}")
        if size > self.most_points:
            raise Fault(
                "limit",
                f"a table of {size:.9g} points is too large; there is room for "
                f"{self.most_points:,}",
            )
        return size

    def afford(self, terms: int, most: int) -> None:
        if terms * self.size() > most:
            raise Fault(
                "limit",
                f"the {self.name} generator would sum {terms:,} terms at each of "
                f"{self.size():,} points; the limit is {most:,} in all",
            )

    def groups(self, width: int, what: str) -> Doubles:
        """The numbers, taken `width` at a time, as one row for each place in the group."""
        self.require(len(self.numbers) % width == 0, f"needs {what}")
        return self.numbers.reshape(-1, width).T


def generate(
    name: str,
    arguments: Sequence[float | Wavetable],
    *,
    random: Callable[[], "np.random.Generator"],
    most_points: int,
) -> Wavetable:
    """The table that generator `name` makes. `arguments[0]` is its size.

    Raises `Fault`: "run-time" for bad arguments, "limit" for too many points or too much work.
    """
    numbers = np.array([a for a in arguments if not isinstance(a, Wavetable)], np.float64)
    tables = [a for a in arguments if isinstance(a, Wavetable)]
    if not arguments or isinstance(arguments[0], Wavetable):
        raise Fault("run-time", f"the {name} generator needs a size")
    if not np.isfinite(numbers).all():
        raise Fault("run-time", f"an argument of the {name} generator is not a finite number")
    request = _Request(name, _rounded(numbers[0]), numbers[1:], tables, random, most_points)
    request.require(not tables or name in ("sample", "concat"), "takes numbers, not tables")
    with np.errstate(all="ignore"):
        table = _GENERATORS[name](request)
    request.require(np.isfinite(table.points).all(), "makes values that are too large")
    return table


def _rounded(number: float) -> int:
    return math.floor(number + 0.5)


def _joined(size: int, parts: Sequence[NDArray[np.float32] | Doubles]) -> NDArray[np.float32]:
    """The parts end to end, cut or padded with zeros to `size`."""
    points = np.zeros(size, np.float32)
    filled = 0
    for part in parts:
        count = min(len(part), size - filled)
        points[filled : filled + count] = part[:count]
        filled += count
    return points


def _tabulated(size: int, curve: Callable[[Doubles], Doubles]) -> Wavetable:
    points = np.empty(size, np.float32)
    for first in range(0, size, _PIECE_POINTS):
        last = min(first + _PIECE_POINTS, size)
        points[first:last] = curve(np.arange(first, last, dtype=np.float64))
    return Wavetable(points)


def _empty(request: _Request) -> Wavetable:
    return Wavetable(np.zeros(request.size(), np.float32))


def _data(request: _Request) -> Wavetable:
    return Wavetable(_joined(request.size(len(request.numbers)), [request.numbers]))


def _concat(request: _Request) -> Wavetable:
    request.require(request.tables and not len(request.numbers), "needs tables after its size")
    parts = [table.points for table in request.tables]
    return Wavetable(_joined(request.size(sum(map(len, parts))), parts))


def _sample(request: _Request) -> Wavetable:
    request.require(len(request.tables) == 1, "needs a sound file")
    sound = request.tables[0]
    skip = max(0, _rounded(request.numbers[0])) if len(request.numbers) else 0
    kept = sound.points[min(skip, len(sound.points)) :]
    request.require(len(kept) or request.given_size != -1, "has no samples left to take")
    return sound._replace(
        points=_joined(request.size(len(kept)), [kept]),
        # The loop stays on the same sound.
        loop_start=max(0, sound.loop_start - skip),
        loop_end=max(0, sound.loop_end - skip),
    )


def _random(request: _Request) -> Wavetable:
    size = request.size()
    request.require(len(request.numbers) >= 2, "needs a distribution and its parameters")
    kind, first = _rounded(request.numbers[0]), request.numbers[1]
    request.require(1 <= kind <= 5, f"has distributions 1 to 5, not {kind:.7g}")
    if kind in (3, 5):
        request.require(first > 0, "needs a mean above 0")
    else:
        request.require(len(request.numbers) >= 3, f"needs two parameters for distribution {kind}")
    second = request.numbers[min(2, len(request.numbers) - 1)]
    request.require(kind != 2 or first != second, "needs two different ends for a ramp")
    request.require(kind != 4 or second > 0, "needs a variance above 0")
    source = request.random()
    if kind == 5:
        return Wavetable(_pulses(size, first, source))
    draw: Callable[[Doubles], Doubles] = {
        1: lambda x: first + (second - first) * source.random(len(x)),
        2: lambda x: first + (second - first) * np.sqrt(source.random(len(x))),
        3: lambda x: first * source.standard_exponential(len(x)),
        4: lambda x: first + np.sqrt(second) * source.standard_normal(len(x)),
    }[kind]
    return _tabulated(size, draw)


def _pulses(size: int, mean_gap: float, source: "np.random.Generator") -> NDArray[np.float32]:
    points = np.zeros(size, np.float32)
    last = -1.0
    while last < size:
        gaps = np.floor(mean_gap * source.standard_exponential(min(size, _PIECE_POINTS)) + 0.5)
        places = last + np.cumsum(gaps + 1)
        points[places[places < size].astype(np.intp)] = 1
        last = places[-1]
    return points


def _on_points(xs: Doubles) -> Doubles:
    """Corners lie on whole points, as in sfront."""
    return np.floor(xs + 0.5)


def _segments(
    request: _Request, xs: Doubles, shape: Callable[[NDArray[np.intp], Doubles], Doubles]
) -> Wavetable:
    """`shape` takes segment numbers, and the part of the way through each. Past them all is 0."""
    request.require(xs[0] == 0, f"must start at x = 0, not {xs[0]:.7g}")
    widths = np.diff(xs)
    request.require((widths >= 0).all(), "needs x values that never fall")

    def curve(x: Doubles) -> Doubles:
        segment = np.minimum(np.searchsorted(xs, x, side="right"), len(widths)) - 1
        return np.where(x < xs[-1], shape(segment, (x - xs[segment]) / widths[segment]), 0.0)

    return _tabulated(request.size(xs[-1]), curve)


def _step(request: _Request) -> Wavetable:
    count = len(request.numbers)
    request.require(count >= 3 and count % 2, "needs x and y values in turn, ending with an x")
    ys = request.numbers[1::2]
    return _segments(request, _on_points(request.numbers[::2]), lambda n, _: ys[n])


def _corners(request: _Request) -> tuple[Doubles, Doubles]:
    request.require(len(request.numbers) >= 4, "needs at least two points")
    xs, ys = request.groups(2, "a y for each x")
    return _on_points(xs), ys


def _lineseg(request: _Request) -> Wavetable:
    xs, ys = _corners(request)
    return _segments(request, xs, lambda n, part: ys[n] + (ys[n + 1] - ys[n]) * part)


def _expseg(request: _Request) -> Wavetable:
    xs, ys = _corners(request)
    request.require((ys > 0).all() or (ys < 0).all(), "needs y values of one sign, and not 0")
    return _segments(request, xs, lambda n, part: ys[n] * (ys[n + 1] / ys[n]) ** part)


def _cubicseg(request: _Request) -> Wavetable:
    count = len(request.numbers)
    request.require(count >= 6 and count % 4 == 2, "needs an odd number of points, at least three")
    xs, ys = _corners(request)
    request.require((np.diff(xs) > 0).all(), "needs x values that rise")
    ends, levels = xs[::2], ys[1::2]
    # Around its flat point a segment is level + distance^2 * a line that lets it meet both ends.
    flat = (xs[1::2] - ends[:-1]) / np.diff(ends)
    left = (ys[:-1:2] - levels) / flat**2
    right = (ys[2::2] - levels) / (1 - flat) ** 2

    def shape(n: NDArray[np.intp], part: Doubles) -> Doubles:
        bend = (part - flat[n]) ** 2 * (left[n] + (right[n] - left[n]) * part)
        return np.asarray(levels[n] + bend)

    return _segments(request, ends, shape)


def _spline(request: _Request) -> Wavetable:
    count = len(request.numbers)
    request.require(count >= 5 and count % 3 == 2, "needs x and y, then a slope, x and y for each")
    xs, ys = _on_points(request.numbers[::3]), request.numbers[1::3]
    # The curve is flat at both ends, whatever the last slope says.
    slopes = np.concatenate([[0.0], request.numbers[2:-3:3], [0.0]])
    rises, widths = np.diff(ys), np.diff(xs)
    leaving, arriving = slopes[:-1] * widths - rises, slopes[1:] * widths - rises

    def shape(n: NDArray[np.intp], part: Doubles) -> Doubles:
        bend = part * (1 - part) * (leaving[n] * (1 - part) - arriving[n] * part)
        return np.asarray(ys[n] + rises[n] * part + bend)

    return _segments(request, xs, shape)


def _polynomial(request: _Request) -> Wavetable:
    size = request.size()
    request.require(len(request.numbers) >= 3, "needs xmin, xmax and a coefficient")
    (lowest, highest), coefficients = request.numbers[:2], request.numbers[:1:-1]
    request.require(lowest != highest, "needs xmin and xmax to differ")
    request.afford(len(coefficients), _MOST_PRODUCTS)
    step = (highest - lowest) / size
    return _tabulated(size, lambda x: np.asarray(np.polyval(coefficients, highest - x * step)))


def _window(request: _Request) -> Wavetable:
    size = request.size()
    request.require(len(request.numbers), "needs a type")
    kind = _rounded(request.numbers[0])
    request.require(1 <= kind <= 6, f"has types 1 to 6, not {kind:.7g}")
    request.require(kind != 5 or len(request.numbers) > 1, "needs a parameter for type 5")
    if kind == 6 or size == 1:
        return Wavetable(np.ones(size, np.float32))
    half = (size - 1) / 2
    if kind == 5:
        request.afford(5, _MOST_SINES)
        return _tabulated(size, lambda x: _kaiser(x / half - 1, abs(request.numbers[1]) * half))
    curve: Callable[[Doubles], Doubles] = {
        1: lambda x: 0.54 - 0.46 * np.cos(np.pi * x / half),
        2: lambda x: 0.5 - 0.5 * np.cos(np.pi * x / half),
        3: lambda x: 1 - abs(x - half) / half,
        4: lambda x: np.exp(-18 * (x / size - 0.5) ** 2),
    }[kind]
    return _tabulated(size, curve)


def _kaiser(place: Doubles, beta: float) -> Doubles:
    """`place` runs from -1 to 1. The two Bessel functions are divided as logarithms."""

    def log_bessel(x: Doubles) -> Doubles:
        large = x - 0.5 * np.log(2 * np.pi * x) + 1 / (8 * x)
        small = np.log(np.i0(np.minimum(x, _LARGEST_BESSEL_ARGUMENT)))
        return np.where(x < _LARGEST_BESSEL_ARGUMENT, small, large)

    inner = beta * np.sqrt(np.maximum(1 - place**2, 0))
    return np.exp(log_bessel(inner) - log_bessel(np.array([beta])))


def _sines(request: _Request, cycles: Doubles, amplitudes: Doubles, phases: Doubles) -> Wavetable:
    size = request.size()
    heard = amplitudes != 0
    partials = list(zip(cycles[heard], amplitudes[heard], phases[heard], strict=True))
    request.afford(len(partials), _MOST_SINES)

    def curve(x: Doubles) -> Doubles:
        angle, total = x * (2 * np.pi / size), np.zeros(len(x))
        for cycle_count, amplitude, phase in partials:
            total += amplitude * np.sin(cycle_count * angle + phase)
        return total

    return _tabulated(size, curve)


def _harm(request: _Request) -> Wavetable:
    count = len(request.numbers)
    return _sines(request, np.linspace(1, count, count), request.numbers, np.zeros(count))


def _harm_phase(request: _Request) -> Wavetable:
    amplitudes, phases = request.groups(2, "a phase for each amplitude")
    return _sines(request, np.linspace(1, len(phases), len(phases)), amplitudes, phases)


def _periodic(request: _Request) -> Wavetable:
    return _sines(request, *request.groups(3, "a frequency, amplitude and phase for each partial"))


def _buzz(request: _Request) -> Wavetable:
    request.require(len(request.numbers) == 3, "needs a count, a lowest harmonic and a roll-off")
    count, low = map(_rounded, request.numbers[:2])
    rolloff = request.numbers[2]
    request.require(low >= 0, "needs a lowest harmonic of 0 or more")
    request.require(count > 0 or request.given_size > 0, "needs a size or a count above 0")
    size = request.size(2.0 * (low + count))
    if count <= 0:
        count = max(1, size // 2 - low)
    if max(size, count) > _MOST_SINES // 10:
        raise Fault("limit", f"buzz is limited to {_MOST_SINES // 10:,} points and partials")
    # The loudest partial is given weight 1, so that no power overflows.
    order = np.arange(count + 1)
    weights = abs(rolloff) ** (order - count if abs(rolloff) > 1 else order)
    # As in sfront, the scale allows for one more partial than is summed.
    order, weights = order[:-1], weights[:-1] / weights.sum()
    if rolloff < 0:
        weights[1::2] *= -1
    spectrum = np.bincount((order + (low + 1) % size) % size, weights, size)
    return Wavetable(np.fft.fft(spectrum).real.astype(np.float32))


_GENERATORS: dict[str, Callable[[_Request], Wavetable]] = {
    "sample": _sample,
    "data": _data,
    "random": _random,
    "step": _step,
    "lineseg": _lineseg,
    "expseg": _expseg,
    "cubicseg": _cubicseg,
    "spline": _spline,
    "polynomial": _polynomial,
    "window": _window,
    "harm": _harm,
    "harm_phase": _harm_phase,
    "periodic": _periodic,
    "buzz": _buzz,
    "concat": _concat,
    "empty": _empty,
}
