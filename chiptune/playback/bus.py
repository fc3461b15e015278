"""Adds any number of sounds into one stream, and tells when their cues have been heard."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter

import numpy as np

from chiptune.output import pcm
from chiptune.playback.cues import Cue
from chiptune.playback.ramps import RAMP_S, Limiter, Ramp
from chiptune.playback.reader import PIECE_FRAMES, Setting
from chiptune.playback.track import Needs
from chiptune.playback.transport import Transport
from chiptune.synth.arrays import Audio, nearest_frame

MOST_SOUNDS = 128
# Each may keep a finished player. To go through 1,024 takes the garbage collector over 10 ms, which
# a device cannot wait for.
MOST_EVENTS, MOST_PULLED_EVENTS = 256, 1024
MUSIC = "music"


@dataclass(eq=False)
class Submix:
    """A group's settings. Its ramp runs on the bus's clock."""

    name: str | None = None
    volume: Ramp = field(default_factory=lambda: Ramp(1.0))
    is_paused: bool = False


@dataclass(eq=False)
class Sound:
    """A transport, and whom to tell about it. `owner` stands for it in events."""

    transport: Transport
    submix: Submix
    on_end: Callable[[], object] | None
    on_print: Callable[[str], object]
    owner: object = None
    has_played_out: bool = False
    # It is over once it has been heard to the end, and done once `on_end` has returned too.
    is_over: bool = False
    done: threading.Event = field(default_factory=threading.Event)

    @property
    def is_effect(self) -> bool:
        prepared = self.transport.track.prepared
        is_music = self.submix.name == MUSIC or self.transport.has_queued
        return prepared is not None and prepared.is_short and not is_music


# The bus's frame, a kind, a name, and a sound's owner.
Happening = tuple[int, str, str | None, object]


def _is_heard(happening: Happening, heard_frames: int) -> bool:
    frame, kind, _, _ = happening
    # An end lies between two frames, and the others on one.
    return frame <= heard_frames if kind == "end" else frame < heard_frames


class Bus:
    """Hold `changed` to touch any attribute, and notify it after a change.

    A private one has a single sound, which it leaves exactly as it is, and ends with it.
    """

    def __init__(
        self, rate: int, channels: int, *, is_pulled: bool = False, is_private: bool = False
    ) -> None:
        self.rate, self.channels, self.is_private = rate, channels, is_private
        self.changed = threading.Condition()
        self.setting = Setting(rate, self.changed, is_pulled, is_private)
        self.needs = Needs(channels, may_hurry=not is_pulled, keeps_effects=not is_private)
        self.master = Submix()
        self.delivered = 0
        # Any thread may call this, to learn how many of those frames have been heard.
        self.heard_frames: Callable[[], int] = lambda: self.delivered
        self.stopping = False
        # How many frames had been delivered when the last sound went out, once no more can come.
        self.ended_at: int | None = None
        # The thread that is calling an `on_end`, which must not wait for itself.
        self.announcer: threading.Thread | None = None
        # Whether a pull is being held up by rendering.
        self.is_waiting = False
        self._limiter = None if is_private else Limiter(rate)
        self._arriving: deque[Sound] = deque()
        self._sounds: list[Sound] = []
        self._ending: list[tuple[int, Sound]] = []
        self._prints: deque[tuple[int, Callable[[], object]]] = deque()
        most_events = MOST_PULLED_EVENTS if is_pulled else MOST_EVENTS
        self._happenings: deque[Happening] = deque(maxlen=0 if is_private else most_events)

    def add(self, sound: Sound) -> None:
        """Needs no lock, so that starting a sound never waits for the mixing."""
        self._arriving.append(sound)

    @property
    def sounds(self) -> list[Sound]:
        while self._arriving:
            self._sounds.append(self._arriving.popleft())
        return self._sounds

    @property
    def can_start(self) -> bool:
        return not self.is_private or all(sound.transport.has_sound for sound in self.sounds)

    @property
    def is_endless(self) -> bool:
        tracks = (sound.transport.track.prepared for sound in [*self._sounds])
        return any(track and track.rendering.end_frame is None for track in tracks)

    def move(self, submix: Submix, volume: float, seconds: float) -> None:
        """While nothing of it has sounded, a quick change is at once."""
        own = (sound for sound in self._sounds if submix in (self.master, sound.submix))
        shortest_s = RAMP_S if any(sound.transport.has_started for sound in own) else 0
        submix.volume.move(
            volume, self.delivered, nearest_frame(max(seconds, shortest_s), self.rate)
        )

    def stop(self, sound: Sound, fade_s: float) -> None:
        transport = sound.transport
        if not transport.is_finished and not (sound.is_over or self.stopping):
            transport.stop(fade_s)
        if not fade_s:
            sound.has_played_out = False
            if self.is_private:
                self.stopping = True
            elif not sound.is_over:
                sound.is_over = True
                sound.done.set()
        self.changed.notify_all()

    def discard(self, sound: Sound) -> None:
        with self.changed:
            sound.transport.finish()
            self.stop(sound, 0)

    def stop_all(self) -> None:
        """For good."""
        with self.changed:
            for sound in [*self.sounds, *(sound for _, sound in self._ending)]:
                self.stop(sound, 0)
            self.stopping = True

    def pull(self, frames: int, *, pad: bool = True) -> bytes:
        """16-bit frames. Without `pad`, those after the end are left off."""
        first, audio = self.delivered, self.read(frames, pad=pad)
        return pcm.to_bytes(audio[: self.delivered - first], 16)

    def read(self, frames: int, *, pad: bool = True) -> Audio:
        rows, filled = np.zeros((self.channels, frames), np.float32), 0
        is_hurried = not (self.is_private or self.setting.is_pulled)
        with self.changed:
            while filled < frames and self.ended_at is None:
                most = min(frames - filled, PIECE_FRAMES if is_hurried else frames, self._prepare())
                if most:
                    self._mix(rows[:, filled : filled + int(most)])
                    filled += int(most)
                else:
                    self.is_waiting = True
                    self.changed.wait()
                    self.is_waiting = False
            if pad:
                self.delivered += frames - filled
            elif self.ended_at is not None:
                self.delivered = self.ended_at
        return rows.T

    def _prepare(self) -> float:
        most = math.inf
        for sound in self.sounds:
            most = min(most, sound.transport.prepare(sound.submix.is_paused))
        if most and len(self._sounds) > MOST_SOUNDS:
            staying = [sound for sound in self._sounds if not sound.transport.is_stopping]
            effects = [sound for sound in staying if sound.is_effect]
            if oldest := effects[: max(0, len(staying) - MOST_SOUNDS)]:
                for sound in oldest:
                    self.stop(sound, 0)
                return self._prepare()
        return most

    def _mix(self, piece: Audio) -> None:
        first, frames, rows = self.delivered, piece.shape[1], [*piece]
        master = self.master.volume.over(first, frames)
        gains = {self.master: master}
        staying, last_frame = [], first
        for sound in self._sounds:
            transport, submix = sound.transport, sound.submix
            if submix not in gains:
                gains[submix] = master * submix.volume.over(first, frames)
            end_frame = transport.add_to(rows, first, gains[submix], partial(self._tell, sound))
            if not transport.is_finished:
                staying.append(sound)
                continue
            last_frame = first + frames if end_frame is None else end_frame
            sound.has_played_out = not (transport.is_stopping or transport.has_failed)
            self._ending.append((last_frame, sound))
            if not transport.is_stopping:
                self._happenings.append((last_frame, "end", None, sound.owner))
        self._sounds = staying
        if self._limiter:
            self._limiter.apply(piece)
        self.delivered += frames
        if (self.is_private or self.stopping) and not self.sounds:
            self.ended_at = last_frame

    def _tell(self, sound: Sound, frame: int, cue: Cue) -> None:
        if cue.kind == "print":
            self._prints.append((frame, partial(sound.on_print, cue.name or "")))
        else:
            self._happenings.append((frame, cue.kind, cue.name, sound.owner))

    def happenings(self) -> list[Happening]:
        """Those heard since the last call, oldest first."""
        with self.changed:
            heard, every = self.heard_frames(), sorted(self._happenings, key=itemgetter(0))
            self._happenings.clear()
            self._happenings += (one for one in every if not _is_heard(one, heard))
        return [one for one in every if _is_heard(one, heard)]

    def announce(self) -> None:
        """Prints the notes that have been heard, and calls the `on_end` of each sound that has."""
        heard = self.heard_frames()
        with self.changed:
            prints = []
            while self._prints and self._prints[0][0] < heard:
                prints.append(self._prints.popleft()[1])
            # A private bus's sound is over only when its device is closed.
            over = [] if self.is_private else [s for frame, s in self._ending if frame <= heard]
            self._ending = [pair for pair in self._ending if pair[1] not in over]
        for show in prints:
            show()
        for sound in over:
            self._conclude(sound)

    def shut(self, error: BaseException | None = None) -> None:
        """Nothing more will be pulled, so every sound is over."""
        with self.changed:
            self.stopping, self.ended_at = True, self.ended_at or self.delivered
            sounds = [*(sound for _, sound in self._ending), *self.sounds]
            self._ending, self._sounds = [], []
            for sound in sounds:
                sound.transport.finish()
                if error and not sound.is_over:
                    sound.transport.error, sound.has_played_out = error, False
            self.changed.notify_all()
        for sound in sounds:
            self._conclude(sound)

    def _conclude(self, sound: Sound) -> None:
        was_over, sound.is_over, sound.owner = sound.is_over, True, None
        announcer, self.announcer = self.announcer, threading.current_thread()
        try:
            if sound.has_played_out and sound.on_end and not was_over:
                sound.on_end()
        except BaseException as error:
            sound.transport.error = error
        finally:
            self.announcer = announcer
            sound.done.set()
