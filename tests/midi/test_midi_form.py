"""A song's form, its sections, other tempos and pitches, and what rings on after a join."""

import math
import pickle

import numpy as np
import pytest
from bank_helpers import LOOPED, bank, one_zone, part, zone
from bank_helpers import load as load_with_bank
from midi_helpers import control, exported, hz, key_of, note, program, smf, tempo
from pytest import approx
from support import RATE, cents, needs, rms, strongest_hz

import chiptune
from chiptune.convert import pack
from chiptune.engines.base import Synthesis
from chiptune.engines.beats import Beats
from chiptune.errors import OptionError
from formats.soundbank.generators import RELEASE, G

WET = one_zone({G.REVERB_SEND: 500, G.CHORUS_SEND: 100, G.VOL_ENV + RELEASE: -1200})


def marker(tick, name):
    return tick, 0xFF, 6, len(name), *name


def lyric(tick, text):
    return tick, 0xFF, 5, len(text), *text


def meter(tick, beats):
    return tick, 0xFF, 0x58, 4, beats, 2, 24, 8


MARKS = {b"intro": 0, b"loopStart": 500, b"boss": 1000, b"loopEnd": 1500, b"coda": 1600}
EVENTS = [
    *(program(80), *note(0, 700, 57), *note(500, 400, 60), lyric(500, b"one ")),
    *(program(40, 900), control(900, 7, 60), (900, 0xE0, 0, 70)),
    *(*note(1000, 400, 67), *note(1100, 300, 64, channel=1), lyric(1100, b"two ")),
    *(*note(1200, 50, 38, channel=9), *note(1600, 300, 81)),
    *(marker(tick, name) for name, tick in MARKS.items()),
]


@pytest.fixture(params=["chip", "bank"])
def load(request):
    if request.param == "chip":
        return lambda *events: chiptune.loads(smf(events))
    needs("llvmlite")
    # The bank's file is gone by the time this returns.
    return lambda *events: load_with_bank(WET, *events)


def raw(tune, **options):
    return tune.render(normalize=False, **options)


def played(tune, **options):
    return [(key_of(found), round(found.start, 6)) for found in tune.notes(**options)]


def sound(performance, loops, frames, voices, by_voice=False):
    return next(performance.blocks(loops, iter([frames]), voices, by_voice=by_voice))


def test_the_form_has_the_songs_own_beats_and_bars():
    events = meter(0, 3), tempo(1500, 250_000), meter(1500, 2), marker(2000, b"b"), *note(0, 3000)
    tune = chiptune.loads(smf(events))
    steps = [(0, 0.5), (1.5, 0.25)], [(0, 3), (1.5, 2)]
    assert tune._engine.form() == (2.25, *steps, [(1.75, "b")], True, 0)
    assert tune.section("b")._engine.form() == (0.5, [(0, 0.25)], [(0, 2)], [(0, "b")], True, 1)
    assert tune._engine.varied(2, 0).form()[:2] == (1.125, [(0, 0.25), (0.75, 0.125)])


def test_markers_at_one_time_or_of_one_name():
    marks = marker(0, b"a"), marker(0, b"b"), marker(500, b"c"), marker(700, b"a")
    tune = chiptune.loads(smf([*marks, *note(0, 1000)]))
    assert tune.markers == [("a", 0), ("b", 0), ("c", 0.5), ("a", 0.7)]
    assert tune.section("c").markers == [("c", 0), ("a", approx(0.2)), ("b", None)]
    assert tune.section("c").section("b").markers == tune.markers


def test_a_section_inside_the_loop_has_a_partial_first_pass(load):
    tune = load(*EVENTS)
    boss = pickle.loads(pickle.dumps(tune.section("boss")))
    assert (boss.loop, boss._engine.loop.pass_ends_s) == ((0.5, 1.5), (0.5, 1.5))
    assert boss.voice_names == tune.voice_names
    assert played(boss) == [(67, 0), (64, 0.1), (38, 0.2), (81, 0.6)]
    assert played(boss, loops=2)[3:] == [(60, 0.5), (67, 1), (64, 1.1), (38, 1.2), (81, 1.6)]
    assert [name for name, time in boss.markers if time is None] == ["intro", "loopStart"]
    assert boss._engine.form().markers[:3] == [(0, "boss"), (0.5, "loopStart"), (1, "boss")]
    assert boss._engine.lyrics == [[(-0.5, "one "), (approx(0.1), "two ")]]
    # Once the notes that it left out have died away, it is the song.
    whole, own = raw(tune, loops=5), raw(boss, loops=5)
    assert len(own) == len(whole) - RATE
    assert np.allclose(own[3 * RATE :], whole[4 * RATE :], atol=1e-5)
    assert np.array_equal(raw(boss, loops=5, start=2.7), own[round(2.7 * RATE) :])


def test_a_section_starts_with_the_programs_and_controllers_of_its_place(load):
    setup = program(40), control(0, 7, 60), (0, 0xE0, 0, 70)
    coda, written = load(*EVENTS).section("coda"), load(*setup, *note(0, 300, 81))
    assert coda.loop is None
    assert np.allclose(raw(coda, dry=True), raw(written, dry=True), atol=1e-5)


def test_a_section_at_the_very_end_is_empty(load):
    assert len(raw(load(*note(0, 500), marker(500, b"end")).section("end"))) == 0


def test_bar_lines_stay_in_place_after_a_jump_into_a_bar():
    marks = marker(500, b"loopStart"), marker(2000, b"b"), marker(4500, b"loopEnd")
    form = chiptune.loads(smf([*marks, *note(0, 6000)])).section("b")._engine.form()
    assert Beats(form.tempos).bar_starts_s(form.meters, 7, 99).tolist() == approx([0, 2, 4, 6])


def test_a_section_is_converted_and_never_packed_as_the_whole_song(tmp_path):
    boss = chiptune.loads(smf(EVENTS)).section("boss")
    data, report = exported(boss, ".mid")
    assert "starts inside it" in report
    assert [start for _, start in played(chiptune.loads(data))] == approx([0, 0.1, 0.2, 0.6])
    assert chiptune.loads(exported(boss, ".mid", loops=2)[0]).loop == approx((0.5, 1.5))
    assert len(chiptune.loads(exported(boss, ".ct", loops=2)[0]).notes(loops=1)) == 7
    with pytest.raises(OptionError, match="not a section"):
        boss.export(tmp_path / "boss.mp4")
    with pytest.raises(OptionError, match="another tempo"):
        pack(chiptune.loads(smf(EVENTS))._engine.varied(2, 0), ".mp4", tmp_path / "fast.mp4")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("speed", [2, 0.5])
def test_a_tempo_sounds_like_the_song_written_at_that_tempo(load, speed):
    tune, written = load(*EVENTS), load(tempo(0, round(500_000 / speed)), *EVENTS)
    for own, other in ((tune, written), (tune.section("boss"), written.section("boss"))):
        assert np.array_equal(raw(own, tempo=speed, loops=2), raw(other, loops=2))
        fast, wanted = own._engine.varied(speed, 0), other._engine
        for fact in ("form", "markers"):
            assert getattr(fast, fact)() == getattr(wanted, fact)()
        assert (fast.loop, fast.lyrics) == (wanted.loop, wanted.lyrics)
        assert fast.transcription(2) == wanted.transcription(2)
        assert [*fast.notes(2, 0, math.inf)] == other.notes(loops=2)
    assert tune._engine.varied(speed, 0).section("boss").form() == fast.form()


@pytest.mark.parametrize("semitones", [-12, 0.5, 7])
def test_transposing_moves_the_pitch_and_keeps_length_and_drums(load, semitones):
    tune = load(program(73), *note(0, 1000), *note(0, 200, 38, channel=9))
    plain, moved = (raw(tune, voices=[0], dry=True, transpose=t) for t in (0, semitones))
    assert len(moved) == len(plain)
    found_hz = [strongest_hz(part(audio, 0.1, 0.9)[:, 0]) for audio in (moved, plain)]
    assert cents(*found_hz) == approx(100 * semitones, abs=3)
    assert np.array_equal(raw(tune, voices=[1], transpose=semitones), raw(tune, voices=[1]))
    notes = tune._engine.varied(1, semitones).notes(1, 0, 1)
    assert [found.frequency for found in notes] == approx([hz(69 + semitones), hz(38)])


def test_half_a_semitone_is_converted_with_its_intervals_whole():
    tune = chiptune.loads(smf([*note(0, 100, 60), *note(100, 100, 61)]))
    data, report = exported(tune, ".mid", transpose=0.5)
    assert [key for key, _ in played(chiptune.loads(data))] == [61, 62]
    assert "rounded" in report


def test_a_transposed_note_keeps_its_zone_and_plays_its_whole_sample():
    needs("llvmlite")
    zones = [zone(0, keys=(69, 69)), zone(0, LOOPED, keys=(0, 68))]
    low = raw(load_with_bank(bank([zones]), *note(0, 1000)), transpose=-12)
    assert np.flatnonzero(low[:, 0])[-1] == approx(8000, abs=20)


@pytest.mark.parametrize(("speed", "semitones"), [(16, 96), (1 / 16, -96)])
def test_the_extremes_stay_finite(load, speed, semitones):
    audio = raw(load(*EVENTS), tempo=speed, transpose=semitones, loops=3, end=1)
    assert np.isfinite(audio).all()
    assert audio.any()


def test_a_slow_tempo_keeps_within_the_limits():
    with pytest.raises(chiptune.TuneError, match="at this tempo"):
        chiptune.loads(smf(note(0, 7_200_000))).render(tempo=1 / 16, end=1)


@pytest.mark.parametrize("loops", [4, None])
def test_ringing_out_is_the_song_without_its_later_notes(load, loops):
    engine = load(*EVENTS)._engine
    performance, frame = engine.perform(Synthesis(RATE)), round(3.15 * RATE)
    tail = performance.ring_out(loops, frame)
    frames = range(frame, tail.frames(1) + 1000)
    rung, plain = sound(tail, 1, frames, [0, 1, 2], True), sound(performance, loops, frames, [0, 1])
    # Until the next pass, only the drum is yet to start.
    until = round(0.35 * RATE)
    assert np.allclose(rung.mix[:until], plain.mix[:until], atol=1e-6)
    assert rms(rung.mix[:until]) > 0.01
    assert np.allclose(rung.stems.sum(axis=0), rung.mix, atol=1e-6)
    assert np.allclose(sound(tail, 1, frames, [1]).mix, rung.stems[1], atol=1e-6)
    assert len(frames) < 2 * RATE
    assert abs(rung.mix[-1010:]).max() < 1e-3
    assert not rung.mix[-1000:].any()


def test_a_note_on_the_join_never_starts_however_its_pass_is_rounded():
    marks = marker(0, b"loopStart"), marker(333, b"b"), marker(777, b"loopEnd")
    events = [program(80), *marks, *note(511, 20)]
    engine = chiptune.loads(smf(events)).section("b")._engine.varied(0.37, 0)
    performance = engine.perform(Synthesis(RATE))
    for found in engine.notes(40, 0, math.inf):
        frame = math.floor(found.start * RATE + 0.5)
        assert performance.ring_out(None, frame).frames(1) == frame
        assert performance.ring_out(None, frame + 2).frames(1) > frame + 2


@pytest.mark.parametrize(
    ("events", "held_s"),
    [(note(0, 5000), 4), (note(0, 60_000), 10), ([control(0, 64, 127), *note(0, 100)], 2)],
)
def test_a_ringing_note_is_let_go_in_time(load, events, held_s):
    tune = load(program(16), *events, *note(59_000, 100, 50), control(60_000, 64, 0))
    tail = tune._engine.perform(Synthesis(RATE, dry=True)).ring_out(1, RATE)
    audio = sound(tail, 1, range(RATE, tail.frames(1)), [0]).mix
    assert held_s < len(audio) / RATE < held_s + 0.6
    assert rms(part(audio, held_s - 0.1, held_s)) > 0.01 > 10 * abs(audio[-20:]).max()
