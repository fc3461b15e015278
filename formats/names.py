"""Names that a tune defines and refers to."""

from functools import cached_property
from typing import Generic, TypeVar

from formats.diagnostics import quote

_Value = TypeVar("_Value")


class Names(Generic[_Value]):
    """Names are case-sensitive, but one that matches a single name in another case is taken."""

    def __init__(self) -> None:
        self.exact: dict[str, _Value] = {}
        self._folded: dict[str, list[str]] = {}

    def add(self, name: str, value: _Value) -> bool:
        """False if the name is taken: the first definition counts."""
        if name in self.exact:
            return False
        self.exact[name] = value
        self._folded.setdefault(name.casefold(), []).append(name)
        return True

    def spelling(self, name: str) -> str | None:
        if name in self.exact:
            return name
        matches = self._folded.get(name.casefold(), [])
        return matches[0] if len(matches) == 1 else None

    @cached_property
    def listed(self) -> list[str]:
        """For suggestions, once all are added."""
        return [*self.exact]

    def __getitem__(self, name: str) -> _Value:
        return self.exact[self.spelling(name) or name]


def case_message(written: str, defined: str) -> str:
    return f"{quote(written)} is taken as {quote(defined)}, but names are case-sensitive"
