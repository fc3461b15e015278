"""One player's place in its tunes: pause, seek, fades, mutes, tempo, and joins to the next tune.

Its bus holds `changed` round every call. For each stretch of frames it calls `prepare`, which makes
whatever change is due and says how far it is to the next, and then `add_to`.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from chiptune.engines.base import Mutes
from chiptune.playback.choices import Choices
from chiptune.playback.cues import Boundary, Cue
from chiptune.playback.history import History, Span
from chiptune.playback.ramps import RAMP_S, Gain, Ramp
from chiptune.playback.reader import Reader, SteeredReader
from chiptune.playback.strand import Strand
from chiptune.playback.track import Track, Variant
from chiptune.scene import Steering
from chiptune.synth.arrays import Audio, nearest_frame

# Each change of tempo is a crossfade, and they must not run into each other.
_TEMPO_INTERVAL_S = 0.1
# On a device, the time that the notes ringing at a join are given to be rendered.
_JOIN_LEAD_S = 0.03
_makers = count(1)


class Setting(NamedTuple):
    """What a transport knows of its bus."""

    rate: int
    changed: threading.Condition
    # No device is waiting, so every change waits for its sound and falls on the exact frame.
    is_pulled: bool
    # It has the device to itself, and holds it up rather than lose a frame.
    is_private: bool


@dataclass(slots=True)
class _Queued:
    track: Track
    at: Boundary
    fade_frames: int
    # The next in a playlist: no mute carries over, and a fault in it waits for its turn.
    is_afresh: bool
    strand: Strand | None = None
    # Where in the main strand it joins, and what of that rings on after.
    frame: int | None = None
    tail: Reader | None = None

    def replan(self) -> None:
        if self.tail:
            self.tail.close()
        self.frame = self.tail = None

    def close(self) -> None:
        self.replan()
        if self.strand:
            self.strand.close()
        self.strand = None


class Transport:
    """Its clock counts the frames that it has played, so a pause holds its fades too."""

    def __init__(
        self,
        track: Track,
        setting: Setting,
        volume: float,
        fade_frames: int,
        *,
        keeps_levels: bool = False,
    ) -> None:
        self._setting, self._ramp_frames = setting, math.ceil(RAMP_S * setting.rate)
        self.track, self.history = track, History(track, keeps_levels=keeps_levels)
        self.volume, self.pan = Ramp(volume), Ramp(0.0)
        self.is_paused = self.is_stopping = self.has_started = False
        self.is_finished = self.has_failed = False
        # More will be queued, so its end must wait.
        self.expects_more = False
        self.has_queued = False
        self.error: BaseException | None = None
        self._clock = 0
        self._pause_gate, self._stop_gate = Ramp(1.0), Ramp(1.0)
        self._is_running = False
        # What the controls have asked for, which outlasts a join.
        self._tempo: float | None = None
        self._mutes: dict[int, bool] = {}
        self._mute_frames = self._tempo_frame = 0
        self._queue: deque[_Queued] = deque()
        self._leaving: list[Strand] = []
        self._replacement: Strand | None = None
        # Those of one track at one tempo.
        self._choices: dict[tuple[Track, float], Choices] = {}
        self._set_main(self._strand(track, None))
        if fade_frames:
            self._main.fade_in(0, fade_frames)

    @property
    def tempo(self) -> float:
        return self._tempo or self.track.options.tempo

    @property
    def muted(self) -> frozenset[int]:
        return frozenset(range(self.track.engine.voices)).difference(self._voices(self.track))

    @property
    def steering(self) -> Steering:
        return self._main.steering

    @property
    def has_sound(self) -> bool:
        return bool(self._main.frames_ready)

    def frames(self, seconds: float) -> int:
        """For a change that is to take that long. Before any sound, a quick one is at once."""
        return max(
            nearest_frame(seconds, self._setting.rate), self._ramp_frames if self.has_started else 0
        )

    def move(self, ramp: Ramp, target: float, seconds: float = 0) -> None:
        ramp.move(target, self._clock, self.frames(seconds))

    def stop(self, fade_s: float) -> None:
        self.is_stopping = True
        self.move(self._stop_gate, 0, fade_s)

    def set_tempo(self, tempo: float) -> None:
        self._tempo = tempo

    def set_muted(self, voice: int, is_muted: bool, fade_s: float) -> None:
        self._mutes[voice], self._mute_frames = is_muted, self.frames(fade_s)
        self.move(
            self._main.voice_levels.setdefault(voice, Ramp(1.0)), 0 if is_muted else 1, fade_s
        )

    def seek(self, time_s: float, track: Track | None = None) -> None:
        """The time is at the track's own tempo."""
        self._reach()
        self.track = track = track or self.track
        time_s = max(time_s, track.options.start)
        if track.prepared and (end_frame := track.prepared.rendering.end_frame) is not None:
            time_s = min(time_s, end_frame / self._setting.rate)
        frame = nearest_frame(time_s * track.options.tempo / self.tempo, self._setting.rate)
        old, steering = self._main, None
        if old.reader.track.engine is track.engine:
            steering = old.steering.from_time(time_s * track.options.tempo)
        strand = self._strand(track, frame, steering)
        strand.fade = old.fade
        if old.reader.track.engine is track.engine:
            strand.voice_levels = old.voice_levels
        self._set_main(strand)
        self.history.restart(track, time_s)
        if self._is_running:
            strand.stall()
            self._leaving.append(old)
            for leaving in self._leaving:
                leaving.gain.move(0, self._clock, self._ramp_frames)
        else:
            strand.gain, strand.is_stalled = old.gain, old.is_stalled
            self._drop(old, *self._leaving)

    def delivered_s(self) -> float:
        """The time in the track that the bus has got to."""
        return self._main.reader.next_frame * self._frame_s()

    def queue(self, track: Track, at: Boundary, fade_s: float, *, is_afresh: bool = False) -> None:
        if at != "end":
            self.clear_queue()
        self._queue.append(_Queued(track, at, nearest_frame(fade_s, self._setting.rate), is_afresh))
        self.has_queued = True
        # Opened now, it may be ready by the time that the bus next looks.
        self._open(self._queue[0])

    def clear_queue(self) -> None:
        while self._queue:
            self._queue.pop().close()

    def finish(self) -> None:
        if self._main.reader.error and not (self.is_finished or self.is_stopping):
            self.error, self.has_failed = self._main.reader.error, True
        self.is_finished, self._is_running = True, False
        self.clear_queue()
        self._drop(self._main, self._replacement, *self._leaving)

    def prepare(self, is_held: bool) -> float:
        """How many frames can be added at one go, or 0 to be waited for. `is_held` pauses it."""
        clock, is_halting = self._clock, self.is_paused or is_held
        if is_halting == bool(self._pause_gate.target):
            self.move(self._pause_gate, 0 if is_halting else 1)
        is_still = self._pause_gate.is_silent(clock)
        if self.is_stopping and (
            is_still or self._stop_gate.is_silent(clock) or not self.has_started
        ):
            self.finish()
        if is_still or self.is_finished:
            self._is_running = False
            self._drop(*(strand for strand in self._leaving if strand.is_frozen))
            return math.inf
        waits = self._setting.is_pulled or (
            self._setting.is_private and not is_halting and not self.is_stopping
        )
        most = min(self._pause_gate.frames_left(clock), self._stop_gate.frames_left(clock))
        if self._main.frames_ready and not self._main.reader.error:
            most = min(most, self._follow_controls())
            if most and (self._queue or self.expects_more):
                most = min(most, self._follow_queue(waits))
        elif not self.has_started and not self._main.reader.error:
            return 0 if waits else math.inf
        if self._main.reader.error and self._main.reader.has_ended:
            self.finish()
            return math.inf
        for strand in (self._main, *self._leaving):
            if ready := strand.frames_ready:
                if strand.is_stalled and strand is self._main:
                    strand.enter(clock, self._ramp_frames)
                # Muted voices are left out of the sum, from the same frame every time.
                most = min(
                    most, ready, *(r.frames_left(clock) for r in strand.voice_levels.values())
                )
            elif waits and (self._setting.is_pulled or strand.gain.target):
                return 0
            elif frozen := strand.stall():
                self._leaving.append(frozen)
        for strand in self._leaving:
            # A pause fades it out already.
            if strand.is_frozen and strand.gain.target and not is_halting:
                strand.gain.move(0, clock, self._ramp_frames)
        self._is_running = True
        return most

    def add_to(
        self, rows: Sequence[Audio], bus_frame: int, outer: Gain, tell: Callable[[int, Cue], object]
    ) -> int | None:
        """`tell` is given each cue, with the bus's frame. Returns that of the end, if it came."""
        if not self._is_running:
            return None
        clock, frames, main = self._clock, len(rows[0]), self._main
        gain = outer * self.volume.over(clock, frames)
        gain = gain * self._pause_gate.over(clock, frames) * self._stop_gate.over(clock, frames)
        gains = _panned(gain, self.pan.over(clock, frames), len(rows))
        first, cues = main.reader.next_frame, main.reader.cues
        if added := main.add_to(rows, clock, gains):
            frame_s = self._frame_s()
            self.history.add(
                Span(
                    bus_frame, added, first * frame_s, frame_s, self.track, main.levels, self._maker
                )
            )
        while cues and cues[0].frame < first + added:
            tell(bus_frame + cues[0].frame - first, cues.popleft())
        self._clock, self.has_started = clock + frames, True
        if self._leaving:
            added = max(added, *(strand.add_to(rows, clock, gains) for strand in self._leaving))
            self._drop(*(strand for strand in self._leaving if strand.is_spent(self._clock)))
        if main.reader.has_ended and not (self._leaving or self._queue or self.expects_more):
            self.finish()
            return bus_frame + added
        if self._stop_gate.is_silent(self._clock):
            self.finish()
        return None

    def _frame_s(self) -> float:
        return self._main.tempo / self.track.options.tempo / self._setting.rate

    def _voices(self, track: Track) -> tuple[int, ...]:
        voices, chosen = range(track.engine.voices), track.options.voices
        return tuple(
            v for v in voices if not self._mutes.get(v, chosen is not None and v not in chosen)
        )

    def _variant(self, track: Track) -> Variant:
        """With no stems, muting a voice means rendering again without it."""
        tempo = None if self._tempo == track.options.tempo else self._tempo
        if not self._mutes or not track.prepared or track.prepared.rendering.has_stems:
            return Variant(tempo)
        voices = self._voices(track)
        return Variant(tempo, None if voices == tuple(track.prepared.rendering.voices) else voices)

    def _voice_levels(self, track: Track) -> dict[int, Ramp]:
        if not self._mutes and track.options.voices is None:
            return {}
        heard = self._voices(track)
        return {voice: Ramp(0.0) for voice in range(track.engine.voices) if voice not in heard}

    def _strand(self, track: Track, frame: int | None, steering: Steering | None = None) -> Strand:
        variant, levels = self._variant(track), self._voice_levels(track)
        varied = track.varied(variant, () if frame is None else self._choose(frame))
        steering = steering or Steering(track.options.scene)
        return Strand(self._reader(varied, frame, steering), variant, levels, steering)

    def _reader(
        self, track: Track, frame: int | None, steering: Steering, *, is_tail: bool = False
    ) -> Reader:
        changed, is_pulled = self._setting.changed, self._setting.is_pulled
        if not track.is_steerable:
            return Reader(track, frame, changed, is_tail=is_tail)
        return SteeredReader(track, frame, changed, steering, is_pulled=is_pulled, is_tail=is_tail)

    def _reach(self) -> None:
        """Notes how far the main strand has got. Call it before the strand is replaced."""
        reader, key = self._main.reader, (self.track, self._main.tempo)
        if key not in self._choices:
            self._choices = {key: Choices()}
            voices = reader.track.options.voices
            self._choices[key].choose(
                0, range(self.track.engine.voices) if voices is None else voices
            )
        self._choices[key].reach(reader.next_frame / self._setting.rate)

    def _choose(self, frame: int) -> Mutes:
        prepared, choices = self.track.prepared, self._choices.get((self.track, self.tempo))
        if not (choices and prepared) or prepared.rendering.has_stems or prepared.is_short:
            return ()
        return choices.choose(frame / self._setting.rate, self._voices(self.track))

    def _set_main(self, strand: Strand) -> None:
        self._main, self._maker = strand, next(_makers)
        if self._replacement and self._replacement is not strand:
            self._replacement.close()
        self._replacement = None
        for queued in self._queue:
            queued.replan()

    def _drop(self, *strands: Strand | None) -> None:
        for strand in filter(None, strands):
            strand.close()
        self._leaving = [strand for strand in self._leaving if strand not in strands]

    def _follow_controls(self) -> float:
        """Renders the variant that they ask for, and crosses over when that has caught up."""
        main, clock = self._main, self._clock
        if self._replacement is None:
            if not (self._tempo or self._mutes) or self._variant(self.track) == main.variant:
                return math.inf
            if self.tempo != main.tempo and clock < self._tempo_frame:
                return self._tempo_frame - clock
            frame = round(main.reader.next_frame * main.tempo / self.tempo)
            self._reach()
            self._replacement = self._strand(self.track, frame, main.steering)
        new = self._replacement
        frame = round(main.reader.next_frame * main.tempo / new.tempo)
        if new.frames_ready:
            new.reader.skip_to(frame)
        if new.reader.error:
            self.error, self._replacement = new.reader.error, None
            self._tempo = main.variant.tempo
            if new.variant.voices != main.variant.voices:
                self._mutes.clear()
            return math.inf
        if not new.frames_ready:
            return 0 if self._setting.is_pulled else math.inf
        frames = (
            self._ramp_frames if new.variant.voices == main.variant.voices else self._mute_frames
        )
        if new.tempo != main.tempo:
            self._tempo_frame = clock + nearest_frame(_TEMPO_INTERVAL_S, self._setting.rate)
        new.voice_levels = main.voice_levels
        self._set_main(new)
        self._cross_over(main, new, frames)
        return self._follow_controls()

    def _cross_over(self, old: Strand, new: Strand, frames: int) -> None:
        new.fade = old.fade
        twins = [strand for strand in self._leaving if strand.is_replaced]
        if not self.has_started or old.is_stalled:
            new.gain, new.is_stalled = old.gain, old.is_stalled
            self._drop(old)
            return
        old.is_replaced = True
        self._leaving.append(old)
        for strand in (old, *twins):
            strand.gain.move(0, self._clock, frames)
        new.enter(self._clock, frames)

    def _open(self, queued: _Queued) -> Strand:
        if queued.strand and queued.strand.variant != self._variant(queued.track):
            queued.close()
        if queued.strand is None:
            queued.strand = self._strand(queued.track, None)
        return queued.strand

    def _follow_queue(self, waits: bool) -> float:
        """Plans the next join, and makes it if it is due."""
        main, setting = self._main, self._setting
        assert main.reader.track.prepared
        cues, frame = main.reader.track.prepared.cues, main.reader.next_frame
        queued = self._queue[0] if self._queue else None
        new = queued and self._open(queued)
        if queued and new and new.reader.error and new.reader.has_ended and not queued.is_afresh:
            self.error = new.reader.error
            self._queue.popleft().close()
            return self._follow_queue(waits) if self._queue else math.inf
        if not (queued and new and new.frames_ready):
            if setting.is_pulled:
                return 0
            return (
                max(0, cues.end_frame - frame) if waits and cues.end_frame is not None else math.inf
            )
        if queued.frame is None:
            is_hasty = queued.at == "now" and not (setting.is_pulled or queued.fade_frames)
            lead = nearest_frame(_JOIN_LEAD_S, setting.rate) if is_hasty else 0
            queued.frame = cues.boundary(queued.at, frame + lead)
            rings_by_itself = cues.end_frame is not None and queued.frame >= cues.end_frame
            if not (rings_by_itself or queued.fade_frames):
                queued.tail = self._reader(
                    main.reader.track, queued.frame, main.steering, is_tail=True
                )
        if queued.frame > frame and not main.reader.has_ended:
            return queued.frame - frame
        if setting.is_pulled and queued.tail and not queued.tail.frames_ready:
            return 0
        self._join(self._queue.popleft(), new)
        most = self._follow_controls()
        return min(most, self._follow_queue(waits)) if most and self._queue else most

    def _join(self, queued: _Queued, new: Strand) -> None:
        old, tail, clock = self._main, queued.tail, self._clock
        if queued.is_afresh:
            self._mutes.clear()
        self.track, new.voice_levels = queued.track, self._voice_levels(queued.track)
        self._set_main(new)
        self._leaving.append(old)
        if queued.fade_frames:
            old.fade.move(0, clock, queued.fade_frames)
            new.fade_in(clock, queued.fade_frames)
        elif tail and tail.frames_ready and not (tail.is_impossible or tail.error or tail.is_stale):
            old.reader.close()
            old.reader = tail
        elif tail:
            tail.close()
            old.gain.move(0, clock, self._ramp_frames)
        for twin in (strand for strand in self._leaving if strand.is_replaced):
            twin.is_replaced = False
            twin.gain.move(0, clock, self._ramp_frames)


def _panned(gain: Gain, pan: Gain, channels: int) -> Sequence[Gain]:
    """The nearer side keeps its level."""
    if channels != 2 or (isinstance(pan, float) and not pan):
        return (gain,) * channels
    if isinstance(pan, float):
        return gain * min(1 - pan, 1.0), gain * min(1 + pan, 1.0)
    return gain * (1 - pan).clip(max=1), gain * (1 + pan).clip(max=1)
