"""From a text to its piece, its findings and its formatting, with no protocol."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, ctplay, edited_lines, shared

from chiptune.editing.draft import LANGUAGES, Draft

BANK = "Pluck\n waveform triangle\n {\n volume 200\n rest 9\n noteoff\n end\n }\n"
TRACK = "Main 100\n{\n using Pluck\n c.4 15\n end\n}\n"
ORCHESTRA = "instr tone(key) { output(0); }\n"
SCORE = "0 tone 1 60\n1 end\n"


def saved(folder, **texts):
    paths = [folder / name.replace("_", ".") for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_text(text, "utf-8")
    return paths


def draft_of(path, open_texts=None):
    return Draft(path.read_text("utf-8"), str(path), open_texts or {})


def names(draft):
    return [source.path.replace("\\", "/").rpartition("/")[2] for source in draft.sources]


def codes(draft):
    return [found.code for found in draft.findings()]


@pytest.mark.parametrize(
    ("text", "path", "guess", "language"),
    [
        (TRACK, "a.txt", "plaintext", "sass"),
        (ORCHESTRA, None, None, "saol"),
        ("TAB | - |", None, None, "ct"),
        (SCORE, None, "sasl", "sasl"),
        ("", "A.SAOL", "ct", "saol"),
    ],
)
def test_the_extension_then_the_editor_then_the_content_names_the_language(
    text, path, guess, language
):
    assert Draft(text, path, language=guess).language == language


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("text", ["", "\n \n", "\ufeff", "; to do\n", "// to do\n"])
def test_a_new_file_has_no_findings(text, language):
    assert Draft(text, language=language).findings() == []


def test_a_track_finds_its_instruments_and_prefers_their_unsaved_text(tmp_path):
    bank, track = saved(tmp_path, instr_txt=BANK, track_txt=TRACK)
    assert names(draft_of(track)) == ["instr.txt", "track.txt"]
    assert codes(draft_of(track)) == codes(draft_of(bank)) == []
    renamed = {str(bank): BANK.replace("Pluck", "Bell")}
    assert codes(draft_of(track, renamed)) == ["unknown-name"]


def test_a_song_borrows_nothing_from_another_song(tmp_path):
    broken, _ = saved(tmp_path, a_sass=BANK.replace("Pluck", "Bell") + TRACK, b_sass=BANK + TRACK)
    assert names(draft_of(broken)) == ["a.sass"]
    assert codes(draft_of(broken)) == ["unknown-name"]


def test_an_error_in_another_file_is_pointed_to(tmp_path):
    _, track = saved(tmp_path, instr_txt=BANK.replace("rest", "rust"), track_txt=TRACK)
    (note,) = draft_of(track).findings()
    assert note.severity == "note" and "instr.txt:5" in note.message


def test_each_file_of_the_handymusic_demo_is_sound():
    folder = shared("sass-files/lynxcc-handymusic-demo")
    assert names(draft_of(folder / "track2.txt")) == ["instr.txt", "track1.txt", "track2.txt"]
    for path in folder.iterdir():
        assert codes(draft_of(path)) == [], path


def test_instruments_in_another_folder_count_while_they_are_open():
    ode = shared("sass-files/lynxcc-scoring-guide/ode.txt")
    bank = shared("sass-files/lynxcc-handymusic-demo/instr.txt")
    assert "unknown-name" in codes(draft_of(ode))
    assert codes(draft_of(ode, {str(bank): bank.read_text("utf-8")})) == []


def test_a_score_finds_the_orchestra_that_has_its_instruments(tmp_path):
    other = ORCHESTRA.replace("tone", "drum")
    *_, score = saved(tmp_path, a_saol=other, b_saol=ORCHESTRA, take_sasl=SCORE)
    assert names(draft_of(score)) == ["b.saol", "take.sasl"]
    assert codes(draft_of(score)) == []


def test_an_orchestra_is_checked_with_its_unsaved_score(tmp_path):
    orchestra, score = saved(tmp_path, a_saol=ORCHESTRA, a_sasl=SCORE)
    (found,) = draft_of(orchestra, {str(score): "0 tune 1 60\n"}).piece_findings()
    assert (found.path, found.code) == (str(score), "unknown-name")


def test_a_score_with_no_orchestra_has_its_syntax_checked():
    found = Draft(SCORE + "2 tone\n", language="sasl").findings()
    assert [(each.severity, each.line) for each in found] == [("note", 1), ("error", 3)]


def test_a_score_with_no_name_is_completed_as_a_score():
    offered = Draft("0 ", language="sasl").analysis.completions(1, 3)
    assert "tempo" in [found.text for found in offered]


@pytest.mark.parametrize(
    "name", ["starter.ct", "sass/comet-chase.sass", "saol/lanterns.saol", "saol/lanterns.sasl"]
)
def test_formatting_is_what_tidy_does(name, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "all", copy_function=shutil.copy)
    path = tmp_path / "all" / name
    lines = [f" {line}  " for line in path.read_text("utf-8").splitlines()]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    edits = draft_of(path).formatting()
    ctplay("--tidy", path)
    assert edits and edited_lines(lines, edits) == path.read_text("utf-8").splitlines()


def test_text_that_cannot_be_tidied_gets_no_edits():
    assert Draft("  Main 100\n{\n", language="sass").formatting() == []


@given(st.sampled_from([*LANGUAGES, None]), st.text("{}|;\0\n\r\x0c\ufeff aé1😀") | st.text())
def test_no_text_makes_a_draft_raise(language, text):
    draft = Draft(text, language=language)
    assert all(found.path is None for found in draft.findings(compat=True))
    assert all(edit.line <= len(draft.source.lines) for edit in draft.formatting())
    assert draft.analysis.source is draft.source
