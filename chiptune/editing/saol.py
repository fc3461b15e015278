"""What an editor asks of a SAOL orchestra or a SASL score."""

import re
from bisect import bisect_left
from collections import ChainMap
from collections.abc import Mapping
from functools import cached_property

from chiptune.editing import saol_names as names
from chiptune.editing.answers import Completion, Symbol
from chiptune.editing.glossed import Gloss, GlossedAnalysis, GlossedWord, completions_of
from chiptune.editing.saol_outline import PART_WORDS, Outline, Part, Place
from formats.saol import core, lexer
from formats.saol.grammar import OPCODE_KINDS, SETTINGS, TAGS, VARIABLE_KINDS
from formats.saol.lexer import Token
from formats.saol.preprocessor.lines import DIRECTIVE
from formats.source import plain

_SIGNED_NUMBER = re.compile(f"[-+]?{lexer.NUMBER}")

_GLOBAL_WORDS = (*SETTINGS, "route", "send", "sequence", "ivar", "ksig", "table")
_INSTRUMENT_WORDS = (
    *("ivar", "ksig", "asig", "table", "tablemap", "oparray", *TAGS),
    *("if", "else", "while", "instr", "extend", "turnoff", "output", "outbus", "spatialize"),
)
_OPCODE_WORDS = (*_INSTRUMENT_WORDS, "xsig", "return")


class SaolAnalysis(GlossedAnalysis):
    @cached_property
    def _names(self) -> names.PieceNames:
        return names.PieceNames(self.sources)

    @property
    def _outline(self) -> Outline | None:
        """None for a score."""
        return self._names.outlines.get(self.source)

    def outline(self) -> list[Symbol]:
        if self._outline:
            parts = self._outline.parts
            return [symbol for part in parts for symbol in names.part_symbols(part, self.source)]
        firsts: dict[tuple[str, str], Symbol] = {}
        for symbol in names.score_symbols(self._lines, self.source):
            firsts.setdefault((symbol.kind, symbol.name), symbol)
        return [*firsts.values()]

    def completions(self, line: int, column: int) -> list[Completion]:
        text = self._text(line)[: max(0, column - 1)]
        tokens = lexer.tokens(text) if self._outline else names.score_tokens(text, line)
        if _comment(text, tokens):
            return []
        start = column
        if tokens and _end_column(tokens[-1]) == column:
            if tokens[-1].text[0] in '"0123456789.':
                return []
            if re.match(lexer.NAME, tokens[-1].text):
                start = tokens.pop().column
        if outline := self._outline:
            place = outline.places[_index(outline, line, start)]
            glosses = {**_keywords_at(place), **self._names_at(place)}
        else:
            glosses = self._score_choices([token.text for token in tokens])
        glosses = {**glosses, **self._names.macros}
        # A bus, a table or an import is defined by the very word that is being typed.
        typed = (self.source.path, line, start)
        return completions_of(
            {
                name: gloss
                for name, gloss in glosses.items()
                if not gloss.definition or gloss.definition[:3] != typed
            },
            start,
        )

    def _words(self, line: int) -> list[GlossedWord]:
        text, macros = self._text(line), self._names.macros
        if directive := DIRECTIVE.match(text):
            tokens = lexer.tokens(text)
            glosses = [
                names.DIRECTIVE if token.column <= directive.end() else None for token in tokens
            ]
        elif outline := self._outline:
            on_line = slice(_index(outline, line, 0), _index(outline, line + 1, 0))
            tokens = outline.tokens[on_line]
            glosses = [*map(self._orchestra_gloss, tokens, outline.places[on_line])]
        else:
            tokens = names.score_tokens(text, line)
            glosses = self._score_glosses([token.text for token in tokens])
        words = [
            GlossedWord(token.column, _end_column(token), gloss)
            for token, own in zip(tokens, glosses, strict=True)
            if (gloss := macros.get(token.text, own))
        ]
        return words + _comment(text, tokens)

    def _orchestra_gloss(self, token: Token, place: Place) -> Gloss | None:
        if token.kind in ("integer", "number"):
            return Gloss("number")
        if token.kind != "name":
            return None
        name, part = token.text, place.part
        keyword = names.KEYWORDS.get(name)
        if part is None or (keyword and name not in core.OPEN_NAMES):
            return keyword
        if place.role == "title":
            is_opcode = part.keyword.text in OPCODE_KINDS
            return (self._names.opcodes if is_opcode else self._names.instruments).get(name)
        if place.role == "none":
            return names.MIDI_TAGS.get(name)
        found = self._names_at(place).get(name)
        # A template's map may stand for a generator or an instrument too.
        return found or self._locals(part).get(name) or keyword or names.DRAFT_NAMES.get(name)

    @cached_property
    def _scopes(self) -> dict[Token, names.Glosses]:
        parts = self._outline.parts if self._outline else []
        return {part.keyword: names.local_glosses(part, self.source) for part in parts}

    def _locals(self, part: Part) -> names.Glosses:
        return self._scopes[part.keyword]

    def _names_at(self, place: Place) -> Mapping[str, Gloss]:
        piece = self._names
        if place.part is None:
            return {}
        is_global = place.part.keyword.text == "global"
        match place.role:
            case "statement" if is_global:
                return {}
            case "value" if is_global:
                return ChainMap(piece.variables, piece.tables, names.STANDARD_NAMES, piece.opcodes)
            case "statement" | "value":
                own = self._locals(place.part), names.STANDARD_NAMES, piece.opcodes
                return ChainMap(*own, names.OPEN_STATEMENTS if place.role == "statement" else {})
            case "import":
                return ChainMap(piece.variables, piece.tables)
            case "instrument":
                return piece.instruments
            case "opcode":
                return piece.opcodes
            case "bus":
                return piece.buses
            case "generator":
                return names.GENERATORS
        return {}

    def _score_choices(self, before: list[str]) -> names.Glosses:
        """What may follow these words of a score line."""
        piece, time = self._names, names.time_index(before)
        if len(before) <= time:
            return {}
        match before[time + 1 :]:
            case []:
                labels = {} if time >= 2 else piece.labels
                return {**labels, **piece.instruments, **names.SCORE_COMMANDS}
            case ["control"]:
                return piece.variables
            case ["table"] | ["table", _, "concat", _, *_]:
                return piece.tables
            case ["table", _]:
                return {**names.GENERATORS, **names.DESTROY}
            case [_, "control"]:
                return piece.imported
            case [label] if label in piece.labels:
                return {"control": names.SCORE_COMMANDS["control"]}
        return {}

    def _score_glosses(self, words: list[str]) -> list[Gloss | None]:
        piece, time = self._names, names.time_index(words)
        event = words[time + 1 :]
        commands = names.SCORE_COMMANDS
        scopes: list[Mapping[str, Gloss]]
        numbers = ["The time, in beats."]
        match event:
            case ["control", *_]:
                scopes = [commands, piece.variables]
            case ["table", *_]:
                scopes = [commands, piece.tables, names.GENERATORS | names.DESTROY]
                scopes += [piece.tables] * len(event)
            case [_, "control", *_]:
                scopes = [piece.labels, commands, piece.imported]
            case [name, *_] if name not in commands:
                scopes = [piece.instruments]
                parameters = piece.parameters.get(name, [])[: len(event)]
                numbers += ["", "The duration, in beats."]
                numbers += [f"The parameter {parameter} of {name}." for parameter in parameters]
            case _:
                scopes = [commands]
        scope_at = dict(enumerate(scopes, time + 1)) | {time - 2: piece.labels}
        help_at = dict(enumerate(numbers, time))
        return [
            Gloss("number", help_at.get(index, ""))
            if _SIGNED_NUMBER.fullmatch(word)
            else scope_at.get(index, {}).get(word)
            for index, word in enumerate(words)
        ]


def _keywords_at(place: Place) -> names.Glosses:
    words: tuple[str, ...] = ()
    if place.part is None:
        words = PART_WORDS
    elif place.role == "type":
        words = VARIABLE_KINDS
    elif place.role == "statement":
        by_part = {"global": _GLOBAL_WORDS} | dict.fromkeys(OPCODE_KINDS, _OPCODE_WORDS)
        words = by_part.get(place.part.keyword.text, _INSTRUMENT_WORDS)
    return {word: names.KEYWORDS[word] for word in words}


def _index(outline: Outline, line: int, column: int) -> int:
    """Of the first token that starts there or later."""
    return bisect_left(outline.tokens, (line, column), key=lambda token: (token.line, token.column))


def _end_column(token: Token) -> int:
    return token.column + len(token.text)


def _comment(text: str, tokens: list[Token]) -> list[GlossedWord]:
    """The comment after a line's tokens, if it has one."""
    start = plain(text).find("//", _end_column(tokens[-1]) - 1 if tokens else 0)
    return [GlossedWord(start + 1, len(text) + 1, Gloss("comment"))] if start >= 0 else []
