"""What streams sound like: profiles, streamed events, samples and symbol names."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stream_helpers import (
    ORCHESTRA,
    SCORE,
    as_bytes,
    encoded,
    f32,
    midi_chunk,
    midi_unit,
    raw,
    rich_piece,
    song_bytes,
)
from support import needs, rms

import chiptune
from formats.bitstream import model, tokens
from formats.bitstream.names import Identifiers
from formats.bitstream.reader import read
from formats.bitstream.writer import write
from formats.saol import core, lexer
from formats.saol.checker.context import STANDARD_NAMES

BANK = "/usr/share/sounds/sf2/TimGM6mb.sf2"


@pytest.fixture
def stream(tmp_path):
    return read(encoded(tmp_path, ORCHESTRA, SCORE))


def audio(stream):
    return chiptune.loads(write(stream)).render()


def as_text(stream, folder):
    chiptune.loads(write(stream)).export(folder / "back.saol")
    return chiptune.load(folder / "back.saol").render()


def test_every_word_of_saol_has_a_token():
    words = {*lexer.RESERVED_WORDS, *core.OPCODES, *core.GENERATORS, *STANDARD_NAMES}
    assert words - core.DRAFT_OPCODES | set(lexer.PRECEDENCE) <= set(tokens.CODES)
    assert set(tokens.GENERATORS) == set(core.GENERATORS)


def test_a_stream_is_known_by_its_content_and_has_no_lines(stream):
    tune = pickle.loads(pickle.dumps(chiptune.loads(write(stream))))
    assert "bitstream" in repr(tune)
    assert [(note.instrument, note.line) for note in tune.notes()] == [("tone", None)] * 2
    assert np.array_equal(tune.render(), chiptune.loads(ORCHESTRA, SCORE).render())
    assert "instr tone(key, velocity)" in chiptune.dumps(tune)


def test_chunks_join_in_any_order_and_need_no_names(stream):
    orchestra, score, _ = stream.chunks
    chunks = (
        model.Score(score.lines[2:]),
        model.Orchestra(orchestra.tokens[:9]),
        model.Score(score.lines[:2]),
        model.Orchestra(orchestra.tokens[9:]),
    )
    assert np.array_equal(audio(model.Stream(chunks)), audio(stream))


NAMES = st.lists(
    st.binary(max_size=15)
    | st.sampled_from([b"if", b"oscil", b"end", b"sym_1", b"a", b"a_1", b"../x", b"_sym_0", b"9"]),
    max_size=12,
)


@given(NAMES)
def test_any_names_become_distinct_identifiers(names):
    identifiers = Identifiers(names, in_score=range(14))
    words = [identifiers[symbol] for symbol in range(14)]
    assert len(set(words)) == 14
    for word in words:
        assert word.isascii() and word.isidentifier() and len(word) <= 15
        assert word not in (*tokens.CODES, "end") and not word.startswith("_sym_")


@pytest.mark.parametrize("name", [b"end", b"instr", b"startup", b"../../x", b"\x1b[2J\n", b""])
def test_names_change_neither_the_sound_nor_a_path(name, tmp_path):
    chiptune.load(rich_piece(tmp_path / "in")).export(tmp_path / "in" / "rich.mp4")
    stream = read((tmp_path / "in" / "rich.mp4").read_bytes())
    chunks = [model.Names((name,) * 40) if type(c) is model.Names else c for c in stream.chunks]
    assert np.array_equal(as_text(model.Stream(tuple(chunks)), tmp_path), audio(stream))
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"in", "back.saol", "back.sasl", "back-sample1.wav"}


@pytest.mark.parametrize("is_timed", [True, False])
def test_streamed_lines_act_at_their_own_time_or_else_on_arrival(stream, is_timed, tmp_path):
    orchestra, score, names = stream.chunks
    lines = score.lines if is_timed else [replace(line, beat=None) for line in score.lines]
    units = tuple(
        model.AccessUnit(0 if is_timed else written.beat, (line,))
        for written, line in zip(score.lines, lines, strict=True)
    )
    streamed = model.Stream((orchestra, names), units)
    assert np.array_equal(audio(streamed), audio(stream))
    assert np.array_equal(as_text(streamed, tmp_path), audio(stream))


def test_streamed_midi_keeps_its_seconds_whatever_the_tempo(tmp_path):
    chunks = read(encoded(tmp_path, ORCHESTRA, "0.105 tempo 150\n1.01 end")).chunks
    messages = {0.2: b"\x90\x45\x64", 0.25: b"\xff\x51\x03\x0a\0\0", 0.305: b"\xe0\x10\x50"}
    messages |= {0.35: b"\xb0\x07\x20", 0.4: b"\x90\x45\0"}
    units = tuple(model.AccessUnit(s, (model.MidiMessage(m),)) for s, m in messages.items())
    stream = model.Stream(chunks, units)
    [note] = chiptune.loads(write(stream)).notes()
    assert (note.start, note.duration, note.frequency) == pytest.approx((0.2, 0.2, 440))
    assert np.array_equal(as_text(stream, tmp_path), audio(stream))


def test_a_sample_that_is_sent_again_serves_the_lines_after_it(tmp_path):
    text = "global { srate 8000; table t(empty, 1); } instr a() { imports table t;"
    orchestra, _ = read(encoded(tmp_path, text + " asig i; output(tableread(t, i)); }")).chunks
    table = model.Line(0, "table", 0, (-1, 0), generator=tokens.GENERATORS["sample"], sample=7)
    first = (model.Sample(7, b"\x20\0"), table, model.Line(0.05, "note", 1, (-1,)))
    second = (model.Sample(7, b"\xc0\0"), replace(table, beat=0.1), model.Line(0.2, "end"))
    stream = model.Stream((orchestra,), (model.AccessUnit(0, first), model.AccessUnit(0.1, second)))
    assert [*audio(stream)[[600, 1200]]] == [0.25, -0.5]
    assert np.array_equal(as_text(stream, tmp_path), audio(stream))


@pytest.mark.parametrize(
    ("base_hz", "heard_hz", "is_told"), [(440, 440, False), (445, 440, True), (None, 8.176, True)]
)
def test_a_samples_header_reaches_its_table(base_hz, heard_hz, is_told, tmp_path, recwarn):
    text = """global { outchannels 4; } instr a() { table t(sample, -1, "drum.wav");
      output(ftsr(t) / 1e5, ftloop(t) / 10, ftloopend(t) / 10, ftbasecps(t) / 1000); }"""
    piece = rich_piece(tmp_path)
    piece.write_text(text)
    piece.with_suffix(".sasl").write_text("0 a 1\n0.05 end")
    chiptune.load(piece).export(tmp_path / "a.mp4")
    *chunks, sample = read((tmp_path / "a.mp4").read_bytes()).chunks
    stream = model.Stream((*chunks, replace(sample, rate=None, loop=(2, 5), base_hz=base_hz)))
    assert audio(stream)[0] == pytest.approx([0.32, 0.2, 0.5, (base_hz or 0) / 1000])
    assert as_text(stream, tmp_path)[0] == pytest.approx([0.32, 0.2, 0.5, heard_hz / 1000], 1e-3)
    assert any("base frequency" in str(found.message) for found in recwarn) == is_told


def test_profile_1_is_the_midi_file():
    tune = chiptune.loads(as_bytes(midi_chunk(song_bytes()) + "0"))
    assert "bitstream" in repr(tune)
    assert np.array_equal(tune.render(), chiptune.loads(song_bytes()).render())


def test_profile_1_joins_files_and_streamed_midi():
    bits = midi_chunk(song_bytes(57, 960_000)) + "0"
    bits += midi_unit(0.5, b"\x91\x45\x64") + midi_unit(0.6, b"\xf8") + f32(0.7) + "0"
    bits += midi_unit(0.8, b"\x91\xff") + midi_unit(1.0, b"\x81\x45\0")
    tune = chiptune.loads(as_bytes(bits))
    heard = [(note.start, note.duration, note.frequency) for note in tune.notes()]
    assert np.allclose(heard, [(0.09, 0.6, 220), (0.5, 0.5, 440)])
    assert [found.code for found in tune.diagnostics] == ["midi-lost"]
    assert rms(tune.render(start=0.8, end=0.9)) > 0.001


def test_profile_2_is_the_song_through_its_bank(tmp_path):
    needs(BANK)
    (tmp_path / "song.mid").write_bytes(song_bytes())
    with_bank = chiptune.load(tmp_path / "song.mid", BANK)
    with_bank.export(tmp_path / "both.mp4")
    chiptune.load(tmp_path / "song.mid").export(tmp_path / "bare.mp4")
    chiptune.load(tmp_path / "bare.mp4", BANK).export(tmp_path / "again.mp4")
    assert (tmp_path / "again.mp4").read_bytes() == (tmp_path / "both.mp4").read_bytes()
    heard = chiptune.load(tmp_path / "both.mp4").render()
    assert np.array_equal(heard, with_bank.render())
    assert not np.array_equal(heard, chiptune.load(tmp_path / "bare.mp4").render())


@pytest.mark.parametrize("padding", ["", "0" * 12])
def test_a_bank_may_start_at_once_or_on_the_drafts_boundary(padding):
    bank = b"RIFF\4\0\0\0sfbk"
    bits = "1100" + padding + raw(bank) + midi_chunk(b"x") + "0"
    assert read(as_bytes(bits)).chunks == (model.Bank(bank), model.MidiFile(b"x"))
