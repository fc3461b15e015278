"""Damaged and hostile .mus and .sfx files, and other files with those names."""

import random
from pathlib import Path

import numpy as np
import pytest
from assembling import END, ENDLOOP, PAN, RETURN, call, instrument, key_on, loop, song, square, wait
from support import EXAMPLES

import chiptune
from formats import limits
from formats.handymusic import emitter

NOTE = key_on(0, 526, 4)
GOOD = song(["M"], ["A"], square("A"), "M", NOTE, END)
# Where the code starts, after one entry in each table and the instrument.
CODE = len(GOOD) - 7


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(data, name="bad.mus"):
    Path(name).write_bytes(data)
    with pytest.raises(chiptune.TuneError) as caught:
        chiptune.load(name)
    found = next(each for each in caught.value.diagnostics if each.severity == "error")
    assert (found.path, found.line) == (name, None)
    assert found in chiptune.check(name, compat=True)
    return found


def track(*code):
    return song(["M"], ["A"], square("A"), "M", *code)


def with_macro(body, release=None):
    return song(["M"], ["A"], instrument("A", body, release), "M", NOTE, END)


@pytest.mark.parametrize(
    ("data", "code", "offset"),
    [
        (GOOD[:10], "bad-handymusic", 10),
        (GOOD[:17], "bad-handymusic", 17),
        (GOOD[:8] + b"\x99" + GOOD[9:], "bad-handymusic", 4),
        (GOOD[:17] + b"\x99" + GOOD[18:], "bad-handymusic", 16),
        (GOOD[:19] + b"\x99" + GOOD[20:], "bad-handymusic", 18),
        (GOOD + bytes(0xC000), "limit", 0xC000),
        (bytes(40), "not-a-tune", 12),
        (track(NOTE), "runs-off", CODE + 5),
        (track(NOTE[:3]), "bad-handymusic", CODE + 1),
        (track(NOTE, [13]), "bad-handymusic", CODE + 5),
        (track(call(None)), "bad-handymusic", CODE + 1),
        (track(NOTE, RETURN), "runs-off", CODE + 5),
        (track(NOTE, ENDLOOP, END), "unbalanced-loop", CODE + 5),
        (track(NOTE, loop(-1), PAN, ENDLOOP), "empty-loop", CODE + 5),
        (track(NOTE, call("M")), "recursion", CODE + 5),
        (track(key_on(1, 9, 9), END), "no-instrument", CODE),
        (song(["M"], [None], "M", NOTE, END), "no-instrument", 18),
        (track(loop(2) * 40, NOTE, END), "limit", CODE + 64),
        (track(loop(127) * 3, wait(65535), ENDLOOP * 3, END), "limit", CODE + 6),
        (with_macro([7]), "bad-handymusic", 32),
        (with_macro([5, 0, 1, 0, 6]), "empty-loop", 32),
    ],
)
def test_each_fault_has_its_offset(data, code, offset):
    found = refusal(data)
    assert (found.code, found.offset) == (code, offset)


def test_calls_may_not_nest_without_end():
    chain = ([f"S{n}", *call(f"S{n + 1}"), *RETURN] for n in range(2000))
    assert "nest deeper" in refusal(track(call("S0"), END, *chain, "S2000", RETURN)).message


def test_blocks_may_not_overlap_without_end(monkeypatch):
    monkeypatch.setattr(limits, "HANDYMUSIC_COMMANDS", 3000)
    calls, tails = ([call(f"S{n}") for n in range(99)], [[f"S{n}", *PAN] for n in range(99)])
    assert refusal(track(*calls, END, *tails, RETURN)).code == "limit"


def test_a_fault_that_is_never_played_is_none():
    tune = chiptune.loads(track(NOTE, END, loop(-1), ENDLOOP, "S", call("S")), strict=True)
    assert len(tune.notes()) == 1


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"MUS\x1a\x04\0\x12\0\x01\0\0\0\x01\0\0\0\x1e\0\x10\x3c\x60\0", "Doom"),
        (b"ENIGMA BINARY FILE" + bytes(99) + b"\1", "Finale"),
        (b"\0\x09" + b"\x02\0" * 3 + b"\x01\x4f" * 3 + bytes(9), "Sidplayer"),
        (b"OggS" + bytes(99), "Ogg"),
        (bytes(range(255, 0, -1)), "not a HandyMusic song"),
    ],
)
def test_other_files_of_that_name_are_told_apart(data, kind):
    found = refusal(data)
    assert (found.code, kind in found.message) == ("not-a-tune", True)


def test_a_text_of_that_name_is_still_text():
    Path("tune.mus").write_text("instrument S SINE\nTAB | A4 500 S |\n")
    assert len(chiptune.load("tune.mus", strict=True).notes()) == 1


def test_damaged_effects():
    assert refusal(b"\x03\xae\x01" + bytes(14) + b"\x09", "bad.sfx").offset == 17
    assert refusal(bytes(5), "bad.sfx").code == "not-a-tune"


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
@pytest.mark.parametrize(("name", "emit"), [("m.mus", emitter.song), ("m.sfx", emitter.effects)])
def test_mutations_play_or_are_refused_with_an_offset(name, emit):
    good = emit(chiptune.load(EXAMPLES / "sass" / "comet-chase.sass").document)
    rng, loaded, tries = random.Random(17), 0, 60
    for _ in range(tries):
        data = bytearray(good)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            new = rng.choice([rng.randrange(13), rng.randrange(256)])
            data[at : at + rng.choice([1, 1, 1, 1, 0, 3])] = [new]
        Path(name).write_bytes(data)
        try:
            tune = chiptune.load(name)
        except chiptune.TuneError as error:
            offset = error.offset
        else:
            loaded, offset = loaded + 1, 0
            assert np.isfinite(tune.render(sample_rate=8000, end=0.3, normalize=False)).all()
        assert 0 <= offset <= len(data)
    assert 0 < loaded < tries
