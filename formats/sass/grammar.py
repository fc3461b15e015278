"""A line as braces and words, in pyparsing."""

from functools import cache

import pyparsing as pp

from formats.parsing import Token, line, parse_line, token
from formats.source import plain


@cache
def _grammar() -> pp.ParserElement:
    words = pp.Group(pp.OneOrMore(token(r"[^\s{}]+", "a word")))
    brace = pp.Group(token("[{}]", "a brace"))
    return line(pp.ZeroOrMore((words | brace).set_name("a command")))


def split_comment(text: str) -> tuple[str, str]:
    """A line's code, in plain characters, and its comment as written."""
    code, mark, comment = text.partition(";")
    return plain(code), (mark + comment).rstrip()


def phrases(code: str) -> list[tuple[Token, ...]]:
    """Each brace, and each run of words between them. A comma separates words, as a blank does."""
    return [tuple(group) for group in parse_line(_grammar(), code.replace(",", " "))]
