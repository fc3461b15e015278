"""The option `scene`, and `Player.scene`."""

import math
import pickle
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chiptune
from chiptune.engines.saol import running
from chiptune.playback import devices

pytest.importorskip("llvmlite")

RATE = 8000
HEAD = f"global {{ srate {RATE}; krate 100; outchannels 2; }}"
# The left side is the sum of params[0] over all cycles so far, so it shows any restart.
SUMMING = chiptune.loads(
    f"""{HEAD} instr sum() {{ ksig s; s = s + params[0] / 4096; output(s, 0); }}
    instr level() {{ output(0, params[0] + position[2]); }}""",
    "0 sum 20\n0 level 20\n20 end\n",
)
ONE = {"params": [1]}


def pulled(rate=RATE):
    return chiptune.Mixer(rate, output="pull")


def test_each_name_has_its_default_until_it_is_set():
    names = ["position", "direction", "listenerPosition", "listenerDirection"]
    ranges = ["minFront", "maxFront", "minBack", "maxBack"]
    terms = ", ".join(f"{name} / 32" for name in [*names, *ranges, "params[0]", "params[127]"])
    tune = chiptune.loads(
        f"global {{ outchannels 18; }} instr a() {{ output({terms}); }}", "0 a 1\n0.01 end\n"
    )
    defaults = [0, 0, 0, 0, 0, 1] * 2 + [1, 10, 1, 10, 0, 0]
    scene = dict(zip(names, np.arange(1, 13).reshape(4, 3), strict=True))
    scene |= dict(zip(ranges, [13, 14.0, [15], np.float32(16)], strict=True))
    scene["params"] = [17, *[0] * 126, 18]
    assert [*tune.render(scene=scene)[0] * 32] == [*range(1, 19)]
    assert [*tune.render()[0] * 32] == defaults
    assert [*pickle.loads(pickle.dumps(tune)).render(scene={"maxBack": 3})[0] * 32][15] == 3


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"postion": (0, 0, 0)}, "did you mean 'position'"),
        ({3: 1}, "the names are params"),
        ({"position": (1, 2)}, "takes 3 numbers, not 2"),
        ({"position": 1}, "takes 3 numbers, not 1"),
        ({"minFront": (1, 2)}, "takes 1 number"),
        ({"params": [0] * 129}, "up to 128"),
        *(({"params": bad}, "finite") for bad in ([math.nan], -math.inf, [1e39], "1", [[1]], None)),
        ([("params", 1)], "must map names"),
    ],
)
def test_a_bad_scene_is_refused(scene, cause):
    with pytest.raises(ValueError, match=cause):
        SUMMING.render(scene=scene)
    with pulled() as mixer:
        player = mixer.play(SUMMING, scene=ONE)
        with pytest.raises(chiptune.ChiptuneError, match=cause):
            player.scene = scene
        assert player.scene == ONE


def test_another_format_refuses_a_scene_while_it_plays():
    with pulled() as mixer:
        player = mixer.play(chiptune.preset("coin"))
        assert player.scene == {}
        with pytest.raises(chiptune.ChiptuneError, match="only a SAOL orchestra"):
            player.scene = ONE


def test_the_length_follows_the_scene():
    tune = chiptune.loads(
        f"{HEAD} instr a() {{ if (released && itime < params[0]) {{ extend(0.1); }} output(1); }}",
        "0 a 0.1\n",
    )
    short, long = tune.render(), tune.render(scene=ONE)
    assert len(short) < 0.2 * RATE < RATE < len(long)
    with pulled() as mixer:
        player = mixer.play(tune)
        first = mixer.read(400)
        player.scene = ONE
        np.testing.assert_array_equal(np.vstack([first, mixer.read(2 * RATE)])[: len(long)], long)
        assert not player.playing
        mixer.play(tune)
        assert mixer.read(RATE)[:, 0].nonzero()[0][-1] == len(short) - 1
        ends = [event.time * RATE for event in mixer.events() if event.kind == "end"]
        assert ends == pytest.approx([len(long), 400 + 2 * RATE + len(short)])


def test_a_change_is_heard_at_the_next_cycle_and_the_orchestra_runs_on(monkeypatch):
    runs, start = [], running.Run.batches
    monkeypatch.setattr(running.Run, "batches", lambda run: runs.append(run) or start(run))
    with pulled() as mixer:
        player = mixer.play(SUMMING, scene={"params": [0.25]})
        parts = [mixer.read(830)]
        player.scene |= {"position": (0, 0, 0.5)}
        parts.append(mixer.read(770))
        player.scene = ONE
        parts.append(mixer.read(800))
    levels, params = [0.25] * 11 + [0.75] * 9 + [1] * 10, [0.25] * 20 + [1] * 10
    expected = np.stack([np.cumsum(params) / 4096, levels], axis=1).repeat(80, axis=0)
    np.testing.assert_array_equal(np.vstack(parts), expected)
    assert len(runs) == 1


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(20, 3000), st.sampled_from([RATE, 11025]), st.sampled_from([None, "room"]))
def test_the_same_calls_give_the_same_samples_however_they_are_cut(step, rate, reverb):
    pytest.importorskip("soxr")

    def heard(step):
        with pulled(rate) as mixer:
            player, parts = mixer.play(SUMMING, reverb=reverb, end=2, normalize=False), []
            for value in (0.1, 0.4, 0.2):
                player.scene = {"params": value}
                parts += [mixer.read(min(step, 3001 - at)) for at in range(0, 3001, step)]
            return np.vstack(parts)

    assert heard(step).any()
    np.testing.assert_array_equal(heard(step), heard(3001))


def test_a_mute_a_seek_and_a_join_keep_the_scene(monkeypatch):
    monkeypatch.setattr(running, "_CHECKPOINT_S", 0)
    monkeypatch.setattr(running, "_WORK_PER_SAVING", 0)
    with pulled() as mixer:
        player = mixer.play(SUMMING)
        mixer.read(2 * RATE)
        player.scene = {"params": [0.5]}
        mixer.read(2 * RATE)
        player.mute(1)
        assert [*mixer.read(800)[-1]] == [210 * 0.5 / 4096, 0]
        player.unmute(1)
        player.seek(3)
        assert [*mixer.read(800)[-1]] == [10 * 0.5 / 4096, 0.5]
        player.queue(chiptune.loads(f"{HEAD} instr a() {{ output(params[0]); }}", "0 a 9"), "now")
        assert [*mixer.read(800)[-1]] == [20 * 0.5 / 4096, 0.5]
        assert player.scene == {}
    # Neither a steered run nor another scene leaves its checkpoints to the plain tune.
    assert SUMMING.render(scene=ONE, start=5, end=5.1).any()
    assert not SUMMING.render(start=5, end=5.1).any()


def test_params_that_the_orchestra_writes_stay_until_they_are_set():
    tune = chiptune.loads(
        f"{HEAD} instr a() {{ params[1] = params[1] + 1; output(params[0], params[1] / 64); }}",
        "0 a 9\n9 end\n",
    )
    with pulled() as mixer:
        player = mixer.play(tune)
        mixer.read(800)
        player.scene = ONE
        assert [*mixer.read(800)[-1]] == [1, 20 / 64]
        player.scene = {"params": [0, 0]}
        assert [*mixer.read(800)[-1]] == [0, 10 / 64]


def test_on_a_device_it_is_rendered_only_just_ahead(monkeypatch):
    buses = []

    class Unpulled(devices.Device):
        streams = True

        def __init__(self, bus, *_):
            buses.append(bus)

        heard_frames = close = lambda self: 0
        poll = lambda self: True  # noqa: E731

    monkeypatch.setitem(devices.BACKENDS, "miniaudio", Unpulled)
    player = SUMMING.play(wait=False, backend="miniaudio")
    buses[0].read(RATE)
    time.sleep(0.1)
    player.scene = ONE
    assert buses[0].read(RATE)[:, 1].argmax() in range(1, RATE // 8)
    buses[0].stop_all()
    buses[0].read(RATE)


def test_the_notes_follow_the_scene():
    tune = chiptune.loads(
        "instr a() { if (itime == 0 && params[0]) { instr b(params[0], 1); } } instr b() { }",
        "0 a 1\n3 end\n",
    )
    assert [note.instrument for note in tune.notes()] == ["a"]
    assert [note.start for note in tune.notes(scene=ONE)] == pytest.approx([0, 1], abs=0.011)
