"""Every name that a SAOL piece can use, with its meaning: the language's own, and the piece's."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from chiptune.editing.answers import Kind, Span, Symbol
from chiptune.editing.glossed import Gloss, comment_above, readable_lines
from chiptune.editing.saol_outline import Outline, Part
from formats.saol import core, is_score, lexer
from formats.saol import help as texts
from formats.saol.checker.context import DRAFT_TEMPO, IMPORTABLE_NAMES
from formats.saol.grammar import OPCODE_KINDS
from formats.saol.lexer import Token
from formats.saol.preprocessor.lines import directive_of, has_directives, joined_lines
from formats.source import Source, plain

Glosses = dict[str, Gloss]
_SHOWN_MACRO_WORDS = 80


def _keywords(table: Mapping[str, tuple[str, str]]) -> Glosses:
    return {word: Gloss("keyword", text, form) for word, (form, text) in table.items()}


KEYWORDS = _keywords(texts.KEYWORD_HELP)
DIRECTIVE = Gloss("keyword", texts.DIRECTIVE_HELP)
# An orchestra may give these names a meaning of its own.
OPEN_STATEMENTS = _keywords({"printf": texts.PRINTF_HELP, "sbsynth": texts.SBSYNTH_HELP})
MIDI_TAGS = _keywords({"preset": texts.PRESET_HELP, "channel": texts.CHANNEL_HELP})
SCORE_COMMANDS = _keywords(texts.SCORE_HELP)
DESTROY = _keywords(texts.DESTROY_HELP)
CORE_OPCODES = {
    name: Gloss("preset", text, texts.opcode_form(name)) for name, text in texts.OPCODE_HELP.items()
}
GENERATORS = {
    name: Gloss("preset", text, f"table name({name}, {form});")
    for name, (form, text) in texts.GENERATOR_HELP.items()
}
STANDARD_NAMES = {
    name: Gloss("option", text, texts.standard_name_form(name))
    for name, text in texts.STANDARD_NAME_HELP.items()
}
# Explained where the draft's forms have them, but not offered there.
DRAFT_NAMES = {name: STANDARD_NAMES[name] for name in IMPORTABLE_NAMES} | {
    DRAFT_TEMPO: Gloss("option", texts.DRAFT_TEMPO_HELP, f"ksig {DRAFT_TEMPO}")
}
_STANDARD_BUSES = {name: Gloss("option", text) for name, text in texts.BUS_HELP.items()}


def is_score_of(source: Source, sources: Sequence[Source]) -> bool:
    """A main file is the orchestra however little of it is written, unless it is named a score."""
    is_code = source is sources[0] or source.suffix in (".h", ".hs")
    return source.suffix == ".sasl" if is_code else is_score(source)


def score_tokens(text: str, line: int) -> list[Token]:
    code = plain(text)
    spans = lexer.score_spans(text)
    return [Token("word", code[start:stop], line, start + 1) for start, stop in spans]


def time_index(words: Sequence[str]) -> int:
    """Where the time is in a score line: after its star and its label, if it has them."""
    index = 1 if words and words[0] == "*" else 0
    return index + 2 if ":" in words[index + 1 : index + 2] else index


def span_of(token: Token, source: Source) -> Span:
    return Span(source.path, token.line, token.column, token.column + len(token.text))


def part_symbols(part: Part, source: Source) -> list[Symbol]:
    word = part.keyword.text
    kind: Kind = "label" if word in OPCODE_KINDS else "instrument"
    if word == "global":
        return [Symbol(word, "keyword", "", span_of(part.keyword, source), part.last_line)]
    return [
        Symbol(title.text, kind, word, span_of(title, source), part.last_line)
        for title in part.titles
    ]


def score_symbols(lines: list[str], source: Source) -> Iterator[Symbol]:
    """Each label and each table that is made, as often as it comes."""
    for line, text in enumerate(lines, 1):
        if ":" not in text and "table" not in text:
            continue
        tokens = score_tokens(text, line)
        words = [token.text for token in tokens]
        time = time_index(words)
        if time >= 2:
            yield Symbol(words[time - 2], "label", "label", span_of(tokens[time - 2], source), line)
        match words[time + 1 :]:
            case ["table", name, generator, *_] if generator not in DESTROY:
                yield Symbol(name, "variable", "table", span_of(tokens[time + 2], source), line)


def local_glosses(part: Part, source: Source) -> Glosses:
    owner = part.titles[0].text if part.titles else "the orchestra"
    return {
        name: Gloss(
            "variable",
            f"{'A parameter' if word == 'parameter' else 'A name'} of {owner}.",
            name if word == "parameter" else f"{word} {name}",
            span_of(token, source),
        )
        for name, (token, word) in part.locals.items()
        # To import one of these is not to define it.
        if name not in IMPORTABLE_NAMES
    }


def _written(tokens: list[Token]) -> str:
    """The tokens on one line, with a blank wherever the text has a gap."""
    return tokens[0].text + "".join(
        token.text
        if (token.line, token.column) == (before.line, before.column + len(before.text))
        else f" {token.text}"
        for before, token in pairwise(tokens)
    )


class PieceNames:
    """The names that all the files share. Where one is defined twice, the first counts."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.outlines: dict[Source, Outline] = {}
        self.instruments: Glosses = {}
        self.parameters: dict[str, list[str]] = {}
        self.opcodes = dict(CORE_OPCODES)
        self.buses = dict(_STANDARD_BUSES)
        self.variables: Glosses = {}
        self.tables: Glosses = {}
        self.imported: Glosses = {}
        self.labels: Glosses = {}
        self.macros: Glosses = {}
        for source in sources:
            self._add_macros(source)
        scores = [source for source in sources if is_score_of(source, sources)]
        for source in sources:
            if source not in scores:
                self._add_orchestra(source)
        for source in scores:
            for symbol in score_symbols(readable_lines(source), source):
                names = self.labels if symbol.kind == "label" else self.tables
                gloss = Gloss(symbol.kind, f"A {symbol.detail} of the score.", "", symbol.span)
                names.setdefault(symbol.name, gloss)

    def _add_macros(self, source: Source) -> None:
        lines = readable_lines(source)
        for words in joined_lines(lines) if has_directives(lines) else ():
            solid = [word for word in words if word.text != " "]
            if directive_of(words) == "define" and solid[2:]:
                span = span_of(Token("name", *solid[2]), source)
                text = f"Macro. {comment_above(lines, words[0].line, '//')}".strip()
                form = "".join(word.text for word in words[:_SHOWN_MACRO_WORDS]).strip()
                self.macros.setdefault(solid[2].text, Gloss("variable", text, form, span))

    def _add_orchestra(self, source: Source) -> None:
        lines = readable_lines(source)
        outline = self.outlines[source] = Outline(lines)
        for part in outline.parts:
            if part.keyword.text == "global":
                for name, gloss in local_glosses(part, source).items():
                    is_table = part.locals[name][1] == "table"
                    (self.tables if is_table else self.variables).setdefault(name, gloss)
            else:
                self._add_titles(part, source, lines)
        for token, place in zip(outline.tokens, outline.places, strict=False):
            if token.kind != "name" or token.text in KEYWORDS or place.part is None:
                continue
            span = span_of(token, source)
            if place.role == "bus":
                self.buses.setdefault(token.text, Gloss("variable", "A bus.", "", span))
            elif place.role == "import" and place.part.locals[token.text][1] == "ksig":
                gloss = Gloss("variable", "An imported variable.", f"ksig {token.text}", span)
                self.imported.setdefault(token.text, gloss)

    def _add_titles(self, part: Part, source: Source, lines: list[str]) -> None:
        line, column = part.keyword.line, part.keyword.column
        is_first_on_line = not lines[line - 1][: column - 1].strip()
        comment = comment_above(lines, line, "//") if is_first_on_line else ""
        is_opcode = part.keyword.text in OPCODE_KINDS
        text = f"{'Opcode' if is_opcode else 'Instrument'}. {comment}".strip()
        heading = _written(part.heading)
        parameters = [name for name, (_, word) in part.locals.items() if word == "parameter"]
        for symbol in part_symbols(part, source):
            gloss = Gloss(symbol.kind, text, heading, symbol.span)
            if is_opcode:
                known = self.opcodes.get(symbol.name)
                if not known or (symbol.name in core.OPEN_NAMES and not known.definition):
                    self.opcodes[symbol.name] = gloss
            else:
                self.instruments.setdefault(symbol.name, gloss)
                self.parameters.setdefault(symbol.name, parameters)
