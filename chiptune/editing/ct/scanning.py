"""Cuts a line into words and gives each its role, however little of the line has been typed.

The reader's grammar stops at the first fault and keeps no columns, so it cannot do this. Where a
line is sound, the two must cut it alike.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

from chiptune.editing.answers import Kind
from chiptune.editing.ct import roles
from chiptune.editing.ct.roles import Role
from formats.ct import grammar, vocabulary
from formats.ct.statements import KEYWORDS
from formats.source import without_stray_bytes

_Result = TypeVar("_Result")

_CACHED_TEXTS = 16_384
_LONGEST_CACHED_TEXT = 1000

_FIRST_WORD = re.compile(r"\s*((?i:TAB)(?=-(?![^\s|]))|[^\s|]*)")
_WORD = re.compile(r"\S+")
_UNBRACKETED = re.compile(r"[^\s\[\]]+")
_OPTION = re.compile(r"(\w+)\s*:\s*(\((?:[^()]|\([^()]*\))*\)|(?!\w+:)\S+|)|\S+")
_SOURCE = re.compile(r"\s*+(&\s*\w+|(?!\w+\s*:)\S+)")
_PAIR = re.compile(r"[\s,]*\(([^()]*)\)?")
_SUM_END = re.compile(r"[\s,]*\)?")
_ENVELOPE_WORD = re.compile(r"[\[\]]|&\s*\w+|[^\s\[\]]+")
_STEP_NUMBER = re.compile(r"[^\s(),]+")


class Word(NamedTuple):
    """`text` is in plain characters, as the reader takes it."""

    column: int
    text: str
    role: Role

    @property
    def end_column(self) -> int:
        return self.column + len(self.text)


class Phrase(NamedTuple):
    """A cell, a comment or a command, with columns from its own start so that lines can share it.

    `tokens` has the column, end and kind of each word, unless it is none of its choices.
    """

    words: tuple[Word, ...]
    tokens: tuple[tuple[int, int, Kind], ...]


class Line(NamedTuple):
    """`keyword` is in the format's own spelling, or "". Each phrase comes after its offset."""

    keyword: str
    phrases: tuple[tuple[int, Phrase], ...]

    def words(self) -> Iterator[Word]:
        for offset, phrase in self.phrases:
            for column, text, role in phrase.words:
                yield Word(offset + column, text, role)


def _cached(function: Callable[[str], _Result]) -> Callable[[str], _Result]:
    """An edit leaves nearly every line as it was. Long texts are left out, to bound the memory."""
    remembering = lru_cache(maxsize=_CACHED_TEXTS)(function)
    return lambda text: remembering(text) if len(text) <= _LONGEST_CACHED_TEXT else function(text)


@_cached
def scan(text: str) -> Line:
    code, comment = grammar.split_comment(text if text.isascii() else without_stray_bytes(text))
    first = _FIRST_WORD.match(code)
    assert first is not None
    keyword = KEYWORDS.get(first[1].upper(), "")
    phrases = []
    if keyword in vocabulary.EVERYDAY_SIGNS and code.strip() != first[1]:
        keyword = ""
    elif keyword == "TAB":
        offset = first.end()
        phrases.append((first.start(1), _TAB))
        for cell in code[offset:].split("|"):
            if stripped := cell.strip():
                phrases.append((offset + cell.index(stripped[0]), _cell(stripped)))
            offset += len(cell) + 1
    elif first[1]:
        words = [Word(first.start(1) + 1, first[1], roles.KEYWORD), *_operands(keyword, code)]
        phrases.append((0, _phrase(words)))
    if comment:
        phrases.append((len(code), _phrase([Word(1, comment, roles.COMMENT)])))
    return Line(keyword, tuple(phrases))


def unread(text: str) -> Line:
    """A line that the reader passes over, which is as good as a comment."""
    words = _trimmed(text, 0, len(text), roles.COMMENT)
    return Line("", ((0, _phrase([*words])),))


def _phrase(words: Sequence[Word]) -> Phrase:
    tokens = (
        (word.column, word.end_column, word.role.kind)
        for word in words
        if not word.role.choices or word.role.choice(word.text)
    )
    return Phrase(tuple(words), tuple(tokens))


_TAB = _phrase([Word(1, "TAB", roles.KEYWORD)])


@_cached
def _cell(text: str) -> Phrase:
    if text == "-":
        return _phrase([Word(1, text, roles.PAUSE)])
    words = _in_order(text, 0, (roles.PITCH, roles.DURATION, roles.USES["instrument"]))
    return _phrase([*words, *_options(text, words[-1].end_column - 1, roles.NOTE_OPTIONS)])


def _operands(keyword: str, code: str) -> Iterator[Word]:
    first = _UNBRACKETED.search(code)
    if not keyword or first is None:
        return
    start = first.end()
    if keyword == "instrument":
        for name in _in_order(code, start, [roles.DEFINES[keyword]]):
            yield name
            yield from _source(code, name.end_column - 1)
    elif keyword in ("adsr", "params"):
        for number in _in_order(code, start, [roles.DEFINES[keyword]], _UNBRACKETED):
            yield number
            if keyword == "adsr":
                yield from _envelope(code, number.end_column - 1)
            else:
                yield from _options(code, number.end_column - 1, roles.PARAMS_OPTIONS)
    else:
        yield from _in_order(code, start, roles.OPERANDS.get(keyword, ()))


def _in_order(
    code: str, start: int, expected: Sequence[Role], pattern: re.Pattern[str] = _WORD
) -> list[Word]:
    pairs = zip(expected, pattern.finditer(code, start), strict=False)
    return [Word(found.start() + 1, found[0], role) for role, found in pairs]


def _trimmed(code: str, start: int, end: int, role: Role) -> Iterator[Word]:
    if text := code[start:end].strip():
        yield Word(code.index(text[0], start) + 1, text, role)


def _options(code: str, start: int, keys: Role) -> Iterator[Word]:
    for found in _OPTION.finditer(code, start):
        key, value = found.groups()
        yield Word(found.start() + 1, key or found[0], keys)
        if not value or not keys.choice(key) or not (role := roles.VALUES.get(key.lower())):
            continue
        if key.lower() == "arpeggio":
            for number in _STEP_NUMBER.finditer(code, *found.span(2)):
                yield Word(number.start() + 1, number[0], role)
        else:
            yield Word(found.start(2) + 1, value, role)


def _source(code: str, start: int) -> Iterator[Word]:
    """All that follows an instrument's name. Its source decides which options it has."""
    source = _SOURCE.match(code, start)
    if source is None:
        given = {found[1].lower()[:-2] for found in _OPTION.finditer(code, start) if found[1]}
        paired = (keys for pair, keys in roles.PAIRED_OPTIONS.items() if pair in given)
        yield from _options(code, start, next(paired, roles.SOURCELESS_OPTIONS))
    elif source[1].startswith("("):
        yield from _weighted_sum(code, source.start(1) + 1)
    else:
        yield Word(source.start(1) + 1, source[1], roles.SOURCE)
        keys = roles.LIBRARY_OPTIONS if source[1].startswith("&") else roles.OSCILLATOR_OPTIONS
        yield from _options(code, source.end(), keys)


def _weighted_sum(code: str, start: int) -> Iterator[Word]:
    while pair := _PAIR.match(code, start):
        # An earlier comma is a decimal one.
        comma = code.rfind(",", *pair.span(1))
        if comma < 0:
            yield from _trimmed(code, *pair.span(1), roles.WEIGHT)
        else:
            yield from _trimmed(code, pair.start(1), comma, roles.WEIGHT)
            yield from _trimmed(code, comma + 1, pair.end(1), roles.USES["instrument"])
        start = pair.end()
    end = _SUM_END.match(code, start)
    assert end is not None
    if end[0].endswith(")"):
        yield from _options(code, end.end(), roles.NOTE_OPTIONS)


def _envelope(code: str, start: int) -> Iterator[Word]:
    stages = iter((roles.STAGE, roles.STAGE, roles.SUSTAIN, roles.STAGE))
    expected = iter([roles.ADSR_PRESET])
    closed = 0
    for found in _ENVELOPE_WORD.finditer(code, start):
        if found[0] == "[":
            expected = iter(next(stages, ()))
        elif found[0] == "]":
            expected, closed = iter(()), closed + 1
            # The sustain may lack its brackets.
            if closed == 2 and not code[found.end() :].lstrip().startswith("["):
                expected = iter(next(stages, ()))
        elif role := next(expected, None):
            yield Word(found.start() + 1, found[0], role)
