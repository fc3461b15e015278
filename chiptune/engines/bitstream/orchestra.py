"""Profile 4: a stream with an orchestra. Whatever goes wrong is placed at a byte, not a line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Self

from chiptune.engines.base import Block, Note, Performance, Synthesis
from chiptune.engines.bitstream.arrivals import end_beat
from chiptune.engines.hosting import InputSound
from chiptune.engines.saol import banks
from chiptune.engines.saol.engine import SaolEngine
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.inputs import checked_orchestra
from chiptune.engines.saol.log import report_unanswered
from chiptune.engines.saol.program import Program
from chiptune.engines.saol.timetable import Cue, cues_of_song
from chiptune.scene import Scene, Steering
from formats.bitstream import midi, model
from formats.bitstream.detokenise import Detokeniser
from formats.bitstream.offsets import OffsetMap
from formats.bitstream.samples import points_of
from formats.diagnostics import Diagnostic, Fault, Report, refusal
from formats.saol.checker.ordering import INPUT_BUS
from formats.saol.model import Document, ScoreLine
from formats.source import Source


def load_orchestra(stream: model.Stream, sources: Sequence[Source]) -> "OrchestraStream":
    if other := next((source for source in sources[1:] if not banks.claims(source)), None):
        message = "a stream with an orchestra is whole, and takes no companion but sample banks"
        raise refusal("not-a-tune", message, other.path)
    path = sources[0].path
    offsets, report = OffsetMap(path), Report(path)
    with offsets.errors_in_bytes():
        detokeniser = Detokeniser(stream, offsets, report)
        elements, score = detokeniser.orchestra(), detokeniser.score()
        report.raise_errors()
        orchestra = checked_orchestra(elements, report, ())
        document = Document(elements, tuple(line for line, _ in score))
        orchestra.check_score(document.score, report)
        samples = _wavetables(detokeniser.samples, orchestra.sample_rate, report)
        cues = _cues(stream, score, orchestra.control_rate, report)
        # As the draft numbers them, a bank of the player's comes before the stream's own.
        given = [(source, 0) for source in sources[1:]]
        for bank in stream.of_type(model.Bank):
            if orchestra.definitions.bank_synths:
                given.append((Source(bank.data, path), bank.offset))
            else:
                message = "this bank is not heard: the orchestra has no 'sbsynth' statement"
                report.add("unused", message, offset=bank.offset)
        played = banks.banks_for(orchestra, given, report)
        report.raise_errors()
        if not cues and INPUT_BUS not in orchestra.definitions.buses:
            report.add("no-notes", "the stream has an orchestra, but no score or MIDI", offset=0)
        report_unanswered(orchestra, cues, report, offset=0)
        program = Program(orchestra, cues, samples, (), [report], played)
        engine = OrchestraStream(program, document, sources, [report])
    engine.stream, engine.offsets = stream, offsets
    engine.diagnostics = offsets.in_bytes(engine.diagnostics)
    return engine


def _wavetables(
    samples: Mapping[str, model.Sample], default_rate: int, report: Report
) -> dict[str, Wavetable]:
    tables = {}
    for name, sample in samples.items():
        try:
            rate, loop = sample.rate or default_rate, sample.loop or (0, 0)
            tables[name] = Wavetable(points_of(sample), rate, *loop, sample.base_hz or 0)
        except Fault as fault:
            report.add(fault.code, fault.message, offset=sample.offset)
    return tables


def _cues(
    stream: model.Stream,
    score: Sequence[tuple[ScoreLine, float | None]],
    control_rate: int,
    report: Report,
) -> list[Cue]:
    # In the order that the same files have as text, which settles who wins a tie.
    cues = [cue for song in reversed(midi.songs(stream, report)) for cue in cues_of_song(song)]
    ends_s = []
    for line, arrived_s in score:
        if line.kind == "end" and arrived_s is not None:
            ends_s.append((arrived_s, line))
        else:
            cues.append(Cue(line.beat, line, arrived_s=arrived_s or 0.0))
    cues += (
        Cue(0, event, 0, arrived_s)
        for arrived_s, event in midi.streamed(stream, report)
        if event.type != "sysex"
    )
    if ends_s:
        arrived_s, line = min(ends_s, key=lambda pair: pair[0])
        beat = end_beat(cues, arrived_s, control_rate)
        cues.append(Cue(beat, replace(line, beat=beat)))
    return cues


class OrchestraStream(SaolEngine):
    format = "bitstream"
    stream: model.Stream
    offsets: OffsetMap

    def perform(self, synthesis: Synthesis) -> Performance:
        with self.offsets.errors_in_bytes():
            return _StreamPerformance(super().perform(synthesis), self.offsets)

    def checks(self, *, compat: bool) -> list[Diagnostic]:
        return [*self.offsets.in_bytes(super().checks(compat=compat))]

    def varied(self, tempo: float, transpose: float) -> Self:
        with self.offsets.errors_in_bytes():
            return super().varied(tempo, transpose)

    def hosted(self, scene: Scene | None, sound: InputSound | None) -> Self:
        with self.offsets.errors_in_bytes():
            return super().hosted(scene, sound)

    def notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        with self.offsets.errors_in_bytes():
            return (replace(note, line=None) for note in super().notes(loops, start_s, end_s))


class _StreamPerformance(Performance):
    def __init__(self, performance: Performance, offsets: OffsetMap) -> None:
        self._performance, self._offsets = performance, offsets
        self.has_stems, self.is_limited = performance.has_stems, performance.is_limited

    def ring_out(self, loops: int | None, frame: int) -> Performance | None:
        tail = self._performance.ring_out(loops, frame)
        return tail and _StreamPerformance(tail, self._offsets)

    def steered(self, steering: Steering) -> Performance:
        return _StreamPerformance(self._performance.steered(steering), self._offsets)

    def frames(self, loops: int) -> int:
        with self._offsets.errors_in_bytes():
            return self._performance.frames(loops)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        with self._offsets.errors_in_bytes():
            yield from self._performance.blocks(loops, cuts, voices, by_voice=by_voice)
