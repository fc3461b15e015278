"""HandyMusic text to .mus, .sfx and .equ. The bytes here are worked out from the format."""

import json
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sass_helpers import block, macro
from support import ctplay, shared

import chiptune
from chiptune.errors import OptionError
from formats.handymusic import emitter, layout

ONE, TWO = macro("One", "waveform 1", "end"), macro("Two", "tuning 7", "end")
SONG = ONE + block("Main 100", "using One/a.4 9/end")
EFFECTS = macro("Zap 128", "waveform $1", "rest 8/end") + macro("Pop 7", "volume 9", "end")
# The song's header, and a table entry, a header and an `end` for each of two instruments.
BEFORE_BLOCKS = 16 + 2 * (2 + 14 + 1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("song.sass").write_text(SONG)
    Path("sfx.txt").write_text(EFFECTS)


def compiled(*texts, address=0xB000):
    return emitter.song(chiptune.loads(*texts, format="handymusic").document, address)


def written():
    return {path.name for path in Path().iterdir()} - {"song.sass", "sfx.txt"}


def test_the_same_bytes_as_hmcc():
    cases = sorted(shared("conformance/handymusic").glob("*/compile.json"))
    assert cases
    for path in cases:
        case = json.loads(path.read_text())
        tune = chiptune.load(*(path.with_name(name) for name in case["files"]))
        tune.export(name := case["compiles_to"], address=case["address"])
        assert Path(name).read_bytes() == path.with_name(name).read_bytes(), path


def test_a_whole_song():
    assert compiled(SONG) == bytes.fromhex(
        "64000000 21212121 b0b0b0b0 10b0 11b0"
        "12 b0"
        "20b0 0000 0100 00 0000 0000 000000  00"
        "02 00 0e02 09  0000"
    )


def test_a_macro_keeps_every_command_and_its_header_the_last_settings():
    header = "volume 1 1/waveform $2080 $C0F3/volume 200/frequency -8 -1.64"
    body = "rest 0/noteoff/loop -1/w 7 3/v 5 -1.64/v 6/rest 255/endloop/noteoff/f 2 $FFFF.70/end"
    data = compiled(macro("One", header, body) + block("Main 1", "end"), address=0x1000)
    assert data[18:-2] == bytes.fromhex(
        "3410 f3c0 8020 c8 0000 f8ff feffc0"
        "0100 05ff 0203000700 0305fec0 03060000 01ff 06"
        "04 0200 ffff70 00"
    )


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("pan $F0/priority 7/pitch -1.64/sample 3/break", "01f0 0007 04feffc0 0803 0c"),
        ("a.4 1/using One/c.4 2", "02000e0201 0b6e0202"),
        ("a.4 1/using Two/a.4 2", "02000e0201 0201220102"),
        ("a.4 1/using Two/using one/a.4 2", "02000e0201 02000e0202"),
        ("sfx 1/loop 2/sfx 1 5/endloop/sfx 1 -1", "0200000001 0502 0200050001 06 0bffff01"),
        ("sfx 1/call Sub/sfx 1", "0200000001 0941b0 0200000001"),
        ("rest 1/a.4 1/wait 2/rest 3/rest 4", "070100 02000e0201 070200 0303 070400"),
        ("a.4 1/sfx 1/rest 3", "02000e0201 0b000001 070300"),
        ("a.4 255/rest 256/wait 256", "02000e02ff 03ff070100 070001"),
        # hmcc gets these two wrong.
        ("sfx 400", "02000000ff 079100"),
        ("wait %0000000000000011", "070300"),
    ],
)
def test_track_commands(body, code):
    blocks = block("Main 100", f"using One/{body}/end") + block("Sub", "return")
    assert compiled(ONE + TWO + blocks)[BEFORE_BLOCKS:] == bytes.fromhex(f"{code} 0000 0a")


def test_using_outlasts_a_block_but_the_short_key_on_and_the_key_off_do_not():
    blocks = block("Main $64", "using Two/a.4 1/end") + block("Sub", "rest 2/a.4 3/return")
    data = compiled(ONE + TWO + blocks)
    assert data[0] == 100
    assert data[BEFORE_BLOCKS:] == bytes.fromhex("0201220101 0000  070200 0201220103 0a")


def test_the_layout_of_the_text_makes_no_difference():
    lead, bass = block("Lead 9", "using One/c.4 1/end"), block("Bass 8", "using Two/c.2 1/end")
    expected = compiled(ONE + TWO, lead, bass)
    assert compiled(lead + EFFECTS + ONE + bass + TWO) == expected
    assert compiled(lead, EFFECTS, bass, ONE, TWO) == expected


def test_a_track_file_with_no_main_block_takes_a_channel():
    data = compiled(ONE + TWO, block("Sub", "return"), "; none\n", block("Main 100", "end"))
    first = BEFORE_BLOCKS
    assert [*data[:8]] == [0, 0, 100, 0, first, first, first + 1, first]


@given(st.integers(-(2**23), 2**23 - 1))
def test_operands_come_back(steps):
    assert layout.SLIDE16.unpack(layout.SLIDE16.pack(steps / 256), 0) == steps / 256
    assert layout.WORD.unpack(layout.WORD.pack(steps), 0) == steps % 65536


def test_effects_and_their_equates():
    Path("out").mkdir()
    Path("song.sass").write_text(ONE)
    done = ctplay("song.sass", "--with", "sfx.txt", "-o", "out/game.sfx")
    assert done.stderr == (
        "out/game.sfx: 38 bytes, from $AE00 to $AE25; game.equ numbers 2 effects\n"
    )
    assert Path("out/game.sfx").read_bytes() == bytes.fromhex(
        "0617 aeae 8007"
        "14ae 0000 0100 00 0000 0000 000000  0108 00"
        "25ae 0000 0000 09 0000 0000 000000  00"
    )
    assert Path("out/game.equ").read_bytes() == (
        b"; Autogenerated equates for sfx.txt\n"
        b"HandyMusic_NumSFX\tEQU 2\n"
        b"HandyMusic_SFX_ATableLo\tEQU 44544\n"
        b"HandyMusic_SFX_ATableHi\tEQU 44546\n"
        b"HandyMusic_SFX_PTable\tEQU 44548\n"
        b"\n"
        b"SFX_Zap\tEQU 0\n"
        b"SFX_Pop\tEQU 1\n"
    )


@pytest.mark.parametrize(
    ("address", "number"),
    [(None, 0xB000), (0, 0), ("0x4000", 0x4000), ("$c0DE", 0xC0DE), ("4096", 4096)],
)
def test_addresses(address, number):
    with warnings.catch_warnings(action="error"):
        chiptune.loads(SONG).export("song.mus", address=address)
    assert Path("song.mus").read_bytes()[12:14] == (number + 16).to_bytes(2, "little")


@pytest.mark.parametrize("address", [-1, 0x10000, 1.5, float("nan"), "B000", "$", "", [1]])
def test_bad_addresses(address):
    with pytest.raises(OptionError, match="the address must be"):
        chiptune.loads(SONG).export("song.mus", address=address)


def test_the_last_byte_of_memory_is_the_limit():
    done = ctplay("song.sass", "-o", "song.mus", "--address", "$FFD8")
    assert "40 bytes, from $FFD8 to $FFFF" in done.stderr and "registers" in done.stderr
    # The track has no `pan`.
    assert "1 place that the console will play wrongly" in done.stderr
    with pytest.raises(OptionError, match=r"end of memory by 1; .* fits is \$FFD8"):
        chiptune.loads(SONG).export("song.mus", address=0xFFD9)
    assert Path("song.mus").read_bytes() == compiled(SONG, address=0xFFD8)


@pytest.mark.parametrize(
    ("make", "name", "options", "cause"),
    [
        (lambda: chiptune.loads(EFFECTS), "a.mus", {}, "no track; its effects go in a .sfx"),
        (lambda: chiptune.loads(SONG), "a.sfx", {}, "no effect"),
        (lambda: chiptune.loads(EFFECTS), "a.sfx", {"address": 0xFFF0}, "end of memory"),
        (lambda: chiptune.loads(SONG), "a.wav", {"address": 0}, "address has no meaning"),
        (lambda: chiptune.loads(SONG), "a.mus", {"transpose": 1}, "transpose has no meaning"),
        (lambda: chiptune.loads(SONG + EFFECTS, effects=[("Zap", 0)]), "a.mus", {}, "effects has"),
        (lambda: chiptune.preset("coin"), "a.sfx", {}, "HandyMusic"),
        (
            lambda: chiptune.loads(SONG + "".join(macro(f"I{n}", "", "n/e") for n in range(256))),
            "a.mus",
            {},
            "257 instruments",
        ),
    ],
)
def test_refusals_write_nothing(make, name, options, cause):
    with pytest.raises(OptionError, match=cause):
        make().export(name, **options)
    assert not written()


def test_a_section_is_refused():
    text = ONE + block("Main 1", "wait 9/call Sub/end") + block("Sub", "wait 9/return")
    with pytest.raises(OptionError, match="not a section"):
        chiptune.loads(text).section("Sub").export("a.mus")


def test_another_tick_rate_is_left_to_the_game():
    with pytest.warns(chiptune.TuneWarning, match="240 times a second"):
        chiptune.loads(SONG, tick_rate=240).export("a.mus")
    assert Path("a.mus").read_bytes() == compiled(SONG)


def test_neither_file_is_written_unless_both_are():
    Path("a.sfx").write_bytes(b"old")
    Path("a.equ").mkdir()
    with pytest.raises(OSError, match=r"a\.equ"):
        chiptune.loads(EFFECTS).export("a.sfx")
    assert Path("a.sfx").read_bytes() == b"old"
    assert written() == {"a.sfx", "a.equ"}


def test_only_generated_equates_are_replaced_unasked():
    Path("a.equ").write_text("Lives EQU 3\n")
    assert "'a.equ' exists; give --force" in ctplay("sfx.txt", "-o", "a.sfx").stderr
    assert written() == {"a.equ"}
    chiptune.loads(EFFECTS).export("a.sfx")
    assert ctplay("sfx.txt", "-o", "a.sfx", "--address", "0x200").returncode == 0
    assert "EQU 512\n" in Path("a.equ").read_text()


def test_an_input_is_not_overwritten_by_the_equates():
    Path("a.equ").write_text(EFFECTS)
    with pytest.raises(OptionError, match="is an input"):
        chiptune.load("a.equ").export("a.sfx")
    assert Path("a.equ").read_text() == EFFECTS
    assert written() == {"a.equ"}


def test_strict_counts_only_the_warnings_that_bear_on_the_file():
    Path("song.sass").write_text(ONE + block("Main 1", "sample 0/end"))
    assert ctplay("song.sass", "-o", "a.mus", "--strict", "-q").returncode == 0
    Path("song.sass").write_text(ONE + block("Main 1", "using one/a.4 1/end"))
    assert "name-case" in ctplay("song.sass", "-o", "b.mus", "--strict").stderr
    assert written() == {"a.mus"}


def test_a_batch_goes_on_past_a_piece_with_no_song():
    done = ctplay("sfx.txt", "song.sass", "-o", "out/", "--type", "mus", "--address", "0x4000")
    assert done.returncode == 1
    assert [path.read_bytes() for path in Path("out").iterdir()] == [compiled(SONG, address=0x4000)]
