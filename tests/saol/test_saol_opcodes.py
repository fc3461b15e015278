"""The core opcodes, heard through whole orchestras and judged by scipy or by arithmetic."""

import re

import numpy as np
import pytest
from scipy import signal, stats
from support import ROOT, cents, decibels, rms, strongest_hz

import chiptune
from formats.saol.core import GENERATORS, OPCODES

RATE = 8000
PERIOD = 80
IMPULSE = "(1 - delay1(1))"


def play(*outputs, declare="", do="", seconds=0.25, rate=RATE, settings="", seed=0):
    """One row for each output. They are played at 1/16 scale, which keeps them from clipping."""
    orchestra = f"""
    global {{ srate {rate}; krate 100; outchannels {len(outputs)}; {settings} }}
    instr t() {{
      {declare}
      {do}
      output({", ".join(f"({output}) / 16" for output in outputs)});
    }}"""
    audio = chiptune.loads(orchestra, f"0 t -1\n{seconds} end\n").render(seed=seed)
    return 16 * audio.reshape(len(audio), -1)[: round(seconds * rate)].T.astype(float)


def close(heard, wanted, tolerance=1e-5):
    np.testing.assert_allclose(heard, wanted, atol=tolerance, rtol=0)


def late(samples, count):
    return np.concatenate([np.zeros(count), samples[:-count]])


def test_the_library_defines_each_opcode_once():
    files = (ROOT / "instruments_lib" / "opcodes").glob("*.saol")
    names = re.findall(
        r"^[ik]?opcode (\w+)", "\n".join(file.read_text("utf-8") for file in files), re.M
    )
    assert len(names) == len(set(names))
    assert {name for name in names if name[0] != "_"} == set(OPCODES)


def test_the_manual_lists_every_opcode_and_generator():
    def listed(text):
        return sorted(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|[^|]*", text, re.M))))

    opcodes, generators = (
        (ROOT / "docs" / "saol-opcodes.md").read_text("utf-8").split("## Generators")
    )
    assert listed(opcodes) == sorted(OPCODES)
    assert listed(generators) == sorted(GENERATORS)


@pytest.mark.parametrize("with_options", [False, True])
@pytest.mark.parametrize("share", range(3))
def test_every_opcode_can_be_called(share, with_options):
    special = {
        "fft": "1, w, w, 64, 32, 64, w" if with_options else "1, w, w",
        "ifft": "w, w, 64, 32, 64, w" if with_options else "w, w",
        "fracdelay": "1, 0.01, 1" if with_options else "1, 0.01",
        "loscil": "w, 1, 100, 1, 9" if with_options else "w, 1, 100",
    }
    calls = []
    for name, signature in list(OPCODES.items())[share::3]:
        parameters = signature.parameters[: None if with_options else signature.required]
        arguments = ", ".join("w" if kind == "table" else "1" for kind, _ in parameters)
        calls.append(f"x = {name}({special.get(name, arguments)}); n = n + (x - x == 0);")
    declare = "table w(harm, 128, 0.5); asig x, n;"
    (finite,) = play("n / 8", declare=declare, do="n = 0;" + "\n".join(calls), seconds=0.03)
    assert (8 * finite == len(calls)).all()


def test_arithmetic_and_pitch():
    wanted = {
        "int(-2.7) + frac(-2.75) + sgn(-3)": -3.75,
        "min(3, -1, 2) + max(1, 4, 2) + max(2)": 5,
        "dbamp(0.1) / 10 + ampdb(70)": 7.1,
        "cpspch(7.09) / 100": 2.2,
        "pchmidi(57) + pchcps(440)": 15.18,
        "midicps(450) / 10 + octmidi(57)": 14.65,
        "midipch(8.12) / 10": 6,
        "gettempo() / 10": 6,
    }
    close(play(*wanted, seconds=0.01)[:, 0], list(wanted.values()))


def test_noise_distributions():
    wanted = {
        "rand(2)": stats.uniform(-2, 4),
        "linrand(1, 3)": stats.triang(1, 1, 2),
        "exprand(0.5)": stats.expon(0, 0.5),
        "gaussrand(1, 4)": stats.norm(1, 2),
    }
    count = len(wanted)
    fill = "".join(f"table t{n}(empty, 1000);" for n in range(count))
    draw = "".join(f"v = tablewrite(t{n}, i, i{call});" for n, call in enumerate(wanted))
    rows = play(
        *(rate + call for rate in "ak" for call in wanted),
        *(f"oscil(t{n}, 8)" for n in range(count)),
        declare=fill + "ivar i, v;",
        do=f"while (i < 1000) {{ {draw} i = i + 1; }}",
        seconds=10,
    )
    samples = [*rows[:count], *rows[count:-count, ::PERIOD], *rows[-count:, :1000]]
    for drawn, distribution in zip(samples, [*wanted.values()] * 3, strict=True):
        assert stats.kstest(drawn, distribution.cdf).pvalue > 1e-4
    for row in rows[:count]:
        assert abs(np.corrcoef(row[1:], row[:-1])[0, 1]) < 0.02
    assert abs(np.corrcoef(rows[:count]) - np.eye(count)).max() < 0.02


def test_poisson_noise_has_exponential_gaps():
    audio, control = play("apoissonrand(0.025)", "kpoissonrand(0.2)", seconds=200)
    for pulses, mean in ((audio, 200), (control[::PERIOD], 20)):
        gaps = np.diff(np.flatnonzero(pulses))
        assert set(pulses) == {0, 1}
        assert (gaps.mean(), gaps.std()) == pytest.approx((mean + 0.5, mean), rel=0.13)


@pytest.mark.parametrize(("hz", "width"), [(100, 50), (1000, 400), (3000, 900)])
def test_filters_are_6_db_down_at_their_edges(hz, width):
    calls = [f"lopass(x, {hz})", f"hipass(x, {hz})"]
    calls += [f"bandpass(x, {hz}, {width})", f"bandstop(x, {hz}, {width})"]
    responses = play(*calls, declare="asig x;", do=f"x = {IMPULSE};", seconds=1)
    low, high, band, notch = abs(np.fft.rfft(responses))  # A bin is 1 Hz.
    close([low[0], low[hz], low[-1], high[0], high[hz], high[-1]], [1, 0.5, 0, 0, 0.5, 1], 1e-3)
    close([band[0], band[hz], notch[0], notch[hz]], [0, 1, 1, 0], 1e-3)
    close([(band > 0.5).sum(), (notch < 0.5).sum()], width, 2)


def test_filters_stay_bounded_under_wild_settings():
    calls = ["lopass(x, k)", "hipass(x, k)", "bandpass(x, k, 50)", "bandstop(x, 500, k)"]
    rows = play(*calls, declare="asig x; ksig k;", do="k = krand(6000); x = arand(0.5);", seconds=2)
    assert abs(rows).max() < 8


def test_filters_given_by_coefficients():
    b, a = [0.3, 0.2, -0.1], [1, -0.5, 0.25]
    wanted = {
        "biquad(x, 0.3, 0.2, -0.1, -0.5, 0.25)": (b, a),
        "iir(x, 0.3, -0.5, 0.2, 0.25, -0.1)": (b, a),
        "iir(x, 0.3, -0.5)": (b[:1], a[:2]),
        "iirt(x, a, b)": (b, a),
        "iirt(x, a, b, 2)": (b[:2], a[:2]),
        "fir(x, 0.3, 0.2, -0.1)": (b, 1),
        "firt(x, b)": (b, 1),
        "firt(x, b, 2)": (b[:2], 1),
        "comb(x, 0.00025, 0.5)": ([0, 0, 1], [1, 0, -0.5]),
        "allpass(x, 0.00025, 0.5)": ([-0.5, 0, 1], [1, 0, -0.5]),
        "delay(x, 0.01)": ([0] * 80 + [1], 1),
        "delay(x, 0)": ([1], 1),
    }
    tables = "table a(data, -1, 9, -0.5, 0.25); table b(data, -1, 0.3, 0.2, -0.1);"
    x, *rows = play("x", *wanted, declare=tables + "asig x;", do="x = arand(1);")
    close(rows, [signal.lfilter(*ratio, x) for ratio in wanted.values()])


def test_envelopes_reach_their_last_level_and_then_are_zero():
    line, curve, short = play(
        "aline(0, 0.01, 1, 0.02, 3)", "aexpon(1, 0.03, 8)", "aline(0, 0.01, 1, -0.005, 1, 0.01, 0)"
    )
    close(line, np.interp(np.arange(2000), [0, 80, 240], [0, 1, 3], right=0))
    close(curve[:241], 8 ** (np.arange(241) / 240))
    assert not curve[241:].any()
    close(short[81:], np.interp(np.arange(81, 2000), [40, 120], [1, 0]))


def test_buzz_is_its_sum_of_cosines():
    settings = [(5, 0, 1), (4, 1, -1), (3, 2, -2), (4, 0, -2), (400, 0, 9), (2, 0, 0), (0, 2, 0.9)]
    rows = play(*(f"buzz(125, {n}, {low}, {r})" for n, low, r in settings))
    angle = 2 * np.pi * 125 * np.arange(2000) / RATE
    for row, (n, low, r) in zip(rows, settings, strict=True):
        count = n + 1 if n else 32 - low
        total = sum(abs(r) ** k for k in range(count))
        close(row, sum(r**k / total * np.cos((low + 1 + k) * angle) for k in range(count)), 1e-4)


def test_interp_1_is_far_closer_than_linear():
    calls = ["oscil(w, 100)", "tableread(w, 16 * aphasor(100))", "loscil(v, 100, 500, 16, 32)"]
    calls.append("fracdelay[0](2, 0.0003)")
    program = {
        "declare": "table w(harm, 16, 1); table v(harm, 48, 0, 0, 1); oparray fracdelay[1];asig n;",
        "do": "ftsetsr(v, 8000); if (n == 0) { fracdelay[0](1, 0.01); } fracdelay[0](5);"
        "fracdelay[0](3, 0, sin(n * 0.4)); n = n + 1;",
    }
    n = np.arange(2000)
    wanted = [*[np.sin(2 * np.pi * n / 80)] * 3, np.sin((n - 2.4) * 0.4)]
    linear, cubic = (
        abs(play(*calls, settings=f"interp {kind};", **program) - wanted)[:, 10:].max(axis=1)
        for kind in (0, 1)
    )
    assert (linear < 0.02).all()
    assert (cubic < linear / 20).all()


def test_rms_over_a_window_and_over_a_cycle():
    x, cycle, window = play("x", "rms(x)", "rms(x, 0.025)", declare="asig x;", do="x = arand(1);")
    padded = np.concatenate([np.zeros(200), x])
    for row, size in ((cycle, 80), (window, 200)):
        close(row[::PERIOD], [rms(padded[end - size : end]) for end in range(200, 2200, PERIOD)])


@pytest.mark.parametrize("most", [1e-12, 1e-3, 7, 1e5, 1e20])
def test_sin_and_cos_keep_a_floats_precision(most):
    noise, sine, cosine = play(
        "u", "sin(x)", "cos(x)", declare="asig u, x;", do=f"u = arand(1); x = {most} * u;"
    )
    angle = (np.float32(most) * noise.astype(np.float32)).astype(float)
    np.testing.assert_allclose(sine, np.sin(angle), rtol=1e-7, atol=1e-10 * min(most, 1))
    np.testing.assert_allclose(cosine, np.cos(angle), rtol=1e-7, atol=1e-10)


def test_overlapped_windowed_fft():
    x, real, imaginary = play(
        "x",
        "a",
        "b",
        declare="table re(empty, 256); table im(empty, 256); table win(window, 200, 2);"
        "asig x; ksig a, b, five;",
        do="x = arand(1); fft(x, re, im, 200, 80, 256, win);"
        "five = 5; a = tableread(re, five); b = tableread(im, five);",
    )
    frames = np.lib.stride_tricks.sliding_window_view(np.concatenate([np.zeros(200), x]), 200)
    wanted = np.fft.fft(frames[:-1:PERIOD] * np.hanning(200), 256, norm="ortho")[:, 5]
    close((real + 1j * imaginary)[::PERIOD], wanted)


@pytest.mark.parametrize("size", [1, 2, 4, 8, 16, 64])
def test_fft_of_each_small_size(size):
    bins = range(min(size, 8))
    x, *parts = play(
        "x",
        *(f"tableread({part}, {n})" for n in bins for part in ("re", "im")),
        declare=f"table re(empty, {size}); table im(empty, {size}); asig x;",
        do=f"x = arand(1); fft(x, re, im, {size});",
    )
    found = (np.array(parts[::2]) + 1j * np.array(parts[1::2])).T
    frames = np.lib.stride_tricks.sliding_window_view(x, size)[::size]
    close(found[size - 1 :: size], np.fft.fft(frames, norm="ortho")[:, bins])


@pytest.mark.parametrize("shift", [128, 32])
def test_ifft_undoes_fft(shift):
    x, y = play(
        "x",
        f"ifft(re, im, 128, {shift})",
        declare="table re(empty, 128); table im(empty, 128); asig x;",
        do=f"x = arand(1); fft(x, re, im, 128, {shift});",
    )
    close(y, late(x, 128))


def decay_seconds(response, rate):
    """The time to fall by 60 dB, from the slope of the energy that is still to come."""
    left_db = 10 * np.log10(np.cumsum(response[::-1] ** 2)[::-1] / np.sum(response**2) + 1e-30)
    return 3 * (np.argmax(left_db < -25) - np.argmax(left_db < -5)) / rate


def test_reverb_times():
    rate = 32000
    calls = [f"reverb({IMPULSE}, {times})" for times in ("0.5", "2", "6000, 0.5, 200, 2, 1200, 1")]
    short, long, shaped = play(*calls, seconds=3, rate=rate)
    for response, seconds in ((short, 0.5), (long, 2)):
        assert decay_seconds(response, rate) == pytest.approx(seconds, rel=0.1)
        assert 0.3 < np.sum(response**2) < 2
    for hz, seconds in ((200, 2), (1200, 1), (6000, 0.5)):
        band = signal.butter(4, [hz / 1.2, hz * 1.2], "bandpass", fs=rate, output="sos")
        assert decay_seconds(signal.sosfilt(band, shaped), rate) == pytest.approx(seconds, rel=0.15)


def test_chorus_and_flange_swing_their_delay():
    # A delayed ramp is lower by exactly the delay.
    calls = ["2 * x - chorus(x, 2, 50) / 0.7", "2 * x - flange(x, 5, 80) / 0.7"]
    rows = play(*calls, declare="asig x;", do="x = aline(0, 1, 1);", seconds=1)
    turn = 2 * np.pi * np.arange(RATE) / RATE
    wanted = [0.02 * (1 + 0.5 * np.sin(2 * turn)), 0.002 * (1 + 0.8 * np.sin(5 * turn))]
    close(rows[:, 400:], np.array(wanted)[:, 400:])


def test_grains_overlap_and_follow_the_wave_header():
    tables = "table w(harm, 1024, 1); table env(lineseg, 100, 0, 1, 100, 0);"
    tables += "table once(data, 3, 1, 2, 3); table looped(data, 4, 1, 2, 3, 2);"
    cycles, once, looped, waited = play(
        "grain(w, env, 20, 330, 0.5, 0.125, 0, 0.25)",
        "grain(once, env, 1, 330, 1, 1000, 0, 0)",
        "grain(looped, env, 1, 200, 1, 1000, 0, 0)",
        "grain(w, env, 10, 0, 1, 0.01, 0.02, 0.25)",
        declare=tables,
        do="ftsetsr(once, 8000); ftsetsr(looped, 4000); ftsetbase(looped, 100);"
        "ftsetloop(looped, 1);",
    )
    age = np.arange(1000)
    one = 0.5 * np.cos(2 * np.pi * 330 * age / RATE) * (1 - age / 1000)
    starts = np.zeros(2000)
    starts[[0, 399, 799, 1199, 1599, 1999]] = 1
    close(cycles, np.convolve(starts, one)[:2000], 1e-4)
    close(once[:5], [1, 2, 3, 0, 0], 1e-4)
    close(looped[:7], [1, 2, 3, 2, 3, 2, 3], 1e-4)
    assert list(np.flatnonzero(np.diff(waited) > 0.5) + 1) == [958, 1758]


def test_compressor_levels():
    # The level going in, the ratio, and the level coming out, in dB.
    cases = [(10, 4, None), (50, 4, 50), (65, 4, 64.0625), (85, 4, 70), (75, 0.5, 85)]
    calls = [
        f"compressor(x * ampdb({db}), x * ampdb({db}), 20, 30, 60, 70, {ratio}, 0.01, 0.1, 0.005)"
        for db, ratio, _ in cases
    ]
    x, gated, *rows = play(
        "x", *calls, declare="table w(harm, 64, 1); asig x;", do="x = oscil(w, 250);"
    )
    assert not gated.any()
    for row, (_, _, db) in zip(rows, cases[1:], strict=True):
        close(row[1000:] / 10 ** ((db - 90) / 20), late(x, 40)[1000:], 1e-3)


def test_compressor_attack_and_release():
    (factor,) = play(
        "compressor(1, aline(1, 0.5, 1, 0, 0.01, 1, 0.01), 0, 0, 50, 50, 2, 0.05, 0.2, 0.01)",
        seconds=1,
    )
    # The level is 90 dB, and later 50: the factor is -20 dB, and later 0.
    db = decibels(factor[80:])
    assert db[400 - 80] == pytest.approx(-20 + 0.45, abs=0.05)
    assert db[4160 + 1600 - 80] == pytest.approx(-0.2, abs=0.05)


@pytest.mark.parametrize("factor", [0.5, 1, 1.7, 3])
def test_speedt_changes_length_and_not_pitch(factor):
    (sound,) = play(
        "doscil(long)",
        declare="table a(periodic, 2000, 55, 1, 0); table b(periodic, 2000, 83, 1, 0);"
        "table short(concat, -1, a, b); table long(empty, 16000); ivar i;",
        do=f"i = speedt(short, long, {factor}); ftsetsr(long, 8000);",
        seconds=2,
    )
    size = round(4000 * factor)
    assert np.flatnonzero(sound)[-1] == pytest.approx(size, abs=2)
    for part, hz in ((sound[: size * 2 // 5], 220), (sound[size * 3 // 5 : size], 332)):
        assert abs(cents(strongest_hz(part, RATE), hz)) < 10
        assert rms(part) == pytest.approx(0.707, rel=0.05)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("delay(1, -1)", "negative"),
        ("comb(1, 0, 0.5)", "one sample"),
        ("loscil(w, 100)", "base frequency"),
        ("fracdelay(5)", "method 1"),
        ("ifft(w, w, 48)", "power of two"),
        ("ifft(w, w, 128)", "shorter"),
        ("aexpon(1, 1, -1)", "one sign"),
        ("reverb(1, 100, 1, 200)", "needs a time"),
        ("tableread(w, 65)", "table"),
    ],
)
def test_faults_name_their_cause(call, cause):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        play(call, declare="table w(harm, 64, 1);")
