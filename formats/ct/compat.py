"""Warnings for each thing that 8Beat 1.0.4.7 plays differently from the format's document."""

from collections.abc import Iterator

from formats.ct import model
from formats.ct.program import MARKS
from formats.ct.reporting import StatementReport
from formats.ct.score import Score
from formats.diagnostics import Diagnostic, Report, quote

_Finding = tuple[str, str, str]  # a code, a message and the word to point at

_OLD_VOL = ("compat-volume", "8Beat ignores 'vol:'; write 'gain:'", "vol")
# What 8Beat files under the row that follows, in a table that holds one entry for each row.
_ROW_MARKS = (*(mark for mark in MARKS if mark is not model.Start), model.Ending, model.Fine)


def differences(score: Score) -> tuple[Diagnostic, ...]:
    findings = StatementReport(score.source, Report(score.source.path))
    above_first_row = True
    marks: list[model.Statement] = []
    for statement in (*score.document.statements, model.Row()):
        if isinstance(statement, _ROW_MARKS):
            marks.append(statement)
        elif isinstance(statement, model.Row):
            for mark in marks[:-1]:
                message = f"8Beat ignores this: line {marks[-1].line} marks the same row"
                findings.add("compat-marks", message, mark)
            above_first_row, marks = False, []
            for voice, cell in enumerate(statement.cells[: score.voices]):
                for code, message, word in _of_cell(cell, voice, statement, score):
                    findings.add(code, message, statement, word, voice=voice)
        else:
            for code, message, word in _of_statement(statement, above_first_row, score):
                findings.add(code, message, statement, word)
    _check_endings(score, findings)
    return findings.report.diagnostics


def _of_statement(
    statement: model.Statement, above_first_row: bool, score: Score
) -> Iterator[_Finding]:
    match statement:
        case model.Volume(gain_word="VOLUME"):
            yield "compat-volume", "8Beat ignores VOLUME; write GAIN", ""
        case model.Volume(gain=gain) if above_first_row and gain != 1:
            yield "compat-volume", "8Beat ignores a GAIN above the first row", ""
        case model.Adsr(release=model.Stage() as release):
            if statement.bare_sustain:
                yield "compat-bare-sustain", "8Beat misreads a sustain with no brackets", ""
            if release.level_begin is not None:
                yield "compat-release-levels", "8Beat ignores the levels of a release", ""
        case model.Filter():
            if statement.normalize:
                yield "compat-normalize", "8Beat ignores 'normalize true'", "true"
            if statement.op_type == "BandStop" and statement.type != "ChebyshevTypeII":
                message = f"8Beat's {statement.type} band-stop gives NaN; use ChebyshevTypeII"
                yield "compat-band-stop", message, "BandStop"
        case model.Params(arpeggio=tuple() as steps):
            if any(time for time, _ in steps) and not model.arpeggio_is_in_seconds(steps):
                yield "compat-arpeggio", "8Beat reads these times as seconds", "arpeggio"
        case model.Instrument():
            if statement.gain_word == "vol":
                yield _OLD_VOL
            yield from _library_filter(statement.flt, statement)


def _of_cell(
    cell: model.Cell | str | None, voice: int, row: model.Row, score: Score
) -> Iterator[_Finding]:
    if not isinstance(cell, model.Cell):
        return
    if cell.gain_word == "vol":
        yield _OLD_VOL
    has_options = cell.gain_word or cell.ignored or (cell.adsr, cell.flt) != (None, None)
    if has_options and any(isinstance(later, model.Cell) for later in row.cells[voice + 1 :]):
        message = "in 8Beat, the options on this note swallow the rest of its row"
        yield "compat-note-options", message, ""
    if score.definitions.instruments.spelling(cell.instrument):
        instrument = score.definitions.instruments[cell.instrument]
        if (instrument.line or 0) > (row.line or 0):
            name = quote(instrument.name)
            message = (
                f"8Beat plays nothing here: {name} is defined below, on line {instrument.line}"
            )
            yield "compat-late-instrument", message, cell.instrument
        yield from _library_filter(cell.flt, instrument)


def _library_filter(flt: int | None, instrument: model.Instrument) -> Iterator[_Finding]:
    if flt is not None and isinstance(instrument.source, model.Library):
        message = "8Beat tunes a library instrument's filter to the mean of its parts, not the note"
        yield "compat-library-filter", message, "flt"


def _check_endings(score: Score, findings: StatementReport) -> None:
    steps = score.program.steps
    numbers: dict[int, set[int]] = {}
    for index, repeat in score.program.repeat_of_ending.items():
        ending = steps[index]
        assert isinstance(ending, model.Ending)
        numbers.setdefault(repeat, set()).add(ending.jumps)
    for repeat, written in numbers.items():
        jump = steps[repeat]
        assert isinstance(jump, model.GotoTimes)
        missing = next((n for n in range(jump.count + 1) if n not in written), None)
        if missing is not None:
            message = f"this repeat has no ENDING {missing}; on that pass 8Beat plays all of them"
            findings.add("compat-ending", message, jump)
