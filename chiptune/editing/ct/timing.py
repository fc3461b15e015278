"""When notes and labels are reached, in words. A fault in a definition does not hide that."""

from collections.abc import Sequence
from itertools import accumulate

from formats.ct import model
from formats.ct.flow import Flow, FlowFault
from formats.ct.program import Program
from formats.ct.reader import read
from formats.ct.reporting import StatementReport
from formats.diagnostics import Report, TuneError
from formats.source import Source

_TIMES_LISTED = 6


class Timing:
    def __init__(self, document: model.Document, program: Program) -> None:
        self._labels = program.labels.exact
        self._flow = flow = Flow(program, program.start)
        self._rows = {row.line: (index, row) for index, row in enumerate(document.rows)}
        counts = (found.count for found in document.statements if type(found) is model.NumVoices)
        self._voices = next(counts, None)
        played = zip(flow.passages, flow.steps_ms, strict=True)
        lengths_ms = (passage.rows * step_ms for passage, step_ms in played)
        self._edges_ms = [*accumulate(lengths_ms, initial=0.0)]

    @classmethod
    def of(cls, source: Source) -> "Timing | None":
        """None if the score cannot be followed."""
        report = Report(source.path)
        try:
            document = read(source, report)
            program = Program(document, StatementReport(source, report))
            if any(found.code == "missing-target" for found in report.diagnostics):
                return None
            return cls(document, program)
        except (TuneError, FlowFault):
            return None

    def of_note(self, line: int, voice: int) -> str:
        index, row = self._rows.get(line, (0, model.Row()))
        if voice >= len(row.cells) or type(row.cells[voice]) is not model.Cell:
            return "Not played: the cell cannot be read."
        if self._voices is not None and voice >= self._voices:
            return f"Not played: NUM_VOICES is {self._voices}."
        flow = self._flow
        plays = {
            played: self._edges_ms[played] + (index - passage.first_row) * flow.steps_ms[played]
            for played, passage in enumerate(flow.passages)
            if 0 <= index - passage.first_row < passage.rows
        }
        if not plays:
            return "Not played: the tune never reaches this row."
        loops = flow.repeat_from is not None and max(plays) >= flow.repeat_from
        return f"Plays at {self._listed([*plays.values()], loops=loops)}."

    def of_label(self, name: str) -> str:
        flow, place = self._flow, self._labels.get(name)
        if place is None:
            return ""
        visits = zip(flow.visited, flow.visited_after, strict=True)
        played = [count for visited, count in visits if visited == place]
        if not played:
            return "The tune never reaches it."
        loops = flow.repeat_from is not None and (
            place in flow.loop_openers or played[-1] > flow.repeat_from
        )
        return f"Reached at {self._listed([self._edges_ms[n] for n in played], loops=loops)}."

    def _listed(self, times_ms: Sequence[float], *, loops: bool) -> str:
        text = ", ".join(map(_seconds, times_ms[:_TIMES_LISTED]))
        if len(times_ms) > _TIMES_LISTED:
            text += f" and {len(times_ms) - _TIMES_LISTED:,} more"
        if loops:
            period_ms = self._edges_ms[-1] - self._edges_ms[self._flow.repeat_from or 0]
            text += f", in a loop that repeats every {_seconds(period_ms)}"
        return text


def _seconds(time_ms: float) -> str:
    return f"{time_ms / 1000:.3f}".rstrip("0").rstrip(".") + " s"
