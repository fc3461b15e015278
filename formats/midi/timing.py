"""Puts a song's tracks on one clock, in seconds."""

from operator import itemgetter
from typing import NamedTuple

from formats.midi.model import Event, Song

DEFAULT_BEAT_S = 0.5
_DROP_FRAME_RATE = 30_000 / 1001


def smpte_ticks_per_s(division: int) -> float | None:
    """From the header's 16 bits. None if they give ticks a beat."""
    if division < 0x8000:
        return None
    frame_rate = 256 - (division >> 8)
    return (_DROP_FRAME_RATE if frame_rate == 29 else frame_rate) * (division & 0xFF)


class Timing(NamedTuple):
    events: list[tuple[float, Event]]
    end_s: float
    tempos: list[tuple[float, float]]  # from this time on, a beat lasts so many seconds
    meters: list[tuple[float, float]]  # from this time on, a bar holds so many beats


def timed(song: Song) -> Timing:
    """The tracks of format 2 play one after another, each from a reset and at its own tempo."""
    sequences = [(track,) for track in song.tracks] if song.format == 2 else [song.tracks]
    events: list[tuple[float, Event]] = []
    tempos: dict[float, float] = {}
    meters = {0.0: 4.0}
    start_s = 0.0
    for tracks in sequences:
        if events:
            events.append((start_s, Event(0, "reset")))
        tempos[start_s] = DEFAULT_BEAT_S
        ticks_per_s = song.ticks_per_second or (song.ticks_per_beat or 1) / DEFAULT_BEAT_S
        since_tick = 0
        merged = ((event.tick, event) for track in tracks for event in track.events)
        for tick, event in sorted(merged, key=itemgetter(0)):
            time_s = start_s + (tick - since_tick) / ticks_per_s
            events.append((time_s, event))
            if event.type == "time_signature":
                meters[time_s] = 4 * event.number / event.value
            elif event.type == "set_tempo":
                tempos[time_s] = event.value / 1e6
                if song.ticks_per_beat:
                    start_s, since_tick = time_s, tick
                    ticks_per_s = song.ticks_per_beat / tempos[time_s]
        start_s += (max(track.end_tick for track in tracks) - since_tick) / ticks_per_s
    return Timing(events, start_s, [*tempos.items()], [*meters.items()])
