"""HandyMusic: its tables, its compiler's rules, and the generator against a plain model."""

import io
import math
import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sass_helpers import HOLD, PULSE, TICK, block, by_tick, macro, play, script, starts, volumes
from scipy.signal import lfilter
from support import RATE, cents, rms, shared, strongest_hz

import chiptune
from chiptune.engines.sass import generator
from formats.handymusic import dividers

RELEASING = macro("Organ", "waveform 1/volume 100", f"{HOLD}/noteoff/volume 30/rest 200/end")


@pytest.mark.parametrize(
    ("divider", "step_us"),
    [(0, 1), (255, 256), (256, 258), (383, 512), (384, 516), (512, 1032), (1023, 16384), (1024, 1)],
)
def test_step_lengths(divider, step_us):
    assert generator.step_microseconds(divider) == step_us


@pytest.mark.parametrize(
    ("note", "feedback", "tuning", "divider", "hz"),
    [
        ("a.4", "$1", 2, 526, 437.06),
        ("c.4", "$1", 2, 622, 261.51),
        ("a.4", "$3F", 7, 290, 438.21),
        ("a.4", "$2040", 22, 102, 441.31),
        ("c.2", "$9", 15, 510, 65.36),
    ],
)
def test_dividers_and_the_pitches_heard(note, feedback, tuning, divider, hz):
    voice = macro("Organ", f"waveform {feedback}/volume 20/tuning {tuning}")
    tune = play(f"{note} 120", macros=voice)
    assert dividers.divider(tune.notes()[0].frequency * tuning) == divider
    assert strongest_hz(tune.render(), near_hz=hz) == pytest.approx(hz, abs=0.01)


@pytest.mark.parametrize(
    ("feedback", "seed", "steps", "ones", "bits"),
    [
        (0x1, 0, 2, 1, "1010"),
        (0x3, 0, 3, 1, "100100"),
        (0x7, 0, 4, 1, "10001000"),
        (0x3F, 0, 7, 1, "10000001"),
        (0x9, 0, 15, 7, "101001101110000"),
        (0x2040, 0, 22, 11, "1" * 11 + "0" * 11),
        (0x2080, 0xC0F3, 24, 12, "001100001100110011110011"),
        (0x7B, 0, 1905, 953, "1001101111101110"),
    ],
)
def test_cycles(feedback, seed, steps, ones, bits):
    signs, first = generator.cycle(feedback, seed)
    assert (len(signs) - first, (signs[first:] > 0).sum()) == (steps, ones)
    heard = generator.signs_at(feedback, seed, np.arange(len(bits)))
    assert "".join("01"[int(sign > 0)] for sign in heard) == bits


def modelled(feedback, seed, volume, volume_slide, divider, divider_slide, ticks):
    """A microsecond at a time. At 50 kHz and 50 ticks a second, all edges fall on one."""
    tapped = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 10, 7: 11, 15: 7}
    taps = [place for bit, place in tapped.items() if feedback >> bit & 1]
    register = [seed >> bit & 1 for bit in (*range(8), *range(12, 16))]
    signal, output, time_us = np.zeros((ticks + 1) * 20_000), 0, 20_000
    while time_us < len(signal):
        tick = time_us // 20_000
        level = (volume + tick * volume_slide + 128) % 256 - 128
        now = (divider + tick * divider_slide) % 1024
        step_us = now + 1 if now < 256 else (129 + now % 128) * 2 ** (now // 128 - 1)
        bit = sum(register[place] for place in taps) % 2 == 0
        register = [bit, *register[:11]]
        amount = level if bit else -level
        output = max(-128, min(127, output + amount)) if feedback & 0x2000 else amount
        signal[time_us : time_us + step_us] = output
        time_us += step_us
    keep = math.exp(-2 * math.pi * 4000 / 50_000)
    return lfilter([1 - keep], [1, -keep], signal.reshape(-1, 20).mean(axis=1) / 512)


WORDS, SLIDES = st.integers(0, 0xFFFF), st.integers(-40, 40)


@given(WORDS, WORDS, st.integers(0, 255), SLIDES, st.integers(0, 1023), SLIDES)
def test_the_generator_against_a_plain_model(feedback, seed, volume, fade, divider, sweep):
    header = f"waveform {feedback} {seed}/volume {volume} {fade}/frequency {divider} {sweep}"
    tune = play("sfx 4", macros=macro("Organ", header, "rest 2/end"), tick_rate=50)
    wanted = modelled(feedback, seed, volume, fade, divider, sweep, 3)
    np.testing.assert_allclose(tune.render(sample_rate=50_000)[:, 0], wanted, atol=1e-6)


def test_a_rest_lasts_a_tick_more_and_a_key_on_is_heard_a_tick_late():
    tune = play("a.3 40", macros=macro("Organ", "waveform 1/volume 70 -2", "rest 34/end"))
    assert volumes(tune) == [0, *range(68, -1, -2), 0, 0, 0, 0]


def test_key_on_holds_the_output_and_only_end_zeroes_it():
    def between_notes(rest):
        voice = macro("Organ", "waveform 0/volume 64", f"rest {rest}/end")
        return by_tick(play("a.4 4/a.4 4", macros=voice))[4, -1] * 512

    assert between_notes(9) == pytest.approx(64, abs=0.01)
    assert between_notes(2) == 0


@pytest.mark.parametrize(
    ("track", "level"),
    [
        ("a.3 3/rest 5", 30),
        ("a.3 1/wait 1/call Pause/rest 5", 30),
        ("a.3 3/call Rest", 100),
        ("sfx 3 700/rest 5", 100),
        ("a.3 3/priority 101/rest 5", 100),
    ],
)
def test_which_rests_key_off(track, level):
    blocks = block("Pause", "wait 1/return") + block("Rest", "rest 5/return")
    assert volumes(play(track, macros=RELEASING, blocks=blocks))[6] == level


def test_without_noteoff_a_key_off_restarts_the_body():
    voice = macro("Organ", "waveform 1", "volume 90/rest 1/volume 20/rest 9/end")
    assert volumes(play("a.3 4/rest 3", macros=voice))[1:7] == [90, 90, 20, 20, 90, 90]


def test_using_goes_by_the_text_and_not_by_the_call():
    blocks = block("A", "using Soft/c.4 1/return") + block("B", "c.4 1/return")
    tune = play("call B/call A/c.4 1", macros=PULSE + macro("Soft", "volume 9"), blocks=blocks)
    assert [note.instrument for note in tune.notes()] == ["Soft", "Soft", "Organ"]


@pytest.mark.parametrize("count", ["0", "-1", "128", "255", "$FFFF"])
def test_counts_that_are_endless(count):
    assert play(f"loop {count}/c.4 30/endloop", macros=PULSE).loop == (0, 0.5)


def test_pan_is_linear_and_waits_for_a_key_on():
    left, right = play("pan $f5/a.4 30/pan $0f/wait 30/a.4 30", macros=PULSE).render().T
    assert rms(left[:RATE]) / rms(right[:RATE]) == pytest.approx(3, rel=1e-4)
    assert right[RATE:].any()
    assert not left[RATE:].any()


def test_pitch_slides_each_note_from_its_own_start():
    slid = play("pitch 2/a.4 20/a.4 20", macros=PULSE).render()
    same = play("a.4 20/a.4 20", macros=macro("Organ", "waveform 1/volume 100/frequency 0 2"))
    assert np.array_equal(slid, same.render())
    assert strongest_hz(slid[15 * TICK : 19 * TICK]) < 380


def test_a_held_note_outlasts_its_track_and_fades_after_the_last():
    assert volumes(play("a.3 2", "wait 5", macros=PULSE))[1:] == [100] * 4 + [75, 50, 25]


def test_a_release_that_never_ends_is_faded_too():
    voice = macro("Organ", "waveform 1/volume 100", "loop -1/rest 2/noteoff/rest 1/endloop/end")
    assert volumes(play("a.3 2/rest 1", macros=voice))[-3:] == [75, 50, 25]


def sine_wav(hz, rate, seconds=1):
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 2, rate, 0, "NONE", ""))
        sine = 20000 * np.sin(2 * np.pi * hz * np.arange(int(rate * seconds)) / rate)
        sound.writeframes(sine.astype("<i2").tobytes())
    return file.getvalue()


def test_samples_are_numbered_in_order_and_take_over_channel_0():
    text = script("pan $f0/a.4 180", "sample 1/wait 90/sample 0", macros=PULSE)
    tune = chiptune.loads(text, sine_wav(300, 8000), sine_wav(1000, 44100), strict=True)
    audio, slower = tune.render(voices=[0]), 125 / 126
    assert np.array_equal(audio[:RATE, 0], audio[:RATE, 1])
    for start_s, hz in (0.1, 1000 * slower), (1.1, 437.06), (1.6, 300 * slower):
        part = audio[int(start_s * RATE) :][: RATE // 3]
        assert strongest_hz(part) == pytest.approx(hz, abs=0.1)
    assert np.array_equal(tune.render(start=1.7, end=2.9), tune.render()[74970:127890])


@pytest.mark.parametrize(
    ("track", "body", "first_tick"),
    [
        ("a.3 5/sample 0/wait 35", HOLD, None),
        ("a.3 5/sample 0/wait 35", f"rest 19/volume 100/{HOLD}", None),
        ("a.3 5/sample 0/wait 20/a.3 15", HOLD, 26),
        ("a.3 5/sample 0/wait 2/a.3 33", HOLD, 12),
        ("a.3 5/sample 0/wait 35", f"rest 19/frequency 0/{HOLD}", 21),
        ("a.3 5/sample 0/wait 35", f"rest 19/waveform 1/{HOLD}", 21),
        ("a.3 5/sample 0/wait 35", f"rest 6/frequency 0/{HOLD}", 12),
        ("pitch 0.8/a.3 5/sample 0/wait 35", HOLD, 32),
    ],
)
def test_a_note_held_across_a_sample_is_silent_until_its_timer_is_written(track, body, first_tick):
    text = script(track, macros=macro("Organ", "waveform 1/volume 100", f"{body}/noteoff/end"))
    # The sample is silent, and lasts from tick 5 into tick 11.
    levels = volumes(chiptune.loads(text, sine_wav(0, 8000, 0.1)))[:40]
    silent = (first_tick or 40) - 5
    assert levels == [0] + [100] * 4 + [0] * silent + [100] * (35 - silent)


def test_a_late_start_knows_of_a_note_that_a_sample_stopped():
    slow = macro("Organ", "waveform 1/volume 100", "loop -1/rest 200/frequency 0/endloop/end")
    text = script("a.3 1/wait 1500", "loop 15/wait 100/sample 0/endloop", macros=slow)
    tune = chiptune.loads(text, sine_wav(300, 8000, 0.1))
    whole = tune.render(sample_rate=4000)
    assert np.array_equal(tune.render(sample_rate=4000, start=20), whole[80000:])


def test_a_missing_sample_warns_and_is_silent():
    tune = play("sample 0/wait 9", macros=PULSE)
    assert "missing-sample" in [found.code for found in tune.diagnostics]
    assert not tune.render().any()


def real(*names):
    return chiptune.load(shared("sass-files/lynxcc-handymusic-demo/instr.txt"), *names)


def test_the_demo():
    folder = shared("sass-files/lynxcc-handymusic-demo")
    tune = real(folder / "sfx.txt", *sorted(folder.glob("track*.txt")))
    assert [len(starts(tune, voice)) for voice in range(4)] == [72, 16, 24, 16]
    assert [track.events[-1].tick for track in tune._engine._tracks] == [4022, 840, 2040, 2040]
    assert (len(tune._engine.instruments()), len(tune._engine.effects())) == (17, 6)
    assert tune.duration == pytest.approx(4022 / 60)
    audio = tune.render()
    assert np.array_equal(chiptune.loads(chiptune.dumps(tune)).render(), audio)
    alone = [tune.render(voices=[voice]) for voice in range(4)]
    for note in tune.notes():
        if note.start < 60 and note.instrument.startswith(("Mellow", "Pulse", "Sharpy")):
            part = alone[note.voice][int(note.start * RATE) :][11 * TICK : 20 * TICK]
            assert abs(cents(strongest_hz(part, near_hz=note.frequency), note.frequency)) < 22


@pytest.mark.parametrize(("names", "ticks"), [(["ode"], 480), (["lead", "bass", "drums"], 240)])
def test_the_guides_pieces(names, ticks):
    tune = real(*(shared(f"sass-files/lynxcc-scoring-guide/{name}.txt") for name in names))
    assert max(note.start + note.duration for note in tune.notes()) == ticks / 60
    assert tune.duration == pytest.approx(ticks / 60 + 0.05)
