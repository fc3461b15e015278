import tempfile
from pathlib import Path

import pytest
from playback_rig import Pulse
from support import needs

import chiptune


@pytest.fixture
def mixer():
    with chiptune.Mixer(output="pull") as pulled:
        yield pulled


@pytest.fixture(autouse=True)
def alsa_config(tmp_path, monkeypatch):
    """Hides the machine's own devices. That works on Linux only: see `linux_only`."""
    config = tmp_path / "alsa.conf"
    config.write_text("")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(config))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/absent")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    return config


@pytest.fixture
def alsa_file(alsa_config, tmp_path):
    """The file that ALSA plays into, as fast as it is given sound."""
    played = tmp_path / "played.raw"
    alsa_config.write_text(
        f'pcm.!default {{ type file slave.pcm {{ type null }} file "{played}" format "raw" }}'
    )
    return played


@pytest.fixture(scope="module")
def pulse_server():
    """Left running, its growing recording would count in the tests that measure memory."""
    needs("pulseaudio", "parec", "pactl")
    # A socket's path must be shorter than pytest's folders are.
    with tempfile.TemporaryDirectory() as folder:
        server = Pulse(Path(folder))
        yield server
        server.close()


@pytest.fixture
def pulse(pulse_server, alsa_config, monkeypatch):
    monkeypatch.setenv("PULSE_SERVER", pulse_server.address)
    pulse_server.record(0.1)
    pulse_server.forget()
    return pulse_server
