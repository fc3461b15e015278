"""Tells a script in a dialect that ctplay does not have from one with a typing mistake."""

import re
from collections.abc import Sequence
from dataclasses import replace

from formats.diagnostics import Diagnostic, quote
from formats.sass import vocabulary
from formats.sass.commands import MACRO, TRACK

_COMMANDS = {*vocabulary.MACRO_COMMANDS, *vocabulary.TRACK_COMMANDS}
_LIKE_A_COMMAND = re.compile(r"[.#@]?[a-z_][a-z0-9_]+")
_LIKE_A_NOTE = re.compile(r"[a-h][.sb#]?[0-9]*")
_MOST_NAMED = 20


def _is_foreign(word: str) -> bool:
    import difflib

    # Both dialects tie their instruments to recordings, which HandyMusic's tracks play.
    if word == "sample":
        return True
    if MACRO.name_of(word) or TRACK.name_of(word) or _LIKE_A_NOTE.fullmatch(word):
        return False
    if not _LIKE_A_COMMAND.fullmatch(word):
        return False
    is_shuffled = any(sorted(word) == sorted(command) for command in _COMMANDS)
    return not is_shuffled and not difflib.get_close_matches(word, _COMMANDS, 1, cutoff=0.75)


def with_dialect_notice(found: Sequence[Diagnostic], unknown: Sequence[str]) -> list[Diagnostic]:
    """If some of the `unknown` commands are not typos, the first error says what they may be."""
    named, noticed = unknown[:_MOST_NAMED], [*found]
    if any(map(_is_foreign, named)):
        more = f" and {len(unknown) - len(named):,} more" if unknown[len(named) :] else ""
        notice = (
            "if this is a script for BupBoop or HuSound, it cannot be played, as those dialects"
            f" have no public definition (not understood: {', '.join(map(quote, named))}{more})"
        )
        at = next(index for index, each in enumerate(found) if each.severity == "error")
        joint = " But " if found[at].message.endswith("?") else "; "
        noticed[at] = replace(found[at], message=f"{found[at].message}{joint}{notice}")
    return noticed
