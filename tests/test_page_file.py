"""What an exported web page holds. studio/test_exported_page.py opens one in a browser."""

import base64
import io
import json
import math
import re
import sys

import numpy as np
import pytest
from support import EXAMPLES, needs, read_wav16

import chiptune
from chiptune.output import page

TONE = "instrument S SINE\nTIME_STEP_MS 500\nLABEL top\nTAB | A4 400 S | C3 400 S |\n"


def exported(tune, folder, **options):
    tune.export(folder / "out.html", **options)
    text = (folder / "out.html").read_text("utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "soundfile", None)


def test_without_the_extra_it_holds_the_render_as_wav_and_says_so(tmp_path, without_the_extra):
    tune, options = chiptune.loads(TONE), {"transpose": 3, "voices": [1], "start": 0.1}
    with pytest.warns(chiptune.TuneWarning, match=r"larger.*\[formats\]"):
        held = exported(tune, tmp_path, **options)
    samples = read_wav16(io.BytesIO(base64.b64decode(held["sound"]["base64"])))
    wanted = tune.render(**options)
    heard = samples[held["sound"]["leadFrames"] :][: len(wanted)]
    assert np.allclose(heard / 32767, wanted, atol=1e-4)
    assert (held["notes"]["key"], held["facts"]["start"]) == ([51], 0.1)


def test_a_minute_is_about_a_megabyte(tmp_path):
    needs("soundfile")
    exported(chiptune.load(EXAMPLES / "repeats-and-coda.ct"), tmp_path)
    assert 0.9e6 < (tmp_path / "out.html").stat().st_size * 60 / 47 < 1.1e6


def test_it_names_no_folder(tmp_path):
    (tmp_path / "secret").mkdir()
    (tmp_path / "secret/a.ct").write_text(TONE)
    held = exported(chiptune.load(tmp_path / "secret/a.ct"), tmp_path)
    assert [text["name"] for text in held["texts"]] == held["notes"]["file"][:1] == ["a.ct"]
    assert "secret" not in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "loops"),
    [({}, True), ({"loops": math.inf}, True), ({"loops": 2}, False), ({"fade": 0.2}, False)],
)
def test_an_endless_tune_loops_unless_it_is_given_an_end(tmp_path, options, loops):
    held = exported(chiptune.loads(TONE + "GOTO top"), tmp_path, **options)
    assert bool(held["sound"]["loop"]) == (held["facts"]["duration"] is None) == loops


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"loops": 2000}, "at most 15 minutes"),
        ({"loops": 1790}, "at most 75 MB"),
        ({"sample_rate": 4000}, "cannot hold 4000 Hz"),
        ({"start": 0.2, "end": 0.2}, "no sound"),
        ({"start": 1, "loops": math.inf}, "takes no start"),
        ({"bits": 24}, "bits has no meaning"),
    ],
)
def test_refusals(tmp_path, without_the_extra, options, cause):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        chiptune.loads(TONE + "GOTO top").export(tmp_path / "out.html", **options)
    assert not [*tmp_path.iterdir()]


def test_too_many_notes_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_NOTES", 1)
    with pytest.raises(chiptune.ChiptuneError, match="at most 1 notes"):
        exported(chiptune.loads(TONE), tmp_path)


def test_too_long_a_text_is_left_out(tmp_path):
    with pytest.warns(chiptune.TuneWarning, match="left out"):
        held = exported(chiptune.loads(";\n" * page.MOST_LINES + TONE), tmp_path)
    assert not held["texts"]


def test_many_channels_at_an_odd_rate(tmp_path):
    needs("llvmlite", "soxr", "soundfile")
    orchestra = "global { srate 5000; outchannels 4; } instr a() { output(0.1); }"
    with pytest.warns(chiptune.TuneWarning, match="4 channels are mixed down"):
        held = exported(chiptune.loads(orchestra, "0 a 0.2\n0.3 end\n"), tmp_path)
    assert held["sound"]["rate"] == 44100
    assert [text["name"] for text in held["texts"]] == ["text", "text (2)"]
