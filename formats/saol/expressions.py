"""A run of tokens to an expression tree, by operator precedence and without recursion."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from formats import limits
from formats.diagnostics import quote
from formats.saol import grammar, lexer, model
from formats.saol.grammar import Mismatch
from formats.saol.lexer import PRECEDENCE, SWITCH_PRECEDENCE, UNARY_PRECEDENCE, Token

_BRACKET = SWITCH_PRECEDENCE - 1
_AWAITED = {"group": "')'", "call": "',' or ')'", "index": "']'", "then": "':'"}


class TokenFault(Exception):
    """A finding at the token `index`."""

    def __init__(self, index: int, code: str, message: str) -> None:
        super().__init__(index, code, message)
        self.index, self.code, self.message = index, code, message


def too_deep(index: int) -> TokenFault:
    message = f"blocks, brackets and operators nest deeper than the limit of {limits.SAOL_NESTING}"
    return TokenFault(index, "limit", message)


@dataclass(slots=True)
class _Open:
    """A node that waits for its last operand. `height` is that of its tallest operand so far."""

    kind: str
    precedence: int
    first: Token
    operands: list[model.Expression] = field(default_factory=list)
    height: int = 0
    operators: list[str] = field(default_factory=list)
    index: model.Expression | None = None


class ExpressionReader:
    """Neither the brackets nor the tree may be deeper than `room`, so later passes can recurse."""

    def __init__(self, tokens: Sequence[Token], shape: str, span: range, room: int) -> None:
        self._tokens, self._shape, self._room = tokens, shape, room
        self._at, self._stop = span.start, span.stop
        self._open: list[_Open] = []
        self._value: model.Expression | None = None
        self._height = 0

    def read(self) -> model.Expression:
        while self._at < self._stop:
            if self._value is None:
                self._operand()
            else:
                self._operator()
            if len(self._open) > self._room:
                raise too_deep(self._at)
            self._at += 1
        if self._value is None:
            raise Mismatch(self._at, "a value")
        self._close_above(_BRACKET)
        if self._open:
            raise self._mismatch()
        return self._value

    def _operand(self) -> None:
        shape, token = self._shape[self._at], self._tokens[self._at]
        self._height = 0
        if shape in grammar.NAMES:
            if self._skip("["):
                self._open.append(_Open("index", _BRACKET, token))
            elif self._skip("("):
                self._start_call(_Open("call", _BRACKET, token))
            else:
                self._value = model.Name(token.text, line=token.line, column=token.column)
        elif shape in (grammar.INTEGER, grammar.NUMBER):
            if not lexer.fits_float32(value := float(token.text)):
                message = f"{quote(token.text)} is too large for a 32-bit float (3.4e38 at most)"
                raise TokenFault(self._at, "bad-value", message)
            self._value = model.Number(value, line=token.line, column=token.column)
        elif shape == grammar.STRING:
            text = lexer.unquoted(token.text)
            self._value = model.String(text, line=token.line, column=token.column)
        elif shape == "(":
            self._open.append(_Open("group", _BRACKET, token))
        elif shape in "-!":
            self._open.append(_Open("unary", UNARY_PRECEDENCE, token))
        else:
            raise Mismatch(self._at, "a value")

    def _operator(self) -> None:
        token = self._tokens[self._at]
        if precedence := PRECEDENCE.get(token.text):
            self._close_above(precedence)
            if not self._open or self._open[-1].precedence != precedence:
                self._open.append(_Open("chain", precedence, token))
            self._give(self._open[-1]).operators.append(token.text)
        elif token.text == "?":
            self._close_above(SWITCH_PRECEDENCE)
            self._open.append(self._give(_Open("then", _BRACKET, token)))
        else:
            self._close_above(_BRACKET)
            self._bracket_mark(token.text)

    def _bracket_mark(self, mark: str) -> None:
        match self._open[-1].kind if self._open else None, mark:
            case "group", ")":
                self._open.pop()
                is_in_call = self._open and self._open[-1].kind == "call"
                is_argument = is_in_call and self._shape[self._at + 1] in ",)"
                if is_argument and isinstance(self._value, model.Name):
                    self._value = replace(self._value, is_bracketed=True)
            case "call", ",":
                self._give(self._open[-1])
            case "call", ")":
                self._finish(self._give(self._open.pop()))
            case "index", "]":
                node = self._give(self._open.pop())
                node.index = node.operands.pop()
                if self._skip("("):
                    node.kind = "call"
                    self._start_call(node)
                else:
                    self._finish(node)
            case "then", ":":
                node = self._give(self._open[-1])
                node.kind, node.precedence = "otherwise", SWITCH_PRECEDENCE
            case _:
                raise self._mismatch()

    def _mismatch(self) -> Mismatch:
        return Mismatch(self._at, _AWAITED[self._open[-1].kind] if self._open else "an operator")

    def _skip(self, mark: str) -> bool:
        found = self._shape[self._at + 1] == mark
        self._at += found
        return found

    def _start_call(self, node: _Open) -> None:
        if self._skip(")"):
            self._finish(node)
        else:
            self._open.append(node)

    def _give(self, node: _Open) -> _Open:
        """Makes the finished value an operand of `node`."""
        assert self._value is not None
        node.operands.append(self._value)
        node.height = max(node.height, self._height)
        self._value = None
        return node

    def _close_above(self, precedence: int) -> None:
        while self._open and self._open[-1].precedence > precedence:
            self._finish(self._give(self._open.pop()))

    def _finish(self, node: _Open) -> None:
        self._value, self._height = _built(node), node.height + 1
        if self._height > self._room:
            raise too_deep(self._at)


def _built(node: _Open) -> model.Expression:
    operands, text = tuple(node.operands), node.first.text
    first = operands[0] if node.kind in ("chain", "otherwise") else node.first
    line, column = first.line, first.column
    match node.kind:
        case "chain":
            return model.Chain(operands, tuple(node.operators), line=line, column=column)
        case "call":
            return model.Call(text, operands, node.index, line=line, column=column)
        case "index":
            return model.Name(text, node.index, line=line, column=column)
        case "unary":
            return model.Unary(text, operands[0], line=line, column=column)
    return model.Switch(operands[0], operands[1], operands[2], line=line, column=column)
