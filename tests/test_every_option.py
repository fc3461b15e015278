"""Every flag, keyword and output type on every format: each works, or says why it does not."""

import gc
import inspect
import io
import json
import os
import re
import shutil
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import coretone_files as core
import mido
import numpy as np
import pytest
from option_tables import (
    ACTIONS,
    BANK,
    BOTH,
    COMPILED,
    CT,
    ENDLESS,
    FLAGS,
    HEARD,
    NEEDS_A_DEVICE,
    NEVER_RANDOM,
    NOTES,
    ORCHESTRA,
    ORCHESTRAS,
    PICTURES,
    PIECES,
    REFUSALS,
    SCORE,
    SCRIPT,
    SIGNATURES,
    TEXT,
    WITH_A_TEST_BELOW,
    WITHOUT_PITCHES,
    is_meant_for,
    may_change_nothing,
    own_words,
)
from support import ROOT, needs, read_wav16, rms

import chiptune
from chiptune import cli
from chiptune.cli import arguments, inputs
from chiptune.convert import Settings
from chiptune.loading import FORMATS, load_engine
from chiptune.options import LoadOptions, Options, RenderOptions
from chiptune.output.export import TYPES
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


class Recorder(devices.Device):
    """Takes the first 1.5 s, which holds a bank's reverb, and notes how it was asked for."""

    streams = False
    heard = None

    def __init__(self, transport, rate, channels, wanted):
        Recorder.heard = type(self).__name__, wanted, rate, transport.pull(rate * 3 // 2, pad=False)

    def heard_frames(self):
        return 0

    def poll(self):
        return False

    def close(self):
        pass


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


class Run(NamedTuple):
    status: int
    said: str
    result: tuple  # what was printed, played and written


def content(path):
    """Ogg numbers each stream at random, and SVG each element and its date."""
    if path.suffix == ".ogg":
        return pytest.importorskip("soundfile").read(path)[0].tobytes()
    data = path.read_bytes()
    return re.sub(rb"[a-z][0-9a-f]{10}\b|<dc:date>.*", b"", data) if path.suffix == ".svg" else data


def run(line, *, keep=False):
    if not keep:
        shutil.rmtree("out", ignore_errors=True)
    Recorder.heard, out, err = None, io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = cli.main(line.split())
        except SystemExit as stop:
            status = stop.code
    said = err.getvalue() + out.getvalue()
    assert "Traceback" not in said and "internal error" not in said, (line, said)
    written = {path.name: content(path) for path in Path().glob("out/*")}
    return Run(status, said, (out.getvalue(), Recorder.heard, written))


def assert_refused(line, *causes):
    status, said, (_, played, written) = run(line)
    assert status in (1, 2) and not played and not written, (line, said)
    assert any(cause in said for cause in causes), (line, said)


def command(piece, job):
    action = f"-o out/ --type {job}" if job in SIGNATURES else job.removeprefix("play")
    return f"{PIECES[piece].files} {action}"


def can(piece, job):
    if job == ".mus":
        return piece not in WITHOUT_PITCHES
    if job in f"{BOTH} {COMPILED}".split():
        return job in PIECES[piece].packages.split()
    if job == "--tidy":
        return piece in TEXT
    return job not in NOTES.split() or piece not in WITHOUT_PITCHES


CONVERTING = ("loops", "voices", "tempo", "transpose", "max_voices", "section", "effect")


def takes(piece, flag, job):
    is_own_text = job == Path(PIECES[piece].files.split()[0]).suffix and piece in TEXT
    if (piece, job, flag) == ("lynx", "--check", "compat") or (flag, job) == ("target", ".sass"):
        return True
    if (piece, job) == ("lynx", ".mus") and flag in CONVERTING:
        return False  # it is compiled as written
    if is_own_text and flag == "section":
        return piece == "ct"  # which has START
    if is_own_text and flag not in ("gfloat", "instrument", "note", "length_ms"):
        return False
    row = FLAGS[flag]
    return job in f"{row.types} {row.actions}".split() and is_meant_for(piece, flag)


def try_flags(piece, job, flags):
    plain = {}
    for flag in flags:
        if flag == "seed" and piece in NEVER_RANDOM:
            continue
        row = FLAGS[flag]
        base = f"{command(piece, job)} {own_words(piece, row.beside)}"
        if job == "--info" and flag != "json":
            base += " --json"  # it does not round
        line = f"{base} {own_words(piece, row.words)}"
        if not takes(piece, flag, job):
            names = row.words.split()[:1] + row.beside.split()[:1]
            assert_refused(line, *names, flag, *REFUSALS.get(flag, ()))
            continue
        done = run(f"{line} --diff" if job == "--tidy" else line)
        assert done.status == (job == "--tidy"), (line, done.said)
        if flag == "loops" and piece not in ENDLESS:
            assert "--loops changes nothing" in done.said, line
        elif flag == "diff":
            assert "+++" in done.said
        elif not may_change_nothing(piece, flag, job):
            plain[base] = plain.get(base) or run(base)
            assert plain[base].status == 0, (base, plain[base].said)
            assert done.result != plain[base].result, f"{line} ignores {row.words}"


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {found.name for found in parameters if found.kind == found.KEYWORD_ONLY}


def test_every_flag_keyword_type_and_format_has_a_row():
    actions = {action.strip("-").replace("-", "_") for action in ACTIONS[1:]}
    flags = {*FLAGS, *actions, *WITH_A_TEST_BELOW.split(), *NEEDS_A_DEVICE}
    flags |= {"lsp", "stdio"}  # tests/lsp has these
    flags |= {"studio", "port", "no_browser"}  # and tests/studio these
    assert {action.dest for action in arguments.new_parser()._actions} == flags
    assert {*Options._fields} == {*RenderOptions.__annotations__} == {*KEYWORDS}
    assert {*LoadOptions._fields} == keywords(chiptune.load) == keywords(chiptune.loads)
    others = {*LoadOptions._fields, *Settings._fields, *keywords(chiptune.Tune.export)}
    assert others - {"effects"} <= flags
    assert keywords(chiptune.Tune.play) == {"wait", "on_end", "volume", "device", "backend"}
    assert {*TYPES} == {*SIGNATURES}
    assert {*FORMATS} == {piece.format for piece in PIECES.values()}
    elsewhere = "".join(
        path.read_text("utf-8") for path in (ROOT / "tests/playback").glob("test_*.py")
    )
    assert all(flag in elsewhere for flag in NEEDS_A_DEVICE.values())


@pytest.mark.parametrize("job", [*SIGNATURES, *ACTIONS])
def test_every_flag_with_every_type_and_action(piece, job):
    if job in HEARD.split()[1:]:
        needs("matplotlib" if job in PICTURES.split() else "soundfile")
    if not can(piece, job):
        assert_refused(command(piece, job), "export", "cannot be converted", "--tidy does not")
        return
    # These types are slow, and are made of the samples that .wav is tried on in full.
    slow = job in HEARD.split()[1:] and (piece != "ct" or job in PICTURES.split())
    flags = [flag for flag in FLAGS if not (slow and takes(piece, flag, job))]
    if piece == "ct" and job in PICTURES.split():
        flags += ["voices", "fade", "instrument"]
    try_flags(piece, job, flags)
    done = run(command(piece, job))
    assert done.status == 0, done.said
    if job in SIGNATURES:
        (path,) = Path().glob(f"out/*{job}")
        assert path.read_bytes().startswith(SIGNATURES[job])
        if job not in (*HEARD.split(), ".sfx"):
            with warnings.catch_warnings(action="ignore"):
                assert chiptune.load(path).notes()
        if "bank" in piece and job in NOTES.split():
            assert "bank's sounds are left out" in done.said


def frames(tune, seconds):
    return round(seconds * tune.sample_rate)


# Each keyword's flag and value, and how its samples stand to the plain ones of a tune.
KEYWORDS = {
    "sample_rate": ("rate", 11025, lambda t, a, b: abs(len(a) / 11025 - t.duration) < 1e-3),
    "loops": ("loops", 2, lambda t, a, b: len(a) > len(b) if t.loop else np.array_equal(a, b)),
    "fade": ("fade", 0.1, lambda t, a, b: not a[-1].any() and a.any()),
    "start": ("start", 0.05, lambda t, a, b: np.array_equal(a, b[frames(t, 0.05) :])),
    "end": ("end", 0.1, lambda t, a, b: np.array_equal(a, b[: frames(t, 0.1)])),
    "voices": ("voices", [0], lambda t, a, b: a.shape == b.shape and 0 < rms(a) < rms(b)),
    "normalize": ("no_normalize", False, lambda t, a, b: np.allclose(a / max(1, abs(a).max()), b)),
    "seed": ("seed", 7, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "smooth": ("smooth", True, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "dry": ("dry", True, lambda t, a, b: len(a) < len(b) or np.array_equal(a, b)),
    "compat": ("compat", True, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    # A release or an echo may keep its length.
    "tempo": ("tempo", 2, lambda t, a, b: len(b) * 0.45 < len(a) < len(b)),
    "transpose": ("transpose", -3, lambda t, a, b: a.shape == b.shape and (a != b).any()),
    "reverb": ("reverb", "room", lambda t, a, b: len(a) > len(b) and a[len(b) :].any()),
    "scene": ("scene", {"params": [0, 0.5]}, lambda t, a, b: rms(a) < rms(b)),
    "input": ("input", "a.sass", lambda t, a, b: (a[: len(b)] != b[: len(a)]).any()),
}


def loaded(piece, **options):
    with warnings.catch_warnings(action="ignore"):
        return chiptune.load(*PIECES[piece].files.split(" --with "), **options)


def test_every_keyword_does_what_it_says_and_what_its_flag_does(piece):
    tune = loaded(piece)
    plain = tune.render()
    for keyword, (flag, value, holds) in KEYWORDS.items():
        if flag == "seed" and piece in NEVER_RANDOM:
            continue
        options = {keyword: value}
        if not is_meant_for(piece, flag):
            cause = "|".join(REFUSALS.get(flag, [f"{keyword} has no meaning"]))
            for call in (tune.render, tune.stream, tune.play, tune.plot):
                with pytest.raises(chiptune.ChiptuneError, match=cause):
                    call(**options)
            continue
        audio = tune.render(**options)
        assert holds(tune, audio, plain), keyword
        assert np.array_equal(np.concatenate([*tune.stream(**options)]), audio), keyword
        tune.export("library.wav", **options)
        assert run(f"{PIECES[piece].files} {FLAGS[flag].words} -o flag.wav").status == 0
        assert Path("flag.wav").read_bytes() == Path("library.wav").read_bytes(), keyword
        assert abs(read_wav16(Path("flag.wav")) / 32767 - audio.clip(-1, 1)).max() < 1e-4
    ended = []
    tune.play(wait=False, on_end=lambda: ended.append(True), device="Other", loops=1).wait()
    assert ended and Recorder.heard[1] == "Other"
    sass_options = {"tick_rate": 120, "gfloat": True, "effects": [("Zap", 0.05)]}
    for keyword, value in sass_options.items():
        if not is_meant_for(piece, keyword.removesuffix("s")):
            with pytest.raises(chiptune.ChiptuneError, match=keyword):
                loaded(piece, **{keyword: value})
        else:
            assert not np.array_equal(loaded(piece, **{keyword: value}).render(), plain), keyword


@pytest.mark.parametrize("piece", NEVER_RANDOM, indirect=True)
def test_any_seed_gives_the_same_sound_where_nothing_is_random(piece):
    tune = loaded(piece)
    assert np.array_equal(tune.render(seed=7), tune.render())


def test_markers_and_sections_are_those_of_the_library(piece):
    tune = loaded(piece)
    line = f"{command(piece, '--info')} --json --tempo 2"
    listed = json.loads(run(line).result[0])["markers"]
    assert listed == [{"name": name, "time": pytest.approx(at / 2)} for name, at in tune.markers]
    if is_meant_for(piece, "section"):
        late, info = own_words(piece, "Late"), run(command(piece, "--info")).said
        assert re.search(rf"markers +\d\n(.*\n)? +{late} +0:00\.\d\d\n", info)
        tune.section(late).export("library.wav")
        assert run(f"{PIECES[piece].files} --section {late} -o flag.wav").status == 0
        assert Path("flag.wav").read_bytes() == Path("library.wav").read_bytes()
        assert_refused(f"{command(piece, '.wav')} --section {late[:-1]}", f"did you mean '{late}'")


def test_info_tells_of_an_unreached_marker_and_of_the_loop_as_heard():
    Path("b.ct").write_text(CT + "LABEL boss\nTAB | C3 60 Lead |\n")
    assert re.search("boss +never reached", run("b.ct --info").said)
    facts = json.loads(run("b.ct --info --json --tempo 2").result[0])
    assert facts["markers"][-1] == {"name": "boss", "time": None}
    assert facts["loop"] == pytest.approx([0, 0.07])


def test_stems_add_up_to_the_tune_as_heard():
    line = "a.ct --section Late --loops 2 --tempo 2 --transpose -3 --reverb room"
    assert run(f"{line} -o mix.wav").status == run(f"{line} --stems -o out/").status == 0
    stems = sum(read_wav16(path).astype(int) for path in Path().glob("out/*"))
    assert stems.any() and abs(stems - read_wav16(Path("mix.wav"))).max() <= 2


def test_a_reverbs_file_is_not_overwritten():
    chiptune.preset("hit").export("response.wav")
    before = Path("response.wav").read_bytes()
    assert_refused("a.ct --reverb response.wav -o response.wav --force", "is an input")
    assert Path("response.wav").read_bytes() == before


@pytest.mark.parametrize("job", [*SIGNATURES, *ACTIONS])
def test_a_preset_with_every_type_and_action(job):
    line = command("ct", job).replace("a.ct", "--preset coin")
    if job in (*BOTH.split(), ".sfx", *ACTIONS[2:]):
        assert_refused(line, "export", "--preset cannot be used")
        return
    if job in HEARD.split()[1:]:
        needs("matplotlib" if job in PICTURES.split() else "soundfile")
    first, second = run(line), run(f"{line} --seed 1")
    assert first.status == second.status == 0 and first.result != second.result


def test_a_named_bank_comes_before_that_of_a_stream():
    needs(BANK, "llvmlite")
    data = Path(BANK).read_bytes()
    Path("other.sf2").write_bytes(data[:1000] + bytes(3_000_000) + data[3_001_000:])
    heard = chiptune.load("bank.mp4", "other.sf2").render()
    assert np.array_equal(heard, chiptune.load("song.mid", "other.sf2").render())
    assert not np.array_equal(heard, chiptune.load("bank.mp4").render())


def test_the_systems_bank_is_a_companion(monkeypatch):
    needs(BANK, "llvmlite")
    monkeypatch.setattr("chiptune.system_bank._candidates", lambda: iter([Path(BANK)]))
    heard = run("song.mid --system-bank -o out/")
    assert heard.status == 0 and heard == run(f"song.mid --with {BANK} -o out/")


def test_a_companion_is_heard_or_refused(piece):
    needs(BANK, "llvmlite")
    line, companion = command(piece, ".wav"), PIECES[piece].companion
    if companion:
        done = run(f"{line} --with {companion}")
        assert done.status == 0 and done.result != run(line).result
    if companion != BANK and "bank" not in piece:
        assert_refused(f"{line} --with {BANK}", BANK)
    assert_refused(f"{line} --with a.ct", "a.ct")


def test_the_format_is_obeyed(piece):
    for name in FORMATS:
        done = run(f"{command(piece, '--info')} --json --format {name}")
        if name == PIECES[piece].format or not done.status:
            assert json.loads(done.result[0])["format"] == name
        else:
            assert done.status == 1 and "error" in done.said


@pytest.mark.parametrize("job", [*ACTIONS, ".wav", ".mid"])
def test_strict_and_quiet(job):
    assert_refused(f"{command('ct', job)} --strict", "a.ct:1")
    done = run(f"{command('ct', job)} --quiet")
    assert done.status == 0 and done.said == done.result[0] and "warning" not in done.said


@pytest.mark.parametrize(
    ("piece", "flags", "words"),
    [
        *((name, "--rate 8000", "above half") for name in ("ct", "sass", "midi", "mp4 midi")),
        ("ct", "--compat", "[compat-"),
        ("lynx", "--compat", "[compat-"),
        ("sass", "--effect Zip", "Zap"),
    ],
)
def test_check_uses_its_flags(piece, flags, words):
    line = command(piece, "--check")
    assert run(f"{line} {flags}").said.count(words) > run(line).said.count(words)


def test_fix_takes_every_format_and_mends_only_ct(piece):
    done = run(f"{command(piece, '--check')} --fix --diff")
    is_ct = PIECES[piece].format == "ct"
    assert (done.status, "+; Some words" in done.said) == (is_ct, is_ct), done.said


def test_jobs_and_force(piece):
    line = command(piece, ".wav")
    assert_refused(f"{PIECES[piece].files} -o one.wav --jobs 2", "--jobs needs")
    assert "--jobs changes nothing" in run(f"{line} --jobs 2").said
    line = command(piece, ".saol" if piece in ORCHESTRAS else ".ct")
    assert run(line).status == 0
    assert "give --force" in run(line, keep=True).said
    assert run(f"{line} --force", keep=True).status == 0


def test_jobs_write_the_same_files():
    line = "a.ct a.sass lynx.sass song.mid midi.mp4 -o out/"
    done = run(f"{line} --jobs 2")
    assert len(done.result[2]) == 5 and done == run(line)


@pytest.mark.parametrize("flag", ["--format ct", "--strict", "--gfloat", "--tick-rate 50"])
@pytest.mark.parametrize("action", ["--instrument FLUTE", "--list-instruments", "--list-devices"])
def test_flags_for_reading_need_a_file(action, flag):
    assert_refused(f"{action} {flag}", flag.split()[0])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.ct --list-devices", "a file cannot be used"),
        ("a.sass --instrument Lead --effect Zap", "--effect cannot be used"),
        ("a.ct --instrument Lead --section Late", "--section cannot be used"),
        ("a.ct --preset coin", "--preset cannot be used with a file"),
        ("--instrument FLUTE --preset coin", "--preset cannot be used"),
        ("--preset coin --section Late", "--section needs a file"),
        ("--preset coin --watch", "--watch needs a file"),
        ("a.ct --tempo 0", "tempo must be"),
        ("a.ct --transpose nan", "transpose must be"),
        ("a.ct --reverb hal", "hall"),
        ("a.ct --instrument=", "is empty"),
        ("a.ct -o one.wav --type flac", "--type flac needs"),
        *((f"a.ct {flag}", "needs -o") for flag in ("--type wav", "--jobs 2", "--force")),
        *((f"a.ct --watch {other}", "cannot be used") for other in (*ACTIONS[1:], "-o one.wav")),
    ],
)
def test_flags_that_do_not_go_together(line, cause):
    assert_refused(line, cause)


def test_help_names_every_format_and_type():
    words = re.findall(r"[.\w]+", run("--help").said)
    assert {*FORMATS, *TYPES} <= {*words}
    assert chiptune.__version__ in run("--version").said
