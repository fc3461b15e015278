"""MIDI and .ct to HandyMusic."""

import random
import warnings
from pathlib import Path

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLES, mono, needs

import chiptune
from chiptune.convert.repeats import Call, Repeat, fold_deeply

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")


def song(path, notes, program=80):
    """Each note is a channel, a key, a start and a length, in 60ths of a second."""
    events = [(0, mido.Message("program_change", program=program))]
    for channel, key, start, length in notes:
        events.append((start + length, mido.Message("note_off", channel=channel, note=key)))
        events.append((start, mido.Message("note_on", channel=channel, note=key, velocity=100)))
    events.sort(key=lambda event: (event[0], event[1].type == "note_on"))
    times = np.diff([0, *(time for time, _ in events)])
    track = [message.copy(time=int(time)) for time, (_, message) in zip(times, events, strict=True)]
    mido.MidiFile(ticks_per_beat=30, tracks=[mido.MidiTrack(track)]).save(path / "song.mid")
    return chiptune.load(path / "song.mid")


def exported(tune, path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tune.export(path, **options)
    return "".join(str(each.message) for each in caught)


def converted(tune, folder):
    report = exported(tune, folder / "lynx.sass", target="handymusic")
    files = folder / "lynx.sass", *sorted(folder.glob("lynx-*.sass"))
    assert chiptune.check(*files, compat=True) == []
    return chiptune.load(*files, strict=True), report


@pytest.mark.parametrize("program", [80, 64, 81, 56], ids=["50%", "33%", "25%", "14%"])
def test_every_key_sounds_in_tune(tmp_path, program):
    keys = range(12, 108)
    tune = song(tmp_path, [(0, key, 60 * n, 58) for n, key in enumerate(keys)], program)
    audio = mono(converted(tune, tmp_path)[0].render())
    for n, key in enumerate(keys):
        # From the first rise to the last, once the note has settled.
        held = audio[n * 44100 + 20000 : n * 44100 + 42000]
        held = held - (held.max() + held.min()) / 2
        rises = np.flatnonzero((held[:-1] < 0) & (held[1:] >= 0))
        hz = 44100 * (len(rises) - 1) / (rises[-1] - rises[0])
        assert abs(1200 * np.log2(hz / 440) - 100 * (key - 69)) < 7.2, key


def test_a_note_that_cannot_be_in_tune_is_reported(tmp_path):
    notes = [(0, key, 10 * key, 5) for key in range(120, 128)]
    assert "out of tune" in converted(song(tmp_path, notes), tmp_path)[1]


@pytest.mark.parametrize("key", [36, 38, 42, 45, 49, 75])
def test_a_drum_sounds_and_dies_away(tmp_path, key):
    lynx, _ = converted(song(tmp_path, [(9, key, 0, 5), (9, key, 400, 5)]), tmp_path)
    audio = mono(lynx.render(normalize=False))
    assert audio[735:2205].std() > 0.01 and not audio[44100 : 400 * 735].any()
    assert [round(note.start * 60) for note in lynx.notes()] == [0, 400]


def test_a_crowded_chord_keeps_its_top_its_bass_and_the_drums(tmp_path):
    notes = [(0, key, 0, 30) for key in (48, 55, 60, 64, 72)] + [(1, 72, 0, 30), (9, 36, 0, 5)]
    lynx, report = converted(song(tmp_path, notes), tmp_path)
    pitched = [note.frequency for note in lynx.notes() if note.voice < 3]
    assert sorted(pitched) == pytest.approx([130.81, 329.63, 523.25], abs=0.01)
    assert lynx.voices == 4
    assert "1 note dropped for doubling" in report and "2 notes dropped, to fit" in report


@pytest.mark.parametrize("name", ["starter.ct", "game-loop.ct", "sass/harbour-lights.sass"])
def test_the_text_compiles_to_the_direct_conversion_and_keeps_the_loop(tmp_path, name):
    tune = chiptune.load(EXAMPLES / name)
    lynx, _ = converted(tune, tmp_path)
    lynx.export(tmp_path / "text.mus")
    exported(tune, tmp_path / "direct.mus")
    assert (tmp_path / "text.mus").read_bytes() == (tmp_path / "direct.mus").read_bytes()
    assert lynx.loop == (tune.loop and pytest.approx(tune.loop, abs=1 / 120))


def test_a_note_at_the_end_of_the_loop_is_let_go(tmp_path):
    text = "instrument A SINE\nTIME_STEP_MS 500\nLABEL a\nTAB -\nTAB A4 500 A\nGOTO a"
    audio = mono(converted(chiptune.loads(text), tmp_path)[0].render(loops=2))
    assert audio[40000:44100].any() and not audio[52000:66000].any()


def test_a_song_gives_things_up_to_fit_and_is_refused_when_it_cannot(tmp_path):
    keys = random.Random(1).choices(range(40, 80), k=400)
    tune = song(tmp_path, [(0, key, 10 * n, 7) for n, key in enumerate(keys)])
    assert "memory" not in exported(tune, tmp_path / "a.mus")
    assert "held through short rests" in exported(tune, tmp_path / "b.mus", address=0xF400)
    assert (tmp_path / "b.mus").stat().st_size <= 0x800
    with pytest.raises(ValueError, match="cannot be written"):
        tune.export(tmp_path / "c.mus", address=0xFF00)
    assert not (tmp_path / "c.mus").exists()


def test_the_compiled_song_plays_the_notes_that_it_was_given(tmp_path):
    keys = [59, 64, 66, 67, 69, 71, 74, 76, 78, 79, 57]
    exported(
        song(tmp_path, [(0, key, 10 * n, 7) for n, key in enumerate(keys)]), tmp_path / "a.mus"
    )
    heard = [note.frequency for note in chiptune.load(tmp_path / "a.mus").notes()]
    assert heard == pytest.approx([440 * 2 ** ((key - 69) / 12) for key in keys])


def test_the_largest_real_song_fits(tmp_path):
    needs(OPENMSX)
    report = exported(chiptune.load(OPENMSX / "tttheme2.mid"), tmp_path / "song.mus")
    assert "memory" not in report and (tmp_path / "song.mus").stat().st_size < 0x4C00


def test_handymusic_is_only_laid_out(tmp_path):
    tune = chiptune.load(EXAMPLES / "sass" / "comet-chase.sass")
    lynx, report = converted(tune, tmp_path)
    assert not report and (tmp_path / "lynx-effects.sass").exists()
    assert np.array_equal(lynx.render(sample_rate=8000), tune.render(sample_rate=8000))


def test_an_unknown_target_is_refused(tmp_path):
    with pytest.raises(ValueError, match="unknown target 'lynx'"):
        chiptune.preset("coin").export(tmp_path / "a.sass", target="lynx")


PASSAGES = st.recursive(
    st.lists(st.integers(0, 3), max_size=5),
    lambda inner: st.builds(lambda a, b, n: (a + b) * n + a, inner, inner, st.integers(1, 4)),
    max_leaves=10,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(PASSAGES, max_size=3), st.integers(1, 4))
def test_folding_keeps_the_order_and_the_depth(runs, depth):
    folded, phrases = fold_deeply(runs, lambda unit: 4, 4, depth)

    def unfolded(items, left):
        assert left >= 0
        for item in items:
            if isinstance(item, Repeat):
                assert item.passes < 128
                yield from [*unfolded(item.items, left - 1)] * item.passes
            elif isinstance(item, Call):
                yield from unfolded(phrases[item.phrase], left - 1)
            else:
                yield item

    assert [[*unfolded(run, depth)] for run in folded] == runs
