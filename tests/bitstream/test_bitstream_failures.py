"""Streams that are cut, corrupt, too large, or something else altogether."""

import random
from dataclasses import replace

import numpy as np
import pytest
from stream_helpers import (
    ORCHESTRA,
    SCORE,
    as_bytes,
    encoded,
    f32,
    field,
    midi_chunk,
    midi_unit,
    raw,
    refusal_of,
    rich_piece,
    song_bytes,
)
from support import ctplay

import chiptune
from formats.bitstream import model, tokens
from formats.bitstream.reader import read
from formats.bitstream.writer import write

SONG = midi_chunk(song_bytes())


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("a.mp4", b"\0\0\0\x18ftypisom" + bytes(99), "an ordinary MP4 video"),
        ("a.mov", b"\0\0\0\x18ftypqt  " + bytes(99), "an ordinary MP4 video"),
        ("a.m4a", b"\0\0\0\x18ftypM4A " + bytes(99), "an ordinary M4A"),
        ("a.aac", b"\xff\xf1\x50\x80" + bytes(99), "an AAC audio file"),
        ("a.aac", b"ID3\4\0\0\0\0\0\2..\xff\xf1\x50\x80", "an AAC audio file"),
        ("a.mp4", b"", "an empty file"),
    ],
)
def test_a_namesake_gets_one_line_that_says_what_it_is(name, data, kind, tmp_path):
    (tmp_path / name).write_bytes(data)
    result = ctplay(name, "-o", "out.wav", cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and kind in line


@pytest.mark.parametrize(
    ("bits", "code", "cause"),
    [
        ("1000" + field(2, 16) + field(0xEE, 8), "bad-stream", "unknown token 0xee"),
        ("1000" + field(1, 16) + field(0xF1, 8) + f32(np.nan), "bad-value", "not a number"),
        ("1000" + field(2, 16) + raw(b"\xff\xff") + "0", "bad-stream", "ends before"),
        ("1001" + field(2**20 - 1, 20), "limit", "1,000,000 events"),
        ("1001" + field(1, 20) + "00111", "bad-stream", "unknown type 7"),
        ("1001" + field(1, 20) + "00100" + "0", "bad-stream", "no orchestra"),
        ("1010" + field(2**32 - 1, 32), "limit", "bytes of MIDI"),
        ("1011" + field(0, 16) + field(2**24 - 1, 24) + "0001", "bad-stream", "inside a sample"),
        (("1101" + field(0, 16)) * 10_001, "limit", "10,000 chunks"),
        ("1101" + field(0, 16) + "0", "bad-stream", "neither"),
        (SONG + "1110", "bad-stream", "unknown type 6"),
        (SONG + "0" + f32(1) + "111", "bad-stream", "unknown type 3"),
        (SONG + "0" + midi_unit(-1, b"\xf8"), "bad-value", "below 0"),
        (SONG + "0" + midi_unit(1e9, b"\xf8"), "limit", "24 hours"),
    ],
    ids=lambda value: value[:20],
)
def test_each_fault_of_layout_is_named(bits, code, cause):
    [found] = refusal_of(as_bytes(bits)).diagnostics
    assert found.code == code and cause in found.message


def test_a_fault_in_a_midi_file_or_a_bank_counts_from_the_start_of_the_stream():
    song = song_bytes()
    assert refusal_of(as_bytes(SONG + midi_chunk(song[:9] + b"\7" + song[10:]) + "0")).offset == (
        (len(SONG) + 36) // 8 + 8
    )
    bank = "1100" + raw(b"RIFF\4\0\0\0sfbk")
    assert refusal_of(as_bytes(SONG + bank + "0")).offset >= len(SONG) // 8


@pytest.mark.parametrize(
    ("word", "code"), [("}", "syntax"), ("kline", "bad-call"), ("sasbf", "unsupported")]
)
def test_a_fault_in_the_orchestra_stands_at_its_token(word, code, tmp_path):
    orchestra, *rest = read(encoded(tmp_path, ORCHESTRA, SCORE)).chunks
    old = next(token for token in orchestra.tokens if token.code == tokens.CODES["cpsmidi"])
    changed = [replace(t, code=tokens.CODES[word]) if t is old else t for t in orchestra.tokens]
    error = refusal_of(write(model.Stream((model.Orchestra(tuple(changed)), *rest))))
    assert (error.diagnostics[0].code, error.offset) == (code, old.offset)


@pytest.mark.parametrize("end", [(), (model.Line(1, "end"),)])
def test_a_fault_while_running_has_an_offset_too(end, tmp_path):
    text = "instr a(n) { ivar x[2]; output(x[n]); }"
    orchestra, _ = read(encoded(tmp_path, text)).chunks
    score = model.Score((model.Line(0, "note", 0, (0.1, 5)), *end))
    error = refusal_of(write(model.Stream((orchestra, score))), render=True)
    output = next(token for token in orchestra.tokens if token.code == tokens.CODES["output"])
    assert (error.diagnostics[0].code, error.offset) == ("run-time", output.offset)


def test_a_far_end_is_noted_at_its_byte(tmp_path):
    orchestra, _ = read(encoded(tmp_path, "instr a() { output(0); }")).chunks
    data = write(model.Stream((orchestra, model.Score((model.Line(1e6, "end"),)))))
    (tmp_path / "far.mp4").write_bytes(data)
    (found,) = chiptune.check(tmp_path / "far.mp4")
    assert (found.code, found.line) == ("far-end", None)
    assert found.offset == refusal_of(data, render=True).offset


def test_a_missing_sample_is_never_sought_on_disk(tmp_path):
    chiptune.load(rich_piece(tmp_path)).export(tmp_path / "rich.mp4")
    chunks = read((tmp_path / "rich.mp4").read_bytes()).chunks
    assert refusal_of(write(model.Stream(chunks[:-1]))).diagnostics[0].code == "bad-sample"


def seed_stream(kind, folder):
    units = midi_unit(0.1, b"\x90\x45\x64") + midi_unit(0.2, b"\xff\x51\x03\x0a\0\0")
    units += midi_unit(0.3, b"\x80\x45\0")
    if kind == "song":
        return as_bytes(SONG + "0" + units)
    if kind == "streamed":
        chunks = read(encoded(folder, ORCHESTRA, SCORE, song_bytes())).chunks
        return write(model.Stream(chunks, read(as_bytes(SONG + "0" + units)).units))
    chiptune.load(rich_piece(folder)).export(folder / "rich.mp4")
    return (folder / "rich.mp4").read_bytes()


def damaged(data, chance):
    bits, at = raw(data), chance.randrange(8 * len(data))
    noise = field(chance.getrandbits(32), 32)[: chance.choice([1, 1, 1, 8, 32])]
    flipped = bits[:at] + "10"[int(bits[at])] + bits[at + 1 :]
    overwritten = bits[:at] + noise + bits[at + len(noise) :]
    shifted = bits[:at] + noise + bits[at:]
    return as_bytes(chance.choice([flipped, flipped, overwritten, shifted, bits[: at + 1]]))


@pytest.mark.parametrize("kind", ["song", "streamed", "samples"])
def test_a_damaged_stream_gives_finite_audio_or_a_tune_error(kind, tmp_path):
    whole, chance, outcomes = seed_stream(kind, tmp_path), random.Random(kind), set()
    for _ in range(100):
        data = damaged(whole, chance)
        try:
            assert np.isfinite(chiptune.loads(data, format="bitstream").render(end=0.6)).all()
            outcomes.add("audio")
        except chiptune.TuneError as error:
            assert (error.line, error.column) == (None, None)
            assert 0 <= error.offset <= len(data)
            outcomes.add("error")
    assert outcomes == {"audio", "error"}


def test_every_cut_of_the_configuration_is_an_error(tmp_path):
    data = seed_stream("samples", tmp_path)
    for size in range(1, len(data), 3):
        assert "cut short" in str(refusal_of(data[:size]))
