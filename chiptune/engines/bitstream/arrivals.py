"""Where the score's clock stands when streamed events arrive. Their own times are seconds."""

from collections.abc import Iterator, Sequence

from chiptune.engines.saol.timetable import Cue, Timetable
from formats.saol.model import ScoreLine


def dispatched(cues: Sequence[Cue], control_rate: int) -> Iterator[tuple[Cue, float, float]]:
    """In playing order, each cue with the beats of the cycle before its own, and of its own.

    The orchestra is not run, so `settempo` is not followed. Ends are left out, and stop nothing.
    """
    timetable = Timetable([cue for cue in cues if cue.kind != "end"], control_rate)
    clock, cycle = timetable.clock, 0
    while (due := timetable.next_cycle()) <= clock.last_allowed_cycle:
        cycle = max(cycle, int(due))
        beats = clock.beat_at(cycle - 1), clock.beat_at(cycle)
        for cue in timetable.due(cycle):
            if cue.kind == "tempo":
                clock.set_tempo(cycle, cue.tempo)
            yield cue, *beats


def end_beat(cues: Sequence[Cue], arrived_s: float, control_rate: int) -> float:
    """The time for an `end` that has none: just short of the cycle in which it arrives."""
    probe = Cue(0, ScoreLine(0, "control"), arrived_s=arrived_s)
    tempos = [cue for cue in cues if cue.kind == "tempo"]
    found = dispatched([*tempos, probe], control_rate)
    return next(max(0, (before + own) / 2) for cue, before, own in found if cue is probe)
