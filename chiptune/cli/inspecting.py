"""The actions that read tunes without playing them: `--info`, `--tidy` and the lists."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from chiptune.checking import HasEffects
from chiptune.cli import inputs, messages
from chiptune.cli.arguments import load_options, render_options
from chiptune.cli.diffs import print_diff
from chiptune.clock import clock
from chiptune.editing.tidying import safely_tidied
from chiptune.engines.base import Engine
from chiptune.engines.form import markers_of
from chiptune.output.atomic import STDOUT, write_bytes
from formats.diagnostics import counted, printable
from formats.source import STDIN_NAME, Source


def _for_each(args: argparse.Namespace, act: Callable[[Engine], int]) -> int:
    status = 0
    for path in inputs.paths(args):
        try:
            status |= act(inputs.engine_of(inputs.read_sources(path, args), args))
        except BrokenPipeError:
            raise
        except Exception as error:
            sys.stdout.flush()
            messages.show_failure(error, path)
            status = 1
    return status


def info(args: argparse.Namespace) -> int:
    def show(as_written: Engine) -> int:
        messages.show_briefly(inputs.warnings_to_show(as_written, args), "warning")
        rendering = inputs.rendering_of(as_written, render_options(args))
        engine = rendering.engine
        for line in inputs.notices(rendering, args):
            messages.say(f"{engine.path}: {line}")
        effects = engine.effects() if isinstance(engine, HasEffects) else {}
        facts: dict[str, Any] = {
            "path": engine.path,
            "format": engine.format,
            "duration": rendering.frames / rendering.rate,
            "loop": engine.loop and [engine.loop.start_s, engine.loop.end_s],
            "voices": engine.voices,
            "notes": sum(1 for _ in engine.notes(1, 0, math.inf)),
            "sample_rate": rendering.rate,
            "channels": engine.channels,
            "peak": rendering.peak(),
            "instruments": [{"name": n, "kind": kind} for n, kind in engine.instruments().items()],
            "effects": [{"name": n, "kind": kind} for n, kind in effects.items()],
            "title": engine.title,
            "voice_names": [*engine.voice_names],
            "markers": [marker._asdict() for marker in markers_of(engine)],
        }
        print(json.dumps(facts) if args.json else "\n".join(map(printable, _info_lines(facts))))
        return 0

    return _for_each(args, show)


def _info_lines(facts: dict[str, Any]) -> Iterator[str]:
    peak, loop = facts["peak"], facts["loop"]
    shown = {
        "title": facts["title"],
        "format": facts["format"],
        "duration": f"{clock(facts['duration'], decimals=2)} ({facts['duration']:.2f} s)",
        "loop": " to ".join(clock(time_s, decimals=2) for time_s in loop) if loop else "none",
        "voices": facts["voices"],
        "notes": facts["notes"],
        "sample rate": f"{facts['sample_rate']} Hz, {counted(facts['channels'], 'channel')}",
        "peak": f"{peak:.2f} ({20 * math.log10(peak):+.1f} dB)" if peak else "silent",
        "instruments": len(facts["instruments"]),
    }
    yield facts["path"]
    for label, value in shown.items():
        yield f"  {label:<12} {value}"
        if label == "voices":
            names = enumerate(facts["voice_names"], 1)
            yield from _table([(str(number), name) for number, name in names], "    ")
    yield from _table([(found["name"], found["kind"]) for found in facts["instruments"]], "    ")
    if facts["effects"]:
        yield f"  {'effects':<12} {len(facts['effects'])}"
        yield from _table([(found["name"], found["kind"]) for found in facts["effects"]], "    ")
    if facts["markers"]:
        yield f"  {'markers':<12} {len(facts['markers'])}"
        yield from _table([(m["name"], _when(m["time"])) for m in facts["markers"]], "    ")


def _when(time_s: float | None) -> str:
    return "never reached" if time_s is None else clock(time_s, decimals=2)


def _table(rows: Sequence[tuple[str, str]], indent: str = "") -> Iterator[str]:
    width = min(24, max((len(name) for name, _ in rows), default=0))
    return (printable(f"{indent}{name:<{width}}  {text}") for name, text in rows)


def tidy(args: argparse.Namespace) -> int:
    def rewrite(engine: Engine) -> int:
        tidied = safely_tidied(engine, load_options(args))
        new_data = {source.path: source.with_lines(lines) for source, lines in tidied}
        changed = [(source, lines) for source, lines in tidied if lines != source.lines]
        for source, lines in changed if args.diff else tidied:
            assert source.path is not None
            if args.diff:
                print_diff(source, Source(new_data[source.path], source.path))
            elif source.path == STDIN_NAME:
                write_bytes(STDOUT, new_data[source.path])
            elif lines != source.lines:
                write_bytes(source.path, new_data[source.path])
                if not args.quiet:
                    messages.say(f"tidied {source.path}")
        return int(args.diff and bool(changed))

    return _for_each(args, rewrite)


def list_instruments(args: argparse.Namespace) -> int:
    def show(engine: Engine) -> int:
        if len(args.files) > 1:
            print(printable(f"{engine.path}:"))
        print(*_table([*engine.instruments().items()]), sep="\n")
        return 0

    if not args.files:
        from instruments_lib.instruments import RECIPES

        print(*_table([(name, recipe.summary) for name, recipe in RECIPES.items()]), sep="\n")
        return 0
    return _for_each(args, show)


def list_devices(args: argparse.Namespace) -> int:
    from chiptune.playback.devices import device_names

    print(*_table([(str(number), name) for number, name in enumerate(device_names(), 1)]), sep="\n")
    return 0
