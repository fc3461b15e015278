"""A piece's form, other tempos and pitches, and what rings on after a join."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.io import wavfile
from support import needs

import chiptune
from chiptune.convert import pack
from chiptune.engines.base import Synthesis
from chiptune.errors import OptionError
from formats.midi.model import Event, Track
from formats.midi.writer import write

RATE = 8000
GLOBAL = "global { srate 8000; krate 125; %s }\n"
LEVEL = GLOBAL % "" + "instr a(x) preset 0 { output(x / 200); }"
ECHO = (
    GLOBAL % "route(bus, a); send(echo; ; bus);"
    + "instr a(hz) { output(sin(6.2832 * aphasor(hz)) / 4); }"
    + "instr echo() { output(input[0] + delay(input[0], 0.25) / 2); }"
)


@pytest.fixture(autouse=True)
def compiler():
    needs("llvmlite")


def song(*events):
    """At its default tempo, a tick is a millisecond."""
    return write([Track("", events, events[-1].tick)], 500)


def key(start, stop, number, channel=0):
    return Event(start, "note_on", channel, number, 100), Event(stop, "note_off", channel, number)


def rung_out(tune, time_s, rate=RATE, voices=None):
    frame = round(time_s * rate)
    tail = tune._engine.perform(Synthesis(rate)).ring_out(1, frame)
    cuts, voices = iter([range(frame, tail.frames(1))]), voices or range(tune.voices)
    return next(tail.blocks(1, cuts, voices, by_voice=False)).mix[:, 0]


def test_the_form_has_an_end_only_where_it_is_written():
    ended = chiptune.loads(LEVEL, "0 a 1 50\n2 end\n")
    assert ended._engine.form().end_s == ended.duration
    assert ended._engine.varied(2, 0).form()[:2] == (approx(1, abs=0.01), [(0, 0.25)])
    assert chiptune.loads(LEVEL, "0 a 1 50\n")._engine.form().end_s is None
    assert ended.markers == []


def test_a_tempo_multiplies_those_of_the_score():
    orchestra = GLOBAL % "" + "instr a() { ksig t; t = gettempo(); output(t / 999 + dur / 9); }"
    score = "0 tempo {}\n0.5 a 2\n1 tempo {}\n3 a 1\n5 end\n"
    tune, written = (chiptune.loads(orchestra, score.format(t, 2 * t)) for t in (60, 90))
    assert np.array_equal(tune.render(tempo=1.5), written.render())
    fast = tune._engine.varied(1.5, 0)
    assert fast._machine() is tune._engine._machine()
    notes = pickle.loads(pickle.dumps(fast)).notes(1, 0, 9)
    assert [note.public() for note in notes] == written.notes()


@pytest.mark.parametrize(
    "statement", ["ksig t; if (itime == 0) { t = settempo(2 * gettempo()); }", "extend(-dur / 2);"]
)
def test_an_orchestra_that_moves_its_own_times_is_faster_too(statement):
    tune = chiptune.loads(GLOBAL % "" + f"instr a() {{ {statement} output(0.5); }}", "1 a 4\n")
    for speed in (1, 2):
        heard_s = np.flatnonzero(tune.render(tempo=speed))[[0, -1]] / RATE
        assert heard_s == approx([1 / speed, 3 / speed], abs=0.03)


def test_midi_notes_are_transposed_but_not_the_drums():
    def piece(number):
        return chiptune.loads(LEVEL, song(*key(0, 200, number), *key(300, 400, 38, channel=9)))

    assert np.array_equal(piece(60).render(transpose=-5), piece(55).render())
    assert piece(60)._engine.varied(1, -5).transcription(1).notes == piece(55).notes()


@pytest.mark.parametrize(
    ("contents", "semitones", "reason"),
    [
        ((LEVEL, "0 a 1 50\n"), 1, "not MIDI"),
        ((LEVEL, song(*key(0, 9, 60))), 0.5, "whole semitones"),
        ((LEVEL, song(*key(0, 9, 60))), 68, "128 keys"),
        ((LEVEL + "instr b() { instr a(0, 1, 5); }", song(*key(0, 9, 60))), 1, "of its own"),
    ],
)
def test_a_transposition_that_could_be_wrong_is_refused(contents, semitones, reason):
    with pytest.raises(OptionError, match=reason):
        chiptune.loads(*contents).render(transpose=semitones)


def test_an_input_sound_has_no_tempo_and_no_ring_out(tmp_path):
    (tmp_path / "a.saol").write_text("global { send(a; ; input_bus); } instr a() {output(input);}")
    wavfile.write(tmp_path / "in.wav", RATE, np.ones(800, np.int16))
    tune = chiptune.load(tmp_path / "a.saol", tmp_path / "in.wav")
    with pytest.raises(OptionError, match="recording"):
        tune.render(tempo=2)
    assert tune._engine.perform(Synthesis(RATE)).ring_out(1, 100) is None


def test_a_varied_piece_keeps_within_the_limits_and_is_not_packed(tmp_path):
    tune = chiptune.loads(LEVEL, "0 a 1 50\n9000 end\n")
    with pytest.raises(chiptune.TuneError, match="24 hours"):
        tune.render(tempo=1 / 16)
    with pytest.raises(OptionError, match="another tempo"):
        pack(tune._engine.varied(2, 0), ".saol", tmp_path / "fast.saol")


@pytest.mark.parametrize("rate", [RATE, 11025])
@pytest.mark.parametrize("voices", [None, [0]])
def test_ringing_out_is_the_score_without_its_later_notes(rate, voices):
    if rate != RATE:
        needs("soxr")
    early = "0 a 1 200\n3.5 a 1 300\n"
    tail = rung_out(chiptune.loads(ECHO, early + "4 a 1 400\n8 a 1 500\n20 end\n"), 4, rate, voices)
    wanted = chiptune.loads(ECHO, early).render(sample_rate=rate, start=4)
    assert len(tail) / rate > 0.75
    assert np.allclose(tail, wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("score", "length_s"),
    [
        ("0 a -1 50\n99 end\n", 2),
        ("0 a 90 50\n", 10),
        ("0 a 9 50\n1.5 end\n", 0.5),
        (song(*key(0, 5000, 60), *key(6000, 9000, 60)), 4),
        (song(Event(0, "control_change", 0, 64, 127), *key(0, 9, 60), *key(8000, 9000, 9)), 2),
    ],
)
def test_a_ringing_note_is_let_go_in_time(score, length_s):
    tail = rung_out(chiptune.loads(LEVEL, score), 1)
    assert length_s <= len(tail) / RATE < length_s + 1.1
    assert tail.min() == tail.max() > 0


def test_an_orchestra_starts_no_note_of_its_own_after_a_join():
    orchestra = GLOBAL % "" + "instr a() { instr a(1, 0.5); output(0.5); }"
    tail = rung_out(chiptune.loads(orchestra, "0 a 0.5\n99 end\n"), 2.25)
    assert len(tail) / RATE == approx(0.25, abs=0.04)
