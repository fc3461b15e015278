"""What the standard describes, on the standard target."""

import numpy as np
import pytest
from sass_helpers import HOLD, ORGAN, PULSE, block, macro, play, script, starts, volumes
from support import cents, strongest_hz

import chiptune
from formats.sass import vocabulary


def organ(body, header="volume 100"):
    return macro("Organ", header, body)


@pytest.mark.parametrize(
    ("text", "gfloat", "offset_hz"),
    [
        *((text, False, 48) for text in ("48", "$30", "%110000")),
        *((text, False, 48.25) for text in ("48.64", "f48.25", "$30.40", "%110000.1000000")),
        *((text, False, -48.25) for text in ("-48.64", "f-48.25")),
        ("-48", False, -48),
        ("$FFD0", False, -48),
        ("48.64", True, 48.64),
        ("$30.40", True, 48.25),
    ],
)
def test_constants(text, gfloat, offset_hz):
    tune = play("a.4 60", macros=macro("Organ", f"waveform sine/frequency {text}"), gfloat=gfloat)
    assert strongest_hz(tune.render()) == pytest.approx(440 + offset_hz, abs=0.01)


def test_comments_are_skipped():
    assert starts(play("; c.4 10/d.4 7 ; rest 50 }/e.4 1")) == [0, 7]


@pytest.mark.parametrize("rate", [60, 240])
def test_times_are_ticks(rate):
    tune = play(f"g.3 {rate}/rest {rate // 4}/cs5 {rate // 2}", tick_rate=rate)
    assert [(note.start, note.duration) for note in tune.notes()] == [(0, 1), (1.25, 0.5)]
    assert tune.duration == 1.75


@pytest.mark.parametrize(
    ("note", "key"),
    [("c.4", 60), ("bs3", 60), ("cb5", 71), ("eb2", 39), ("fs6", 90), ("c.0", 12), ("b.9", 131)],
)
@pytest.mark.parametrize("wave", ["sine", "triangle"])
def test_pitch_is_exact(note, key, wave):
    audio = play(f"{note} 120", macros=macro("Organ", f"waveform {wave}")).render()
    assert abs(cents(strongest_hz(audio), 440 * 2 ** ((key - 69) / 12))) < 0.1


def test_tuning_is_in_cents():
    audio = play("a.4 60", macros=macro("Organ", "tuning -1200")).render()
    assert strongest_hz(audio) == pytest.approx(220, abs=0.01)


def test_a_macro_rests_slides_and_ends():
    tune = play("a.4 7", macros=organ("rest 2/volume 60 8/rest 3/end"))
    assert volumes(tune) == [100, 100, 68, 76, 84, 0, 0]


def test_macro_loops_nest():
    body = "loop -1/loop 2/volume 9/rest 1/volume 20/rest 1/endloop/volume 70/rest 1/endloop"
    assert volumes(play("a.4 10", macros=organ(body))) == [9, 20, 9, 20, 70] * 2


RELEASING = organ(f"{HOLD}/noteoff/volume 50 -10/rest 4/end")


@pytest.mark.parametrize(
    ("track", "heard"),
    [
        ("a.4 2/rest 5", [100, 100, 40, 30, 20, 10, 0]),
        ("a.4 1/rest 2/rest 2", [100, 40, 30, 20, 10]),
        ("a.4 1/frest 2/frest 2", [100, 40, 30, 40, 30]),
        ("a.4 1/wait 2/rest 1", [100, 100, 100, 40]),
        ("rest 2/a.4 1", [0, 0, 100]),
        ("a.4 1/rest 5/frest 1", [100, 40, 30, 20, 10, 0, 0]),
    ],
)
def test_rest_frest_and_wait(track, heard):
    assert volumes(play(track, macros=RELEASING)) == heard


def test_a_macro_runs_on_through_noteoff():
    tune = play("a.4 3", macros=organ("rest 1/noteoff/volume 7/rest 1/end"))
    assert volumes(tune) == [100, 7, 0]


def test_using_is_each_tracks_own_and_goes_into_calls():
    tune = play(
        "using Soft/call Part/using Organ/call Part",
        "wait 1/c.4 1",
        macros=ORGAN + macro("Soft", "volume 9"),
        blocks=block("Part", "c.4 2/return"),
    )
    assert [note.instrument for note in tune.notes()] == ["Soft", "Organ", "Organ"]


def test_priority_zero_stops_a_track():
    assert starts(play("c.4 5/priority 7/c.4 5/priority 0/c.4 5")) == [0, 5]
    assert starts(play("c.4 5", blocks=block("Off 0", "using Organ/c.4 5/end")), 1) == []


def test_end_frees_the_channel():
    assert volumes(play("a.4 2", "wait 4")) == [100, 100, 0, 0]


def test_track_loops_nest():
    tune = play("loop -1/loop 3/c.4 2/rest 1/endloop/d.4 4/endloop")
    assert starts(tune, loops=2) == [0, 3, 6, 9, 13, 16, 19, 22]
    assert starts(play("loop 0/c.4 2/endloop/c.4 1")) == [0, 2]


def test_break_leaves_every_call():
    blocks = block("Outer", "c.4 3/call Inner") + block("Inner", "d.4 4/break")
    assert starts(play("call Outer/e.4 1", blocks=blocks)) == [0, 3, 7]


@pytest.mark.parametrize(("macros", "resumed"), [(ORGAN, (11, 10)), (PULSE, (10, 11))])
def test_break_acts_on_every_track_and_those_already_served_wait_a_tick(macros, resumed):
    vamp = block("Vamp", "loop -1/c.4 7/endloop")
    caller = "call Vamp/g.4 1"
    tune = play(caller, "wait 10/break", caller, "c.4 20/c.4 1", macros=macros, blocks=vamp)
    assert [starts(tune, voice) for voice in (0, 2)] == [[0, 7, tick] for tick in resumed]
    assert starts(tune, 3) == [0, 20]
    assert tune.loop is None


def test_an_effect_may_have_several_channels():
    parts = (f"waveform sine/frequency {hz}/{{/rest 30/end/}}" for hz in (300, 700))
    tune = chiptune.loads(block("Chord 9", "/".join(parts)), effects=[("Chord", None)])
    pitches = [strongest_hz(tune.render(voices=[voice])) for voice in range(tune.voices)]
    assert sorted(pitches) == pytest.approx([300, 700], abs=0.1)


def test_short_forms_sound_the_same():
    body = "frequency 3/loop 2/rest 2/endloop/noteoff/volume 5/rest 9/end"
    track = "using Organ/priority 9/loop 2/call A/endloop/call B/end"
    text = organ(body, "tuning 5") + block("Main 1", track)
    text += block("A", "c.4 3/rest 1/frest 1/wait 2/return") + block("B", "d.4 2/break")
    short = text
    for name, form in (vocabulary.MACRO_COMMANDS | vocabulary.TRACK_COMMANDS).items():
        for after in " \n":
            short = short.replace(f"\n{name}{after}", f"\n{form.short}{after}")
    assert len(short) < len(text) - 60
    assert np.array_equal(chiptune.loads(short).render(), chiptune.loads(text).render())


def test_the_content_chooses_the_target():
    assert play("c.4 1").channels == 1
    assert play("pan $ff/c.4 1").channels == play("c.4 1", macros=PULSE).channels == 2
    assert chiptune.loads(script("c.4 1"), format="handymusic").channels == 2


def test_of_settings_in_one_tick_the_last_counts():
    body = "loop -1/" + "volume 3/rest 0/" * 2000 + "volume 44/rest 1/endloop"
    assert volumes(play("a.4 600", macros=organ(body))) == [44] * 600
