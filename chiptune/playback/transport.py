"""One player's place in its tunes: it pauses, seeks and fades, and splices their strands.

Its bus holds `changed` round every call. For each stretch of frames it calls `prepare`, which makes
whatever change is due and says how far it is to the next, and then `add_to`.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import count

from chiptune.playback.controls import Controls
from chiptune.playback.cues import Boundary, Cue
from chiptune.playback.history import History, Span
from chiptune.playback.joins import Join
from chiptune.playback.ramps import RAMP_S, Gain, Ramp, panned
from chiptune.playback.reader import Setting
from chiptune.playback.strand import Strand
from chiptune.playback.track import Track
from chiptune.scene import Steering
from chiptune.synth.arrays import Audio, nearest_frame

# Each change of tempo is a crossfade, and they must not run into each other.
_TEMPO_INTERVAL_S = 0.1
_makers = count(1)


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
        # All its sound is there and no change is due, as for most of an effect's life.
        # `prepare` then skips its checks, so whatever makes a change due must clear this.
        self._is_steady = False
        self._controls = Controls(setting)
        # How long the last mute was to take, and the clock before which no tempo is changed.
        self._mute_frames = self._next_tempo_frame = 0
        self._queue: deque[Join] = deque()
        self._leaving: list[Strand] = []
        self._replacement: Strand | None = None
        self._set_main(self._controls.strand(track, None))
        if fade_frames:
            self._main.fade_in(0, fade_frames)

    @property
    def tempo(self) -> float:
        return self._controls.tempo_of(self.track)

    @property
    def muted(self) -> frozenset[int]:
        heard = self._controls.heard_voices(self.track)
        return frozenset(range(self.track.engine.voices)).difference(heard)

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
        self._is_steady = False

    def stop(self, fade_s: float) -> None:
        self.is_stopping = True
        self.move(self._stop_gate, 0, fade_s)

    def set_tempo(self, tempo: float) -> None:
        self._controls.tempo = tempo
        self._is_steady = False

    def set_muted(self, voice: int, is_muted: bool, fade_s: float) -> None:
        self._controls.mutes[voice], self._mute_frames = is_muted, self.frames(fade_s)
        self.move(
            self._main.voice_levels.setdefault(voice, Ramp(1.0)), 0 if is_muted else 1, fade_s
        )

    def seek(self, time_s: float, track: Track | None = None) -> None:
        """The time is at the track's own tempo."""
        self._controls.note_progress(self.track, self._main)
        self.track = track = track or self.track
        time_s = max(time_s, track.options.start)
        if track.prepared and (end_frame := track.prepared.rendering.end_frame) is not None:
            time_s = min(time_s, end_frame / self._setting.rate)
        frame = nearest_frame(time_s * track.options.tempo / self.tempo, self._setting.rate)
        old, steering = self._main, None
        if old.reader.track.engine is track.engine:
            steering = old.steering.from_time(time_s * track.options.tempo)
        strand = self._controls.strand(track, frame, steering)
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
        self._queue.append(Join(track, at, nearest_frame(fade_s, self._setting.rate), is_afresh))
        self.has_queued = True
        self._is_steady = False
        # Opened now, it may be ready by the time that the bus next looks.
        self._queue[0].open(self._controls)

    def clear_queue(self) -> None:
        while self._queue:
            self._queue.pop().close()

    def finish(self) -> None:
        if self._main.reader.error and not (self.is_finished or self.is_stopping):
            self.error, self.has_failed = self._main.reader.error, True
        self.is_finished, self._is_running = True, False
        self._is_steady = False
        self.clear_queue()
        self._drop(self._main, self._replacement, *self._leaving)

    def prepare(self, is_held: bool) -> float:
        """How many frames can be added at one go, or 0 to be waited for. `is_held` pauses it."""
        clock, is_halting = self._clock, self.is_paused or is_held
        if self._is_steady and not (is_halting or self.expects_more):
            return math.inf
        self._is_steady = False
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
        is_changing = self._leaving or self._queue or self._replacement or self._main.is_stalled
        self._is_steady = most == math.inf and not is_changing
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
        gains = panned(gain, self.pan.over(clock, frames), len(rows))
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

    def _set_main(self, strand: Strand) -> None:
        self._main, self._maker = strand, next(_makers)
        self._is_steady = False
        if self._replacement and self._replacement is not strand:
            self._replacement.close()
        self._replacement = None
        for queued in self._queue:
            queued.forget_plan()

    def _drop(self, *strands: Strand | None) -> None:
        for strand in filter(None, strands):
            strand.close()
        self._leaving = [strand for strand in self._leaving if strand not in strands]

    def _follow_controls(self) -> float:
        """Renders the variant that they ask for, and crosses over when that has caught up."""
        main, clock, controls = self._main, self._clock, self._controls
        if self._replacement is None:
            is_untouched = not (controls.tempo or controls.mutes)
            if is_untouched or controls.variant(self.track) == main.variant:
                return math.inf
            if self.tempo != main.tempo and clock < self._next_tempo_frame:
                return self._next_tempo_frame - clock
            frame = round(main.reader.next_frame * main.tempo / self.tempo)
            controls.note_progress(self.track, main)
            self._replacement = controls.strand(self.track, frame, main.steering)
        new = self._replacement
        frame = round(main.reader.next_frame * main.tempo / new.tempo)
        if new.frames_ready:
            new.reader.skip_to(frame)
        if new.reader.error:
            self.error, self._replacement = new.reader.error, None
            controls.tempo = main.variant.tempo
            if new.variant.voices != main.variant.voices:
                controls.mutes.clear()
            return math.inf
        if not new.frames_ready:
            return 0 if self._setting.is_pulled else math.inf
        frames = (
            self._ramp_frames if new.variant.voices == main.variant.voices else self._mute_frames
        )
        if new.tempo != main.tempo:
            self._next_tempo_frame = clock + nearest_frame(_TEMPO_INTERVAL_S, self._setting.rate)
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

    def _follow_queue(self, waits: bool) -> float:
        """Plans the next join, and makes it if it is due."""
        main, setting = self._main, self._setting
        assert main.reader.track.prepared
        cues, frame = main.reader.track.prepared.cues, main.reader.next_frame
        queued = self._queue[0] if self._queue else None
        new = queued and queued.open(self._controls)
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
        join_frame = queued.plan(main, cues, setting)
        if join_frame > frame and not main.reader.has_ended:
            return join_frame - frame
        if setting.is_pulled and queued.tail and not queued.tail.frames_ready:
            return 0
        self._join(self._queue.popleft(), new)
        most = self._follow_controls()
        return min(most, self._follow_queue(waits)) if most and self._queue else most

    def _join(self, queued: Join, new: Strand) -> None:
        old, clock = self._main, self._clock
        if queued.is_afresh:
            self._controls.mutes.clear()
        self.track, new.voice_levels = queued.track, self._controls.voice_levels(queued.track)
        self._set_main(new)
        self._leaving.append(old)
        queued.hand_over(old, new, clock, self._ramp_frames)
        for twin in (strand for strand in self._leaving if strand.is_replaced):
            twin.is_replaced = False
            twin.gain.move(0, clock, self._ramp_frames)
