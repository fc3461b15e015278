"""Text to a `model.Orchestra`: nests the phrases into blocks, and goes on after an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from formats import limits
from formats.diagnostics import Report, own_line, quote, refusal
from formats.foreign import foreign_text
from formats.saol import grammar, lexer, model, prose
from formats.saol.expressions import TokenFault, too_deep
from formats.saol.grammar import SHAPES, Mismatch
from formats.saol.phrases import PhraseReader
from formats.saol.preprocessor.includes import Includes
from formats.saol.preprocessor.lines import Word, has_directives
from formats.source import Source

# Past this many, errors are mostly the echoes of earlier ones.
_MOST_ERRORS = 100

_KIND_SHAPES = {
    "name": grammar.NAME,
    "integer": grammar.INTEGER,
    "number": grammar.NUMBER,
    "string": grammar.STRING,
    "mark": grammar.STRAY,
}
_DEFINITIONS = {"global": "global", "instr": "instrument", "template": "template"}
_DEFINITIONS |= dict.fromkeys(grammar.OPCODE_KINDS, "opcode")
_GLOBAL_ONLY = {word: word for word in ("route", "send", "sequence")}
_GLOBAL_ONLY |= dict.fromkeys(grammar.SETTINGS, "setting")
_DECLARATIONS = dict.fromkeys((*grammar.VARIABLE_KINDS, *grammar.TAGS), "variables")
_DECLARATIONS |= {"tablemap": "tablemap"}
_STATEMENTS = (
    "if",
    "while",
    "instr",
    "output",
    "outbus",
    "spatialize",
    "extend",
    "turnoff",
    "return",
)

# As far as a phrase can reach. A `send` or an `sbsynth` holds two more semicolons, and a template
# four more braces.
_REACH = re.compile(
    f"[{SHAPES['send']}{SHAPES['sbsynth']}](?:[^;{{}}]*;?){{3}}"
    f"|{SHAPES['template']}(?:[^;{{}}]*[{{}}]?){{5}}|[^;{{}}]*.?"
)
_UP_TO_SEMICOLON = re.compile(r"\([^;{}]*;")
_DEFINITION_START = re.compile(
    f"[{''.join(SHAPES[word] for word in grammar.OPCODE_KINDS)}][{grammar.NAMES}]\\("
    f"|{SHAPES['global']}{{|{SHAPES['template']}<"
    f"|{SHAPES['instr']}[{grammar.NAMES}]\\([{grammar.NAMES},]*\\)[{grammar.NAMES}{grammar.INTEGER}]*{{"
)


def read_orchestra(
    source: Source, report: Report, includes: Includes | None = None
) -> model.Orchestra:
    """Raises TuneError only for a file that is no orchestra, or a fault of preprocessing.

    Other faults go to `report`, and a phrase that cannot be read is left out of the result.
    """
    if kind := foreign_text(source.lines):
        raise refusal("not-a-tune", f"this is {kind}, not a tune", source.path, 1, 1)
    lines = prose.without_prose(source.lines, prose.ORCHESTRA_CODE, report)
    if has_directives(lines):
        from formats.saol.preprocessor.directives import preprocessed

        tokens = _tokens_of(preprocessed(source, lines, report, includes or Includes(source)))
    else:
        tokens = lexer.tokens("\n".join(lines))
    if not any(token.text in _DEFINITIONS for token in tokens):
        message = "this is not a SAOL orchestra: it has no 'instr', 'global', opcode or template"
        raise refusal("not-a-tune", message, source.path, 1, 1)
    return _Reader(tokens, report).read()


def _tokens_of(words: Sequence[Word]) -> list[lexer.Token]:
    """A word of C may be several of SAOL, as `>>` is."""
    parts = cache(lexer.tokens)
    return [
        lexer.Token(part.kind, part.text, word.line, word.column + part.column - 1)
        for word in words
        for part in parts(word.text)
    ]


def parse(text: str) -> model.Orchestra:
    """For text that is known to be plain code. Raises TuneError if it has a fault."""
    report = Report(None)
    orchestra = _Reader(lexer.tokens(text), report).read()
    report.raise_errors()
    return orchestra


@dataclass(slots=True)
class _Block:
    """`head` is the node that the block belongs to, or None if that could not be read."""

    form: str
    head: Any
    opening: int
    declarations: list[Any] = field(default_factory=list)
    body: list[Any] = field(default_factory=list)

    def closed(self) -> Any:
        body = tuple(self.body)
        match self.form:
            case "global":
                return replace(self.head, statements=tuple(self.declarations))
            case "if":
                return replace(self.head, then=body)
            case "else":
                return replace(self.head, otherwise=body)
            case "while":
                return replace(self.head, body=body)
        return replace(self.head, declarations=tuple(self.declarations), body=body)


class _Reader:
    def __init__(self, tokens: list[lexer.Token], report: Report) -> None:
        self._report = report
        self._count = len(tokens)
        shapes = (SHAPES.get(token.text) or _KIND_SHAPES[token.kind] for token in tokens)
        self._shape = "".join(shapes) + grammar.END
        line, column = _place_after(tokens[-1]) if tokens else (1, 1)
        self._tokens = [*tokens, lexer.Token("mark", "", line, column)]
        self._at = 0
        self._errors = 0
        self._blocks: list[_Block] = []
        self._definitions: list[Any] = []

    def read(self) -> model.Orchestra:
        while self._at < self._count and self._errors < _MOST_ERRORS:
            if self._shape[self._at] == ";":
                self._skip_semicolons()
            elif self._blocks and self._shape[self._at] == "}":
                self._at += 1
                self._close()
            elif self._blocks and _DEFINITION_START.match(self._shape, self._at):
                self._abandon_blocks()
            else:
                self._phrase(self._form())
        if self._errors >= _MOST_ERRORS:
            self._add("limit", f"reading stopped here, after {_MOST_ERRORS} errors", self._at)
        elif self._blocks:
            self._abandon_blocks()
        return tuple(self._definitions)

    def _skip_semicolons(self) -> None:
        """Macros leave stray ones, which sfront allows."""
        while self._shape[self._at] == ";":
            self._at += 1

    def _form(self) -> str:
        """What the next phrase must be, by its first word."""
        word = self._tokens[self._at].text
        if not self._blocks:
            return _DEFINITIONS.get(word, "")
        if word in _STATEMENTS:
            return word
        if word == "sbsynth" and self._has_inner_semicolon():
            return word
        if word == "table" and self._shape[self._at + 2 : self._at + 3] == "(":
            return "table"
        # The draft does not reserve `interp`, so outside the global block it may be a variable.
        is_setting = (
            self._blocks[-1].form == "global" or self._shape[self._at + 1] == grammar.INTEGER
        )
        if word == "interp" and not is_setting:
            return "assign"
        return _DECLARATIONS.get(word) or _GLOBAL_ONLY.get(word) or "assign"

    def _has_inner_semicolon(self) -> bool:
        """`sbsynth` is not reserved. Only the statement has a semicolon between its brackets."""
        before = _UP_TO_SEMICOLON.match(self._shape, self._at + 1)
        return before is not None and before[0].count("(") > before[0].count(")")

    def _phrase(self, form: str, head: model.If | None = None) -> None:
        start = self._at
        reach = _REACH.match(self._shape, start, self._count)
        assert reach is not None
        room = limits.SAOL_NESTING - max(len(self._blocks) - 1, 0)
        try:
            if not form:
                raise Mismatch(start, "'instr', 'global', 'template' or an opcode")
            reader = PhraseReader(self._tokens, self._shape, start, room)
            self._at, nodes = reader.read(form, reach.end())
        except Mismatch as mismatch:
            self._recover(form, mismatch)
        except TokenFault as fault:
            self._add(fault.code, fault.message, fault.index)
            self._skip(form, fault.index)
        else:
            if complaint := self._misplaced(form, start):
                self._add("syntax", complaint, start)
                nodes = []
            if self._shape[self._at - 1] == "{":
                self._open(form, nodes[0] if nodes else head)
            elif form in (*_STATEMENTS, "assign", "sbsynth"):
                self._blocks[-1].body += nodes
            else:
                self._blocks[-1].declarations += nodes

    def _misplaced(self, form: str, start: int) -> str:
        if not self._blocks:
            return ""
        block, word = self._blocks[-1], self._tokens[start].text
        if form in _GLOBAL_ONLY.values():
            return "" if block.form == "global" else f"'{word}' belongs in the global block"
        if block.form == "global" and form not in ("variables", "table"):
            return f"{'a tablemap' if form == 'tablemap' else 'a statement'} cannot be global"
        if word in _DECLARATIONS and (block.body or len(self._blocks) > 1):
            return "declarations come first in an instrument or opcode, before any statement"
        if block.form != "opcode" and SHAPES["xsig"] in self._shape[start : self._at]:
            return "'xsig' is only for opcodes; use 'ivar', 'ksig' or 'asig'"
        return ""

    def _open(self, form: str, head: model.Node | None) -> None:
        self._blocks.append(_Block(form, head, self._at - 1))
        if len(self._blocks) - 1 > limits.SAOL_NESTING:
            fault = too_deep(self._at - 1)
            self._add(fault.code, fault.message, fault.index)
            self._at, self._blocks = self._count, []

    def _close(self) -> None:
        block = self._blocks.pop()
        node = block.head and block.closed()
        self._skip_semicolons()
        if block.form == "if" and self._tokens[self._at].text == "else":
            self._phrase("else", node)
        elif node:
            (self._blocks[-1].body if self._blocks else self._definitions).append(node)

    def _abandon_blocks(self) -> None:
        opening = self._tokens[self._blocks[-1].opening]
        self._add("syntax", f"the '{{' of line {own_line(opening.line)} has no '}}'", self._at)
        while self._blocks:
            self._close()

    def _add(self, code: str, message: str, index: int) -> None:
        self._errors += 1
        self._report.add(code, message, self._tokens[index].line, self._tokens[index].column)

    def _recover(self, form: str, mismatch: Mismatch) -> None:
        index = mismatch.index
        found, previous = self._tokens[index], self._tokens[index - 1]
        if mismatch.expected == "';'" and found.line > previous.line and found.kind == "name":
            # The next line is most likely sound, so it is read.
            self._errors += 1
            self._report.add("syntax", "expected ';', but it is missing", *_place_after(previous))
            self._at = index
        else:
            self._add(*self._explained(form, mismatch))
            self._skip(form, index)

    def _explained(self, form: str, mismatch: Mismatch) -> tuple[str, str, int]:
        index, expected = mismatch.index, mismatch.expected
        first, text = self._tokens[self._at].text, self._tokens[index].text
        if text == "sasbf" and self._shape[index + 1] == "(":
            return "unsupported", "'sasbf' is not supported; 'sbsynth' plays sample banks", index
        if first == "inputmod" and text == ";":
            return "unsupported", "the draft's 'inputmod' is not in the standard", self._at
        if self._is_decimal_comma(index):
            whole, fraction = self._tokens[index - 1].text, self._tokens[index + 1].text
            return "decimal-comma", f"write {quote(f'{whole}.{fraction}')}, with a point", index - 1
        if self._shape[index] == grammar.STRAY and text.startswith('"'):
            return "syntax", "this string has no closing '\"'", index
        message = f"expected {expected}, but " + (
            f"found {quote(text)}" if text else "the file ends"
        )
        return "syntax", message + self._hint(form, mismatch), index

    def _hint(self, form: str, mismatch: Mismatch) -> str:
        index = mismatch.index
        first, text = self._tokens[self._at].text, self._tokens[index].text
        if mismatch.expected == "'{'" and form in ("if", "else", "while"):
            return f"; the body of '{form}' always has braces"
        if "/*" in self._shape[max(index - 1, 0) : index + 2]:
            return "; a comment starts with //"
        if first != first.lower() and first.lower() in lexer.RESERVED_WORDS:
            return f"; '{first.lower()}' is written in lower case"
        if text in lexer.RESERVED_WORDS and form and "';'" not in mismatch.expected:
            return ", which is a reserved word"
        if not form and self._shape[index] == grammar.NAME:
            return self._report.guess(text, "definition", [*_DEFINITIONS])
        return ""

    def _is_decimal_comma(self, index: int) -> bool:
        if self._shape[index - 1 : index + 2] != f"{grammar.INTEGER},{grammar.INTEGER}":
            return False
        whole, _, fraction = self._tokens[index - 1 : index + 2]
        return _place_after(whole) == (fraction.line, fraction.column - 1)

    def _skip(self, form: str, fault_index: int) -> None:
        """Moves past a phrase that failed. If it opens a block, the block is still read."""
        shape, start = self._shape, self._at
        if form in ("", "template"):
            # Nothing says what the braces ahead hold, so the next definition is the safe place.
            found = _DEFINITION_START.search(shape, start + 1)
            self._at = found.start() if found else self._count
            return
        stop = fault_index
        # The semicolons inside a `send` or the like do not end it.
        while shape[stop] not in "{}" + grammar.END and (
            shape[stop] != ";" or self._is_inner_semicolon(start, stop)
        ):
            stop += 1
        self._at = stop + 1 if shape[stop] in ";{" else stop
        if shape[stop] == "{":
            self._open(form if not self._blocks or form == "while" else "if", None)
        elif not self._blocks:
            self._at = start
            self._skip("", fault_index)
        elif form == "if" and self._tokens[self._at].text == "else":
            self._skip_else()

    def _skip_else(self) -> None:
        """The `else` of an `if` that has been reported is no further error."""
        self._at += 1
        if self._shape[self._at] == "{":
            self._at += 1
            self._open("else", None)

    def _is_inner_semicolon(self, start: int, index: int) -> bool:
        before = self._shape[start:index]
        same_line = self._tokens[index].line == self._tokens[index + 1].line
        return same_line and before.count(";") < 3 and before.count("(") > before.count(")")


def _place_after(token: lexer.Token) -> tuple[int, int]:
    return token.line, token.column + len(token.text.partition("\n")[0])
