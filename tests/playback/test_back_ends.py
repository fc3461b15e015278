"""Both back ends through ALSA's file plugin, and with no device."""

import subprocess
import sys

import numpy as np
import pytest
from playback_rig import BEEP, DRONE
from support import EXAMPLES, ctplay, linux_only, needs, read_wav16

import chiptune
from chiptune.output import pcm


@pytest.fixture(params=["miniaudio", "simpleaudio"])
def backend(request):
    needs(request.param)
    return request.param


@pytest.fixture
def beep(tmp_path):
    path = tmp_path / "beep.ct"
    path.write_text(BEEP)
    return path


@linux_only
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("starter.ct", []),
        ("game-loop.ct", ["--start", "17", "--end", "19", "--loops", "2", "--no-normalize"]),
        ("starter.ct", ["--rate", "22050", "--fade", "0.5"]),
    ],
)
def test_what_is_played_is_what_is_exported(backend, alsa_file, tmp_path, name, flags):
    assert ctplay(EXAMPLES / name, *flags, "-o", tmp_path / "tune.wav").returncode == 0
    assert ctplay(EXAMPLES / name, *flags, "--backend", backend).returncode == 0
    exported, played = read_wav16(tmp_path / "tune.wav"), np.fromfile(alsa_file, "<i2")
    assert exported.any()
    assert np.array_equal(played[: len(exported)], exported)
    assert not played[len(exported) :].any()


@linux_only
def test_no_device_is_one_line(backend, beep):
    result = ctplay(beep, beep, "--backend", backend)
    assert (result.returncode, result.stdout) == (1, "")
    [line] = result.stderr.splitlines()
    assert "no sound device" in line
    assert "-o" in line


@linux_only
def test_no_device_raises_and_leaves_the_interpreter_as_it_was():
    interval_s = sys.getswitchinterval()
    with pytest.raises(chiptune.PlaybackError, match="no sound device"):
        chiptune.loads(BEEP).play()
    assert sys.getswitchinterval() == pytest.approx(interval_s, abs=2e-6)


@linux_only
def test_a_device_that_cannot_be_opened_hides_no_other(alsa_config, alsa_file, beep):
    devices = 'pcm.broken { type hw card 31 hint.description "Broken" }\n'
    devices += f'pcm.good {{ type file slave.pcm {{ type null }} file "{alsa_file}"'
    alsa_config.write_text(f'{devices} hint.description "Good" }}')
    assert ctplay("--list-devices").stdout.split() == ["1", "Broken", "2", "Good"]
    assert "'broken' cannot be opened" in ctplay(beep, "--device", "broken").stderr
    assert ctplay(beep, "--device", "good").returncode == 0
    assert np.fromfile(alsa_file, "<i2").any()


@linux_only
def test_files_play_in_turn_past_a_bad_one(alsa_file, beep, tmp_path):
    result = ctplay(beep, tmp_path / "missing.ct", beep)
    first, missing, last = result.stderr.splitlines()
    assert result.returncode == 1
    assert "(1/3)" in first
    assert "missing.ct" in missing
    assert "(3/3)" in last
    assert "\x1b" not in result.stderr + result.stdout


@linux_only
def test_files_join_with_no_gap(alsa_file, beep, tmp_path):
    other = tmp_path / "other.ct"
    other.write_text(BEEP.replace("A4", "C3"))
    paths = beep, other, other, beep
    assert ctplay(*paths).returncode == 0
    wanted = np.concatenate([pcm.to_int16(chiptune.load(path).render()) for path in paths])
    played = np.fromfile(alsa_file, "<i2")
    assert np.array_equal(played[: len(wanted)], wanted)
    assert not played[len(wanted) :].any()


@linux_only
def test_print_on_prints_each_note_once_unless_quiet(backend, alsa_file, beep):
    beep.write_text("PRINT ON\n" + BEEP)
    lines = ctplay(beep, "--backend", backend).stdout.splitlines()
    assert [line.split()[4] for line in lines] == ["A4", "E5"]
    quiet = ctplay(beep, "-q", "--backend", backend)
    assert (quiet.returncode, quiet.stdout, quiet.stderr) == (0, "", "")


@linux_only
def test_simpleaudio_says_what_it_cannot_do(alsa_file):
    needs("simpleaudio")
    script = f"""
import chiptune
tune = chiptune.loads({DRONE!r})
player = tune.play(backend="simpleaudio", end=0.1)
for call in (
    "player.pause()", "player.resume()", "player.seek(1)", "player.mute(0)", "player.volume = 0",
    "tune.play(backend='simpleaudio', device=1)",
    "tune.play(backend='simpleaudio', sample_rate=12345, end=0.1)",
):
    try:
        exec(call)
    except chiptune.PlaybackError as error:
        print(error)
"""
    lines = python("-c", script).splitlines()
    assert len(lines) == 7
    assert all("simpleaudio" in line and "miniaudio" in line for line in lines)


def test_simpleaudio_cannot_watch(beep):
    result = ctplay(beep, "--watch", "--backend", "simpleaudio")
    assert result.returncode == 2
    assert "needs miniaudio" in result.stderr


def test_an_unknown_back_end_names_the_known_ones():
    with pytest.raises(chiptune.ChiptuneError, match="miniaudio, simpleaudio"):
        chiptune.loads(BEEP).play(backend="tape")


def test_the_device_and_the_display_are_imported_on_first_use():
    script = "import sys, chiptune.cli.playing; print(*sys.modules)"
    assert not {"miniaudio", "simpleaudio", "rich"} & set(python("-c", script).split())


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, text=True, timeout=60)
