"""What a check needs to know of .ct text, beyond what reading it finds."""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace

from formats.ct import grammar
from formats.diagnostics import Diagnostic, Fix
from formats.pitch import key_to_hz, name_to_key
from formats.source import Source

HIGHEST_PITCH_HZ = key_to_hz(name_to_key("B#8"))

# For each kind of definition, one that has no fault and gives no finding elsewhere.
_STAND_INS = {
    "instrument": "SINE",
    "adsr": "[LIN 0] [LIN 0] [100] [LIN 0]",
    "filter": "Butterworth LowPass 1 20 0 0.1 false",
    "params": "noise_flt_slot_dur_s:0.001",
}


def note_columns(source: Source, line: int, voice: int) -> tuple[int, int]:
    return grammar.cell_columns(grammar.split_comment(source.lines[line - 1])[0], voice)


def past_errors(
    source: Source,
    found: Sequence[Diagnostic],
    check: Callable[[Source], Sequence[Diagnostic]],
) -> list[Diagnostic]:
    """The findings that only a tune which loads can give, for one whose errors are in `found`.

    `check` is given the text with a stand-in for each broken line. What it says of those lines is
    dropped, and so is whatever could be untrue once they are fixed.
    """
    errors = [each for each in found if each.severity == "error"]
    if any(each.code in ("not-a-tune", "limit") or not each.line for each in errors):
        return []
    lines = [*source.lines]
    broken = {each.line: _words(lines[each.line - 1]) for each in errors if each.line}
    keywords = {keyword for keyword, _ in broken.values()}
    if "num_voices" in keywords:
        # Nearly all that 8Beat makes of a row depends on it.
        return []
    for line, (keyword, name) in broken.items():
        stand_in = _STAND_INS.get(keyword)
        is_named = name.isdecimal() or (keyword == "instrument" and grammar.is_name(name))
        lines[line - 1] = f"{keyword} {name} {stand_in}" if stand_in and is_named else ";"
    doubtful = set()
    if "instrument" in keywords:
        doubtful.add("unused")
    if not keywords <= {*_STAND_INS, "time_step_ms", "volume", "gain", "print"}:
        doubtful |= {"never-played", "compat-ending", "compat-marks"}
    more = check(Source(source.with_lines(lines), source.path))
    return [
        replace(each, fixes=tuple(fix for fix in each.fixes if _spares(fix, broken)))
        for each in more
        if (each.severity == "note" or each.code.startswith("compat-"))
        and each.code not in doubtful
        and each.line not in broken
    ]


def _spares(fix: Fix, lines: Container[int]) -> bool:
    """Whether it leaves these lines as they are. It must not move a stand-in into the file."""
    return not any(
        line in lines
        for edit in fix.edits
        for line in range(edit.line, edit.end_line + 1 if edit.end_column > 1 else edit.end_line)
    )


def _words(line: str) -> tuple[str, str]:
    keyword, name, *_ = *grammar.split_comment(line)[0].split(), "", ""
    return keyword.lower(), name
