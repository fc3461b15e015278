"""Reads the command line: the action that it asks for, and whether its flags go together."""

import argparse
import glob
import os
import sys
from collections.abc import Sequence
from typing import cast

from chiptune.cli.flags import flag_of, new_parser
from chiptune.options import LoadOptions, RenderOptions
from formats.diagnostics import printable

_HOST = ("scene", "input")
# The flags that change the facts of a whole tune, which --info shows.
_WHOLE = ("rate", "seed", "smooth", "dry", "compat", "tempo", "transpose", "reverb", *_HOST)
_PIECE = ("section", "preset")
_SOUND = (*_WHOLE, *_PIECE, "loops", "fade", "start", "end", "voices", "no_normalize")
_NOTE = ("instrument", "note", "length_ms")
_FILES = ("output", "type", "bits", "seamless", "stems", "jobs", "force", "address")
_READING = ("files", "companions", "system_bank", "format", "strict", "gfloat")
_DRIVER = ("tick_rate", "effect")
# For each thing that the command can do, the flags that mean something to it.
_FLAGS_OF_ACTION = {
    "play": (*_READING, *_DRIVER, *_SOUND, *_NOTE, "watch", "volume", "device", "backend"),
    "export": (*_READING, *_DRIVER, *_SOUND, *_NOTE, *_FILES, "step_ms", "max_voices", "target"),
    "check": (*_READING, *_DRIVER, "json", "compat", "rate", "fix", "diff"),
    "info": (*_READING, *_DRIVER, *_WHOLE, *_PIECE, "json"),
    "tidy": (*_READING, "diff"),
    "list_instruments": _READING,
    "list_devices": (),
    "lsp": ("compat", "stdio"),
    "studio": (*_READING, *_DRIVER, *_WHOLE, "loops", "fade", "voices", "port", "no_browser"),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The flags, and in `action` what to do. Exits with 2 on bad usage."""
    parser = new_parser()
    words = [*(sys.argv[1:] if argv is None else argv)]
    # argparse forgets a "--" between the two passes that it makes over intermixed arguments.
    flags_end = words.index("--") if "--" in words else len(words)
    args = parser.parse_intermixed_args(words[:flags_end])
    args.files += words[flags_end + 1 :]
    given = [
        name
        for name, value in vars(args).items()
        if value is not None and value is not False and value != []
    ]
    args.companions = args.companions or []
    if sys.platform == "win32":
        args.files = _expand_wildcards(args.files, parser)
        args.companions = _expand_wildcards(args.companions, parser)
    actions = [name for name in _FLAGS_OF_ACTION if name in given]
    args.action = actions[0] if actions else "export" if "output" in given else "play"
    if problem := _unusable_flag(args, given) or _conflict(args) or _flag_without_file(args, given):
        parser.error(problem)
    return args


def _expand_wildcards(names: list[str], parser: argparse.ArgumentParser) -> list[str]:
    """Windows shells leave this to the program. No name there holds * or ?, but [ is common."""
    paths = []
    for name in names:
        if not {"*", "?"} & {*os.path.splitdrive(name)[1]}:
            paths.append(name)
        elif matches := glob.glob(name.replace("[", "[[]")):  # noqa: PTH207
            paths += sorted(matches, key=str.casefold)
        else:
            parser.exit(1, f"ctplay: {printable(name)}: no file matches\n")
    return paths


def _unusable_flag(args: argparse.Namespace, given: list[str]) -> str | None:
    for name in given:
        if getattr(args, name) == "":
            return f"{flag_of(name)} needs a value, and this one is empty"
        if name in (args.action, "quiet", *_FLAGS_OF_ACTION[args.action]):
            continue
        if args.action != "play":
            return f"{flag_of(name)} cannot be used with {_flag_of_action(args.action)}"
        if name == "diff":
            return "--diff needs --tidy, or --check --fix"
        owner = next(action for action, flags in _FLAGS_OF_ACTION.items() if name in flags)
        return f"{flag_of(name)} needs {_flag_of_action(owner)}"
    return None


def _flag_of_action(action: str) -> str:
    return "-o" if action == "export" else flag_of(action)


def _flag_without_file(args: argparse.Namespace, given: list[str]) -> str | None:
    for_files = [name for name in given if name in (*_READING, *_DRIVER, "section")]
    return f"{flag_of(for_files[0])} needs a file" if for_files and not args.files else None


def _conflict(args: argparse.Namespace) -> str | None:
    needs_tune = not args.action.startswith(("list", "lsp", "studio"))
    if needs_tune and not (args.files or args.instrument or args.preset):
        return "name a tune, as in: ctplay tune.ct"
    if args.preset and (args.files or args.instrument):
        return f"--preset cannot be used with {'a file' if args.files else '--instrument'}"
    if not args.instrument and (args.note or args.length_ms is not None):
        return "--note and --length-ms need --instrument"
    if args.instrument and (args.effect or args.section):
        return f"{'--effect' if args.effect else '--section'} cannot be used with --instrument"
    if args.companions and len(args.files) != 1:
        return "--with needs exactly one main file"
    if args.watch and (not args.files or "-" in (*args.files, *args.companions)):
        return "--watch needs a file to watch"
    if args.watch and args.backend == "simpleaudio":
        return "simpleaudio cannot change tunes while playing, so --watch needs miniaudio"
    if args.studio and (len(args.files) > 1 or "-" in (*args.files, *args.companions)):
        return "--studio opens one file, by its name; give the others of its piece with --with"
    if args.input == "-" and (args.watch or args.studio or args.files[1:] or "-" in args.files):
        return "standard input can be read only once, so give --input a file"
    if args.port is not None and not 0 <= args.port <= 65535:
        return "--port must be from 0 to 65535"
    if args.check and args.diff and not args.fix:
        return "--diff needs --fix when used with --check"
    if args.fix and args.json and (args.diff or "-" in (*args.files, *args.companions)):
        return f"--json and {'--diff' if args.diff else 'the fixed text'} both need standard output"
    if args.jobs is not None and args.jobs < 1:
        return "--jobs must be 1 or more"
    if args.max_voices is not None and args.max_voices < 1:
        return "--max-voices must be 1 or more"
    if args.step_ms is not None and not 0.1 <= args.step_ms <= 60_000:
        return "--step-ms must be from 0.1 to 60000"
    return None


def load_options(args: argparse.Namespace) -> LoadOptions:
    effects = tuple(args.effect or ())
    return LoadOptions(args.format, args.strict, args.tick_rate, args.gfloat, effects)


def render_options(args: argparse.Namespace) -> RenderOptions:
    """Only what was given, so that playing and exporting keep their own defaults."""
    flags = vars(args) | {"sample_rate": args.rate, "normalize": not args.no_normalize}
    flags["scene"] = args.scene and dict(args.scene)
    if args.preset:
        # The seed has chosen the take, which then sounds as its saved text does.
        flags["seed"] = None
    names = RenderOptions.__annotations__
    return cast(RenderOptions, {name: flags[name] for name in names if flags[name] is not None})
