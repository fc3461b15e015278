"""The option `input`: an orchestra as an effect."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import lfilter
from support import EXAMPLES, ctplay

import chiptune
from chiptune import input_sounds

pytest.importorskip("llvmlite")
soundfile, soxr = pytest.importorskip("soundfile"), pytest.importorskip("soxr")

NOISE = np.random.default_rng(1).uniform(-0.3, 0.3, (20_000, 2)).astype(np.float32)
BEEPS = (
    "instrument S SINE gain:0.4\nTIME_STEP_MS 250\nLABEL top\nTAB | A4 200 S |\nTAB | C5 200 S |\n"
)
ECHO = EXAMPLES / "saol" / "echo.saol"


def effect(settings="", body="output(input);", score=None):
    text = f"global {{ {settings} send(fx; ; input_bus); }} instr fx() {{ {body} }}"
    return chiptune.loads(text, *filter(None, [score]), strict=True)


@pytest.fixture
def noise(tmp_path):
    wavfile.write(tmp_path / "noise.wav", 8000, NOISE)
    return tmp_path / "noise.wav"


def test_a_filter_has_the_inputs_rate_and_rings_out(noise, tmp_path):
    effect(body="output(biquad(input[inchan - 1], 0.01, 0, 0, -0.999, 0));").export(
        tmp_path / "out.wav", input=noise, bits=32
    )
    rate, audio = wavfile.read(tmp_path / "out.wav")
    expected = lfilter([0.01], [1, -0.999], np.pad(NOISE[:, 1], (0, 40_000)))
    assert (
        rate == 8000 and abs(expected[len(audio) :]).max() < 1e-4 < abs(audio[len(NOISE) :]).max()
    )
    np.testing.assert_allclose(audio, expected[: len(audio)], atol=1e-5)


@pytest.mark.parametrize(("inchannels", "expected"), [(1, [0, 0]), (2, [1, 0]), (3, [None, 0])])
def test_inchannels_drops_channels_or_adds_silent_ones(noise, inchannels, expected):
    tune = effect(
        f"inchannels {inchannels}; outchannels 2;", "output(input[inchan - 1], input[0]);"
    )
    for side, channel in zip(tune.render(input=noise).T, expected, strict=True):
        np.testing.assert_array_equal(side, 0 if channel is None else NOISE[:, channel])


def test_an_orchestra_that_needs_two_channels_loads_without_them(noise):
    tune = effect("outchannels 2;", "asig x[2]; x = input * x + input; output(input[1], input[0]);")
    np.testing.assert_array_equal(tune.render(input=noise), NOISE[:, ::-1])
    with pytest.raises(chiptune.TuneError, match="'outchannels' is 1"):
        effect().render(input=noise)


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.flac", "a.ogg", "a.mp3", "ulaw.wav"])
@pytest.mark.parametrize("held_bytes", [0, 2**23])
def test_sound_files_are_read_as_libsndfile_reads_them(name, held_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(input_sounds, "_MOST_HELD_BYTES", held_bytes)
    soundfile.write(path := tmp_path / name, NOISE, 8000, "ULAW" if "ulaw" in name else None)
    expected = soundfile.read(path, dtype="float32")[0]
    audio = effect("outchannels 2;").render(input=path)
    np.testing.assert_allclose(audio[: len(expected)], expected, atol=1e-6)
    assert len(audio) - len(expected) < 80


def test_another_rate_is_converted_as_a_companions_is(noise, tmp_path):
    (tmp_path / "a.saol").write_text(chiptune.dumps(effect("srate 12000; outchannels 2;")))
    audio = chiptune.load(tmp_path / "a.saol").render(input=noise)
    np.testing.assert_allclose(audio, soxr.resample(NOISE, 8000, 12000), atol=1e-6)
    np.testing.assert_array_equal(audio, chiptune.load(tmp_path / "a.saol", noise).render())


def test_a_long_file_takes_bounded_memory(tmp_path):
    wavfile.write(tmp_path / "long.wav", 48000, np.tile(NOISE, (120, 1)))
    tune = effect("outchannels 2;", score="50 end\n")
    tune.render(input=tmp_path / "long.wav", end=0.1)
    tracemalloc.start()
    frames = sum(map(len, tune.stream(input=tmp_path / "long.wav")))
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert frames >= 120 * len(NOISE) and most_bytes < 5e6


def test_a_tune_is_rendered_at_the_orchestras_rate(tmp_path):
    (path := tmp_path / "beeps.ct").write_text(BEEPS)
    tune = chiptune.load(path)
    for settings, rate in (("", None), ("srate 8000;", 8000)):
        expected = tune.render(sample_rate=rate)
        for given in (tune, path):
            np.testing.assert_array_equal(effect(settings).render(input=given), expected)


def test_an_endless_input_loops_as_it_would_alone():
    tune, through = chiptune.loads(BEEPS + "GOTO top\n"), effect("srate 8000;")
    for options in ({}, {"loops": 3}, {"loops": math.inf, "end": 4}, {"loops": 2, "fade": 0.5}):
        expected = tune.render(sample_rate=8000, **options)
        np.testing.assert_array_equal(through.render(input=tune, **options), expected)

    def heard(played, **options):
        with chiptune.Mixer(8000, output="pull") as mixer:
            mixer.play(played, **options)
            return mixer.read(24000).tobytes(), [(e.kind, e.name, e.time) for e in mixer.events()]

    assert heard(through, input=tune) == heard(tune)
    assert heard(effect("srate 8000;", "output(input + params[0]);"), input=tune) == heard(tune)


def test_bad_inputs_are_refused(tmp_path, noise):
    (tmp_path / "bad.flac").write_bytes(b"fLaC" + bytes(99))
    (tmp_path / "empty.wav").touch()
    for given, kind, cause in (
        (tmp_path / "absent.wav", FileNotFoundError, "absent.wav"),
        (tmp_path, chiptune.TuneError, "folder"),
        (tmp_path / "bad.flac", chiptune.TuneError, "damaged"),
        (tmp_path / "empty.wav", chiptune.TuneError, "no sound file"),
        (NOISE, ValueError, "not ndarray"),
    ):
        with pytest.raises(kind, match=cause):
            effect().render(input=given)
    with pytest.raises(ValueError, match="sends input_bus to no instrument"):
        chiptune.loads("instr a() { output(1); }", "0 a 1\n").render(input=noise)
    with pytest.raises(ValueError, match="is an input"):
        effect("outchannels 2;").export(noise, input=str(noise))
    np.testing.assert_array_equal(wavfile.read(noise)[1], NOISE)


def test_the_command_exports_in_parallel_and_says_only_what_is_wrong(noise, tmp_path):
    (other := tmp_path / "noise.saol").write_bytes(ECHO.read_bytes())
    flags = "--input", noise, "--scene", "params=0.1,1", "--scene", "minBack=2", "--strict"
    done = ctplay(ECHO, other, *flags, "-o", tmp_path, "--jobs", 2)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1
    assert "'noise.wav' is an input" in done.stderr
    chiptune.load(ECHO).export(tmp_path / "own.wav", input=noise, scene={"params": [0.1, 1]})
    assert (tmp_path / "own.wav").read_bytes() == (tmp_path / "echo.wav").read_bytes()
    assert "no score and no input" in ctplay(ECHO, "--info").stderr


def test_a_mixer_reads_a_changed_file_again(noise):
    tune = effect("outchannels 2;")
    with chiptune.Mixer(8000, output="pull") as mixer:
        for sound in (NOISE, -NOISE):
            wavfile.write(noise, 8000, sound)
            mixer.play(tune, input=noise)
            np.testing.assert_array_equal(mixer.read(len(sound)), sound)


def test_a_stream_is_an_effect_too(noise, tmp_path):
    effect("outchannels 2;", "output(input * params[0]);").export(tmp_path / "fx.mp4")
    tune = chiptune.load(tmp_path / "fx.mp4", strict=True)
    with chiptune.Mixer(8000, output="pull") as mixer:
        mixer.play(tune, input=noise).scene = {"params": 0.5}
        np.testing.assert_array_equal(mixer.read(800), NOISE[:800] / 2)
