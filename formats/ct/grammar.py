"""The shape of each kind of line, in pyparsing.

Tokens are matched loosely, as words. `statements` judges their values afterwards, because it
can then say "unknown waveform 'SQARE'" where a grammar could only say "no match".
"""

import re
from functools import cache

import pyparsing as pp

from formats.parsing import isolated, line, mark, token
from formats.source import plain

NAME = r"[^\s|:;,()\[\]&]+"
# After "adsr: gain:1" the value is missing, and the next option is not it.
VALUE = r"\((?:[^()]|\([^()]*\))*\)|(?!\w+:)\S+|"
_WORD = r"[^\s\[\]]+"
_COMMENT = re.compile(r";|(?<!\S)#")


def split_comment(text: str) -> tuple[str, str]:
    """A line's code, in plain characters, and its comment as written."""
    code = plain(text)
    if ";" in code or "#" in code:
        for found in _COMMENT.finditer(code):
            if text[found.start()] != "♯":
                return code[: found.start()], text[found.start() :].rstrip()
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
    return cell_columns(code, index)[0]


def cell_columns(code: str, index: int) -> tuple[int, int]:
    """Where the text of a row's cell starts, and just past its end."""
    start = code.upper().find("TAB") + len("TAB")
    cells = code[start:].split("|")
    if not cells[0].strip():
        index += 1
    blanks = len(cells[index]) - len(cells[index].lstrip())
    column = start + sum(map(len, cells[:index])) + index + blanks + 1
    return column, column + len(cells[index].strip())


def is_name(text: str) -> bool:
    return bool(re.fullmatch(NAME, text))


def _word(description: str) -> pp.ParserElement:
    return token(_WORD, description)


def _name(description: str) -> pp.ParserElement:
    return token(NAME + r"(?!\S)", description)


@cache
def _keyword() -> pp.ParserElement:
    return _word("a keyword").suppress()


# Elements are named and listed flat, because pyparsing is slow to name and flatten them itself.
def _group(*elements: pp.ParserElement) -> pp.ParserElement:
    return pp.Group(pp.And(elements).set_name("a group"))


@cache
def options() -> pp.ParserElement:
    """Groups of a key and its value, or of one stray word."""
    key = token(r"\w+(?=\s*:)", "an option")
    value = token(VALUE, "a value")
    option = _group(key, mark(":"), value) | _group(token(r"\S+", "an option"))
    return isolated(pp.ZeroOrMore(option.set_name("an option")))


def _options_text() -> pp.ParserElement:
    """Most notes have no options, so these are left for a second parse that is seldom needed."""
    return token(".*", "options")


def _pairs() -> pp.ParserElement:
    """`((a, b), (c, d))`, as one token for the inside of each pair."""
    pair = mark("(") - token(r"[^()]+", "two values") + mark(")") + pp.Opt(mark(","))
    return mark("(") - pp.OneOrMore(pair.set_name("'('")) + mark(")")


@cache
def pairs() -> pp.ParserElement:
    return line(_pairs())


@cache
def cell() -> pp.ParserElement:
    pitch, duration = _word("a pitch"), _word("a length in ms")
    return line(pitch, duration, _name("an instrument"), _options_text())


@cache
def instrument() -> pp.ParserElement:
    """Ring-mod and convolution instruments have no source token: their parts are options."""
    word = token(r"&\s*\w+|(?!\w+\s*:)\S+", "a waveform")
    source = pp.Group(pp.Opt((_pairs() | word).set_name("a source")))
    return line(_keyword(), _name("a name for the instrument"), source, _options_text())


@cache
def adsr() -> pp.ParserElement:
    mode, time, closing = _word("a mode"), _word("a time in ms"), mark("]")
    more = pp.Opt(_word("a number"))

    def stage(name: str) -> pp.ParserElement:
        opening = pp.Literal("[").set_name(f"the {name}, such as [LIN 20]").suppress()
        return _group(opening, mode, time, more, more, closing)

    described = "the sustain level, such as [80]"
    level = _word(described)
    sustain = _group(mark("["), level, more, closing) | _group(level, more)("bare_sustain")
    stages = stage("attack"), stage("decay"), sustain.set_name(described), stage("release")
    return line(_keyword(), _word("the envelope's number"), *stages)


@cache
def preset_adsr() -> pp.ParserElement:
    return line(_keyword(), _word("the envelope's number"), token(r"&\s*\w+", "a preset"))


@cache
def params() -> pp.ParserElement:
    return line(_keyword(), _word("a number for these params"), _options_text())


@cache
def words(*descriptions: str) -> pp.ParserElement:
    """A keyword and then exactly these operands."""
    return line(_keyword(), *(token(r"\S+", text) for text in descriptions))
