"""A device that pauses or changes under the player, and one that is gone."""

import pytest
from playback_rig import DRONE, Pulse, until
from support import linux_only, needs

import chiptune
from chiptune.playback import devices

pytestmark = pytest.mark.xdist_group("realtime")
STALL_POLLS = 50


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(devices.Miniaudio, "_STALL_POLLS", STALL_POLLS)


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    """One that the test may damage."""
    needs("pulseaudio", "parec", "pactl")
    server = Pulse(tmp_path_factory.mktemp("pa"))
    monkeypatch.setenv("PULSE_SERVER", server.address)
    yield server
    server.close()


@pytest.fixture
def play(server, request):
    def start(**options):
        player = chiptune.loads(DRONE).play(wait=False, **options)
        request.addfinalizer(player.stop)
        server.first_sound()
        return player

    return start


def assert_plays_on(player, server):
    before_s = player.position
    until(lambda: player.wait(0) or player.position > before_s + 0.5)
    server.forget()
    server.record(0.1)
    assert player.playing
    assert server.samples().any()


@linux_only
@pytest.mark.parametrize("device", [None, "Heard"])
@pytest.mark.parametrize("suspended_s", [0, 2], ids=["briefly", "past the stall limit"])
def test_it_plays_on_after_its_sink_was_suspended(server, play, device, suspended_s):
    player = play(device=device)
    server.pactl("suspend-sink Heard 1")
    suspended_at_s = player.position
    assert not player.wait(suspended_s)
    assert player.position - suspended_at_s < 0.2
    server.pactl("suspend-sink Heard 0")
    assert_plays_on(player, server)


@linux_only
@pytest.mark.parametrize("is_suspended", [False, True], ids=["playing", "suspended"])
@pytest.mark.parametrize("change", ["set-default-sink Other", "unload-module 0"])
def test_it_follows_the_default_sink(server, play, change, is_suspended):
    player = play()
    if is_suspended:
        server.pactl("suspend-sink Heard 1")
    server.pactl(change)
    # The recorder follows the default too.
    assert_plays_on(player, server)
    assert server.pactl("list short sink-inputs").split()[1] == "1"


@linux_only
def test_it_can_be_stopped_while_suspended(server, play):
    player = play()
    server.pactl("suspend-sink Heard 1")
    player.stop()
    assert player.wait(0)
    assert not server.pactl("list short sink-inputs")


@linux_only
@pytest.mark.parametrize("is_suspended", [False, True], ids=["playing", "suspended"])
@pytest.mark.parametrize("gone", ["server", "chosen sink", "every sink"])
def test_a_device_that_is_gone_is_an_error(server, play, gone, is_suspended):
    player = play(device="Heard" if gone == "chosen sink" else None)
    if is_suspended:
        server.pactl("suspend-sink Heard 1")
    if gone == "server":
        server.close()
    else:
        server.pactl(f"unload-module {0 if gone == 'chosen sink' else 'module-null-sink'}")
    with pytest.raises(chiptune.PlaybackError, match="has stopped"):
        player.wait(20)


@pytest.mark.parametrize("restarts", [True, False], ids=["replaced", "unplugged"])
def test_a_stop_from_the_system_is_an_error_only_if_no_start_follows(monkeypatch, restarts):
    """These are the calls that miniaudio makes on Windows when the default device changes."""
    from miniaudio import lib

    monkeypatch.setattr(devices, "_SYSTEMS", ["NULL"])
    with chiptune.loads(DRONE).play(wait=False, end=1) as player:
        native = player._output._device._device._device
        assert lib.ma_device_stop(native) == lib.MA_SUCCESS
        if restarts:
            assert lib.ma_device_start(native) == lib.MA_SUCCESS
            assert player.wait(20)
            assert player.position == 1
        else:
            with pytest.raises(chiptune.PlaybackError, match="has stopped"):
                player.wait(20)
