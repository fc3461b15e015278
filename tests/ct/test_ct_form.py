"""Markers, sections, tempo, transposition and ringing out, each against an edited text."""

import math
import pickle

import mido
import numpy as np
import pytest
from ct_helpers import LEAD, ROW, assert_same_sound
from hypothesis import given, settings
from hypothesis import strategies as st

import chiptune
from chiptune.engines.base import Synthesis
from chiptune.errors import OptionError
from formats.limits import MARKERS
from instruments_lib.instruments import RECIPES

RATE = 4000


def score(text):
    """Lines are parted by "/", and "x" is a row."""
    return LEAD + "".join(ROW if line == "x" else f"{line}\n" for line in text.split("/"))


def load(text):
    return chiptune.loads(score(text))


@pytest.mark.parametrize(
    ("text", "markers"),
    [
        ("LABEL a/LABEL b/x/LABEL end", [("a", 0), ("b", 0), ("end", 0.1)]),
        ("LABEL a/x/START/x/LABEL b/x", [("b", 0.1), ("a", None)]),
        ("x/GOTO b/LABEL a/x/LABEL b/x", [("b", 0.1), ("a", None)]),
        ("LABEL a/x/GOTO_TIMES a 2", [("a", 0), ("a", 0.1), ("a", 0.2)]),
        ("x/LABEL a/x/LABEL z/GOTO a/LABEL b/x", [("a", 0.1), ("z", 0.2), ("b", None)]),
        ("LABEL a/x/TIME_STEP_MS 50/x/GOTO a", [("a", 0)]),
        ("x/LABEL a/GOTO_TIMES a 1000/x", [("a", 0.1)]),
        ("LABEL a/x/LABEL a/x", [("a", 0)]),
    ],
)
def test_markers(text, markers):
    assert load(text).markers == markers


def test_a_flood_of_repeats_is_cut_short_but_loses_no_name():
    labels = "/".join(f"LABEL a{number}" for number in range(500))
    markers = load(f"{labels}/x/GOTO_TIMES a0 9999/LABEL last/x").markers
    assert len(markers) == MARKERS + 1
    assert markers[-1] == ("last", 1000)


def test_the_form_keeps_each_label_on_its_side_of_the_loop():
    engine = load("x/LABEL in/GOTO a/LABEL a/x/TIME_STEP_MS 50/x/LABEL z/GOTO a")._engine
    loop, form = engine.loop, engine.form()
    assert [name for _, name in form.markers] == ["in", "a", "z", "a", "z"]
    assert [time_s for time_s, _ in form.markers] == pytest.approx([0.1, 0.1, 0.25, 0.25, 0.35])
    assert [name for s, name in form.markers if loop.start_s <= s < loop.end_s] == ["a", "z"]
    assert form.end_s == 0.25


@pytest.mark.parametrize("tempo", [1, 2])
def test_the_beat_is_that_of_the_midi_file(tmp_path, tempo):
    tune = load("TIME_STEP_MS 150/x/x/x/x/TIME_STEP_MS 100/x")
    tune.export(tmp_path / "a.mid", tempo=tempo)
    beats_s = [m.tempo / 1e6 for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "set_tempo"]
    assert beats_s == pytest.approx([0.6 / tempo, 0.4 / tempo])
    tempos = tune._engine.varied(tempo, 0).form().tempos
    np.testing.assert_allclose(tempos, np.array([(0, 0.6), (0.6, 0.4)]) / tempo)


LINES = ["x", "x", "TAB | C5 250 LEAD |", "TIME_STEP_MS 50", "GAIN 0.5", "START", "FINE"]
LINES += ["GOTO a", "GOTO b", "GOTO_TIMES a 1", "GOTO_TIMES b 2", "DA_CAPO_AL_FINE"]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(LINES), max_size=4), min_size=3, max_size=3))
def test_a_section_is_the_text_with_start_at_its_label(parts):
    lines = ["x", *parts[0], "LABEL a", "x", *parts[1], "LABEL b", "x", *parts[2]]
    try:
        section = pickle.loads(pickle.dumps(load("/".join(lines)).section("b")))
    except chiptune.TuneError as error:
        assert "no row" in str(error)
        return
    moved = "/".join(line for line in lines if line != "START").replace("LABEL b", "LABEL b/START")
    for same in load(moved), chiptune.loads(chiptune.dumps(section)):
        assert (section.loop, section.markers) == (same.loop, same.markers)
        np.testing.assert_array_equal(
            *(t.render(sample_rate=RATE, loops=2) for t in (section, same))
        )


def test_sections_lead_to_one_another_and_may_be_empty_or_faulty():
    tune = load("LABEL calm/x/GOTO calm/LABEL boss/x/x/GOTO boss/LABEL stuck/GOTO stuck/LABEL end")
    assert tune.section("boss").loop == (0, 0.2)
    assert tune.section("boss").section("calm").loop == (0, 0.1)
    assert not len(tune.section("end").render(tempo=2))
    assert tune.section("end")._engine.form().end_s == 0
    with pytest.raises(chiptune.TuneError, match="holds no row"):
        tune.section("stuck")
    assert_same_sound(tune.section("calm"), tune)
    one, other = (
        tune._engine.varied(2, 3).section("boss"),
        tune._engine.section("boss").varied(2, 3),
    )
    assert [*one.notes(2, 0, 9)] == [*other.notes(2, 0, 9)]
    assert one.loop.end_s == 0.1


BAND = """
instrument P &PIANO
instrument K &KICKDRUM
instrument N NOISE
instrument KIT ((1, K), (1, N), (0, P))
TIME_STEP_MS {0}
TAB | {2} {1} P | A2 {1} K | C5 {1} N | A2 {0} KIT |
LABEL top
TAB | - | A2 {0} K |
TAB | {2} {1} P |
GOTO top
"""


@pytest.mark.parametrize(("tempo", "transpose", "pitch"), [(1.25, 0, "C4"), (0.5, -3, "A3")])
def test_a_varied_tune_is_the_text_with_times_and_pitches_edited(tempo, transpose, pitch):
    tune = chiptune.loads(BAND.format(100, 250, "C4"))
    edited = chiptune.loads(BAND.format(100 / tempo, 250 / tempo, pitch))
    heard = tune.render(loops=3, tempo=tempo, transpose=transpose)
    np.testing.assert_array_equal(heard, edited.render(loops=3))
    varied = tune._engine.varied(tempo, transpose)
    assert varied.loop.settled_s == pytest.approx(edited._engine.loop.settled_s)
    assert varied.markers() == [("top", pytest.approx(0.1 / tempo))]


def test_the_drum_in_a_mix_stays_while_its_tone_moves_by_part_of_a_semitone():
    text = LEAD + "instrument K &KICKDRUM\ninstrument M ((1, K), (1, LEAD))\nTAB | A4 1000 {} |"
    mix, tone = (chiptune.loads(text.format(name)) for name in ("M", "LEAD"))
    options = {"normalize": False, "sample_rate": RATE}
    moved = tone.render(transpose=0.5, **options)
    assert abs(np.fft.rfft(moved)).argmax() == round(440 * 2 ** (0.5 / 12))
    change = mix.render(transpose=0.5, **options) - mix.render(**options)
    np.testing.assert_allclose(change, (moved - tone.render(**options)) / 2, atol=1e-6)


@pytest.mark.parametrize(("pitch", "transpose"), [("C0", -96), ("B8", 96)])
def test_every_instrument_survives_the_widest_transposition(pitch, transpose):
    for name in RECIPES:
        text = f"filter 0 Butterworth BandPass 2 1 1 0.1 true\ninstrument I &{name}\n"
        tune = chiptune.loads(f"{text}TAB | {pitch} 100 I | {pitch} 100 I flt:0 |")
        assert np.isfinite(tune.render(transpose=transpose, sample_rate=RATE, smooth=True)).all()


@pytest.mark.parametrize(
    ("text", "tempo", "reason"),
    [
        ("TAB | A4 100000 LEAD |", 0.1, "600 s"),
        ("TIME_STEP_MS 10000/LABEL a/x/GOTO_TIMES a 999", 0.1, "24 hours"),
        ("TIME_STEP_MS 1/LABEL a/x/GOTO a", 16, "half a millisecond"),
    ],
)
def test_a_tempo_that_passes_a_limit_is_refused(text, tempo, reason):
    with pytest.raises(OptionError, match=reason):
        load(text).render(tempo=tempo)


def stems(performance, loops, frames):
    return next(performance.blocks(loops, iter([frames]), [0, 1], by_voice=True)).stems[..., 0]


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("passes", [0, 100_000])
def test_notes_ring_out_uncut_and_no_more_start(smooth, passes):
    rows = "TAB | A4 500 LEAD | - |/TAB | - | E4 50 LEAD |"
    synthesis, first = Synthesis(RATE, smooth=smooth), passes * 800
    tail = load(f"LABEL a/{rows}/GOTO a")._engine.perform(synthesis).ring_out(None, first + 400)
    alone = load("TAB | A4 500 LEAD | - |")._engine.perform(synthesis)
    assert tail.frames(1) == first + 2000
    expected = stems(alone, 1, range(400, 3000))
    np.testing.assert_array_equal(stems(tail, 1, range(first + 400, first + 3000)), expected)


@pytest.mark.parametrize("frame", [0, 380, 395, 400, 401, 9000])
def test_a_smooth_ring_out_does_not_click(frame):
    tune = load("LABEL a/TAB | C2 500 LEAD | - |/GOTO a")
    plain = tune._engine.perform(Synthesis(RATE, smooth=True))
    before = stems(plain, 2, range(frame + 1))[0, :-1]
    after = stems(plain.ring_out(2, frame), 1, range(frame, frame + 3000))[0]
    assert abs(np.diff([*before, *after])).max() < math.tau * 66 / RATE + 1 / 12
