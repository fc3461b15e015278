"""Every flag and output type on every format: each works, or says why it does not."""

import inspect
import warnings
from pathlib import Path

import pytest
from command_rig import assert_refused, command, run
from option_tables import (
    ACTIONS,
    BOTH,
    COMPILED,
    ENDLESS,
    FLAGS,
    HEARD,
    NEEDS_A_DEVICE,
    NEVER_RANDOM,
    NOTES,
    PICTURES,
    PIECES,
    REFUSALS,
    SIGNATURES,
    TEXT,
    WITH_OWN_TESTS,
    WITHOUT_PITCHES,
    is_meant_for,
    may_change_nothing,
    own_words,
)
from support import ROOT, needs

import chiptune
from chiptune.cli import arguments
from chiptune.convert import Settings
from chiptune.loading import FORMATS
from chiptune.options import LoadOptions
from chiptune.output.export import TYPES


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
    flags = {*FLAGS, *actions, *WITH_OWN_TESTS.split(), *NEEDS_A_DEVICE}
    flags |= {"lsp", "stdio"}  # tests/lsp has these
    flags |= {"studio", "port", "no_browser"}  # and tests/studio these
    assert {action.dest for action in arguments.new_parser()._actions} == flags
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
