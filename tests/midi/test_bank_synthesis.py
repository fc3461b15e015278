"""Each part of the synthesis model, measured on a bank that holds one sine."""

import numpy as np
import pytest
from bank_helpers import (
    LOOPED,
    SINE_HZ,
    absolute_cents,
    bank,
    level_db,
    load,
    one_zone,
    part,
    play,
    sample,
    sine,
    timecents,
    zone,
)
from midi_helpers import control, note, program
from pytest import approx
from scipy.signal import hilbert
from support import RATE, cents, decibels, needs, rms, spectrum, strongest_hz

import chiptune
from formats.soundbank.generators import (
    ATTACK,
    DECAY,
    DELAY,
    HOLD,
    KEY_TO_DECAY,
    RELEASE,
    SUSTAIN,
    G,
)

LOUD = note(0, 1000, velocity=127)
BRIGHTNESS = 0x80 | 74


@pytest.fixture(autouse=True)
def _compiler():
    needs("llvmlite")


def pitch_cents(audio, start_s=0.1, end_s=0.9):
    return cents(strongest_hz(part(audio, start_s, end_s)), SINE_HZ)


def pitch_curve(audio):
    phase = np.unwrap(np.angle(hilbert(audio[:, 0])))
    return cents((phase[200:] - phase[:-200]).clip(1e-9) / 200 * RATE / (2 * np.pi), SINE_HZ)


def gain_db(audio, at_s=0.5, span_s=0.02):
    return level_db(audio, at_s, span_s) - level_db(play(one_zone()), 0.5, 0.2)


@pytest.mark.parametrize(
    ("settings", "header", "key", "wanted_cents"),
    [
        ({}, {}, 81, 1200),
        ({}, {}, 33, -3600),
        ({G.COARSE_TUNE: -2, G.FINE_TUNE: 30}, {}, 69, -170),
        ({G.SCALE_TUNING: 50}, {}, 81, 600),
        ({G.ROOT_KEY: 60}, {}, 62, 200),
        ({G.KEY: 70}, {}, 20, 100),
        ({}, {"correction": 25}, 69, 25),
        ({}, {"rate": RATE // 2}, 69, -1200),
    ],
)
def test_tuning(settings, header, key, wanted_cents):
    audio = play(one_zone(settings, samples=[sample(**header)]), *note(0, 1000, key))
    assert pitch_cents(audio) == approx(wanted_cents, abs=1.01)


def test_a_short_loop_has_no_seam():
    data = one_zone(samples=[sample(sine(5, 10), (20, 30))])
    frequencies, amplitudes = spectrum(part(play(data, *note(0, 1000, 50)), 0.1, 0.9))
    is_tone = abs(frequencies - frequencies[amplitudes.argmax()]) < 20
    assert decibels(amplitudes[~is_tone].max() / amplitudes.max()) < -60


def test_a_preset_adds_to_its_instrument_and_a_zone_replaces_the_global_one():
    instrument = [
        zone(None, LOOPED | {G.COARSE_TUNE: 7, G.FINE_TUNE: 20}),
        zone(0, {G.COARSE_TUNE: 1}),
    ]
    preset = [zone(None, {G.COARSE_TUNE: 2}), zone(0, {G.ROOT_KEY: 10})]
    assert pitch_cents(play(bank([instrument], {(0, 0): preset}))) == approx(320, abs=0.1)


@pytest.mark.parametrize(("key", "velocity", "tune"), [(60, 63, 1), (60, 64, 2), (61, 9, 3)])
def test_key_and_velocity_ranges(key, velocity, tune):
    ranges = ((0, 60), (0, 63)), ((0, 60), (64, 127)), ((61, 127), None)
    zones = [
        zone(0, LOOPED | {G.KEY: 70 + index}, keys=keys, velocities=velocities)
        for index, (keys, velocities) in enumerate(ranges)
    ]
    audio = play(bank([zones]), *note(0, 1000, key, velocity))
    assert pitch_cents(audio) == approx(100 * tune, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "ends_s"),
    [
        ({G.SAMPLE_MODES: 0}, 4000 / RATE),
        ({G.SAMPLE_MODES: 0, G.START: 1000, G.END: -1000}, 2000 / RATE),
        # It leaves the loop 100 points into it.
        ({G.SAMPLE_MODES: 3}, 1 + 2900 / RATE),
    ],
)
def test_loop_modes(settings, ends_s):
    audio = play(one_zone(settings | {G.VOL_ENV + RELEASE: timecents(20)}))
    assert np.flatnonzero(abs(audio[:, 0]) > 1e-3)[-1] / RATE == approx(ends_s, abs=0.002)


def test_an_offset_never_reaches_into_another_sample():
    samples = [sample(np.full(4000, 0.9)), sample(), sample(np.full(4000, 0.9))]
    plain, offset = (
        play(bank([[zone(1, settings)]], samples=samples))
        for settings in ({}, {G.START: -2000, G.END: 2000})
    )
    assert np.array_equal(offset, plain)


@pytest.mark.parametrize(("draft", "frames"), [(False, 128), (True, 176)])
def test_the_delay_of_a_soundfont_lasts_whole_ticks(draft, frames):
    steady = [sample(np.full(4000, 0.5))]
    audio = play(one_zone({G.VOL_ENV + DELAY: timecents(0.004)}, samples=steady, draft=draft))
    assert np.flatnonzero(audio[:, 0])[0] == frames


def test_the_interpolator_meets_the_standard():
    """By its own method: an impulse, eight octaves down. Frequencies are in Nyquists."""
    impulse = sample(np.eye(40)[20], loop=(0, 0))
    audio = play(bank([[zone(0, {G.COARSE_TUNE: -96})]], samples=[impulse]))[: 40 * 256, 0]
    response = abs(np.fft.rfft(audio.astype(float), 2**18))
    gain_db = 20 * np.log10(response / response[0] + 1e-12)
    frequency = np.linspace(0, 256, len(response))
    from_image = abs((frequency + 1) % 2 - 1)
    assert gain_db[frequency <= 5 / 6].max() < 0.5 and gain_db[frequency <= 5 / 6].min() > -6
    assert gain_db[frequency >= 1.8].max() < -80
    assert gain_db[(frequency > 1) & (from_image <= 0.01)].max() < -90


def test_volume_envelope():
    stages = {DELAY: 0.1, ATTACK: 0.2, HOLD: 0.1, DECAY: 0.96, RELEASE: 0.96}
    settings = {G.VOL_ENV + stage: timecents(seconds) for stage, seconds in stages.items()}
    audio = play(one_zone(settings | {G.VOL_ENV + SUSTAIN: 200}, draft=True))
    full_db = level_db(audio, 0.35)
    assert not part(audio, 0, 0.099).any()
    found = [level_db(audio, at_s) - full_db for at_s in (0.2, 0.5, 0.9, 1.2)]
    assert found == approx([-6, -10, -20, -40], abs=0.4)
    assert len(audio) / RATE == approx(1.76, abs=0.01)


def test_higher_keys_decay_faster():
    settings = {G.VOL_ENV + DECAY: timecents(4), G.VOL_ENV + SUSTAIN: 1000, G.SCALE_TUNING: 0}
    data = one_zone(settings | {G.VOL_ENV + KEY_TO_DECAY: 100})
    found = [gain_db(play(data, *note(0, 1000, key, 127))) for key in (60, 72)]
    assert found == approx([-12, -24], abs=0.3)


def test_modulation_envelope():
    settings = {G.MOD_ENV + DECAY: timecents(1), G.MOD_ENV + SUSTAIN: 500}
    curve = pitch_curve(play(one_zone(settings | {G.MOD_ENV_TO_PITCH: 1200})))
    assert curve[[RATE // 4, RATE * 3 // 4]] == approx([900, 600], abs=6)


@pytest.mark.parametrize(
    ("depth", "delay"),
    [(G.VIB_LFO_TO_PITCH, G.VIB_LFO_DELAY), (G.MOD_LFO_TO_PITCH, G.MOD_LFO_DELAY)],
)
def test_lfos_are_triangles_that_first_rise(depth, delay):
    settings = {depth: 100, delay: timecents(0.2), delay + 1: absolute_cents(2.5)}
    curve = pitch_curve(play(one_zone(settings)))
    found = curve[[round(time_s * RATE) - 100 for time_s in (0.1, 0.25, 0.3, 0.4, 0.5)]]
    assert found == approx([0, 50, 100, 0, -100], abs=3)


def test_tremolo():
    settings = {G.MOD_LFO_TO_VOLUME: 60, G.MOD_LFO_FREQUENCY: absolute_cents(1)}
    audio = play(one_zone(settings))
    assert [gain_db(audio, at_s) for at_s in (0.25, 0.75)] == approx([6, -6], abs=0.3)


@pytest.mark.parametrize(
    ("cutoff_hz", "settings", "wanted_db"),
    [
        (SINE_HZ, {}, -3),
        (SINE_HZ / 4, {}, -24),
        # The peak is 20 dB above the gain at 0 Hz, less the 3 dB of a flat filter.
        (SINE_HZ, {G.RESONANCE: 200}, 7),
        (SINE_HZ * 16, {G.RESONANCE: 200}, -10),
        (SINE_HZ / 4, {G.MOD_ENV_TO_CUTOFF: 2400}, -3),
    ],
)
def test_low_pass(cutoff_hz, settings, wanted_db):
    audio = play(one_zone(settings | {G.CUTOFF: absolute_cents(cutoff_hz)}))
    assert gain_db(audio) == approx(wanted_db, abs=0.2)


@pytest.mark.parametrize(("draft", "ratio"), [(False, np.tan(np.pi * 3 / 8)), (True, 3)])
def test_pan_follows_the_kind_of_bank(draft, ratio):
    left, right = play(one_zone({G.PAN: 250}, draft=draft)).T
    assert rms(right) / rms(left) == approx(ratio, rel=1e-3)


def test_default_modulators():
    assert gain_db(play(one_zone(), *note(0, 1000, velocity=64))) == approx(-11.9, abs=0.1)
    assert gain_db(play(one_zone(), *LOUD, control(200, 11, 64))) == approx(-11.9, abs=0.1)
    assert gain_db(play(one_zone(), *LOUD, control(200, 7, 50))) == approx(-12, abs=0.1)
    assert not part(play(one_zone(), *LOUD, control(200, 10, 0)), 0.3, 1)[:, 1].any()
    bent = play(one_zone(), *LOUD, (50, 0xE0, 0, 96))
    assert pitch_cents(bent) == approx(100, abs=0.1)
    for message in (control(50, 1, 127), (50, 0xD0, 127)):
        curve = part(pitch_curve(play(one_zone(), *LOUD, message)), 0.2, 0.8)
        assert np.ptp(curve) == approx(100, abs=12)


def test_a_bank_replaces_and_adds_modulators():
    deaf_to_velocity = one_zone(modulators=[(0x502, G.ATTENUATION, 0)])
    assert gain_db(play(deaf_to_velocity, *note(0, 1000, velocity=9))) == approx(0, abs=0.1)
    modulators = [(BRIGHTNESS, G.FINE_TUNE, 300)]
    instrument, preset = zone(0, LOOPED, modulators=modulators), zone(0, modulators=modulators)
    events = *LOUD, control(0, 74, 0), control(500, 74, 127)
    audio = play(bank([[instrument]], {(0, 0): [preset]}), *events)
    assert [pitch_cents(audio, at_s, at_s + 0.3) for at_s in (0.1, 0.6)] == approx([0, 600], abs=1)


WHEEL = 0x20E


@pytest.mark.parametrize("destination", [G.FINE_TUNE, 59])
@pytest.mark.parametrize(("amount", "wanted"), [(0, 0), (12700, 100), (-12700, -100)])
def test_a_bank_may_cancel_or_invert_the_pitch_wheel(destination, amount, wanted):
    audio = play(one_zone(modulators=[(WHEEL, destination, amount, 16)]), *LOUD, (50, 0xE0, 0, 96))
    assert pitch_cents(audio) == approx(wanted, abs=0.1)


def test_a_controller_times_the_velocity_moves_each_note_by_its_own():
    data = one_zone(modulators=[(BRIGHTNESS, G.COARSE_TUNE, 12, 2)])
    events = *note(0, 1000, velocity=127), control(500, 74, 127), *note(1100, 500, velocity=64)
    audio = play(data, *events)
    found = [pitch_cents(audio, at_s, at_s + 0.3) for at_s in (0.1, 0.6, 1.2)]
    assert found == approx([0, 1200, 604], abs=1)


def test_key_pressure_acts_on_its_key_alone():
    data = one_zone(modulators=[(10, G.ATTENUATION, 200)])
    found = [gain_db(play(data, *LOUD, (200, 0xA0, key, 127))) for key in (69, 70)]
    assert found == approx([-20, 0], abs=0.1)


def test_one_modulator_may_feed_another():
    data = one_zone(modulators=[(BRIGHTNESS, 0x8001, 16384), (127, G.FINE_TUNE, 600)])
    assert pitch_cents(play(data, *LOUD, control(50, 74, 127))) == approx(300, abs=1)


def test_a_release_is_read_as_the_key_rises():
    data = one_zone(modulators=[(BRIGHTNESS, G.VOL_ENV + RELEASE, 12000)])
    assert len(play(data, *LOUD, control(500, 74, 127))) / RATE == approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("generator", "value", "wanted"),
    [(G.FINE_TUNE, -50, -50), (G.COARSE_TUNE, 3, 300), (G.MOD_ENV_TO_PITCH, 200, 400)],
)
def test_an_nrpn_adds_to_its_generator(generator, value, wanted):
    coarse, fine = divmod(8192 + value, 128)
    entry = (control(50, *pair) for pair in ((99, 120), (98, generator), (38, fine), (6, coarse)))
    assert pitch_cents(play(one_zone(), *LOUD, *entry)) == approx(wanted, abs=0.1)


def test_a_key_struck_again_under_the_pedal_rings_on():
    events = control(0, 64, 127), *note(0, 100, velocity=127), *note(200, 100, velocity=1)
    assert gain_db(play(one_zone(), *events, control(900, 64, 0))) == approx(0, abs=0.1)


@pytest.mark.parametrize("loop", [(20, 22), (0, 3), (45, 50), (30, 20)])
@pytest.mark.parametrize("key", [9, 69, 127])
def test_any_loop_at_any_speed_reads_only_its_own_points(loop, key):
    sound = np.full(50, -0.9)
    sound[min(loop) : max(loop)] = 0.5
    data = one_zone({G.COARSE_TUNE: 40 if key == 127 else 0}, samples=[sample(sound, loop)])
    assert np.ptp(part(play(data, *note(0, 1000, key)), 0.2, 0.9)) < 1e-6


@pytest.mark.parametrize(("second_class", "rings_on"), [(1, False), (2, True)])
def test_exclusive_classes(second_class, rings_on):
    first = zone(0, LOOPED | {G.EXCLUSIVE_CLASS: 1}, keys=(69, 69))
    second = zone(0, {G.EXCLUSIVE_CLASS: second_class}, keys=(70, 70))
    audio = play(bank([[first, second]]), *LOUD, *note(200, 50, 70))
    assert (gain_db(audio) > -1) == rings_on


@pytest.mark.parametrize(("pedal", "down_ms", "is_held"), [(64, 150, 1), (66, 150, 1), (66, 0, 0)])
def test_pedals(pedal, down_ms, is_held):
    events = control(down_ms, pedal, 127), *note(100, 100, velocity=127), control(900, pedal, 0)
    assert (gain_db(play(one_zone(), *events)) > -1) == is_held


@pytest.mark.parametrize(
    ("draft", "channel", "wanted", "played"),
    [
        (False, 0, (2, 5), (2, 5)),
        (False, 9, (0, 0), (128, 0)),
        (False, 0, (3, 5), (0, 5)),
        (True, 0, (3, 5), (2, 5)),
        (False, 0, (0, 77), (0, 0)),
        (False, 9, (0, 8), (128, 0)),
    ],
)
def test_bank_select_drums_and_fallback(draft, channel, wanted, played):
    numbers = [(0, 0), (0, 5), (2, 5), (128, 0)]
    presets = {number: [zone(0, {G.COARSE_TUNE: index})] for index, number in enumerate(numbers)}
    choice = control(0, 0, wanted[0], channel), program(wanted[1], 0, channel)
    tune = load(one_zone(presets=presets, draft=draft), *choice, *note(0, 1000, channel=channel))
    assert pitch_cents(tune.render()) == approx(100 * numbers.index(played), abs=0.1)
    assert [found.instrument for found in tune.notes()] == ["Preset {} {}".format(*played)]
    is_missing = wanted[1] != played[1] or (channel != 9 and wanted != played)
    assert [found.code for found in tune.diagnostics] == ["missing-preset"] * is_missing


def test_any_slice_or_block_size_gives_the_same_sound():
    settings = {G.CUTOFF: 8000, G.MOD_LFO_TO_CUTOFF: 900, G.VIB_LFO_TO_PITCH: 30}
    events = *LOUD, *note(130, 700, 50, channel=1), control(300, 10, 9), (400, 0xE1, 0, 3)
    tune = load(one_zone(settings), *events)
    whole = tune.render()
    assert np.array_equal(tune.render(start=0.5, end=0.75), part(whole, 0.5, 0.75))
    assert np.array_equal(np.concatenate([*tune._rendering({}).raw_blocks(0, 37)]), whole)
    assert np.allclose(sum(tune.render(voices=[voice]) for voice in (0, 1)), whole, atol=1e-6)


def test_chip_options_are_refused():
    with pytest.raises(ValueError, match=r"smooth has no meaning .* through a sample bank"):
        load(one_zone()).render(smooth=True)


def test_too_many_zones_are_refused():
    crowded = bank([[zone(0, LOOPED)] * 3000], {(0, 0): [zone(0)] * 3000})
    with pytest.raises(chiptune.TuneError, match="limit"):
        load(crowded)
