"""What GS, XG and GM2 songs rely on, heard on the chip sounds and through a bank of sines."""

import random

import numpy as np
import pytest
from bank_helpers import LOOPED, SINE_HZ, level_db, one_zone, part, zone
from midi_helpers import control, load, note, program, smf
from pytest import approx
from scipy.signal import hilbert
from support import RATE, cents, needs, strongest_hz

import chiptune

PRESETS = [(0, 0), (0, 80), (8, 80), (128, 0), (128, 25)]
SINES = one_zone(LOOPED, presets={number: [zone(0)] for number in PRESETS})
LEAD = 80


def sysex(tick, *data):
    return tick, 0xF0, len(data) + 1, *data, 0xF7


def gs(tick, *address_and_data):
    return sysex(tick, 0x41, 0x10, 0x42, 0x12, *address_and_data, -sum(address_and_data) % 128)


def xg(tick, *address_and_data):
    return sysex(tick, 0x43, 0x10, 0x4C, *address_and_data)


def rpn(tick, number, *values, channel=0):
    numbers = zip((101, 100, 6, 38), (0, number, *values), strict=False)
    return [control(tick, *pair, channel) for pair in numbers]


def port(number):
    return 0, 0xFF, 0x21, 1, number


GS, XG, GM2 = gs(0, 0x40, 0, 0x7F, 0), xg(0, 0, 0, 0x7E, 0), sysex(0, 0x7E, 0x7F, 9, 3)


@pytest.fixture(params=["chip", "bank"])
def song(request):
    """Plays A4 at 440 Hz on the chip's lead, and at 441 Hz on the bank."""
    if request.param == "bank":
        needs("llvmlite")
    banks = [SINES] if request.param == "bank" else []

    def tune(*events):
        return chiptune.loads(smf([program(LEAD), *events]), *banks)

    tune.a4_hz = SINE_HZ if banks else 440
    return tune


def spans(*events):
    return [(round(n.start, 3), round(n.duration, 3)) for n in load(smf(events)).notes()]


ON, OFF = (0x90, 60, 90), (0x80, 60, 0)


@pytest.mark.parametrize(
    ("messages", "wanted"),
    [
        ("+0 +0 -1 +2 -3", [(0, 0), (0, 1), (2, 1)]),
        ("+0 +2 -3 +4 -5", [(0, 2), (2, 1), (4, 1)]),
        ("-0 +0 +1 -2 -3 +3 +4 -5", [(0, 1), (1, 1), (3, 1), (4, 1)]),
        ("+0 +1 -2 -3 +4 +5 -6", [(0, 2), (1, 2), (4, 1), (5, 1)]),
        ("-0 +0 -1 -1 +1 -2", [(0, 1), (1, 1)]),
    ],
    ids=["doubled", "lost off", "off then on, twice", "overlap and surplus", "cautious offs"],
)
def test_a_surplus_note_on_leaves_no_drone(messages, wanted):
    events = [(1000 * int(word[1:]), *(ON if word[0] == "+" else OFF)) for word in messages.split()]
    assert spans(*events) == wanted


@pytest.mark.parametrize(
    ("setup", "channel", "wanted"),
    [
        ([gs(1, 0x40, 0x13, 0x15, 2), program(25, 2, 2)], 2, "128 25"),
        ([gs(1, 0x40, 0x1A, 0x15, 1)], 10, "128 0"),
        ([gs(1, 0x40, 0x10, 0x15, 0), program(80, 2, 9)], 9, "0 80"),
        ([gs(1, 0x40, 0x11, 0x15, 1), gs(2, 0x40, 0, 0x7F, 0)], 0, "0 0"),
        ([GS, control(1, 0, 8), control(1, 32, 3), program(80, 2)], 0, "8 80"),
        ([GS, control(1, 0, 127), program(80, 2)], 0, "0 80"),
        ([program(80, 1), control(2, 0, 8)], 0, "0 80"),
        ([XG, control(1, 0, 127, 4), program(25, 2, 4)], 4, "128 25"),
        ([XG, control(1, 0, 126, 4), program(7, 2, 4)], 4, "128 0"),
        ([XG, control(1, 0, 127, 4)], 4, "0 0"),
        ([XG, control(1, 0, 127), program(0, 2), control(3, 0, 0), program(80, 4)], 0, "0 80"),
        ([XG, xg(1, 8, 5, 7, 1), program(25, 2, 5)], 5, "128 25"),
        ([XG, control(1, 0, 0, 9), program(25, 2, 9)], 9, "128 25"),
        ([XG, control(1, 32, 8), program(80, 2)], 0, "8 80"),
        ([GM2, control(1, 0, 120), program(25, 2)], 0, "128 25"),
        ([GM2, control(1, 0, 121, 9), control(1, 32, 8, 9), program(80, 2, 9)], 9, "8 80"),
    ],
)
def test_parts(setup, channel, wanted):
    data = smf([*setup, *note(10, 100, 38, channel=channel)])
    assert chiptune.loads(data, SINES).notes()[0].instrument == f"Preset {wanted}"
    assert ("Snare" in chiptune.loads(data).notes()[0].instrument) == wanted.startswith("128")


def test_a_missing_variation_is_only_a_note():
    data = smf([XG, control(1, 32, 5), program(80, 2), *note(10, 100)])
    (found,) = chiptune.loads(data, SINES, strict=True).diagnostics
    assert "'Preset 0 80' plays instead" in found.message


def test_an_opening_reset_counts_for_the_tracks_before_it():
    data = smf([control(0, 0, 127), program(25), *note(9, 9)], [XG])
    assert chiptune.loads(data, SINES).notes()[0].instrument == "Preset 128 25"


def test_each_port_has_its_own_channels_and_resets():
    first = [program(80), *note(100, 100)]
    second = [port(3), gs(50, 0x40, 0, 0x7F, 0), *note(100, 100), *note(100, 9, channel=9)]
    tune = chiptune.loads(smf([port(1)], first, second), SINES)
    heard = [(n.voice, n.instrument) for n in tune.notes()]
    assert heard == [(0, "Preset 0 80"), (1, "Preset 0 0"), (2, "Preset 128 0")]


SCALE = [64] * 9 + [94, 64, 64]
KEY_UP = sysex(0, 0x7F, 0, 8, 2, 5, 1, 69, 71, 0x40, 0)
TUNINGS = {
    "master fine": ([sysex(0, 0x7F, 0x7F, 4, 3, 0, 0x60)], 50),
    "master shift": ([sysex(0, 0x7F, 0x7F, 4, 4, 0, 61)], -300),
    "GS tuning": ([gs(0, 0x40, 0, 0, 0, 5, 0, 4)], 26),
    "GS shift": ([gs(0, 0x40, 0, 5, 66)], 200),
    "GS part": ([gs(0, 0x40, 0x11, 0x16, 52), gs(0, 0x40, 0x12, 0x16, 70)], -1200),
    "GS scale": ([gs(0, 0x40, 0x11, 0x40, *SCALE)], 30),
    "XG": ([xg(0, 0, 0, 6, 65), xg(0, 8, 0, 8, 66)], 300),
    "scale": ([sysex(0, 0x7E, 0, 8, 8, 0, 0, 1, *SCALE)], 30),
    "another part's scale": ([sysex(0, 0x7E, 0, 8, 8, 3, 127, 126, *SCALE)], 0),
    "fine scale": ([sysex(0, 0x7F, 0, 8, 9, 0, 0, 1, *[32, 0] * 12)], -50),
    "key": ([KEY_UP, *rpn(1, 3, 5)], 250),
    "another program's key": ([KEY_UP], 0),
    "key, as it sounds": ([*rpn(1, 3, 5), (50, *KEY_UP[1:])], 250),
    "RPNs": ([*rpn(0, 2, 66), *rpn(0, 1, 96)], 250),
    "reset": ([gs(0, 0x40, 0, 5, 66), gs(5, 0x40, 0, 0x7F, 0), program(LEAD, 6)], 0),
}


@pytest.mark.parametrize("name", TUNINGS)
def test_tuning(song, name):
    setup, wanted_cents = TUNINGS[name]
    audio = song(*setup, *note(10, 900)).render()
    assert cents(strongest_hz(part(audio, 0.1, 0.9)), song.a4_hz) == approx(wanted_cents, abs=1.1)


def test_key_shifts_leave_drums_alone(song):
    drum = note(10, 300, 38, channel=9)
    shifts = gs(0, 0x40, 0, 5, 70), gs(0, 0x40, 0x10, 0x16, 70), *rpn(0, 2, 70, channel=9)
    assert np.array_equal(song(*shifts, *drum).render(), song(*drum).render())


@pytest.mark.parametrize(
    "message", [sysex(500, 0x7F, 0x7F, 4, 1, 0, 64), gs(500, 0x40, 0, 4, 64), xg(500, 0, 0, 4, 64)]
)
def test_master_volume(song, message):
    quiet, plain = (song(*note(0, 1000), *m).render(normalize=False) for m in ([message], []))
    assert level_db(quiet, 0.8) - level_db(plain, 0.8) == approx(-11.9, abs=0.1)


def test_mono_mode(song):
    chord = *note(10, 900, 57), *note(300, 600, 76)
    mono, second = (
        song(control(0, 126, 1), *notes).render(normalize=False) for notes in (chord, chord[2:])
    )
    assert np.allclose(part(mono, 0.32, 0.9), part(second, 0.32, 0.9), atol=1e-6)
    undone = song(control(0, 126, 1), control(1, 127, 0), *chord)
    assert np.array_equal(undone.render(), song(*chord).render())


@pytest.mark.parametrize("start", [[control(0, 65, 127), *note(0, 1, 57)], [control(0, 84, 57)]])
def test_portamento_glides_in_a_straight_line(song, start):
    audio = song(control(0, 5, 64), *start, *note(1000, 1500)).render()
    # An octave takes a third of 2.06 s.
    for at_s, wanted in ((0.172, -900), (0.515, -300), (1, 0)):
        found = strongest_hz(
            part(audio, 0.98 + at_s, 1.02 + at_s), near_hz=440 * 2 ** (wanted / 1200)
        )
        assert cents(found, song.a4_hz) == approx(wanted, abs=12)


@pytest.mark.parametrize(("setup", "depth_cents"), [([], 50), (rpn(0, 5, 2, 0), 200)])
def test_the_depth_of_the_modulation_wheel(song, setup, depth_cents):
    audio = song(*setup, control(0, 1, 127), *note(0, 2000)).render()[:, 0]
    spectrum = np.fft.rfft(audio)
    spectrum[round(650 * len(audio) / RATE) :] = 0
    phase = np.unwrap(np.angle(hilbert(np.fft.irfft(spectrum))))
    pitch = part(
        cents((phase[200:] - phase[:-200]).clip(1e-9) / 200 * RATE / 2 / np.pi, 440), 0.5, 1.5
    )
    assert np.ptp(pitch) / 2 == approx(depth_cents, rel=0.12)


@pytest.mark.parametrize(
    ("rest_s", "held", "wanted_s"),
    [(9, [], 10), (11, [], 1), (90_000, [], 1), (90_000, [control(0, 64, 127)], 11)],
)
def test_a_far_end_adds_no_silence(rest_s, held, wanted_s):
    tune = chiptune.loads(
        smf([*held, *note(0, 1000)], [control(1000 + rest_s * 1000, 7, 0)]), strict=True
    )
    assert wanted_s <= tune.duration < wanted_s + 0.6
    assert [found.code for found in tune.diagnostics] == ([] if rest_s < 10 else ["far-end"])


def test_a_far_end_in_format_2_delays_no_track():
    first = [*note(0, 1000), control(9_000_000, 7, 0)]
    assert load(smf(first, note(0, 500), file_format=2)).notes()[1].start == 11


def text(tick, kind, words):
    return tick, 0xFF, kind, len(words), *words


def test_names():
    tracks = [text(0, 3, b"A \x1b[1mSong")], [text(0, 3, b"Bass "), *note(0, 9)]
    tune = load(smf(*tracks, [text(0, 3, b"Both"), *note(0, 9, channel=1), *note(0, 9, channel=9)]))
    assert tune.title == "A \ufffd[1mSong"
    assert tune.voice_names == ["Bass", "Acoustic Grand Piano", "Drums"]
    assert load(smf([text(0, 3, b"Tempo Track")], note(0, 9))).title == "song.mid"
    assert load(smf([text(0, 1, b"@TSung")], note(0, 9))).title == "Sung"


def random_message(generator):
    def byte():
        return generator.choice([0, 1, 2, 5, 63, 64, 120, 127, generator.randrange(128)])

    channel, tick = generator.choice([0, 0, 0, 9]), generator.randrange(600)
    number = generator.choice(
        [0, 1, 5, 6, 6, 32, 38, 64, 65, 66, 84, 91, 93, 111, 116, 117, 120, 121, 126]
    )
    template = generator.choice([m for setup, _ in TUNINGS.values() for m in setup if m[1] == 0xF0])
    body = [b if generator.random() < 0.85 else byte() for b in template[3:-1]]
    return generator.choice(
        [
            note(tick, byte(), byte(), byte(), channel),
            [(tick, 0x90 | channel, 60, 127)],
            [control(tick, number, byte(), channel)],
            rpn(tick, generator.randrange(6), byte(), byte(), channel=channel),
            [
                control(tick, n, v, channel)
                for n, v in ((99, 120), (98, generator.randrange(60)), (6, byte()))
            ],
            [(tick, generator.choice([0xA0, 0xE0]) | channel, byte(), byte())],
            [sysex(tick, *body[: generator.choice([None, None, -1, 3])])],
            [(tick, *generator.choice([GS, XG, GM2, port(byte())])[1:])],
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_messages_give_finite_sound(song, seed):
    generator = random.Random(seed)
    for _ in range(25):
        tune = song(*(message for _ in range(40) for message in random_message(generator)))
        rate = generator.choice([1000, 8000, 96000])
        audio = tune.render(sample_rate=rate, loops=2, end=1, normalize=False)
        assert abs(audio).max(initial=0) < 1e4
