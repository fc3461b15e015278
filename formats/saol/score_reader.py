"""Text to the lines of a SASL score. A line that cannot be read is reported and left out."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, groupby

from formats.diagnostics import Fault, Report, quote, refusal
from formats.foreign import foreign_text
from formats.saol import grammar, lexer, model, prose
from formats.saol.preprocessor.includes import Includes
from formats.saol.preprocessor.lines import Word, has_directives
from formats.source import Source, plain

_NAME = re.compile(lexer.NAME)
_NUMBER = re.compile(f"[-+]?{lexer.NUMBER}")
_STRING = re.compile(f'{lexer.OPEN_STRING}"')


def read_score(
    source: Source, report: Report, includes: Includes | None = None
) -> tuple[model.ScoreLine, ...]:
    """In file order. Raises TuneError only for a file that is no score, or a fault of
    preprocessing. An empty file is a score."""
    if any(map(str.strip, source.lines)) and (kind := foreign_text(source.lines)):
        raise refusal("not-a-tune", f"this is {kind}, not a score", source.path, 1, 1)
    lines = prose.without_prose(source.lines, prose.SCORE_CODE, report)
    if has_directives(lines):
        from formats.saol.preprocessor.directives import preprocessed

        words_left = preprocessed(source, lines, report, includes or Includes(source))
        return tuple(_preprocessed_lines(words_left, report))
    score = []
    has_code = False
    for number, line in enumerate(lines, 1):
        if words := lexer.score_words(line):
            has_code = True
            try:
                score.append(_score_line(line, words, number))
            except Fault as fault:
                report.add(fault.code, fault.message, number, fault.column)
    if not has_code and lines != source.lines:
        message = "this is not a SASL score: no line starts with a time"
        raise refusal("not-a-tune", message, source.path, 1, 1)
    return tuple(score)


def _preprocessed_lines(words: Sequence[Word], report: Report) -> Iterator[model.ScoreLine]:
    for _, group in groupby(words, key=lambda word: word.text == "\n"):
        parts = [*group]
        line = "".join(part.text for part in parts)
        if found := lexer.score_words(line):
            try:
                yield replace(_score_line(line, found, parts[0].line), column=parts[0].column)
            except Fault as fault:
                ends = [*accumulate(len(part.text) for part in parts)]
                part = parts[min(bisect_left(ends, fault.column), len(parts) - 1)]
                report.add(fault.code, fault.message, part.line, part.column)


@lru_cache(maxsize=4096)
def _shape(word: str) -> str:
    if _NUMBER.fullmatch(word):
        return grammar.NUMBER if lexer.fits_float32(float(word)) else grammar.STRAY
    if _NAME.fullmatch(word) or word in ("*", ":"):
        return grammar.SHAPES.get(word, grammar.NAME)
    return grammar.STRING if _STRING.fullmatch(word) else grammar.STRAY


def _score_line(line: str, words: list[str], number: int) -> model.ScoreLine:
    shape = "".join(map(_shape, words))
    try:
        _, (star, labels, time, event) = grammar.match("score line", shape)
        label = words[labels[0]] if labels else ""
        name = generator = ""
        values: tuple[float | str, ...] = ()
        if isinstance(event[0], list):
            kind, name, values = "control", words[event[2]], (float(words[event[3]]),)
            label = words[event[0][0]] if event[0] else ""
        elif (kind := words[event[0]]) == "table":
            name, generator = words[event[1]], words[event[2]]
            values = _table_values(words, shape, event[2])
        else:
            values = tuple(map(float, words[event[0] + 1 :]))
            if kind not in ("tempo", "end"):
                kind, name = "note", kind
    except grammar.Mismatch as mismatch:
        raise _explained(line, words, mismatch) from None
    if labels and kind != "note":
        message = "only a note has a label before its time"
        hint = "; write it before 'control'" if kind == "control" else ""
        raise Fault("syntax", message + hint, _column(line, labels[0]))
    if kind == "tempo" and float(values[0]) <= 0:
        message = f"the tempo must be above 0, but is {quote(words[-1])}"
        raise Fault("bad-value", message, _column(line, event[1]))
    beat, column = float(words[time]), _column(line, 0)
    return model.ScoreLine(
        beat, kind, name, values, label, generator, bool(star), line=number, column=column
    )


def _table_values(words: list[str], shape: str, generator_index: int) -> tuple[float | str, ...]:
    generator, first = words[generator_index], generator_index + 1
    if generator == "destroy":
        if words[first:]:
            raise grammar.Mismatch(first, "nothing more")
        return ()
    values: list[float | str] = []
    required = 2 if generator == "sample" else 1
    for index in range(first, max(len(words), first + required)):
        if index == first:
            wanted, expected = grammar.NUMBER, "a size"
        elif generator == "concat":
            wanted, expected = grammar.NAMES, "a table"
        elif generator == "sample" and index == first + 1:
            wanted, expected = grammar.STRING, "a file name in quotes"
        else:
            wanted, expected = grammar.NUMBER, "a number"
        if index == len(words) or shape[index] not in wanted:
            raise grammar.Mismatch(index, expected)
        word = words[index]
        text = lexer.unquoted(word) if wanted == grammar.STRING else word
        values.append(float(word) if wanted == grammar.NUMBER else text)
    return tuple(values)


def _column(line: str, index: int) -> int:
    """Where the word `index` starts. The one after the last is at the end of the code."""
    if index == 0:
        return len(line) - len(plain(line).lstrip()) + 1
    spans = lexer.score_spans(line)
    return (spans[index][0] if index < len(spans) else spans[-1][1]) + 1


def _explained(line: str, words: list[str], mismatch: grammar.Mismatch) -> Fault:
    column = _column(line, mismatch.index)
    if mismatch.index >= len(words):
        return Fault("syntax", f"expected {mismatch.expected}, but it is missing", column)
    word = words[mismatch.index]
    if _NUMBER.fullmatch(word) and not lexer.fits_float32(float(word)):
        message = f"{quote(word)} is too large for a 32-bit float (3.4e38 at most)"
        return Fault("bad-value", message, column)
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", word):
        return Fault(
            "decimal-comma", f"write {quote(word.replace(',', '.'))}, with a point", column
        )
    hint = ", which is a reserved word" if word in lexer.RESERVED_WORDS else ""
    return Fault("syntax", f"expected {mismatch.expected}, but found {quote(word)}{hint}", column)
