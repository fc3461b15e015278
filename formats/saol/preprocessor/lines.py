"""A text as the preprocessor sees it: continued lines joined, and comments gone."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from formats.source import plain

_NAMES = "define|undef|include|if|ifdef|ifndef|elif|else|endif|pragma|line|error|warning"
DIRECTIVE = re.compile(rf"\s*#\s*(?:({_NAMES})\b|$)")
# Stricter, so that a Markdown title such as "# if only" does not make a text one with directives.
_SURE_DIRECTIVE = re.compile(
    rf'\s*#(?:(?:{_NAMES})\b|\s+(?:define\s+\w|include\s*["<]|endif\b|pragma\s+once\b))'
)
_WORD = re.compile(
    r'//.*|/\*|\s+|[A-Za-z_]\w*|\.?\d(?:[eE][+-]|[\w.])*|"[^\\"]*(?:\\.[^\\"]*)*"?'
    r"|[<>=!]=|&&|\|\||<<|>>|##|.",
    re.ASCII,
)


class Word(NamedTuple):
    """A token of C. Any run of blanks, and any comment, is one " "."""

    text: str
    line: int
    column: int


def has_directives(lines: Sequence[str]) -> bool:
    return any("#" in line and _SURE_DIRECTIVE.match(plain(line)) for line in lines)


def directive_of(words: Sequence[Word]) -> str | None:
    """The name of the directive that a joined line is. A lone `#` has the name ""."""
    found = DIRECTIVE.match("".join(word.text for word in words[:5]))
    return found and (found[1] or "")


def joined_lines(lines: Sequence[str], first_line: int = 1) -> Iterator[list[Word]]:
    """The words of each line that has any. A comment that is never closed is the word "/*"."""
    words: list[Word] = []
    comment: Word | None = None
    for number, line in enumerate(lines, first_line):
        code, at = plain(line).rstrip(), 0
        stop = len(code.removesuffix("\\"))
        while at < stop:
            if comment:
                end = code.find("*/", at)
                at, comment = (stop, comment) if end < 0 else (end + 2, None)
                continue
            match = _WORD.match(code, at, stop)
            assert match
            # A file name keeps its own dashes and blanks.
            word = Word(line[at : match.end()] if code[at] == '"' else match[0], number, at + 1)
            at = match.end()
            if word.text == "/*":
                comment = word
            if not word.text.startswith((" ", "//", "/*")):
                words.append(word)
            elif words and words[-1].text != " ":
                words.append(word._replace(text=" "))
        if words and not comment and stop == len(code):
            yield words
            words = []
    if words:
        yield words
    if comment:
        yield [comment]


def without_directives(lines: Sequence[str]) -> list[str]:
    """`lines` with their directives and comments blanked, if they have directives."""
    if not has_directives(lines):
        return [*lines]
    code: list[list[str]] = [[] for _ in lines]
    for words in joined_lines(lines):
        for text, line, column in words if directive_of(words) is None else ():
            characters = code[line - 1]
            characters += " " * (column - 1 - len(characters)) + text
    return [*map("".join, code)]


def included_name(words: Sequence[Word]) -> str | None:
    """What an `#include` line names, with its quotes or angle brackets."""
    found = re.match(r'# ?include ?("[^"]+"|<[^>]+>)', "".join(word.text for word in words))
    return found and found[1]
