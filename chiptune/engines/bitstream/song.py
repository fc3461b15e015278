"""Profiles 1 and 2: a stream of MIDI alone, or of MIDI and sample banks."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

from chiptune.engines.midi.engine import MidiEngine, read_bank
from formats.bitstream import midi, model
from formats.diagnostics import Report, refusal
from formats.midi.model import Event, Song, Track
from formats.midi.timing import timed
from formats.source import Source

if TYPE_CHECKING:
    from formats.soundbank.model import Bank

# Far finer than any sample rate.
_TICKS_PER_SECOND = 10**9


class SongStream(MidiEngine):
    format = "bitstream"
    stream: model.Stream


def load_song(stream: model.Stream, sources: Sequence[Source]) -> SongStream:
    """Companions are further banks. They come first, or the stream's own would hide them."""
    path = sources[0].path
    events = [event for _, event in stream.deliveries()]
    if line := next((event for event in events if isinstance(event, model.Line)), None):
        message = "the stream has a score, but no orchestra to play it"
        raise refusal("bad-stream", message, path, offset=line.offset)
    if not stream.of_type(model.MidiFile) and model.MidiMessage not in map(type, events):
        raise refusal("bad-stream", "the stream has neither an orchestra nor MIDI", path, offset=0)
    report = Report(path)
    song = _joined(midi.songs(stream, report), midi.streamed(stream, report))
    banks = [read_bank(source) for source in sources[1:]]
    banks += (_own_bank(chunk, path) for chunk in stream.of_type(model.Bank))
    engine = SongStream(song, report, sources, banks)
    engine.stream = stream
    return engine


def _own_bank(chunk: model.Bank, path: str | None) -> "Bank":
    from formats.soundbank.reader import read

    return read(chunk.data, path, base_offset=chunk.offset)


def _joined(songs: Sequence[Song], streamed: Sequence[midi.Delivery]) -> Song:
    """All play together on the same sixteen channels, each file at its own tempo."""
    if len(songs) == 1 and not streamed:
        return songs[0]
    tracks: list[Track] = []
    for song in songs:
        timing = timed(song)
        events: list[list[Event]] = [[] for _ in song.tracks]
        for time_s, track, _, event in timing.events:
            events[track].append(_at(time_s, event))
        tracks += (
            Track(old.name, tuple(own), _tick(end_s))
            for old, own, end_s in zip(song.tracks, events, timing.track_ends_s, strict=True)
        )
    arrived = tuple(_at(*delivery) for delivery in sorted(streamed, key=itemgetter(0)))
    tracks.append(Track("", arrived, arrived[-1].tick if arrived else 0))
    return Song(1, None, _TICKS_PER_SECOND, tuple(tracks))


def _tick(time_s: float) -> int:
    return round(time_s * _TICKS_PER_SECOND)


def _at(time_s: float, event: Event) -> Event:
    return replace(event, tick=_tick(time_s))
