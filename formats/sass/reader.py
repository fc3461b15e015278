"""The files of a piece to one `Document`. What each definition is, its content tells."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from formats.diagnostics import Report, did_you_mean, quote
from formats.sass import model
from formats.sass.commands import HEADER, MACRO, TRACK, Place, command_of
from formats.sass.phrases import Phrase, phrases_of
from formats.source import Source, without_stray_bytes


class Reading(NamedTuple):
    document: model.Document
    # For each file, how far `tidy` indents each line that has code.
    depths: list[dict[int, int]]
    # The first words of the lines that are no command where they stand, each once.
    unknown: list[str]


def read(sources: Sequence[Source], reports: Sequence[Report]) -> Reading:
    files = [
        _File(source, report, index)
        for index, (source, report) in enumerate(zip(sources, reports, strict=True))
    ]
    played = {name for file in files for name in file.instruments_used()}
    first_words = Counter(word for file in files for word in file.first_words())
    labels = {name for name in played if first_words[name] == 1}
    definitions: list[model.Macro | model.Block] = []
    above: list[str] = []
    for file in files:
        definitions += file.definitions(above, played, labels)
    while above and not above[-1]:
        above.pop()
    unknown = [*dict.fromkeys(word for file in files for word in file.unknown)]
    document = model.Document(tuple(definitions), tuple(above))
    return Reading(document, [file.depths for file in files], unknown)


class _File:
    def __init__(self, source: Source, report: Report, index: int) -> None:
        self._source, self._report, self._index = source, report, index
        self.depths: dict[int, int] = {}
        self.unknown: list[str] = []
        self._phrases = phrases_of(source)
        self._at = 0

    def instruments_used(self) -> set[str]:
        usings = (p for p in self._phrases if p.first in ("using", "u") and len(p.words) > 1)
        return {phrase.words[1].text for phrase in usings}

    def first_words(self) -> list[str]:
        return [phrase.words[0].text for phrase in self._phrases if phrase.words]

    def _fault(self, code: str, message: str, phrase: Phrase, word: int = 0) -> None:
        self._report.add(code, message, phrase.line, phrase.words[word].column)

    def definitions(
        self, above: list[str], played: set[str], labels: set[str]
    ) -> list[model.Macro | model.Block]:
        """`above` gathers comments, across files, until a definition takes them.

        `labels` are the played instruments that start only one line, which is thus no title.
        """
        found: list[model.Macro | model.Block] = []
        may_be_title = True
        while self._at < len(self._phrases):
            label = self._phrases[self._at]
            self._at += 1
            is_fence = label.first.startswith(("```", "~~~"))
            if not label.words:
                above.append(label.comment)
            elif is_fence or (
                may_be_title and label.words[0].text not in labels and self._is_title(label)
            ):
                text = self._source.lines[label.line - 1].strip()
                self._fault("prose", f"{quote(text)} is no label, so the line is skipped", label)
                above.append(f"; {without_stray_bytes(text)}")
                may_be_title &= is_fence
            elif "\x1b" in label.first:
                self._fault("syntax", "this line holds a terminal's colour codes", label)
            elif label.first == "}":
                self._fault("syntax", "this '}' closes nothing", label)
            else:
                may_be_title = False
                above += [label.comment] if label.comment else []
                if definition := self._definition(label, tuple(above), played):
                    found.append(definition)
                above.clear()
        return found

    def _is_title(self, first: Phrase) -> bool:
        """It is, unless a brace or something like a header command comes next."""
        following = next((phrase for phrase in self._phrases[self._at :] if phrase.words), None)
        if following is None or first.first in "{}":
            return False
        if following.first == "{" or HEADER.name_of(following.first):
            return False
        is_mistyped = following.words[1:] and did_you_mean(following.first, HEADER.forms)
        return len(first.words) > 2 or not is_mistyped

    def _definition(
        self, label: Phrase, above: tuple[str, ...], played: set[str]
    ) -> model.Macro | model.Block | None:
        if label.first == "{":
            self._fault("syntax", "a label must come before this '{'", label)
            self._at -= 1
        elif len(label.words) > 2:
            self._fault("syntax", "a label is a name and at most a priority", label, 2)
        self.depths[label.line] = 0
        name = label.words[0].text
        priority = label.words[1].text if label.words[1:] else None
        header, opening = self._until_brace()
        if opening is None or opening.first == "}":
            self._fault("syntax", f"{quote(name)} has no body: a '{{' is missing", label)
            return None
        body, brace = self._until_brace()
        has_header = any(phrase.words for phrase in header)
        channels: list[model.MacroChannel] = []
        if brace and brace.first == "{" and not has_header and self._is_macro(body, default=True):
            self.depths.setdefault(opening.line, 0)
            channels, brace = self._several_channels([*header, *body], brace)
        elif has_header or self._is_macro(body, default=priority is None and name in played):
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
        commands = self._commands([*header, *body], TRACK)
        return model.Block(name, priority, commands, above=above, **place)

    def _several_channels(
        self, header: list[Phrase], brace: Phrase | None
    ) -> tuple[list[model.MacroChannel], Phrase | None]:
        """From the first channel's '{' on. Also gives the brace that closes them all."""
        channels = []
        while brace and brace.first == "{":
            body, closing = self._until_brace()
            channels.append(self._channel(header, brace, body, closing))
            if closing is None or closing.first == "{":
                return channels, None
            header, brace = self._until_brace()
        for phrase in header:
            if phrase.words:
                self._fault("syntax", "this header has no body below it", phrase)
        return channels, brace

    def _until_brace(self) -> tuple[list[Phrase], Phrase | None]:
        start = self._at
        while self._at < len(self._phrases):
            phrase = self._phrases[self._at]
            self._at += 1
            if phrase.first in ("{", "}"):
                # A comment beside a brace is kept as a line of its own.
                beside = [phrase._replace(words=())] if phrase.comment else []
                return [*self._phrases[start : self._at - 1], *beside], phrase
        return self._phrases[start:], None

    def _is_macro(self, body: list[Phrase], *, default: bool) -> bool:
        """Whether more of the commands fit only a macro than fit only a track."""
        words = [phrase.first for phrase in body]
        lead = sum(bool(MACRO.name_of(word)) - bool(TRACK.name_of(word)) for word in words)
        return lead > 0 if lead else default

    def _channel(
        self, header: list[Phrase], opening: Phrase, body: list[Phrase], closing: Phrase | None
    ) -> model.MacroChannel:
        for brace in filter(None, (opening, closing)):
            self.depths.setdefault(brace.line, 1)
        return model.MacroChannel(self._commands(header, HEADER), self._commands(body, MACRO))

    def _commands(self, phrases: list[Phrase], place: Place) -> tuple[model.Command, ...]:
        commands, open_loops = [], 0
        for phrase in phrases:
            if command := command_of(phrase, place, self._source, self._report):
                if command.name == "endloop":
                    open_loops = max(0, open_loops - 1)
                self.depths.setdefault(phrase.line, place.depth + open_loops)
                if command.name == "loop":
                    open_loops += 1
                commands.append(command)
            elif not place.name_of(phrase.first):
                self.unknown.append(phrase.first)
        return tuple(commands)
