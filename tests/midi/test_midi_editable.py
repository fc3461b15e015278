"""What a converted song keeps besides its notes: loops, repeats, names and tuning."""

import io
import json
import re
from pathlib import Path

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_helpers import (
    assert_same_notes,
    control,
    exported,
    key_of,
    load,
    note,
    smf,
    song,
    tempo,
)
from support import EXAMPLES, ctplay, needs

import chiptune
from chiptune.convert import Settings, convert, ct_score
from formats.ct.compat import differences
from formats.ct.score import Score
from formats.source import Source

BANK = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
NAME, MARKER = 3, 6


def meta(tick, kind, text):
    return tick, 0xFF, kind, len(text.encode()), *text.encode()


def loop(start, end):
    return meta(start, MARKER, "loopStart"), meta(end, MARKER, "loopEnd")


def starts(tune, **options):
    return [(key_of(n), n.start) for n in tune.notes(**options)]


def as_ct(tune, step_ms=None, loops=1):
    """The text, the tune and the report, of a file that 8Beat plays alike."""
    data, report = convert(tune._engine.transcription(loops), ".ct", Settings(step_ms))
    assert not differences(Score(Source.of_content(data)))
    converted = chiptune.loads(data, strict=True)
    assert not converted.diagnostics
    return data.decode(), converted, " ".join(report)


def bars(keys, length=200):
    """Four notes of each key."""
    beats = (key for key in keys for _ in range(4))
    return [event for beat, key in enumerate(beats) for event in note(500 * beat, length, key)]


@settings(max_examples=60)
@given(
    st.sampled_from([0, 3, 500, 777]),
    st.integers(400, 5000),
    st.lists(st.tuples(st.integers(0, 6000), st.integers(1, 3000)), max_size=8),
    st.lists(st.tuples(st.integers(0, 6000), st.integers(200_000, 900_000)), max_size=3),
    st.integers(1, 3),
)
def test_a_loop_is_exact_in_ct(start, length, notes, tempos, loops):
    end = start + length
    notes += [(0, end + 500), (max(0, start - 2), 90), (start, 50), (end - 2, 300), (end, 100)]
    timed = [event for key, span in enumerate(notes, 40) for event in note(*span, key)]
    tune = song(*loop(start, end), *(tempo(*change) for change in tempos), *timed)
    _, converted, report = as_ct(tune, loops=loops)
    extra_s = (loops - 1) * (tune.loop[1] - tune.loop[0])
    assert converted.loop == pytest.approx([at_s + extra_s for at_s in tune.loop], abs=5e-6)
    end_s = tune.loop[1] + extra_s + tune.loop[1] - tune.loop[0]
    wanted = [(key, at_s) for key, at_s in starts(tune, loops=loops + 1) if at_s < end_s - 1e-6]
    assert_same_notes(wanted, starts(converted, loops=2), 0.010)
    assert max(n.start + n.duration for n in converted.notes()) < converted.loop[1] + 0.02
    assert "what follows the loop" in report


@pytest.mark.parametrize("start", [0, 2000])
@pytest.mark.parametrize("loops", [1, 2])
def test_only_midi_keeps_the_outro(start, loops):
    tune = song(*loop(start, 4000), *bars([60, 62, 64]), *note(1000, 4000, 40))
    edges_s = [at_s + (loops - 1) * (4 - start / 1000) for at_s in tune.loop]
    data, report = exported(tune, ".sass", loops=loops)
    script = chiptune.loads(data)
    assert script.loop == pytest.approx(edges_s)
    assert "4 notes left out" in report and 64 not in dict(starts(script))
    again = load(exported(tune, ".mid", loops=loops)[0])
    assert again.loop == pytest.approx(edges_s)
    assert_same_notes(starts(tune, loops=loops), starts(again), 0.001)


def test_a_fixed_step_leaves_the_loop_exact():
    _, converted, _ = as_ct(song(*loop(530, 3970), *bars([60, 62])), step_ms=250)
    assert converted.loop == pytest.approx((0.53, 3.97))
    assert len(converted.notes()) == 8


def test_repeats_nest_and_share_a_label():
    text, converted, _ = as_ct(song(*bars([60, 60, 62] * 3)))
    assert re.findall("^(?:LABEL|GOTO).*", text, re.MULTILINE) == [
        "LABEL bar1",
        "GOTO_TIMES bar1 1",
        "GOTO_TIMES bar1 2",
    ]
    assert (text.count("TAB"), len(converted.notes())) == (8, 36)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from([60, 62]), st.booleans()), min_size=1, max_size=12))
def test_folding_changes_no_note(kinds):
    changes = [
        tempo(2000 * bar + tick, 433_333 if hurries and tick else 500_000)
        for bar, (_, hurries) in enumerate(kinds)
        for tick in (0, 1000)
    ]
    tune = song(*changes, *bars([key for key, _ in kinds], length=700))

    def played():
        notes = as_ct(tune)[1].notes()
        return [(round(n.start, 7), n.voice, n.frequency, n.duration, n.gain) for n in notes]

    folded = played()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ct_score, "nest", lambda run, *_: run)
        assert folded == played()


def test_only_the_bar_that_needs_a_fine_step_has_it():
    tune = song(*bars(range(60, 68)), *note(4125, 50, 80))
    text, converted, _ = as_ct(tune)
    assert re.findall(r"TIME_STEP_MS (\S+)", text) == ["500", "125", "500"]
    assert_same_notes(starts(tune), starts(converted), 1e-6)


def test_the_advice_for_free_timing_is_what_the_flag_then_does():
    tune = song(*(e for n in range(400) for e in note(250 * n + n * n % 47, 100, 60 + n % 7)))
    advice = r"--step-ms (\S+) would take at most ([\d,]+), and move (\d+ notes) by (up to \S+ ms)"
    fine, _, report = as_ct(tune)
    step_ms, rows, notes, distance = re.search(advice, report).groups()
    text, _, report = as_ct(tune, step_ms=float(step_ms))
    assert text.count("TAB") <= int(rows.replace(",", "")) <= fine.count("TAB") / 2
    assert f"{notes} moved, by {distance}" in report and "--step-ms" not in report


def named_song(title="Night Train"):
    markers = [(0, "Verse 1"), (2000, "loop"), (2000, "Chorus"), (4000, "verse; 1"), (6000, "#!")]
    conductor = [meta(0, NAME, title), (0, 0xFF, 0x58, 4, 6, 3, 24, 8)]
    conductor += [meta(tick, MARKER, name) for tick, name in markers]
    return smf(conductor, [meta(0, NAME, "Lead"), *bars([60] * 4)])


def test_names_become_comments_and_labels():
    text, _, _ = as_ct(load(named_song()))
    lines = text.splitlines()
    assert lines[0] == "; Night Train"
    assert {"; Voice 1: Lead", "; == Verse 1 ==", "; == Chorus =="} <= set(lines)
    assert re.findall("LABEL (.*)", text) == ["Verse_1", "loop", "verse_1_2", "marker"]
    heading = next(index for index, line in enumerate(lines) if "| Lead" in line)
    assert lines[heading].index("Lead") == lines[heading + 1].index("C4")
    script = exported(load(named_song()), ".sass")[0].decode()
    assert script.startswith("; Night Train\n") and "; Lead\nTrack1" in script


@pytest.mark.parametrize("suffix", [".ct", ".sass"])
@pytest.mark.parametrize("title", ["a\nEND\rTAB C4 9 x\u2028END\x85END", "instr a() {", "# {"])
def test_a_title_stays_in_its_comment(title, suffix):
    plain, odd = (exported(load(named_song(name)), suffix)[0] for name in ("Plain", title))
    assert odd.decode().splitlines()[1:] == plain.decode().splitlines()[1:]
    assert chiptune.loads(odd, strict=True).notes() == chiptune.loads(plain).notes()


def test_midi_keeps_the_title_markers_and_time_signature():
    data = exported(load(exported(load(named_song()), ".mid")[0]), ".mid")[0]
    conductor, lead = mido.MidiFile(file=io.BytesIO(data)).tracks
    assert (conductor.name, lead.name) == ("Night Train", "Voice 1: Lead")
    assert [m.text for m in conductor if m.type == "marker"][:3] == ["Verse 1", "loop", "Chorus"]
    signatures = [(m.numerator, m.denominator) for m in conductor if m.type == "time_signature"]
    assert signatures == [(6, 8)]


def test_more_than_15_voices_stay_apart_on_ports():
    tracks = [
        [(0, 0xFF, 0x21, 1, voice // 8), *note(voice, 500, channel=voice % 8)]
        for voice in range(24)
    ]
    again = load(exported(load(smf(*tracks)), ".mid")[0])
    assert again.voices == 24
    assert [n.duration for n in again.notes()] == pytest.approx([0.5] * 24, abs=0.002)


def sysex(text):
    data = bytes.fromhex(text)
    return 0, 0xF0, len(data) + 1, *data, 0xF7


def gs(text):
    return sysex(f"41 10 42 12 {text} {-sum(bytes.fromhex(text)) % 128:02x}")


def rpn(number, value):
    return control(0, 101, 0), control(0, 100, number), control(0, 6, value)


@pytest.mark.parametrize("suffix", [".ct", ".sass", ".mid"])
@pytest.mark.parametrize(
    ("setup", "key", "is_rounded"),
    [
        (rpn(2, 67), 63, False),
        (rpn(1, 110), 61, True),
        ([gs("40 11 16 3B")], 55, False),
        ([gs("40 11 40 7F" + " 40" * 11)], 61, True),
        ([sysex("43 10 4C 08 00 08 42")], 62, False),
        ([sysex("7F 7F 08 02 00 01 3C 43 00 00"), *rpn(3, 0)], 67, False),
        ([(0, 0xE0, 0, 0)], 58, False),
        ([(0, 0xE0, 0, 8)], 58, True),
    ],
)
def test_the_heard_pitch_is_kept_and_the_rest_reported(setup, key, is_rounded, suffix):
    data, report = exported(song(*setup, *note(500, 200, 60)), suffix)
    assert [key_of(n) for n in chiptune.loads(data).notes()] == [key]
    assert ("rounded to the nearest semitone" in report) == is_rounded
    assert "bend" not in report


def test_info_gives_the_names(tmp_path):
    (tmp_path / "song.mid").write_bytes(named_song())
    facts = json.loads(ctplay("--info", "--json", tmp_path / "song.mid").stdout)
    assert (facts["title"], facts["voice_names"]) == ("Night Train", ["Lead"])
    text = ctplay("--info", tmp_path / "song.mid").stdout
    assert re.search(r"title +Night Train\n(.*\n)*  voices +1\n +1 +Lead\n", text)


def test_the_system_bank_plays_each_song_and_no_other_tune(tmp_path, monkeypatch, capsys):
    from chiptune.cli import main

    needs(BANK, "llvmlite")
    monkeypatch.setattr("chiptune.system_bank.find", lambda: str(BANK))
    paths = [tmp_path / "song.mid", tmp_path / "song.mp4", EXAMPLES / "starter.ct"]
    paths[0].write_bytes(smf(note(0, 200)))
    chiptune.load(paths[0]).export(paths[1])
    assert main(["--info", "--json", "--system-bank", "--dry", *map(str, paths)]) == 0
    out, err = capsys.readouterr()
    peaks = [json.loads(line)["peak"] for line in out.splitlines()]
    wanted = abs(chiptune.load(paths[0], BANK).render(dry=True, normalize=False)).max()
    assert peaks[:2] == pytest.approx([wanted] * 2)
    notices = re.findall(r"(\w+\.\w+): (--\S+) changes nothing", err)
    assert notices == [("starter.ct", "--system-bank"), ("starter.ct", "--dry")]
