"""A `Song` as the bytes of a file, through mido."""

import io
from collections.abc import Sequence
from typing import Any

from formats.midi.model import Event, Song, Track

# A delta time has 28 bits. An empty marker carries any that is longer.
_LONGEST_DELTA = 2**28 - 1


def write(song: Song, markers: Sequence[tuple[int, str]] = ()) -> bytes:
    """For songs of notes, programs and tempos. `markers` go in the first track, by tick."""
    import mido

    file = mido.MidiFile(type=song.format, ticks_per_beat=song.ticks_per_beat, charset="utf-8")
    for index, track in enumerate(song.tracks):
        file.tracks.append(_track(mido, track, () if index else markers))
    out = io.BytesIO()
    file.save(file=out)
    return out.getvalue()


def _track(mido: Any, track: Track, markers: Sequence[tuple[int, str]]) -> Any:
    timed = [(0, mido.MetaMessage("track_name", name=track.name))]
    timed += ((event.tick, _message(mido, event)) for event in track.events)
    timed += ((tick, mido.MetaMessage("marker", text=text)) for tick, text in markers)
    timed.append((track.end_tick, mido.MetaMessage("end_of_track")))
    messages, last_tick = mido.MidiTrack(), 0
    for tick, message in sorted(timed, key=lambda pair: pair[0]):
        carriers, message.time = divmod(tick - last_tick, _LONGEST_DELTA)
        messages += [mido.MetaMessage("marker", time=_LONGEST_DELTA)] * carriers
        messages.append(message)
        last_tick = tick
    return messages


def _message(mido: Any, event: Event) -> Any:
    if event.type == "set_tempo":
        return mido.MetaMessage(event.type, tempo=event.value)
    if event.type == "program_change":
        return mido.Message(event.type, channel=event.channel, program=event.value)
    return mido.Message(event.type, channel=event.channel, note=event.number, velocity=event.value)
