"""`--check`, and its `--fix`."""

import argparse
import codecs
import json
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from chiptune.checking import Checked, cannot_open, check_piece, with_found_files
from chiptune.cli import inputs, messages
from chiptune.cli.arguments import render_options
from chiptune.options import Options
from chiptune.output.atomic import STDOUT, write_bytes
from formats.diagnostics import Diagnostic, Edit, TuneError, counted
from formats.edits import edited_source, without_overlaps
from formats.source import STDIN_NAME, Source

# A fix may uncover another, or wait for one that it overlaps. Two might also undo each other.
_MOST_PASSES = 50


def check(args: argparse.Namespace) -> int:
    # Standard output may be taken by a diff, or by the fixed text of standard input.
    is_taken = args.diff or (args.fix and "-" in (*args.files, *args.companions))
    stream = sys.stderr if is_taken else sys.stdout
    everything: list[Diagnostic] = []
    has_diff = False
    for path in args.files:
        sources: Sequence[Source] = ()
        try:
            sources = as_read = with_found_files(inputs.read_sources(path, args), args.format)
            if args.fix:
                sources = _fix_files(as_read, args)
                has_diff |= args.diff and sources != as_read
            found, sources = _checked(sources, args, listens=True)
        except TuneError as error:
            found = [*error.diagnostics]
        except BrokenPipeError:
            raise
        except OSError as error:
            found = [cannot_open(error, path)]
        everything += found
        for diagnostic in () if args.json else found:
            if not args.quiet or _fails(diagnostic, args):
                lines = messages.excerpt(diagnostic, sources)
                print(messages.headline(diagnostic, stream), *lines, sep="\n", file=stream)
    if args.json:
        print(json.dumps([asdict(diagnostic) for diagnostic in everything], indent=2))
    elif not args.quiet:
        sys.stdout.flush()
        messages.say(_summary(everything, args))
    return int(has_diff or any(_fails(diagnostic, args) for diagnostic in everything))


def _checked(sources: Sequence[Source], args: argparse.Namespace, *, listens: bool) -> Checked:
    return check_piece(
        sources,
        lambda files: inputs.engine_of(files, args, strict=False),
        args.format,
        Options.checked(render_options(args)),
        listens=listens,
        cause_of=messages.cause_of,
    )


def _fails(diagnostic: Diagnostic, args: argparse.Namespace) -> bool:
    return diagnostic.severity == "error" or (args.strict and diagnostic.severity == "warning")


def _summary(found: Sequence[Diagnostic], args: argparse.Namespace) -> str:
    counts = Counter(diagnostic.severity for diagnostic in found)
    tally = ", ".join(counted(count, severity) for severity, count in sorted(counts.items()))
    summary = f"{counted(len(args.files), 'file')} checked: {tally or 'nothing to report'}"
    fixable = sum(any(fix.safe for fix in diagnostic.fixes) for diagnostic in found)
    return f"{summary}; --fix can repair {fixable:,}" if fixable and not args.fix else summary


def _fix_files(sources: list[Source], args: argparse.Namespace) -> list[Source]:
    """Saves the fixed files, or shows their diffs. One that needs no fix is returned as it is."""
    fixed, counts = sources, Counter[str | None]()
    found = _checked(sources, args, listens=False).findings
    for _ in range(_MOST_PASSES):
        results = [_with_safe_fixes(source, found) for source in fixed]
        if not any(count for _, count in results):
            break
        candidates = [source for source, _ in results]
        left = _checked(candidates, args, listens=False).findings
        # An input is overwritten, so make sure that a tune which played still does.
        if _has_error(left) and not _has_error(found):
            break
        fixed, found = candidates, left
        counts.update({source.path: count for source, count in results})
    for old, new in zip(sources, fixed, strict=True):
        _deliver(old, new, counts[old.path], args)
    return fixed


def _has_error(found: Sequence[Diagnostic]) -> bool:
    return any(diagnostic.severity == "error" for diagnostic in found)


def _with_safe_fixes(source: Source, found: Sequence[Diagnostic]) -> tuple[Source, int]:
    """The file after one pass, and how many fixes that made."""
    own = [diagnostic for diagnostic in found if diagnostic.path == source.path]
    safe = (next((fix for fix in each.fixes if fix.safe), None) for each in own)
    fixes = without_overlaps(fix for fix in safe if fix and any(map(_changes_text, fix.edits)))
    count = len(fixes)
    if fixes:
        source = edited_source(source, (edit for fix in fixes for edit in fix.edits))
    # No edit can reach the mark, as it stands before column 1. UTF-16 cannot do without its own.
    if source.mark == codecs.BOM_UTF8 and any(each.code == "compat-bom" for each in own):
        source, count = Source(source.data.removeprefix(source.mark), source.path), count + 1
    return source, count


def _changes_text(edit: Edit) -> bool:
    return bool(edit.text) or (edit.line, edit.column) != (edit.end_line, edit.end_column)


def _deliver(old: Source, new: Source, count: int, args: argparse.Namespace) -> None:
    assert old.path is not None
    is_changed = new.data != old.data
    if args.diff:
        if is_changed:
            from chiptune.cli.diffs import print_diff

            print_diff(old, new)
    elif old.path == STDIN_NAME:
        write_bytes(STDOUT, new.data)
    elif is_changed:
        write_bytes(old.path, new.data)
        if not args.quiet:
            messages.say(f"fixed {counted(count, 'finding')} in {old.path}")
