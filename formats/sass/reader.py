"""The files of a piece to one `Document`. What each definition is, its content tells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from formats.diagnostics import Report, did_you_mean, quote, refusal
from formats.foreign import foreign_text
from formats.parsing import Token
from formats.sass import grammar, model, vocabulary
from formats.source import Source, without_stray_bytes

_HEADER_WORDS = vocabulary.long_forms(vocabulary.HEADER_COMMANDS)
_MACRO_WORDS = vocabulary.long_forms(vocabulary.MACRO_COMMANDS)
_TRACK_WORDS = vocabulary.long_forms(vocabulary.TRACK_COMMANDS)
_STYLE_SHEET = re.compile(r"\s*(\$?[a-z-]+\s*:\s*\S|@(use|import|mixin|forward)\b)")


class _Phrase(NamedTuple):
    """A brace, a command or a label; or with no words, a comment or a blank line."""

    line: int
    words: tuple[Token, ...]
    comment: str = ""

    @property
    def first(self) -> str:
        return self.words[0].text.lower() if self.words else ""


class Reading(NamedTuple):
    document: model.Document
    # For each file, how far `tidy` indents each line that has code.
    depths: list[dict[int, int]]


def read(sources: Sequence[Source], reports: Sequence[Report]) -> Reading:
    files = [
        _File(source, report, index)
        for index, (source, report) in enumerate(zip(sources, reports, strict=True))
    ]
    played = {name for file in files for name in file.instruments_used()}
    definitions: list[model.Macro | model.Block] = []
    above: list[str] = []
    for file in files:
        definitions += file.definitions(above, played)
    while above and not above[-1]:
        above.pop()
    return Reading(model.Document(tuple(definitions), tuple(above)), [f.depths for f in files])


class _File:
    def __init__(self, source: Source, report: Report, index: int) -> None:
        self._source, self._report, self._index = source, report, index
        self.depths: dict[int, int] = {}
        self._phrases: list[_Phrase] = []
        self._at = 0
        self._refuse_other_kinds()
        # Songs repeat their lines, and pyparsing is slow.
        parsed: dict[str, list[tuple[Token, ...]]] = {}
        for number, text in enumerate(source.lines, 1):
            code, comment = grammar.split_comment(without_stray_bytes(text))
            if code not in parsed:
                parsed[code] = grammar.phrases(code)
            *earlier, last = parsed[code] or [()]
            self._phrases += [
                *(_Phrase(number, w) for w in earlier),
                _Phrase(number, last, comment),
            ]

    def _refuse_other_kinds(self) -> None:
        lines = self._source.lines
        code = [text for line in lines if (text := line.partition(";")[0].strip())]
        kind = foreign_text(lines)
        if not kind and sum(bool(_STYLE_SHEET.match(text)) for text in code) > len(code) / 5:
            kind = "a Sass style sheet for CSS (the other kind of .sass file)"
        if kind:
            raise refusal("not-a-tune", f"this is {kind}, not a tune", self._source.path, 1, 1)
        words = {word for text in code for word in re.split(r"[\s{}]+", text.lower())[:4]}
        if code and not (
            words & {*vocabulary.MACRO_COMMANDS, *vocabulary.TRACK_COMMANDS, "e", "rt"}
        ):
            message = "this is not a tune: it has no SASS command"
            raise refusal("not-a-tune", message, self._source.path, 1, 1)

    def instruments_used(self) -> set[str]:
        usings = (p for p in self._phrases if p.first in ("using", "u") and len(p.words) > 1)
        return {phrase.words[1].text for phrase in usings}

    def _fault(self, code: str, message: str, phrase: _Phrase, word: int = 0) -> None:
        self._report.add(code, message, phrase.line, phrase.words[word].column)

    def definitions(self, above: list[str], played: set[str]) -> list[model.Macro | model.Block]:
        """`above` gathers comments, across files, until a definition takes them."""
        found: list[model.Macro | model.Block] = []
        may_be_title = True
        while self._at < len(self._phrases):
            label = self._phrases[self._at]
            self._at += 1
            is_fence = label.first.startswith(("```", "~~~"))
            if not label.words:
                above.append(label.comment)
            elif is_fence or (may_be_title and self._is_title(label)):
                text = self._source.lines[label.line - 1].strip()
                self._fault("prose", f"{quote(text)} is no label, so the line is skipped", label)
                above.append(f"; {without_stray_bytes(text)}")
                may_be_title &= is_fence
            elif label.first == "}":
                self._fault("syntax", "this '}' closes nothing", label)
            else:
                may_be_title = False
                above += [label.comment] * bool(label.comment)
                if definition := self._definition(label, tuple(above), played):
                    found.append(definition)
                above.clear()
        return found

    def _is_title(self, first: _Phrase) -> bool:
        """It is, unless a brace or something like a header command comes next."""
        following = next((phrase for phrase in self._phrases[self._at :] if phrase.words), None)
        if following is None or first.first in "{}" or following.first in (*_HEADER_WORDS, "{"):
            return False
        is_mistyped = following.words[1:] and did_you_mean(
            following.first, vocabulary.HEADER_COMMANDS
        )
        return len(first.words) > 2 or not is_mistyped

    def _definition(
        self, label: _Phrase, above: tuple[str, ...], played: set[str]
    ) -> model.Macro | model.Block | None:
        if label.first == "{":
            self._fault("syntax", "a label must come before this '{'", label)
            self._at -= 1
        elif len(label.words) > 2:
            self._fault("syntax", "a label is a name and at most a priority", label, 2)
        self.depths[label.line] = 0
        name, priority, *_ = *(word.text for word in label.words), None
        assert name is not None
        header, opening = self._until_brace()
        if opening is None or opening.first == "}":
            self._fault("syntax", f"{quote(name)} has no body: a '{{' is missing", label)
            return None
        body, brace = self._until_brace()
        has_header = any(phrase.words for phrase in header)
        channels: list[model.MacroChannel] = []
        if brace and brace.first == "{" and not has_header and self._is_macro(body, default=True):
            self.depths.setdefault(opening.line, 0)
            header = [*header, *body]
            while brace and brace.first == "{":
                body, closing = self._until_brace()
                channels.append(self._channel(header, brace, body, closing))
                header, brace = (
                    self._until_brace() if closing and closing.first == "}" else ([], None)
                )
            for phrase in filter(lambda phrase: phrase.words, header):
                self._fault("syntax", "this header has no body below it", phrase)
        elif has_header or self._is_macro(body, default=name in played):
            channels.append(self._channel(header, opening, body, brace))
        else:
            self.depths.setdefault(opening.line, 0)
        if brace is None or brace.first == "{":
            self._fault(
                "syntax", f"the body of {quote(name)} is not closed: a '}}' is missing", opening
            )
            self._until_brace()
            return None
        self.depths.setdefault(brace.line, 0)
        place = {"file": self._index, "line": label.line, "end_line": brace.line}
        if channels:
            return model.Macro(name, priority, tuple(channels), above=above, **place)
        commands = self._commands([*header, *body], _TRACK_WORDS, "a track", depth=1)
        return model.Block(name, priority, commands, above=above, **place)

    def _until_brace(self) -> tuple[list[_Phrase], _Phrase | None]:
        start = self._at
        while self._at < len(self._phrases):
            phrase = self._phrases[self._at]
            self._at += 1
            if phrase.first in ("{", "}"):
                # A comment beside a brace is kept as a line of its own.
                beside = [phrase._replace(words=())] * bool(phrase.comment)
                return [*self._phrases[start : self._at - 1], *beside], phrase
        return self._phrases[start:], None

    def _is_macro(self, body: list[_Phrase], *, default: bool) -> bool:
        words = [phrase.first for phrase in body]
        lead = sum(
            (word in _MACRO_WORDS) - (word in _TRACK_WORDS or bool(vocabulary.NOTE.fullmatch(word)))
            for word in words
        )
        return lead > 0 if lead else default

    def _channel(
        self, header: list[_Phrase], opening: _Phrase, body: list[_Phrase], closing: _Phrase | None
    ) -> model.MacroChannel:
        for brace in filter(None, (opening, closing)):
            self.depths.setdefault(brace.line, 1)
        return model.MacroChannel(
            self._commands(header, _HEADER_WORDS, "a header", depth=1),
            self._commands(body, _MACRO_WORDS, "a macro", depth=2),
        )

    def _commands(
        self, phrases: list[_Phrase], words: dict[str, str], where: str, *, depth: int
    ) -> tuple[model.Command, ...]:
        commands, loops = [], 0
        for phrase in phrases:
            name = words.get(phrase.first, "")
            if words is _TRACK_WORDS and vocabulary.NOTE.fullmatch(phrase.first):
                name = phrase.first.replace("#", "s")
            loops = max(0, loops - (name == "endloop"))
            self.depths.setdefault(phrase.line, depth + loops)
            loops += name == "loop"
            if phrase.words and not name:
                self._fault("unknown-name", self._unknown(phrase, words, where), phrase)
            elif not phrase.words or self._has_its_operands(phrase, name, words):
                operands = tuple(word.text for word in phrase.words[1:])
                commands.append(model.Command(name, operands, phrase.comment, phrase.line))
        return tuple(commands)

    def _unknown(self, phrase: _Phrase, words: dict[str, str], where: str) -> str:
        word, written = phrase.first, quote(phrase.words[0].text)
        if word in _MACRO_WORDS or word in _TRACK_WORDS or vocabulary.NOTE.fullmatch(word):
            return f"{written} cannot be used in {where}"
        if near := re.fullmatch(r"([a-h])([.sb#]?)([0-9]*)", word):
            note = near[1].replace("h", "b") + (near[2] or ".") + (near[3] or "4")[:1]
            return (
                f"{written} is no note: write a letter, '.', s or b, and an octave, as in '{note}'"
            )
        return f"unknown command {written}{self._report.guess(word, where, [*{*words.values()}])}"

    def _has_its_operands(self, phrase: _Phrase, name: str, words: dict[str, str]) -> bool:
        forms = vocabulary.TRACK_COMMANDS if words is _TRACK_WORDS else vocabulary.MACRO_COMMANDS
        _, operands, required = forms.get(name, vocabulary.NOTE_FORM)
        given = len(phrase.words) - 1
        if given < required:
            self._fault("syntax", f"{quote(name)} needs its {operands[given]}", phrase)
        elif given > len(operands):
            extra = phrase.words[len(operands) + 1]
            before = self._source.lines[phrase.line - 1][: extra.column - 1]
            if re.search(r"\d,$", before) and extra.text.isdigit():
                message = "a comma separates two values in SASS; write a fraction with a point"
                self._fault("decimal-comma", message, phrase, len(operands) + 1)
            else:
                message = f"{quote(extra.text)} is one word too many for {quote(name)}"
                self._fault("syntax", message, phrase, len(operands) + 1)
        return required <= given <= len(operands)
