"""A player's controls sample by sample, with the test in the device's place and no clock."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playback_rig import DRONE, SMOOTH_STEP, steepest_step, until
from support import RATE, spectrum

import chiptune
from chiptune.engines.base import Block
from chiptune.output import pcm
from chiptune.playback import track
from chiptune.playback.bus import Bus, Sound
from chiptune.playback.transport import Transport

TUNE = chiptune.loads(DRONE)
CONTROLS = st.one_of(
    st.just(lambda player: player.pause()),
    st.just(lambda player: player.resume()),
    st.builds(lambda v, s: lambda p: p.fade_to(v, s), st.floats(0, 1), st.floats(0, 0.05)),
    st.builds(lambda voice: lambda p: p.mute(voice), st.integers(0, 1)),
    st.builds(lambda voice: lambda p: p.unmute(voice, fade=0.03), st.integers(0, 1)),
    st.builds(lambda time_s: lambda p: p.seek(time_s), st.floats(1, 20)),
    st.builds(lambda pan: lambda p: setattr(p, "pan", pan), st.floats(-1, 1)),
    st.builds(lambda tempo: lambda p: setattr(p, "tempo", tempo), st.sampled_from([1, 1.5])),
    st.just(lambda player: player.queue(TUNE, at="now", fade=0.05, normalize=False)),
)
STEPS = st.lists(st.tuples(CONTROLS, st.integers(1, 3000)), max_size=8)


def performed(steps, most_frames):
    pieces = []
    with chiptune.Mixer(output="pull") as mixer:
        player = mixer.play(TUNE, normalize=False)
        for control, frames in [(id, 3000), *steps, (chiptune.Player.stop, 1000)]:
            control(player)
            for first in range(0, frames, most_frames):
                pieces.append(mixer.read(min(most_frames, frames - first)))
    return np.concatenate(pieces)


@settings(max_examples=25)
@given(STEPS, st.integers(50, 700))
def test_no_run_of_controls_clicks_or_depends_on_how_it_is_read(steps, most_frames):
    audio = performed(steps, 3000)
    assert np.array_equal(audio, performed(steps, most_frames))
    assert max(steepest_step(pcm.to_int16(side)) for side in audio.T) < SMOOTH_STEP
    assert not audio[-500:].any()


def test_after_a_seek_and_a_mute_comes_that_slice_of_the_render(mixer):
    player = mixer.play(TUNE, normalize=False)
    mixer.read(3000)
    player.seek(7)
    player.mute(0)
    wanted = TUNE.render(start=7, end=8, voices=[1], normalize=False)
    assert np.array_equal(mixer.read(5000)[1000:, 0], wanted[1000:5000])
    assert player.position == pytest.approx(7 + 5000 / RATE)


def test_a_layer_fades_in_a_straight_line(mixer):
    player = mixer.play(TUNE, normalize=False, voices=[0])
    mixer.read(RATE)
    player.unmute(1, fade=1)
    low, high = (TUNE.render(start=1, end=2, voices=[v], normalize=False) for v in (0, 1))
    assert mixer.read(RATE)[:, 0] == pytest.approx(low + high * np.linspace(0, 1, RATE), abs=1e-4)


def test_a_new_tempo_keeps_the_place_and_the_pitch(mixer):
    tune = chiptune.loads("instrument S SINE gain:0.4\nTIME_STEP_MS 2000\nTAB | A4 2000 S |\n")
    player = mixer.play(tune)
    mixer.read(RATE)
    player.tempo = 2
    rest = mixer.read(RATE)[:, 0]
    frequencies, amplitudes = spectrum(rest)
    assert frequencies[amplitudes.argmax()] == pytest.approx(440, abs=1)
    assert np.flatnonzero(rest)[-1] == pytest.approx(RATE / 2, abs=3)
    assert (player.tempo, player.playing) == (2, False)


def solo(rendering):
    """As `Tune.play` has it, less the device."""
    bus = Bus(RATE, 1, is_private=True)
    transport = Transport(track.Track.of(rendering, bus.needs), bus.setting, 1.0, 0)
    bus.add(Sound(transport, bus.master, None, print))
    until(lambda: transport.has_sound)
    return bus, transport


def test_a_slow_seek_is_silent_and_can_be_stopped(monkeypatch):
    rendering, arrived = TUNE._rendering({"normalize": False}), threading.Event()
    bus, transport = solo(rendering)
    bus.read(1000)
    monkeypatch.setattr(rendering, "raw_voices", lambda *_, **__: arrived.wait(30) and iter(()))
    with bus.changed:
        transport.seek(7)
    assert not bus.read(2000)[1000:].any()
    assert transport.history.heard(bus.delivered)[1] == 7
    bus.stop_all()
    bus.read(1000)
    assert bus.ended_at is not None
    arrived.set()


def test_a_pause_does_not_click_when_the_reader_has_run_dry(monkeypatch):
    rendering, finished = TUNE._rendering({"normalize": False}), threading.Event()

    def stalling(*_, **__):
        yield Block.of_stems(np.full((2, 1000, 1), 0.4, np.float32))
        finished.wait(30)

    monkeypatch.setattr(rendering, "raw_voices", stalling)
    bus, transport = solo(rendering)
    before = bus.read(1000)
    transport.is_paused = True
    played = pcm.to_int16(np.concatenate([before, bus.read(100), bus.read(900)])[:, 0])
    finished.set()
    bus.shut()
    assert steepest_step(played) < 100
    assert (played[999], played[-1]) == (26214, 0)


def test_an_unknown_peak_only_eases_the_gain_down(monkeypatch):
    monkeypatch.setattr(track, "_PEAK_SEARCH_S", -1)
    text = "instrument S SINE gain:0.9\nNUM_VOICES 3\nTIME_STEP_MS 1000\nTAB | A3 3000 S |\n"
    tune = chiptune.loads(text + "TAB | - | A3 500 S | A3 500 S |\n")
    raw = tune.render(normalize=False)
    bus, transport = solo(tune._rendering({}))
    assert not transport.track.prepared.normalizer.is_final
    loud = abs(raw) > 0.2
    gain = bus.read(len(raw))[loud, 0] / raw[loud]
    assert abs(raw).max() > 2
    assert gain[0] == pytest.approx(1, abs=1e-3)
    assert gain[-1] == pytest.approx(1 / abs(raw).max(), abs=1e-3)
    assert -0.03 < np.diff(gain).min() <= np.diff(gain).max() < 1e-3
