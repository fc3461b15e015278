"""Identifiers for a stream's symbols, whatever bytes it gives as their names."""

import re
from collections.abc import Collection, Sequence

from formats.bitstream import model, tokens

# SAOL has no tokens for these, but a score could not name anything by them.
_SCORE_WORDS = ("control", "tempo", "end")
# The standard keeps this start for decoders, so text may not use it.
_RESERVED_START = "_sym_"


class Identifiers:
    """Distinct symbols get distinct identifiers, none of which means anything in SAOL."""

    def __init__(self, names: Sequence[bytes], in_score: Collection[int] = ()) -> None:
        self._names = names
        self._taken = set(tokens.CODES)
        self._chosen: dict[int, str] = {}
        # Sound names come first, so that none is lost to a name that had to be changed.
        for symbol, name in enumerate(names):
            word = _legal(name)
            is_free = word not in self._taken and not (word in _SCORE_WORDS and symbol in in_score)
            if word and word.encode() == name and is_free:
                self._choose(symbol, word)

    def __getitem__(self, symbol: int) -> str:
        if symbol not in self._chosen:
            stem = _legal(self._names[symbol]) if symbol < len(self._names) else ""
            number, word = symbol, ""
            while not word or word in self._taken:
                # A stream could carry this name again, and its number is never cut off.
                word = f"{stem or 'sym'}"[: model.LONGEST_NAME_BYTES - len(f"_{number}")]
                word, number = f"{word}_{number}", number + 2**16
            self._choose(symbol, word)
        return self._chosen[symbol]

    def _choose(self, symbol: int, word: str) -> None:
        self._chosen[symbol] = word
        self._taken.add(word)


def _legal(name: bytes) -> str:
    word = re.sub(r"\W+", "_", name.decode("latin-1"), flags=re.ASCII)
    if not word.strip("_") and word.encode() != name:
        return ""
    return "s" + word if word[:1].isdigit() or f"{word}_".startswith(_RESERVED_START) else word
