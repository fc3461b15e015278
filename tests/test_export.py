"""Files, as other people's programs read them."""

import io
import os
import struct
import subprocess
import tempfile
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import soundfile
from support import CTPLAY, EXAMPLES, RATE, ctplay, decibels, needs, read_wav16, rms

import chiptune
from chiptune.output import export, pcm
from chiptune.rendering import Rendering

STARTER = EXAMPLES / "starter.ct"
HEAD = "instrument A &FLUTE\ninstrument N NOISE\nTAB | C4 250 A | E5 1900 A |\nLABEL a\n"
LOOPS = {
    "nothing rings": "instrument A SINE\nTAB | C4 50 A |\nLABEL a\nTAB | D4 100 A |\nGOTO a",
    "notes ring across": HEAD + "TAB -\nTAB -\nTAB | G4 900 A | - | A5 150 N |\nGOTO a",
    "a new step carries in": HEAD + "TAB | D4 90 A |\nTIME_STEP_MS 60\nTAB | G4 99 A |\nGOTO a",
}


def as_int16(audio):
    return np.rint(audio.clip(-1, 1) * 32767)


def loop_in(path):
    """The first frame of the loop that a file marks, and the frame after its last."""
    if path.suffix == ".wav":
        data = path.read_bytes()
        first, last = struct.unpack_from("<2I", data, data.rindex(b"smpl") + 52)
        assert f"Start : {first:5}  End : {last:5}" in soundfile.info(path).extra_info
        return first, last + 1
    tool = ["metaflac", "--export-tags-to=-"] if path.suffix == ".flac" else ["vorbiscomment"]
    needs(tool[0])
    lines = subprocess.check_output([*tool, path], text=True).splitlines()
    tags = dict(line.split("=", 1) for line in lines)
    return int(tags["LOOPSTART"]), int(tags["LOOPSTART"]) + int(tags["LOOPLENGTH"])


@pytest.mark.parametrize(("bits", "error"), [(16, 5e-5), (24, 3e-7), (32, 1e-7)])
def test_sox_reads_every_depth_of_wav(tmp_path, bits, error):
    needs("sox")
    tune, path = chiptune.load(EXAMPLES / "game-loop.ct"), tmp_path / "out.wav"
    tune.export(path, bits=bits, end=(18 * RATE - 1) / RATE)
    read = subprocess.run(["sox", path, "-t", "f32", "-"], capture_output=True, check=True)
    assert not read.stderr
    assert abs(np.frombuffer(read.stdout, np.float32) - tune.render()[:-1]).max() < error


def test_loud_samples_clip_and_do_not_wrap(tmp_path):
    tune = chiptune.loads("instrument X SINE gain:3\nTAB | A4 100 X |")
    tune.export(tmp_path / "out.wav", normalize=False)
    assert np.array_equal(read_wav16(tmp_path / "out.wav"), as_int16(tune.render(normalize=False)))
    assert pcm.to_int24(np.array([9, -9], np.float32)).tolist() == [2**31 - 256, 256 - 2**31]


def test_a_long_export_is_spooled_and_equals_the_render(tmp_path):
    tune = chiptune.loads(LOOPS["notes ring across"])
    tune.export(tmp_path / "out.wav", loops=400)
    assert np.array_equal(read_wav16(tmp_path / "out.wav"), as_int16(tune.render(loops=400)))


@pytest.mark.parametrize(("suffix", "snr_db"), [(".flac", 80), (".ogg", 12), (".mp3", 12)])
def test_compressed_files_hold_the_tune(tmp_path, suffix, snr_db):
    tune, path = chiptune.load(EXAMPLES / "repeats-and-coda.ct"), tmp_path / f"out{suffix}"
    tune.export(path, end=3)
    audio, rate = soundfile.read(path)
    wanted = tune.render(end=3)
    assert (rate, len(audio)) == (RATE, len(wanted))
    assert decibels(rms(wanted) / rms(audio - wanted)) > snr_db


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("x.mp3", {"sample_rate": 96000}, "MP3 cannot hold 96000 Hz"),
        ("x.flac", {"bits": 32}, "16 or 24 bits"),
        ("x.ogg", {"bits": 24}, "no choice of bits"),
        ("x.wav", {"bits": 8}, "16, 24 or 32"),
        ("x.wav", {"loops": 4000}, "4 GB"),
        ("x.wav", {"seamless": True, "fade": 1}, "no fade"),
        ("x.xyz", {}, "the types are"),
        ("x.ct", {"fade": 1}, "no meaning"),
    ],
)
def test_what_a_type_cannot_hold_is_refused_before_any_work(
    tmp_path, monkeypatch, name, options, cause
):
    monkeypatch.delattr(Rendering, "search_peak")
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        chiptune.load(EXAMPLES / "game-loop.ct").export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg"])
def test_an_endless_tune_carries_its_loop(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    chiptune.loads(LOOPS["nothing rings"]).export(path)
    assert loop_in(path) == (4410, 8820)
    assert soundfile.info(path).frames == 8820


@pytest.mark.parametrize("suffix", [".wav", ".flac"])
@pytest.mark.parametrize("name", LOOPS)
def test_a_seamless_file_loops_as_the_tune_plays_on(tmp_path, name, suffix):
    tune, path = chiptune.loads(LOOPS[name]), tmp_path / f"out{suffix}"
    tune.export(path, seamless=True)
    audio, (first, stop) = soundfile.read(path, dtype="int16")[0], loop_in(path)
    assert len(audio) == stop
    looped = np.concatenate([audio, *[audio[first:stop]] * 5])
    assert np.array_equal(looped, as_int16(tune.render(loops=40))[: len(looped)])


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("name", ["out.wav", "out.flac"])
def test_a_failed_export_leaves_the_earlier_file(tmp_path, monkeypatch, name, failure):
    def fail(*_):
        raise failure

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(pcm, "_rounded", fail)
    with pytest.raises(failure):
        chiptune.load(STARTER).export(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def ctplay_with_room_for(size, *arguments):
    """A limit on the size of files fails a write as a full disk does."""
    resource = pytest.importorskip("resource")
    return subprocess.run(
        [*CTPLAY, *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        # Python would leave a module's bytecode cut short, and fail on it ever after.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg", ".mp3"])
def test_a_disk_that_fills_at_the_last_bytes_leaves_the_earlier_file(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    chiptune.load(STARTER).export(path)
    earlier = path.read_bytes()
    result = ctplay_with_room_for(len(earlier) - 10, STARTER, "-o", path)
    assert (result.returncode, result.stderr) == (1, f"ctplay: {path}: File too large\n")
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [earlier]


def test_a_failed_write_names_the_place_that_is_full(tmp_path):
    needs("/dev/full")
    assert ctplay(STARTER, "-o", "/dev/full").stderr.startswith("ctplay: /dev/full: No space")
    line = [EXAMPLES / "game-loop.ct", "--loops", "7", "-o", tmp_path / "out.ogg"]
    result = ctplay_with_room_for(2**20, *line)
    assert result.stderr == f"ctplay: {tempfile.gettempdir()}: File too large\n"


def test_closed_standard_streams(tmp_path):
    needs("sh")
    (tmp_path / "typo.ct").write_text(STARTER.read_text() + "TAB | H4 100 BEEP |\n")

    def run(words):
        command = ["sh", "-c", f'"$@" {words}', "sh", *CTPLAY]
        return subprocess.run(command, capture_output=True, cwd=tmp_path, timeout=120)

    result = run("typo.ct -q -o out.wav >&-")
    assert (result.returncode, result.stderr) == (0, b"")
    assert run("typo.ct -o - 2>&-").stdout == (tmp_path / "out.wav").read_bytes()
    assert b"empty file" in run("- -o out.wav <&-").stderr


def test_names_after_two_dashes_are_files(tmp_path):
    (tmp_path / "-a.ct").write_bytes(STARTER.read_bytes())
    assert ctplay("-o", "out/", "--", "-a.ct", STARTER, cwd=tmp_path).returncode == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["-a.wav", "starter.wav"]


def test_a_check_goes_on_past_a_missing_extra(tmp_path):
    (tmp_path / "soxr.py").write_text("raise ImportError")
    line = ["--check", "--rate", "22050", EXAMPLES / "saol" / "lanterns.saol", "gone.ct"]
    result = ctplay(*line, env={"PYTHONPATH": str(tmp_path)})
    assert result.returncode == 1
    assert "needs soxr" in result.stdout
    assert "gone.ct: error" in result.stdout


@pytest.mark.parametrize(
    ("name", "flags", "notice"),
    [
        ("starter.ct", "--end 1 --fade 0.5", "--fade changes nothing"),
        ("starter.ct", "--end 1.5 --fade 0.5", ""),
        ("game-loop.ct", "--end 20", "one pass ends at 18.00 s, before --end"),
        ("game-loop.ct", "--end 20 --fade 1 --loops forever", ""),
    ],
)
def test_an_end_that_defeats_another_wish_gets_a_notice(tmp_path, name, flags, notice):
    result = ctplay(EXAMPLES / name, *flags.split(), "-o", tmp_path / "out.wav")
    assert (result.returncode, bool(result.stderr)) == (0, bool(notice))
    assert notice in result.stderr


def test_a_refusal_to_smooth_says_what_cannot_be_smoothed():
    with pytest.raises(ValueError, match="no meaning for this tune in the handymusic format"):
        chiptune.load(EXAMPLES / "sass" / "comet-chase.sass").render(smooth=True)


def test_wav_goes_to_a_pipe_from_standard_input():
    result = ctplay("-", "-o", "-", stdin=STARTER.read_bytes(), binary=True)
    assert (result.returncode, result.stderr) == (0, "")
    wanted = as_int16(chiptune.load(STARTER).render())
    assert np.array_equal(read_wav16(io.BytesIO(result.stdout)), wanted)


def test_flags_are_the_options_with_voices_from_one(tmp_path):
    source, target = EXAMPLES / "game-loop.ct", tmp_path / "ljud å ü" / "ö.wav"
    target.parent.mkdir()
    flags = "--rate 22050 --loops 2 --fade 1 --start 0:30 --end 34.5 --voices 1,3-4 --seed 5"
    assert ctplay(source, "-o", target, "--smooth", *flags.split()).returncode == 0
    options = {"sample_rate": 22050, "loops": 2, "fade": 1, "start": 30, "end": 34.5, "seed": 5}
    wanted = chiptune.load(source).render(voices=[0, 2, 3], smooth=True, **options)
    assert np.array_equal(read_wav16(target), as_int16(wanted))


def test_stems_are_equally_long_and_add_up(tmp_path):
    assert ctplay(STARTER, "--stems", "-o", f"{tmp_path}/new/").returncode == 0
    paths = sorted((tmp_path / "new").iterdir())
    assert [path.name for path in paths] == [f"starter-voice{n}.wav" for n in (1, 2, 3)]
    total = sum(read_wav16(path).astype(int) for path in paths)
    assert abs(total - as_int16(chiptune.load(STARTER).render())).max() <= 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_goes_on_past_a_bad_file_and_keeps_names_apart(tmp_path, jobs):
    names = {"a/x.ct": 100, "b/X.ct": 200, "b/x-2.ct": 300}
    for name, length_ms in names.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"instrument X SINE\nTAB | A4 {length_ms} X |")
    (tmp_path / "bad.ct").write_text("instrument X SQARE")
    flags = ["-o", "out/", "--jobs", jobs, "--type", "flac"]
    result = ctplay("bad.ct", "gone.ct", *names, *flags, cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.splitlines()[0].startswith("bad.ct:1:14: error")
    assert "gone.ct: No such file" in result.stderr.splitlines()[1]
    lengths = {path.name: soundfile.info(path).frames for path in (tmp_path / "out").iterdir()}
    assert lengths == {"x.flac": 4410, "X-3.flac": 8820, "x-2.flac": 13230}


def test_inputs_and_text_files_are_not_overwritten(tmp_path):
    source, other = tmp_path / "in.ct", tmp_path / "other.ct"
    source.write_text("instrument   X SINE\nTAB|A4 1 X")
    other.write_text("mine")
    assert "is an input" in ctplay(source, "-o", source, "--force").stderr
    assert "--force" in ctplay(source, "-o", other).stderr
    assert (source.read_text(), other.read_text()) == ("instrument   X SINE\nTAB|A4 1 X", "mine")
    assert ctplay(source, "-o", other, "--force").returncode == 0
    assert other.read_text() == "instrument X SINE\nTAB | A4 1 X |\n"


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "a.ct --loops 0",
        "a.ct --bits 24",
        "a.ct b.ct -o x.wav",
        "a.ct --stems -o x.wav",
        "a.ct -o x.doc",
        "a.ct --check --tidy",
        "a.ct --rate 5 -o x.wav",
        "a.ct --volume 2 -o x.wav",
        "--instrument PIANO --note H4",
    ],
)
def test_bad_usage_is_one_line_and_exit_2(tmp_path, flags):
    result = ctplay(*flags.split(), cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_one_note_of_an_instrument(tmp_path):
    flags = ["--note", "bb3", "--length-ms", "250", "-o", tmp_path / "note.wav"]
    assert ctplay("--instrument", "violin", *flags).returncode == 0
    wanted = chiptune.loads("instrument X &VIOLIN\nTAB | Bb3 250 X |").render()
    assert np.array_equal(read_wav16(tmp_path / "note.wav"), as_int16(wanted))
    assert ctplay(STARTER, "--instrument", "BEEP", *flags).returncode == 0
    assert abs(read_wav16(tmp_path / "note.wav")).max() == pytest.approx(0.3 * 32767, rel=0.01)
    assert "did you mean 'BEEP'" in ctplay(STARTER, "--instrument", "BEP", *flags).stderr


def test_the_plot_has_each_voices_notes_and_the_loop():
    tune = chiptune.load(EXAMPLES / "game-loop.ct")
    roll, _ = tune.plot().axes
    assert sum(len(bars.get_paths()) for bars in roll.collections) == len(tune.notes())
    assert [line.get_xdata()[0] for line in roll.lines] == list(tune.loop)


@pytest.mark.parametrize(("start", "end", "edges"), [(20, 60, [34, 50]), (25, 40, [18, 34])])
def test_the_plot_of_a_late_range_marks_a_pass_in_view(start, end, edges):
    roll, _ = chiptune.load(EXAMPLES / "game-loop.ct").plot(loops=4, start=start, end=end).axes
    assert [line.get_xdata()[0] for line in roll.lines] == edges


def test_notes_of_unknown_pitch_get_a_lane_for_each_voice():
    needs("llvmlite")
    orchestra = "instr low() { output(0.1); } instr high() { output(0.2); }"
    roll, _ = chiptune.loads(orchestra, "0 low 0.1\n0.1 high 0.1\n0.2 low 0.1\n0.3 end").plot().axes
    assert [label.get_text() for label in roll.get_yticklabels()] == ["low", "high"]
    assert [len(bars.get_paths()) for bars in roll.collections] == [2, 1]


def test_a_picture_reports_its_progress(tmp_path):
    fractions = []
    rendering = chiptune.load(STARTER)._rendering({})
    export.export(rendering, str(tmp_path / "out.png"), progress=fractions.append)
    assert sum(fractions) == pytest.approx(1)


def test_names_in_a_picture_stay_text(tmp_path):
    source = tmp_path / "a.ct"
    source.write_text("adsr 0 &PIANO_0\ninstrument $\\x{<b>$ SINE adsr:0\nTAB -")
    flags = ["--instrument", "$\\x{<b>$", "--length-ms", "2000"]
    assert ctplay(source, *flags, "-o", tmp_path / "a.svg").returncode == 0
    assert ET.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert "sustain 1190 ms" in (tmp_path / "a.svg").read_text()
