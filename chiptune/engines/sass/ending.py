"""When the last sounds of a piece die away, worked out without playing it."""

import math
from collections.abc import Sequence
from copy import copy

from chiptune.engines.sass import lynx
from chiptune.engines.sass.driver import Cue, Plan
from chiptune.engines.sass.generator import Integers
from formats import limits
from formats.sass.events import Event, TrackEvents
from formats.sass.program import Voice

# After the last track, a note that ends by itself within this time is heard out.
LONGEST_TAIL_S = 2
_LONGEST_WAIT_S = 2 * limits.LATEST_EFFECT_SECONDS


class Ending:
    def __init__(self, endless: Plan, samples: Sequence[Integers]) -> None:
        self._endless, self._samples, self._target = endless, samples, endless.target
        self._lag_ticks = 1 if endless.target.serves_tracks_last else 0
        self._lengths = {
            name: _held_and_release_ticks(sound.voices[0])
            for name, sound in endless.instruments.items()
        }
        self._stop_tick: float = math.inf

    def plan(self, end_tick: float) -> tuple[Plan, float]:
        """What to play if the tracks stop at that tick, and the tick at which all is silent."""
        plan = self._endless._replace(end_tick=end_tick)
        if end_tick == math.inf:
            return plan, end_tick
        ends, held = [end_tick, self._effects_end()], set()
        for index, track in enumerate(plan.tracks):
            events = track.latest_before(int(end_tick) + (0 if track.period else 1))
            note_end = self._last_note_end(events)
            if end_tick == self._stop_tick > track.repeats_from and _is_kept_going(track):
                note_end = math.inf
            if note_end > end_tick + LONGEST_TAIL_S * plan.tick_rate:
                held.add(index)
                note_end = end_tick + plan.fade_ticks
            ends += note_end, self._samples_end(events)
        return plan._replace(held=frozenset(held)), max(ends)

    def stopped(self, tick: int) -> "Ending":
        """Of the same piece, if the tracks that end do nothing from that tick on, nor effects."""
        tracks = [
            track if track.period else TrackEvents(track.latest_before(tick))
            for track in self._endless.tracks
        ]
        cues = [cue for cue in self._endless.cues if cue.tick < tick]
        stopped = copy(self)
        stopped._endless = self._endless._replace(tracks=tracks, cues=cues)
        stopped._stop_tick = tick
        return stopped

    def busy_channels(self, tick: int, until_tick: int) -> set[int] | None:
        """Those that a driver which starts at `tick` has wrong until their next notes.

        None if more could be wrong by `until_tick`: an effect, a sample, or which note wins.
        """
        cues = self._endless.cues
        if any(cue.tick < until_tick and self._effect_end(cue) + 1 >= tick for cue in cues):
            return None
        busy = set()
        for index, track in enumerate(self._endless.tracks):
            events = track.latest_before(tick)
            if self._samples_end(events) + 1 >= tick:
                return None
            if self._target.notes_have_priority and len({e.priority for e in track.events}) > 1:
                return None
            # The end of a sample is heard through the pan of the last note.
            keeps_pan = index == 0 and self._samples and any(e.instrument for e in events)
            if self._last_note_end(events) + 1 >= tick or _is_kept_going(track) or keeps_pan:
                busy.add(index)
        return busy

    def settled_tick(self, end_tick: int, period: int) -> float:
        """From when the sound repeats, given the loop's first pass.

        Macros and generators carry their state over the jump, so the first pass is its own. So is
        any pass that an effect, or a note or sample from before the loop, still sounds in.
        """
        ends: list[float] = [end_tick]
        if self._endless.cues:
            # A note that an effect has cut is not heard again until the next pass.
            ends.append(self._effects_end() + period)
        for track in self._endless.tracks:
            ends.append(self._samples_end(list(track.between(0, end_tick - period))))
            if not any(event.instrument for event in track.between(end_tick, end_tick + period)):
                ends.append(self._last_note_end(list(track.between(0, end_tick + period))) + 1)
        # A note that is held for ever never settles, and there is no use in waiting for it.
        return max(
            end for end in ends if end < end_tick + _LONGEST_WAIT_S * self._endless.tick_rate
        )

    def _effects_end(self) -> int:
        return max(map(self._effect_end, self._endless.cues), default=0)

    def _effect_end(self, cue: Cue) -> int:
        return cue.tick + self._lag_ticks + max(map(self._endless.effect_ticks, cue.effect.voices))

    def _samples_end(self, events: list[Event]) -> int:
        for event in reversed(events):
            if event.kind == "sample" and event.step.first < len(self._samples):
                seconds = lynx.pcm_seconds(self._samples[int(event.step.first)])
                return event.tick + math.ceil(seconds * self._endless.tick_rate)
        return 0

    def _last_note_end(self, events: list[Event]) -> float:
        key_ons = [index for index, event in enumerate(events) if event.instrument]
        if not key_ons:
            return 0
        first, by_priority = key_ons[-1], self._target.notes_have_priority
        if by_priority:
            # A note can be lost under one from its own track: start from the last that is not.
            first = max(key_ons[::-1], key=lambda index: events[index].priority)
        end, release_ticks, priority = 0.0, 0.0, 0
        for event in events[first:]:
            is_sounding = event.tick < end
            if event.instrument and not (is_sounding and event.priority < priority):
                held_ticks, release_ticks = self._lengths[event.instrument]
                end, priority = event.tick + self._lag_ticks + held_ticks, event.priority
            elif not is_sounding or (by_priority and event.priority != priority):
                continue
            elif event.kind == "off":
                end = event.tick + self._lag_ticks + release_ticks
            elif event.kind == "end" and not self._target.note_outlasts_track:
                end = event.tick
        return end


def _is_kept_going(track: TrackEvents) -> bool:
    """Key-offs that come round with no note between them can start a release again for ever."""
    repeated = track.events[track.count_before(track.repeats_from) :] if track.period else []
    has_notes = any(event.instrument for event in repeated)
    return not has_notes and any(event.kind == "off" for event in repeated)


def _held_and_release_ticks(voice: Voice) -> tuple[float, float]:
    return voice.ticks_from(0), 0 if voice.release is None else voice.ticks_from(voice.release)
