"""The option `reverb`, against SciPy's convolution and filters."""

import math
import os
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import wavfile
from support import EXAMPLES, RATE, decibels, needs

import chiptune
from chiptune.engines.base import VoiceByVoice
from chiptune.reverb.files import resampled
from chiptune.reverb.performance import Reverberated
from chiptune.reverb.responses import response_of
from chiptune.reverb.rooms import room_response
from formats import limits
from instruments_lib.rooms import ROOMS

STEREO = "global { outchannels 2; srate 44100; } instr a() { output(aline(1, 0.2, 0), 0.1); }"


def noise(*shape):
    return np.random.default_rng(shape).uniform(-0.1, 0.1, shape).astype(np.float32)


def written(folder, samples, rate=RATE):
    wavfile.write(folder / "response.wav", rate, np.asarray(samples, np.float32))
    return folder / "response.wav"


def convolved(sound, response):
    return signal.fftconvolve(sound.astype(float), response.astype(float), axes=0)


class Recorded(VoiceByVoice):
    """Plays stems, fails past their end, and in ringing out is wrong before the frame."""

    channels = 2

    def __init__(self, stems):
        self.stems, self.starts = stems, []

    def frames(self, loops):
        return self.stems.shape[1]

    def writer(self, voice, loops, start_frame):
        self.starts.append(start_frame)

        def write(block, start):
            block += self.stems[voice, start : start + len(block)]

        return write

    def ring_out(self, loops, frame):
        stems = self.stems[:, : frame + 500] / 2
        stems[:, :frame] = 9
        return Recorded(stems)


STEMS = noise(3, 70_000, 2)
STEMS[1, 3000:60_000] = STEMS[2] = 0
ROOM = room_response(ROOMS["room"], rate=RATE, sides=2)


def in_room(dry):
    return Reverberated(dry, response_of("room", rate=RATE, is_stereo=True), 2)


def block_of(performance, start, *, by_voice=False):
    cuts = iter([range(start, performance.frames(1))])
    return next(performance.blocks(1, cuts, range(3), by_voice=by_voice))


@pytest.fixture(scope="module")
def starter():
    return chiptune.load(EXAMPLES / "starter.ct")


@pytest.mark.parametrize("frames", [1, 4096, 4097, 140_000])
@pytest.mark.parametrize("sides", [1, 2])
def test_a_file_gives_the_plain_convolution(starter, tmp_path, frames, sides):
    response = noise(frames, sides)
    wet = starter.render(reverb=written(tmp_path, response), normalize=False)
    wanted = convolved(starter.render(normalize=False), response.mean(axis=1))
    np.testing.assert_allclose(wet, wanted, atol=2e-6 * abs(wanted).max())


@pytest.mark.parametrize("sides", [1, 2])
def test_a_stereo_tune_without_stems(tmp_path, sides):
    needs("llvmlite")
    tune, response = chiptune.loads(STEREO, "0 a 0.2\n0.3 end\n"), noise(9000, sides)
    path = written(tmp_path, response)
    wet = tune.render(reverb=path, normalize=False)
    np.testing.assert_allclose(wet, convolved(tune.render(), response), atol=1e-4)
    assert abs(wet).max() > 1 == abs(tune.render(reverb=path)).max()
    blocks = list(tune._rendering({"reverb": path}).raw_voices(0, 4096))
    assert [block.levels.tolist() for block in (blocks[0], blocks[-1])] == [[1], [0]]


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac"])
def test_a_unit_impulse_changes_nothing(starter, tmp_path, suffix):
    assert np.array_equal(starter.render(reverb=written(tmp_path, [1])), starter.render())
    needs("soundfile")
    import soundfile

    soundfile.write(path := tmp_path / f"half.{suffix}", [0.5], RATE)
    half = starter.render(reverb=path, normalize=False)
    assert np.array_equal(half * 2, starter.render(normalize=False))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 99_000), min_size=2, max_size=6, unique=True), st.booleans())
def test_samples_do_not_depend_on_the_cuts(edges, by_voice):
    wet, edges = in_room(Recorded(STEMS)), sorted(edges)
    blocks = list(wet.blocks(1, map(range, edges, edges[1:]), range(3), by_voice=by_voice))
    whole = block_of(wet, 0, by_voice=True).cut(slice(edges[0], edges[-1]))
    assert np.array_equal(np.vstack([block.mix for block in blocks]), whole.mix)
    if by_voice:
        assert np.array_equal(np.hstack([block.stems for block in blocks]), whole.stems)


def test_stems_add_up_and_have_levels():
    mix, stems, levels = block_of(in_room(Recorded(STEMS)), 0, by_voice=True)
    np.testing.assert_allclose(stems.sum(axis=0), mix, atol=1e-6)
    np.testing.assert_allclose(stems[1], convolved(STEMS[1], ROOM), atol=1e-6)
    assert levels.tolist() == [abs(stems[0]).max(), abs(stems[1]).max(), 0]


def test_a_seek_goes_back_only_by_the_response():
    block_of(in_room(dry := Recorded(STEMS)), 65_000)
    assert min(dry.starts) >= 65_000 - len(ROOM) - 2 * 4096


@pytest.mark.parametrize("frame", [0, 8192, 50_001, 80_000])
def test_a_ring_out_keeps_the_reverb_of_what_came_before(frame):
    dry = STEMS.sum(axis=0)[: frame + 500]
    dry[frame:] /= 2
    block = block_of(in_room(Recorded(STEMS)).ring_out(1, frame), frame, by_voice=True)
    for sound in (block.mix, block.stems.sum(axis=0)):
        np.testing.assert_allclose(sound, convolved(dry, ROOM)[frame:], atol=1e-6)


def test_a_seamless_loop_is_what_the_next_pass_would_be(tmp_path):
    tune, options = chiptune.load(EXAMPLES / "game-loop.ct"), {"reverb": "cave", "normalize": False}
    tune.export(tmp_path / "loop.wav", seamless=True, **options)
    data = (tmp_path / "loop.wav").read_bytes()
    first, last = np.frombuffer(data[-16:-8], "<u4").tolist()
    sound = tune.render(loops=math.inf, end=(2 * last - first + 2) / RATE, **options)
    np.testing.assert_allclose(sound[first : last + 1], sound[last + 1 :], atol=1e-5)


def test_a_fade_ends_where_it_does_without_reverb(starter):
    for tune in (starter, chiptune.load(EXAMPLES / "game-loop.ct")):
        wet = tune.render(reverb="hall", fade=1)
        assert (len(wet), wet[-1]) == (len(tune.render(fade=1)), 0)


def test_a_changed_file_gives_no_stale_peak(starter, tmp_path):
    for gain in (50, 100):
        os.utime(path := written(tmp_path, [gain]), (0, 0))
        assert abs(starter.render(reverb=path)).max() == 1


@pytest.mark.parametrize("from_rate", [8000, 22050, 44101, 48000, 192_000])
def test_resampling_keeps_gain_and_phase(from_rate):
    response = noise(300, 1)
    response[0] = 1
    lead, rest = resampled(response, from_rate=from_rate, rate=RATE)
    hz = np.linspace(0, 0.44 * min(from_rate, RATE), 50)
    _, wanted = signal.freqz(response[:, 0], worN=hz, fs=from_rate)
    _, found = signal.freqz(np.vstack([lead, rest])[:, 0], worN=hz, fs=RATE)
    np.testing.assert_allclose(
        found * np.exp(2j * np.pi * hz * len(lead) / RATE), wanted, atol=2e-3
    )


def test_a_response_at_another_rate_delays_nothing(tmp_path):
    tone = np.sin(np.arange(20_000, dtype=np.float32) / 8)[None, :, None].repeat(2, axis=2)
    response = response_of(str(written(tmp_path, [1], 22050)), rate=RATE, is_stereo=True)
    cuts = iter([range(4000, 19_000)])
    (block,) = Reverberated(Recorded(tone), response, 2).blocks(1, cuts, [0], by_voice=False)
    np.testing.assert_allclose(block.mix, tone[0, 4000:19_000], atol=1e-3)


def decay_s(response, low_hz, high_hz, rate):
    """Schroeder's backward integral, from -5 to -35 dB."""
    band = signal.butter(6, (low_hz, high_hz), "bandpass", fs=rate, output="sos")
    energy = np.cumsum(signal.sosfilt(band, response)[::-1] ** 2)[::-1]
    level_db = 10 * np.log10(energy / energy[0] + 1e-30)
    (frames,) = np.nonzero((level_db < -5) & (level_db > -35))
    return -60 / np.polyfit(frames / rate, level_db[frames], 1)[0]


@pytest.mark.parametrize("rate", [32000, 96000])
@pytest.mark.parametrize("name", ROOMS)
def test_a_room_is_as_its_table_says(name, rate):
    room = ROOMS[name]
    response = room_response(room, rate=rate, sides=2)
    assert response[0].tolist() == [1, 1]
    assert not response[1 : int(room.pre_delay_ms * rate / 1000)].any()
    assert abs(np.corrcoef(response[1:].T)[0, 1]) < 0.1
    tail = room_response(room._replace(reflections=()), rate=rate, sides=1)[1:, 0]
    assert decay_s(tail, 200, 1000, rate) == pytest.approx(room.decay_s, rel=0.1)
    assert decay_s(tail, 9000, 14000, rate) == pytest.approx(room.treble_decay_s, rel=0.1)
    hz = np.fft.rfftfreq(len(tail), 1 / rate)
    gains = abs(np.fft.rfft(tail))[(hz > 100) & (hz < 1000)]
    assert decibels(np.sqrt(np.mean(gains**2))) == pytest.approx(room.wet_db, abs=1.5)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ([], "empty or silent"),
        ([0, 0], "empty or silent"),
        ([1, math.nan], "not finite"),
        ([1, -math.inf], "not finite"),
        (np.ones((5, 4)), "4 channels"),
        (np.ones(limits.RESPONSE_SECONDS * 1000 + 1), "limit of 30 seconds"),
    ],
)
def test_bad_samples_are_refused(starter, tmp_path, samples, cause):
    with pytest.raises(chiptune.TuneError, match=rf"response\.wav.*{cause}"):
        starter.render(reverb=written(tmp_path, samples, 1000))


@pytest.mark.parametrize("suffix", ["wav", "aiff", "caf"])
def test_a_nan_is_told_from_an_integer_with_its_bits(starter, tmp_path, suffix):
    needs("soundfile")
    import soundfile

    soundfile.write(path := tmp_path / f"a.{suffix}", [0.5, -1e-6, 0], RATE, "PCM_32")
    assert starter.render(reverb=path, end=1, normalize=False).any()
    soundfile.write(path, [0.5, math.nan], RATE, "DOUBLE")
    with pytest.raises(chiptune.TuneError, match="not finite"):
        starter.render(reverb=path)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty file"), (b"RIFF0000WAVE", "no whole"), (b"text", "damaged")]
)
def test_damaged_files_are_refused(starter, tmp_path, data, cause):
    needs("soundfile")
    (path := tmp_path / "a.wav").write_bytes(data)
    with pytest.raises(chiptune.TuneError, match=cause):
        starter.render(reverb=path)


def test_what_cannot_be_found_is_named(starter, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="did you mean 'hall'"):
        starter.render(reverb="hal")
    with pytest.raises(FileNotFoundError, match=r"absent\.wav"):
        starter.render(reverb=tmp_path / "absent.wav")
    with pytest.raises(chiptune.TuneError, match="must be a file"):
        starter.render(reverb=tmp_path)
    monkeypatch.setitem(sys.modules, "soundfile", None)
    (path := tmp_path / "a.flac").write_bytes(b"fLaC")
    with pytest.raises(ImportError, match=r"a\.flac.*\[formats\]"):
        starter.render(reverb=path)
