"""The words, numbers and marks of SAOL, which SASL shares.

Every character of a name counts, as in sfront, though the standard looks at only the first 16.
"""

import re
from typing import NamedTuple

from formats.source import plain, without_stray_bytes

RESERVED_WORDS = frozenset(
    {"global", "instr", "template", "map", "with", "aopcode", "iopcode", "kopcode", "opcode"}
    | {"srate", "krate", "inchannels", "outchannels", "interp", "route", "send", "sequence"}
    | {"asig", "ivar", "ksig", "xsig", "oparray", "table", "tablemap", "imports", "exports"}
    | {"if", "else", "while", "extend", "outbus", "output", "return", "spatialize", "turnoff"}
    | {"sasbf"}
)
# Loosest first. `?:` is looser than all of these, and `!` and unary `-` are tighter.
_BINARY_LEVELS = ("||", "&&", "== !=", "< > <= >=", "+ -", "* /")
PRECEDENCE = {mark: level for level, row in enumerate(_BINARY_LEVELS, 1) for mark in row.split()}
SWITCH_PRECEDENCE = 0
UNARY_PRECEDENCE = len(_BINARY_LEVELS) + 1

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
OPEN_STRING = r'"[^\\"]*(?:\\[\s\S][^\\"]*)*'

_TOKEN = re.compile(
    rf"(?P<name>{NAME})|(?P<newline>\n)|//.*|(?P<number>{NUMBER})|(?P<string>{OPEN_STRING}\")"
    rf"|(?P<mark>[<>=!]=|&&|\|\||{OPEN_STRING}|\S)"
)
_SCORE_WORD = re.compile(rf'//.*|{OPEN_STRING}["\\]?|[:*]|(?:[^\s:*"/]|/(?!/))+')
# The least magnitude that rounds to a 32-bit infinity.
_FLOAT32_OVERFLOW = 2.0**128 - 2.0**103


class Token(NamedTuple):
    """`kind` is name, integer, number, string or mark. A string's `text` has its quotes."""

    kind: str
    text: str
    line: int
    column: int


def tokens(text: str) -> list[Token]:
    """Never fails: a stray character, or a string that is not closed, comes out as a mark."""
    found = []
    line, line_end = 1, -1
    for match in _TOKEN.finditer(plain(text)):
        kind = match.lastgroup
        if kind == "newline":
            line, line_end = line + 1, match.start()
        elif kind:
            word, start = match[0], match.start()
            if kind == "number" and word.isdigit():
                kind = "integer"
            elif kind == "string":
                # A file name keeps its own dashes and blanks.
                word = text[start : match.end()]
            found.append(Token(kind, word, line, start - line_end))
            if "\n" in word:
                line, line_end = line + word.count("\n"), start + word.rindex("\n")
    return found


def score_spans(line: str) -> list[tuple[int, int]]:
    """Where the words of a line of SASL lie. Blanks part them, and a sign is part of its number."""
    words = _SCORE_WORD.finditer(plain(line))
    return [word.span() for word in words if not word[0].startswith("//")]


def score_words(line: str) -> list[str]:
    code = plain(line)
    if '"' not in code:
        return code.partition("//")[0].replace(":", " : ").replace("*", " * ").split()
    return [(line if code[start] == '"' else code)[start:stop] for start, stop in score_spans(line)]


def fits_float32(value: float) -> bool:
    return abs(value) < _FLOAT32_OVERFLOW


def unquoted(string: str) -> str:
    """What a string token stands for. A backslash that escapes nothing is itself."""
    return without_stray_bytes(re.sub(r'\\([\\"])', r"\1", string[1:-1]))


def quoted(text: str) -> str:
    return '"' + re.sub(r'"|\\(?=[\\"]|\Z)', r"\\\g<0>", text) + '"'
