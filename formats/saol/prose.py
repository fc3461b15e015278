"""Finds the lines around pasted code that are not code: a title, and Markdown's fences."""

import re
from collections.abc import Sequence

from formats.diagnostics import Report, quote
from formats.saol.preprocessor.lines import DIRECTIVE, has_directives
from formats.source import plain

# With these, a mistyped first line is an error and not a title.
ORCHESTRA_CODE = re.compile(
    r"global$|template\s*(<|$)|(instr|[ika]?opcode)(\s+\w+)?\s*(\(|$)|.*([{}]|;$)"
)
SCORE_CODE = re.compile(r"(\*\s*)?(\w+\s*:\s*)?[-+]?\.?\d")


def prose_lines(lines: Sequence[str], code_pattern: re.Pattern[str]) -> set[int]:
    """The indexes of fences, and of text above the code or after a closing fence."""
    found = set()
    outside, fenced = True, False
    is_preprocessed = has_directives(lines)
    for index, line in enumerate(lines):
        if outside or "```" in line or "~~~" in line:
            text = plain(line).partition("//")[0].strip()
            if text.startswith(("```", "~~~")):
                found.add(index)
                outside, fenced = outside or fenced, not fenced
            elif code_pattern.match(text) or (
                is_preprocessed and (text.startswith("/*") or DIRECTIVE.match(text))
            ):
                outside = False
            elif text and outside:
                found.add(index)
    return found


def without_prose(lines: Sequence[str], code_pattern: re.Pattern[str], report: Report) -> list[str]:
    """`lines` with each line of prose reported and left empty."""
    code = list(lines)
    for index in prose_lines(lines, code_pattern):
        text, code[index] = plain(lines[index]), ""
        message = f"{quote(text.strip())} is no code, so the line is skipped"
        column = len(text) - len(text.lstrip()) + 1
        report.add("prose", f"{message}; start a comment with //", index + 1, column)
    return code
