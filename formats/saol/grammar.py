"""The form of each phrase of SAOL and each line of SASL, in pyparsing.

pyparsing is slow, so it is given a phrase's *shape*: one character for each token. Programs
repeat few shapes, and each is parsed once. A match yields the indexes of tokens, not their text.
A phrase ends at its `;` or `{`. `reader` nests the blocks and `expressions` applies precedence,
so nothing here recurses.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import pyparsing as pp

from formats.parsing import isolated, parse
from formats.saol.lexer import PRECEDENCE, RESERVED_WORDS

NAME, INTEGER, NUMBER, STRING, STRAY, END = "a", "1", "9", "s", "#", "$"
# These have a meaning in one place, and are plain names everywhere else.
_SOFT_WORDS = ("preset", "channel", "control", "tempo", "end", "sbsynth", "interp")
_LONG_TOKENS = sorted({*RESERVED_WORDS, *_SOFT_WORDS, "<=", ">=", "==", "!=", "&&", "||"})
SHAPES = {mark: mark for mark in "()[]{}<>,;:?=!+-*/"} | {
    text: chr(0xC0 + number) for number, text in enumerate(_LONG_TOKENS)
}
NAMES = NAME + "".join(SHAPES[word] for word in _SOFT_WORDS)

SETTINGS = ("srate", "krate", "inchannels", "outchannels", "interp")
OPCODE_KINDS = ("iopcode", "kopcode", "aopcode", "opcode")
_PARAMETER_KINDS = ("ivar", "ksig", "asig", "xsig", "table")
VARIABLE_KINDS = (*_PARAMETER_KINDS, "oparray")
TAGS = ("imports", "exports")

Element = pp.ParserElement


class Mismatch(Exception):
    """What should have stood at the token `index`."""

    def __init__(self, index: int, expected: str) -> None:
        super().__init__(index, expected)
        self.index, self.expected = index, expected


@lru_cache(maxsize=4096)
def match(form: str, shape: str) -> tuple[int, list[Any]]:
    """How many tokens at the start of `shape` make a `form`, and the indexes of its parts."""
    try:
        *parts, length = parse(_grammar(form), shape + END).as_list()
    except pp.ParseBaseException as error:
        raise Mismatch(error.loc, error.msg.removeprefix("Expected ")) from None
    return length, parts


class _Token(pp.Token):
    """One token of any of these shapes. It yields its index if it is `kept`."""

    def __init__(self, shapes: str, description: str, *, kept: bool = True) -> None:
        super().__init__()
        self._shapes, self._kept = shapes, kept
        self.set_name(description)

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, Any]:
        if instring[loc] not in self._shapes:
            raise pp.ParseException(instring, loc, self.errmsg, self)
        return loc + 1, [loc] if self._kept else []


class _Here(pp.Token):
    """Yields the index that the match has reached."""

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, Any]:
        return loc, [loc]


class _Expression(pp.Token):
    """The tokens up to the first that no expression could go on with. It yields their range."""

    _OPERANDS = NAMES + INTEGER + NUMBER + STRING
    _LINKS = "([?:" + "".join(SHAPES[operator] for operator in PRECEDENCE)
    _AFTER_LIST = ",}"

    def parseImpl(self, instring: str, loc: int, do_actions: bool = True) -> tuple[int, Any]:
        if instring[loc] not in self._OPERANDS + "(-!":
            raise pp.ParseException(instring, loc, self.errmsg, self)
        depth, stop = 0, loc
        while (shape := instring[stop]) not in ";{}" + END:
            if not depth and stop > loc and self._ends(instring, stop):
                break
            depth += (shape in "([") - (shape in ")]")
            if depth < 0:
                break
            stop += 1
        return stop, [slice(loc, stop)]

    def _ends(self, shapes: str, index: int) -> bool:
        shape = shapes[index]
        if shape == ">":
            # With nothing to compare, it closes one of a template's lists.
            return shapes[index + 1] in self._AFTER_LIST
        after_value = shapes[index - 1] in self._OPERANDS + ")]"
        return after_value and shape not in self._LINKS


class _Preset(_Expression):
    """In a template, the last list of presets is followed by the parameters."""

    _AFTER_LIST = ",("


def _shapes(*texts: str) -> str:
    return "".join(SHAPES[text] for text in texts)


def _mark(text: str, description: str = "") -> Element:
    return _Token(SHAPES[text], description or f"'{text}'", kept=False)


def _word(*words: str, description: str = "a keyword") -> Element:
    return _Token(_shapes(*words), description)


def _name(description: str = "a name") -> Element:
    return _Token(NAMES, description)


def _integer() -> Element:
    return _Token(INTEGER, "a whole number")


def _expression() -> Element:
    return _Expression().set_name("a value")


# Elements are named and listed flat, because pyparsing is slow to name and flatten them itself.
def _all(first: Element, *rest: Element) -> Element:
    """Once `first` has matched there is no going back, so an error is at the token at fault."""
    return pp.And([first, pp.And._ErrorStop(), *rest]).set_name(first.name)


def _optional(first: Element, *rest: Element) -> Element:
    """A group, which is empty if `first` is not there."""
    return pp.Group(pp.Opt(_all(first, *rest) if rest else first))


def _more(item: Element) -> Element:
    return pp.ZeroOrMore(_all(_mark(","), item))


def _list(item: Element) -> Element:
    return pp.Group(_all(item, _more(item)))


def _optional_list(item: Element) -> Element:
    return _optional(item, _more(item))


def _close(text: str) -> Element:
    return _mark(text, f"',' or '{text}'")


def _sized_name() -> Element:
    widths = INTEGER + _shapes("inchannels", "outchannels")
    width = _Token(widths, "a whole number, 'inchannels' or 'outchannels'")
    return pp.Group(_all(_name(), _optional(_mark("["), width, _mark("]"))))


def _in_brackets(item: Element) -> list[Element]:
    return [_mark("("), _optional_list(item), _close(")")]


def _angled(item: Element) -> Element:
    return _all(_mark("<"), _optional_list(item), _close(">"))


def _kind(kinds: tuple[str, ...] = VARIABLE_KINDS) -> Element:
    return _word(*kinds, description="a type such as 'ivar', 'ksig' or 'asig'")


def _instrument() -> list[Element]:
    presets = _optional(_mark("preset"), _integer(), pp.ZeroOrMore(_integer()))
    channel = _optional(_mark("channel"), _integer())
    return [_mark("instr"), _name(), *_in_brackets(_name()), presets, channel, _mark("{")]


def _opcode() -> list[Element]:
    parameter = pp.Group(_all(_kind(_PARAMETER_KINDS), _sized_name()))
    return [_word(*OPCODE_KINDS), _name(), *_in_brackets(parameter), _mark("{")]


def _template() -> list[Element]:
    presets = _angled(_Preset().set_name("a whole number"))
    return [
        *(_mark("template"), _mark("<"), _list(_name()), _close(">")),
        _optional(_mark("preset"), presets, _more(presets)),
        *_in_brackets(_name()),
        *(_mark("map"), _mark("{"), _optional_list(_name()), _close("}")),
        *(_mark("with"), _mark("{"), _optional_list(_angled(_expression())), _close("}")),
        _mark("{"),
    ]


def _variables() -> list[Element]:
    imports, exports = _word("imports"), _word("exports")
    tags = _all(imports, pp.Opt(exports)) | _all(exports, pp.Opt(imports))
    return [_optional(tags.set_name("a tag")), _kind(), _list(_sized_name()), _mark(";")]


def _call(keyword: str, *inside: Element) -> list[Element]:
    return [_mark(keyword), _mark("("), *inside, _close(")"), _mark(";")]


def _named_list(keyword: str, *inside: Element) -> list[Element]:
    return [_mark(keyword), _name(), _mark("("), *inside, _close(")"), _mark(";")]


def _guarded(keyword: str) -> list[Element]:
    return [_mark(keyword), _mark("("), _expression(), _mark(")"), _mark("{")]


def _send() -> list[Element]:
    arguments = _optional_list(_expression())
    instrument, buses = _name("an instrument"), _list(_sized_name())
    return _call("send", instrument, _mark(";"), arguments, _close(";"), buses)


def _sbsynth() -> list[Element]:
    note, midi = _list(_expression()), _optional_list(_expression())
    return _call("sbsynth", note, _close(";"), _list(_name("a bus")), _close(";"), midi)


def _score_line() -> list[Element]:
    """The last group is the event, which starts with its keyword unless it is a note."""

    def number(description: str) -> Element:
        return _Token(NUMBER, description)

    # A label is told from an instrument by the word after it.
    control = pp.And([_optional(_name()), _word("control")]).set_name("'control'")
    unlabelled = pp.And([pp.Group(pp.Empty()), _word("control")]).set_name("'control'")
    parameters = pp.Group(pp.ZeroOrMore(_Token(NAMES + NUMBER + STRING, "a parameter")))
    end_of_numbers = pp.FollowedBy(_Token(END, "a number", kept=False))
    events = [
        _all(control | unlabelled, _name("a variable"), number("a value")),
        _all(_word("tempo"), number("a tempo in beats a minute")),
        _all(_word("table"), _name("a name for the table"), _name("a generator"), parameters),
        _word("end"),
        _all(_name(), number("a duration"), pp.ZeroOrMore(number("a number")), end_of_numbers),
    ]
    described = "an instrument, 'control', 'tempo', 'table' or 'end'"
    return [
        _optional(_word("*")),
        _optional(_name(), _mark(":", "':' after a label (or a time before it)")),
        number("a time in beats"),
        pp.Group(pp.MatchFirst(events).set_name(described)),
        _Token(END, "nothing more", kept=False),
    ]


_FORMS: dict[str, Callable[[], list[Element]]] = {
    "global": lambda: [_mark("global"), _mark("{")],
    "instrument": _instrument,
    "opcode": _opcode,
    "template": _template,
    "setting": lambda: [_word(*SETTINGS), _Token(INTEGER + NUMBER, "a whole number"), _mark(";")],
    "route": lambda: _call("route", _name("a bus"), _mark(","), _list(_name("an instrument"))),
    "send": _send,
    "sequence": lambda: _call("sequence", _list(_name("an instrument"))),
    "variables": _variables,
    "table": lambda: _named_list(
        "table", _name("a generator"), _mark(",", "',' and a size"), _list(_expression())
    ),
    "tablemap": lambda: _named_list("tablemap", _list(_name("a table"))),
    "if": lambda: _guarded("if"),
    "else": lambda: [_mark("else"), _mark("{")],
    "while": lambda: _guarded("while"),
    "assign": lambda: [_expression(), _optional(_mark("="), _expression()), _mark(";")],
    "instr": lambda: _named_list("instr", _optional_list(_expression())),
    "output": lambda: _call("output", _optional_list(_expression())),
    "return": lambda: _call("return", _optional_list(_expression())),
    "spatialize": lambda: _call("spatialize", _optional_list(_expression())),
    "outbus": lambda: _call("outbus", _name("a bus"), _mark(","), _optional_list(_expression())),
    "sbsynth": _sbsynth,
    "extend": lambda: [
        _mark("extend"),
        _mark("("),
        pp.Group(_expression()),
        _mark(")"),
        _mark(";"),
    ],
    "turnoff": lambda: [_mark("turnoff"), pp.Group(pp.Empty()), _mark(";")],
    "score line": _score_line,
}


@cache
def _grammar(form: str) -> Element:
    """Each form is built when it is first met."""
    return isolated(pp.And([*_FORMS[form](), _Here().set_name("the end")]).set_name(form))
