"""The controls sample by sample, with the test in the device's place and no clock."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playback_rig import DRONE, SMOOTH_STEP, steepest_step, until
from support import RATE

import chiptune
from chiptune.output import feed, pcm
from chiptune.output.deck import Deck


def pulled(deck, frames):
    until(lambda: deck.feed.ready)
    return np.frombuffer(deck.pull(frames), "<i2")


def close(deck):
    with deck.changed:
        deck.feed.close()


def seek(deck, frame):
    with deck.changed:
        deck.cue(deck.feed.rendering, deck.feed.headroom, frame)


CHANGES = st.one_of(
    st.tuples(st.just("paused"), st.booleans()),
    st.tuples(st.just("volume"), st.floats(0, 1)),
    st.tuples(st.just("muted"), st.sets(st.integers(0, 1))),
    st.tuples(st.just("seek"), st.integers(RATE, 20 * RATE)),
)


@settings(max_examples=25)
@given(st.lists(st.tuples(CHANGES, st.integers(1, 1500)), max_size=10))
def test_no_run_of_controls_clicks(steps):
    deck = Deck(chiptune.loads(DRONE)._rendering({"normalize": False}), 1.0)
    pieces = [pulled(deck, 3000)]
    for (name, value), frames in [*steps, (("stopping", True), 1000)]:
        if name == "seek":
            seek(deck, value)
        else:
            setattr(deck, name, value)
        pieces.append(pulled(deck, frames))
    close(deck)
    assert steepest_step(np.concatenate(pieces)) < SMOOTH_STEP
    assert not pieces[-1][500:].any()


def test_after_a_seek_and_a_mute_comes_that_slice_of_the_render():
    tune = chiptune.loads(DRONE)
    deck = Deck(tune._rendering({"normalize": False}), 1.0)
    pulled(deck, 3000)
    seek(deck, 7 * RATE)
    deck.muted.add(0)
    played = pulled(deck, 5000)
    close(deck)
    wanted = pcm.to_int16(tune.render(start=7, end=8, voices=[1], normalize=False))
    assert played[-3000:].tobytes() in wanted[:5000].tobytes()


def test_a_slow_seek_is_silent_and_can_be_stopped(monkeypatch):
    rendering = chiptune.loads(DRONE)._rendering({"normalize": False})
    deck, arrived = Deck(rendering, 1.0), threading.Event()
    pulled(deck, 1000)
    monkeypatch.setattr(rendering, "raw_blocks", lambda *_, **__: arrived.wait(30) and iter(()))
    seek(deck, 7 * RATE)
    assert not any(deck.pull(2000)[1000:])
    assert deck.heard(deck.delivered)[0] == 7 * RATE
    deck.stopping = True
    deck.pull(100)
    assert deck.ended_at is not None
    arrived.set()


def test_a_pause_does_not_click_when_the_feed_has_run_dry(monkeypatch):
    rendering, finished = chiptune.loads(DRONE)._rendering({"normalize": False}), threading.Event()

    def stalling(*_, **__):
        yield np.full((2, 1000, 1), 0.4, np.float32)
        finished.wait(30)

    monkeypatch.setattr(rendering, "raw_blocks", stalling)
    deck = Deck(rendering, 1.0)
    before = pulled(deck, 1000)
    deck.paused = True
    after = np.frombuffer(deck.pull(100) + deck.pull(900), "<i2")
    finished.set()
    assert steepest_step(np.concatenate([before, after])) < 100
    assert (before[-1], after[-1]) == (26214, 0)


def test_an_unknown_peak_only_eases_the_gain_down(monkeypatch):
    monkeypatch.setattr(feed, "_PEAK_SEARCH_S", -1)
    text = "instrument S SINE gain:0.9\nNUM_VOICES 3\nTIME_STEP_MS 1000\nTAB | A3 3000 S |\n"
    tune = chiptune.loads(text + "TAB | - | A3 500 S | A3 500 S |\n")
    raw = tune.render(normalize=False)
    deck = Deck(tune._rendering({}), 1.0)
    assert not deck.feed.headroom.is_final
    played = pulled(deck, len(raw)) / 32767
    loud = abs(raw) > 0.2
    gain = played[loud] / raw[loud]
    assert abs(raw).max() > 2
    assert gain[0] == pytest.approx(1, abs=1e-3)
    assert gain[-1] == pytest.approx(1 / abs(raw).max(), abs=1e-3)
    assert -0.03 < np.diff(gain).min() <= np.diff(gain).max() < 1e-3
