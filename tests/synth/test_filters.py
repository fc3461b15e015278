import tracemalloc

import numpy as np
import pytest
from scipy import signal
from support import RATE, rms

from chiptune.synth import filters
from chiptune.synth.filter_design import design

SCIPY_TYPES = {"Butterworth": "butter", "ChebyshevTypeI": "cheby1", "ChebyshevTypeII": "cheby2"}
NOISE = np.random.default_rng(0).uniform(-1, 1, 9001).astype(np.float32)


def by_scipy(filter_type, op_type, order, edges_hz, ripple_db, audio):
    edges = edges_hz if op_type.startswith("Band") else edges_hz[0]
    kind = {"btype": op_type.lower(), "ftype": SCIPY_TYPES[filter_type]}
    zeros, poles, gain = signal.iirfilter(
        order, edges, ripple_db, ripple_db, **kind, output="zpk", fs=RATE
    )
    # sosfilt loses all precision on a wide band-stop of order 13, so the response is applied by
    # FFT. Damping signal and filter alike keeps the ringing from wrapping round.
    size, damping = 2**15, 0.9992
    _, response = signal.freqz_zpk(zeros * damping, poles * damping, gain, size, whole=True)
    fade = damping ** np.arange(len(audio))
    return np.fft.ifft(np.fft.fft(audio * fade, size) * response).real[: len(audio)] / fade


@pytest.mark.parametrize("filter_type", SCIPY_TYPES)
@pytest.mark.parametrize("op_type", ["LowPass", "HighPass", "BandPass", "BandStop"])
@pytest.mark.parametrize("edges_hz", [(20, 30), (900, 1400), (40, 15000), (19000, 21500)])
def test_filters_agree_with_scipy(filter_type, op_type, edges_hz):
    ripple_db = 40 if filter_type == "ChebyshevTypeII" else 1
    for order in (1, 2, 3, 8, 13):
        settings = {"low_hz": edges_hz[0], "high_hz": edges_hz[1], "ripple_db": ripple_db}
        ours = filters.prepared(filter_type, op_type, order=order, rate=RATE, **settings)
        wanted = by_scipy(filter_type, op_type, order, edges_hz, ripple_db, NOISE)
        assert rms(filters.run(ours, NOISE) - wanted) < 1e-4 * rms(wanted) + 1e-9


@pytest.mark.parametrize("filter_type", SCIPY_TYPES)
@pytest.mark.parametrize("op_type", ["LowPass", "HighPass", "BandPass", "BandStop"])
def test_the_highest_order_has_the_designed_response(filter_type, op_type):
    """The limit on the order is one at which the result is still right."""
    edges = [2000, 6000] if op_type.startswith("Band") else 2000
    kind = {"btype": op_type.lower(), "ftype": SCIPY_TYPES[filter_type], "output": "zpk"}
    zpk = signal.iirfilter(32, edges, 0.5, 0.5, **kind, fs=RATE)
    settings = {"low_hz": 2000, "high_hz": 6000, "ripple_db": 0.5}
    ours = filters.prepared(filter_type, op_type, order=32, rate=RATE, **settings)
    measured = np.fft.rfft(filters.run(ours, signal.unit_impulse(2**17, dtype=np.float32)))
    assert abs(measured[:-1] - signal.freqz_zpk(*zpk, 2**16)[1]).max() < 1e-3


def test_a_batch_of_filters_equals_each_alone():
    centres_hz = np.array([200.0, 1000, 7000])
    slots = NOISE[:1323].reshape(3, 441)
    edges = {"low_hz": centres_hz * 0.9, "high_hz": centres_hz * 1.1}
    batch = filters.prepare(design("Butterworth", "BandPass", order=2, rate=RATE, **edges))
    for got, slot, hz in zip(filters.run(batch, slots), slots, centres_hz, strict=True):
        wanted = by_scipy("Butterworth", "BandPass", 2, (0.9 * hz, 1.1 * hz), 0, slot)
        assert got == pytest.approx(wanted, abs=1e-5)


def test_a_long_note_is_filtered_without_a_seam_and_in_little_memory():
    audio = np.tile(NOISE, 1200)
    ours = filters.prepared("Butterworth", "BandPass", order=8, low_hz=90, high_hz=110, rate=RATE)
    tracemalloc.start()
    try:
        got = filters.run(ours, audio)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    wanted = signal.sosfilt(signal.butter(8, (90, 110), "bandpass", output="sos", fs=RATE), audio)
    assert abs(got - wanted).max() < 1e-4 * abs(wanted).max()
    assert peak_bytes < 2 * audio.nbytes


def note_filter(op_type, audio=NOISE / 4, **settings):
    settings |= {"order": 2, "ripple_db": 0, "rate": RATE}
    return filters.note_filter(audio, "Butterworth", op_type, **settings)


def test_above_half_the_rate_a_low_pass_passes_all_and_a_high_pass_nothing():
    assert np.array_equal(note_filter("LowPass", centre_hz=30000), NOISE / 4)
    assert not note_filter("HighPass", centre_hz=30000).any()


def test_a_low_pass_with_a_width_uses_the_lower_edge():
    wide = note_filter("LowPass", centre_hz=1500, width_hz=1000)
    assert np.array_equal(wide, note_filter("LowPass", centre_hz=1000))


def test_band_edges_are_kept_inside_the_spectrum():
    assert note_filter("BandPass", centre_hz=1e4, width_hz=1e6) == pytest.approx(
        NOISE / 4, abs=1e-3
    )


@pytest.mark.parametrize("frames", [0, 1, 31, 32, 33, 2049])
def test_output_is_as_long_as_the_input_and_limited(frames):
    out = note_filter("HighPass", NOISE[:frames] * 9, centre_hz=100)
    assert len(out) == frames
    assert (abs(out) <= 1).all()
