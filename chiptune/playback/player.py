"""The `Player`: a tune that is sounding, and its controls."""

import atexit
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol, Self, runtime_checkable

from chiptune.engines.base import Note
from chiptune.errors import PlaybackError
from chiptune.options import RenderOptions, amount, checked_voice, seconds_or_zero
from chiptune.playback.devices import Device, backend_named
from chiptune.playback.read_ahead import Normalizer
from chiptune.playback.transport import Transport
from chiptune.rendering import Rendering
from chiptune.synth.arrays import nearest_frame
from formats.diagnostics import printable
from formats.pitch import hz_to_name

_POLL_S = 0.01
_SWITCH_INTERVAL_S = 0.0002


@runtime_checkable
class PrintsNotes(Protocol):
    def printed_notes(self, loops: int | None, start_s: float, end_s: float) -> Iterator[Note]:
        """Those of its notes that the tune itself asks to have printed as they play."""


def for_playing(options: RenderOptions) -> RenderOptions:
    """An endless tune plays for ever by default, unless a fade asks for it to end."""
    ends_by_fade = options.get("fade") and options.get("end") is None
    return {"loops": 1 if ends_by_fade else None, **options}


def printed_line(note: Note) -> str:
    pitch = hz_to_name(note.frequency) if note.frequency else "-"
    length = f"{note.duration * 1000:g} ms"
    return printable(
        f"{note.start:8.3f} s  voice {note.voice + 1}  {pitch} {length} {note.instrument}"
    )


class _Sounding:
    """The players that are active, and the interpreter setting that they need.

    numpy lets go of the GIL in nearly every call. Beside a busy thread, each call would then wait
    out Python's 5 ms switch interval, and rendering could not keep up.
    """

    def __init__(self) -> None:
        self._players: set[Player] = set()
        self._lock = threading.Lock()
        self._usual_interval_s = self._our_interval_s = 0.0
        atexit.register(self._stop_all)

    def add(self, player: "Player") -> None:
        with self._lock:
            if not self._players:
                self._usual_interval_s = sys.getswitchinterval()
                sys.setswitchinterval(min(_SWITCH_INTERVAL_S, self._usual_interval_s))
                self._our_interval_s = sys.getswitchinterval()
            self._players.add(player)

    def remove(self, player: "Player") -> None:
        with self._lock:
            self._players.remove(player)
            # If the host has set an interval of its own meanwhile, that stays.
            if not self._players and sys.getswitchinterval() == self._our_interval_s:
                sys.setswitchinterval(self._usual_interval_s)

    def _stop_all(self) -> None:
        """A device that called back into a closing interpreter would crash it."""
        with self._lock:
            players = [*self._players]
        for player in players:
            player._ask_to_stop()
        for player in players:
            player._closed.wait(2)


_sounding = _Sounding()


class Player:
    """Made by `Tune.play(wait=False)`. Any thread may use it; leaving a `with` block stops it.

    An error while playing ends the sound, and is raised by the next call of any method.
    """

    def __init__(
        self,
        rendering: Rendering,
        *,
        volume: float = 1.0,
        device: str | int | None = None,
        backend: str | None = None,
        on_end: Callable[[], object] | None = None,
        on_print: Callable[[str], object] = print,
    ) -> None:
        self._device_type = backend_named(backend)
        self._transport = Transport(rendering, amount("volume", volume))
        self._rate = rendering.rate
        self._on_end, self._on_print = on_end, on_print
        self._printed_until = self._transport.read_ahead, rendering.start_frame
        self._device: Device | None = None
        self._error: BaseException | None = None
        self._last_heard = 0
        self._opened, self._closed, self._done = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(
            target=self._run, args=(device,), name="ctplay player", daemon=True
        )
        _sounding.add(self)
        self._thread.start()
        try:
            self._opened.wait()
            if self._device is None:
                self.wait()
        except BaseException:
            self._ask_to_stop()
            raise

    @property
    def position(self) -> float:
        """Seconds into the tune of what is being heard. It counts on through loops."""
        with self._transport.changed:
            return self._transport.heard(self._heard_frames())[0] / self._rate

    @property
    def playing(self) -> bool:
        """False while paused, and once stopped or ended."""
        return not (self._transport.paused or self._transport.stopping or self._closed.is_set())

    @property
    def volume(self) -> float:
        """A linear factor. Above 1, loud parts clip."""
        return self._transport.volume

    @volume.setter
    def volume(self, volume: float) -> None:
        with self._control("change the volume while playing"):
            self._transport.volume = amount("volume", volume)

    def pause(self) -> None:
        """Fade out in 10 ms, and keep the place."""
        with self._control("pause"):
            self._transport.paused = True

    def resume(self) -> None:
        """Play on from where `pause` stopped."""
        with self._control("pause"):
            self._transport.paused = False

    def seek(self, seconds: float) -> None:
        """Go to that time, kept inside the range being played. A paused player stays paused."""
        frame = nearest_frame(seconds_or_zero("the time to seek", seconds), self._rate)
        with self._control("seek"):
            self._cue(
                self._transport.read_ahead.rendering, self._transport.read_ahead.normalizer, frame
            )

    def mute(self, voice: int) -> None:
        """Silence one voice, counted from 0. The others keep their level."""
        with self._control("mute a voice while playing"):
            self._transport.muted.add(self._voice(voice))
            self._follow_mutes()

    def unmute(self, voice: int) -> None:
        """Undo `mute`, or let in a voice that the `voices` option left out."""
        with self._control("mute a voice while playing"):
            self._transport.muted.discard(self._voice(voice))
            self._follow_mutes()

    def stop(self) -> None:
        """End the sound and free the device. A stopped player cannot be started again."""
        self._ask_to_stop()
        if threading.current_thread() is not self._thread:
            self._closed.wait()
        self._raise_error()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the tune ends or is stopped. False if `timeout` seconds passed first."""
        if threading.current_thread() is self._thread:
            return self._closed.is_set()
        try:
            # In slices, because on Windows a wait with no timeout is deaf to Ctrl-C.
            is_timed = timeout is not None and timeout < threading.TIMEOUT_MAX
            while not self._done.wait(timeout if is_timed else 0.1):
                if is_timed:
                    return False
        except KeyboardInterrupt:
            self._ask_to_stop()
            self._closed.wait(1)
            raise
        self._raise_error()
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @contextmanager
    def _control(self, action: str) -> Iterator[None]:
        """Lock the transport for a change, then wake a pull that waits for a slow read-ahead."""
        self._raise_error()
        if not self._device_type.streams:
            raise PlaybackError(f"simpleaudio cannot {action}; use the miniaudio back end")
        with self._transport.changed:
            yield
            self._transport.changed.notify_all()

    def _voice(self, voice: int) -> int:
        return checked_voice(voice, self._transport.read_ahead.rendering.engine.voices)

    def _follow_mutes(self) -> None:
        """With no stems, muting a voice means rendering again without it."""
        read_ahead = self._transport.read_ahead
        rendering = read_ahead.rendering
        if not rendering.has_stems and self._heard_voices(rendering) != tuple(rendering.voices):
            self._cue(rendering, read_ahead.normalizer, read_ahead.next_frame)

    def _heard_voices(self, rendering: Rendering) -> tuple[int, ...]:
        return tuple(v for v in range(rendering.engine.voices) if v not in self._transport.muted)

    def _cue(self, rendering: Rendering, normalizer: Normalizer, frame: int) -> None:
        if not self._transport.stopping:
            frame = max(frame, rendering.start_frame)
            frame = frame if rendering.end_frame is None else min(frame, rendering.end_frame)
            if not rendering.has_stems:
                voices = self._heard_voices(rendering)
                rendering = rendering.with_options(rendering.options._replace(voices=voices))
            self._transport.cue(rendering, normalizer, frame)
            self._printed_until = self._transport.read_ahead, frame

    def _heard_frames(self) -> int:
        if self._device and not self._closed.is_set():
            self._last_heard = max(self._last_heard, self._device.heard_frames())
        return self._last_heard

    def _ask_to_stop(self) -> None:
        with self._transport.changed:
            self._transport.stopping = True
            self._transport.changed.notify_all()

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _run(self, wanted_device: str | int | None) -> None:
        try:
            played_out = self._play(wanted_device)
        except BaseException as error:
            self._error, played_out = error, False
        self._ask_to_stop()
        with self._transport.changed:
            self._transport.read_ahead.close()
        if self._device:
            with suppress(Exception):
                self._device.close()
        _sounding.remove(self)
        self._closed.set()
        self._opened.set()
        try:
            if played_out and self._on_end:
                self._on_end()
        except BaseException as error:
            self._error = error
        self._done.set()

    def _play(self, wanted_device: str | int | None) -> bool:
        """True if the tune played to its end."""
        transport = self._transport
        with transport.changed:
            transport.changed.wait_for(lambda: transport.read_ahead.ready or transport.stopping)
        channels = transport.read_ahead.rendering.channels
        device = self._device = self._device_type(transport, self._rate, channels, wanted_device)
        self._opened.set()
        while device.poll() and not device.error:
            self._print_notes()
            self._closed.wait(_POLL_S)
        if error := device.error or transport.read_ahead.error:
            raise error
        if transport.stopping:
            return False
        self._last_heard = transport.delivered
        self._print_notes()
        return True

    def _print_notes(self) -> None:
        with self._transport.changed:
            read_ahead, first = self._printed_until
            stop = max(first, self._transport.heard(self._heard_frames())[0])
            self._printed_until = read_ahead, stop
        rendering = read_ahead.rendering
        if not isinstance(rendering.engine, PrintsNotes):
            return
        # Half a frame early, as that is where a note's time starts to round to the frame.
        span_s = (first - 0.5) / self._rate, (stop - 0.5) / self._rate
        for note in rendering.engine.printed_notes(rendering.loops, *span_s):
            self._on_print(printed_line(note))


class MonitoredPlayer(Player):
    """A player with what a live view needs besides: meters, and a change of tune in mid-play."""

    @property
    def muted(self) -> frozenset[int]:
        with self._transport.changed:
            return frozenset(self._transport.muted)

    def levels(self) -> list[float]:
        """The peak of each voice in what is being heard, muted or not."""
        with self._transport.changed:
            levels = self._transport.heard(self._heard_frames())[1]
        return [] if levels is None else list(levels.tolist())

    def switch(self, rendering: Rendering, frame_for: Callable[[int], int]) -> None:
        """Play on in another rendering of the same rate and channels, from the matching frame."""
        read_ahead = self._transport.read_ahead
        # The same tune keeps its level, and needs no new search.
        is_same_tune = rendering.engine is read_ahead.rendering.engine
        normalizer = read_ahead.normalizer if is_same_tune else Normalizer(rendering)
        with self._control("change tunes while playing"):
            self._cue(rendering, normalizer, frame_for(self._transport.read_ahead.next_frame))
