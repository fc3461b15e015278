"""What the studio's server does with files, asked as the page asks."""

import codecs
import io
import os
import stat
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import try_symlink

import chiptune
from chiptune.output.export import TYPES
from chiptune.studio.drafts import state_folder
from chiptune.studio.files import TextFile
from chiptune.studio.workspace import Workspace

TUNE = "; café\ninstrument LEAD SINE gain:0.4\nNUM_VOICES 1\nTAB | A4 100 LEAD |\n"
SAMPLER = 'instr hit() {{ table t(sample, -1, "{}"); output(doscil(t)); }}'
SCORE = "0 hit 0.1\n0.1 end\n"


def opened(studio, page="first"):
    return studio.call("piece", page=page)["files"][0]


def save(studio, change, **more):
    file = opened(studio)
    text, version = change(file["saved"]["text"]), file["saved"]["version"]
    return studio.call("save", name=file["name"], text=text, version=version, **more)


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\r\n"),
        (b"", "cp1252", "\r"),
    ],
)
def test_a_save_keeps_the_encoding_and_line_ends(start_studio, mark, encoding, end):
    studio = start_studio(mark + TUNE.replace("\n", end).encode(encoding))
    assert opened(studio)["saved"]["text"] == TUNE
    save(studio, lambda text: text + "; déjà\n")
    expected = (TUNE + "; déjà\n").replace("\n", end)
    assert studio.path.read_bytes() == mark + expected.encode(encoding)


def test_a_save_keeps_mixed_ends_and_stray_bytes(start_studio):
    studio = start_studio(b"; a\r\n; \xc3\xa9\xc3\xa9\xff\n; c\r\n; d")
    save(studio, lambda text: "; new\n" + text)
    assert studio.path.read_bytes() == b"; new\r\n; a\r\n; \xc3\xa9\xc3\xa9\xff\n; c\r\n; d"


@given(old=st.text("ab\r\n", max_size=12), new=st.text("abé\n", max_size=12))
def test_what_is_saved_reads_back(tmp_path, old, new):
    (tmp_path / "a.ct").write_bytes(old.encode())
    file = TextFile(str(tmp_path / "a.ct"))
    file.read()
    assert file.write(new) == file.read()


@pytest.mark.parametrize(("encoding", "unfit"), [("cp1252", "☃"), ("cp932", "¢")])
def test_text_that_the_encoding_cannot_hold_is_refused(start_studio, encoding, unfit):
    before = ("; café\n" if encoding == "cp1252" else "; さくら\n").encode(encoding)
    studio = start_studio(before)
    cause = save(studio, lambda text: text + unfit)["unfit"]
    assert f"tune.ct:2: the file's encoding, {encoding.upper()}, cannot hold '{unfit}'" in cause
    assert studio.path.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_save_keeps_a_link_and_the_mode_and_drafts_are_private(start_studio, tmp_path):
    real = tmp_path / "real.ct"
    real.write_text(TUNE, "utf-8")
    real.chmod(0o640)
    try_symlink(tmp_path / "tune.ct", real)
    studio = start_studio()
    studio.call("draft", name="tune.ct", page="first", text="; secret")
    save(studio, str.upper)
    assert studio.path.is_symlink() and real.read_text("utf-8") == TUNE.upper()
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert sorted(os.listdir(tmp_path)) == ["real.ct", "tune.ct"]  # noqa: PTH208
    assert {path.stat().st_mode & 0o077 for path in state_folder().rglob("*")} == {0}


def test_a_save_overwrites_only_the_version_that_the_page_has_seen(start_studio):
    studio = start_studio()
    assert opened(studio)["saved"]["version"] is None
    studio.path.write_text("; theirs")
    assert studio.call("save", name="tune.ct", text="; mine")["conflict"]["text"] == "; theirs"
    assert studio.path.read_text() == "; theirs"


def test_of_two_pages_drafts_the_newer_returns_and_the_other_is_set_aside(start_studio):
    studio = start_studio(TUNE)
    for page in ("one", "../two"):
        studio.call("draft", name="tune.ct", page=page, text=f"; {page}")
    resumed = opened(studio, "three")["draft"]["text"]
    (other,) = studio.call("aside", name="tune.ct")
    aside = studio.call("aside-text", name="tune.ct", id=other["id"])
    assert {resumed, aside} == {"; one", "; ../two"}


def test_a_name_from_the_page_is_never_opened(start_studio, tmp_path):
    other = tmp_path / "other.ct"
    other.write_text("; private")
    studio = start_studio(TUNE)
    for name in ("other.ct", "./tune.ct", str(other)):
        values = {"name": name, "text": "", "texts": {name: ""}, "versions": {name: None}}
        values |= {"page": "a", "why": "", "id": "", "type": ".ct", "line": 1, "column": 1}
        for route in ("save", "changes", "draft", "set-aside", "aside", "hover", "download"):
            assert "not a text file of this piece" in studio.call(route, **values)["error"]
    assert other.read_text() == "; private"


def test_an_edited_orchestra_reaches_only_sounds_below_its_folder(start_studio, tmp_path):
    (tmp_path / "piece").mkdir()
    for name in ("outside.wav", "piece/inside.wav"):
        chiptune.loads(TUNE).export(tmp_path / name)
    (tmp_path / "piece/notes.txt").write_text("private")
    (tmp_path / "piece/song.sasl").write_text(SCORE)
    studio = start_studio(SAMPLER.format("inside.wav"), "piece/song.saol")

    def download(name):
        return studio.call("download", type=".mp4", texts={"song.saol": SAMPLER.format(name)})

    assert isinstance(download("inside.wav"), bytes)
    for name in ("../outside.wav", (tmp_path / "outside.wav").as_posix(), "notes.txt"):
        assert "bad-sample" in download(name)["error"]
    assert "error" in studio.call("save", name="inside.wav", text="")


@pytest.mark.parametrize("name", ["new.ct", "new.sass", "new.saol", "new.sasl"])
def test_a_template_is_clean_and_tidy_and_is_not_written(start_studio, tmp_path, name):
    studio = start_studio(name=name)
    texts = {
        file["name"]: file["saved"]["text"] for file in studio.call("piece", page="a")["files"]
    }
    assert studio.call("tidy", texts=texts) == texts
    assert not [*tmp_path.iterdir()]
    for each, text in texts.items():
        studio.call("save", name=each, text=text)
    assert chiptune.check(studio.path, compat=name == "new.ct") == []
    assert chiptune.load(studio.path).render().any()


def test_with_no_file_the_name_is_a_free_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("untitled.ct").touch()
    assert Workspace([]).main_path == "untitled-2.ct"


def test_each_type_downloads_the_unsaved_text(start_studio, tmp_path):
    studio = start_studio(TUNE, render_options={"seed": 1})
    text = TUNE.replace("A4", "C5")
    found = {kind: studio.call("download", type=kind, texts={"tune.ct": text}) for kind in TYPES}
    # These hold an orchestra, a MIDI song or HandyMusic's effects.
    refused = {kind for kind, data in found.items() if isinstance(data, dict)}
    assert refused == {".mp4", ".saol", ".sfx"}
    chiptune.loads(text).export(tmp_path / "expected.wav", seed=1)
    assert found[".wav"] == (tmp_path / "expected.wav").read_bytes()
    assert b"C5" in found[".ct"] and b"C5" in found[".html"]
    assert "no export type" in studio.call("download", type="/../a.wav", texts={})["error"]


def test_effects_download_with_their_equates(start_studio):
    studio = start_studio("Zap 9\nwaveform 1\n{\nrest 5\nend\n}\n", name="game.sass")
    data = studio.call("download", type=".sfx", texts={})
    assert zipfile.ZipFile(io.BytesIO(data)).namelist() == ["game.equ", "game.sfx"]


def test_an_orchestra_downloads_with_its_score(start_studio):
    data = start_studio(name="song.saol").call("download", type=".saol", texts={})
    assert zipfile.ZipFile(io.BytesIO(data)).namelist() == ["song.saol", "song.sasl"]
