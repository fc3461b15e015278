"""The sound's calls, with no browser: pieces against the library's own render."""

import json
import struct
import threading
from pathlib import Path

import mido
import numpy as np
import pytest

import chiptune
from chiptune.studio.sound.jobs import Jobs

EXAMPLES = Path(__file__).parents[2] / "examples"
TUNE = """\
instrument LEAD SINE gain:0.9
instrument BASS SQUARE gain:0.9
TIME_STEP_MS 200
TAB | A4 200 LEAD | A2 200 BASS |
; a comment
TAB | C5 200 LEAD | C3 200 BASS |
TAB | E5 200 LEAD | E3 200 BASS |
"""
ORCHESTRA = """\
global { srate 32000; krate 100; outchannels 2; }
instr low() { asig a; a = a + 0.01; output(0.3 * sin(a), 0); }
instr high() { asig a; a = a + 0.2; output(0, 0.3 * sin(a)); }
"""


def ask(studio, route, /, take=1, page="a", **values):
    answer = studio.call(f"sound/{route}", page=page, take=take, **values)
    while isinstance(answer, dict) and "job" in answer:
        answer = studio.call("sound/wait", **answer)
    return answer


def load(studio, text=None, loops=False, **values):
    texts = {studio.path.name: text} if text else {}
    return header_of(ask(studio, "load", texts=texts, loops=loops, **values))["take"]


def header_of(data):
    return json.loads(data[4 : 4 + struct.unpack_from("<I", data)[0]])


def unpacked(data):
    samples = np.frombuffer(data, "<f4", offset=4 + struct.unpack_from("<I", data)[0])
    return samples.reshape(header_of(data)["channels"], -1).T


def sound(studio, frame, frames, muted=(), **values):
    pieces, stop = [], frame + frames
    while frame < stop:
        piece = ask(studio, "piece", frame=frame, frames=3000, muted=[*muted], **values)
        pieces.append(unpacked(piece))
        assert len(pieces[-1])
        frame += len(pieces[-1])
    return np.concatenate(pieces)[:frames]


@pytest.fixture(params=["ct", "sass", "midi", "saol"])
def any_studio(request, start_studio, tmp_path):
    if request.param == "saol":
        pytest.importorskip("llvmlite")
        (tmp_path / "tune.sasl").write_text("0 low 1\n0 high 1\n1 end\n")
        return start_studio(ORCHESTRA, "tune.saol")
    if request.param == "midi":
        notes = [mido.Message("note_on", channel=n, note=60 + 7 * n) for n in range(2)]
        track = mido.MidiTrack([*notes, mido.Message("note_off", note=60, time=960)])
        mido.MidiFile(tracks=[track]).save(tmp_path / "tune.mid")
        return start_studio(None, "tune.mid")
    if request.param == "sass":
        return start_studio((EXAMPLES / "sass/comet-chase.sass").read_bytes(), "tune.sass")
    return start_studio(TUNE)


def test_pieces_are_the_render_also_after_going_back_to_mute(any_studio):
    tune, loaded = chiptune.load(any_studio.path), load(any_studio)
    voices = range(len(loaded["facts"]["voices"]))
    for frame, muted in ((0, []), (5001, [0]), (7777, [])):
        heard = sound(any_studio, frame, 12_000, muted)
        wanted = tune.render(voices=[v for v in voices if v not in muted], end=1)
        assert np.abs(heard).max() > 0.01
        np.testing.assert_allclose(heard.squeeze(), wanted[frame : frame + 12_000], atol=1e-6)


def test_an_edit_keeps_its_row_and_then_finds_its_own_level(start_studio):
    studio, edited = start_studio(TUNE), TUNE.replace("MS 200", "MS 400").replace("0.9", "0.3")
    load(studio)
    load(studio, edited, take=2, heard=1)
    assert ask(studio, "place", take=2, heard=1, time=0.3) == pytest.approx(0.6)
    wanted = chiptune.loads(edited).render()[:4000]
    assert np.abs(sound(studio, 0, 4000, take=2)).max() < 0.7 * np.abs(wanted).max()
    assert [ask(studio, "level", take=2) for _ in range(2)] == [True, False]
    np.testing.assert_array_equal(sound(studio, 0, 4000, take=2)[:, 0], wanted)


def test_an_endless_tune_plays_from_any_hour_and_ends_when_looping_is_off(start_studio):
    studio = start_studio(TUNE.replace("; a comment", "LABEL top") + "GOTO top\n")
    assert load(studio, loops=True)["endFrame"] is None
    assert np.abs(sound(studio, 44100 * 36_000, 3000)).max() > 0.5
    assert load(studio, take=2, heard=1)["endFrame"] == pytest.approx(0.6 * 44100, abs=1)
    assert ask(studio, "place", take=2, heard=1, time=4.3) == pytest.approx(0.3)


def test_only_the_heard_take_and_the_newest_are_kept(start_studio):
    studio = start_studio(TUNE)
    for take in (1, 2, 4, 3):
        load(studio, take=take, heard=1)
    assert [take for take in (1, 2, 3, 4) if ask(studio, "level", take=take) != b""] == [1, 4]
    for page in "bcde":
        load(studio, page=page)
    assert ask(studio, "level") == b""


def test_the_cursor_gives_a_time_and_an_instrument(start_studio):
    studio = start_studio(TUNE)
    load(studio)
    times = [ask(studio, "line", file="tune.ct", line=line) for line in (1, 5, 7, 8)]
    assert times == [0, pytest.approx(0.2), pytest.approx(0.4), None]
    found = ask(studio, "instrument", file="tune.ct", line=2, column=1, key=69)
    assert (found["name"], found["kind"]) == ("BASS", "oscillator SQUARE")
    assert np.count_nonzero(np.diff(np.array(found["wave"]) > 0)) in (5, 6)


def test_a_sass_instrument_is_found_from_inside_it(start_studio):
    text = (EXAMPLES / "sass/comet-chase.sass").read_text()
    studio, line = start_studio(text, "tune.sass"), text.splitlines().index("Lead") + 3
    load(studio)
    found = ask(studio, "instrument", file="tune.sass", line=line, column=1, key=69)
    assert (found["name"], max(found["envelope"])) == ("Lead", 1)
    assert unpacked(ask(studio, "note", name="Lead", key=60)).any()


@pytest.mark.parametrize(
    ("route", "values"),
    [
        ("piece", {"frame": -1, "frames": 1, "muted": []}),
        ("piece", {"frame": 0, "frames": 10**9, "muted": []}),
        ("note", {"name": "NOBODY", "key": 60}),
        ("note", {"name": "LEAD", "key": 1000}),
        ("load", {"texts": {"other.ct": ""}, "loops": True}),
        ("wait", {"job": 99}),
    ],
    ids=str,
)
def test_a_bad_call_gets_its_cause(start_studio, route, values):
    studio = start_studio(TUNE)
    load(studio)
    assert ask(studio, route, **values)["error"]


def test_endless_work_holds_up_no_other_and_stops_when_it_is_dropped():
    jobs, stopped = Jobs(), threading.Event()

    def spin():
        try:
            while True:
                sum(range(100))
        finally:
            stopped.set()

    number = json.loads(jobs.start(spin).body)["job"]
    assert jobs.start(lambda: "next") == "next"
    assert jobs.wait(number).status_code == 202
    jobs.drop(number)
    assert stopped.wait(30)


def test_a_stream_with_midi_notes_opens_as_ct_without_its_scene_and_input(start_studio, tmp_path):
    chiptune.loads(TUNE).export(tmp_path / "notes.mid")
    orchestra = f"""global {{ send(tone; 0, 0; input_bus); }}
    instr tone(key, velocity) preset {" ".join(map(str, range(128)))} {{ output(params[0]); }}"""
    chiptune.loads(orchestra, (tmp_path / "notes.mid").read_bytes()).export(tmp_path / "song.mp4")
    options = {"scene": {"params": [0.1]}, "input": tmp_path / "notes.mid"}
    studio = start_studio(name="song.mp4", render_options=options)
    assert load(studio)["opensAsCt"]
    studio.call("open-as-ct")
    assert not load(studio)["opensAsCt"]
    assert sound(studio, 0, 1000).any()
