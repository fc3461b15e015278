"""The answers themselves, from the scanned lines."""

from functools import cache, cached_property

from chiptune.editing.answers import Analysis, Completion, Hover, Span, Symbol, Token
from chiptune.editing.ct import roles
from chiptune.editing.ct.names import Namespace
from chiptune.editing.ct.roles import Choice
from chiptune.editing.ct.scanning import Line, Word, scan, unread
from chiptune.editing.ct.timing import Timing
from chiptune.errors import OptionError
from formats import parsing
from formats.ct import grammar, model, values
from formats.ct.reader import read
from formats.diagnostics import Edit, Fault, Report, TuneError, printable, quote
from formats.pitch import key_to_hz, name_to_key
from formats.source import Source

_OCTAVES = range(9)
_PITCH_NAMES = "C C# Db D D# Eb E F F# Gb G G# Ab A A# Bb B"


class CtAnalysis(Analysis):
    def completions(self, line: int, column: int) -> list[Completion]:
        """All that fit the place, whatever has been typed of the word: editors filter them."""
        if min(line, column) < 1 or any(
            above.keyword == "END" for above in self._lines[: line - 1]
        ):
            return []
        text = self._text(line)
        before = text[: column - 1]
        if grammar.split_comment(before)[1]:
            return []
        # One more letter makes a word at the cursor, and that word's role says what fits.
        probe = before + (" x" if column > len(text) + 1 else "x")
        words = [*scan(probe).words()]
        if not words or words[-1].end_column <= len(probe):
            return []
        word = words[-1]
        start = column - (len(word.text) - 1)
        return [Completion(*choice, start) for choice in self._choices(line, word)]

    def hover(self, line: int, column: int) -> Hover | None:
        word = self._word_at(line, column)
        if word is None:
            return None
        role, code = word.role, ""
        if role is roles.PITCH:
            text = self._about_note(line, word)
        elif role.namespace:
            text, code = self._about_name(line, word)
        else:
            text = (role.choice(word.text) or role).help
        return Hover(self._span(line, word), text, code) if text else None

    def definition(self, line: int, column: int) -> Span | None:
        word = self._name_at(line, column)
        found = word and self._namespaces[word.role.namespace].definition(word.text)
        return self._span(*found) if found else None

    def references(self, line: int, column: int) -> list[Span]:
        word = self._name_at(line, column)
        if word is None:
            return []
        mentions = self._namespaces[word.role.namespace].references(word.text)
        return [self._span(*mention) for mention in mentions]

    def rename(self, line: int, column: int, name: str) -> list[Edit]:
        word = self._name_at(line, column)
        if word is None:
            raise OptionError(
                "only an instrument, a label, or an adsr, filter or params number can be renamed"
            )
        self._namespaces[word.role.namespace].check_rename(word.text, name)
        spans = self.references(line, column)
        return [Edit(span.line, span.column, span.line, span.end_column, name) for span in spans]

    def outline(self) -> list[Symbol]:
        """Definitions, and labels, each of which reaches to the next."""
        symbols = []
        section_end = 0
        for number, line in reversed([*enumerate(self._lines, 1)]):
            if line.keyword:
                section_end = section_end or number
            if line.keyword not in roles.DEFINES:
                continue
            for word in (word for word in line.words() if word.role.defines):
                name, last_line = printable(word.text), number
                if line.keyword == "LABEL":
                    last_line, section_end = section_end, 0
                elif line.keyword != "instrument":
                    name = f"{line.keyword} {name}"
                detail = printable(" ".join(self._code(number)[word.end_column - 1 :].split()))
                span = self._span(number, word)
                symbols.append(Symbol(name, word.role.kind, detail, span, last_line))
        return symbols[::-1]

    def tokens(self) -> list[Token]:
        # Token's own constructor is Python code, and would double the time.
        new = tuple.__new__
        return [
            new(Token, (number, offset + column, offset + end_column, kind))
            for number, line in enumerate(self._lines, 1)
            for offset, phrase in line.phrases
            for column, end_column, kind in phrase.tokens
        ]

    def instrument_at(self, line: int, column: int) -> str | None:
        """The instrument named here, else that of this cell or definition, spelled as defined."""
        words = [self._word_at(line, column), *self._words_of_cell(line, column)]
        for word in words:
            if word and word.role.namespace == "instrument":
                return self._namespaces["instrument"].defined.spelling(word.text)
        return None

    @cached_property
    def _texts(self) -> list[str]:
        try:
            return self.source.lines
        except TuneError:
            return []

    @cached_property
    def _lines(self) -> list[Line]:
        texts = self._texts
        lines = [*map(scan, texts)]
        title = _title_index(texts, lines)
        if title is not None:
            lines[title] = unread(texts[title])
        end = next((n for n, line in enumerate(lines, 1) if line.keyword == "END"), len(lines))
        lines[end:] = map(unread, texts[end:])
        return lines

    @cached_property
    def _namespaces(self) -> dict[str, Namespace]:
        return {keyword: Namespace(keyword, self._lines) for keyword in roles.DEFINES}

    @cached_property
    def _timing(self) -> Timing | None:
        return Timing.of(self.source)

    def _text(self, line: int) -> str:
        return self._texts[line - 1] if 1 <= line <= len(self._texts) else ""

    def _code(self, line: int) -> str:
        return grammar.split_comment(self._text(line))[0]

    def _shown(self, line: int) -> str:
        return printable(" ".join(self._text(line).split()))

    def _span(self, line: int, word: Word) -> Span:
        return Span(self.source.path, line, word.column, word.end_column)

    def _words(self, line: int) -> list[Word]:
        return [*self._lines[line - 1].words()] if 1 <= line <= len(self._lines) else []

    def _word_at(self, line: int, column: int) -> Word | None:
        """A cursor just after a word is still on it."""
        touching = [word for word in self._words(line) if word.column <= column <= word.end_column]
        return next((word for word in touching[::-1] if word.role is not roles.COMMENT), None)

    def _name_at(self, line: int, column: int) -> Word | None:
        word = self._word_at(line, column)
        return word if word and word.role.namespace else None

    def _words_of_cell(self, line: int, column: int) -> list[Word]:
        """Those between the bars around the column, and so all of a line that is no row."""
        code, index = self._code(line), max(column - 1, 0)
        start, end = code.rfind("|", 0, index), f"{code}|".find("|", min(index, len(code)))
        return [word for word in self._words(line) if start < word.column - 1 < end]

    def _choices(self, line: int, word: Word) -> list[Choice]:
        role = word.role
        if role is roles.PITCH:
            return _pitches()
        others = [
            other for other in self._words_of_cell(line, word.column) if other.column != word.column
        ]
        if role.namespace and not role.defines:
            # An instrument cannot be a part of itself.
            own = [other.text for other in others if other.role is roles.DEFINES[role.namespace]]
            defined = self._namespaces[role.namespace].defined.exact
            return [
                Choice(name, role.kind, self._shown(mention.line))
                for name, mention in sorted(defined.items(), key=lambda item: item[1].line)
                if name not in own and name.isprintable()
            ]
        given = {f"{other.text.lower()}:" for other in others if other.role.kind == "option"}
        if given & {"vol:", "gain:"}:
            given |= {"vol:", "gain:"}
        return [choice for choice in role.choices if choice.text.lower() not in given]

    def _about_note(self, line: int, word: Word) -> str:
        try:
            pitch = values.pitch(parsing.Token(word.text, word.column))
        except Fault:
            return ""
        text = f"{pitch} is {_frequency(pitch)}."
        words = self._words_of_cell(line, word.column)
        name = next((found.text for found in words if found.role.namespace == "instrument"), None)
        if name and not self._namespaces["instrument"].definition(name):
            return f"{text} Not played: no instrument is named {quote(name)}."
        if self._timing is None:
            return text
        voice = len(grammar.split_cells(self._code(line)[: word.column])) - 1
        return f"{text} {self._timing.of_note(line, voice)}"

    def _about_name(self, line: int, word: Word) -> tuple[str, str]:
        """The text and the code of a hover."""
        keyword = word.role.namespace
        found = self._namespaces[keyword].definition(word.text)
        if found is None:
            return f"There is no {keyword} {quote(word.text)}.", ""
        text = f"Defined on line {found.line}."
        if word.role.defines and found.line != line:
            text = f"This definition is ignored: the one on line {found.line} counts."
        elif keyword == "LABEL" and self._timing:
            text = f"{text} {self._timing.of_label(found.word.text)}".rstrip()
        for part in self._words(found.line):
            if part.role in (roles.SOURCE, roles.ADSR_PRESET) and (
                choice := part.role.choice(part.text)
            ):
                text = f"{text} {choice.help}"
        return text, self._shown(found.line)


def _title_index(texts: list[str], lines: list[Line]) -> int | None:
    """The first line, if it starts with a keyword but is a title, as "Instrument test" is."""
    for index, (text, line) in enumerate(zip(texts, lines, strict=True)):
        code = grammar.split_comment(text)[0].strip()
        if not code or code.startswith(("```", "~~~")):
            continue
        if not line.keyword or code.startswith(line.keyword):
            return None
        try:
            document = read(Source.of_text(f"{code}\nTAB -"), Report(None))
        except TuneError:
            return None
        return index if type(document.statements[0]) is model.Prose else None
    return None


def _frequency(pitch: str) -> str:
    return f"{key_to_hz(name_to_key(pitch)):.2f} Hz"


@cache
def _pitches() -> list[Choice]:
    names = (f"{name}{octave}" for octave in _OCTAVES for name in _PITCH_NAMES.split())
    pitches = (Choice(name, "pitch", _frequency(name)) for name in names)
    return [Choice("-", "pitch", roles.PAUSE.help), *pitches]
