"""The options that every way of getting sound shares."""

import base64
import html
import io
import itertools
import pickle
import re
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, RATE, cents, read_wav16, strongest_hz

import chiptune
from chiptune.engines.ct.sounds import Sounds

LOUD_LOOP = chiptune.loads("""
instrument A &TRUMPET
instrument B NOISE
instrument C &SNAREDRUM gain:2
TIME_STEP_MS 137.3
TAB | C4 900 A | - | C3 100 C |
LABEL again
TAB | - | A5 700 B |
TAB | E4 200 A | - | C3 100 C |
TAB | G4 600 A |
GOTO again
""")
QUIET = chiptune.loads("instrument X SINE gain:0.25\nTAB | A4 2000 X |")


@pytest.fixture
def notes_made(monkeypatch):
    made, make = [], Sounds._make
    monkeypatch.setattr(
        Sounds, "_make", lambda self, sound: made.append(sound) or make(self, sound)
    )
    return made


def test_render_is_float32_and_as_long_as_the_duration():
    audio = LOUD_LOOP.render()
    assert (audio.dtype, audio.shape) == (np.float32, (round(LOUD_LOOP.duration * RATE),))


@pytest.mark.parametrize("options", [{}, {"loops": 9, "fade": 1}, {"voices": [1], "start": 0.3}])
def test_stream_gives_the_samples_of_render(options):
    streamed = np.concatenate(list(pickle.loads(pickle.dumps(LOUD_LOOP)).stream(**options)))
    assert np.array_equal(streamed, LOUD_LOOP.render(**options))


def test_an_endless_stream_takes_bounded_memory():
    tracemalloc.start()
    for block in itertools.islice(LOUD_LOOP.stream(loops=None), 200):
        assert abs(block).max() <= 1
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 10 * 2**20


def test_normalize_is_one_gain_and_never_raises_the_level():
    raw, levelled = LOUD_LOOP.render(normalize=False), LOUD_LOOP.render()
    assert abs(raw).max() > 1.5
    assert np.array_equal(levelled, raw / abs(raw).max())
    assert abs(QUIET.render()).max() == pytest.approx(0.25)


@given(st.integers(0, 4 * RATE), st.integers(0, RATE), st.booleans())
def test_a_range_is_that_slice_of_the_whole(start, frames, smooth):
    options = {"loops": 6, "fade": 0.7, "smooth": smooth}
    part = LOUD_LOOP.render(start=start / RATE, end=(start + frames) / RATE, **options)
    assert np.array_equal(part, LOUD_LOOP.render(**options)[start : start + frames])


def test_an_endless_range_is_a_slice_of_enough_loops():
    endless = LOUD_LOOP.render(loops=None, start=3, end=4, normalize=False)
    assert np.array_equal(endless, LOUD_LOOP.render(loops=20, normalize=False)[3 * RATE : 4 * RATE])


def test_each_distinct_note_is_made_once(notes_made, tmp_path):
    tune = chiptune.load(EXAMPLES / "game-loop.ct")
    tune.export(tmp_path / "long.wav", loops=8)
    assert len(notes_made) == len({(n.instrument, n.frequency, n.duration) for n in tune.notes()})


def test_a_late_start_does_not_make_what_precedes_it(notes_made):
    rows = "".join(f"TAB | A4 {90 + index / 100} X |\n" for index in range(500))
    chiptune.loads("instrument X SINE\n" + rows).render(start=49.75, normalize=False)
    assert len(notes_made) == 3


def test_voices_add_up_to_the_mix():
    stems = [LOUD_LOOP.render(voices=[voice]) for voice in range(3)]
    assert sum(stems) == pytest.approx(LOUD_LOOP.render(), abs=1e-6)
    assert not LOUD_LOOP.render(voices=[]).any()


def test_a_fade_plays_on_into_the_loop():
    start_s, end_s = LOUD_LOOP.loop
    faded = LOUD_LOOP.render(loops=2, fade=1, normalize=False)
    plain = LOUD_LOOP.render(loops=9, normalize=False)[: len(faded)]
    assert len(faded) == round((2 * end_s - start_s + 1) * RATE)
    assert np.array_equal(faded[:-RATE], plain[:-RATE])
    assert faded[-RATE:] == pytest.approx(plain[-RATE:] * np.linspace(1, 0, RATE), abs=1e-4)


def test_with_no_loop_the_last_seconds_fade():
    faded, plain = QUIET.render(fade=0.5), QUIET.render()
    assert faded == pytest.approx(plain * np.minimum(np.linspace(4, 0, len(plain)), 1), abs=1e-4)
    assert len(QUIET.render(fade=60)) == len(plain)


@pytest.mark.parametrize("rate", [8000, 48000, 192000])
def test_other_rates_keep_pitch_and_length(rate):
    audio = QUIET.render(sample_rate=rate)
    assert len(audio) == 2 * rate
    assert abs(cents(strongest_hz(audio, rate), 440)) < 0.1


def test_the_seed_decides_the_noise_in_any_process():
    assert not np.array_equal(LOUD_LOOP.render(seed=1), LOUD_LOOP.render())
    program = "import sys, pickle; tune = pickle.load(sys.stdin.buffer)\n"
    program += "sys.stdout.buffer.write(tune.render(seed=1).tobytes())"
    elsewhere = subprocess.check_output(
        [sys.executable, "-c", program], input=pickle.dumps(LOUD_LOOP)
    )
    assert elsewhere == LOUD_LOOP.render(seed=1).tobytes()


def test_threads_may_share_a_tune():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: LOUD_LOOP.render(loops=3), range(4)))
    assert all(np.array_equal(results[0], result) for result in results)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"loops": None}, "never ends"),
        ({"loops": 0}, "1 or more"),
        ({"loops": 1.5}, "whole number"),
        ({"loops": 10**8}, "limit of 24 hours"),
        ({"loops": 10**5}, r"stream\(\)"),
        ({"sample_rate": 10**7}, "384,000"),
        ({"fade": float("nan")}, "fade must be"),
        ({"start": -1}, "start must be"),
        ({"start": 2, "end": 1}, "before start"),
        ({"voices": [3]}, "no voice 3"),
        ({"voices": 1}, "list"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        LOUD_LOOP.render(**options)
    assert isinstance(raised.value, chiptune.ChiptuneError)


def test_an_unknown_option_is_a_type_error():
    with pytest.raises(TypeError, match="normalise"):
        QUIET.stream(normalise=False)


def test_errors_pickle():
    with pytest.raises(chiptune.TuneError) as raised:
        chiptune.loads("instrument X SQARE")
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), copy.line, copy.column) == (str(raised.value), 1, 14)


def test_jupyter_gets_the_sound_and_an_escaped_name(tmp_path):
    path = tmp_path / ("a&b.ct" if sys.platform == "win32" else "<script>.ct")
    path.write_text(chiptune.dumps(QUIET))
    element = chiptune.load(path)._repr_html_()
    assert path.stem not in element
    assert html.escape(path.stem) in element
    data = base64.b64decode(re.search('base64,(.*?)"', element)[1])
    assert np.array_equal(read_wav16(io.BytesIO(data)), np.rint(QUIET.render() * 32767))
