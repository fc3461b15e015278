"""The table generators, against scipy and against their formulas written out plainly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, signal, stats

from chiptune.engines.saol.generators import Wavetable, generate
from formats.diagnostics import Fault
from formats.saol.core import GENERATORS

SOUND = Wavetable(np.arange(1, 7, dtype=np.float32), 8000, 2, 5, 440)
X = np.arange(64)
TURN = 2 * np.pi * X / 64


def table(name, *arguments, most_points=1 << 26):
    return generate(
        name, arguments, random=lambda: np.random.default_rng(1), most_points=most_points
    )


def cubic(points, flat_x):
    """Through three points and flat at one x, by solving for the coefficients."""
    rows = [[x**3, x**2, x, 1] for x, _ in points] + [[3 * flat_x**2, 2 * flat_x, 1, 0]]
    return np.polyval(np.linalg.solve(rows, [y for _, y in points] + [0]), X)


def cosines(harmonics, rolloff):
    scale = 1 / sum(abs(rolloff) ** k for k in range(len(harmonics) + 1))
    return scale * sum(rolloff**k * np.cos(n * TURN) for k, n in enumerate(harmonics))


CASES = [
    (("empty", 2.6), [0, 0, 0]),
    (("data", -1, 1, 2, 3), [1, 2, 3]),
    (("data", 2, 1, 2, 3), [1, 2]),
    (("data", 4, 1, 2), [1, 2, 0, 0]),
    (("concat", -1, SOUND, SOUND), [1, 2, 3, 4, 5, 6] * 2),
    (("concat", 7, SOUND, SOUND, SOUND), [1, 2, 3, 4, 5, 6, 1]),
    (("sample", -1, SOUND, 4), [5, 6]),
    (("sample", 7, SOUND), [1, 2, 3, 4, 5, 6, 0]),
    (("step", -1, 0, 5, 2, 7, 3), [5, 5, 7]),
    (("step", 4, 0, 5, 2.4, 7, 3), [5, 5, 7, 0]),
    (("lineseg", 6, 0, 0, 2, 1, 2, 4, 4, 2), [0, 0.5, 4, 3, 0, 0]),
    (("expseg", -1, 0, -1, 2, -4, 4, -36), [-1, -2, -4, -12]),
    (
        ("cubicseg", -1, 0, 0, 12, 0.5, 32, 0.1, 50, -0.4, 64, 0),
        np.where(
            X < 32,
            cubic([(0, 0), (12, 0.5), (32, 0.1)], 12),
            cubic([(32, 0.1), (50, -0.4), (64, 0)], 50),
        ),
    ),
    (
        ("spline", -1, 0, 0.1, 0.02, 20, 0.6, 9, 64, 0.2),
        interpolate.CubicHermiteSpline([0, 20, 64], [0.1, 0.6, 0.2], [0, 0.02, 0])(X),
    ),
    (("polynomial", 4, 0, 4, 1, 2, 3), [57, 34, 17, 6]),
    (("window", 64, 1), signal.windows.hamming(64)),
    (("window", 64, 2), signal.windows.hann(64)),
    (("window", 64, 3), signal.windows.bartlett(64)),
    (("window", 64, 4), signal.windows.gaussian(64, 64 / 6, sym=False)),
    (("window", 64, 5, 0.2), signal.windows.kaiser(64, 0.2 * 31.5)),
    (("window", 64, 5, 22.4), signal.windows.kaiser(64, 22.4 * 31.5)),
    (("window", 3, 6), [1, 1, 1]),
    (("harm", 64, 1, 0, 0.5), np.sin(TURN) + 0.5 * np.sin(3 * TURN)),
    (("harm_phase", 64, 1, 2, 0.5, 1), np.sin(TURN + 2) + 0.5 * np.sin(2 * TURN + 1)),
    (("periodic", 64, 1.5, 2, 1, 0, 1, 3), 2 * np.sin(1.5 * TURN + 1) + np.sin(3)),
    (("buzz", 64, 3, 2, -0.6), cosines([3, 4, 5], -0.6)),
    (("buzz", 64, 2, 0, 1.5), cosines([1, 2], 1.5)),
    (("buzz", 64, 2, 0, 0), np.cos(TURN)),
    (("buzz", 64, -1, 0, 1), cosines(range(1, 33), 1)),
    (("buzz", -1, 30, 2, 0.9), cosines(range(3, 33), 0.9)),
]


@pytest.mark.parametrize(("call", "wanted"), CASES, ids=[call[0] for call, _ in CASES])
def test_points(call, wanted):
    points = table(*call).points
    assert points.dtype == np.float32
    np.testing.assert_allclose(points, wanted, atol=1e-6)


def test_every_generator_is_tried():
    assert {call[0] for call, _ in CASES} | {"random"} == set(GENERATORS)


def test_a_long_table_has_no_seams():
    wanted = np.sin(2 * np.pi * np.arange(200_000) / 200_000)
    np.testing.assert_allclose(table("harm", 200_000, 1).points, wanted, atol=1e-6)


def test_a_sample_keeps_its_header_and_shares_no_memory():
    assert table("sample", -1, SOUND, 1)[1:] == (8000, 1, 4, 440)
    assert not np.shares_memory(table("sample", -1, SOUND).points, SOUND.points)
    assert table("concat", -1, SOUND)[1:] == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("arguments", "distribution"),
    [
        ((1, -2, 3), stats.uniform(-2, 5)),
        ((2, 1, 3), stats.triang(1, 1, 2)),
        ((2, 3, 1), stats.triang(0, 1, 2)),
        ((3, 0.5), stats.expon(0, 0.5)),
        ((4, 1, 4), stats.norm(1, 2)),
    ],
)
def test_random_distributions(arguments, distribution):
    assert stats.kstest(table("random", 20_000, *arguments).points, distribution.cdf).pvalue > 0.001


def test_random_pulses():
    points = table("random", 400_000, 5, 20).points
    zeros = np.diff(np.flatnonzero(points)) - 1
    assert set(points) == {0, 1}
    assert (zeros.mean(), zeros.std()) == pytest.approx((20, 20), rel=0.04)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (("empty", -1), "size above 0"),
        (("data", 0, 1), "size above 0"),
        (("data", 2, float("nan")), "not a finite number"),
        (("data", 2, 1e39), "too large"),
        (("concat", -1), "needs tables"),
        (("harm", 8, SOUND), "not tables"),
        (("sample", -1, SOUND, 6), "no samples left"),
        (("random", 8, 6, 1, 1), "1 to 5"),
        (("random", 8, 4, 1, 0), "variance"),
        (("step", 8, 0, 1, 4, 1), "ending with an x"),
        (("lineseg", 8, 1, 0, 4, 1), "start at x = 0"),
        (("lineseg", 8, 0, 0, 4, 1, 3, 0), "never fall"),
        (("expseg", 8, 0, 1, 4, 0), "one sign"),
        (("cubicseg", 8, 0, 0, 0, 1, 8, 0), "rise"),
        (("spline", 8, 0, 0, 8, 1), "slope"),
        (("polynomial", 8, 1, 1, 1), "differ"),
        (("window", 8, 5), "parameter"),
        (("harm_phase", 8, 1), "phase"),
        (("buzz", -1, -1, 0, 1), "size or a count"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(Fault, match=cause) as caught:
        table(*call)
    assert caught.value.code == "run-time"


@pytest.mark.parametrize(
    "call",
    [
        ("empty", 1e30),
        ("lineseg", -1, 0, 0, 1e12, 1),
        ("harm", 1e7, *[1] * 100),
        ("polynomial", 1e7, 0, 1, *[1] * 100),
        ("buzz", 8, 1e30, 0, 1),
    ],
    ids=lambda call: call[0],
)
def test_limits(call):
    with pytest.raises(Fault) as caught:
        table(*call)
    assert caught.value.code == "limit"


@pytest.mark.parametrize("name", GENERATORS)
@given(
    size=st.sampled_from([-1, 1, 2, 50]) | st.floats(width=32),
    rest=st.lists(st.integers(-1, 6) | st.floats(width=32) | st.just(SOUND), max_size=6),
)
def test_any_arguments_give_finite_points_or_a_fault(name, size, rest):
    try:
        points = table(name, size, *rest, most_points=1000).points
    except Fault as fault:
        assert fault.code in ("run-time", "limit")
    else:
        assert 0 < len(points) <= 1000
        assert np.isfinite(points).all()
