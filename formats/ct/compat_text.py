"""Text that we read as meant, and that 8Beat's stricter reader misreads without a word.

That reader cuts a line into words at blanks, compares them exactly, and knows no comments: a
comment line is skipped only because its first word is no command.
"""

import codecs
import re

from formats.ct import model, vocabulary
from formats.ct.excerpts import Excerpt, arpeggio_of, cell_of, code_of, line_above, pairs_in
from formats.ct.score import Score
from formats.ct.statements import KEYWORDS
from formats.diagnostics import Fix, Report, counted, quote
from formats.source import plain

# Nearly every row is spelled like this, and one match spares it a look at each of its words.
_CELL = r"(?:-|[A-G][#b]?[0-8] ++[0-9]++ ++\w++(?: ++(?:adsr|flt|gain|vol):[0-9.]++)*+)"
_PLAIN_ROW = re.compile(rf" *+TAB(?: ++-|(?: ++\| ++{_CELL})++(?: ++\|)?)(?= *+$| ++[;#])")
_COMMENT_HAZARD = re.compile(r"[-|:]")
# After one of these, 8Beat searches the rest of the line for options, and for nothing else.
_NOTE_KEYS = ("adsr", "flt", "gain")
_NOTE_OPTION = re.compile(rf"\s(?:{'|'.join(_NOTE_KEYS)}):")
_SOURCE_KEYS: dict[type[model.InstrumentSource], tuple[str, ...]] = {
    model.Oscillator: ("params", *vocabulary.EFFECTS),
    model.Library: (*vocabulary.EFFECTS,),
    model.RingMod: ("ring_mod_A", "ring_mod_B"),
    model.Convolution: ("conv_A", "conv_B"),
    model.WeightedSum: (),
}
# Waveforms are missing because 8Beat reads them in any case.
_OPERANDS: dict[type[model.Statement], tuple[str, ...]] = {
    model.Adsr: (*vocabulary.ADSR_MODES, *vocabulary.ADSR_PRESETS),
    model.Filter: (*vocabulary.FILTER_TYPES, *vocabulary.FILTER_OP_TYPES),
    model.Print: ("ON", "OFF"),
}
_COMMA_NUMBER = r"(?<![^\s:\[])[+-]?[0-9]*,[0-9]+(?:[eE][+-]?[0-9]+)?(?![^\s\]])"
# A number or a bracket ends by itself; a name takes in a comment that touches it.
_ENDS_BY_ITSELF = re.compile(r"(?i)(?:[\s:][-+.,0-9]*[0-9]|[\])|]|\| +-|\strue|\sfalse)$")


def check_text(score: Score, report: Report) -> None:
    checker = _Checker(score, report)
    checker.file()
    lines = score.source.lines
    for line, statement in zip(lines, score.document.statements, strict=True):
        if type(statement) is model.Row:
            checker.row(statement, line)
        elif not isinstance(statement, model.Comment | model.Prose):
            checker.command(statement, line)


class _Checker:
    def __init__(self, score: Score, report: Report) -> None:
        self._score, self._source, self._report = score, score.source, report

    def file(self) -> None:
        data, first = self._source.data, self._score.document.statements[0]
        start = Excerpt(1, 1, self._source.lines[0])
        if b"\0" in data.rstrip(b"\0"):
            message = "8Beat cannot read UTF-16 or UTF-32; save the file as UTF-8"
            start.report(self._report, "compat-encoding", message)
        elif b"\r" in data and b"\n" not in data:
            message = "8Beat reads this file as one line; save it with LF line ends"
            start.report(self._report, "compat-encoding", message)
        elif b"|\r\n" in data:
            self._short_rows_with_crlf()
        if data.startswith(codecs.BOM_UTF8) and not isinstance(first, model.Comment | model.Prose):
            message = "8Beat skips this line for its byte-order mark; save the file without one"
            code_of(first, self._source).report(self._report, "compat-bom", message)

    def _short_rows_with_crlf(self) -> None:
        """Only on Windows does C++ take the CR away. Elsewhere it is a blank after the row."""
        bars = []
        for row in self._score.rows:
            assert row.line is not None
            line = self._source.lines[row.line - 1]
            if line.endswith(" |") and not row.comment and self._awaits_cell(row, line):
                bars.append(
                    (Excerpt(row.line, len(line), "|"), self._score.voices - len(row.cells))
                )
        if bars:
            message = (
                "on Linux and macOS, 8Beat crashes at a CRLF after a row that has fewer cells than "
                f"voices ({counted(len(bars), 'row')}); save the file with LF line ends"
            )
            edits = tuple(bar.after(" - |" * missing) for bar, missing in bars)
            fix = Fix("Fill the short rows with pauses", edits, safe=True)
            bars[0][0].report(self._report, "compat-short-row", message, fix)

    def _awaits_cell(self, row: model.Row, code: str) -> bool:
        """Whether 8Beat would take one more `|` to open a cell."""
        return 0 < len(row.cells) < self._score.voices and not _NOTE_OPTION.search(code)

    def row(self, row: model.Row, line: str) -> None:
        assert row.line is not None
        found = _PLAIN_ROW.match(line)
        if found is None:
            code = code_of(row, self._source)
            self._spelling(code, line, "TAB")
            self._bars(code, row)
            for voice, cell in enumerate(row.cells[: self._score.voices]):
                if isinstance(cell, model.Cell):
                    self._cell(cell_of(code, voice), cell)
            self._after_row(row, code, line)
        elif found.end() < len(line) and (
            len(row.cells) < self._score.voices or _COMMENT_HAZARD.search(row.comment)
        ):
            self._after_row(row, Excerpt(row.line, 1, found[0]), line)

    def _bars(self, code: Excerpt, row: model.Row) -> None:
        if not row.cells:
            if tight := code.find(r"(?<=\S)-"):
                message = "8Beat drops this row: it needs a blank before the '-'"
                fix = Fix("Put a blank before the -", (tight[0].before(" "),), safe=True)
                tight[0].report(self._report, "compat-blanks", message, fix)
            return
        if not code.text[len("TAB") :].lstrip().startswith("|"):
            first = cell_of(code, 0)
            fix = Fix("Open the row with |", (first.before("| "),), safe=True)
            first.report(self._report, "compat-blanks", "8Beat needs a '|' before this cell", fix)
        # A blank before a # would make a comment of the rest of the row.
        left, right = code.find(r"(?<=[^\s|])\|"), code.find(r"\|(?=[^\s#])")
        if left or right:
            edits = [*(bar.before(" ") for bar in left), *(bar.after(" ") for bar in right)]
            edits.sort(key=lambda edit: edit.column)
            message = "8Beat drops notes from this row: it needs a blank on each side of a '|'"
            fix = Fix("Put blanks round each |", tuple(edits), safe=True)
            min(left + right).report(self._report, "compat-blanks", message, fix)

    def _cell(self, code: Excerpt, cell: model.Cell) -> None:
        pitch, length, name, *_ = code.words()
        if pitch.text != cell.pitch:
            result = "0 Hz" if pitch.text[0].islower() else "a natural"
            message = f"8Beat plays {quote(pitch.text)} as {result}; write {cell.pitch}"
            fix = pitch.rewritten(cell.pitch, safe=True)
            pitch.report(self._report, "compat-case", message, fix)
        if not length.text.removeprefix("+").isdecimal():
            whole_ms = max(round(cell.duration_ms), 1) if cell.duration_ms else 0
            message = "8Beat drops this note: it reads a length only as whole milliseconds"
            fix = length.rewritten(str(whole_ms), safe=whole_ms == cell.duration_ms)
            length.report(self._report, "compat-fraction", message, fix)
        self._options(_rest(code, name), _NOTE_KEYS)

    def _after_row(self, row: model.Row, code: Excerpt, line: str) -> None:
        tail = Excerpt(code.line, code.end_column, line[code.end_column - 1 :])
        awaits_cell = self._awaits_cell(row, code.text)
        if awaits_cell and code.text.endswith("|") and tail.text[:1].isspace():
            what = "a comment" if row.comment else "a blank"
            message = f"8Beat crashes at {what} after a row that has fewer cells than voices"
            if row.comment:
                _comment_in(tail).report(self._report, "compat-short-row", message, _moved(tail))
            else:
                fix = Fix("Delete the blanks", (tail.replaced(""),), safe=True)
                tail.report(self._report, "compat-short-row", message, fix)
        elif not row.cells:
            self._comment(row, code, line, "")
        elif _NOTE_OPTION.search(code.text):
            self._comment(row, code, line, _option_pattern(_NOTE_KEYS))
        else:
            self._comment(row, code, line, r"-|\|" if awaits_cell else "-")

    def command(self, statement: model.Statement, line: str) -> None:
        code = code_of(statement, self._source)
        (first,) = code.find(r"^[^\s|]+")
        self._spelling(code, line, first.text)
        keys: tuple[str, ...] = ()
        if isinstance(statement, model.Instrument):
            keys = (*_NOTE_KEYS, *_SOURCE_KEYS[type(statement.source)])
            operands = _rest(code, code.words()[1])
            self._instrument(statement, operands)
            self._options(operands, keys)
        elif isinstance(statement, model.Params):
            keys = vocabulary.PARAMS_OPTIONS
            self._options(code, keys)
            if statement.arpeggio:
                self._commas([value for step in arpeggio_of(code) for value in step])
        elif not isinstance(statement, model.Label | model.Goto | model.GotoTimes):
            self._commas(code.find(_COMMA_NUMBER))
            self._ampersand(code)
            for word in _rest(code, first).find(r"[A-Za-z]\w*"):
                self._case(word, _OPERANDS.get(type(statement), ()), "does not know")
        self._comment(statement, code, line, _option_pattern(keys) if keys else "")

    def _instrument(self, instrument: model.Instrument, operands: Excerpt) -> None:
        if isinstance(instrument.source, model.Library):
            self._ampersand(operands)
            self._case(operands.find(r"\w+")[0], (instrument.source.name,), "does not know")
        elif isinstance(instrument.source, model.WeightedSum):
            brackets = operands.find(r"\((?:[^()]|\([^()]*\))*\)")[0]
            self._commas([weight for weight, _ in pairs_in(brackets, end_in_names=True)])

    def _spelling(self, code: Excerpt, line: str, keyword: str) -> None:
        # VOLUME has a finding of its own, in any case.
        if keyword.upper() != "VOLUME":
            written = code._replace(text=code.text[: len(keyword)])
            self._case(written, (KEYWORDS[keyword.upper()],), "skips a line that starts with")
        if not line.isascii():
            for sign in Excerpt(code.line, 1, line[: code.end_column]).find(r"[^\0-\x7f]"):
                if (meant := plain(sign.text)) != sign.text:
                    message = f"8Beat does not take U+{ord(sign.text):04X} for {quote(meant)}"
                    # After a blank, a # would start a comment.
                    is_safe = meant != "#" or not plain(line)[sign.column - 2].isspace()
                    fix = Fix(f"Write {quote(meant)}", (sign.replaced(meant),), is_safe)
                    sign.report(self._report, "compat-encoding", message, fix)

    def _case(self, word: Excerpt, spellings: tuple[str, ...], result: str) -> None:
        for spelling in spellings:
            if word.text != spelling and word.text.upper() == spelling.upper():
                message = f"8Beat {result} {quote(word.text)}; write {spelling}"
                word.report(
                    self._report, "compat-case", message, word.rewritten(spelling, safe=True)
                )

    def _options(self, code: Excerpt, keys: tuple[str, ...]) -> None:
        if ":" not in code.text:
            return
        for option in code.find(rf"(?i)(?<![^\s)])(?:{'|'.join(keys)}|vol)\s*:\s*[^\s(]*"):
            key, *values = option.find(r"[^\s:]+")
            self._case(key, keys, "skips the option")
            for value in values:
                self._case(value, vocabulary.EFFECTS.get(key.text.lower(), ()), "does not know")
            # An arpeggio is found by a search of the line, which passes over blanks.
            blanks = option.find(r"\s+(?=\S)")
            if blanks:
                message = "8Beat skips an option that has a blank beside its ':'"
                fix = Fix("Delete the blanks", tuple(gap.replaced("") for gap in blanks), safe=True)
                option.report(self._report, "compat-blanks", message, fix)
            if key.text.lower() != "arpeggio":
                self._commas(option.find(_COMMA_NUMBER))

    def _ampersand(self, code: Excerpt) -> None:
        for blank in code.find(r"&(\s+)")[:1]:
            fix = Fix("Delete the blank", (blank.replaced(""),), safe=True)
            blank.report(self._report, "compat-blanks", "8Beat needs the name next to its '&'", fix)

    def _commas(self, numbers: list[Excerpt]) -> None:
        for number in numbers:
            if "," in number.text:
                message = f"8Beat stops reading {quote(number.text)} at the comma"
                fix = number.rewritten(number.text.replace(",", "."), safe=True)
                number.report(self._report, "compat-decimal-comma", message, fix)

    def _comment(self, statement: model.Statement, code: Excerpt, line: str, music: str) -> None:
        """`music` is a pattern for the words that 8Beat still looks for at the end of this line."""
        if not statement.comment:
            return
        tail = Excerpt(code.line, code.end_column, line[code.end_column - 1 :])
        if tail.text[0] == ";" and not _ENDS_BY_ITSELF.search(code.text):
            message = "8Beat takes this ';' for a part of the word before it"
            fix = Fix("Put a blank before the ;", (tail.before(" "),), safe=True)
            tail._replace(text=";").report(self._report, "compat-blanks", message, fix)
        if music and (words := tail.find(rf"(?a)(?<=\s)(?:{music})(?!\S)")):
            message = f"8Beat reads {quote(words[0].text)} as music, though it is in a comment"
            words[0].report(self._report, "compat-comment", message, _moved(tail))


def _comment_in(tail: Excerpt) -> Excerpt:
    """Unlike a statement's comment, this keeps bytes that did not decode."""
    blanks = len(tail.text) - len(plain(tail.text).lstrip())
    return Excerpt(tail.line, tail.column + blanks, tail.text[blanks:].rstrip())


def _moved(tail: Excerpt) -> Fix:
    edits = line_above(tail.line, _comment_in(tail).text), tail.replaced("")
    return Fix("Move the comment to a line of its own", edits, safe=True)


def _rest(code: Excerpt, word: Excerpt) -> Excerpt:
    return Excerpt(code.line, word.end_column, code.text[word.end_column - code.column :])


def _option_pattern(keys: tuple[str, ...]) -> str:
    return rf"(?:{'|'.join(keys)}):\S+"
