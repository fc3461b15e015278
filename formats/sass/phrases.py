"""A file as a flat run of braces, labels, commands and comments."""

import re
from typing import NamedTuple

from formats.diagnostics import refusal
from formats.foreign import foreign_text
from formats.parsing import Token
from formats.sass import grammar, vocabulary
from formats.source import Source, without_stray_bytes

_STYLE_SHEET = re.compile(r"\s*(\$?[a-z-]+\s*:\s*\S|@(use|import|mixin|forward)\b)")
# Of the short forms, only those that close a body: other single letters are in any text.
_TELLING_WORDS = {*vocabulary.MACRO_COMMANDS, *vocabulary.TRACK_COMMANDS, "e", "el", "rt"}


class Phrase(NamedTuple):
    """A brace, a command or a label; or with no words, a comment or a blank line."""

    line: int
    words: tuple[Token, ...]
    comment: str = ""

    @property
    def first(self) -> str:
        return self.words[0].text.lower() if self.words else ""


def phrases_of(source: Source) -> list[Phrase]:
    """Raises TuneError if the file is not SASS at all."""
    _refuse_other_kinds(source)
    phrases = []
    # Songs repeat their lines, and pyparsing is slow.
    parsed: dict[str, list[tuple[Token, ...]]] = {}
    for number, text in enumerate(source.lines, 1):
        code, comment = grammar.split_comment(without_stray_bytes(text))
        if code not in parsed:
            parsed[code] = grammar.phrases(code) or [()]
        *earlier, last = parsed[code]
        phrases += [Phrase(number, words) for words in earlier]
        phrases.append(Phrase(number, last, comment))
    return phrases


def _refuse_other_kinds(source: Source) -> None:
    code = [text for line in source.lines if (text := line.partition(";")[0].strip())]
    kind = foreign_text(source.lines)
    styles = sum(bool(_STYLE_SHEET.match(text)) for text in code)
    # The indented syntax has no braces, and may be nearly all selectors and mixins.
    is_indented = source.suffix == ".sass" and not any(text.endswith("{") for text in code)
    if not kind and styles > (0 if is_indented else len(code) / 5):
        kind = "a Sass style sheet for CSS (the other kind of .sass file)"
    if kind:
        raise refusal("not-a-tune", f"this is {kind}, not a tune", source.path, 1, 1)
    words = (word for text in code for word in re.split(r"[\s{},]+", text.lower()))
    if code and _TELLING_WORDS.isdisjoint(words):
        raise refusal("not-a-tune", "this is not a tune: it has no SASS command", source.path, 1, 1)
