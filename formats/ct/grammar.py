"""The shape of each kind of line, in pyparsing.

Tokens are matched loosely, as words. `statements` judges their values afterwards, because it
can then say "unknown waveform 'SQARE'" where a grammar could only say "no match".
"""

import re
from functools import cache

import pyparsing as pp

from formats.parsing import mark, token
from formats.source import plain

NAME = r"[^\s|:;,()\[\]&]+"
_WORD = r"[^\s\[\]]+"
_COMMENT = re.compile(r";|(?<!\S)#")


def split_comment(line: str) -> tuple[str, str]:
    """A line's code, in plain characters, and its comment as written."""
    code = plain(line)
    if ";" in code or "#" in code:
        for found in _COMMENT.finditer(code):
            if line[found.start()] != "♯":
                return code[: found.start()], line[found.start() :].rstrip()
    return code, ""


def split_cells(code: str) -> list[str]:
    """The text between the bars of a `TAB` line.

    Rows are cut up here and only their cells go through pyparsing, each distinct one once:
    a long tune has few distinct cells, but all of its rows may differ.
    """
    cells = code.lstrip()[len("TAB") :].split("|")
    if not cells[-1].strip():
        cells.pop()
    if cells and not cells[0].strip():
        del cells[0]
    return cells


def cell_column(code: str, index: int) -> int:
    """The column at which the text of a row's cell starts."""
    start = code.upper().find("TAB") + len("TAB")
    cells = code[start:].split("|")
    index += not cells[0].strip()
    blanks = len(cells[index]) - len(cells[index].lstrip())
    return start + sum(map(len, cells[:index])) + index + blanks + 1


def _word(description: str) -> pp.ParserElement:
    return token(_WORD, description)


def _name(description: str) -> pp.ParserElement:
    return token(NAME + r"(?!\S)", description)


def _keyword() -> pp.ParserElement:
    return _word("a keyword").suppress()


@cache
def _options() -> pp.ParserElement:
    """Groups of a key and its value, or of one stray word."""
    key = token(r"\w+(?=\s*:)", "an option") + mark(":")
    # After "adsr: gain:1" the value is missing, and the next option is not it.
    value = token(r"\((?:[^()]|\([^()]*\))*\)|(?!\w+:)\S+|", "a value")
    return pp.Group(pp.ZeroOrMore(pp.Group(key + value | token(r"\S+", "an option"))))


@cache
def pairs() -> pp.ParserElement:
    """`((a, b), (c, d))`, as one token for the inside of each pair."""
    pair = mark("(") - token(r"[^()]+", "two values") - mark(")")
    return (
        mark("(") - pair - pp.ZeroOrMore(pp.Opt(mark(",")) + pair) - pp.Opt(mark(",")) - mark(")")
    )


@cache
def cell() -> pp.ParserElement:
    return _word("a pitch") - _word("a duration in ms") - _name("an instrument") - _options()


@cache
def instrument() -> pp.ParserElement:
    """Ring-mod and convolution instruments have no source token: their parts are options."""
    weighted_sum = pp.FollowedBy("(") - pairs()
    word = token(r"&\s*\w+|(?!\w+\s*:)\S+", "a waveform")
    source = pp.Group(pp.Opt(weighted_sum | word))
    return _keyword() - _name("a name for the instrument") - source - _options()


@cache
def adsr() -> pp.ParserElement:
    def stage(name: str) -> pp.ParserElement:
        opening = pp.Literal("[").set_name(f"the {name}, such as [LIN 20]").suppress()
        levels = pp.Opt(_word("a level")) + pp.Opt(_word("a level"))
        return pp.Group(opening - _word("a mode") - _word("a time in ms") - levels - mark("]"))

    level = _word("the sustain level, such as [80]")
    bracketed = mark("[") - level - pp.Opt(_word("a time in ms")) - mark("]")
    bare = pp.Group(level + pp.Opt(_word("a time in ms")))("bare_sustain")
    sustain = (pp.Group(bracketed) | bare).set_name("the sustain level, such as [80]")
    stages = pp.Empty() - stage("attack") - stage("decay") - sustain - stage("release")
    return _keyword() - _word("the envelope's number") - (token(r"&\s*\w+", "a preset") | stages)


@cache
def params() -> pp.ParserElement:
    return _keyword() - _word("a number for these params") - _options()


@cache
def words(*descriptions: str) -> pp.ParserElement:
    """A keyword and then exactly these operands."""
    return pp.And([_keyword(), *(token(r"\S+", text) for text in descriptions)])
