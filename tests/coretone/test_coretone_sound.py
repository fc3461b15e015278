"""CoreTone's sound against a plain model, and what a tune offers."""

import random

import mido
import numpy as np
import pytest
from coretone_files import (
    BOSS,
    BREAK,
    END,
    ENDLOOP,
    HOLD,
    INSTRUMENTS,
    MACRO_ENDLOOP,
    MACRO_NO_OP,
    NO_OP,
    OFF,
    ONE_SHOT,
    RETURN,
    SAMPLES,
    STOP,
    TITLE,
    ZAP,
    calling,
    delay,
    effect,
    frequency,
    instrument_pack,
    loop,
    macro_loop,
    mood,
    note,
    pan,
    pitch,
    priority,
    sample_pack,
    song,
    sustain,
    using,
    volume,
)
from coretone_model import Model, signed
from support import cents, read_wav16, strongest_hz

import chiptune


def tune_of(*tracks, instruments=INSTRUMENTS, companions=(), **options):
    return chiptune.loads(song(*tracks), SAMPLES, instruments, *companions, **options)


def assert_as_model(music, samples, instruments, ticks, effects=()):
    names = ["effect", *(f"effect-{n + 2}" for n in range(len(effects)))]
    cues = [(name, tick / 240) for name, (tick, _) in zip(names, effects, strict=False)]
    tune = chiptune.loads(music, samples, instruments, *(e for _, e in effects), effects=cues)
    wanted = Model(music, samples, instruments).render(ticks, effects)
    for compat, expected in ((True, signed(wanted, 16)), (False, wanted)):
        heard = tune.render(compat=compat, normalize=False, loops=None, end=ticks / 240) * 32768
        np.testing.assert_array_equal(heard, expected[: len(heard)])
        assert not expected[len(heard) :].any()
    return wanted


def random_macro(rng, length, depth=0):
    def part():
        start, reach = rng.randrange(length), rng.choice([300, 20_000, 300_000, 2**31])
        return rng.choice(
            [
                lambda: delay(rng.randrange(12)),
                lambda: delay(1) + MACRO_NO_OP,
                lambda: sustain(start, rng.randint(start + 1, length)),
                lambda: volume(rng.randint(-128, 127), rng.randint(-3000, 3000)),
                lambda: frequency(rng.randrange(-reach, reach), rng.randrange(-reach, reach) // 9),
                lambda: (
                    macro_loop(rng.randrange(4)) + random_macro(rng, length, 1) + MACRO_ENDLOOP
                    if not depth
                    else b""
                ),
            ]
        )()

    return b"".join(part() for _ in range(rng.randint(2, 6)))


def random_lines(rng, depth=0):
    def part():
        return rng.choice(
            [
                *[lambda: note(rng.randrange(128)) + delay(rng.randint(1, 25))] * 4,
                lambda: OFF + delay(rng.randrange(8)),
                lambda: pan(rng.randint(-128, 127), rng.randint(-128, 127)) + delay(2),
                lambda: pitch(rng.randint(-90_000, 90_000), rng.choice([0, -700, 300])),
                lambda: using(rng.randrange(4)) + mood(7),
                lambda: priority(rng.choice([1, 127, 200])) + NO_OP,
                lambda: BREAK if rng.random() < 0.3 else b"",
                lambda: (
                    loop(rng.randrange(4)) + random_lines(rng, 1) + RETURN + ENDLOOP
                    if not depth
                    else b""
                ),
            ]
        )()

    return b"".join(part() for _ in range(rng.randint(2, 6)))


@pytest.mark.parametrize("seed", range(30))
def test_random_songs_are_the_model_to_the_sample(seed):
    rng, lengths = random.Random(seed), (3, 40, 900, 5000)
    waves = [[rng.randint(-128, 127) for _ in range(length)] for length in lengths]
    samples = sample_pack(*((w, rng.uniform(4000, 48000), rng.uniform(50, 900)) for w in waves))

    def macro(number):
        mode = rng.choice([ONE_SHOT, sustain(0, lengths[number]), b""])
        return mode + volume(127, 0) + random_macro(rng, lengths[number])

    def instrument(number):
        # The release may lie inside a loop.
        held, release = macro(number), random_macro(rng, lengths[number]) + delay(3)
        if rng.random() < 0.5:
            return number, held + macro_loop(3), release + MACRO_ENDLOOP + END
        return number, held + rng.choice([HOLD, b""]), release + END

    def track(is_endless):
        after = note(60) + delay(3) + random_lines(rng) + (ENDLOOP if is_endless else STOP)
        before = random_lines(rng) + (loop(-1) if is_endless else b"")
        return calling(before, after, random_lines(rng) + rng.choice([RETURN, RETURN, BREAK]))

    music = song(*(track(n < 2 and rng.random() < 0.5) for n in range(rng.choice([1, 3, 3, 16]))))
    scripts = [macro(1) + END for _ in range(rng.randint(1, 5))]
    effects = [(rng.randrange(100), effect(*scripts, sample=1)) for _ in range(seed % 3)]
    instruments = instrument_pack(*map(instrument, range(4)))
    assert assert_as_model(music, samples, instruments, 150, effects).any()


def test_a_loop_goes_on_from_where_a_one_shot_stopped():
    script = ONE_SHOT + volume(99, 0) + delay(20) + sustain(100, 700) + delay(9)
    music = song(note(59) + delay(40) + STOP)
    assert_as_model(music, SAMPLES, instrument_pack((1, script, END)), 40)


def test_a_loud_sum_is_levelled_unless_it_is_to_wrap():
    tune = tune_of(*[note(57) + delay(9) + STOP] * 16)
    raw = tune.render(normalize=False)
    assert raw.max() == 16 * 120 * (100 * 126 >> 8) / 32768
    np.testing.assert_allclose(tune.render(), raw / raw.max())
    np.testing.assert_array_equal(tune.render(compat=True) * 32768, signed(raw * 32768, 16))


@pytest.mark.parametrize(
    ("options", "hz", "seconds"),
    [
        ({}, 440, 1),
        ({"sample_rate": 44100}, 440, 1),
        ({"sample_rate": 8000, "tempo": 0.7}, 440, 1 / 0.7),
        ({"transpose": -6.5, "tempo": 2}, 440 * 2 ** (-6.5 / 12), 0.5),
    ],
)
def test_a_byte_sounds_an_octave_above_its_midi_key(options, hz, seconds):
    tune, rate = tune_of(note(57) + delay(240) + STOP), options.get("sample_rate", 48000)
    audio = tune.render(**options)
    assert abs(cents(strongest_hz(audio, rate), hz)) < 0.5
    assert audio.shape == (round(seconds * rate), 2)
    assert [(n.frequency, n.duration, n.gain) for n in tune.notes()] == [(440, 1, 100 / 127)]


def test_a_note_with_no_delay_of_its_own_lasts_until_it_is_let_go():
    tune = tune_of(loop(-1) + OFF + delay(6) + note(57) + pan(1, 2) + delay(60) + ENDLOOP)
    assert [note.duration for note in tune.notes(2)] == [0.25, 0.25]


def test_half_the_rate_is_every_other_frame():
    tune = chiptune.loads(BOSS, SAMPLES, INSTRUMENTS)
    np.testing.assert_array_equal(tune.render(sample_rate=24000), tune.render()[::2])


def test_a_drum_is_not_transposed_and_a_tempo_has_its_limit():
    tune = tune_of(using(1) + note(57) + delay(30) + STOP)
    np.testing.assert_array_equal(tune.render(transpose=5), tune.render())
    with pytest.raises(chiptune.ChiptuneError, match="tick rate would be 1200"):
        tune.render(tempo=5)


@pytest.mark.parametrize("first", [b"", pitch(0, 3)])
@pytest.mark.parametrize("options", [{}, {"sample_rate": 11025, "compat": True}])
def test_a_late_start_is_a_slice(first, options):
    tune = tune_of(pan(90, 20) + first + loop(-1) + note(50) + delay(77) + ENDLOOP)
    whole, rate = tune.render(loops=30, **options), options.get("sample_rate", 48000)
    np.testing.assert_array_equal(tune.render(loops=30, start=8, **options), whole[8 * rate :])


def test_stems_add_up_and_the_mixer_plays_the_same():
    tune = chiptune.loads(BOSS, SAMPLES, INSTRUMENTS, ZAP, effects=[("effect", 0.1)])
    assert tune.voice_names == ["track 1", "track 2", "effects"]
    whole = tune.render()
    np.testing.assert_array_equal(sum(tune.render(voices=[n]) for n in range(3)), whole)
    for compat in (False, True):
        with chiptune.Mixer(48000, output="pull") as mixer:
            mixer.play(tune, compat=compat)
            np.testing.assert_array_equal(mixer.read(20000), whole[:20000])


def test_the_mixer_joins_one_song_to_the_next():
    boss, title = (chiptune.loads(music, SAMPLES, INSTRUMENTS) for music in (BOSS, TITLE))
    with chiptune.Mixer(48000, output="pull") as mixer:
        mixer.play(boss).queue(title)
        heard = mixer.read(60000)
    np.testing.assert_array_equal(heard[:36000], boss.render()[:36000])
    np.testing.assert_array_equal(heard[39000:], title.render()[3000:24000])


def test_a_seamless_loop_joins_as_the_song_plays_on(tmp_path):
    tune = chiptune.loads(BOSS, SAMPLES, INSTRUMENTS)
    assert tune.loop == (0.25, 0.75)
    tune.export(tmp_path / "a.wav", seamless=True)
    written = read_wav16(tmp_path / "a.wav")
    following = tune.render(loops=9)[len(written) :][:24000]
    np.testing.assert_allclose(written[-24000:], following * 32768, atol=1)


def test_a_slide_that_is_never_reset_has_no_seamless_loop(tmp_path):
    tune = tune_of(pitch(0, 3) + loop(-1) + note(50) + delay(77) + ENDLOOP)
    with pytest.raises(chiptune.ChiptuneError, match="never repeats exactly"):
        tune.export(tmp_path / "a.wav", seamless=True)


def test_a_section_keeps_the_pan_and_pitch_from_before_it():
    block = note(50) + delay(30) + RETURN
    tune = tune_of(calling(pan(9, 99) + pitch(5000, 0) + note(40) + delay(60), STOP, block))
    ((name, time_s),) = tune.markers
    assert (name, time_s) == ("block-35", 0.25)
    np.testing.assert_array_equal(tune.section(name).render(), tune.render(start=0.25))


def test_an_instrument_plays_alone():
    note = tune_of(STOP).instrument("instrument-0", "C5", 0.5)
    assert abs(cents(strongest_hz(note.render(), 48000), 523.25)) < 1
    assert note.duration == (120 + 9) / 240


def test_midi_has_the_notes_as_they_sound(tmp_path):
    chiptune.loads(BOSS, SAMPLES, INSTRUMENTS).export(tmp_path / "a.mid")
    notes = [m for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "note_on" and m.velocity]
    assert [m.note for m in notes if m.channel != 9] == [57, 60, 64]
    assert [m.note for m in notes if m.channel == 9] == [42] * 6
