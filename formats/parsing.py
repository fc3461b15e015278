"""What the pyparsing grammars share: tokens that keep their column, and plain-spoken failures."""

from typing import NamedTuple

import pyparsing as pp

from formats.diagnostics import Fault, quote


class Token(NamedTuple):
    text: str
    column: int


def token(pattern: str, description: str) -> pp.ParserElement:
    """An element that yields a `Token`. `description` is what an error says was expected."""
    return pp.Regex(pattern).set_name(description).set_parse_action(_located)


def mark(text: str) -> pp.ParserElement:
    """Punctuation, which yields nothing."""
    return pp.Literal(text).set_name(f"'{text}'").suppress()


def line(*elements: pp.ParserElement) -> pp.ParserElement:
    """The elements and nothing more. `parse_all` would build its own ending on every call."""
    return pp.And([*elements, pp.StringEnd().set_name("nothing more")]).set_name("a line")


def _located(_: str, index: int, matched: pp.ParseResults) -> list[Token]:
    return [Token(matched[0], index + 1)]


def parse_line(grammar: pp.ParserElement, text: str) -> pp.ParseResults:
    """Match a `line`, or raise a `Fault` that says in our own words what is missing."""
    try:
        return grammar.parse_string(text)
    except pp.ParseBaseException as error:
        rest = text[error.loc :].lstrip()
        column = len(text) - len(rest) + 1
        expected = error.msg.removeprefix("Expected ")
        found = f"found {quote(rest.split()[0])}" if rest.strip() else "it is missing"
        raise Fault("syntax", f"expected {expected}, but {found}", column) from None
