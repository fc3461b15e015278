"""A piece that was played before starts from the cache, with the same sound and findings."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.io import wavfile
from support import needs

import chiptune
from chiptune.engines.saol import machine, remembering
from formats import limits
from formats.saol import reader

ORCHESTRA = """global { srate 8000; }
#include "level.h"
#warning mind the level
instr a(n) { ivar v[2]; output(LEVEL + v[n]); }
instr b() { output(0.125); }
"""


@pytest.fixture
def piece(tmp_path, monkeypatch):
    needs("llvmlite")
    needs("pcpp")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "level.h").write_text("#define LEVEL 0.5\n")
    (tmp_path / "piece.sasl").write_text("0 a 1 0\n1 end\n")
    (tmp_path / "piece.saol").write_text(ORCHESTRA)
    return tmp_path / "piece.saol"


@pytest.fixture
def work(monkeypatch):
    """Each time that the orchestra is read or lowered."""
    done = []

    def noting(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: (done.append(name), function(*given))[1])

    noting(reader, "read_orchestra")
    noting(machine, "lowered")
    return done


def loaded(*paths, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", chiptune.TuneWarning)
        return chiptune.load(*paths, **options)


def level(piece):
    return loaded(piece).render()[100]


def entries(piece):
    return [*(piece.parent / "cache").rglob("*.code")]


def test_the_second_start_neither_reads_nor_lowers(piece, work):
    first = loaded(piece)
    sound = first.render()
    second = loaded(piece)
    assert np.array_equal(second.render(), sound)
    assert work == ["read_orchestra", "lowered"]
    assert [found.code for found in second.diagnostics] == ["own-warning"]
    assert repr(second.diagnostics) == repr(first.diagnostics)
    assert second.document == first.document
    assert repr(second.notes()) == repr(first.notes())
    assert [s.path for s in second._engine.sources] == [s.path for s in first._engine.sources]


def test_the_second_start_imports_no_parser(piece):
    heavy = "{'pyparsing', 'pcpp', 'numpy.random', 'chiptune.engines.saol.lowering'}"
    program = "import sys, chiptune; chiptune.load(sys.argv[1]).render()\n"
    program += f"print({heavy} & set(sys.modules))"
    level(piece)
    command = sys.executable, "-c", program, piece
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_a_piece_that_is_only_loaded_leaves_nothing(piece):
    loaded(piece)
    chiptune.check(piece)
    assert not entries(piece)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("level.h", "#define LEVEL 0.2\n", 0.2),
        ("piece.sasl", "0 b 1\n1 end\n", 0.125),
        ("piece.saol", ORCHESTRA.replace("LEVEL +", "LEVEL / 2 +"), 0.25),
    ],
)
def test_a_change_to_any_file_is_heard(piece, name, text, expected):
    assert level(piece) == 0.5
    status = (path := piece.with_name(name)).stat()
    path.write_text(text)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert level(piece) == np.float32(expected)


def test_an_included_file_is_sought_again(piece):
    level(piece)
    piece.with_name("level.h").unlink()
    with pytest.raises(chiptune.TuneError, match="there is no 'level"):
        loaded(piece)


def test_a_fault_keeps_its_place_when_only_lines_move(piece):
    piece.with_suffix(".sasl").write_text("0 a 1 7\n1 end\n")
    for text, line in ((ORCHESTRA, 4), (ORCHESTRA, 4), ("\n" + ORCHESTRA, 5)):
        piece.write_text(text)
        with pytest.raises(chiptune.TuneError) as raised:
            level(piece)
        assert raised.value.diagnostics[0].line == line


def test_the_settings_that_an_input_gives_count(piece):
    piece.write_text("instr a(n) { output(s_rate / 64000); }")
    for rate in (8000, 16000):
        wavfile.write(sound := piece.with_name("in.wav"), rate, np.zeros(9, np.int16))
        assert loaded(piece, sound).render()[100] == rate / 64000


def test_other_code_or_limits_use_no_old_entry(piece, work, monkeypatch):
    level(piece)
    monkeypatch.setattr(remembering, "_own_code", lambda: "another version")
    level(piece)
    assert work == ["read_orchestra", "lowered"] * 2
    monkeypatch.setattr(limits, "SAOL_INSTRUCTIONS", 5)
    with pytest.raises(chiptune.TuneError, match="instructions"):
        level(piece)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:50] + data[:49:-1]]
)
def test_a_damaged_entry_is_made_again(piece, work, damage):
    level(piece)
    for path in entries(piece):
        path.write_bytes(damage(path.read_bytes()))
    assert level(piece) == level(piece) == 0.5
    assert work == ["read_orchestra", "lowered"] * 2
