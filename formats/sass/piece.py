"""The files of a SASS piece, read, compiled and run: all that an engine needs."""

from collections.abc import Sequence

from formats.diagnostics import Diagnostic, Report, TuneError, counted
from formats.sass import events
from formats.sass.checks import FlowChecker
from formats.sass.compiler import Compiler, target_of
from formats.sass.dialects import with_dialect_notice
from formats.sass.reader import read
from formats.sass.sequencer import LONGEST_COMMON_PERIOD_S, TrackFault, sequence
from formats.sass.targets import Target
from formats.source import Source


class Piece:
    """Raises TuneError with every file's faults. If `target` is None, the content decides."""

    def __init__(
        self,
        sources: Sequence[Source],
        *,
        target: Target | None,
        tick_rate: float,
        gfloat: bool,
        samples: int,
    ) -> None:
        self.sources, self.tick_rate = sources, tick_rate
        self.reports = [Report(source.path) for source in sources]
        self.document, self.depths, self._unknown = read(sources, self.reports)
        self.target = target or target_of(self.document)
        # A definition that could not be read would make each use of it a fault too.
        if not any(found.code == "syntax" for found in self.diagnostics):
            compiler = Compiler(sources, self.reports, target=self.target, gfloat=gfloat)
            self.program = compiler.program(self.document)
        self._raise_errors()
        self._checker = FlowChecker(self.document, self.program, self.reports)
        self._raise_errors()
        self.sequence = self._sequenced()
        self._warn(samples)

    def _sequenced(self) -> events.Sequence:
        try:
            return sequence(self.program, self.tick_rate)
        except TrackFault as fault:
            self.reports[fault.file].add(fault.code, fault.message, fault.line)
            raise TuneError(self.diagnostics) from None

    def origin(self, file: int, line: int | None) -> tuple[Source, int | None]:
        """The file and line that a user knows a step's place by."""
        return self.sources[file], line

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(found for report in self.reports for found in report.diagnostics)

    def _raise_errors(self) -> None:
        if any(report.failed for report in self.reports):
            raise TuneError(with_dialect_notice(self.diagnostics, self._unknown))

    def _warn(self, samples: int) -> None:
        for routine in self.program.routines.values():
            for step in routine.steps:
                if step.name == "sample" and step.first >= samples:
                    given = counted(samples, "WAV companion")
                    message = f"sample {step.first:g} is silent: there are {given}, numbered from 0"
                    self.reports[routine.file].add("missing-sample", message, step.line)
        if not self.sequence.is_exact:
            periods = [track.period for track in self.sequence.tracks]
            longest = self.program.tracks[periods.index(max(periods))]
            within = f"within {LONGEST_COMMON_PERIOD_S // 60} minutes"
            message = (
                f"the tracks' loops do not line up {within}, so this one's is taken as the tune's"
            )
            self.reports[longest.file].add("no-common-loop", message, longest.end_line)

    def driver_warnings(self) -> list[Diagnostic]:
        reports = [Report(source.path) for source in self.sources]
        for file, code, message, line in self._checker.driver_faults(self.document):
            reports[file].add(code, message, line)
        return [found for report in reports for found in report.diagnostics]
