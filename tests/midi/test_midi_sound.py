"""What is heard, measured on the samples."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from midi_helpers import control, hz, note, program, smf, song
from support import RATE, cents, decibels, mono, needs, rms, spectrum, strongest_hz

import chiptune
from instruments_lib.general_midi import DRUMS, PROGRAMS
from instruments_lib.patches import PATCHES

SINE = program(79)
BANK = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def span(audio, start_s, end_s):
    return audio[round(start_s * RATE) : round(end_s * RATE)]


def held(*changes, length=1000):
    return song(SINE, *note(0, length), *changes).render(normalize=False)


def loudest_db(audio, seconds=0.2):
    """Over the loudest stretch of that length, about as the ear sums sound."""
    frames = round(seconds * RATE)
    energy = np.cumsum(np.pad(mono(audio), frames).astype(float) ** 2)
    return 10 * np.log10((energy[frames:] - energy[:-frames]).max() / frames)


@pytest.fixture(scope="module")
def programs():
    return [song(program(number), *note(0, 600, 60)).render() for number in range(128)]


@pytest.mark.parametrize("key", [43, 60, 84])
def test_every_program_is_in_tune(key):
    for number, (name, patch) in enumerate(PROGRAMS):
        audio = span(song(program(number), *note(0, 400, key)).render(), 0, 0.3)
        # These are mostly noise, some of which may be stronger than their tone.
        near_hz = hz(key) if patch in ("wash", "burst") else None
        assert abs(cents(strongest_hz(audio, near_hz=near_hz), hz(key))) < 3, name


def test_programs_are_equally_loud(programs):
    levels = [loudest_db(audio) for audio in programs]
    assert max(levels) - min(levels) < 3


def test_families_differ_in_spectrum_or_envelope(programs):
    def features(audio):
        frequencies, amplitudes = spectrum(span(audio, 0, 0.25))
        bands = np.bincount(np.round(frequencies / hz(60)).astype(int), amplitudes**2)[1:9]
        levels = np.array(
            [rms(part) ** 2 for part in np.split(np.pad(mono(audio), (0, RATE))[:RATE], 20)]
        )
        return [10 * np.log10(x / x.max() + 1e-4) for x in (bands, levels)]

    firsts = [features(audio) for audio in programs[::8]]
    for (a, one), (b, other) in combinations(enumerate(firsts), 2):
        assert max(rms(x - y) for x, y in zip(one, other, strict=True)) > 3, (a, b)


def test_drums_sit_with_the_pitched_notes(programs):
    pitched_db = np.median([loudest_db(audio, 0.05) for audio in programs])
    for key in DRUMS:
        audio = song(*note(0, 10, key, channel=9)).render()
        lowest_db = -6 if key in (35, 36, 38, 40) else -22
        assert lowest_db < loudest_db(audio, 0.05) - pitched_db < 4, key


@pytest.mark.parametrize("key", [35, 36, 38, 40, 42, 45, 46, 49, 51, 54, 56])
def test_a_drum_lies_in_the_mix_as_on_a_bank(key):
    needs(BANK, "llvmlite")
    band = [
        event
        for index, number in enumerate(range(0, 96, 5))
        for event in (program(number, 500 * index), *note(500 * index, 490, 60))
    ]
    data = smf([*band, *note(0, 400, key, channel=9)])

    def balance_db(tune):
        rest, drum = (tune.render(voices=[v], normalize=False, dry=True) for v in (0, 1))
        return 10 * np.log10(np.square(drum).sum() / np.square(rest).sum())

    on_bank = chiptune.loads(data, BANK.read_bytes())
    assert balance_db(chiptune.loads(data)) == pytest.approx(balance_db(on_bank), abs=3)


def test_every_patch_is_used():
    assert {patch for _, patch in PROGRAMS} == set(PATCHES)


def test_notes_start_and_end_in_silence(programs):
    for audio in programs:
        sounding = np.trim_zeros(mono(audio), "b")
        assert max(abs(sounding[:2]).max(), abs(sounding[-4:]).max()) < 0.05 * abs(sounding).max()


def test_velocity_is_squared():
    soft, loud = (rms(song(SINE, *note(0, 200, velocity=v)).render()) for v in (50, 100))
    assert soft / loud == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(("number", "value", "ratio"), [(7, 50, 0.25), (11, 64, (64 / 127) ** 2)])
def test_level_changes_during_a_note(number, value, ratio):
    audio = held(control(500, number, value))
    assert rms(span(audio, 0.6, 0.9)) / rms(span(audio, 0.1, 0.4)) == pytest.approx(ratio, rel=0.01)


def test_pan_moves_during_a_note_at_constant_power():
    audio = held(control(300, 10, 0), control(600, 10, 127))
    centre, left, right = (span(audio, at, at + 0.1) for at in (0.1, 0.4, 0.7))
    assert np.array_equal(centre[:, 0], centre[:, 1])
    assert not left[:, 1].any() and not right[:, 0].any()
    assert abs(decibels(rms(left) / rms(centre))) < 0.1


@pytest.mark.parametrize("semitones", [2, 12])
def test_bend_follows_its_range(semitones):
    setup = control(0, 101, 0), control(0, 100, 0), control(0, 6, semitones)
    audio = held(*setup[: 3 * (semitones != 2)], (500, 0xE0, 0, 0))
    assert abs(cents(strongest_hz(span(audio, 0.1, 0.45)), 440)) < 1
    assert abs(cents(strongest_hz(span(audio, 0.55, 0.95)), hz(69 - semitones))) < 1


def test_modulation_is_a_vibrato_of_half_a_semitone():
    audio = held(control(400, 1, 127))
    swing = [cents(strongest_hz(span(audio, t, t + 0.02)), 440) for t in np.arange(10, 90) / 100]
    assert np.ptp(swing[:25]) < 2
    assert np.ptp(swing[35:]) == pytest.approx(100, abs=8)


def test_the_release_starts_at_note_off_or_when_the_pedal_rises():
    plain = held(length=700)
    assert rms(span(plain, 0.65, 0.7)) == pytest.approx(rms(span(plain, 0.3, 0.35)), rel=0.01)
    assert 0 < rms(span(plain, 0.72, 0.75)) < rms(span(plain, 0.65, 0.7))
    assert np.array_equal(held(control(100, 64, 127), control(700, 64, 0), length=200), plain)


def test_a_new_stroke_ends_what_the_pedal_holds_of_its_key():
    organ = program(16)
    pedalled = song(organ, control(0, 64, 127), *note(0, 100), *note(500, 100), control(900, 64, 0))
    assert np.array_equal(pedalled.render(), song(organ, *note(0, 500), *note(500, 400)).render())


@pytest.mark.parametrize(
    ("number", "key_ms", "rings_on"), [(0, 100, False), (0, 8000, True), (16, 100, True)]
)
def test_a_piano_dies_away_under_a_pedal_left_down(number, key_ms, rings_on):
    events = program(number), control(0, 64, 127), *note(0, key_ms), control(8000, 64, 0)
    audio = song(*events).render()
    assert span(audio, 5.5, 6).any() and span(audio, 7, 8).any() == rings_on


@pytest.mark.parametrize(("number", "silent_s"), [(123, 0.57), (120, 0.505)])
def test_all_off(number, silent_s):
    audio = held(control(500, number, 0))
    assert span(audio, 0.49, 0.5).any() and not span(audio, silent_s, 1).any()


def test_reset_restores_bend_and_expression():
    audio = span(held(control(0, 11, 30), (0, 0xE0, 0, 0), control(500, 121, 0)), 0.6, 0.9)
    assert abs(cents(strongest_hz(audio), 440)) < 1
    assert rms(audio) == pytest.approx(rms(span(held(), 0.6, 0.9)), rel=0.01)


def test_controllers_make_no_click():
    changes = control(101, 7, 10), control(203, 7, 100), (307, 0xE0, 0, 0), control(401, 1, 127)
    audio = held(*changes, control(503, 11, 0), control(601, 121, 0), control(707, 120, 0))
    assert abs(np.diff(audio, axis=0)).max() < 1.15 * abs(np.diff(held(), axis=0)).max()


@pytest.fixture(scope="module")
def band():
    return song(
        *(program(48), *note(0, 5000, 50), control(900, 7, 60), control(1490, 10, 20)),
        *(program(75, channel=1), *note(100, 2500, channel=1), (700, 0xE1, 0, 99)),
        *(control(1200, 1, 80, 1), control(2000, 120, 0, 1)),
        *(e for at in range(0, 4000, 250) for e in note(at, 200, 60 + at % 3, channel=2)),
        *(e for at in range(0, 4000, 400) for e in note(at, 10, 36 + at // 400, channel=9)),
    )


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("start", "end"), [(0.5, 1.0), (1.48, 2.2), (3.9, 4.6)])
def test_a_slice_is_that_part_of_the_whole(band, start, end, smooth):
    options = {"smooth": smooth, "normalize": False}
    whole = band.render(**options)
    assert np.array_equal(band.render(start=start, end=end, **options), span(whole, start, end))


def test_stems_and_streams_give_the_mix(band):
    mix = band.render()
    assert np.array_equal(np.concatenate([*band.stream()]), mix)
    assert abs(sum(band.render(voices=[v]) for v in range(band.voices)) - mix).max() < 1e-6
