"""One note at a time, against the format's arithmetic in double precision."""

import numpy as np
import pytest
from scipy import signal
from support import RATE, TUNES, cents, decibels, rms, spectrum, strongest_hz

import chiptune
from chiptune.synth.cache import ArrayCache
from chiptune.synth.noise import Noise
from chiptune.synth.oscillators import steady_sine
from formats.ct import vocabulary
from instruments_lib.instruments import RECIPES

T = np.arange(RATE // 2) / RATE
C4 = 440 * 2 ** (-9 / 12)


def note(definitions, cell="C4 500 X", **options):
    return chiptune.loads(f"{definitions}\nTIME_STEP_MS 1\nTAB | {cell} |", strict=True).render(
        normalize=False, **options
    )


def cycles(frequency_hz):
    return np.cumsum(frequency_hz * np.ones_like(T)) / RATE


def sine(frequency_hz):
    return np.sin(2 * np.pi * cycles(frequency_hz))


def assert_close(got, wanted, snr_db=60):
    assert len(got) == len(wanted)
    assert decibels(rms(wanted) / (rms(got - wanted) + 1e-20)) > snr_db


@pytest.mark.parametrize("duty", [0, 0.2, 0.5, 1])
def test_waveforms_agree_with_scipy(duty):
    angle, p = 2 * np.pi * cycles(C4), cycles(C4) % 1
    shapes = {
        "SINE": np.sin(angle),
        "SQUARE": signal.square(angle, duty),
        "TRIANGLE": signal.sawtooth(angle, duty),
        "SAWTOOTH": np.interp(p, [0, 1 - duty, 1], [-1, -1, 1]),
    }
    for waveform, wanted in shapes.items():
        assert_close(note(f"params 0 duty_cycle:{duty}\ninstrument X {waveform} params:0"), wanted)


def vibrato(depth, speed_hz, phase=0):
    return 1 - depth + depth * np.sin(2 * np.pi * speed_hz * T + phase)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ("sample_min:0 sample_max:0.5", (sine(C4) + 1) / 4),
        ("sample_min:0", (sine(C4) + 1) / 2),
        ("freq_slide_vel:1 freq_slide_acc:-3", sine(C4 * 2 ** ((1 - 1.5 * T) * T))),
        ("freq_slide_vel:4 max_freq_limit:500", sine(np.minimum(C4 * 2 ** (4 * T), 500))),
        ("min_freq_limit:300", sine(300)),
        ("arpeggio:((100, 2), (200, 3))", sine(C4 * (1 + (T >= 0.1) + (T >= 0.2)))),
        ("arpeggio:((0.1, 2), (0.2, 3))", sine(C4 * (1 + (T >= 0.1) + (T >= 0.2)))),
        ("vib_freq:9", sine(C4)),
        ("vib_depth:0.3 vib_freq:5 vib_freq_vel:2", sine(C4) * vibrato(0.3, 5 + 2 * T)),
        (
            "vib_depth:0.3 vib_freq_acc:40 vib_freq_acc_max_vel_lim:6",
            sine(C4) * vibrato(0.3, np.minimum(20 * T, 6) * T),
        ),
        ("freq_vib_depth:0.1 freq_vib_freq:7 freq_vib_phase:1", sine(C4 * vibrato(0.1, 7, 1))),
    ],
)
def test_params(options, wanted):
    assert_close(note(f"params 0 {options}\ninstrument X SINE params:0"), wanted)


def test_duty_sweep():
    got = note("params 0 duty_cycle:0.1 duty_cycle_sweep:3\ninstrument X SQUARE params:0")
    assert_close(got, np.where(cycles(C4) % 1 < np.minimum(0.1 + 3 * T, 1), 1, -1))


def test_effects():
    assert_close(note("instrument X SINE ffx:CHIRP_1 pfx:ZERO"), sine(C4 + 1.5 * T))
    tremolo = 0.8 + 0.2 * np.sin(2 * np.pi * 2.2 * T * (1 + np.minimum(0.8, 0.4 * T)))
    assert_close(note("instrument X SINE afx:VIBRATO_0"), sine(C4) * tremolo)
    jet = abs(note("instrument X SQUARE afx:JET_ENGINE_POWERUP"))
    assert jet[-2000:].mean() == pytest.approx(0.477, abs=0.02)
    assert jet[:2000].mean() == pytest.approx(0.023, abs=0.003)


PARTS = """
adsr 0 [LIN 200] [LIN 1] [9] [LIN 1]
params 0 min_freq_limit:700
instrument A SINE adsr:0 gain:0.1
instrument B SINE params:0
"""


def test_mixes_take_the_raw_sound_of_their_parts():
    a, b = sine(C4), sine(700)
    assert_close(note(PARTS + "instrument X ring_mod_A:A ring_mod_B:B"), a * b)
    assert_close(note(PARTS + "instrument X ((3, A), (1, B))"), (3 * a + b) / 4)
    convolved = signal.fftconvolve(a, b)
    convolved /= abs(convolved).max()
    assert_close(note(PARTS + "instrument X conv_A:A conv_B:B"), convolved)
    nested = PARTS + "instrument C conv_A:A conv_B:B\ninstrument X ((1, C), (1, A))"
    assert_close(note(nested), (convolved[: len(a)] + a) / 2)


def test_the_notes_envelope_adds_to_the_instruments():
    text = "adsr 0 [LIN 500] [LIN 0] [100] [LIN 0]\ninstrument X SINE adsr:0 gain:0.5\nGAIN 3"
    assert_close(note(text, "C4 500 X adsr:0 gain:0.2"), sine(C4) * (2 * T) ** 2 * 0.3)


def test_normalize_levels_each_side():
    text = "filter 0 Butterworth LowPass 2 3 0 0.1 true\nparams 0 sample_min:-0.1\n"
    audio = note(text + "instrument X SINE params:0 flt:0")
    assert (audio.min(), audio.max()) == (-1, 1)


@pytest.mark.parametrize("slide", [0, 1e-9])
def test_pitched_noise_is_a_band_round_the_pitch_heard_a_slot_late(slide):
    audio = note(f"params 0 freq_slide_vel:{slide}\ninstrument X NOISE params:0", "A6 1000 X")
    frequencies, amplitudes = spectrum(audio)
    assert (amplitudes[abs(frequencies - 1760) < 300] ** 2).sum() > 0.85 * (amplitudes**2).sum()
    assert abs(audio).max() == 1
    assert np.flatnonzero(audio)[0] == 440
    assert not note("instrument X NOISE", "A4 9 X").any()


def test_white_noise_is_uniform_flat_and_unrelated_between_notes():
    first, second = Noise(0, "a").white(2**17), Noise(0, "b").white(2**17)
    assert np.histogram(first, 8, (-1, 1))[0] == pytest.approx([2**14] * 8, rel=0.03)
    power = signal.welch(first, nperseg=64, detrend=False)[1][1:-1]
    assert power.max() / power.min() < 1.15
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01


@pytest.mark.parametrize("name", vocabulary.LIBRARY_INSTRUMENTS)
def test_library_instruments_sound_at_any_length(name):
    assert name in RECIPES
    for cell in ("C0 0 X", "C0 0.03 X", "B8 1 X", "C0 12 X"):
        assert np.isfinite(note(f"instrument X &{name} ffx:JET_ENGINE_POWERUP", cell)).all()
    audio = note(f"instrument X &{name}", "A3 800 X")
    assert 0.2 < abs(audio).max() <= 1
    if name in ("PIANO", "VIOLIN", "TRUMPET", "FLUTE"):
        assert abs(cents(strongest_hz(audio, near_hz=220), 220)) < 1


def test_compat_low_pass_is_6_db_quieter_for_each_order():
    tune = chiptune.load(TUNES / "bare-low-pass.ct")
    assert decibels(rms(tune.render(compat=True)) / rms(tune.render())) == pytest.approx(
        -12, abs=0.1
    )


def test_compat_convolution_wraps():
    tune = chiptune.load(TUNES / "wrapped-convolution.ct")
    assert len(tune.render(compat=True)) == len(tune.render()) == 8819
    assert tune.render()[8192:].any()
    assert not tune.render(compat=True)[8192:].any()


def alias_level(audio, pitch_hz):
    frequencies, amplitudes = spectrum(audio)
    between_harmonics = abs(frequencies - pitch_hz * np.round(frequencies / pitch_hz)) > 30
    return rms(amplitudes[between_harmonics])


@pytest.mark.parametrize("waveform", ["SQUARE", "TRIANGLE", "SAWTOOTH"])
@pytest.mark.parametrize("duty", [0.25, 0.5, 1])
def test_smooth_removes_aliases_and_keeps_the_shape(waveform, duty):
    text = f"params 0 duty_cycle:{min(duty, 0.9)}\ninstrument X {waveform} params:0"
    plain, smooth = (alias_level(note(text, "C7 500 X", smooth=s), 8 * C4) for s in (False, True))
    assert decibels(plain / smooth) > 40
    assert_close(note(text, "C2 500 X", smooth=True)[:-200], note(text, "C2 500 X")[:-200], 25)


def test_smooth_ramps_a_cut_note_and_leaves_the_next_attack():
    tune = chiptune.loads("instrument X SINE\nTAB | C2 900 X |\nTAB | E2 100 X |")
    plain, smooth = tune.render(), tune.render(smooth=True)
    assert abs(np.diff(plain)).max() > 0.2
    assert abs(np.diff(smooth)).max() < 0.02
    assert np.array_equal(smooth[4410:8000], plain[4410:8000])


def test_the_cache_stays_within_its_budget_and_keeps_what_is_used():
    cache, made = ArrayCache(1), []

    def get(key):
        cache.get(key, lambda: made.append(key) or np.zeros(100_000, np.float32))

    for key in "abacadab":
        get(key)
    assert made == list("abcdb")


@pytest.mark.parametrize("frequency_hz", [16.35, 441.0, 21000.0])
def test_a_steady_sine_is_exact_and_starts_alike_at_any_length(frequency_hz):
    whole = steady_sine(frequency_hz, frames=10 * RATE, rate=RATE)
    wanted = np.sin(2 * np.pi * frequency_hz * np.arange(1, 10 * RATE + 1) / RATE)
    assert abs(whole - wanted).max() < 3e-7 and abs(whole).max() <= 1
    for frames in (0, 1, 129, 4096, 4097, RATE):
        assert np.array_equal(steady_sine(frequency_hz, frames=frames, rate=RATE), whole[:frames])


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("length_ms", [5, 15, 230])
def test_a_library_note_sounds_the_same_beside_a_longer_one(name, length_ms):
    alone = note(f"instrument X &{name}", f"C4 {length_ms} X")
    beside = note(f"instrument X &{name}", f"C4 {length_ms} X | C4 900 X", voices=[0])
    assert np.array_equal(beside[: len(alone)], alone)
