"""Compiled code is kept between runs, and no state of the cache changes the sound."""

import ctypes
import os
import sys

import pytest
from support import needs

from chiptune.native import cache, jit


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    needs("llvmlite")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "ctplay"


def answer(number):
    engine = jit.native_engine(f"define i32 @answer() {{ ret i32 {number} }}")
    return ctypes.CFUNCTYPE(ctypes.c_int32)(engine.get_function_address("answer"))()


def test_the_second_run_compiles_nothing(folder, monkeypatch):
    assert (answer(1), answer(2), len([*folder.iterdir()])) == (1, 2, 2)
    monkeypatch.setattr("llvmlite.binding.create_pass_builder", None)
    assert (answer(1), answer(2)) == (1, 2)


def test_another_version_does_not_share_code(folder, monkeypatch):
    answer(1)
    monkeypatch.setattr("chiptune.__version__", "99")
    assert (answer(1), len([*folder.iterdir()])) == (1, 2)


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-9], lambda d: d[:99] + bytes(50) + d[149:]]
)
def test_a_damaged_file_is_replaced(folder, damage):
    answer(1)
    (path,) = folder.iterdir()
    good = path.read_bytes()
    path.write_bytes(damage(good))
    assert (answer(1), path.read_bytes()) == (1, good)


def test_one_entry_cannot_stand_in_for_another(folder):
    answer(1), answer(2)
    first, second = folder.iterdir()
    first.write_bytes(second.read_bytes())
    assert (answer(1), answer(2)) == (1, 2)


def test_a_cache_that_cannot_be_made_only_costs_time(folder):
    folder.write_text("in the way")
    assert answer(1) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_it_is_private_and_is_not_used_if_others_can_write_to_it(folder):
    cache.save("key", b"code")
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o700, 0o600]
    assert cache.load("key") == b"code"
    folder.chmod(0o777)
    assert cache.load("key") is None


def test_the_least_recently_used_go_first(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.save(key, bytes(1000))
        os.utime(folder / f"{key}.code", (age, age))
    cache.load("a")
    cache.save("d", bytes(1000))
    assert {path.stem for path in folder.iterdir()} == {*"acd"}
