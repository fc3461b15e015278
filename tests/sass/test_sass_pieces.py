"""Whole pieces: loops, effects, slices, the command line, and writing."""

import json

import numpy as np
import pytest
from sass_helpers import HOLD, ORGAN, PULSE, SONGS, block, macro, play, script, starts, volumes
from support import RATE, ctplay, needs, read_wav16, strongest_hz

import chiptune

each_song = pytest.mark.parametrize("song", SONGS, ids=lambda path: path.stem)
ZAP = macro("Zap 150", "waveform 1/volume 40/frequency 700", "rest 9/end")


def endless(*ticks):
    return [f"loop -1/c.4 {count}/endloop" for count in ticks]


def test_the_loop_is_the_common_period_after_the_last_intro():
    tune = play("wait 30/" + endless(40)[0], *endless(60), "c.4 15")
    assert tune.loop == (0.5, 2.5)


def test_a_first_pass_that_differs_is_no_part_of_the_loop():
    macros = ORGAN + macro("Soft", "volume 9")
    assert play("loop -1/c.4 30/using Soft/c.4 30/endloop", macros=macros).loop == (1, 2)


def test_a_note_played_as_its_track_ends_is_no_part_of_the_loop():
    assert play(*endless(30), "e.4 0", macros=PULSE).loop == (0.5, 1)


def test_tracks_tied_by_break_share_the_breakers_period():
    vamp = block("Vamp", endless(7)[0])
    tune = play("loop -1/wait 30/break/endloop", "loop -1/call Vamp/endloop", blocks=vamp)
    assert tune.loop[1] - tune.loop[0] == 0.5
    assert starts(tune, 1, loops=2)[:7] == [0, 7, 14, 21, 28, 30, 37]


def test_drifting_tracks_warn_and_keep_drifting(tmp_path):
    tune = play(*endless(601, 607))
    assert tune.loop == (0, 607 / 60)
    assert [found.code for found in tune.diagnostics] == ["no-common-loop"]
    assert starts(tune, loops=3) == [0, 601, 1202, 1803]
    with pytest.raises(ValueError, match="never repeats exactly"):
        tune.export(tmp_path / "loop.wav", seamless=True)


def test_tracks_that_no_break_can_reach_drift_like_any_others():
    tied = "loop -1/wait 30/break/endloop", "loop -1/call Vamp/endloop"
    tune = play(*tied, *endless(601, 607), blocks=block("Vamp", endless(7)[0]))
    assert tune.loop == (0, 607 / 60)
    assert [found.code for found in tune.diagnostics] == ["no-common-loop"]


def test_quick_tracks_that_drift_are_not_unrolled():
    primes = 1, 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47
    assert play(*endless(*primes), tick_rate=1000).loop == (0, 0.047)


def assert_seamless(tune, path):
    tune.export(path, seamless=True, normalize=False)
    saved, period = read_wav16(path), round((tune.loop[1] - tune.loop[0]) * RATE)
    looped = np.concatenate([saved, saved[-period:], saved[-period:]])
    played = tune.render(loops=None, end=len(looped) / RATE, normalize=False)
    assert abs(looped / 32768 - played).max() < 1e-4


@each_song
def test_the_examples_loop_without_a_seam(song, tmp_path):
    assert_seamless(chiptune.load(song), tmp_path / "loop.wav")


def test_a_seamless_loop_waits_for_what_still_rings(tmp_path):
    bell = macro("Bell", "waveform 1/volume 50", "rest 200/end")
    tracks = *endless(20), "using Bell/e.5 1"
    assert_seamless(play(*tracks, macros=PULSE + bell), tmp_path / "bell.wav")
    zapped = play(*endless(50) * 4, macros=PULSE + ZAP, effects=[("Zap", 2)])
    assert_seamless(zapped, tmp_path / "zap.wav")


@each_song
def test_slices_and_voices_are_parts_of_the_whole(song):
    tune = chiptune.load(song)
    whole = tune.render()
    for start, end in (0, 0.1), (4.99, 5.52), (17.3, 19):
        wanted = whole[round(start * RATE) : round(end * RATE)]
        assert np.array_equal(tune.render(start=start, end=end), wanted)
    parts = [tune.render(voices=[voice], end=5) for voice in range(tune.voices)]
    np.testing.assert_allclose(sum(parts), whole[: 5 * RATE], atol=1e-6)


def test_an_effect_alone():
    tune = play("a.4 600", macros=PULSE + ZAP, effects=[("Zap", None)])
    assert volumes(tune) == [0] + [40] * 10


def test_an_effect_may_share_the_name_of_an_instrument():
    macros = PULSE + ZAP.replace("Zap", "Organ")
    tune = play("a.3 30", macros=macros, effects=[("Organ", 0)], strict=True)
    assert [volumes(tune, voices=[voice])[5] for voice in range(2)] == [100, 40]


def test_a_silent_track_may_share_the_name_of_an_instrument():
    tune = chiptune.loads(block("Organ 9", "rest 5/end") + script("c.4 5"))
    assert [note.voice for note in tune.notes()] == [1]


def test_the_end_follows_the_note_that_kept_its_channel():
    macros = PULSE + macro("Bell", "volume 9", "rest 59/end")
    lost = "priority 99/using {}/e.4 10/rest 5"
    rung = play("using Bell/c.4 10/" + lost.format("Organ"), macros=macros)
    assert volumes(rung) == [0] + [9] * 60
    held = play("c.4 10/" + lost.format("Bell"), macros=macros)
    assert volumes(held)[24:] == [100, 75, 50, 25]


def test_an_effect_takes_a_silent_channel_first():
    tune = play("a.3 30", macros=PULSE + ZAP, effects=[("Zap", 6 / 60), ("Zap", 7 / 60)])
    assert tune.voices == 3
    assert volumes(tune, voices=[0])[1:30] == [100] * 29
    assert [volumes(tune, voices=[voice]).index(40) for voice in (1, 2)] == [8, 7]


@pytest.mark.parametrize(("priority", "level"), [(149, 40), (150, 40), (151, 70)])
def test_of_effects_in_one_tick_only_the_first_of_the_highest_starts(priority, level):
    rival = macro(f"Rival {priority}", "volume 70", "rest 39/end")
    tune = chiptune.loads(PULSE + ZAP + rival, effects=[("Zap", 0), ("Rival", 0.001)])
    assert tune.voices == 1
    assert volumes(tune) == [0] + [level] * (10 if level == 40 else 40)


def test_a_track_file_with_no_main_block_takes_a_channel():
    riff, main = block("Riff", "using Organ/c.4 30/return"), block("Main 9", "call Riff/end")
    tune = chiptune.loads(PULSE, riff, main, strict=True)
    assert tune.voice_names == ["no track", "Main"]
    assert tune.markers == [("Riff", 0)]
    joined, rebuilt = chiptune.loads(chiptune.dumps(tune)), chiptune.from_document(tune.document)
    for same in (tune, tune.section("Riff"), joined, rebuilt):
        assert [note.voice for note in same.notes()] == [1]
        assert volumes(same, voices=[1])[1:30] == [100] * 29


def test_other_layouts_leave_no_channel_free():
    riff = block("Riff", "using Organ/c.4 30/return")
    mains = [block(f"Main{number} 9", "call Riff/end") for number in range(4)]
    assert chiptune.loads(PULSE, riff, *mains, strict=True).voices == 4
    assert chiptune.loads(PULSE + riff, ZAP, mains[0]).voices == 1
    assert chiptune.loads(macro("Organ", "volume 9"), riff, mains[0]).voices == 1


@pytest.mark.parametrize(("priority", "level"), [(149, 40), (150, 40), (151, 100)])
def test_an_effect_takes_a_busy_channel_by_priority(priority, level):
    tracks = [f"priority {priority}/a.3 30"] * 4
    tune = play(*tracks, macros=PULSE + ZAP, effects=[("Zap", 0.1)])
    assert [volumes(tune, voices=[voice])[10] for voice in range(4)] == [100, 100, 100, level]


def test_notes_under_an_effect_are_lost():
    tune = play(*["a.3 10/a.3 10/a.3 10"] * 4, macros=PULSE + ZAP, effects=[("Zap", 0.1)])
    assert volumes(tune, voices=[3])[7:22] == [40] * 10 + [0] * 4 + [100]


def test_an_endless_effect_is_faded_after_ten_seconds():
    tune = chiptune.loads(macro("Hum 1", "volume 9", HOLD), effects=[("Hum", None)])
    assert tune.duration == pytest.approx(10.05)


@each_song
def test_the_examples_are_clean_tidy_and_survive_dumps(song):
    assert ctplay("--check", "--strict", song).returncode == 0
    assert ctplay("--tidy", "--diff", song).stdout == ""
    tune = chiptune.load(song, strict=True)
    assert chiptune.loads(chiptune.dumps(tune)).document == tune.document
    assert chiptune.from_document(tune.document).duration == tune.duration


def test_a_piece_in_several_files(tmp_path):
    texts = [PULSE, ZAP, script("c.4 30", macros=""), block("Other 9", "using Organ/e.4 60/end")]
    paths = [tmp_path / f"{number}.txt" for number in range(4)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    assert [note.duration for note in chiptune.load(*paths[::-1]).notes()] == [1, 0.5]
    piece = [paths[0], *(word for path in paths[1:] for word in ("--with", path))]
    info = json.dumps(json.loads(ctplay(*piece, "--info", "--json").stdout))
    assert "handymusic" in info
    assert "Zap" in info
    ctplay(*piece, "--effect", "Zap@0.2", "--stems", "-o", f"{tmp_path}/stems/")
    assert len(list((tmp_path / "stems").rglob("*.wav"))) == 3
    ctplay(*piece, "--instrument", "Organ", "-o", tmp_path / "note.wav")
    assert strongest_hz(read_wav16(tmp_path / "note.wav")) == pytest.approx(437.06, abs=0.1)
    before = chiptune.load(*paths).document
    ctplay(*piece, "--tidy")
    assert "\n    e.4 60\n" in paths[3].read_text()
    assert chiptune.load(*paths).document == before


def test_a_plot(tmp_path):
    needs("matplotlib")
    play("c.4 30/sfx 9 300", macros=PULSE).export(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_note_that_starts_as_the_piece_ends_is_faded():
    assert volumes(play("wait 2/c.4 0", macros=PULSE)) == [0, 0, 0, 50, 25]
