"""What the web pages are told to draw."""

import math

import pytest
from support import EXAMPLES, needs

import chiptune
from chiptune.output import sight

LOOPING = """instrument S SINE
TIME_STEP_MS 500
TAB | C4 900 S | - |
LABEL top
TAB | E4 500 S | - |
TAB | - | A2 750 S |
GOTO top
"""


def rendering(tune, **options):
    return tune._rendering(options)


def lit_texts(folder, notes):
    def lit(note):
        line = (folder / note["file"]).read_text().splitlines()[note["line"] - 1]
        return note["file"], line[note["column"] - 1 : note["endColumn"] - 1]

    return [lit(note) for note in notes]


def test_facts_of_an_endless_tune():
    facts = sight.facts(rendering(chiptune.loads(LOOPING), loops=math.inf))
    assert (facts["duration"], facts["end"]) == (None, 1.5)
    assert facts["loop"] == {"start": 0.5, "end": 1.5}
    assert facts["markers"] == [{"time": 0.5, "name": "top"}]
    assert (facts["lowest"], facts["highest"], facts["lanes"]) == (45, 64, [])


def test_bars_follow_the_tempo():
    tune = chiptune.load(EXAMPLES / "game-loop.ct")
    assert sight.facts(rendering(tune))["bars"] == [*range(0, 18, 2)]
    assert sight.facts(rendering(tune, tempo=2))["bars"] == [*range(9)]


@pytest.mark.parametrize("start_s", [0, 0.6, 1.45, 1.6, 7.7, 20.5])
def test_an_endless_tune_has_the_notes_of_one_that_is_played_many_times(start_s):
    tune = chiptune.loads(LOOPING)
    endless, long = (rendering(tune, loops=loops) for loops in (math.inf, 30))
    found = sight.notes(endless, start_s, start_s + 1.2)
    assert found and found == sight.notes(long, start_s, start_s + 1.2)


def test_notes_are_as_heard_and_bounded_in_number():
    endless = rendering(chiptune.loads(LOOPING), loops=math.inf)
    assert [(n["key"], n["duration"]) for n in sight.notes(endless, 0.1, 0.2)] == [(60, 0.5)]
    assert [n["key"] for n in sight.notes(endless, 1.6, 1.7)] == [45, 64]
    assert len(sight.notes(endless, 0, 1e9, most=50)) == 50


def test_a_sass_note_is_lit_in_the_file_of_its_block(tmp_path):
    (tmp_path / "a.sass").write_text(
        "Lead\nwaveform square\nvolume 99\n{\nrest 9\nend\n}\n"
        "One 1\n{\nusing Lead\n\tc.4 5 ; first\ncall Far\nend\n}\n"
    )
    (tmp_path / "b.sass").write_text("Far\n{\n  e.4 7\nreturn\n}\n")
    tune = chiptune.load(tmp_path / "a.sass", tmp_path / "b.sass")
    notes = sight.notes(rendering(tune), 0, 9)
    assert lit_texts(tmp_path, notes) == [("a.sass", "c.4 5"), ("b.sass", "e.4 7")]
    assert {type(note) for note in tune.notes()} == {chiptune.Note}


@pytest.mark.parametrize("spawn", ["", "instr tone(0.3, 0.1);"])
def test_a_saol_note_is_lit_where_it_is_started(tmp_path, spawn):
    needs("llvmlite")
    files = {
        "one.sasl": "// tune\n 0 tone 0.2 // low\n1 end\n",
        "a.saol": f"instr tone() {{ output(0); }}\ninstr boss() {{\n  {spawn}\n}}\n",
        "two.sasl": "0.1 tone 0.2\n0.2 boss 0.5\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    played = rendering(chiptune.load(*(tmp_path / name for name in files)))
    notes = sight.notes(played, 0, 9)
    wanted = [
        ("one.sasl", "0 tone 0.2"),
        ("two.sasl", "0.1 tone 0.2"),
        ("two.sasl", "0.2 boss 0.5"),
    ]
    assert lit_texts(tmp_path, notes) == ([*wanted, ("a.saol", spawn)] if spawn else wanted)
    assert [(note["key"], note["row"]) for note in notes[:2]] == [(None, 0), (None, 1)]
    assert sight.facts(played)["lanes"] == [{"voice": 0, "rows": 2}, {"voice": 1, "rows": 1}]
