"""What the writer meant by a line that is no command, or by an option in the wrong place.

These answers depend on the rest of the file, so they are not kept with a line's own faults.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

from formats.ct import grammar, vocabulary
from formats.ct.faults import OLD_SYNTAX, end_of, fault_at, rewrite
from formats.ct.pieces import read_command
from formats.ct.statements import KEYWORDS
from formats.diagnostics import Edit, Fault, Fix, Report, quote, suggestion
from formats.parsing import Token

_KEYWORDS = [*KEYWORDS.values()]
_TEMPO = re.compile(r"(?:BPM|TEMPO)[ :=]*([1-9][0-9]{0,3}(?:[.,][0-9]+)?)(?: *BPM)?", re.IGNORECASE)
_ROWS_PER_BEAT = {4: "four rows", 2: "two rows", 1: "one row"}
_NUMBERED = re.compile(r" *(params|filter|filter_lp) +0*([0-9]{1,9})\b", re.IGNORECASE)
_NUMBERED_OPTION = re.compile(r"\bparams *: *0*([0-9]{1,9})\b", re.IGNORECASE)
_PARAMS_OPTION = re.compile(
    rf"(?<!\S)(?:{'|'.join(vocabulary.PARAMS_OPTIONS)}) *: *(?:{grammar.VALUE})", re.IGNORECASE
)
_OSCILLATOR = re.compile(r" *instrument +\S+ +(\w+)(?![\w:])", re.IGNORECASE)
# Signs of music that was mistyped. To make a comment of it would only hide the mistake.
_LIKE_CODE = re.compile(r"[|&_\[]|\w:\w|^[A-Z]{2}|^[a-z].*[0-9]|^[A-H][#b]?[0-9]")


class Hints:
    def __init__(self, lines: Sequence[str], report: Report) -> None:
        self._lines, self._report = lines, report
        self._moves: dict[str, Fix | None] = {}

    def prose(self, code: str, word: str) -> Fault:
        """`word` is the first of the line's `code`."""
        line = Token(code.strip(), len(code) - len(code.lstrip()) + 1)
        if word.lower() == "filter_lp":
            return self._old_filter(line)
        hint, fixes = self._meant(line, word)
        is_talk = not fixes and not _LIKE_CODE.search(line.text)
        is_talk &= word.upper() not in KEYWORDS or not re.search("[0-9]", line.text)
        comment = Fix("Make it a comment", (Edit(1, line.column, 1, line.column, "; "),), is_talk)
        message = f"{quote(line.text)} is no command, so the line is skipped"
        return fault_at(
            line, "prose", message + (hint or "; start a comment with ;"), *fixes, comment
        )

    def _meant(self, line: Token, word: str) -> tuple[str, list[Fix]]:
        if tempo := _TEMPO.fullmatch(line.text):
            return _time_steps(line, float(tempo[1].replace(",", ".")))
        if " " in line.text and (sign := KEYWORDS.get("_".join(line.text.upper().split()))):
            return suggestion(sign), [rewrite(line, sign)]
        if word.upper() in vocabulary.EVERYDAY_SIGNS:
            return f"; {word.upper()} is a command only when alone on its line", []
        if line.text.startswith("|"):
            edit = Edit(1, line.column, 1, line.column, "TAB ")
            return "; a row starts with TAB", [Fix("Start the row with TAB", (edit,), safe=False)]
        may_be_mistyped = word.upper() not in KEYWORDS and (word.isupper() or word.islower())
        if may_be_mistyped and (meant := self._report.nearest(word, "keyword", _KEYWORDS)):
            return suggestion(meant), [rewrite(Token(word, line.column), meant)]
        return "", []

    def _old_filter(self, line: Token) -> Fault:
        message = f"'filter_lp' is {OLD_SYNTAX}, so the line is skipped; write"
        operands = line.text.split()[1:]
        if len(operands) not in (4, 5):
            form = "filter NUMBER TYPE LowPass ORDER CUTOFF 0 RIPPLE false"
            return fault_at(line, "prose", f"{message} '{form}'")
        number, kind, order, cutoff, ripple = [*operands, "0.1"][:5]
        today = f"filter {number} {kind} LowPass {order} {cutoff} 0 {ripple} false"
        # Only a Butterworth filter has no use for the ripple that was left out.
        is_whole = len(operands) == 5 or kind.lower() == "butterworth"
        is_sound = read_command(today, "filter")[0] is not None
        fix = rewrite(line, today, safe=is_whole and is_sound and not self._filters_clash)
        return fault_at(line, "prose", f"{message} {quote(today, longest=80)}", fix)

    def improved(self, fault: Fault, code: str) -> Fault:
        """`fault` is one of the command or the cell `code`."""
        if fault.end_column is None or fault.code not in ("unknown-option", "unknown-name"):
            return fault
        token = Token(code[fault.column - 1 : fault.end_column - 1], fault.column)
        key, colon, _ = token.text.lower().partition(":")
        key = key.strip()
        if fault.code == "unknown-name":
            # The waveform and its duty cycle are rewritten together.
            move = self._moved_params(code) if key == "pwm" else None
            return fault_at(token, fault.code, fault.message, move) if move else fault
        if colon and key == "flp" and not code.lstrip().lower().startswith("params"):
            safe = not self._filters_clash and not re.search(r"\bflt *:", code, re.IGNORECASE)
            message = f"'flp:' is {OLD_SYNTAX}, and is skipped; write 'flt:'"
            fix = rewrite(Token(token.text[: len(key)], token.column), "flt", safe=safe)
            return fault_at(token, fault.code, message, fix)
        if colon and key in vocabulary.PARAMS_OPTIONS:
            return self._misplaced_params(token, key, code)
        return fault

    def _misplaced_params(self, option: Token, key: str, code: str) -> Fault:
        message = f"'{key}:' is skipped here: it belongs in a params line"
        if move := self._moved_params(code):
            line, here = move.edits[0].text.strip(), move.edits[1].text
            message += f"; write {quote(line, longest=80)} above, and {quote(here)} here"
            return fault_at(option, "unknown-option", message, move)
        if named := _NUMBERED_OPTION.search(code):
            message += f"; move it to 'params {named[1]}'"
        else:
            message += ", which an instrument with a waveform names with 'params:'"
        return fault_at(option, "unknown-option", message)

    def _moved_params(self, code: str) -> Fix | None:
        """Gives an oscillator's stray options a params line of their own."""
        if code in self._moves:
            return self._moves[code]
        self._moves[code] = None
        source = _OSCILLATOR.match(code)
        if not source or re.search(r"\bparams *:", code, re.IGNORECASE):
            return None
        options = [*_PARAMS_OPTION.finditer(code, source.end())]
        if not options:
            return None
        number = next(self._free_params)
        line = " ".join([f"params {number}", *(option[0] for option in options)])
        edits = [Edit(1, 1, 1, 1, f"{line}\n")]
        edits.append(Edit(1, options[0].start() + 1, 1, options[0].end() + 1, f"params:{number}"))
        for option in options[1:]:
            edits.append(Edit(1, option.start(), 1, option.end() + 1, ""))
        # Only there did the option ever act, so only there is the sound known to be meant.
        if is_old := source[1].lower() == "pwm":
            waveform = Token(source[1], source.start(1) + 1)
            edits.append(Edit(1, waveform.column, 1, end_of(waveform), "SQUARE"))
        title = f"{'Write SQUARE, and move' if is_old else 'Move'} the options to 'params {number}'"
        is_sound = not read_command(line, "params")[1]
        self._moves[code] = Fix(title, tuple(edits), is_old and is_sound)
        return self._moves[code]

    @cached_property
    def _numbers(self) -> dict[str, set[int]]:
        """Those that each keyword defines, or that `params:` names."""
        numbers: dict[str, set[int]] = {"params": set(), "filter": set(), "filter_lp": set()}
        for line in self._lines:
            if not line.startswith("TAB"):
                code, _ = grammar.split_comment(line)
                if found := _NUMBERED.match(code):
                    numbers[found[1].lower()].add(int(found[2]))
                numbers["params"].update(map(int, _NUMBERED_OPTION.findall(code)))
        return numbers

    @cached_property
    def _free_params(self) -> Iterator[int]:
        """No two fixes get the same number, as they may be applied together."""
        return (number for number in count() if number not in self._numbers["params"])

    @property
    def _filters_clash(self) -> bool:
        return not self._numbers["filter"].isdisjoint(self._numbers["filter_lp"])


def _time_steps(line: Token, bpm: float) -> tuple[str, list[Fix]]:
    """The file does not say how many rows make a beat, so there is a fix for each usual count."""
    steps = {rows: f"TIME_STEP_MS {round(60_000 / bpm / rows, 2):g}" for rows in _ROWS_PER_BEAT}
    fixes = [
        replace(rewrite(line, step), title=f"Write '{step}': {_ROWS_PER_BEAT[rows]} to a beat")
        for rows, step in steps.items()
    ]
    return f"; for {bpm:g} beats a minute, with four rows to a beat, write '{steps[4]}'", fixes
