"""Where the first track's calls are, and what the tracks do from one of them on."""

import math

from formats.sass.events import Event, Sequence, TrackEvents
from formats.sass.program import Program, Routine

# The calls that lead from a main block to a sub block: each one's block, and its index there.
CallPath = tuple[tuple[Routine, int], ...]


def called_blocks(program: Program) -> dict[str, CallPath]:
    """Each block that the first track's text calls, directly or not, and the first way there."""
    paths: dict[str, CallPath] = {}
    waiting: list[CallPath] = []

    def look_in(routine: Routine, path: CallPath) -> None:
        calls = [index for index, step in enumerate(routine.steps) if step.name == "call"]
        waiting.extend((*path, (routine, index)) for index in reversed(calls))

    for main in program.tracks[:1]:
        look_in(main, ())
    while waiting:
        path = waiting.pop()
        routine, index = path[-1]
        if (name := routine.steps[index].target) not in paths:
            paths[name] = path
            look_in(program.routines[name], path)
    return paths


def since(program: Program, whole: Sequence, tick: int) -> Sequence:
    """The tracks from that tick on. The loop's passes still end where they did."""
    held = [_held_note(program, track, tick) for track in whole.tracks]
    tracks = [_since(track, tick, note) for track, note in zip(whole.tracks, held, strict=True)]
    section = whole._replace(tracks=tracks, calls=_since(whole.calls, tick, None))
    start = whole.loop_start_tick
    if start is None:
        return section._replace(end_tick=whole.end_tick - tick)
    if tick < start or (tick == start and not any(held)):
        return section._replace(end_tick=whole.end_tick - tick, loop_start_tick=start - tick)
    period = whole.end_tick - start
    first_end = period - (tick - start) % period
    return section._replace(
        end_tick=first_end + period, loop_start_tick=first_end, starts_in_loop=True
    )


def _since(track: TrackEvents, tick: int, held: Event | None) -> TrackEvents:
    # The first tick is kept out of what repeats, as a held note is struck only once.
    repeats_from = max(1, track.repeats_from - tick) if track.period else 0
    stop = tick + repeats_from + track.period if track.period else math.inf
    events = [event._replace(tick=event.tick - tick) for event in track.between(tick, stop)]
    carried = [event._replace(tick=0) for event in track.settings_before(tick)]
    return TrackEvents(carried + ([held, *events] if held else events), repeats_from, track.period)


def _held_note(program: Program, track: TrackEvents, tick: int) -> Event | None:
    """A note that is sustained across the tick, to strike again. One that dies away is left out."""

    def acts(event: Event) -> bool:
        return event.ends_note(program.target)

    last = next(filter(acts, reversed(track.latest_before(tick))), None)
    if last is None or last.kind != "note":
        return None
    if program.instruments[last.instrument].voices[0].ticks_from(0) < math.inf:
        return None
    stop = max(tick, track.repeats_from) + track.period if track.period else math.inf
    following = next(filter(acts, track.between(tick, stop)), None)
    if following and following.tick == tick:
        return None
    end = following.tick if following else max(tick, last.tick + last.step.second)
    return last._replace(tick=0, step=last.step._replace(second=end - tick))
