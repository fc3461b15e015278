"""MIDI to .ct and back."""

import io
import re

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_helpers import (
    assert_none_is_cut,
    assert_same_notes,
    control,
    exported,
    key_of,
    load,
    note,
    program,
    smf,
    song,
    tempo,
)
from support import EXAMPLES, ctplay

import chiptune
from instruments_lib.general_midi import DRUMS

NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"]


def starts(tune):
    return [(key_of(n), n.start) for n in tune.notes()]


def as_ct(tune):
    data, report = exported(tune, ".ct")
    return data.decode(), report


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(*(st.integers(*r) for r in [(0, 900), (0, 400), (12, 119), (1, 127), (0, 2)])),
        min_size=1,
        max_size=12,
    ),
    st.lists(st.tuples(st.integers(0, 900), st.integers(100_000, 1_500_000)), max_size=4),
    st.integers(0, 127),
)
def test_any_song_keeps_its_notes_as_ct(notes, tempos, number):
    timed = [program(number), *(event for fields in notes for event in note(*fields))]
    tune = load(smf([tempo(*change) for change in tempos], timed))
    converted = chiptune.loads(as_ct(tune)[0], strict=True)
    assert_same_notes(starts(tune), starts(converted), 0.010)
    assert_none_is_cut(converted.notes())


def test_the_step_is_the_coarsest_and_follows_the_tempo():
    eighths = [event for at in range(0, 4000, 250) for event in note(at, 200)]
    text, report = as_ct(song(tempo(2000, 400_000), *eighths))
    assert [float(ms) for ms in re.findall(r"TIME_STEP_MS (\S+)", text)] == [250, 200]
    assert re.findall(r"Bar (\d+)", text) == ["1", "2"]
    assert "AcousticGrandPiano" in text
    assert not report


def test_dynamics_are_a_few_named_levels():
    text, _ = as_ct(song(*(e for v in range(1, 128) for e in note(v * 125, 100, velocity=v))))
    levels = {n.instrument.split("_")[1] for n in chiptune.loads(text).notes()}
    assert levels == {"pp", "p", "mf", "f", "ff"}


def test_what_ct_cannot_say_is_reported():
    moves = (50, 0xE0, 0, 0), control(60, 7, 20), control(70, 10, 0)
    _, report = as_ct(song(*note(0, 200), *note(500, 100, 3), *moves))
    for words in ("pitch bend", "volume changes", "pan", "1 note dropped"):
        assert words in report


def test_every_sound_converts_to_one_that_8beat_plays(tmp_path):
    timed = [e for n in range(128) for e in (program(n, n * 125), *note(n * 125, 60))]
    timed += [e for key in DRUMS for e in note(key * 125, 10, key, channel=9)]
    (tmp_path / "all.ct").write_text(as_ct(song(*timed))[0], newline="\n")
    assert ctplay("--check", "--compat", "--strict", tmp_path / "all.ct").returncode == 0


def test_short_notes_keep_their_attack():
    text, _ = as_ct(song(program(88), *note(0, 60), *note(500, 1500)))
    audio = abs(chiptune.loads(text).render())
    assert audio[:2646].max() > 0.7 * audio.max()


@pytest.mark.parametrize(
    ("flags", "words", "voices", "notes"),
    [
        (("--step-ms", 100), "1 note moved, by up to 30.0 ms", 4, 4),
        (("--max-voices", 2), "1 note dropped", 2, 3),
    ],
)
def test_trades_are_reported(tmp_path, flags, words, voices, notes):
    chord = [event for key in (48, 60, 72) for event in note(0, 400, key)]
    (tmp_path / "song.mid").write_bytes(smf(chord + note(130, 100, 80)))
    result = ctplay("song.mid", "-o", "song.ct", *flags, cwd=tmp_path)
    assert words in result.stderr
    tune = chiptune.load(tmp_path / "song.ct")
    assert (tune.voices, len(tune.notes())) == (voices, notes)
    assert_none_is_cut(tune.notes())


def ct(voices, *lines):
    sounds = (f"instrument {name} &{name}" for name in ("PIANO", "FLUTE", "KICKDRUM"))
    return chiptune.loads("\n".join([*sounds, f"NUM_VOICES {voices}", *lines, ""]))


def as_midi(tune, **options):
    return mido.MidiFile(file=io.BytesIO(exported(tune, ".mid", **options)[0]))


@given(st.integers(1, 18), st.data())
def test_any_tune_keeps_its_notes_as_midi(voices, data):
    cell = st.none() | st.tuples(st.integers(12, 119), st.integers(1, 3000))
    row = st.tuples(st.floats(0.5, 5000), st.lists(cell, min_size=voices, max_size=voices))
    lines, written = [], 0
    for step_ms, cells in data.draw(st.lists(row, min_size=1, max_size=6)):
        texts = (f"{NAMES[c[0] % 12]}{c[0] // 12 - 1} {c[1]} PIANO" if c else "-" for c in cells)
        lines += [f"TIME_STEP_MS {step_ms:.3f}", f"TAB | {' | '.join(texts)} |"]
        written += sum(map(bool, cells))
    tune = ct(voices, *lines)
    assert len(tune.notes()) == written
    assert_same_notes(starts(tune), starts(load(exported(tune, ".mid")[0])), 0.001)


def test_tracks_programs_drums_and_cut_notes():
    rows = "TAB | A4 900 FLUTE | C3 50 KICKDRUM |", "TAB | B4 100 FLUTE | - |"
    file = as_midi(ct(2, "TIME_STEP_MS 250", *rows))
    assert file.type == 1
    assert [track.name for track in file.tracks[1:]] == ["Voice 1: FLUTE", "Voice 2: KICKDRUM"]
    assert [m.program for m in file if m.type == "program_change"] == [73]
    assert [(m.channel, m.note) for m in file.tracks[2] if m.type == "note_on"] == [(9, 36)]
    flute = [m for m in file.tracks[1] if m.type.startswith("note")]
    assert [(m.type, m.note) for m in flute[1:3]] == [("note_off", 69), ("note_on", 71)]
    assert flute[2].time == 0


def test_loops_are_unrolled_and_marked():
    tune = chiptune.load(EXAMPLES / "game-loop.ct")
    file = as_midi(tune, loops=2)
    assert sum(m.type == "note_on" for m in file) == len(tune.notes(loops=2))
    time_s, markers = 0, {}
    for message in file:
        time_s += message.time
        if message.type == "marker":
            markers[message.text] = time_s
    period_s = tune.loop[1] - tune.loop[0]
    assert markers["loopEnd"] - markers["loopStart"] == pytest.approx(period_s, abs=0.001)
