"""A score's rows, marks and jumps as a short program, with every jump's target found."""

from bisect import bisect_left
from typing import NamedTuple

from formats.ct import model, vocabulary
from formats.ct.reporting import Rewrite, StatementReport, wrong_case
from formats.diagnostics import quote, suggestion
from formats.names import Names

DA_CAPO = (model.DaCapoAlFine, model.DaCapoAlCoda)
DAL_SEGNO = (model.DalSegnoAlFine, model.DalSegnoAlCoda)
AL_FINE = (model.DaCapoAlFine, model.DalSegnoAlFine)
AL_CODA = (model.DaCapoAlCoda, model.DalSegnoAlCoda)
JUMPS = (model.Goto, model.GotoTimes, model.ToCoda, *DA_CAPO, *DAL_SEGNO)
MARKS = (model.Label, model.Segno, model.Coda, model.Start)


class Passage(NamedTuple):
    """Rows that play straight through. Its step and volume are None unless written above it."""

    first_row: int
    rows: int
    step_ms: float | None
    volume: float | None
    printed: bool


class Program:
    """`steps` holds passages and the commands that act. Marks are only positions between steps."""

    def __init__(self, document: model.Document, findings: StatementReport) -> None:
        self.steps: list[Passage | model.Statement] = []
        self.start = 0
        # These three are keyed by a step's index.
        self.targets: dict[int, int] = {}
        self.repeat_of_ending: dict[int, int] = {}
        # The time step and the volume written last above a step.
        self.written_settings = {0: (vocabulary.DEFAULT_TIME_STEP_MS, 1.0)}
        self.labels: Names[int] = Names()
        self._signs: dict[type[model.Statement], list[int]] = {}
        self._lay_out(document, findings)
        self._aim_jumps(findings)
        self._assign_endings(findings)

    @property
    def has_all_targets(self) -> bool:
        steps = enumerate(self.steps)
        return all(index in self.targets for index, step in steps if isinstance(step, JUMPS))

    def _lay_out(self, document: model.Document, findings: StatementReport) -> None:
        step_ms: float | None = None
        volume: float | None = None
        written = self.written_settings[0]
        printed = False
        first_row = row_count = 0
        for statement in (*document.statements, model.End()):
            if type(statement) is model.Row:
                row_count += 1
                continue
            if isinstance(statement, model.Comment | model.Prose):
                continue
            if row_count:
                self.steps.append(Passage(first_row, row_count, step_ms, volume, printed))
                first_row, row_count = first_row + row_count, 0
                step_ms = volume = None
            if isinstance(statement, model.TimeStep):
                step_ms = statement.duration_ms
                written = step_ms, written[1]
            elif isinstance(statement, model.Volume):
                volume = statement.gain
                written = written[0], volume
            elif isinstance(statement, model.Print):
                printed = statement.on
            else:
                self._place(statement, findings)
            self.written_settings[len(self.steps)] = written

    def _place(self, statement: model.Statement, findings: StatementReport) -> None:
        here = len(self.steps)
        if isinstance(statement, model.Label) and not self.labels.add(statement.name, here):
            message = f"the label {quote(statement.name)} is already set; the first one counts"
            fixes = [findings.removal(statement)]
            findings.add("duplicate", message, statement, statement.name, fixes=fixes)
        if isinstance(statement, model.Start):
            if model.Start in self._signs:
                findings.add("duplicate", "there is a START above; this one counts", statement)
            self.start = here
        self._signs.setdefault(type(statement), []).append(here)
        if isinstance(statement, (*JUMPS, model.Ending, model.Fine)):
            self.steps.append(statement)

    def _aim_jumps(self, findings: StatementReport) -> None:
        passages = (index for index, step in enumerate(self.steps) if isinstance(step, Passage))
        first_row = next(passages, 0)
        label_names = [*self.labels.exact]
        for index, step in enumerate(self.steps):
            if isinstance(step, model.Goto | model.GotoTimes):
                self._aim_at_label(index, step, label_names, findings)
            elif isinstance(step, DA_CAPO):
                self.targets[index] = first_row
            elif isinstance(step, DAL_SEGNO):
                self._aim_at_sign(index, step, model.Segno, findings)
            elif isinstance(step, model.ToCoda):
                self._aim_at_sign(index, step, model.Coda, findings)
            if isinstance(step, AL_FINE + AL_CODA):
                goal = model.Fine if isinstance(step, AL_FINE) else model.ToCoda
                if goal not in self._signs:
                    message = f"there is no {vocabulary.SIGN_WORDS[goal]}, so this plays to the end"
                    findings.add("missing-mark", message, step)

    def _aim_at_label(
        self,
        index: int,
        jump: model.Goto | model.GotoTimes,
        names: list[str],
        findings: StatementReport,
    ) -> None:
        spelling = self.labels.spelling(jump.label)
        if spelling is None:
            meant = findings.report.nearest(jump.label, "label", names)
            message = f"there is no LABEL {quote(jump.label)}{suggestion(meant)}"
            rewrite = Rewrite(jump.label, meant) if meant else None
            findings.add("missing-target", message, jump, jump.label, skip=1, rewrite=rewrite)
            return
        if spelling != jump.label:
            findings.add_finding(wrong_case(jump.label, spelling)._replace(skip=1), jump)
        self.targets[index] = self.labels[spelling]

    def _aim_at_sign(
        self,
        index: int,
        jump: model.Statement,
        sign: type[model.Statement],
        findings: StatementReport,
    ) -> None:
        """With several signs, read as a musician would: the SEGNO above, the CODA below."""
        found = self._signs.get(sign)
        if not found:
            message = f"there is no {vocabulary.SIGN_WORDS[sign]} to jump to"
            findings.add("missing-target", message, jump)
            return
        above = bisect_left(found, index + 1)
        nearest = above - 1 if sign is model.Segno else above
        self.targets[index] = found[min(max(nearest, 0), len(found) - 1)]

    def _assign_endings(self, findings: StatementReport) -> None:
        """An ending that is not due skips to the next ending of its repeat, or to the jump."""
        around: list[int] = []
        next_ending: dict[int, int] = {}
        for index in range(len(self.steps) - 1, -1, -1):
            step = self.steps[index]
            if isinstance(step, model.GotoTimes):
                around.append(index)
            elif isinstance(step, model.Ending):
                while around and self.targets.get(around[-1], 0) > index:
                    around.pop()
                if not around:
                    message = "this ENDING is inside no GOTO_TIMES repeat, so it is ignored"
                    findings.add("misplaced", message, step, fixes=[findings.removal(step)])
                    continue
                repeat = self.repeat_of_ending[index] = around[-1]
                self.targets[index] = next_ending.get(repeat, repeat)
                next_ending[repeat] = index
