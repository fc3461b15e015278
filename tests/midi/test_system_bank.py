"""Where each system keeps its General MIDI bank."""

import sys

import pytest

from chiptune import ChiptuneError, system_bank


@pytest.fixture
def install(tmp_path, monkeypatch):
    for name, folder in (("XDG_DATA_HOME", "own"), ("XDG_DATA_DIRS", "all"), ("SYSTEMROOT", "win")):
        monkeypatch.setenv(name, str(tmp_path / folder))
    monkeypatch.setattr(system_bank, "_MACOS_BANK", str(tmp_path / "gs_instruments.dls"))

    def put(name):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        return str(path)

    return put


def find_on(system):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", system)
        return system_bank.find()


def test_each_better_bank_takes_over(install):
    for system, name in (
        ("linux", "all/soundfonts/FluidR3_GM.sf2"),
        ("linux", "all/soundfonts/default.sf2"),
        ("linux", "all/sounds/sf3/default-GM.sf3"),
        ("linux", "all/sounds/sf2/default-GM.sf2"),
        ("linux", "own/soundfonts/default.sf2"),
        ("win32", "win/System32/drivers/gm.dls"),
        ("darwin", "gs_instruments.dls"),
    ):
        path = install(name)
        assert find_on(system) == path


@pytest.mark.parametrize(
    ("system", "advice"),
    [("linux", "timgm6mb-soundfont"), ("win32", "--with"), ("darwin", "--with")],
)
def test_with_no_bank_it_says_how_to_get_one(system, advice, install):
    install("all/soundfonts/default.sf2/a folder is no bank")
    with pytest.raises(ChiptuneError, match=advice) as caught:
        find_on(system)
    assert "\n" not in str(caught.value)
