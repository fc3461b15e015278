"""Any tune's notes as a format 1 MIDI file, with a track for each voice."""

import math
import re
from collections import Counter

import numpy as np

from chiptune.convert import Converted, Settings
from chiptune.engines.base import Note
from chiptune.engines.beats import Beats, countable
from chiptune.engines.transcription import Transcription, one_line
from formats.diagnostics import counted
from formats.midi.model import DRUM_CHANNEL, Event, Track
from formats.midi.writer import write
from formats.pitch import hz_to_key

# With beats of 1.5 s at most, no note moves by as much as 0.8 ms.
_TICKS_PER_BEAT = 960
_PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]
_PORTS = 16


def convert(transcription: Transcription, settings: Settings) -> Converted:
    report = [*transcription.losses]
    tempo_events, beats = _tempo_map(transcription.tempos)

    def ticks(times_s: list[float]) -> list[int]:
        return list(np.round(beats.at(times_s) * _TICKS_PER_BEAT).astype(int).tolist())

    by_voice: dict[int, list[Note]] = {}
    for note in transcription.notes:
        if 0 <= _key(note, transcription) < 128:
            by_voice.setdefault(note.voice, []).append(note)
    if dropped := len(transcription.notes) - sum(map(len, by_voice.values())):
        report.append(f"{counted(dropped, 'note')} dropped: MIDI has no key for their pitch")
    channels = _channels(by_voice, transcription, report)
    sharers = Counter(channels.values())
    loudest = max((note.gain for note in transcription.notes), default=0) or 1.0
    (end_tick,) = ticks([transcription.end_s])
    signatures = transcription.time_signatures
    for tick, (_, (beats_per_bar, unit)) in zip(
        ticks([time_s for time_s, _ in signatures]), signatures, strict=True
    ):
        tempo_events.append(Event(tick, "time_signature", number=beats_per_bar, value=unit))
    conductor = tuple(event for event in tempo_events if event.tick <= end_tick)
    tracks = [Track(one_line(transcription.title), conductor, end_tick)]
    ports = _ports(channels)
    for voice, notes in sorted(by_voice.items()):
        starts, ends = ticks([n.start for n in notes]), ticks([n.start + n.duration for n in notes])
        events: list[Event] = []
        program = None
        for note, start, end in zip(notes, starts, ends, strict=True):
            timbre, key = transcription.timbres[note.instrument], _key(note, transcription)
            channel = channels[voice] if timbre.drum_key is None else DRUM_CHANNEL
            # On a shared channel, another track may have changed the program meanwhile.
            if channel != DRUM_CHANNEL and (timbre.program != program or sharers[channel] > 1):
                program = timbre.program
                events.append(Event(start, "program_change", channel, value=program))
            # General MIDI players square the velocity.
            velocity = max(1, round(127 * math.sqrt(note.gain / loudest)))
            events.append(Event(start, "note_on", channel, key, velocity))
            events.append(Event(max(end, start + 1), "note_off", channel, key))
        events.sort(key=lambda event: (event.tick, event.type != "note_off"))
        if any(ports.values()):
            events.insert(0, Event(0, "midi_port", value=ports.get(voice, 0)))
        tracks.append(
            Track(_track_name(voice, notes, transcription), tuple(events), events[-1].tick)
        )
    loop = zip(transcription.loop_s or (), ("loopStart", "loopEnd"), strict=False)
    named = [*loop, *transcription.markers]
    markers = zip(ticks([time_s for time_s, _ in named]), (name for _, name in named), strict=True)
    return Converted(write(tracks, _TICKS_PER_BEAT, [*markers]), report)


def _track_name(voice: int, notes: list[Note], transcription: Transcription) -> str:
    """The voice's own name, or else its instruments. A file of ours has its number already."""
    name = re.sub(r"^[Vv]oice \d+(: |$)", "", transcription.voice_name(voice))
    instruments = [*dict.fromkeys(note.instrument for note in notes)]
    if not name or name in instruments:
        name = ", ".join(instruments[:3])
    return one_line(f"Voice {voice + 1}: {name}")[:100]


def _ports(channels: dict[int, int]) -> dict[int, int]:
    """Voices that share a channel get a port each, which parts them in players that know ports."""
    ports, taken = {}, Counter[int]()
    for voice, channel in channels.items():
        ports[voice] = taken[channel] % _PORTS
        taken[channel] += 1
    return ports


def _key(note: Note, transcription: Transcription) -> int:
    if (drum_key := transcription.timbres[note.instrument].drum_key) is not None:
        return drum_key
    return round(hz_to_key(note.frequency)) if note.frequency else -1


def _tempo_map(tempos: list[tuple[float, float]]) -> tuple[list[Event], Beats]:
    """The events, and the clock that they really give once rounded, so no error adds up."""
    changes: list[tuple[int, int]] = []
    real: list[tuple[float, float]] = []
    for time_s, beat_s in tempos:
        microseconds, tick, real_s = round(countable(beat_s) * 1e6), 0, 0.0
        if changes:
            (last_tick, last_microseconds), (last_s, last_beat_s) = changes[-1], real[-1]
            if microseconds == last_microseconds:
                continue
            elapsed = max(0, round((time_s - last_s) / last_beat_s * _TICKS_PER_BEAT))
            tick, real_s = last_tick + elapsed, last_s + elapsed / _TICKS_PER_BEAT * last_beat_s
        changes.append((tick, microseconds))
        real.append((real_s, microseconds / 1e6))
    return [Event(tick, "set_tempo", value=tempo) for tick, tempo in changes], Beats(real)


def _channels(
    by_voice: dict[int, list[Note]], transcription: Transcription, report: list[str]
) -> dict[int, int]:
    """A channel for each voice with pitched notes. If they must share, like goes with like."""
    programs: dict[int, int] = {}
    for voice, notes in sorted(by_voice.items()):
        timbres = (transcription.timbres[note.instrument] for note in notes)
        if pitched := Counter(timbre.program for timbre in timbres if timbre.drum_key is None):
            programs[voice] = pitched.most_common(1)[0][0]
    room = len(_PITCHED_CHANNELS)
    if len(programs) <= room:
        return dict(zip(programs, _PITCHED_CHANNELS, strict=False))
    shared = f"{len(programs)} voices share MIDI's {room} pitched channels"
    report.append(f"{shared}, in a player that ignores ports")
    alike = sorted(programs, key=programs.__getitem__)
    return {
        voice: _PITCHED_CHANNELS[index * room // len(alike)] for index, voice in enumerate(alike)
    }
