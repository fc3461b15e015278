"""Files as editors save them and people type them, and files that are no tune."""

import codecs
import io
import wave

import pytest
from ct_helpers import assert_same_sound, assert_survives_writing, findings, tidied
from support import ctplay

import chiptune

CLEAN = """\
adsr 0 [LIN 5] [EXP 20] [60] [LIN 20]
adsr 1 &GUITAR
instrument x SQUARE adsr:0 gain:0.5
instrument y &FLUTE adsr:1 gain:1
TIME_STEP_MS 100
TAB | Bb4 250 x | - |
TAB -
TAB | F#4 100 x | C3 100 y |
"""
TYPED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed ends": CLEAN.replace("\n", "\r", 2).replace("\n", "\r\n", 2),
    "blanks between mixed ends": CLEAN.replace("\n", "\r \n\n"),
    "no final newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "indents and trailing blanks": CLEAN.replace("\n", " \t\n  "),
    "lower case": CLEAN.lower(),
    "upper case": CLEAN.upper(),
    "accidentals": CLEAN.replace("#", "♯").replace("Bb", "B♭"),
    "en dash": CLEAN.replace("-", "–"),
    "em dash": CLEAN.replace("-", "—"),
    "space after colon": CLEAN.replace(":", ": "),
    "numbers": CLEAN.replace("0.5", ".5").replace("100", "1e2").replace("250", "250.0"),
    "whole numbers with a point": CLEAN.replace(":1", ":1.0"),
    "decimal comma": CLEAN.replace("0.5", "0,5"),
    "vol": CLEAN.replace("gain", "vol"),
    "code fence": f"```ct\n{CLEAN}```\n",
    **{
        title: f"{title}\n{CLEAN}"
        for title in ("My tune", "Instrument test", "End theme", "Tab for two", "Volume one")
    },
}
SAVED = {name: text.encode() for name, text in TYPED.items()} | {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-le with mark": codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le"),
    "utf-16-be with mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    **{
        f"{name} below {banner[0]}": (f"; {banner * 20}\n" * 30 + CLEAN).encode(name)
        for name in ("utf-16-le", "utf-16-be")
        for banner in ("───", "═══", "最初の曲")
    },
    "cp1252": f"; Für Élise…\n{CLEAN}".replace("-", "–").encode("cp1252"),
    "shift-jis": f"; ソナタ ポップ\n{CLEAN}".encode("shift_jis"),
}


@pytest.mark.parametrize("name", SAVED)
def test_it_sounds_as_the_clean_file_does(name):
    assert_same_sound(chiptune.loads(SAVED[name]), chiptune.loads(CLEAN))
    assert_survives_writing(SAVED[name])


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [("utf-8", "Für ソナタ"), ("utf-16", "Für"), ("cp1252", "Für"), ("cp932", "ソナタ")],
)
@pytest.mark.parametrize("padding_lines", [0, 1100])
def test_comments_decode_in_small_and_large_files(encoding, comment, padding_lines):
    text = f";{'x' * 1000}\r\n" * padding_lines + f"{CLEAN}; {comment}"
    last = chiptune.loads(text.encode(encoding)).document.statements[-1]
    assert (last.text, last.line) == (f"; {comment}", padding_lines + 9)


def test_tidy_keeps_bytes_that_do_not_decode():
    data = CLEAN.encode() + b"TAB - ; \x8f\nGAIN 1 ; \x9d\n"
    assert tidied(data).endswith(b"TAB -  ; \x8f\nGAIN 1  ; \x9d\n")


@pytest.mark.parametrize("name", ["TUNE.CT", "tune.txt", "tune", "für élise 曲.ct"])
def test_any_file_name(tmp_path, name):
    (tmp_path / name).write_text(CLEAN)
    assert_same_sound(chiptune.load(tmp_path / name), chiptune.loads(CLEAN))


def test_standard_input():
    exported = [
        ctplay("-", "-o", "-", stdin=data, binary=True).stdout
        for data in (CLEAN.encode(), CLEAN.encode("utf-16"))
    ]
    assert exported[0].startswith(b"RIFF")
    assert exported[0] == exported[1]


def wav(frames):
    data = io.BytesIO()
    with wave.open(data, "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(b"\x01\x02" * frames)
    return data.getvalue()


FOREIGN = [
    (b"", "empty"),
    (b" \r\n", "empty"),
    (wav(100), "WAV"),
    (wav(2**20), "WAV"),
    (b"\n\n<!DOCTYPE html>\n<html>\n" + CLEAN.encode(), "web page"),
    (b"<!DOCTYPE html>\n<html>\n<script>" + b"x" * 100_000, "web page"),
    (b"2 ENERGY = -1.2 tRNA\n1 G 0 2 0 1\n2 C 1 0 0 2\n", "RNA"),
    (bytes(range(256)), "binary"),
    (b"Dear diary\n", "no instrument"),
    (CLEAN.encode("utf-16")[:-1], "cut short"),
]


@pytest.mark.parametrize(("data", "words"), FOREIGN, ids=[words for _, words in FOREIGN])
def test_a_foreign_file_gets_one_finding(data, words):
    (found,) = findings(data)
    assert found.code == "not-a-tune"
    assert words in found.message


def test_a_folder_gets_one_line(tmp_path):
    result = ctplay("--info", tmp_path)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert "folder" in line
