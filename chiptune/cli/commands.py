"""From the flags to the action that they ask for."""

import argparse
from collections.abc import Sequence
from importlib import import_module

from chiptune.cli import arguments, messages
from chiptune.errors import OptionError
from chiptune.options import Options, amount

# Each is a function of the flags that returns the exit status, in a module imported on first use.
_MODULE_OF_ACTION = {
    "play": "playlist",
    "export": "exporting",
    "check": "checking",
    "info": "inspecting",
    "tidy": "inspecting",
    "list_instruments": "inspecting",
    "list_devices": "inspecting",
    "lsp": "serving",
    "studio": "serving",
}


def run(argv: Sequence[str] | None) -> int:
    args = arguments.parse(argv)
    try:
        _check_values(args)
        module = import_module(f"chiptune.cli.{_MODULE_OF_ACTION[args.action]}")
        return int(getattr(module, args.action)(args))
    except OptionError as error:
        # Those about one tune are handled beside it. These are wrong for any.
        messages.say(f"ctplay: {error}")
        return 2
    except BrokenPipeError:
        raise
    except Exception as error:
        messages.show_failure(error)
        return 1


def _check_values(args: argparse.Namespace) -> None:
    Options.checked(arguments.render_options(args))
    arguments.load_options(args).checked()
    if args.volume is not None:
        amount("the volume", args.volume)
    if args.format is not None:
        from chiptune.loading import checked_format

        checked_format(args.format)
    if args.instrument:
        from chiptune.auditioning import Audition

        length_ms = 500.0 if args.length_ms is None else args.length_ms
        args.audition = Audition.checked(args.instrument, args.note or "A4", length_ms)
    if args.preset:
        from chiptune.loading import checked_preset

        checked_preset(args.preset)
