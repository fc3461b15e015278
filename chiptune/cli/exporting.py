"""`ctplay -o`: one file, a folder of files, or stems."""

import argparse
import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from chiptune.cli import inputs, messages
from chiptune.cli.arguments import render_options
from chiptune.cli.progress import ProgressBar
from chiptune.convert import Settings
from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from chiptune.output import export as files
from chiptune.output.atomic import STDOUT
from chiptune.rendering import Progress, Rendering
from formats.diagnostics import Diagnostic, TuneError, counted, quote

# A compiled file needs no samples, as the game has them, and a file of effects needs no track.
_HARMLESS_WARNINGS = {".mus": ("missing-sample",), ".sfx": ("missing-sample", "no-notes")}


class Job(NamedTuple):
    """One piece. For stems, `target` is the name that each voice's number is added to."""

    path: str | None
    target: str
    args: argparse.Namespace


class Outcome(NamedTuple):
    """What a job has to say. It is shown by the main process, so that lines never interleave."""

    diagnostics: tuple[Diagnostic, ...] = ()
    failure: str = ""
    report: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        return bool(self.failure) or any(found.severity == "error" for found in self.diagnostics)


def export(args: argparse.Namespace) -> int:
    jobs = [Job(path, target, args) for path, target in _targets(args)]
    label = Path(jobs[0].target).name if len(jobs) == 1 else counted(len(jobs), "tune")
    is_parallel = len(jobs) > 1 and "-" not in args.files
    if (args.jobs or 1) > 1 and not is_parallel and not args.quiet:
        messages.say("ctplay: --jobs changes nothing for one tune, or with standard input")
    status = 0
    with ProgressBar(label, quiet=args.quiet) as bar:
        if (args.jobs or 1) > 1 and is_parallel:
            from chiptune.cli.pool import run_in_processes

            outcomes = run_in_processes(run_job, jobs, args.jobs, bar.update)
        else:
            outcomes = _run_in_turn(jobs, bar)
        for outcome in outcomes:
            if any(outcome):
                bar.clear()
            messages.show_briefly(outcome.diagnostics, "warning")
            messages.show_briefly(outcome.diagnostics, "error")
            for line in filter(None, [*outcome.report, outcome.failure]):
                messages.say(line)
            status |= outcome.failed
    return status


def _run_in_turn(jobs: list[Job], bar: ProgressBar) -> Iterator[Outcome]:
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done += fraction
        bar.update(done / len(jobs))

    for finished, job in enumerate(jobs, 1):
        yield run_job(job, advance)
        done = finished


def _targets(args: argparse.Namespace) -> list[tuple[str | None, str]]:
    output, paths = args.output, inputs.paths(args)
    file_type = args.type and files.type_of(f"tune.{args.type.removeprefix('.')}")
    is_folder = output != STDOUT and (output.endswith(("/", os.sep)) or Path(output).is_dir())
    if not is_folder:
        if len(paths) > 1 or args.stems:
            what = "--stems needs" if args.stems else "several tunes need"
            raise OptionError(f"{what} a folder, as in: -o folder/")
        if (args.jobs or 1) > 1:
            raise OptionError("--jobs needs several tunes and a folder, as in: -o folder/")
        if files.type_of(output) != (file_type or files.type_of(output)):
            raise OptionError(f"--type {args.type} needs a folder, or a file of that type")
        if output == STDOUT and sys.stdout.isatty():
            raise OptionError("standard output is a terminal; pipe the WAV to a program or a file")
        return [(paths[0], output)]
    if args.stems and file_type not in (None, *files.AUDIO_TYPES):
        raise OptionError(f"stems are sound, so they cannot be {file_type} files")
    # Some file systems ignore case, so names that differ only in it count as one.
    stems = [_stem(path, args) for path in paths]
    reserved, taken = {stem.casefold() for stem in stems}, set()
    targets = []
    for path, stem in zip(paths, stems, strict=True):
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        targets.append((path, str(Path(output, name + (file_type or ".wav")))))
    Path(output).mkdir(parents=True, exist_ok=True)
    return targets


def _stem(path: str | None, args: argparse.Namespace) -> str:
    if path is None:
        return "".join(filter(str.isalnum, args.preset or args.instrument))
    return "stdin" if path == "-" else Path(path).stem


def run_job(job: Job, progress: Progress) -> Outcome:
    args = job.args
    warnings: tuple[Diagnostic, ...] = ()
    summary: list[str] = []
    report: list[str] = []
    try:
        engine, warnings = _loaded(job)
        is_packed = files.is_package(job.target)
        whole = inputs.rendering_of(engine, render_options(args), is_packed=is_packed)
        outputs = _outputs(whole, job)
        for rendering, target in outputs:
            is_text = files.type_of(target) in files.TEXT_TYPES
            if target != STDOUT:
                _refuse_to_overwrite(Path(target), engine, args, needs_force=is_text)
            report = files.export(
                rendering,
                target,
                bits=args.bits,
                seamless=args.seamless,
                address=args.address,
                target=args.target,
                settings=Settings(args.step_ms, args.max_voices),
                progress=lambda fraction: progress(fraction / len(outputs)),
                # The user did not name these, so none is lost unasked, whatever its type.
                check_beside=partial(_refuse_to_overwrite, engine=engine, args=args),
                inform=summary.append,
            )
    except BrokenPipeError:
        raise
    except TuneError as error:
        return Outcome((*warnings, *(d for d in error.diagnostics if d.severity == "error")))
    except Exception as error:
        return Outcome(warnings, messages.failure_line(error, job.path))
    report = [*summary, *report, *inputs.notices(whole, args)]
    return Outcome(
        warnings, report=tuple(f"{job.target}: {line}" for line in report if not args.quiet)
    )


def _loaded(job: Job) -> tuple[Engine, tuple[Diagnostic, ...]]:
    """The piece, and those of its warnings that bear on the type of the output."""
    args, sources = job.args, inputs.read_sources(job.path, job.args)
    harmless = _HARMLESS_WARNINGS.get(Path(job.target).suffix.lower(), ())
    engine = inputs.engine_of(sources, args, strict=not harmless)
    codes = {found.code for found in engine.diagnostics if found.severity == "warning"}
    if args.strict and harmless and codes.difference(harmless):
        engine = inputs.engine_of(sources, args)
    warnings = inputs.warnings_to_show(engine, args)
    return engine, tuple(found for found in warnings if found.code not in harmless)


def _outputs(rendering: Rendering, job: Job) -> list[tuple[Rendering, str]]:
    if not job.args.stems:
        return [(rendering, job.target)]
    if not rendering.voices:
        raise OptionError("the tune has no voices, so it has no stems")
    target, digits = Path(job.target), len(str(rendering.engine.voices))
    return [
        (
            rendering.with_options(rendering.options._replace(voices=(voice,))),
            str(target.with_stem(f"{target.stem}-voice{voice + 1:0{digits}}")),
        )
        for voice in rendering.voices
    ]


def _refuse_to_overwrite(
    path: Path, engine: Engine, args: argparse.Namespace, *, needs_force: bool = True
) -> None:
    if not path.is_file():
        return
    # A piece may have found files of its own: a score beside it, or samples.
    found = (source.path for source in engine.sources)
    named = (Path(name) for name in (*args.files, *args.companions, *found, args.reverb) if name)
    if any(source.exists() and source.samefile(path) for source in named):
        raise OptionError(f"{quote(path.name)} is an input, so it is not overwritten")
    if needs_force and not args.force and not _is_generated(path):
        raise OptionError(f"{quote(path.name)} exists; give --force to overwrite it")


def _is_generated(path: Path) -> bool:
    """A compiler's own .equ must follow its .sfx at every build, so it is not protected."""
    if path.suffix != ".equ":
        return False
    from formats.handymusic.layout import EQUATES_OPENING

    with path.open("rb") as file:
        return file.read(len(EQUATES_OPENING)) == EQUATES_OPENING.encode()
