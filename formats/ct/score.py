"""A document with its names resolved and its flow followed: all that an engine needs."""

from array import array
from collections.abc import Iterator
from copy import copy
from operator import mul

from formats import limits
from formats.ct import model, vocabulary
from formats.ct.definitions import Definitions
from formats.ct.flow import Flow, FlowFault
from formats.ct.program import Program
from formats.ct.reader import read
from formats.ct.reporting import Finding, Rewrite, StatementReport, wrong_case
from formats.diagnostics import Fix, Report, counted, quote, suggestion
from formats.source import Source

_OPTION_KEYS = [f"{name}:" for name in vocabulary.NOTE_OPTIONS]


class Score:
    """Raises TuneError with every fault of the file, if any is an error.

    Notes are held in the order written. Those of row r are numbered from `first_notes[r]` up to
    `first_notes[r + 1]`; each has a voice, and an index into the distinct `cells`.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.start_label: str | None = None
        self.report = Report(source.path)
        self.document = read(source, self.report)
        self.findings = StatementReport(source, self.report)
        self.definitions = Definitions(self.document, self.findings)
        self.rows = self.document.rows
        self.voices = self._count_voices()
        self.cells: list[model.Cell] = []
        self.first_notes = array("i", [0])
        self.note_voices = array("i")
        self.note_cells = array("i")
        self.work_part_seconds = 0.0
        self._sounds: set[tuple[object, ...]] = set()
        self._collect_notes()
        self._sounds.clear()
        self.program = Program(self.document, self.findings)
        if self.program.has_all_targets:
            self._follow(self.program.start)
        self.report.raise_errors()

    def starting_at(self, label: str) -> "Score":
        """As if START stood at that label. Raises TuneError if the flow from there is faulty."""
        section = copy(self)
        section.start_label = label
        report = Report(self.source.path)
        section.report, section.findings = report, StatementReport(self.source, report)
        section._follow(self.program.labels[label])
        report.raise_errors()
        section.report, section.findings = self.report, self.findings
        return section

    def document_as_played(self) -> model.Document:
        """For a section, START is moved to its label."""
        label = self.start_label
        if label is None:
            return self.document
        statements: list[model.Statement] = []
        for statement in self.document.statements:
            if type(statement) is not model.Start:
                statements.append(statement)
            elif statement.comment:
                statements.append(model.Comment(statement.comment))
            if type(statement) is model.Label and statement.name == label:
                statements.append(model.Start())
                label = None
        return model.Document(tuple(statements))

    def _count_voices(self) -> int:
        count = None
        for statement in self.document.statements:
            if type(statement) is not model.NumVoices:
                continue
            if count is not None:
                message = "NUM_VOICES is already set; the first one counts"
                fixes = [self.findings.removal(statement)]
                self.findings.add("duplicate", message, statement, fixes=fixes)
                continue
            count = statement.count
            if self.rows and (self.rows[0].line or 0) < (statement.line or 0):
                message = "NUM_VOICES belongs above the first row"
                fixes = [self.findings.move(statement, self.rows[0], "Move it above the first row")]
                self.findings.add("misplaced", message, statement, fixes=fixes)
        return count or max(1, max((len(row.cells) for row in self.rows), default=1))

    def _collect_notes(self) -> None:
        # The reader shares equal cells, and their identity is far cheaper than their hash.
        indices: dict[int, int | None] = {}
        findings: dict[int, list[Finding]] = {}
        widening: list[Fix] = []
        for row in self.rows:
            for voice, cell in enumerate(row.cells):
                if voice >= self.voices:
                    message = f"NUM_VOICES is {self.voices}, so the row is skipped from here on"
                    widening = widening or [self._widening()]
                    self.findings.add("extra-cell", message, row, voice=voice, fixes=widening)
                    break
                if type(cell) is not model.Cell:
                    continue
                key = id(cell)
                if key not in indices:
                    indices[key], found = self._judge(cell)
                    if found:
                        findings[key] = found
                index = indices[key]
                for finding in findings.get(key, ()):
                    self.findings.add_finding(finding, row, voice)
                if index is not None:
                    self.note_voices.append(voice)
                    self.note_cells.append(index)
            self.first_notes.append(len(self.note_cells))

    def _widening(self) -> Fix:
        setting = next(s for s in self.document.statements if type(s) is model.NumVoices)
        widest = max(len(row.cells) for row in self.rows)
        return self.findings.rewritten(setting, f"NUM_VOICES {widest}")

    def _judge(self, cell: model.Cell) -> tuple[int | None, list[Finding]]:
        """The cell's index among those that sound, if it does, and what is wrong with it."""
        name, definitions = cell.instrument, self.definitions
        stray = cell.ignored[0] if cell.ignored and ":" not in cell.ignored[0] else ""
        spelling = definitions.instruments.spelling(name)
        if spelling is None:
            if ("instrument", name) in definitions.unread:
                return None, []
            found = definitions.unknown_instrument("unknown-instrument", name, self.report, stray)
            return None, [found._replace(message=f"this note is not played: {found.message}")]
        findings = [*self._excesses(cell, spelling)]
        if spelling != name:
            findings.append(wrong_case(name, spelling))
        if stray:
            findings.append(self._stray_word(name, stray))
        if cell.adsr is not None or cell.flt is not None:
            findings += definitions.undefined_numbers(cell)
        self.cells.append(cell)
        return len(self.cells) - 1, findings

    def _stray_word(self, name: str, stray: str) -> Finding:
        if meant := self.definitions.instruments.spelling(name + stray):
            rewrite = Rewrite(f"{name} {stray}", meant)
        else:
            word, _, value = stray.partition("=")
            meant = self.report.nearest(word, "option", _OPTION_KEYS)
            rewrite = Rewrite(stray, meant and meant + value)
        message = f"stray word {quote(stray)} is skipped{suggestion(meant or '')}"
        return Finding("unknown-option", message, stray, rewrite, skip=3)

    def _excesses(self, cell: model.Cell, instrument: str) -> Iterator[Finding]:
        sound = instrument, cell.pitch, cell.duration_ms, cell.adsr, cell.flt
        if sound in self._sounds:
            return
        size, seconds = self.definitions.sizes[instrument], cell.duration_ms / 1000
        work = size.parts * seconds
        # Cheap notes are many, and counting one again at another gain does no harm.
        if work > 1:
            self._sounds.add(sound)
        if size.longest_stretch * seconds > limits.NOTE_SECONDS:
            limit = f"{limits.NOTE_SECONDS} s"
            yield Finding("limit", f"convolution stretches this note past the limit of {limit}")
        elif work > limits.NOTE_PART_SECONDS:
            limit = f"{limits.NOTE_PART_SECONDS:,} part-seconds"
            yield Finding("limit", f"this note is more work than the limit of {limit}")
        elif 0 <= limits.TUNE_PART_SECONDS - self.work_part_seconds < work:
            limit = f"{limits.TUNE_PART_SECONDS:,} part-seconds"
            yield Finding("limit", f"the distinct notes are more work than the limit of {limit}")
        self.work_part_seconds += work

    def _follow(self, start: int) -> None:
        try:
            self.flow = Flow(self.program, start)
            self._check_length()
        except FlowFault as fault:
            self.findings.add(fault.code, fault.message, fault.statement or self.rows[-1])
        if not self.note_cells and not self.report.failed:
            lines = self.source.lines
            message, end_column = "the tune has no note to play", len(lines[-1]) + 1
            self.report.add("no-notes", message, len(lines), end_column=end_column)

    def _check_length(self) -> None:
        passages, first_notes = self.flow.passages, self.first_notes
        row_counts = [passage.rows for passage in passages]
        notes = (first_notes[first + rows] - first_notes[first] for first, rows, *_ in passages)
        if sum(row_counts) > limits.ROWS_PLAYED:
            excess = counted(limits.ROWS_PLAYED, "row")
        elif sum(map(mul, row_counts, self.flow.steps_ms)) > limits.TUNE_SECONDS * 1000:
            excess = counted(limits.TUNE_SECONDS // 3600, "hour")
        elif sum(notes) > limits.NOTES_PLAYED:
            excess = counted(limits.NOTES_PLAYED, "note")
        else:
            return
        repeats = (step for step in self.program.steps[::-1] if type(step) is model.GotoTimes)
        message = f"the tune plays for more than the limit of {excess}"
        raise FlowFault("limit", message, next(repeats, None))
