"""Playing and decompiling HandyMusic's .mus and .sfx."""

import json
import pickle
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from assembling import (
    BREAK,
    END,
    ENDLOOP,
    HELD,
    PAN,
    RETURN,
    again,
    call,
    driven,
    instrument,
    key_on,
    loop,
    off,
    song,
    square,
    wait,
)
from sass_helpers import block, macro
from support import EXAMPLES, ctplay, shared

import chiptune
from chiptune.engines.sass.lynx import note_divider
from chiptune.errors import OptionError
from chiptune.studio.workspace import Workspace
from formats.handymusic import emitter
from formats.sass.vocabulary import note_name

COMET = EXAMPLES / "sass" / "comet-chase.sass"
TWO = square("A") + square("B", feedback=7)
QUICK = {"sample_rate": 8000, "end": 3}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def comet():
    text = chiptune.load(COMET)
    text.export("song.mus")
    text.export("fx.sfx")
    return text


def decompiled(tune, name="out.sass"):
    """What the export says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tune.export(name)
    return "; ".join(str(warning.message) for warning in caught)


def played(tune, ticks):
    """In the terms of `driven`."""
    engine, heard = tune._engine, [[] for _ in range(4)]
    for channel, track in enumerate(engine._tracks):
        for event in track.between(0, ticks):
            if name := event.instrument:
                divider = note_divider(engine._voice(name), event)
                heard[channel].append((event.tick, int(name.removeprefix("Instrument")), divider))
            elif event.kind == "off":
                heard[channel].append((event.tick,))
    return heard


def test_a_compiled_song_is_the_same_tune(comet):
    tune = pickle.loads(pickle.dumps(chiptune.load("song.mus", strict=True)))
    assert (tune.loop, tune.duration, tune.voices) == (comet.loop, comet.duration, comet.voices)
    assert [marker.time for marker in tune.markers] == [marker.time for marker in comet.markers]
    notes = [[(n.start, n.voice, n.duration, n.gain) for n in t.notes()] for t in (tune, comet)]
    assert notes[0] == notes[1]
    assert {note.line for note in tune.notes()} == {None}
    for options in {}, {"voices": [1]}, {"transpose": 3, "tempo": 1.5}:
        assert np.array_equal(tune.render(**QUICK, **options), comet.render(**QUICK, **options))
    ours, theirs = (t.section(t.markers[-1].name).render(**QUICK) for t in (tune, comet))
    assert np.array_equal(ours, theirs)
    assert tune.instrument("Instrument0").render().any()
    assert chiptune.load("song.mus", tick_rate=240).loop[1] == comet.loop[1] / 4


def test_effects_have_the_names_of_their_equates(comet):
    effects = [("Laser", 1), ("Blast", 2)]
    wanted = chiptune.load(COMET, effects=effects).render(**QUICK)
    for files in ("song.mus", "fx.sfx"), ("fx.sfx", "song.mus"):
        assert np.array_equal(chiptune.load(*files, effects=effects).render(**QUICK), wanted)
    contents = [Path(name).read_bytes() for name in ("song.mus", "fx.sfx", "fx.equ")]
    assert np.array_equal(chiptune.loads(*contents, effects=effects).render(**QUICK), wanted)
    assert chiptune.loads(contents[1], effects=[("Effect0", None)]).render().any()


def test_text_and_compiled_files_mix(comet):
    Path("zap.txt").write_text(macro("Zap 9", "waveform 1/volume 50", "rest 5/end"))
    assert chiptune.load("song.mus", "zap.txt", effects=[("Zap", None)]).render().any()
    Path("tune.txt").write_text(macro("I", "waveform 1") + block("M 1", "using I/c.4 9/end"))
    assert chiptune.load("tune.txt", "fx.sfx").notes()[0].line == 13
    for other in "tune.txt", "song.mus":
        with pytest.raises(chiptune.TuneError, match="unsupported"):
            chiptune.load("song.mus", other)


def test_a_sample_is_a_companion():
    chiptune.preset("coin").export("coin.wav")
    Path("s.mus").write_bytes(song(["M"], [], "M", [8, 0], wait(30), END))
    assert chiptune.load("s.mus", "coin.wav", strict=True).render().any()
    [found] = chiptune.check("s.mus")
    assert (found.code, found.path, found.line, found.offset) == (
        "missing-sample",
        "s.mus",
        None,
        16,
    )


def test_the_consoles_hazards_have_offsets():
    Path("s.mus").write_bytes(data := song(["M"], ["A"], square("A"), "M", key_on(0, 526, 9), END))
    found = [(each.code, each.offset) for each in chiptune.check("s.mus", compat=True)]
    assert found == [("compat-pan", len(data) - 7)]


def test_the_other_fronts(comet):
    facts = json.loads(ctplay("song.mus", "--with", "fx.sfx", "--info", "--json").stdout)
    assert (facts["format"], facts["effects"][0]["name"]) == ("handymusic", "Laser")
    studio = Workspace(["song.mus", "fx.sfx"])
    assert (studio.text_files, studio.load({}).voices) == ({}, comet.voices)
    decompiled(chiptune.load("song.mus"), "song.mid")
    assert len(chiptune.load("song.mid").notes()) == len(comet.notes())
    with chiptune.Mixer(output="pull") as mixer:
        mixer.play(chiptune.load("song.mus"), end=1)
        assert mixer.read(8000).any()


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
def test_what_hmcc_made_compiles_to_the_same_bytes():
    files = sorted(shared("conformance/handymusic").glob("*/*.[ms][uf][sx]"))
    assert len(files) > 7
    for number, path in enumerate(files):
        assert decompiled(chiptune.load(path), f"{number}.sass") == ""
        assert not [f for f in chiptune.check(f"{number}.sass", compat=True) if "hmcc" in f.message]
        address = json.loads(path.with_name("compile.json").read_text())["address"]
        assert f"${address:04X}" in Path(f"{number}.sass").read_text()
        chiptune.load(f"{number}.sass").export(f"again{path.suffix}", address=address)
        assert Path(f"again{path.suffix}").read_bytes() == path.read_bytes(), path


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
def test_the_authors_demo_gets_its_notes_back():
    folder = shared("sass-files/lynxcc-handymusic-demo")
    text = chiptune.load(folder / "instr.txt", *sorted(folder.glob("track*.txt")))
    tune = chiptune.loads(emitter.song(text.document))
    assert [note.frequency for note in tune.notes()] == [note.frequency for note in text.notes()]


def random_texts(rng):
    def commands(callees, depth=0):
        found = [f"using I{rng.randrange(3)}", f"{note_name(rng.randrange(12, 132))} 3"]
        for _ in range(rng.randrange(8)):
            ticks = rng.choice([0, 1, 7, 255, 256, 300, 700])
            found += rng.choice(
                [
                    [f"{note_name(rng.randrange(12, 132))} {ticks}"],
                    [f"{note_name(rng.randrange(40, 80))} {ticks}", f"rest {ticks}"],
                    [f"sfx {ticks} {rng.choice([0, 255, 300, 2000])}"],
                    [f"{rng.choice(['rest', 'wait'])} {ticks}"],
                    [f"using I{rng.randrange(3)}", f"using I{rng.randrange(3)}"],
                    ["pitch -1.64", "pan $3c"],
                    [f"call {name}" for name in callees[:1]],
                    ["loop 2", *commands(callees[1:], 1), "endloop"] if not depth else [],
                ]
            )
        return found

    def header():
        wave, tuning = rng.choice(["1", "7", "$7B"]), rng.choice([2, 2.5, 7, 3.217, 100, 0.3])
        return f"waveform {wave}/tuning {tuning}/volume 200 -0.5/frequency -3"

    ends = ["rest 3/end", "loop -1/rest 3/endloop", "loop 0/rest 1/endloop/noteoff/end/rest 1/end"]
    texts = ["".join(macro(f"I{n}", header(), rng.choice(ends)) for n in range(3))]
    subs = ["S0", "S1"]
    for channel in range(rng.randint(2, 4)):
        body = "/".join(commands(rng.sample(subs, 2)))
        endless = f"loop -1/{body}/endloop{rng.choice(['', '/end', '/call S1/end'])}"
        parts = [block(f"M{channel} 9", rng.choice([f"{body}/end", endless]))]
        if channel < 2:
            parts = parts[: rng.randint(channel, 3)]
            parts.append(block(subs[channel], "/".join([*commands([]), "return"])))
        rng.shuffle(parts)
        texts.append("".join(parts))
    return texts


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_compiled_text_comes_back(seed):
    rng = random.Random(seed)
    text, address = chiptune.loads(*random_texts(rng)), rng.randrange(0xE000)
    tune = chiptune.loads(data := emitter.song(text.document, address))
    assert played(tune, 900) == driven(data, 900)
    assert decompiled(tune) == ""
    assert emitter.song(chiptune.load("out.sass").document, address) == data
    tune.export("moved.mus", address=0x1234)
    assert Path("moved.mus").read_bytes() == emitter.song(text.document, 0x1234)


NOTE, RIFF = key_on(0, 526, 4), ["Riff", *again(526, 3), *off(1), *again(622, 3), *RETURN]
CONDUCTOR = ["C", *wait(10), *BREAK, *END]
# Each has the main blocks, the code, and what decompiling it must say is lost.
FOREIGN = {
    "a riff under two instruments": (
        ["M"],
        ["M", NOTE, call("Riff"), key_on(1, 400, 2), call("Riff"), END, RIFF],
        None,
    ),
    "the instrument that a call leaves": (
        ["M"],
        ["M", call("S"), again(500, 2), END, "S", key_on(1, 400, 2), RETURN],
        None,
    ),
    "no instrument yet": (["M"], ["M", again(526, 2), END], None),
    "the instrument of the pass before": (
        ["M"],
        ["M", NOTE, loop(-1), again(526, 2), key_on(1, 400, 2), ENDLOOP],
        "1 note had more",
    ),
    "the instrument at a break": (
        ["M", "C"],
        ["M", call("S"), again(526, 2), END, "S", key_on(1, 400, 50), NOTE, RETURN, CONDUCTOR],
        "1 note had more",
    ),
    "a break out of an endless call": (
        ["M", "C"],
        ["M", call("S"), key_on(1, 400, 2), END, "S", loop(-1), NOTE, ENDLOOP, CONDUCTOR],
        None,
    ),
    "a block that runs into the next": (
        ["M"],
        ["M", call("S"), call("T"), END, "S", NOTE, "T", key_on(1, 400, 2), RETURN],
        None,
    ),
    "a call into an operand": (
        ["M"],
        ["M", call("S"), call("T"), NOTE, END, "S", [2, 0, 14, 2], "T", [10], RETURN],
        None,
    ),
    "one block on two channels": (["M", None, "M"], ["M", NOTE, off(2), END], None),
    "channels out of order": (["N", "M"], ["M", NOTE, END, "N", key_on(1, 9, 2), END], None),
    "a key-off in another block": (
        ["M"],
        ["M", NOTE, call("S"), END, "S", off(2), off(2), RETURN],
        "2 key-offs left out",
    ),
    "dividers of no tuning": (
        ["M"],
        ["M", *(key_on(0, divider, 2) + off(1) for divider in (526, 529, 255)), END],
        "2 notes moved",
    ),
    "a loop that takes no time": (["M"], ["M", loop(3), PAN, ENDLOOP, NOTE, END], None),
    "a loop that is never closed": (["M"], ["M", loop(3), NOTE, END], None),
    "bytes that nothing leads to": (["M"], [[99] * 5, "M", NOTE, END, [99] * 5], None),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_pointers_are_followed_as_the_driver_does(name):
    mains, code, loss = FOREIGN[name]
    tune = chiptune.loads(data := song(mains, ["A", "B", None], *code, TWO))
    assert played(tune, 80) == driven(data, 80)
    report = decompiled(tune)
    assert "will not compile to the same bytes" in report
    if loss:
        assert loss in report
        with pytest.raises(OptionError, match=loss):
            chiptune.dumps(tune)
    else:
        assert ";" not in report
        assert played(chiptune.load("out.sass"), 80) == driven(data, 80)
    tune.export("same.mus")
    tune.export("moved.mus", address=0x80FF)
    assert Path("same.mus").read_bytes() == data
    assert driven(Path("moved.mus").read_bytes(), 80) == driven(data, 80)


@pytest.mark.parametrize(
    ("macro_bytes", "body"),
    [
        (instrument("A", HELD), "loop -1/rest 20/endloop/noteoff/end"),
        (instrument("A", [1, 30, 0]), "rest 30/noteoff/end"),
        (["R", 1, 5, 0, *instrument("A", HELD, "R")], "loop -1/rest 20/endloop/noteoff/rest 5/end"),
        (instrument("A", [5, 9, 1, 0, 6, 1, 30, 0]), "rest 30/noteoff/end"),
    ],
)
def test_a_release_may_be_anywhere_or_nowhere(macro_bytes, body):
    tune = chiptune.loads(
        song(["M"], [None, "A"], macro_bytes, "M", key_on(1, 526, 9), off(9), END)
    )
    text = macro("A", "waveform 1/volume 60", body) + block("M 9", "using A/a.4 9/rest 9/end")
    assert np.array_equal(tune.render(), chiptune.loads(text).render())


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
@pytest.mark.parametrize("count", [1, 2, 7, 256])
@pytest.mark.parametrize("address", [0, 0x0101, 0xAE00])
def test_the_count_and_address_of_effects_are_found(count, address):
    text = "".join(macro(f"Effect{n} {n}", "waveform 1", f"rest {n}/end") for n in range(count))
    document = chiptune.loads(text).document
    tune = chiptune.loads(data := emitter.effects(document, address))
    tune.export("same.sfx")
    tune.export("moved.sfx", address=0x2000)
    assert Path("same.sfx").read_bytes() == data
    assert Path("moved.sfx").read_bytes() == emitter.effects(document, 0x2000)
    Path("padded.sfx").write_bytes(data + b"\xff" * 3)
    assert len(chiptune.load("padded.sfx").document.definitions) == count


def test_the_text_is_written_whole_or_not_at_all(comet):
    Path("out-track2.sass").write_text("mine")
    arguments = "song.mus", "--with", "fx.sfx", "-o", "out.sass"
    assert "'out-track2.sass' exists; give --force" in ctplay(*arguments).stderr
    assert [path.name for path in Path().glob("out*")] == ["out-track2.sass"]
    assert "out-effects.sass" in ctplay(*arguments, "--force").stderr
    again = chiptune.load("out.sass", "out-effects.sass", effects=[("Laser", 1)], strict=True)
    wanted = chiptune.load(COMET, effects=[("Laser", 1)])
    assert np.array_equal(again.render(**QUICK), wanted.render(**QUICK))
    assert [*Workspace(["out.sass"]).text_files][:2] == ["out.sass", "out-track1.sass"]
    with pytest.raises(OptionError, match=r"out-track2\.sass' is no part of this piece"):
        chiptune.loads(song(["M"], ["A"], square("A"), "M", NOTE, END)).export("out.sass")


def test_tracks_are_found_only_for_a_file_that_has_none():
    instruments = macro("I", "waveform 1")
    Path("a.sass").write_text(instruments)
    Path("b.sass").write_text(instruments + block("Own 1", "using I/c.4 9/end"))
    for name in "a-track1", "a-track2", "b-track1":
        Path(f"{name}.sass").write_text(block(f"{name[2:]} 1", "using I/c.4 9/end"))
    assert chiptune.load("a.sass").voice_names == ["track1", "track2"]
    assert chiptune.load("a.sass", "a-track2.sass").voice_names == ["track2"]
    assert chiptune.load("b.sass").voice_names == ["Own"]
