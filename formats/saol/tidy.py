"""Lays out an orchestra or a score evenly. Each line stays one line, and only blanks change."""

from collections import defaultdict
from collections.abc import Sequence

from formats import limits
from formats.saol import lexer, prose
from formats.saol.preprocessor.lines import directive_of, has_directives, joined_lines
from formats.saol.writer import INDENT
from formats.source import plain

# One long word or one long table should not spread every other line.
_WIDEST_COLUMN = 20
_ALIGNED_COLUMNS = 24


def tidy_orchestra(lines: Sequence[str]) -> list[str]:
    """Indents by braces, and further where a phrase runs on from the line above."""
    skipped = prose.prose_lines(lines, prose.ORCHESTRA_CODE)
    code = ["" if index in skipped else line for index, line in enumerate(lines)]
    words: dict[int, list[str]] = defaultdict(list)
    directives: dict[int, str] = {}
    if is_preprocessed := has_directives(code):
        skipped |= _preprocessors_lines(code)
        for joined in joined_lines(code):
            if (name := directive_of(joined)) is not None:
                directives[joined[0].line - 1] = name
            for word in joined if name is None else ():
                words[word.line - 1] += word.text.split()
    for token in () if is_preprocessed else lexer.tokens("\n".join(code)):
        words[token.line - 1].append(token.text)
        if line_ends := token.text.count("\n"):
            # The blanks inside a string are part of it.
            skipped.update(range(token.line - 1, token.line + line_ends))
    tidied = []
    depth, runs_on = 0, False
    # Each branch of an `#if` starts from where the first did.
    branch_starts: list[tuple[int, bool]] = []
    for index, line in enumerate(lines):
        if (directive := directives.get(index, "")).startswith("if"):
            branch_starts.append((depth, runs_on))
        elif directive in ("elif", "else") and branch_starts:
            depth, runs_on = branch_starts[-1]
        elif directive == "endif":
            del branch_starts[-1:]
        found = words.get(index, [])
        first = found[0] if found else ""
        level = depth
        if first == "}":
            level -= 1
        elif runs_on and first != "{":
            level += 2
        text = _stripped(line)
        tidied.append(line if index in skipped else _fitting(text and INDENT * level + text, line))
        depth = max(depth + found.count("{") - found.count("}"), 0)
        if found and not (is_preprocessed and _is_macro_use(found)):
            runs_on = found[-1] not in (";", "{", "}")
    return tidied


def _preprocessors_lines(lines: Sequence[str]) -> set[int]:
    """The indexes of directives, of lines that continue another, and of C's comments."""
    code = {words[0].line - 1 for words in joined_lines(lines) if directive_of(words) is None}
    return {
        index
        for index, text in enumerate(_stripped(line).partition("//")[0] for line in lines)
        if "/*" in text or "*/" in text or text.endswith("\\") or (text and index not in code)
    }


def _is_macro_use(words: Sequence[str]) -> bool:
    """A name in capitals that has a line to itself likely stands for whole phrases."""
    is_whole = words[1:2] == ["("] and words[-1] == ")" and words.count("(") == words.count(")")
    return words[0].isupper() and (is_whole or len(words) == 1)


def tidy_score(lines: Sequence[str]) -> list[str]:
    """Puts labels, times, names and each parameter in columns of their own."""
    skipped = prose.prose_lines(lines, prose.SCORE_CODE)
    if has_directives(lines):
        skipped |= _preprocessors_lines(lines)
        # A macro's arguments are not columns.
        skipped.update(index for index, line in enumerate(lines) if "(" in line.partition("//")[0])
    rows = {index: _row(line) for index, line in enumerate(lines) if index not in skipped}
    widths: dict[int, int] = defaultdict(int)
    for cells, _ in rows.values():
        for column, cell in enumerate(cells[:_ALIGNED_COLUMNS]):
            if len(cell) <= _WIDEST_COLUMN:
                widths[column] = max(widths[column], len(cell))
    tidied = list(lines)
    for index, (cells, comment) in rows.items():
        padded = (cell.ljust(widths[column]) for column, cell in enumerate(cells))
        code = " ".join(filter(None, padded)).rstrip(" ")
        tidied[index] = _fitting("  ".join(filter(None, (code, comment))), lines[index])
    return tidied


def _row(line: str) -> tuple[list[str], str]:
    """The cells, of which the first is whatever stands before the time, and the comment."""
    line = _stripped(line)
    spans = lexer.score_spans(line)
    if not spans:
        return [], line
    words = [line[start:stop] for start, stop in spans]
    prefix = [words.pop(0)] if words[0] == "*" else []
    if words[1:2] == [":"]:
        prefix.append(words.pop(0) + words.pop(0))
    return [" ".join(prefix), *words], _stripped(line[spans[-1][1] :])


def _stripped(text: str) -> str:
    """Without blanks of any kind at its ends."""
    seen = plain(text)
    return text[len(seen) - len(seen.lstrip()) : len(seen.rstrip())]


def _fitting(tidied: str, line: str) -> str:
    return tidied if len(tidied) <= limits.LINE_CHARACTERS else line
