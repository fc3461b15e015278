"""A piece's text, with the columns of its words, and the reports that findings go to."""

from collections.abc import Iterator, Sequence

from formats.diagnostics import Diagnostic, Edit, Fix, Report, replacement
from formats.parsing import Token
from formats.sass import model
from formats.sass.commands import MACRO, TRACK
from formats.sass.compiler import all_commands
from formats.sass.phrases import Phrase, phrases_of
from formats.source import Source


class Words:
    """One label or command as it is written."""

    def __init__(self, report: Report, line: int, text: str, tokens: Sequence[Token]) -> None:
        self._report, self.line, self.tokens = report, line, tokens
        self.indent = text[: len(text) - len(text.lstrip())]

    def columns(self, word: int | None = None) -> tuple[int, int]:
        """Of one word, or of them all."""
        tokens = self.tokens if word is None else [self.tokens[word]]
        return tokens[0].column, tokens[-1].column + len(tokens[-1].text)

    def report(self, code: str, message: str, *fixes: Fix, word: int | None = None) -> None:
        column, end_column = self.columns(word)
        self._report.add(code, message, self.line, column, end_column=end_column, fixes=fixes)

    def respell(self, word: int, text: str, code: str, problem: str, *, safe: bool = True) -> None:
        fix = replacement(self.line, *self.columns(word), text, safe=safe)
        self.report(code, f"{problem}; {fix.title[0].lower()}{fix.title[1:]}", fix, word=word)

    def line_above(self, text: str, *, safe: bool) -> Fix:
        """The fix that puts a command before these words."""
        column = self.tokens[0].column
        edit = Edit(self.line, column, self.line, column, f"{text}\n{self.indent}")
        return Fix(f"Add '{text.strip()}'", (edit,), safe)


class Script:
    def __init__(self, sources: Sequence[Source], document: model.Document) -> None:
        self.sources, self.document = sources, document
        self.reports = [Report(source.path) for source in sources]
        # For each file, the phrases of each line that has code.
        self.phrases: list[dict[int, list[Phrase]]] = [{} for _ in sources]
        for lines, source in zip(self.phrases, sources, strict=True):
            for phrase in phrases_of(source):
                if phrase.words:
                    lines.setdefault(phrase.line, []).append(phrase)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [found for report in self.reports for found in report.diagnostics]

    def words(self, file: int, line: int | None, name: str) -> Words:
        """The label, brace or command of that name on a line, or else its first command."""
        assert line is not None
        phrases = self.phrases[file][line]

        def fitness(phrase: Phrase) -> tuple[bool, bool]:
            names = phrase.words[0].text, MACRO.name_of(phrase.first), TRACK.name_of(phrase.first)
            return name in names, phrase.first not in ("{", "}")

        text = self.sources[file].lines[line - 1]
        return Words(self.reports[file], line, text, max(phrases, key=fitness).words)

    def label(self, definition: model.Definition) -> Words:
        return self.words(definition.file, definition.line, definition.name)

    def commands(self) -> Iterator[tuple[model.Definition, model.Command, Words]]:
        for definition, command in all_commands(self.document):
            if command.name:
                words = self.words(definition.file, command.line, command.name)
                if tuple(token.text for token in words.tokens[1:]) == command.operands:
                    yield definition, command, words
