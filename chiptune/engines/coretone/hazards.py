"""The faults of the engine that show only as a song runs."""

from collections.abc import Iterator

from chiptune.engines.coretone.channel import Run
from chiptune.engines.coretone.driver import CoreToneDriver
from chiptune.engines.sass.driver import Plan
from formats.coretone import TICK_RATE
from formats.coretone.song import Song
from formats.diagnostics import Diagnostic
from formats.sass.events import TrackEvents

# How much of a song is looked at, in events and runs, so that a long one still loads at once.
LOADING_WORK, CHECKING_WORK = 2_000, 500_000


def slides_for_ever(track: TrackEvents) -> bool:
    """Whether each pass of its loop starts at another pitch."""
    pitches = [event for event in track.events if event.kind == "pitch"]
    if not track.period or not pitches or not any(event.instrument for event in track.events):
        return False
    return bool(pitches[-1].step.second) and pitches[-1].tick < track.repeats_from


def met(song: Song, plan: Plan, stop_tick: float, work: int) -> Iterator[Diagnostic]:
    driver = CoreToneDriver(plan, song.sample_of)
    while driver.tick < stop_tick and driver.events_served < work:
        driver.run(TICK_RATE)
        work -= len(driver.channels)
        work -= sum(len(channel.runs) for channel in driver.channels) // len(Run._fields)
    for index, note in driver.lost_notes.items():
        message = (
            f"at {note.tick / TICK_RATE:.2f} s this note of track {index + 1} loses to an effect,"
            " and the engine would run it as a command; it is left out here"
        )
        yield Diagnostic("warning", "engine-fault", message, song.path, offset=note.step.line)
    loops = {step: voice for each in driver.channels for step, voice in each.backward_loops.items()}
    effects = {v: name for name, effect in song.program.effects.items() for v in effect.voices}
    for step, voice in loops.items():
        source = song.files.effects[effects[voice]] if voice in effects else song.files.instruments
        message = (
            "this sample loop is played backwards past byte 0, where the engine would read outside"
            " the sample; it comes round here"
        )
        path = source.path if source else None
        yield Diagnostic("warning", "engine-fault", message, path, offset=step.line)
