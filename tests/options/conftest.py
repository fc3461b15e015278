"""Each test runs in a folder that holds a small piece in every format."""

import gc
import os
import shutil
from functools import cache
from pathlib import Path

import coretone_files as core
import mido
import pytest
from command_rig import Recorder
from option_tables import BANK, CT, ORCHESTRA, ORCHESTRAS, PIECES, SCORE, SCRIPT
from support import needs

import chiptune
from chiptune import cli
from chiptune.cli import arguments, inputs
from chiptune.loading import load_engine
from chiptune.playback import devices


def song(path):
    track = []
    for channel, program in enumerate((0, 1)):
        track.append(mido.Message("program_change", channel=channel, program=program))
        track.append(mido.Message("control_change", channel=channel, control=7, value=127))
    keys = [(0, key) for key in (*range(48, 62), 108)] + [
        (1, 60),
        *((9, key) for key in (35, 36, 38, 40)),
    ]
    for kind, ticks in (("note_on", 4), ("note_off", 30)):
        for number, (channel, key) in enumerate(keys):
            time = 0 if number else ticks
            track.append(mido.Message(kind, channel=channel, note=key, velocity=127, time=time))
    track.insert(4, mido.MetaMessage("marker", text="Late", time=3))
    # "All sound off" keeps a bank's long releases short.
    track += [mido.Message("control_change", channel=n, control=120, time=2) for n in (0, 1, 9)]
    mido.MidiFile(ticks_per_beat=96, tracks=[mido.MidiTrack(track)]).save(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pieces")
    texts = {
        "a.ct": CT,
        "a.sass": SCRIPT.format("square", "noise", "sine"),
        "lynx.sass": SCRIPT.format("$1", "$7B", "$7"),
        "more.sass": "Three 100\n{\nusing Lead\nloop -1\nc.3 10\nendloop\nend\n}\n",
        "a.saol": ORCHESTRA,
        "score.sasl": SCORE,
        "more.sasl": "0.05 tone 0.1 50 100\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    song(folder / "song.mid")
    late = core.note(64) + core.delay(12) + core.RETURN
    lead = core.calling(core.loop(-1) + core.note(57) + core.delay(12), core.ENDLOOP, late)
    chord = [core.loop(-1) + core.note(45) + core.delay(24) + core.ENDLOOP] * 6
    packs = {"core.smp": core.SAMPLES, "core.ins": core.INSTRUMENTS, "Zap.sfx": core.ZAP}
    for name, data in {"core.mus": core.song(lead, *chord), **packs}.items():
        (folder / name).write_bytes(data)
    chiptune.loads(ORCHESTRA, SCORE).export(folder / "saol.mp4")
    chiptune.load(folder / "song.mid").export(folder / "midi.mp4")
    if Path(BANK).exists():
        chiptune.load(folder / "song.mid", BANK).export(folder / "bank.mp4")
    yield folder
    ENGINES.clear()


ENGINES, PARSER = {}, cache(arguments.new_parser)


def loaded_once(sources, options):
    """Parsing and compiling would take most of the time, and an engine never changes."""
    key = options, *((source.path, len(source.data), source.data[:2000]) for source in sources)
    ENGINES[key] = ENGINES.get(key) or load_engine(sources, options)
    return ENGINES[key]


@pytest.fixture(autouse=True)
def in_process(folder, tmp_path, monkeypatch):
    """The command may not change this process for good, nor reach a sound card."""
    for path in folder.iterdir():
        (os.link if path.suffix == ".mp4" else shutil.copy)(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "exit_cleanly_on_signals", lambda: None)
    monkeypatch.setattr(inputs, "load_engine", loaded_once)
    monkeypatch.setattr(arguments, "new_parser", PARSER)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(gc, "set_threshold", lambda count: None)
    monkeypatch.setattr("chiptune.cli.playing._FRAME_S", 0.001)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    for name in [*devices.BACKENDS]:
        monkeypatch.setitem(devices.BACKENDS, name, type(name, (Recorder,), {}))


@pytest.fixture(params=PIECES)
def piece(request):
    if "bank" in request.param:
        needs(BANK)
    if request.param in ORCHESTRAS or "bank" in request.param:
        needs("llvmlite", "soxr")
    return request.param
