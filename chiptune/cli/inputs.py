"""From the files named on the command line to engines and renderings."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from chiptune import system_bank
from chiptune.auditioning import Audition
from chiptune.cli.arguments import load_options
from chiptune.convert import PACKAGES
from chiptune.convert.pieces import HasBanks, HasOrchestra
from chiptune.engines.base import Engine
from chiptune.engines.form import section_of
from chiptune.engines.hosting import Hostable
from chiptune.errors import OptionError
from chiptune.loading import format_of, load_engine, preset_engine
from chiptune.options import LoadOptions, Options, RenderOptions
from chiptune.rendering import Rendering
from chiptune.synth.arrays import nearest_frame
from formats.diagnostics import Diagnostic, TuneError, counted
from formats.source import Source


def paths(args: argparse.Namespace) -> Sequence[str | None]:
    """The pieces to work on. None stands for a preset or a library instrument, with no file."""
    return args.files or [None]


def title_of(path: str | None, args: argparse.Namespace) -> str:
    """What to call a piece while it plays."""
    parts = path and Path(path).name, args.preset, args.instrument, args.section
    return " ".join(filter(None, parts))


def read_sources(path: str | None, args: argparse.Namespace) -> list[Source]:
    return [] if path is None else [Source.read(name) for name in (path, *args.companions)]


def engine_of(
    sources: Sequence[Source], args: argparse.Namespace, *, strict: bool = True
) -> Engine:
    """`strict=False` overrides the flag, for a check that wants to list warnings as such."""
    if args.preset:
        return preset_engine(args.preset, args.seed or 0)
    if not sources:
        from chiptune.engines.ct.engine import audition

        return audition(None, *args.audition)
    sources = [*sources, *map(Source.read, system_banks(sources, args))]
    engine = load_engine(sources, load_options(args)._replace(strict=strict and args.strict))
    if args.instrument:
        note: Audition = args.audition
        return note.of(engine, asked_by="--instrument")
    return section_of(engine, args.section) if args.section else engine


def system_banks(sources: Sequence[Source], args: argparse.Namespace) -> list[str]:
    """The path of the system's bank, if it was asked for and this piece can use it."""
    is_wanted = args.system_bank and _takes_banks(sources, args.format)
    return [str(system_bank.find())] if is_wanted else []


def _takes_banks(sources: Sequence[Source], format: str | None) -> bool:
    format = format_of(sources[0], format)
    if format not in ("bitstream", "saol"):
        return format == "midi"
    # Only its contents tell whether it is a song, or an orchestra that plays banks.
    try:
        engine = load_engine(sources, LoadOptions(format))
    except TuneError as error:
        return any(found.code == "missing-bank" for found in error.diagnostics)
    return not isinstance(engine, HasOrchestra) or engine.program.banks is not None


def warnings_to_show(engine: Engine, args: argparse.Namespace) -> tuple[Diagnostic, ...]:
    # An audition's lines are not the file's.
    if args.quiet or args.instrument:
        return ()
    return tuple(found for found in engine.diagnostics if found.severity == "warning")


def notices(rendering: Rendering, args: argparse.Namespace) -> list[str]:
    """Not errors, as a flag may be meant for a list in which it suits only some of the tunes."""
    found, loop, end_frame = [], rendering.engine.loop, rendering.end_frame
    if not loop and args.loops not in (None, 1):
        found.append("--loops changes nothing, as this tune has no endless part")
    banks = rendering.engine.banks if isinstance(rendering.engine, HasBanks) else ()
    if args.system_bank and not banks:
        found.append(
            "--system-bank changes nothing, as this tune is not a MIDI song and has no sbsynth"
        )
    if args.dry and not banks:
        found.append("--dry changes nothing, as this tune is not played through a sample bank")
    elif args.dry and isinstance(rendering.engine, HasOrchestra):
        found.append("--dry changes nothing, as an orchestra has its own effects")
    is_packed = Path(f"a.{args.type or args.output}").suffix.lower() in PACKAGES
    if isinstance(rendering.engine, Hostable) and rendering.engine.lacks_input and not is_packed:
        found.append("this orchestra has no score and no input; give it one with --with or --input")
    if args.end is not None and end_frame is not None:
        if rendering.fade_frames and end_frame <= rendering.fade_frames.start:
            found.append("--fade changes nothing, as --end comes before the tune's own end")
        if loop and args.loops is None and end_frame < nearest_frame(args.end, rendering.rate):
            end = f"{end_frame / rendering.rate:.2f} s"
            found.append(f"one pass ends at {end}, before --end; --loops forever plays on to it")
    found += (d.message for d in rendering.engine.diagnostics if d.code == "unanswered-midi")
    return [] if args.quiet else found


def rendering_of(engine: Engine, options: RenderOptions, *, is_packed: bool = False) -> Rendering:
    """As the library makes it, but with the command line's way of counting in its errors."""
    checked = Options.checked(options)
    if checked.voices and checked.voices[-1] >= engine.voices:
        has = f"the tune has {counted(engine.voices, 'voice')}"
        raise OptionError(f"there is no voice {checked.voices[-1] + 1}: {has}")
    rendering = Rendering(engine, checked, {}, is_packed=is_packed)
    if (
        checked.start
        and checked.start != checked.end
        and rendering.start_frame == rendering.end_frame
    ):
        end_s = rendering.start_frame / rendering.rate
        raise OptionError(f"--start is past the end of the tune, at {end_s:.2f} s")
    return rendering
