"""The calls of a piece's first track, as markers and as the starts of sections."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from chiptune.engines.marking import Passing, bounded
from formats.diagnostics import quote, refusal
from formats.sass import sections
from formats.sass.events import Event, Sequence
from formats.sass.sequencer import TrackFault, sequence_of_call

if TYPE_CHECKING:
    # It brings the text's parser, which a compiled file has no use for.
    from formats.sass.piece import Piece


def passings(sequence: Sequence, stop_tick: float, tick_rate: float) -> list[Passing]:
    """The calls before that tick, and then the first of each other block that is ever called."""

    def timed(calls: Iterable[Event]) -> Iterator[Passing]:
        return ((call.tick / tick_rate, call.step.target) for call in calls)

    return bounded(
        timed(sequence.calls.between(0, stop_tick)), timed(first_calls(sequence).values())
    )


def section(piece: "Piece", name: str) -> Sequence:
    if call := first_calls(piece.sequence).get(name):
        if not call.tick:
            return piece.sequence
        return sections.since(piece.program, piece.sequence, call.tick)
    path = sections.called_blocks(piece.program)[name]
    try:
        return sequence_of_call(piece.program, piece.tick_rate, path)
    except TrackFault as fault:
        message = f"from the call of {quote(name)}, {fault.message}"
        raise refusal(fault.code, message, piece.sources[fault.file].path, fault.line, 1) from None


def first_calls(sequence: Sequence) -> dict[str, Event]:
    firsts: dict[str, Event] = {}
    for call in sequence.calls.events:
        firsts.setdefault(call.step.target, call)
    return firsts
