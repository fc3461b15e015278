"""Finding a CoreTone piece's files, and what is said of bad ones."""

import json
import pickle
import random
from itertools import permutations

import numpy as np
import pytest
from coretone_files import (
    BOSS,
    END,
    ENDLOOP,
    HOLD,
    INSTRUMENTS,
    MACRO_ENDLOOP,
    OFF,
    ONE_SHOT,
    ORGAN,
    SAMPLES,
    SINE,
    STOP,
    TITLE,
    ZAP,
    call,
    calling,
    delay,
    description,
    effect,
    frequency,
    instrument_pack,
    loop,
    macro_loop,
    note,
    sample_pack,
    song,
    sustain,
    using,
    volume,
    write_game,
)
from support import ctplay, try_symlink

import chiptune
from chiptune.studio.workspace import Workspace
from formats import limits

NOTE = note(57) + delay(9)


@pytest.fixture
def game(tmp_path):
    (folder := tmp_path / "game").mkdir()
    write_game(folder)
    return folder


def listing(game, *songs):
    (game / "other.cdf").write_text(description("boss.smp", "boss.ins", *songs), newline="")
    return game / "other.cdf"


def test_packs_come_in_any_order_or_are_found_beside_the_song(game):
    (game / "boss.smp").rename(game / "Boss.SMP")
    tune = chiptune.load(game / "boss.mus", strict=True)
    assert (tune.sample_rate, tune.channels, tune.title) == (48000, 2, "boss.mus")
    for files in permutations([BOSS, SAMPLES, INSTRUMENTS]):
        other = pickle.loads(pickle.dumps(chiptune.loads(*files, format="coretone")))
        np.testing.assert_array_equal(other.render(), tune.render())


def test_a_missing_pack_is_named(game):
    with pytest.raises(chiptune.TuneError, match=r"needs its sample pack.*'title\.smp'"):
        chiptune.load(game / "title.mus")
    with pytest.raises(chiptune.TuneError, match="needs its instrument pack"):
        chiptune.loads(TITLE, SAMPLES)


def test_an_effect_plays_alone_or_by_its_name(game):
    alone = chiptune.load(game / "zap.sfx", game / "boss.smp", strict=True)
    named = chiptune.load(game / "boss.mus", game / "zap.sfx", effects=[("zap", None)])
    assert alone.duration == 40 / 240
    assert alone.render().any()
    np.testing.assert_array_equal(alone.render(), named.render())


def test_a_description_lists_songs_as_sections(game):
    tune = chiptune.load(game / "game.cdf", strict=True)
    assert (tune.title, tune.markers) == ("A Game: title", [("title", 0), ("boss", None)])
    boss = tune.section("boss")
    np.testing.assert_array_equal(boss.render(), chiptune.load(game / "boss.mus").render())
    np.testing.assert_array_equal(boss.section("title").render(), tune.render())
    facts = json.loads(ctplay(game / "game.cdf", "--section", "boss", "--info", "--json").stdout)
    assert (facts["format"], facts["loop"], facts["notes"]) == ("coretone", [0.25, 0.75], 9)


def test_the_studio_opens_a_game_as_no_text(game):
    workspace = Workspace([str(game / "game.cdf")])
    assert (workspace.text_files, workspace.load({}).title) == ({}, "A Game: title")
    workspace.open_as_ct()
    assert [*workspace.text_files] == ["game.ct"]


def test_a_description_has_windows_paths(game):
    (game / "Music").mkdir()
    (game / "Music" / "End.mus").write_bytes(BOSS)
    tune = chiptune.load(listing(game, r".\MUSIC\end.MUS", r"music\..\title.mus", "title.mus"))
    assert [name.lower() for name, _ in tune.markers if "block" not in name] == [
        "end",
        "title",
        "title-2",
    ]


def test_a_description_reads_nothing_outside_its_folder(game):
    (outside := game.parent / "outside.mus").write_bytes(TITLE)
    names = ["../outside.mus", r"..\outside.mus", str(outside), r"C:\outside.mus", "gone.mus", "."]
    if try_symlink(game / "link.mus", outside) and try_symlink(game / "up", game.parent):
        names += "link.mus", "LINK.MUS", r"up\outside.mus"
    for name in names:
        with pytest.raises(chiptune.TuneError, match=r"no file .* in or below") as raised:
            chiptune.load(listing(game, name))
        assert raised.value.line == 9


@pytest.mark.parametrize(
    ("songs", "words"),
    [((), "must follow"), (["title.mus"] * 33, "limit of 32"), (["zap.sfx"], "no CoreTone song")],
)
def test_a_bad_list_is_refused(game, songs, words):
    with pytest.raises(chiptune.TuneError, match=words):
        chiptune.load(listing(game, *songs))


def test_a_check_reads_every_song_of_a_list(game):
    (game / "boss.mus").write_bytes(BOSS[:-1])
    assert chiptune.load(game / "game.cdf").render().any()
    (found,) = chiptune.check(game / "game.cdf")
    assert (found.path, found.offset) == (str(game / "boss.mus"), len(BOSS) - 1)


def with_macro(script):
    return song(NOTE + STOP), SAMPLES, instrument_pack((0, script, END))


def with_track(script, **options):
    return song(script, **options), SAMPLES, INSTRUMENTS


@pytest.mark.parametrize(
    ("files", "offset", "words"),
    [
        ((b"CMUS\0", SAMPLES, INSTRUMENTS), 5, "inside its header"),
        ((b"CMUS\xff\xff\xff\0", SAMPLES, INSTRUMENTS), 4, "does not fit"),
        ((TITLE[:13], SAMPLES, INSTRUMENTS), 8, "past the end"),
        ((TITLE, SAMPLES[:-1], INSTRUMENTS), 24, "sample 1.*runs past"),
        ((TITLE, sample_pack(([0] * 32769, 1, 1)), INSTRUMENTS), 8, "limit of 32,768"),
        ((TITLE, sample_pack(*[SINE] * 257), INSTRUMENTS), 4, "limit of 256"),
        ((TITLE, SAMPLES, SAMPLES), 0, "second"),
        ((TITLE, SAMPLES, b"hello"), 0, "no CoreTone file"),
        ((effect(), SAMPLES), 4, "no channel"),
        (with_track(NOTE), 16, "runs off the end"),
        (with_track(NOTE + b"\5\0"), 16, "ends inside"),
        (with_track(NOTE + b"\x0d"), 16, "13 is no track command"),
        (with_track(note(128) + STOP), 13, "note 128"),
        (with_track(using(2) + NOTE + STOP), 15, "instrument-2, but the pack has 2"),
        (with_track(call(-99)), 13, "outside the file"),
        (with_track(call(-5)), 13, "stack of 16"),
        (with_track(loop(2) * 17), 45, "stack of 16"),
        (with_track(loop(-1) + note(3) + ENDLOOP), 17, "without taking any time"),
        (with_track(calling(loop(2), STOP, ENDLOOP)), 22, "did not start"),
        (with_track(delay(2**28 - 1) + STOP), 13, "24 hours"),
        (with_track(loop(65) + OFF + ENDLOOP + STOP), 15, "limit of 64"),
        (with_macro(sustain(4, 4)), 20, "would hang"),
        (with_macro(b"\x08"), 20, "8 is no macro command"),
        (with_macro(macro_loop(-1) + delay(0) + MACRO_ENDLOOP), 23, "without taking any time"),
        (with_macro(macro_loop(2) * 17), 52, "stack of 16"),
        (with_macro(ONE_SHOT * 65), 84, "limit of 64"),
    ],
)
def test_a_fault_has_its_offset(files, offset, words):
    with pytest.raises(chiptune.TuneError, match=words) as raised:
        chiptune.loads(*files)
    assert (raised.value.offset, raised.value.line) == (offset, None)


@pytest.mark.parametrize(
    ("files", "offset", "words"),
    [
        (with_track(loop(-128) + NOTE + ENDLOOP), 13, "for a call"),
        (with_track(NOTE + STOP, priority=-3), 13, "priority of -3"),
        (with_macro(sustain(0, 32) + volume(9, 0) + frequency(-99999, 0) + HOLD), 20, "backwards"),
        (with_macro(sustain(0, 33) + volume(9, 0) + HOLD), 20, "past the 32 bytes"),
        ((song(*[NOTE + STOP] * 17), SAMPLES, INSTRUMENTS), 4, "first 16"),
    ],
)
def test_a_fault_of_the_engine_is_reported_and_the_song_plays(files, offset, words):
    with pytest.warns(chiptune.TuneWarning, match=words):
        tune = chiptune.loads(*files)
    assert [(found.code, found.offset) for found in tune.diagnostics] == [("engine-fault", offset)]
    assert tune.render().any()


def test_a_note_that_loses_to_an_effect_is_reported_and_its_track_goes_on():
    music = song(*[delay(300) + STOP] * 15, NOTE + NOTE + delay(99) + NOTE + STOP)
    tune = chiptune.loads(music, SAMPLES, INSTRUMENTS, ZAP, effects=[("effect", 0)])
    (found,) = tune.diagnostics
    assert "track 16 loses to an effect" in found.message
    assert tune.render(start=0.49).any()


def test_what_is_never_reached_is_no_error(tmp_path):
    instruments = instrument_pack(ORGAN, (0, sustain(1, 1), END), (7, HOLD, END))
    endless = calling(b"", b"\x7f", loop(1) * 4 + loop(-1) + NOTE + ENDLOOP)
    for suffix, data in {"mus": song(endless), "smp": SAMPLES, "ins": instruments}.items():
        (tmp_path / f"a.{suffix}").write_bytes(data)
    assert chiptune.load(tmp_path / "a.mus", strict=True).loop == (0, 9 / 240)
    assert {f.code for f in chiptune.check(tmp_path / "a.mus")} == {"driver-stack", "engine-fault"}
    silent = chiptune.loads(song(using(2) + NOTE + STOP), SAMPLES, instruments)
    assert [found.code for found in silent.diagnostics] == ["missing-sample"]
    assert not silent.render().any()


def test_loops_that_take_no_time_and_overlapping_scripts_are_bounded(monkeypatch):
    idle = macro_loop(127) * 16 + volume(9, 0) + MACRO_ENDLOOP * 16
    assert chiptune.loads(*with_macro(idle + sustain(0, 9) + HOLD)).render().any()
    monkeypatch.setattr(limits, "CORETONE_COMMANDS", 1000)
    with pytest.raises(chiptune.TuneError, match="limit of 1,000 commands"):
        chiptune.loads(*with_track(call(0) * 100))


def test_mutated_files_play_or_are_refused_with_an_offset():
    rng, played = random.Random(17), 0
    for _ in range(300):
        files = [BOSS, SAMPLES, INSTRUMENTS, ZAP]
        index = rng.randrange(4)
        data = files[index] = bytearray(files[index])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(min(len(data), 80))
            data[at : at + rng.choice([1, 1, 1, 0, 2])] = [rng.choice([*range(14), 127, 128, 255])]
        try:
            tune = chiptune.loads(*files, format="coretone", effects=[("effect", 0.1)])
        except chiptune.TuneError as error:
            assert error.offset is not None or "no effect is named" in str(error)
        else:
            assert np.isfinite(tune.render(end=0.4, normalize=False)).all()
            played += 1
    assert 20 < played < 280
