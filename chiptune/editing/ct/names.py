"""Where a text defines and uses instruments, labels and numbers, by the reader's rules."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from chiptune.editing.ct import roles
from chiptune.editing.ct.scanning import Line, Word
from chiptune.errors import OptionError
from formats import limits
from formats.ct import values
from formats.diagnostics import Fault, quote
from formats.names import Names
from formats.parsing import Token

_LONGEST_NAME = 100
# Stricter than our reader, so that 8Beat reads the new name as well.
_NEW_NAMES = {
    "instrument": (r"[A-Za-z]\w*", "start with a letter, and use only letters, digits and _"),
    "LABEL": (r"[\w.-]+", "use only letters, digits, _, . and -"),
}
_NEW_NUMBER = ("[0-9]+", f"write a whole number from 0 to {limits.MAGNITUDE:,.0f}")


class Mention(NamedTuple):
    line: int
    word: Word


class Namespace:
    """All that one keyword defines. Of two definitions a name's first counts, a number's last."""

    def __init__(self, keyword: str, lines: Sequence[Line]) -> None:
        self._keyword, self._lines = keyword, lines
        self._is_numbered = keyword not in _NEW_NAMES
        self.defined: Names[Mention] = Names()
        found = [
            Mention(number, word)
            for number, line in enumerate(lines, 1)
            if line.keyword == keyword
            for word in line.words()
            if word.role.defines
        ]
        for mention in reversed(found) if self._is_numbered else found:
            if key := self._key(mention.word.text):
                self.defined.add(key, mention)

    def definition(self, text: str) -> Mention | None:
        spelling = self._spelling(text)
        return None if spelling is None else self.defined[spelling]

    def references(self, text: str) -> list[Mention]:
        """Every definition of the name too. Those of an undefined name are spelled as it is."""
        target = self._spelling(text) or self._key(text)
        mentions = self._mentions()
        written = {mention.word.text for mention in mentions}
        same = {each for each in written if (self._spelling(each) or self._key(each)) == target}
        return [mention for mention in mentions if target and mention.word.text in same]

    def check_rename(self, text: str, new: str) -> None:
        """Raises OptionError unless every use would still mean what it does."""
        noun = self._keyword.lower()
        old = self._spelling(text)
        if old is None:
            raise OptionError(f"{noun} {quote(text)} is not defined, so it cannot be renamed")
        if len(new) > _LONGEST_NAME:
            raise OptionError(f"{quote(new)} is longer than {_LONGEST_NAME} characters")
        pattern, rule = _NEW_NAMES.get(self._keyword, _NEW_NUMBER)
        if not re.fullmatch(pattern, new, re.ASCII) or not (key := self._key(new)):
            raise OptionError(f"{noun} {quote(text)} cannot become {quote(new)}: {rule}")
        if key != old and (taken := self.defined.exact.get(key)):
            raise OptionError(f"{noun} {quote(key)} is already defined on line {taken.line}")

        renamed: Names[str] = Names()
        for name in self.defined.exact:
            renamed.add(key if name == old else name, name)
        # The new name could capture a use that is undefined, or one that relies on ignoring case.
        first_lines = {word.text: line for line, word in reversed(self._mentions())}
        for written, line in first_lines.items():
            before = self._spelling(written)
            spelling = renamed.spelling(self._key(written))
            if before != old and before != (spelling and renamed[spelling]):
                change = f"what {quote(written)} means on line {line}"
                raise OptionError(f"renaming to {quote(new)} would change {change}")

    def _mentions(self) -> list[Mention]:
        wanted = roles.USES[self._keyword], roles.DEFINES[self._keyword]
        return [
            Mention(number, Word(offset + column, text, role))
            for number, line in enumerate(self._lines, 1)
            for offset, phrase in line.phrases
            for column, text, role in phrase.words
            if role in wanted
        ]

    def _spelling(self, text: str) -> str | None:
        return self.defined.spelling(self._key(text))

    def _key(self, text: str) -> str:
        """One spelling for 1, 01 and 1.0, and "" for what is no number."""
        if not self._is_numbered:
            return text
        try:
            return str(values.whole(Token(text, 1), "a number"))
        except Fault:
            return ""
