"""The controls sample by sample, with the test in the device's place and no clock."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playback_rig import DRONE, SMOOTH_STEP, steepest_step, until
from support import RATE

import chiptune
from chiptune.engines.base import Block
from chiptune.output import pcm
from chiptune.playback import read_ahead
from chiptune.playback.transport import Transport


def pulled(transport, frames):
    until(lambda: transport.read_ahead.ready)
    return np.frombuffer(transport.pull(frames), "<i2")


def close(transport):
    with transport.changed:
        transport.read_ahead.close()


def seek(transport, frame):
    with transport.changed:
        transport.cue(transport.read_ahead.rendering, transport.read_ahead.normalizer, frame)


CHANGES = st.one_of(
    st.tuples(st.just("paused"), st.booleans()),
    st.tuples(st.just("volume"), st.floats(0, 1)),
    st.tuples(st.just("muted"), st.sets(st.integers(0, 1))),
    st.tuples(st.just("seek"), st.integers(RATE, 20 * RATE)),
)


@settings(max_examples=25)
@given(st.lists(st.tuples(CHANGES, st.integers(1, 1500)), max_size=10))
def test_no_run_of_controls_clicks(steps):
    transport = Transport(chiptune.loads(DRONE)._rendering({"normalize": False}), 1.0)
    pieces = [pulled(transport, 3000)]
    for (name, value), frames in [*steps, (("stopping", True), 1000)]:
        if name == "seek":
            seek(transport, value)
        else:
            setattr(transport, name, value)
        pieces.append(pulled(transport, frames))
    close(transport)
    assert steepest_step(np.concatenate(pieces)) < SMOOTH_STEP
    assert not pieces[-1][500:].any()


def test_after_a_seek_and_a_mute_comes_that_slice_of_the_render():
    tune = chiptune.loads(DRONE)
    transport = Transport(tune._rendering({"normalize": False}), 1.0)
    pulled(transport, 3000)
    seek(transport, 7 * RATE)
    transport.muted.add(0)
    played = pulled(transport, 5000)
    close(transport)
    wanted = pcm.to_int16(tune.render(start=7, end=8, voices=[1], normalize=False))
    assert played[-3000:].tobytes() in wanted[:5000].tobytes()


def test_a_slow_seek_is_silent_and_can_be_stopped(monkeypatch):
    rendering = chiptune.loads(DRONE)._rendering({"normalize": False})
    transport, arrived = Transport(rendering, 1.0), threading.Event()
    pulled(transport, 1000)
    monkeypatch.setattr(rendering, "raw_voices", lambda *_, **__: arrived.wait(30) and iter(()))
    seek(transport, 7 * RATE)
    assert not any(transport.pull(2000)[1000:])
    assert transport.heard(transport.delivered)[0] == 7 * RATE
    transport.stopping = True
    transport.pull(100)
    assert transport.ended_at is not None
    arrived.set()


def test_a_pause_does_not_click_when_the_read_ahead_has_run_dry(monkeypatch):
    rendering, finished = chiptune.loads(DRONE)._rendering({"normalize": False}), threading.Event()

    def stalling(*_, **__):
        yield Block.of_stems(np.full((2, 1000, 1), 0.4, np.float32))
        finished.wait(30)

    monkeypatch.setattr(rendering, "raw_voices", stalling)
    transport = Transport(rendering, 1.0)
    before = pulled(transport, 1000)
    transport.paused = True
    after = np.frombuffer(transport.pull(100) + transport.pull(900), "<i2")
    finished.set()
    assert steepest_step(np.concatenate([before, after])) < 100
    assert (before[-1], after[-1]) == (26214, 0)


def test_an_unknown_peak_only_eases_the_gain_down(monkeypatch):
    monkeypatch.setattr(read_ahead, "_PEAK_SEARCH_S", -1)
    text = "instrument S SINE gain:0.9\nNUM_VOICES 3\nTIME_STEP_MS 1000\nTAB | A3 3000 S |\n"
    tune = chiptune.loads(text + "TAB | - | A3 500 S | A3 500 S |\n")
    raw = tune.render(normalize=False)
    transport = Transport(tune._rendering({}), 1.0)
    assert not transport.read_ahead.normalizer.is_final
    played = pulled(transport, len(raw)) / 32767
    loud = abs(raw) > 0.2
    gain = played[loud] / raw[loud]
    assert abs(raw).max() > 2
    assert gain[0] == pytest.approx(1, abs=1e-3)
    assert gain[-1] == pytest.approx(1 / abs(raw).max(), abs=1e-3)
    assert -0.03 < np.diff(gain).min() <= np.diff(gain).max() < 1e-3
