import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from rich.cells import cell_len
from support import EXAMPLES

import chiptune
from chiptune.cli.view import Status, frame
from chiptune.cli.watching import Watcher
from chiptune.clock import clock
from chiptune.engines.base import Loop, Note

ENGINE = chiptune.load(EXAMPLES / "game-loop.ct")._engine
STATUS = Status(
    "game-loop.ct", ENGINE, None, 2.1, 2.1, 18, (), (1, 0.1, 0, 1), frozenset({3}), (), False
)


class StandIn:
    def __init__(self, **members):
        vars(self).update(members)


@given(st.integers(1, 200), st.integers(1, 60), st.floats(0, 1e4), st.text(), st.booleans())
@example(1, 1, 0.0, "\N{COMBINING GRAVE ACCENT}", True)
def test_a_frame_fits_any_window_and_holds_only_text(width, height, position_s, text, ascii_only):
    status = STATUS._replace(title=text, messages=(text,), position_s=position_s)
    lines = frame(status, width, height, ascii_only=ascii_only).plain.split("\n")
    assert len(lines) == height
    assert max(map(cell_len, lines)) <= width
    assert not any(character < " " for line in lines for character in line)
    assert not ascii_only or "".join(lines).isascii()


@pytest.mark.parametrize("size", [(80, 24), (40, 12), (200, 60)])
def test_the_row_being_heard_is_marked(size):
    [row] = [line for line in frame(STATUS, *size).plain.splitlines() if "▸" in line]
    assert "0:02.00" in row
    assert [cell[:2] for cell in row.split("│")[1:]] == ["E5", "  ", "A2", "A2"]


@pytest.mark.parametrize("position_s", [2.1, 34.1])
def test_a_row_shows_its_line_and_label_in_every_pass(position_s):
    lines = frame(STATUS._replace(position_s=position_s), 100, 24).plain.splitlines()
    [(*_, number, label)] = [line.split("│")[0].split() for line in lines if "▸" in line]
    written = (EXAMPLES / "game-loop.ct").read_text().splitlines()
    assert (label, written[int(number) - 1][:12]) == ("run", "TAB | E5 360")
    assert sum(" run" in line for line in lines) == 1


def test_the_loop_the_meters_and_a_muted_voice():
    _, bar, names, meters, *_ = frame(STATUS, 100, 24).plain.splitlines()
    assert "4 muted" in names
    assert [cell.count("█") for cell in meters.split("│")[1:]] == [19, 10, 0, 0]
    bar = frame(STATUS._replace(bar_s=9), 90, 24).plain.splitlines()[1]
    assert [bar.index(mark) for mark in "[●]"] == [10, 45, 89]


def test_chords_unpitched_notes_and_more_voices_than_fit():
    notes = [Note(2, 0, hz, 1, 1, "organ", None) for hz in (220, 440)]
    notes.append(Note(2, 1, None, 1, 1, "drum", None))
    engine = StandIn(voices=40, loop=None, notes=lambda *_: iter(notes))
    assert "+23 more" in frame(STATUS._replace(engine=engine), 80, 24).plain
    engine.voices = 2
    shown = frame(STATUS._replace(engine=engine), 80, 24).plain
    assert "A3 A4 organ" in shown
    assert "●   drum" in shown


def test_a_chord_in_a_narrow_column_loses_whole_pitches():
    notes = [Note(2, 0, hz, 1, 1, "organ", None) for hz in (65.4, 138.6)]
    engine = StandIn(voices=12, loop=None, notes=lambda *_: iter(notes))
    assert "│C2+ │" in frame(STATUS._replace(engine=engine), 80, 24).plain


@pytest.mark.parametrize("folder", ["/home/composer/games/lantern-run/assets/music", "曲" * 45])
@pytest.mark.parametrize("size", [(80, 24), (40, 16)])
def test_the_cause_of_an_error_is_shown_after_a_long_path(folder, size):
    error = f"{folder}/level-one.ct:13:17: error: unknown waveform 'SQARE'; did you mean 'SQUARE'?"
    status = STATUS._replace(messages=(error, "keeping the last good version"), flags=("watching",))
    assert "".join(error.split()) in "".join(frame(status, *size).plain.split())


def test_a_heading_keeps_the_number_of_its_key():
    status = STATUS._replace(voice_names=("Lead", "voice 2", "低音のパート" * 3, "Drums"))
    headings = frame(status, 80, 24).plain.splitlines()[2].split("│")[1:]
    assert [text.strip() for text in headings] == ["1 Lead", "voice 2", "3 低音のパート", "4 muted"]


def singing(position_s, loops, width=40, words=None):
    """What is sung, its whole line and the next. The loop runs from 2 s to 6 s."""
    lyrics = words or [
        [(0, "In"), (1, "tro")],
        [(2.5, "[b]One "), (3, "two")],
        [(4, "Three "), (5, "four")],
        [(6, "Out"), (7, "ro")],
    ]
    loop = Loop(2, 6, (6,), 2, 2, is_optional=True)
    engine = StandIn(voices=1, loop=loop, lyrics=lyrics, notes=lambda *_: iter(()))
    status = STATUS._replace(engine=engine, position_s=position_s, loops=loops)
    *_, line, following, _ = frame(status, width, 12).split()
    sung = "".join(line.plain[span.start : span.end] for span in line.spans)
    return sung, line.plain, following.plain


@pytest.mark.parametrize(
    ("position_s", "loops", "shown"),
    [
        (0.5, 1, ("In", "Intro", "[b]One two")),
        (4.5, 1, ("Three ", "Three four", "Outro")),
        (4.5, 2, ("Three ", "Three four", "[b]One two")),
        (6.2, 2, ("", "[b]One two", "Three four")),
        (8.5, 2, ("Three ", "Three four", "Outro")),
        (10.5, 2, ("Out", "Outro", "")),
        (402.7, None, ("[b]One ", "[b]One two", "Three four")),
    ],
)
def test_lyrics_follow_the_passes_and_the_outro(position_s, loops, shown):
    assert singing(position_s, loops) == shown


def test_a_wide_line_of_lyrics_keeps_the_sung_syllable_in_view():
    sung, line, _ = singing(1, 1, 21, [[(0, "桜" * 30), (1, "\x1b花"), (1.5, "空" * 30)]])
    assert sung.endswith("桜\ufffd花") and "空" in line and cell_len(line) <= 21


def test_clock():
    assert [clock(59.9), clock(3661), clock(59.999, decimals=2)] == ["0:59", "1:01:01", "1:00.00"]


def test_a_save_counts_once_and_only_when_the_file_is_back(tmp_path):
    path = tmp_path / "tune.ct"
    path.write_text("old")
    watcher = Watcher([str(path)])
    path.unlink()
    assert [watcher.saved() for _ in range(3)] == [False] * 3
    path.write_text("newer")
    assert [watcher.saved() for _ in range(3)] == [False, True, False]


def test_a_save_during_loading_counts_and_new_files_are_followed(tmp_path):
    main, score = tmp_path / "tune.saol", tmp_path / "tune.sasl"
    main.write_text("old")
    score.write_text("old")
    watcher = Watcher([str(main)])
    main.write_text("newer")
    watcher.follow([str(main), str(score)])
    assert [watcher.saved() for _ in range(2)] == [True, False]
    score.write_text("newer")
    assert [watcher.saved() for _ in range(3)] == [False, True, False]
