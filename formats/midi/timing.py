"""Puts a song's tracks on one clock, in seconds."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import takewhile
from operator import itemgetter
from typing import NamedTuple

from formats.midi import exclusive
from formats.midi.model import Event, Song, Track

DEFAULT_BEAT_S = 0.5
# A track that ends later than this after the last sound does not lengthen the song.
LONGEST_REST_S = 10
_DROP_FRAME_RATE = 30_000 / 1001


def smpte_ticks_per_s(division: int) -> float | None:
    """From the header's 16 bits. None if they give ticks a beat."""
    if division < 0x8000:
        return None
    frame_rate = 256 - (division >> 8)
    return (_DROP_FRAME_RATE if frame_rate == 29 else frame_rate) * (division & 0xFF)


class Timing(NamedTuple):
    # Each with its time, its track's number, and that track's port if it names one.
    events: list[tuple[float, int, int | None, Event]]
    track_ends_s: list[float]
    tempos: list[tuple[float, float]]  # from this time on, a beat lasts so many seconds
    meters: list[tuple[float, float]]  # from this time on, a bar holds so many beats

    def at_tempo(self, tempo: float) -> "Timing":
        return Timing(
            [(time_s / tempo, track, port, event) for time_s, track, port, event in self.events],
            [time_s / tempo for time_s in self.track_ends_s],
            [(time_s / tempo, beat_s / tempo) for time_s, beat_s in self.tempos],
            [(time_s / tempo, beats) for time_s, beats in self.meters],
        )


def timed(song: Song) -> Timing:
    """The tracks of format 2 play one after another, each from a reset and at its own tempo."""
    numbered = [*enumerate(song.tracks)]
    events: list[tuple[float, int, int | None, Event]] = []
    tempos, meters, ends_s = dict[float, float](), {0.0: 4.0}, list[float]()
    start_s = 0.0
    for tracks in [[pair] for pair in numbered] if song.format == 2 else [numbered]:
        if events:
            events.append((start_s, tracks[0][0], None, Event(0, "sysex", data=exclusive.GM_RESET)))
        tempos[start_s] = DEFAULT_BEAT_S
        ticks_per_s = song.ticks_per_second or (song.ticks_per_beat or 1) / DEFAULT_BEAT_S
        since_s, since_tick, changes = start_s, 0, []
        merged = (row for number, track in tracks for row in _rows(number, track))
        for _, number, port, event in sorted(merged, key=itemgetter(0)):
            time_s = since_s + (event.tick - since_tick) / ticks_per_s
            events.append((time_s, number, port, event))
            if event.type == "note_on" or event.type == "note_off":
                start_s = time_s
            elif event.type == "time_signature":
                meters[time_s] = 4 * event.number / event.value
            elif event.type == "set_tempo":
                tempos[time_s] = event.value / 1e6
                if song.ticks_per_beat:
                    changes.append((since_tick, since_s, ticks_per_s))
                    since_s, since_tick = time_s, event.tick
                    ticks_per_s = song.ticks_per_beat / tempos[time_s]
        changes.append((since_tick, since_s, ticks_per_s))
        for _, track in tracks:
            tick, time_s, rate = changes[
                bisect_right(changes, track.end_tick, key=itemgetter(0)) - 1
            ]
            ends_s.append(time_s + (track.end_tick - tick) / rate)
        if song.format == 2:
            start_s = min(ends_s[-1], start_s + LONGEST_REST_S)
            # What a track does in the rest that is left out would come after the next has begun.
            while events and events[-1][0] > start_s:
                events.pop()
            for changed in (tempos, meters):
                while changed and next(reversed(changed)) > start_s:
                    changed.popitem()
    return Timing(events, ends_s, [*tempos.items()], [*meters.items()])


def _rows(number: int, track: Track) -> Iterator[tuple[int, int, int | None, Event]]:
    """Each event after its place in the order. An opening reset goes before the other tracks'."""
    opening = takewhile(lambda event: not event.tick, track.events)
    resets = [index for index, event in enumerate(opening) if exclusive.reset_of(event.data)]
    last_reset = max(resets, default=-1)
    port = next((event.value for event in track.events if event.type == "midi_port"), None)
    for index, event in enumerate(track.events):
        if event.type == "midi_port":
            port = event.value
        yield event.tick if index > last_reset else -1, number, port, event
