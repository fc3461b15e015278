"""How long a large song and its notes last, found on arrays before mido builds any message.

`timing` and `channels` give the same figures, but too late to refuse a million events cheaply.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from formats.midi.channels import ALL_NOTES_OFF, ALL_SOUND_OFF, RESET_CONTROLLERS, SUSTAIN
from formats.midi.model import RepairedTrack
from formats.midi.timing import DEFAULT_BEAT_S, smpte_ticks_per_s

Seconds = NDArray[np.float64]
Bytes = NDArray[np.uint8]

_NOTE_OFF, _NOTE_ON, _CONTROL_CHANGE, _RESET, _META, _TEMPO = 0x80, 0x90, 0xB0, 0xF0, 0xFF, 0x51
_DEFAULT_TEMPO = bytes((_META, _TEMPO, 3)) + round(DEFAULT_BEAT_S * 1e6).to_bytes(3)
# What each track of format 2 starts from.
_FRESH_START = RepairedTrack(bytes((_RESET,)) + _DEFAULT_TEMPO, (0, 0), (0, 1), 0)


def lengths_s(
    tracks: Sequence[RepairedTrack], file_format: int, division: int
) -> tuple[float, float]:
    """The song's length, and the sum of its notes' lengths with the pedal applied."""
    ticks, offsets, end_tick, size = [], [], 0, 0
    if file_format == 2:
        tracks = [part for track in tracks for part in (_FRESH_START, track)]
    for track in tracks:
        first_tick = end_tick if file_format == 2 else 0
        ticks.append(np.array(track.ticks, np.int64) + first_tick)
        offsets.append(np.array(track.offsets, np.int64) + size)
        end_tick, size = max(end_tick, first_tick + track.end_tick), size + len(track.body)
    data = np.frombuffer(b"".join(track.body for track in tracks), np.uint8)
    merged = np.concatenate(ticks)
    order = np.argsort(merged, kind="stable")
    at = np.concatenate(offsets)[order]
    status, number, value = data[at], data[at + 1], data[at + 2]

    spans = np.diff(merged[order], prepend=0, append=end_tick).astype(float)
    if ticks_per_s := smpte_ticks_per_s(division):
        spans /= ticks_per_s
    else:
        is_tempo = (status == _META) & (number == _TEMPO)
        tempos = sum(data[at[is_tempo] + 3 + place] * 256.0 ** (2 - place) for place in range(3))
        beats_s = np.append(DEFAULT_BEAT_S, np.divide(tempos, 1e6))
        spans *= beats_s[np.append(0, np.cumsum(is_tempo))] / division
    times_s = np.cumsum(spans)
    end_s, times_s = float(times_s[-1]), times_s[:-1]

    is_reset, notes_s = (status == _RESET) & (times_s > 0), 0.0
    for channel in range(16):
        is_own = (status < _RESET) & (status & 15 == channel)
        if is_own.any():
            own = np.flatnonzero(is_own | is_reset)
            notes_s += _notes_s(
                times_s[own], status[own] & np.uint8(0xF0), number[own], value[own], end_s
            )
    return end_s, notes_s


def _notes_s(times_s: Seconds, kind: Bytes, number: Bytes, value: Bytes, end_s: float) -> float:
    """For one channel's events."""
    is_control, is_reset = kind == _CONTROL_CHANGE, kind == _RESET
    silences = is_control & (number == ALL_SOUND_OFF)
    presses_pedal = is_control & (number == SUSTAIN) & (value >= 64)
    sets_pedal = is_reset | is_control & ((number == SUSTAIN) | (number == RESET_CONTROLLERS))
    is_pedalled = np.append(False, presses_pedal[sets_pedal])[np.cumsum(sets_pedal)]
    # When the pedal lets go of a key that rises at each event, and at the song's end.
    lets_go_s = np.append(np.where(is_pedalled & ~silences, end_s, times_s), end_s)
    lets_go_s = np.minimum.accumulate(lets_go_s[::-1])[::-1]

    notes, last = np.flatnonzero((kind == _NOTE_ON) | (kind == _NOTE_OFF)), len(times_s)
    is_on = (kind[notes] == _NOTE_ON) & (value[notes] > 0)
    # Each key has a range of places to itself, so one search finds the next stroke of any.
    firsts = number[notes].astype(np.int64) * last
    strokes = np.append(np.sort((firsts + notes)[is_on]), 256 * last)

    def released_s(rises: NDArray[np.intp]) -> Seconds:
        struck = np.minimum(strokes[strokes.searchsorted(firsts + rises)] - firsts, last)
        return np.asarray(np.minimum(lets_go_s[rises], np.append(times_s, end_s)[struck]))

    lifts_all = is_reset | silences | is_control & (number >= ALL_NOTES_OFF)
    stretch = np.cumsum(lifts_all)[notes]
    # Each note-on counts until all keys are lifted, and its note-off takes the rest back.
    latest_s = released_s(np.append(np.flatnonzero(lifts_all), last)[stretch])
    ends_a_note = _matched_offs(stretch * 128 + number[notes], is_on)
    whole_s = (latest_s - times_s[notes])[is_on].sum()
    return float(whole_s - (latest_s - released_s(notes))[ends_a_note].sum())


def _matched_offs(keys: NDArray[np.int64], is_on: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The places of the note-offs that find their key down."""
    order = np.argsort(keys, kind="stable")
    steps = np.where(is_on[order], 1, -1)
    # Each key starts below all before it, so one running minimum serves them all.
    down = np.cumsum(steps) - keys[order] * (len(keys) + 1)
    is_stray = down < np.minimum.accumulate(down - steps)
    return order.compress((steps < 0) & ~is_stray)
