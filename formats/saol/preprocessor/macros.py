"""Macros and `#if` arithmetic. pcpp does the work, and is held to a budget while it does."""

import re
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

from formats import limits
from formats.diagnostics import Fault, own_line, quote
from formats.saol.lexer import NAME
from formats.saol.preprocessor.lines import Word

_KINDS = re.compile(
    rf"(?P<CPP_ID>{NAME})|(?P<CPP_INTEGER>(?:0[xX][0-9a-fA-F]+|[0-9]+)[uUlL]{{0,3}})"
    r'|(?P<CPP_FLOAT>\.?[0-9].*)|(?P<CPP_STRING>".*)|(?P<CPP_WS>\s)'
)
_COMPUTED_MACROS = ("__LINE__", "__COUNTER__")
_INTEGER_BITS = 64
# A token costs about as much time as this many characters, or this many steps along a list.
_TOKEN_CHARACTERS, _TOKEN_STEPS = 8, 64
_import_lock = threading.Lock()


def _pcpp() -> Any:
    """pcpp imports its own copy of PLY as `ply`, which would take the place of a program's."""

    def remove_ply() -> dict[str, Any]:
        names = [name for name in [*sys.modules] if name.partition(".")[0] == "ply"]
        return {name: sys.modules.pop(name) for name in names}

    with _import_lock:
        if "pcpp" in sys.modules:
            return import_module("pcpp")
        path, programs = sys.path, remove_ply()
        try:
            return import_module("pcpp")
        finally:
            remove_ply()
            sys.modules.update(programs)
            sys.path = path


class _Names(set[str]):
    """pcpp keeps these in a list, whose length a text could make quadratic."""

    append = set.add


class _Token:
    """As pcpp wants one. `source` is a line and a column, which only the first setting gives.

    A macro's body has none, so it takes that of the macro's use, while arguments keep their own.
    """

    __slots__ = ("_place", "expanded_from", "lexer", "lineno", "type", "value")

    def __init__(self, kind: str, text: str, line: int, place: tuple[int, int] | None) -> None:
        self.type, self.value, self.lineno, self._place = kind, text, line, place
        self.expanded_from = _Names()

    @property
    def source(self) -> tuple[int, int] | None:
        return self._place

    @source.setter
    def source(self, place: tuple[int, int] | None) -> None:
        self._place = self._place or place

    def __copy__(self) -> "_Token":
        other = _Token(self.type, self.value, self.lineno, self._place)
        other.expanded_from |= self.expanded_from
        return other


def _size(tokens: Sequence[_Token]) -> int:
    return sum(_TOKEN_CHARACTERS + len(token.value) for token in tokens)


class Macros:
    """The macros of one text and what it includes. Each method raises Fault."""

    def __init__(self) -> None:
        self._cpp = cpp = _pcpp().Preprocessor()
        # The date and time would make one load differ from the next.
        cpp.macros.clear()
        self._expand, cpp.expand_macros = cpp.expand_macros, self._bounded_expansion
        self._fill, cpp.macro_expand_args = cpp.macro_expand_args, self._bounded_filling
        self._collect, cpp.collect_args = cpp.collect_args, self._bounded_collection
        cpp.on_error = _refuse
        for rule in cpp.evaluator.parser.productions:
            if rule.func == "p_expression_binop":
                rule.callable = _without_wide_shifts(rule.callable)
        self._kind = cache(self._kind_of)
        self._left = limits.SAOL_EXPANSION
        # What each name with no brackets came to. A long score uses the same few on every line.
        self._known: dict[str, list[str]] = {}
        self._varies = False
        self._depth = 0
        # While a macro's arguments are expanded: how often it uses one, at the most.
        self._uses = 0
        self._open_macros: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._cpp.macros or name in _COMPUTED_MACROS

    def spend(self, characters: int) -> None:
        self._left -= characters
        if self._left < 0:
            limit = f"the limit of {limits.SAOL_EXPANSION:,} characters"
            raise Fault("limit", f"macros and included files expand to more than {limit}")

    def spend_on(self, words: Sequence[Word]) -> None:
        self.spend(sum(_TOKEN_CHARACTERS + len(word.text) for word in words))

    def define(self, words: Sequence[Word]) -> None:
        """The words start with the macro's name."""
        tokens = self._tokens(words, is_placed=False)
        self._known.clear()
        if words[1:] and words[1].text == "(":
            # Each word of the body is looked for among the parameters.
            self.spend(len(words) ** 2 // _TOKEN_STEPS)
        elif words[1:] and words[1].text != " ":
            tokens.insert(1, _Token("CPP_WS", " ", 0, None))
        with _as_fault("this macro's parameters cannot be read"):
            self._cpp.define(tokens)

    def undefine(self, name: str) -> None:
        self._cpp.macros.pop(name, None)
        self._known.clear()

    def holds(self, condition: Sequence[Word]) -> bool:
        self.spend(len(condition) ** 2 // _TOKEN_STEPS**2)
        with _as_fault("this condition cannot be worked out"):
            return bool(self._cpp.evalexpr(self._tokens(condition, is_placed=True))[0])

    def expanded(self, use: Sequence[Word]) -> list[Word]:
        """`use` is a macro's name, and whatever brackets follow it."""
        name, line, column = use[0]
        if not use[1:] and name in self._known:
            words = [Word(text, line, column) for text in self._known[name]]
            self.spend_on(words)
            return words
        with _as_fault(f"{quote(name)} cannot be expanded"):
            tokens = self._cpp.expand_macros(self._tokens(use, is_placed=True))
        if not (use[1:] or self._varies):
            self._known[name] = [token.value for token in tokens]
        return [Word(token.value, *(token.source or (line, column))) for token in tokens]

    def _tokens(self, words: Sequence[Word], *, is_placed: bool) -> list[_Token]:
        self.spend_on(words)
        return [
            _Token(
                self._kind(text),
                " " if text == "\n" else text,
                own_line(line),
                (line, column) if is_placed else None,
            )
            for text, line, column in words
        ]

    def _kind_of(self, text: str) -> str:
        self._varies |= text in _COMPUTED_MACROS
        found = _KINDS.fullmatch(text)
        return str(found.lastgroup if found else self._cpp.tokenize(text)[0].type)

    def _bounded_expansion(
        self, tokens: list[_Token], open_macros: list[str] | None = None
    ) -> list[_Token]:
        if self._depth > limits.SAOL_NESTING:
            raise Fault("limit", f"macros nest deeper than the limit of {limits.SAOL_NESTING}")
        self.spend(_TOKEN_CHARACTERS + _size(tokens))
        outer = self._depth, self._uses, self._open_macros
        self._depth, self._uses = self._depth + 1, 0
        # For an argument pcpp forgets which macros are open, and `#define A F(A)` would not end.
        self._open_macros = open_macros or self._open_macros
        done: list[_Token] = self._expand(tokens, self._open_macros)
        self._depth, self._uses, self._open_macros = outer
        # Paid before an argument is written out that many times.
        self.spend(self._uses * _size(done) + len(done))
        return done

    def _bounded_filling(self, macro: Any, arguments: list[list[_Token]]) -> list[_Token]:
        uses = Counter(number for _, number, _ in macro.patch)
        uses.update(number for number, _ in macro.str_patch)
        self.spend(_size(macro.value) + sum(n * _size(arguments[i]) for i, n in uses.items()))
        # What is pasted is read again, which an unclosed comment makes quadratic.
        self.spend(sum(token.value == "##" for token in macro.value) ** 2 // _TOKEN_CHARACTERS)
        outer, self._uses = self._uses, max(uses.values(), default=0)
        tokens: list[_Token] = self._fill(macro, arguments)
        self._uses = outer
        return tokens

    def _bounded_collection(self, tokens: list[_Token], is_lenient: bool = False) -> Any:
        # pcpp has just copied all that follows the macro's name.
        self.spend(len(tokens) // _TOKEN_CHARACTERS)
        return self._collect(tokens, False)


def _refuse(place: object, line: int, message: str) -> NoReturn:
    if message.startswith("Could not evaluate"):
        message = "a condition needs whole numbers, no division by 0 and no shift past 63 bits"
    raise Fault("syntax", message[0].lower() + message[1:200])


@contextmanager
def _as_fault(message: str) -> Iterator[None]:
    """pcpp stumbles over some malformed text."""
    try:
        yield
    except (LookupError, AttributeError, TypeError, ValueError):
        raise Fault("syntax", message) from None


def _without_wide_shifts(operate: Callable[[Any], None]) -> Callable[[Any], None]:
    """pcpp would make all of 1 << 9999999999 before it cut that to 64 bits."""

    def checked(parts: Any) -> None:
        if parts[2] == "<<" and not 0 <= int(parts[3]) < _INTEGER_BITS:
            parts[0] = _pcpp().evaluator.Value(0, exception=OverflowError())
        else:
            operate(parts)

    return checked
