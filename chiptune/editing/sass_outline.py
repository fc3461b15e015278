"""The definitions in a SASS file, finished or not. The reader drops those that are broken."""

from dataclasses import dataclass, field

from formats.sass import grammar
from formats.sass.commands import HEADER, MACRO, TRACK, Place
from formats.sass.phrases import Phrase

BRACES = ("{", "}")


@dataclass
class Definition:
    """`phrases` are those after the label, each with the number of braces open after it."""

    label: Phrase
    phrases: list[tuple[Phrase, int]] = field(default_factory=list)
    is_macro: bool = False
    has_channels: bool = False
    has_body: bool = False
    depth: int = 0

    @property
    def name(self) -> str:
        return self.label.words[0].text

    @property
    def is_closed(self) -> bool:
        return self.has_body and not self.depth

    @property
    def role(self) -> str:
        has_priority = len(self.label.words) > 1
        if self.is_macro:
            return "sound effect" if has_priority else "instrument"
        return "track" if has_priority else "sub block"

    def add(self, phrase: Phrase) -> None:
        self.depth = max(0, self.depth + (phrase.first == "{") - (phrase.first == "}"))
        self.has_body |= phrase.first in BRACES
        self.has_channels |= self.depth > 1
        self.phrases.append((phrase, self.depth))

    def settle_kind(self, played: set[str]) -> None:
        """As the reader does: by a header, else by most of the commands, else by its use."""
        words = [phrase.first for phrase, _ in self.phrases]
        has_header = bool(words) and words[0] not in BRACES
        lead = sum(bool(MACRO.name_of(word)) - bool(TRACK.name_of(word)) for word in words)
        is_played = len(self.label.words) == 1 and self.name in played
        self.is_macro = has_header or (lead > 0 if lead else is_played or self.has_channels)

    def place(self, depth: int) -> Place:
        if not self.is_macro:
            return TRACK if depth else HEADER
        body_depth = 2 if self.has_channels else 1
        return MACRO if depth >= body_depth else HEADER


def phrases_in(lines: list[str]) -> list[Phrase]:
    codes = [grammar.split_comment(text)[0] for text in lines]
    # Songs repeat their lines, and pyparsing is slow.
    parsed = {code: grammar.phrases(code) for code in set(codes)}
    return [Phrase(line, words) for line, code in enumerate(codes, 1) for words in parsed[code]]


def definitions_in(phrases: list[Phrase]) -> list[Definition]:
    """A title, or a label with nothing below it yet, comes out with no phrases."""
    firsts = [phrase.first for phrase in phrases]
    unclosed = firsts.count("{") - firsts.count("}")
    found: list[Definition] = []
    for phrase, following in zip(phrases, [*firsts[1:], ""], strict=False):
        current = found[-1] if found and not found[-1].is_closed else None
        if current and not _interrupts(phrase, following, current, lacks_brace=unclosed > 0):
            current.add(phrase)
        elif phrase.first not in BRACES:
            unclosed -= current.depth if current else 0
            found.append(Definition(phrase))
    return found


def _interrupts(phrase: Phrase, following: str, current: Definition, *, lacks_brace: bool) -> bool:
    """Whether it is the next label, though the current definition is not finished."""
    word = phrase.first
    is_indented = phrase.words[0].column > current.label.words[0].column
    if word in BRACES or is_indented or MACRO.name_of(word):
        return False
    if not current.has_body:
        return not any(name.startswith(word) for name in HEADER.forms)
    # "w" is a header's waveform, but also a track's wait.
    is_in_track = TRACK.name_of(word) and TRACK.name_of(following)
    is_above_header = bool(HEADER.name_of(following)) and not is_in_track
    return lacks_brace and (following == "{" or is_above_header)
