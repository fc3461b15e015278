"""Warnings for each thing that 8Beat 1.0.4.7 plays differently from the format's document."""

from formats.ct import model
from formats.ct.compat_text import check_text
from formats.ct.excerpts import Excerpt, arpeggio_of, cell_of, code_of, line_above
from formats.ct.program import JUMPS, MARKS
from formats.ct.score import Score
from formats.diagnostics import Diagnostic, Edit, Fix, Report, quote

# What 8Beat files under the row or jump that follows, in a table that holds one entry for each.
_ROW_MARKS = (*(mark for mark in MARKS if mark is not model.Start), model.Ending, model.Fine)
_HEAD = model.Comment | model.Prose | model.Instrument | model.Adsr | model.Filter | model.Params
_STOP_BAND_DB = 40


def differences(score: Score) -> tuple[Diagnostic, ...]:
    report = Report(score.source.path)
    check_text(score, report)
    checker = _Checker(score, report)
    checker.voices()
    checker.statements()
    checker.endings()
    return report.diagnostics


class _Checker:
    def __init__(self, score: Score, report: Report) -> None:
        self._score, self._report = score, report
        self._instruments = score.definitions.instruments
        lines = (found.line or 0 for found in self._instruments.exact.values())
        self._last_instrument_line = max(lines, default=0)
        # Where a line can be put without parting a mark or a setting from its row.
        lines = (s.line or 1 for s in score.document.statements if not isinstance(s, _HEAD))
        self._score_line = next(lines, 1)

    def _code(self, statement: model.Statement) -> Excerpt:
        return code_of(statement, self._score.source)

    def voices(self) -> None:
        score = self._score
        if score.rows and model.NumVoices not in map(type, score.document.statements):
            line = f"NUM_VOICES {score.voices}"
            message = f"8Beat plays nothing without NUM_VOICES; add '{line}' above the score"
            fix = Fix(f"Add {line}", (line_above(self._score_line, line),), safe=True)
            self._code(score.rows[0]).report(self._report, "compat-num-voices", message, fix)

    def statements(self) -> None:
        above_first_row = True
        marks: list[model.Statement] = []
        lines = self._score.source.lines
        for line, statement in zip(lines, self._score.document.statements, strict=True):
            if type(statement) is model.Row:
                above_first_row = False
                if marks:
                    self._marks(marks)
                if ":" in line or (statement.line or 0) < self._last_instrument_line:
                    self._row(statement)
            elif isinstance(statement, _ROW_MARKS):
                marks.append(statement)
            elif isinstance(statement, JUMPS):
                self._marks(marks)
            else:
                self._command(statement, above_first_row)
        self._marks(marks)

    def _marks(self, marks: list[model.Statement]) -> None:
        for mark in marks[:-1]:
            message = f"8Beat ignores this: line {marks[-1].line} marks the same row"
            self._code(mark).report(self._report, "compat-marks", message)
        marks.clear()

    def _command(self, statement: model.Statement, above_first_row: bool) -> None:
        match statement:
            case model.Volume(gain_word="VOLUME"):
                word = self._code(statement).words()[0]
                message, fix = "8Beat ignores VOLUME; write GAIN", word.rewritten("GAIN", safe=True)
                word.report(self._report, "compat-volume", message, fix)
            case model.Volume(gain=gain) if above_first_row and gain != 1:
                message = "8Beat ignores a GAIN above the first row"
                self._code(statement).report(self._report, "compat-volume", message)
            case model.Adsr(release=model.Stage() as release):
                self._adsr(statement, release)
            case model.Filter():
                self._filter(statement)
            case model.Params(arpeggio=tuple() as steps):
                if any(time for time, _ in steps) and not model.arpeggio_is_in_seconds(steps):
                    self._arpeggio(self._code(statement), [time / 1000 for time, _ in steps])
            case model.Instrument():
                if statement.gain_word == "vol":
                    self._old_vol(self._code(statement), safe=True)
                if statement.flt is not None and isinstance(statement.source, model.Library):
                    self._library_filter(self._code(statement))

    def _adsr(self, adsr: model.Adsr, release: model.Stage) -> None:
        if adsr.bare_sustain:
            (level,) = self._code(adsr).find(r"\]\s*([^\s\[\]][^\[\]]*?)\s*\[")
            fix = Fix(f"Write [{level.text}]", (level.before("["), level.after("]")), safe=True)
            message = "8Beat misreads a sustain with no brackets"
            level.report(self._report, "compat-bare-sustain", message, fix)
        if release.level_begin is not None:
            stage = self._code(adsr).find(r"\[[^\]]*\]")[-1]
            (levels,) = stage.find(r"^\[\s*\S+\s+\S+\s+(.*?)\s*\]")
            _, time, *_ = stage.find(r"[^\s\[\]]+")
            edit = Edit(stage.line, time.end_column, stage.line, levels.end_column, "")
            are_defaults = release.level_begin == adsr.sustain_level and not release.level_end
            fix = Fix("Delete the levels", (edit,), safe=are_defaults)
            message = "8Beat ignores the levels of a release"
            levels.report(self._report, "compat-release-levels", message, fix)

    def _filter(self, flt: model.Filter) -> None:
        _, _, kind, op_type, *_, ripple, normalize = self._code(flt).words()
        if flt.normalize:
            message = "8Beat ignores 'normalize true'"
            fix = normalize.rewritten("false", safe=False)
            normalize.report(self._report, "compat-normalize", message, fix)
        if flt.op_type == "BandStop" and flt.type != "ChebyshevTypeII":
            message = f"8Beat's {flt.type} band-stop gives NaN; use ChebyshevTypeII"
            edits = kind.replaced("ChebyshevTypeII"), ripple.replaced(str(_STOP_BAND_DB))
            fix = Fix(f"Use ChebyshevTypeII, {_STOP_BAND_DB} dB deep", edits, safe=False)
            op_type.report(self._report, "compat-band-stop", message, fix)

    def _arpeggio(self, code: Excerpt, times_s: list[float]) -> None:
        fixes = []
        # With no time between 0 and 1, we would read the new times as milliseconds again.
        if any(0 < time_s < 1 for time_s in times_s):
            steps = zip(arpeggio_of(code), times_s, strict=True)
            edits = tuple(time.replaced(f"{time_s:.15g}") for (time, _), time_s in steps)
            fixes.append(Fix("Write the times in seconds", edits, safe=True))
        message = "8Beat reads these times as seconds"
        _key(code, "arpeggio").report(self._report, "compat-arpeggio", message, *fixes)

    def _row(self, row: model.Row) -> None:
        for voice, cell in enumerate(row.cells[: self._score.voices]):
            if type(cell) is not model.Cell:
                continue
            if cell.gain_word or cell.adsr is not None or cell.flt is not None:
                self._note_options(cell, row, voice)
            is_early = (row.line or 0) < self._last_instrument_line
            if (is_early or cell.flt is not None) and self._instruments.spelling(cell.instrument):
                instrument = self._instruments[cell.instrument]
                if (instrument.line or 0) > (row.line or 0):
                    self._late(instrument, cell_of(self._code(row), voice).words()[2])
                if cell.flt is not None and isinstance(instrument.source, model.Library):
                    self._library_filter(cell_of(self._code(row), voice))

    def _note_options(self, cell: model.Cell, row: model.Row, voice: int) -> None:
        later_notes = [*map(type, row.cells[voice + 1 :])].count(model.Cell)
        if cell.gain_word == "vol":
            # In 8Beat, a gain: that it does read would cost the notes after it.
            self._old_vol(cell_of(self._code(row), voice), safe=not later_notes)
        if later_notes:
            message = "in 8Beat, the options on this note swallow the rest of its row"
            cell_of(self._code(row), voice).report(self._report, "compat-note-options", message)

    def _late(self, instrument: model.Instrument, name: Excerpt) -> None:
        lines, number = self._score.source.lines, instrument.line or 0
        above, line = lines[number - 2 : number]
        deletion = Edit(number - 1, len(above) + 1, number, len(line) + 1, "")
        edits = line_above(self._score_line, line), deletion
        fix = Fix("Move the instrument above the score", edits, safe=True)
        message = (
            f"8Beat plays nothing here: {quote(instrument.name)} is defined below, on line {number}"
        )
        name.report(self._report, "compat-late-instrument", message, fix)

    def _old_vol(self, code: Excerpt, *, safe: bool) -> None:
        word, message = _key(code, "vol"), "8Beat ignores 'vol:'; write 'gain:'"
        word.report(self._report, "compat-volume", message, word.rewritten("gain", safe=safe))

    def _library_filter(self, code: Excerpt) -> None:
        message = "8Beat tunes a library instrument's filter to the mean of its parts, not the note"
        _key(code, "flt").report(self._report, "compat-library-filter", message)

    def endings(self) -> None:
        program = self._score.program
        numbers: dict[int, set[int]] = {}
        for index, repeat in program.repeat_of_ending.items():
            ending = program.steps[index]
            assert isinstance(ending, model.Ending)
            numbers.setdefault(repeat, set()).add(ending.jumps)
        for repeat, written in numbers.items():
            jump = program.steps[repeat]
            assert isinstance(jump, model.GotoTimes)
            missing = next((n for n in range(jump.count + 1) if n not in written), None)
            if missing is not None:
                code, line = self._code(jump), f"ENDING {missing}"
                message = f"this repeat has no {line}; on that pass 8Beat plays all of them"
                # The rows above it may have been meant for that pass too.
                fix = Fix(f"Add an empty {line}", (line_above(code.line, line),), safe=False)
                code.report(self._report, "compat-ending", message, fix)


def _key(code: Excerpt, key: str) -> Excerpt:
    """The last option of this name, which is the one that counts."""
    return code.find(rf"(?i)(?<!\w){key}(?=\s*:)")[-1]
