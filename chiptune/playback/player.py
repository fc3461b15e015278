"""The `Player`: a tune that is sounding, and its controls."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self, Unpack, cast, get_args

from chiptune.engines.base import Engine
from chiptune.errors import OptionError, PlaybackError
from chiptune.options import (
    OptionsButFade,
    RenderOptions,
    amount,
    checked_tempo,
    checked_voice,
    seconds_or_zero,
    within,
)
from chiptune.playback.bus import Bus, Sound
from chiptune.playback.cues import Boundary
from chiptune.playback.devices import backend_named
from chiptune.playback.output import Output, wait_for
from chiptune.playback.track import Track
from chiptune.playback.tracks import Tracks
from chiptune.playback.transport import Transport
from chiptune.rendering import Rendering, refuse_unless_orchestra
from chiptune.scene import GivenScene, Scene
from chiptune.tune import Tune


class Player:
    """Made by `Tune.play` and `Mixer.play`. Any thread may use it; leaving a `with` block stops it.

    An error while playing ends the sound, and is raised by the next call of any method.
    """

    def __init__(self, bus: Bus, sound: Sound, tracks: Tracks) -> None:
        self._bus, self._sound, self._transport, self._tracks = bus, sound, sound.transport, tracks
        # Those of a player that has the device to itself.
        self._output: Output | None = None
        self._streams = True
        sound.owner = self

    @property
    def position(self) -> float:
        """Seconds into the tune of what is being heard. It counts on through loops.

        It counts at the tempo that the tune was started with, so setting `tempo` does not move it.
        """
        with self._bus.changed:
            return self._transport.history.heard(self._bus.heard_frames())[1]

    @property
    def playing(self) -> bool:
        """False while it or its group is paused, and once stopped or ended."""
        is_paused = self._transport.is_paused or self._sound.submix.is_paused
        return not (is_paused or self._bus.stopping or self._sound.is_over)

    @property
    def volume(self) -> float:
        """A linear factor; during a fade, its goal. Above 1, loud parts clip or are limited."""
        return self._transport.volume.target

    @volume.setter
    def volume(self, volume: float) -> None:
        self.fade_to(volume, 0)

    def fade_to(self, volume: float, seconds: float) -> None:
        """Move the volume there in a straight line. The tune plays on, even at 0."""
        with self._control("change the volume while playing") as transport:
            transport.move(transport.volume, amount("volume", volume), amount("seconds", seconds))

    @property
    def pan(self) -> float:
        """From -1, left, to 1, right. The nearer side keeps its level, and the other is lowered."""
        return self._transport.pan.target

    @pan.setter
    def pan(self, pan: float) -> None:
        with self._control("pan") as transport:
            if within("pan", pan, -1, 1) and self._bus.channels != 2:
                raise PlaybackError("only stereo can be panned; play this tune through a Mixer")
            transport.move(transport.pan, pan)

    @property
    def tempo(self) -> float:
        """A factor on the speed, which can be set while it plays. Pitch stays."""
        return self._transport.tempo

    @tempo.setter
    def tempo(self, tempo: float) -> None:
        with self._control("change the tempo while playing") as transport:
            transport.set_tempo(checked_tempo(tempo))

    @property
    def scene(self) -> Scene:
        """What the orchestra that is playing is told of its scene, as a mapping that never changes.

        Setting it replaces the whole: `player.scene |= {"position": (1, 0, 0)}` keeps the rest.
        """
        return self._transport.steering.scene

    @scene.setter
    def scene(self, scene: GivenScene | None) -> None:
        checked = Scene(scene)
        with self._control("change the scene while playing") as transport:
            if checked:
                refuse_unless_orchestra(transport.track.engine, "scene")
            transport.steering.set(checked)

    def pause(self) -> None:
        """Fade out in 10 ms, and keep the place."""
        with self._control("pause") as transport:
            transport.is_paused = True

    def resume(self) -> None:
        """Play on from where `pause` stopped."""
        with self._control("pause") as transport:
            transport.is_paused = False

    def seek(self, seconds: float) -> None:
        """Go to that time, kept inside the range being played. A paused player stays paused."""
        time_s = seconds_or_zero("the time to seek", seconds)
        with self._control("seek") as transport:
            if not transport.is_finished:
                transport.seek(time_s)

    def mute(self, voice: int, fade: float = 0) -> None:
        """Silence one voice, counted from 0, over `fade` seconds. The others keep their level."""
        self._set_muted(voice, True, fade)

    def unmute(self, voice: int, fade: float = 0) -> None:
        """Undo `mute`, or let in a voice that the `voices` option left out."""
        self._set_muted(voice, False, fade)

    def queue(
        self, tune: Tune, at: Boundary = "end", fade: float = 0, **options: Unpack[OptionsButFade]
    ) -> None:
        """Go on with another tune. The options are `Tune.render`'s, but for `sample_rate`.

        `at` is "end" (of the pass, if endless), "now", or the next "beat", "bar" or "marker".
        Notes that are sounding there ring out; or the two cross over for `fade` seconds from there.
        At "end", it follows whatever is queued already. Any other time replaces that.
        """
        if at not in get_args(Boundary):
            raise OptionError(f"at must be one of {', '.join(get_args(Boundary))}, not {at!r}")
        track, fade_s = self._tracks.of(tune, cast(RenderOptions, options)), amount("fade", fade)
        with self._control("queue a tune") as transport:
            if transport.is_finished or transport.is_stopping:
                raise PlaybackError("this player has ended, so nothing can be queued; play it anew")
            transport.queue(track, at, fade_s)

    def stop(self, fade: float = 0) -> None:
        """End the sound for good. With `fade`, return at once, and fade out for so many seconds."""
        fade_s = amount("fade", fade)
        if fade_s:
            self._refuse_unless_streaming("fade out")
        with self._bus.changed:
            self._bus.stop(self._sound, fade_s)
        if self._output and not fade_s:
            self._output.wait_until_closed()
        self._raise_error()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the tune ends or is stopped. False if `timeout` seconds passed first."""
        if threading.current_thread() is self._bus.announcer:
            return self._sound.is_over
        try:
            is_done = wait_for(self._sound.done, None if timeout is None else max(0, timeout))
        except KeyboardInterrupt:
            with self._bus.changed:
                self._bus.stop(self._sound, 0)
            if self._output:
                self._output.closed.wait(1)
            raise
        self._raise_error()
        return is_done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @contextmanager
    def _control(self, action: str) -> Iterator[Transport]:
        """Lock the bus for a change, then wake a pull that is waiting for slow rendering."""
        self._raise_error()
        self._refuse_unless_streaming(action)
        with self._bus.changed:
            yield self._transport
            self._bus.changed.notify_all()

    def _refuse_unless_streaming(self, action: str) -> None:
        if not self._streams:
            raise PlaybackError(f"simpleaudio cannot {action}; use the miniaudio back end")

    def _set_muted(self, voice: int, is_muted: bool, fade: float) -> None:
        with self._control("mute a voice while playing") as transport:
            voice = checked_voice(voice, transport.track.engine.voices)
            transport.set_muted(voice, is_muted, amount("fade", fade))

    def _raise_error(self) -> None:
        error, self._transport.error = self._transport.error, None
        if error:
            raise error


class SoloPlayer(Player):
    """Has a private bus and a device to itself, at its tune's own rate and channels."""

    def __init__(
        self,
        rendering: Rendering,
        *,
        volume: float = 1.0,
        device: str | int | None = None,
        backend: str | None = None,
        on_end: Callable[[], object] | None = None,
        on_print: Callable[[str], object] = print,
        keeps_levels: bool = False,
        expects_more: bool = False,
    ) -> None:
        device_type, volume = backend_named(backend), amount("volume", volume)
        bus = Bus(rendering.rate, rendering.channels, is_private=True)
        track = Track.of(rendering, bus.needs)
        # Its faults are then the caller's at once, and the wait for its peak can be interrupted.
        track.prepare()
        transport = Transport(track, bus.setting, volume, 0, keeps_levels=keeps_levels)
        transport.expects_more = expects_more
        sound = Sound(transport, bus.master, on_end, on_print)
        super().__init__(bus, sound, Tracks(bus.rate, bus.needs))
        bus.add(sound)
        self._streams = device_type.streams
        self._output = Output(bus, lambda: device_type(bus, bus.rate, bus.channels, device))


class MonitoredPlayer(SoloPlayer):
    """With what a live view needs besides: meters, a change of tune in mid-play, and a playlist."""

    @property
    def muted(self) -> frozenset[int]:
        with self._bus.changed:
            return self._transport.muted

    def heard(self) -> tuple[Engine, list[float]]:
        """The tune that is being heard, and the peak of each of its voices, muted or not."""
        with self._bus.changed:
            track, _, levels = self._transport.history.heard(self._bus.heard_frames())
        return track.engine, [] if levels is None else list(levels.tolist())

    def has_reached(self, rendering: Rendering) -> bool:
        """Whether that tune, which was to follow, is on its way to the device."""
        return self._transport.track.engine is rendering.as_written

    def switch(self, rendering: Rendering, frame_for: Callable[[int], int]) -> None:
        """Play on in another rendering of the same rate and channels, from the matching frame."""
        track, rate = Track.of(rendering, self._bus.needs), self._bus.rate
        if self.has_reached(rendering):
            # The same tune keeps its level, and needs no new search.
            track.like = self._transport.track
        track.prepare()
        with self._control("change tunes while playing") as transport:
            if not transport.is_finished:
                transport.seek(frame_for(round(transport.delivered_s() * rate)) / rate, track)

    def follow_with(self, rendering: Rendering | None, *, expects_more: bool = False) -> None:
        """In place of what was to follow. With `expects_more`, its end waits for another call."""
        with self._bus.changed:
            self._transport.clear_queue()
            self._transport.expects_more = expects_more
            if rendering and not self._transport.is_finished:
                self._transport.queue(
                    Track.of(rendering, self._bus.needs), "end", 0, is_afresh=True
                )
            self._bus.changed.notify_all()
