"""The mixer's sum, groups, limits and life."""

import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest
from playback_rig import BEEP, DRONE, until
from support import EXAMPLES, RATE, linux_only

import chiptune
from chiptune.playback import tracks
from chiptune.playback.bus import MOST_PULLED_EVENTS, MOST_SOUNDS, Bus
from chiptune.playback.transport import Transport
from chiptune.rendering import Rendering

EFFECT, MUSIC = chiptune.loads(BEEP), chiptune.loads(DRONE)
SOUND = EFFECT.render()


def test_the_sum_is_exact_below_full_scale(mixer):
    mixer.play(EFFECT, volume=0.5, pan=-1)
    first = mixer.read(1000)
    mixer.play(EFFECT, pan=0.5)
    audio = np.concatenate([first, mixer.read(len(SOUND) + 100)])
    wanted = np.zeros_like(audio)
    wanted[: len(SOUND), 0] += SOUND * 0.5
    wanted[1000:-100] += SOUND[:, None] * [0.5, 1]
    assert audio.dtype == np.float32
    assert audio == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("sass/*.sass"))[:1], ids=lambda p: p.name)
def test_a_tune_is_rendered_at_the_mixers_rate(path):
    tune = chiptune.load(path)
    with chiptune.Mixer(32000, output="pull") as mixer:
        mixer.play(tune, end=0.5)
        wanted = tune.render(sample_rate=32000, end=0.5).reshape(16000, -1)
        assert np.array_equal(mixer.read(16000), np.broadcast_to(wanted, (16000, 2)))


def test_a_loud_sum_is_turned_down_and_not_clipped(mixer):
    for _ in range(8):
        mixer.play(MUSIC, voices=[0])
    audio = mixer.read(RATE)[:, 0]
    assert 0.95 < abs(audio).max() <= 1
    later, alone = audio[RATE // 2 :], MUSIC.render(voices=[0], start=0.5, end=1)
    assert np.corrcoef(later, alone)[0, 1] > 0.999


def test_fades_are_straight_and_a_stop_is_not_an_end(mixer):
    ended, whole = [], MUSIC.render(end=2)
    player = mixer.play(MUSIC, fade_in=1, on_end=lambda: ended.append(1))
    rise = mixer.read(RATE)
    player.stop(fade=1)
    gain = np.interp(np.arange(2 * RATE), [0, RATE, 2 * RATE], [0, 1, 0])
    assert np.concatenate([rise, mixer.read(RATE)])[:, 1] == pytest.approx(whole * gain, abs=1e-4)
    assert (player.wait(0), ended) == (True, [])


def test_a_seam_between_blocks_costs_no_second_turn(mixer):
    reader = mixer.play(MUSIC, fade_in=1)._transport._main.reader
    until(lambda: len(reader._blocks) > 3)
    with mock.patch.object(Bus, "_mix", autospec=True, side_effect=Bus._mix) as mix:
        audio = np.concatenate([mixer.read(420) for _ in range(30)])
    assert mix.call_count == 30
    wanted = MUSIC.render(end=1)[: len(audio)] * np.arange(1, len(audio) + 1) / RATE
    assert audio[:, 0] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda player: player.pause(),
        lambda player: player.stop(fade=0.02),
        lambda player: player.seek(0.1),
        lambda player: player.mute(0),
        lambda player: player.fade_to(0.2, 0.03),
        lambda player: player.queue(MUSIC, at="now"),
        lambda player: setattr(player, "tempo", 4),
        lambda player: setattr(player, "pan", 1),
    ],
)
def test_a_steady_effect_takes_each_change_as_any_sound_does(change):
    def heard():
        with chiptune.Mixer(output="pull") as mixer:
            player = mixer.play(EFFECT)
            before = mixer.read(1000)
            change(player)
            return np.concatenate([before, *(mixer.read(400) for _ in range(20))])

    never = property(lambda _: False, lambda *_: None)
    with mock.patch.object(Transport, "_is_steady", never, create=True):
        wanted = heard()
    assert not np.array_equal(wanted[: len(SOUND), 0], SOUND)
    assert np.array_equal(heard(), wanted)


def test_unread_events_are_bounded_and_the_newest_stay(mixer):
    for _ in range(MOST_PULLED_EVENTS + 10):
        last = mixer.play(EFFECT, end=0.001)
        mixer.read(100)
    events = mixer.events()
    assert len(events) == MOST_PULLED_EVENTS
    assert (events[-1].kind, events[-1].player) == ("end", last)


def test_a_group_acts_on_its_own_sounds_alone(mixer):
    effects = mixer.group("effects")
    effects.volume, mixer.volume = 0.5, 0.5
    effects.pause()
    held, other = mixer.play(EFFECT, group="effects"), mixer.play(EFFECT)
    assert np.array_equal(mixer.read(len(SOUND))[:, 0], SOUND / 2)
    assert (held.playing, held.position, other.wait(0)) == (False, 0, True)
    effects.resume()
    assert np.array_equal(mixer.read(1000)[:, 0], SOUND[:1000] / 4)
    effects.stop()
    assert not mixer.read(1000)[500:].any()
    assert held.wait(0)


def test_the_oldest_effect_gives_way_and_never_the_music(mixer):
    music = [mixer.play(MUSIC), mixer.play(EFFECT, group="music")]
    effects = [mixer.play(EFFECT) for _ in range(MOST_SOUNDS + 3)]
    mixer.read(1000)
    assert all(player.playing for player in music + effects[5:])
    assert not any(player.playing for player in effects[:5])


def test_an_effect_is_rendered_once_and_kept_within_a_bound(mixer, monkeypatch):
    made = []
    monkeypatch.setattr(tracks, "Rendering", lambda *args: made.append(1) or Rendering(*args))
    monkeypatch.setattr(tracks, "KEPT_BYTES", 10 * SOUND.nbytes)
    for seed, renderings in [(0, 1), (0, 1), (1, 2), (0, 2), (2, 3), (0, 3), (1, 4)]:
        mixer.play(EFFECT, seed=seed)
        assert np.array_equal(mixer.read(len(SOUND))[:, 0], SOUND)
        assert len(made) == renderings


def test_a_tune_that_fails_stops_alone(mixer, monkeypatch):
    mixer.play(EFFECT)
    mixer.read(10)
    monkeypatch.setattr(Rendering, "finish", lambda *_: 1 / 0)
    failing = mixer.play(MUSIC)
    assert np.array_equal(mixer.read(1000)[:, 0], SOUND[10:1010])
    assert [event.player for event in mixer.events() if event.kind == "end"] == [failing]
    with pytest.raises(ZeroDivisionError):
        failing.wait(0)


def test_on_end_may_play_the_next_sound(mixer):
    mixer.play(EFFECT, on_end=lambda: mixer.play(EFFECT))
    mixer.read(len(SOUND))
    assert np.array_equal(mixer.read(len(SOUND))[:, 0], SOUND)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda mixer: mixer.play(EFFECT, pan=2), "pan"),
        (lambda mixer: mixer.play(EFFECT, volume=float("nan")), "volume"),
        (lambda mixer: mixer.play(EFFECT, sample_rate=8000), "no sample_rate"),
        (lambda mixer: mixer.play(EFFECT, voices=[3]), "no voice 3"),
        (lambda mixer: mixer.play(EFFECT).queue(EFFECT, at="soon"), "one of end, now"),
        (lambda mixer: mixer.read(-1), "frames"),
        (lambda _: chiptune.Mixer(output="tape"), "one of auto"),
    ],
)
def test_a_bad_argument_is_refused_at_once(mixer, call, cause):
    with pytest.raises(chiptune.ChiptuneError, match=cause):
        call(mixer)


def test_any_thread_may_play_and_nothing_outlives_close(mixer):
    players, before = [], set(threading.enumerate())

    def fire():
        players.extend(mixer.play(tune) for tune in (EFFECT, MUSIC) * 5)

    threads = [threading.Thread(target=fire) for _ in range(4)]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        mixer.read(100)
    mixer.close()
    assert [player.wait(0) for player in players] == [True] * 40
    assert not mixer.read(100).any()
    until(lambda: set(threading.enumerate()) <= before)
    with pytest.raises(chiptune.PlaybackError, match="closed"):
        mixer.play(EFFECT)


@linux_only
def test_with_no_device_it_keeps_time_in_silence():
    with pytest.raises(chiptune.PlaybackError, match="no sound device"):
        chiptune.Mixer(output="device")
    with (
        pytest.warns(chiptune.TuneWarning, match="in silence") as warned,
        chiptune.Mixer() as mixer,
    ):
        assert mixer.play(EFFECT).wait(30)
        assert mixer.events()[-1].time >= 0.2
    assert len(warned) == 1


@linux_only
def test_an_open_mixer_does_not_hold_the_interpreter():
    script = f"import chiptune; chiptune.Mixer().play(chiptune.loads({DRONE!r}))"
    command = [sys.executable, "-Wignore", "-c", script]
    result = subprocess.run(command, capture_output=True, timeout=25)
    assert (result.returncode, result.stderr) == (0, b"")
