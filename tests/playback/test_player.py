"""The Player in real time. Times are frames in the recording of a private PulseAudio server."""

import itertools
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from playback_rig import (
    BEEP,
    CLICKS,
    DRONE,
    MOST_TAKES,
    SMOOTH_STEP,
    all_different,
    heed_ctrl_c,
    retaken_if_starved,
    steepest_step,
    until,
)
from support import CTPLAY, EXAMPLES, RATE, ctplay, linux_only, needs, spectrum

import chiptune
from chiptune.output import pcm
from chiptune.playback.transport import Transport
from chiptune.rendering import Rendering

pytestmark = [linux_only, pytest.mark.xdist_group("realtime")]
PROMPT_FRAMES = int(0.15 * RATE)
A3, E4, A4 = 220, 330, 440


def tones(samples):
    frequencies, amplitudes = spectrum(samples.astype(float))
    floor = 100 * len(samples)
    return {hz for hz in (A3, E4, A4) if amplitudes[abs(frequencies - hz).argmin()] > floor}


def heard_after(pulse, action):
    """What sounds from 150 ms after the call."""
    first = pulse.now + PROMPT_FRAMES
    action()
    until(lambda: pulse.now >= first + 8192)
    return pulse.samples(first)[:8192]


@retaken_if_starved
def test_controls_act_promptly_and_do_not_click(pulse):
    tune = chiptune.loads(DRONE + "TAB | A4 30000 S |\n")
    with tune.play(wait=False, start=1, normalize=False) as player:
        pulse.first_sound()
        assert not heard_after(pulse, player.pause).any()
        assert not player.playing
        assert tones(heard_after(pulse, player.resume)) == {A3, E4}
        assert tones(heard_after(pulse, lambda: player.mute(0))) == {E4}
        assert tones(heard_after(pulse, lambda: player.unmute(0))) == {A3, E4}
        assert tones(heard_after(pulse, lambda: player.seek(40))) == {A4}
        quieter = heard_after(pulse, lambda: setattr(player, "volume", 0.5))
        assert quieter.max() / 32767 == pytest.approx(0.15, abs=0.005)
        assert not heard_after(pulse, player.stop).any()
    # The opening is cut from the middle of a note, as it is in an export.
    assert steepest_step(pulse.samples(pulse.first_sound() + 1)) < SMOOTH_STEP


@retaken_if_starved
def test_position_is_what_is_heard(pulse):
    with chiptune.loads(DRONE).play(wait=False) as player:
        first = pulse.first_sound()
        pulse.record(0.4)
        assert player.position == pytest.approx((pulse.now - first) / RATE, abs=0.05)
        heard_after(pulse, player.pause)
        last = np.flatnonzero(pulse.samples())[-1]
        assert player.position == pytest.approx((last - first) / RATE, abs=0.002)
        player.seek(12)
        assert (player.position, player.playing) == (12, False)


@pytest.mark.parametrize(
    "text", [(EXAMPLES / "game-loop.ct").read_text(), all_different(40)], ids=["loop", "unlike"]
)
@retaken_if_starved
def test_no_gap_beside_a_busy_main_thread(pulse, text):
    options, ended = {"end": 3, "normalize": False}, []
    wanted = pcm.to_bytes(chiptune.loads(text).render(**options), 16)
    with chiptune.loads(text).play(wait=False, on_end=lambda: ended.append(1), **options) as player:
        while player.playing:
            for _ in range(100_000):
                pass
        player.wait()
    pulse.record(0.1)
    is_whole = wanted in pulse.samples().tobytes()
    assert is_whole
    assert ended == [1]


@pytest.mark.parametrize(("waits_s", "takes"), [(0, 1), (1, MOST_TAKES)], ids=["idle", "starved"])
def test_a_failure_is_retaken_only_on_a_starved_machine(pulse, monkeypatch, waits_s, takes):
    taken, total_s = [], itertools.count(0, waits_s)
    monkeypatch.setattr("playback_rig.waits_for_a_core_s", lambda _: {"thread": next(total_s)})

    @retaken_if_starved
    def failing(pulse):
        taken.append(pulse)
        raise AssertionError

    with pytest.raises(AssertionError):
        failing(pulse=pulse)
    assert len(taken) == takes


def test_a_timeout_may_be_infinite(pulse):
    with chiptune.loads(BEEP).play(wait=False) as player:
        assert player.wait(float("inf"))


def test_players_sound_together(pulse):
    other = chiptune.loads(DRONE.replace("A3 30000 S | E4", "A4"))
    with chiptune.loads(DRONE).play(wait=False), other.play(wait=False) as second:
        assert tones(heard_after(pulse, lambda: None)) == {A3, E4, A4}
        assert tones(heard_after(pulse, second.stop)) == {A3, E4}


def test_any_thread_may_control_it_and_a_stop_is_not_an_end(pulse):
    ended = []
    player = chiptune.loads(DRONE).play(wait=False, on_end=lambda: ended.append(1))

    def meddle():
        for step in range(20):
            player.seek(step)
            player.pause()
            player.mute(step % 2)
            player.resume()

    threads = [threading.Thread(target=meddle) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert player.playing
    assert not player.wait(0.01)
    with pytest.raises(chiptune.ChiptuneError, match="no voice 2"):
        player.mute(2)
    player.stop()
    assert (player.wait(), player.playing, ended) == (True, False, [])


def fail(*_):
    raise ZeroDivisionError


@pytest.mark.parametrize("place", [(Transport, "add_to"), (Rendering, "finish")])
def test_an_error_on_another_thread_reaches_the_caller(pulse, monkeypatch, place):
    with chiptune.loads(DRONE).play(wait=False) as player:
        monkeypatch.setattr(*place, fail)
        with pytest.raises(ZeroDivisionError):
            player.seek(1)
            player.wait(20)


def test_an_error_in_on_end_reaches_the_caller(pulse):
    with pytest.raises(ZeroDivisionError):
        chiptune.loads(BEEP).play(on_end=fail)


def test_the_interpreter_exits_while_playing(pulse):
    script = f"import chiptune; chiptune.load({str(EXAMPLES / 'game-loop.ct')!r}).play(wait=False)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("backend", ["miniaudio", "simpleaudio"])
def test_ctrl_c_ends_an_endless_tune(pulse, alsa_config, backend):
    if backend == "simpleaudio":
        needs("simpleaudio")
        plugins = [*Path("/usr").glob("lib/*/alsa-lib/libasound_module_pcm_pulse.so")]
        needs(plugins[0] if plugins else "/usr/lib/alsa-lib/libasound_module_pcm_pulse.so")
        alsa_config.write_text(f'pcm.!default {{ type pulse server "{pulse.address}" }}')
    command = [*CTPLAY, EXAMPLES / "game-loop.ct", "-q", "--backend", backend]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        try:
            pulse.first_sound()
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (130, b"")
        finally:
            process.kill()
    assert not heard_after(pulse, lambda: None).any()


def test_devices_are_listed_and_chosen(pulse):
    assert ctplay("--list-devices").stdout.split() == ["1", "Heard", "2", "Other"]
    tune = chiptune.loads(BEEP)
    tune.play(device="oth")
    assert not pulse.samples().any()
    tune.play(device=1)
    assert pulse.samples().any()
    for wanted, cause in [(3, "no sound device matches"), ("e", "several")]:
        with pytest.raises(chiptune.PlaybackError, match=cause):
            tune.play(device=wanted)


@retaken_if_starved
def test_a_mixer_plays_what_it_would_have_given_when_pulled(pulse):
    tune = chiptune.loads(BEEP)
    with chiptune.Mixer(output="device") as mixer:
        assert mixer.play(tune).wait(30)
        assert [event.kind for event in mixer.events()][-1] == "end"
        pulse.record(0.1)
        mixer.play(chiptune.loads(DRONE))
    assert pcm.to_bytes(tune.render(), 16)[1000:] in pulse.samples().tobytes()
    assert not heard_after(pulse, lambda: None).any()


@retaken_if_starved
def test_a_beat_is_reported_when_it_is_heard(pulse):
    with chiptune.Mixer(output="device") as mixer:
        mixer.play(chiptune.loads(CLICKS))
        beats = [until(mixer.events) and pulse.now for _ in range(3)]
    late_s = (beats[2] - pulse.first_sound()) / RATE - 1
    assert abs(late_s) < 0.04
