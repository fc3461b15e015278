"""Lays out a file evenly. Only blanks change: every word stays as its author spelled it."""

import re
from collections.abc import Sequence

from formats.ct import grammar, model
from formats.ct.layout import aligned_rows, left_open, voice_count, with_comment
from formats.source import plain

_SPACING = (
    (r"(?<=[(\[&]) | (?=[)\]])", ""),
    (r"\](?=\S)", "] "),
    (r"(?<=[^\s\]])\[", " ["),
    (r"\) ?, ?\(", "), ("),
    (r"(?<=\w) ?: (?!\w+ ?:)", ":"),
)


def tidy(lines: Sequence[str], document: model.Document) -> list[str]:
    """`document` is what `lines` were read as, so it has one statement for each."""
    tidied = list(lines)
    rows: dict[int, list[str]] = {}
    comments: dict[int, str] = {}
    for index, statement in enumerate(document.statements):
        line = lines[index]
        if isinstance(statement, model.Comment):
            tidied[index] = line.rstrip()
        elif not isinstance(statement, model.Prose):
            # Unlike the statement's comment, the line's keeps bytes that did not decode.
            plain_code, comments[index] = grammar.split_comment(line)
            code = line[: len(plain_code)]
            if isinstance(statement, model.Row):
                rows[index] = _cells(code, statement)
            else:
                tidied[index] = with_comment(_command(code, statement), comments[index])
    voices = voice_count(document)
    for index, row, line in zip(rows, document.rows, aligned_rows([*rows.values()]), strict=True):
        # A bar that the author has set before a comment stays.
        is_closed = not row.comment or re.search(r"\|\s+$", grammar.split_comment(lines[index])[0])
        code = line if is_closed else left_open(line, row, voices)
        tidied[index] = with_comment(code, comments[index])
    return tidied


def _single_spaced(text: str) -> str:
    """Every kind of blank becomes a space, but a ♯ or a dash is left as it is."""
    if not text.isascii() or not text.isprintable():
        text = "".join(" " if seen == " " else c for c, seen in zip(text, plain(text), strict=True))
    return " ".join(text.split())


def _command(code: str, statement: model.Statement) -> str:
    code = _single_spaced(code)
    # Labels and unknown options may hold any character, so their punctuation means nothing.
    is_definition = isinstance(statement, model.Instrument | model.Adsr | model.Params)
    if is_definition and not getattr(statement, "ignored", ()):
        for pattern, replacement in _SPACING:
            code = re.sub(pattern, replacement, code)
    return code


def _cells(code: str, row: model.Row) -> list[str]:
    texts = grammar.split_cells(_single_spaced(code)) if row.cells else []
    return [
        re.sub(*_SPACING[-1], text.strip())
        if ":" in text and isinstance(cell, model.Cell) and not cell.ignored
        else text.strip()
        for text, cell in zip(texts, row.cells, strict=True)
    ]
