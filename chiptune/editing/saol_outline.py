"""The parts of an orchestra and the names that they declare, in text that may be unfinished.

The reader gives up on a broken phrase. Here each reserved word starts afresh, so a fault spoils
only the words up to the next one.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from formats.saol import lexer
from formats.saol.grammar import OPCODE_KINDS, TAGS, VARIABLE_KINDS
from formats.saol.lexer import Token
from formats.saol.preprocessor.lines import without_directives

PART_WORDS = ("global", "instr", "template", *OPCODE_KINDS)
# These stand inside other phrases.
_INNER_WORDS = ("inchannels", "outchannels", "sasbf")

# What a name would be at some place. A "title" names its part, and a "local" is being declared.
Role = Literal[
    "part", "title", "type", "local", "import", "statement", "value",
    "instrument", "opcode", "bus", "generator", "none",
]  # fmt: skip


@dataclass
class Part:
    """The global block, an instrument, a template or an opcode."""

    keyword: Token
    last_line: int
    titles: list[Token] = field(default_factory=list)
    # Each with the word that declares it, or "parameter".
    locals: dict[str, tuple[Token, str]] = field(default_factory=dict)
    # The tokens from the keyword up to the body.
    heading: list[Token] = field(default_factory=list)


class Place(NamedTuple):
    role: Role
    part: Part | None


class Outline:
    """`places[n]` is where `tokens[n]` stands, and the last is the place after them all."""

    def __init__(self, lines: list[str]) -> None:
        code = without_directives(lines)
        # Line by line, so that a string that is not closed yet does not swallow the file.
        self.tokens = [
            token._replace(line=line)
            for line, text in enumerate(code, 1)
            for token in lexer.tokens(text)
        ]
        self.parts: list[Part] = []
        self.places = [Place("part", None)]
        self._part: Part | None = None
        self._braces = 0
        self._has_body = self._is_import = False
        self._start_phrase("")
        for index, token in enumerate(self.tokens):
            self._take(token, index)
            self.places.append(Place(self._next_role(token), self._part))

    def _start_phrase(self, keyword: str) -> None:
        self._keyword = keyword
        self._length = self._brackets = self._semicolons = 0
        self._has_brackets = False

    def _take(self, token: Token, index: int) -> None:
        text, role = token.text, self.places[-1].role
        if text in PART_WORDS and (text != "instr" or self._defines_instrument(index)):
            self._part, self._braces, self._has_body = Part(token, token.line), 0, False
            self.parts.append(self._part)
        if (part := self._part) is None:
            return
        part.last_line = token.line
        if text == "{" and self._keyword not in ("map", "with"):
            self._has_body = True
        if not self._has_body:
            part.heading.append(token)
        if text in lexer.RESERVED_WORDS and text not in _INNER_WORDS:
            self._is_import = self._keyword in TAGS
            self._start_phrase(text)
            return
        if token.kind == "name" and role == "title":
            part.titles.append(token)
        elif token.kind == "name" and role in ("local", "import"):
            is_parameter = self._keyword in ("instr", "template")
            part.locals.setdefault(text, (token, "parameter" if is_parameter else self._keyword))
        self._count(text)

    def _count(self, text: str) -> None:
        self._length += 1
        self._has_brackets |= text == "("
        self._brackets = max(0, self._brackets + (text in ("(", "[")) - (text in (")", "]")))
        self._braces += (text == "{") - (text == "}")
        if text == "sbsynth" and self._length == 1 and not self._keyword:
            self._keyword = text
        has_lists = self._keyword in ("send", "sbsynth")
        if text == ";" and has_lists and self._brackets and self._semicolons < 2:
            self._semicolons += 1
        elif text in (";", "}") or (text == "{" and self._has_body):
            self._start_phrase("")
        if text == "}" and self._has_body and self._braces <= 0:
            self._part = None

    def _defines_instrument(self, index: int) -> bool:
        """Inside a body `instr` starts a note, unless that body only lacks its '}'."""
        if self._part is None or not self._has_body:
            return True
        for at in range(index + 1, len(self.tokens)):
            text = self.tokens[at].text
            if text in ("{", "}", ";") or text in lexer.RESERVED_WORDS:
                return text == "{"
        return False

    def _next_role(self, last: Token) -> Role:
        if self._part is None:
            return "part"
        keyword, text = self._keyword, last.text
        if keyword in TAGS:
            return "type"
        if keyword in VARIABLE_KINDS or keyword == "tablemap":
            return self._role_in_declaration(text)
        if not self._has_body:
            return self._role_in_heading(text)
        if not keyword and not self._length:
            return "statement"
        if keyword == "instr" and not self._length:
            return "instrument"
        if self._brackets == 1 and text in ("(", ",", ";"):
            if keyword in ("route", "outbus") and self._length == 1:
                return "bus"
            if keyword == "send" and self._semicolons != 1:
                return "bus" if self._semicolons else "instrument"
            if keyword == "sbsynth" and self._semicolons == 1:
                return "bus"
            if keyword in ("route", "sequence"):
                return "instrument"
        return "value"

    def _role_in_declaration(self, last: str) -> Role:
        if last == "," and not self._has_body:
            return "type"
        if not self._length and self._keyword == "oparray":
            return "opcode"
        if not self._length or (last == "," and not self._brackets):
            return "import" if self._is_import else "local"
        if self._keyword == "table" and last == "(" and self._length == 2:
            return "generator"
        return "value" if self._brackets or self._has_body else "none"

    def _role_in_heading(self, last: str) -> Role:
        if self._keyword == "with":
            return "value"
        if self._keyword in OPCODE_KINDS and last == "(":
            return "type"
        if self._keyword == "map" or self._brackets:
            return "local"
        if self._keyword == "template":
            is_title = last in ("<", ",") and not self._has_brackets
            return "title" if is_title else "none"
        return "title" if last in PART_WORDS and last != "global" else "none"
