"""Every keyword of the library on every format: it does what it says, and what its flag does."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from command_rig import Recorder, assert_refused, command, run
from option_tables import FLAGS, NEVER_RANDOM, PIECES, REFUSALS, is_meant_for, own_words
from support import read_wav16, rms

import chiptune
from chiptune.options import Options, RenderOptions


def frames(tune, seconds):
    return round(seconds * tune.sample_rate)


# Each keyword's flag and value, and how its samples stand to the plain ones of a tune.
KEYWORDS = {
    "sample_rate": ("rate", 11025, lambda t, a, b: abs(len(a) / 11025 - t.duration) < 1e-3),
    "loops": ("loops", 2, lambda t, a, b: len(a) > len(b) if t.loop else np.array_equal(a, b)),
    "fade": ("fade", 0.1, lambda t, a, b: not a[-1].any() and a.any()),
    "start": ("start", 0.05, lambda t, a, b: np.array_equal(a, b[frames(t, 0.05) :])),
    "end": ("end", 0.1, lambda t, a, b: np.array_equal(a, b[: frames(t, 0.1)])),
    "voices": ("voices", [0], lambda t, a, b: a.shape == b.shape and 0 < rms(a) < rms(b)),
    "normalize": ("no_normalize", False, lambda t, a, b: np.allclose(a / max(1, abs(a).max()), b)),
    "seed": ("seed", 7, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "smooth": ("smooth", True, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "dry": ("dry", True, lambda t, a, b: len(a) < len(b) or np.array_equal(a, b)),
    "compat": ("compat", True, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    # A release or an echo may keep its length.
    "tempo": ("tempo", 2, lambda t, a, b: len(b) * 0.45 < len(a) < len(b)),
    "transpose": ("transpose", -3, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "reverb": ("reverb", "room", lambda t, a, b: len(a) > len(b) and a[len(b) :].any()),
    "scene": ("scene", {"params": [0, 0.5]}, lambda t, a, b: rms(a) < rms(b)),
    "input": ("input", "a.sass", lambda t, a, b: (a[: len(b)] != b[: len(a)]).any()),
}


def loaded(piece, **options):
    with warnings.catch_warnings(action="ignore"):
        return chiptune.load(*PIECES[piece].files.split(" --with "), **options)


def test_every_keyword_has_a_row():
    assert {*Options._fields} == {*RenderOptions.__annotations__} == {*KEYWORDS}


def test_every_keyword_does_what_it_says_and_what_its_flag_does(piece):
    tune = loaded(piece)
    plain = tune.render()
    for keyword, (flag, value, holds) in KEYWORDS.items():
        if flag == "seed" and piece in NEVER_RANDOM:
            continue
        options = {keyword: value}
        if not is_meant_for(piece, flag):
            cause = "|".join(REFUSALS.get(flag, [f"{keyword} has no meaning"]))
            for call in (tune.render, tune.stream, tune.play, tune.plot):
                with pytest.raises(chiptune.ChiptuneError, match=cause):
                    call(**options)
            continue
        audio = tune.render(**options)
        assert holds(tune, audio, plain), keyword
        assert np.array_equal(np.concatenate([*tune.stream(**options)]), audio), keyword
        tune.export("library.wav", **options)
        assert run(f"{PIECES[piece].files} {FLAGS[flag].words} -o flag.wav").status == 0
        assert Path("flag.wav").read_bytes() == Path("library.wav").read_bytes(), keyword
        assert abs(read_wav16(Path("flag.wav")) / 32767 - audio.clip(-1, 1)).max() < 1e-4
    ended = []
    tune.play(wait=False, on_end=lambda: ended.append(True), device="Other", loops=1).wait()
    assert ended and Recorder.heard[1] == "Other"
    sass_options = {"tick_rate": 120, "gfloat": True, "effects": [("Zap", 0.05)]}
    for keyword, value in sass_options.items():
        if not is_meant_for(piece, keyword.removesuffix("s")):
            with pytest.raises(chiptune.ChiptuneError, match=keyword):
                loaded(piece, **{keyword: value})
        else:
            assert not np.array_equal(loaded(piece, **{keyword: value}).render(), plain), keyword


@pytest.mark.parametrize("piece", NEVER_RANDOM, indirect=True)
def test_any_seed_gives_the_same_sound_where_nothing_is_random(piece):
    tune = loaded(piece)
    assert np.array_equal(tune.render(seed=7), tune.render())


def test_markers_and_sections_are_those_of_the_library(piece):
    tune = loaded(piece)
    line = f"{command(piece, '--info')} --json --tempo 2"
    listed = json.loads(run(line).result[0])["markers"]
    assert listed == [{"name": name, "time": pytest.approx(at / 2)} for name, at in tune.markers]
    if is_meant_for(piece, "section"):
        late, info = own_words(piece, "Late"), run(command(piece, "--info")).said
        assert re.search(rf"markers +\d\n(.*\n)? +{late} +0:00\.\d\d\n", info)
        tune.section(late).export("library.wav")
        assert run(f"{PIECES[piece].files} --section {late} -o flag.wav").status == 0
        assert Path("flag.wav").read_bytes() == Path("library.wav").read_bytes()
        assert_refused(f"{command(piece, '.wav')} --section {late[:-1]}", f"did you mean '{late}'")
