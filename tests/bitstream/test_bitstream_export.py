"""Writing .mp4 and .saol: round trips, sfront as the judge, and the rules about files."""

import json

import numpy as np
import pytest
from stream_helpers import (
    ORCHESTRA,
    SCORE,
    encoded,
    rich_piece,
    sfront,
    sfront_audio,
    song_bytes,
)
from support import EXAMPLES, ctplay, rms, saol_cases, shared, try_symlink

import chiptune
from formats.bitstream.reader import read
from formats.bitstream.writer import write


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_survives(tune, folder):
    folder.mkdir()
    tune.export(folder / "piece.mp4")
    stream = chiptune.load(folder / "piece.mp4")
    stream.export(folder / "text.saol")
    heard = tune.render()
    assert np.array_equal(stream.render(), heard), folder.name
    assert np.array_equal(chiptune.load(folder / "text.saol").render(), heard), folder.name


@pytest.mark.parametrize("part", range(4))
def test_the_conformance_cases_survive_text_to_bits_to_text(part, tmp_path):
    cases = saol_cases("*.wav")
    assert cases
    for case in cases[part::4]:
        files = json.loads(case.with_suffix(".json").read_text())["files"]
        assert_survives(chiptune.load(*map(case.with_name, files)), tmp_path / case.stem)


def test_sfronts_streams_are_rewritten_to_the_byte_and_survive_as_text(tmp_path):
    cases = sorted(shared("conformance/bitstream").glob("*.mp4"))
    assert cases
    for case in cases:
        assert write(read(case.read_bytes())) == case.read_bytes()
        assert_survives(chiptune.load(case), tmp_path / case.stem)


def test_every_kind_of_line_survives(tmp_path):
    tune = chiptune.load(rich_piece(tmp_path))
    assert rms(tune.render()) > 0.05
    assert_survives(tune, tmp_path / "out")


def test_two_midi_files_become_one(tmp_path):
    tune = chiptune.loads(ORCHESTRA, SCORE.replace("0.305", "1"), song_bytes(), song_bytes(72, 500))
    assert_survives(tune, tmp_path / "out")


def piece_for_sfront(folder, kind):
    if kind == "midi":
        (folder / "a.saol").write_text(ORCHESTRA)
        (folder / "a.sasl").write_text(SCORE.replace("0.305", "0.905"))
        (folder / "a.mid").write_bytes(song_bytes())
        return folder / "a.saol", ["-orc", "a.saol", "-sco", "a.sasl", "-midi", "a.mid"]
    piece = rich_piece(folder)
    # sfront rejects `destroy`, and takes no file name from a template.
    score = piece.with_suffix(".sasl")
    score.write_text(score.read_text().replace("0.305 table part destroy\n", ""))
    piece.write_text(
        piece.read_text().replace('<"drum.wav">', "<1>").replace("sound,", '"drum.wav",')
    )
    return piece, ["-orc", "rich.saol", "-sco", "rich.sasl"]


@pytest.mark.parametrize("kind", ["midi", "samples"])
def test_sfront_plays_our_stream_as_it_plays_the_text(kind, tmp_path):
    piece, arguments = piece_for_sfront(tmp_path, kind)
    chiptune.load(piece).export(tmp_path / "ours.mp4")
    from_text = sfront_audio(tmp_path, *arguments)
    assert rms(from_text) > 0.05
    np.testing.assert_allclose(sfront_audio(tmp_path, "-bitc", "ours.mp4"), from_text, atol=1e-4)


@pytest.mark.parametrize("flags", [{}, {"-sco": "-sstr", "-midi": "-mstr"}])
@pytest.mark.parametrize("kind", ["midi", "samples"])
def test_we_play_sfronts_stream_as_we_play_the_text(kind, flags, tmp_path):
    piece, arguments = piece_for_sfront(tmp_path, kind)
    sfront(tmp_path, *(flags.get(a, a) for a in arguments), "-symtab", "-bitout", "theirs.mp4")
    heard = chiptune.load(tmp_path / "theirs.mp4").render()
    np.testing.assert_allclose(heard, chiptune.load(piece).render(), atol=1e-4)


@pytest.mark.parametrize(
    ("orchestra", "score", "cause"),
    [
        (ORCHESTRA, "0 tone 1" + " 1" * 256 + "\n1 end", "255 parameters"),
        ("instr a() { ivar x;" + "x = x + x + x;\n" * 8200 + "}", "0 end", "65,535 tokens"),
        ("instr startup() { }", "0 startup 1\n1 end", "cannot name 'startup'"),
    ],
    ids=["parameters", "tokens", "startup"],
)
def test_what_a_stream_cannot_hold_is_refused(orchestra, score, cause, tmp_path):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        encoded(tmp_path, orchestra, score)
    assert not contents(tmp_path)


@pytest.mark.parametrize("suffix", [".mp4", ".saol"])
def test_input_sounds_other_formats_and_options_are_refused(suffix, tmp_path):
    sound, target = rich_piece(tmp_path).with_name("drum.wav"), tmp_path / f"out{suffix}"
    with pytest.raises(chiptune.ChiptuneError, match="input sound"):
        chiptune.loads(ORCHESTRA, SCORE, sound.read_bytes()).export(target)
    with pytest.raises(chiptune.ChiptuneError, match=r"export .* as \.mid"):
        chiptune.load(EXAMPLES / "starter.ct").export(target)
    with pytest.raises(chiptune.ChiptuneError, match="fade has no meaning"):
        chiptune.loads(ORCHESTRA, SCORE).export(target, fade=0.1)
    assert not target.exists()


def test_the_command_guards_every_file(tmp_path):
    rich_piece(tmp_path)
    assert ctplay("rich.saol", "-o", "rich.mp4", cwd=tmp_path).returncode == 0
    (tmp_path / "out.sasl").write_text("mine")
    if not try_symlink(tmp_path / "linked.sasl", "rich.sasl"):
        (tmp_path / "linked.sasl").hardlink_to(tmp_path / "rich.sasl")
    before = contents(tmp_path)
    for arguments, complaint in [
        (("rich.mp4", "-o", "out.saol"), "'out.sasl' exists"),
        (("rich.mp4", "-o", "rich.saol"), "'rich.saol' exists"),
        (("rich.mp4", "-o", "rich.mp4", "--force"), "is an input"),
        (("rich.saol", "-o", "linked.saol", "--force"), "'linked.sasl' is an input"),
        (("rich.sasl", "-o", "rich.saol", "--force"), "'rich.saol' is an input"),
    ]:
        result = ctplay(*arguments, cwd=tmp_path)
        assert result.returncode and complaint in result.stderr
        assert contents(tmp_path) == before
    assert ctplay("rich.mp4", "-o", "out.saol", "--force", cwd=tmp_path).returncode == 0
    assert "out-sample1.wav" in (tmp_path / "out.sasl").read_text()


def test_a_failure_leaves_every_earlier_file_whole(tmp_path):
    tune = chiptune.load(rich_piece(tmp_path))
    for name in ("out.saol", "out.sasl"):
        (tmp_path / name).write_text("earlier")
    (tmp_path / "out-sample1.wav").mkdir()
    before = contents(tmp_path)
    with pytest.raises(OSError, match="out-sample1"):
        tune.export(tmp_path / "out.saol")
    assert contents(tmp_path) == before


def test_a_midi_file_that_would_join_the_piece_is_not_ignored(tmp_path):
    (tmp_path / "out.mid").write_bytes(song_bytes())
    with pytest.raises(chiptune.ChiptuneError, match=r"'out\.mid' is no part"):
        chiptune.loads(ORCHESTRA, SCORE).export(tmp_path / "out.saol")
