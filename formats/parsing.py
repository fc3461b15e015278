"""What the pyparsing grammars share: tokens that keep their column, and plain-spoken failures."""

import re
from typing import NamedTuple

import pyparsing as pp

from formats.diagnostics import Fault, quote


class Token(NamedTuple):
    text: str
    column: int


class _Located(pp.Token):
    """A `Regex` with a parse action would do, but builds three results for each token."""

    def __init__(self, pattern: str) -> None:
        super().__init__()
        self._pattern = re.compile(pattern)

    def parseImpl(self, text: str, index: int, do_actions: bool = True) -> tuple[int, list[Token]]:
        if index > len(text) or not (found := self._pattern.match(text, index)):
            raise pp.ParseException(text, index, self.errmsg, self)
        return found.end(), [Token(found[0], index + 1)]


def token(pattern: str, description: str) -> pp.ParserElement:
    """An element that yields a `Token`. `description` is what an error says was expected."""
    return _Located(pattern).set_name(description)


def mark(text: str) -> pp.ParserElement:
    """Punctuation, which yields nothing."""
    return pp.Literal(text).set_name(f"'{text}'").suppress()


def line(*elements: pp.ParserElement) -> pp.ParserElement:
    """The elements and nothing more. `parse_all` would build its own ending on every call."""
    return isolated(pp.And([*elements, pp.StringEnd().set_name("nothing more")]).set_name("a line"))


def isolated(grammar: pp.ParserElement) -> pp.ParserElement:
    """A finished grammar for `parse`, freed of the settings that pyparsing keeps for a process.

    Each element took the host's whitespace and tracing as it was built, and its class's `_parse`
    goes through the host's packrat cache once that is enabled.
    """
    elements = [grammar]
    while elements:
        element = elements.pop()
        element.whiteChars, element.copyDefaultWhiteChars = set(" \t\r\n"), False
        element.set_debug(False)
        vars(element)["_parse"] = element._parseNoCache
        elements += element.recurse()
    return grammar.streamline()


def parse(grammar: pp.ParserElement, text: str) -> pp.ParseResults:
    """`parse_string` would empty the host's caches, even in the middle of a parse of its own."""
    results: pp.ParseResults = grammar._parse(text, 0)[1]
    return results


def parse_line(grammar: pp.ParserElement, text: str) -> pp.ParseResults:
    """Match a `line`, or raise a `Fault` that says in our own words what is missing."""
    try:
        return parse(grammar, text)
    except pp.ParseBaseException as error:
        rest = text[error.loc :].lstrip()
        column = len(text) - len(rest) + 1
        expected = error.msg.removeprefix("Expected ")
        found = f"found {quote(rest.split()[0])}" if rest.strip() else "it is missing"
        raise Fault("syntax", f"expected {expected}, but {found}", column) from None
