"""Faults that cover a token, and fixes that rewrite one. Their text counts as line 1."""

from collections.abc import Iterable

from formats.diagnostics import Fault, Fix, nearest, quote, replacement, suggestion
from formats.parsing import Token

OLD_SYNTAX = "the old syntax of early 2024"


def end_of(token: Token) -> int:
    return token.column + len(token.text)


def spanning(code: str, first: Token, last: Token) -> Token:
    return Token(code[first.column - 1 : end_of(last) - 1], first.column)


def fault_at(token: Token, code: str, message: str, *fixes: Fix) -> Fault:
    return Fault(code, message, token.column, end_of(token), fixes)


def rewrite(token: Token, text: str, *, safe: bool = False) -> Fix:
    return replacement(1, token.column, end_of(token), text, safe=safe)


def guessed(token: Token, names: Iterable[str], *, prefix: str = "") -> tuple[str, list[Fix]]:
    """The end of a message and a fix, for the name that is nearest the token after `prefix`."""
    name = nearest(token.text.removeprefix(prefix).strip(), names)
    return suggestion(name), [rewrite(token, prefix + name)] if name else []


def outdated(token: Token, code: str, today: str, *, safe: bool = True) -> Fault:
    message = f"{quote(token.text)} is {OLD_SYNTAX}; write {quote(today)}"
    return fault_at(token, code, message, rewrite(token, today, safe=safe))
