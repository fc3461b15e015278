"""Markers, sections, tempo, transposition, ringing out and late starts, on both targets."""

import pickle

import numpy as np
import pytest
from sass_helpers import HOLD, ORGAN, PULSE, SONGS, TICK, block, macro, play, starts

import chiptune
from chiptune.engines.base import Synthesis
from chiptune.engines.sass.driver import Driver
from chiptune.errors import OptionError

TARGETS = pytest.mark.parametrize("organ", [ORGAN, PULSE], ids=["standard", "handymusic"])
BLOCKS = (
    block("A", "c.4 20/rest 10/return")
    + block("B", "e.4 10/call Fill/return")
    + block("Fill", "g.4 20/return")
    + block("Boss", "c.5 15/return")
)
LEAD = "a.3 30/loop -1/call A/call B/endloop/loop -1/call Boss/endloop"
BASS = "rest 30/loop -1/c.3 50/rest 10/endloop"
ZAP = macro("Zap 200", "volume 90", "rest 20/end")


def song(organ, **options):
    # On HandyMusic `using` holds for the lines below it, so the blocks come last.
    return play(LEAD, BASS, macros=organ, blocks=BLOCKS, **options)


def raw(tune, **options):
    return tune.render(normalize=False, **options)


def mix(performance, loops, frames, voices=(0, 1)):
    return next(performance.blocks(loops, iter([frames]), voices, by_voice=True)).mix


@TARGETS
def test_markers_and_form(organ):
    tune = song(organ)
    assert tune.markers == [("A", 0.5), ("B", 1), ("Fill", 70 / 60), ("Boss", None)]
    form = tune._engine.varied(2, 0).form()
    assert (form.end_s, form.tempos) == (0.75, [(0, 0.25)])
    assert form.markers == [(0.25, "A"), (0.5, "B"), (70 / 120, "Fill")]


def test_calls_in_one_tick_count_once_and_one_at_the_end_counts():
    tune = play("call Set/call Set/c.4 30/call Set", blocks=block("Set", "return"))
    assert tune.markers == [("Set", 0), ("Set", 0.5)]


@TARGETS
def test_a_section_in_the_loop_strikes_the_held_note_and_goes_on_as_the_piece(organ):
    tune = song(organ)
    section = pickle.loads(pickle.dumps(tune.section("B")))
    assert (section.loop, section.voices) == ((0.5, 1.5), 2)
    assert starts(section, 0) == [0, 10]
    assert starts(section, 1, loops=3) == [0, 30, 90]
    assert section.markers == [("B", 0), ("Fill", 1 / 6), ("A", 0.5), ("Boss", None)]
    later = raw(section, loops=3)[35 * TICK :]
    np.testing.assert_allclose(later, raw(tune, loops=3)[95 * TICK :], atol=1e-6)
    assert section.section("A").loop == (0, 1)
    with pytest.raises(OptionError, match="section"):
        chiptune.dumps(section)


def test_a_note_that_dies_away_is_not_struck_again():
    pluck = macro("Organ", "volume 100", "rest 40/end")
    assert starts(song(pluck).section("B"), 1, loops=2) == [30]


@TARGETS
def test_a_block_that_is_never_reached_plays_on_the_first_track_alone(organ):
    boss = song(organ).section("Boss")
    assert (boss.loop, boss.voices) == ((0, 0.25), 2)
    alone = play("loop -1/c.5 15/endloop", macros=organ)
    np.testing.assert_array_equal(raw(boss, loops=2), raw(alone, loops=2))


def test_an_unreached_block_that_cannot_play_says_why():
    main = block("Main 1", "call Set/loop -1/c.4 5/endloop/call Boss/end")
    tune = chiptune.loads(ORGAN + main + block("Set", "using Organ/return") + BLOCKS)
    with pytest.raises(chiptune.TuneError, match=r"'Boss'.*'using'"):
        tune.section("Boss")


@TARGETS
def test_tempo_is_the_tick_rate_and_effects_keep_their_times(organ):
    effects = [("Zap", 0.5), ("Zap", 0.9)]
    tune, slow = (song(organ + ZAP, effects=effects, tick_rate=rate) for rate in (60, 30))
    varied = tune._engine.varied(0.5, 0)
    assert (varied.loop, varied.voices) == (slow._engine.loop, tune.voices)
    np.testing.assert_array_equal(raw(tune, loops=2, tempo=0.5), raw(slow, loops=2))


@pytest.mark.parametrize(
    ("macros", "drums"),
    [
        (ORGAN + macro("Hiss", "waveform noise"), "using Hiss/c.4 9"),
        (PULSE + macro("Hiss", "waveform $7B/volume 90"), "sfx 9 200/using Hiss/c.4 9"),
    ],
)
def test_transposing_moves_notes_and_leaves_drums_and_effects(macros, drums):
    tune, edited = (
        play(f"{note} 9/{drums}", macros=macros + ZAP, effects=[("Zap", 0)])
        for note in ("c.4", "g.4")
    )
    np.testing.assert_array_equal(raw(tune, transpose=7), raw(edited))
    assert [*tune._engine.varied(1, 7).notes(1, 0, 9)] == [*edited._engine.notes(1, 0, 9)]


def test_part_of_a_semitone():
    spectrum = abs(np.fft.rfft(raw(play("a.4 60"), transpose=0.5)))
    assert spectrum.argmax() == round(440 * 2 ** (0.5 / 12))


def test_what_cannot_be_honoured_is_refused():
    with pytest.raises(OptionError, match="beyond the pitches of HandyMusic"):
        song(PULSE).render(loops=1, transpose=-36)
    with pytest.raises(OptionError, match="tick rate"):
        song(ORGAN, tick_rate=600).render(loops=1, tempo=2)
    with pytest.raises(OptionError, match="24 hours"):
        play("loop 20/c.4 60000/endloop").render(tempo=0.1)


@TARGETS
@pytest.mark.parametrize("frame", [60 * TICK, 65 * TICK + 9, 216_060 * TICK])
def test_a_ring_out_goes_on_from_the_plain_sound_and_ends_in_silence(organ, frame):
    plain = song(organ + ZAP, effects=[("Zap", 1.2)])._engine.perform(Synthesis(44100))
    tail, voices = plain.ring_out(None, frame), [1, 2]
    join, end = range(frame - 500, frame + 1), tail.frames(1)
    np.testing.assert_array_equal(
        mix(tail, 1, join, voices)[:-1], mix(plain, None, join, voices)[:-1]
    )
    assert frame < end < frame + 6 * TICK
    assert mix(tail, 1, range(frame, end), [1])[:TICK].any()
    assert not mix(tail, 1, range(frame, end), [0])[5 * TICK :].any()
    assert abs(mix(tail, 1, range(end, end + 44100), [0, 1, 2])).max() < 1e-6


def test_a_note_that_ends_by_itself_rings_out_uncut():
    pluck = macro("Organ", "volume 100", "rest 40/end")
    tail = play("c.4 10/e.4 10", macros=pluck)._engine.perform(Synthesis(44100)).ring_out(1, 7350)
    alone = raw(play("c.4 40", macros=pluck))
    np.testing.assert_array_equal(mix(tail, 1, range(len(alone)), [0])[:, 0], alone)


@pytest.mark.parametrize(
    "make",
    [
        *(lambda path=path: chiptune.load(path) for path in SONGS),
        lambda: song(ORGAN + ZAP, effects=[("Zap", 17), ("Zap", 19.9)]),
        lambda: play("c.4 9", BASS, macros=PULSE),
        lambda: play(
            "loop -1/c.2 7/e.2 9/endloop", macros=macro("Organ", "w $2040/v 1", f"{HOLD}/end")
        ),
    ],
)
def test_a_late_start_has_the_samples_of_a_run_from_the_beginning(make):
    tune = make()
    for smooth in {False, tune.channels == 1}:
        options = {"sample_rate": 4000, "smooth": smooth, "loops": 99, "tempo": 1.1}
        whole = raw(tune, end=21, **options)
        for start in (6, 9.25, 20):
            late = raw(tune, start=start, end=start + 1, **options)
            np.testing.assert_array_equal(late, whole[int(start * 4000) :][:4000])


@TARGETS
def test_a_start_an_hour_in_steps_through_seconds(organ, monkeypatch):
    ticks, step = [], Driver.step
    monkeypatch.setattr(Driver, "step", lambda driver: (ticks.append(driver.tick), step(driver)))
    assert raw(song(organ), loops=9999, start=3600, end=3601).any()
    assert len(ticks) < 600


def test_a_release_that_key_offs_keep_restarting_fades_in_a_ring_out():
    short = macro("Organ", "waveform $1/volume 100", "rest 30/end")
    tune = play("c.4 9/loop -1/rest 7/endloop", macros=short)
    tail = tune._engine.perform(Synthesis(44100)).ring_out(None, 600 * TICK)
    sound = mix(tail, 1, range(600 * TICK, 700 * TICK), [0])
    assert sound[:TICK].any()
    assert abs(sound[tail.frames(1) - 600 * TICK :]).max() < 1e-6
