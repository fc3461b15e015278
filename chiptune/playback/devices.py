"""The two back ends. Only this file knows of sound devices, and it imports them on first use."""

import math
import os
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from chiptune.errors import MissingExtraError, OptionError, PlaybackError, import_extra
from chiptune.playback.bus import Bus
from formats.diagnostics import quote

_NO_DEVICE = "no sound device was found; write a file instead, with -o tune.wav or export()"
# Left to itself, miniaudio falls back to a null device, or to JACK, which can crash.
_SYSTEMS = ("WASAPI", "DSOUND", "WINMM", "COREAUDIO", "PULSEAUDIO", "ALSA")
# What PulseAudio and PipeWire call the sink that they make up when there is no card.
_DUMMY_SINK = "Dummy Output"
# A period in milliseconds, and how many the device holds. A tune alone can afford a long wait for
# the GIL or a core, but a game's effects must come promptly. PulseAudio holds one period in all.
_SOLO_BUFFER = 50, 2
_MIXER_BUFFER = (38, 2) if sys.platform == "linux" else (10, 3)
_stderr_lock = threading.Lock()


class Device(ABC):
    """Plays what a bus gives it. One thread makes it, polls it and closes it."""

    # Whether it takes sound a moment before it is heard, so that changes can act on it.
    streams: bool
    error: BaseException | None = None

    @abstractmethod
    def heard_frames(self) -> int:
        """How many of the bus's frames have been heard. Any thread may ask."""

    @abstractmethod
    def poll(self) -> bool:
        """Do what is due. False once the bus has ended and all of it has been heard."""

    @abstractmethod
    def close(self) -> None: ...


@contextmanager
def _without_stderr() -> Iterator[None]:
    """ALSA prints dozens of lines straight to the file descriptor while it looks for a card."""
    with _stderr_lock:
        try:
            saved = os.dup(2)
        except OSError:
            yield
            return
        if sys.stderr:
            sys.stderr.flush()
        silent = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silent, 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            os.close(silent)


def _miniaudio() -> tuple[Any, list[Any]]:
    import miniaudio

    return miniaudio, [getattr(miniaudio.Backend, name) for name in _SYSTEMS]


@cache
def _prompt_device() -> Any:
    """Takes frames as the system asks for them. Whole periods come in bursts, and add a delay."""
    plain = _miniaudio()[0].PlaybackDevice

    def make_context(device: Any, *arguments: object) -> object:
        device._devconfig.noFixedSizedCallback = True
        return plain._make_context(device, *arguments)

    return type("PromptDevice", (plain,), {"_make_context": make_context})


class _DeviceList:
    """One connection to the first of these sound systems that answers."""

    def __init__(self, systems: list[Any]) -> None:
        self._devices = _miniaudio()[0].Devices(backends=systems)
        # It would open each device to ask for its formats, and give up at the first that is busy.
        self._devices._get_info = lambda *_: {}

    def read(self) -> list[dict[str, Any]]:
        """Empty once the connection is lost, even if another server has started since."""
        try:
            return list(self._devices.get_playbacks())
        except _miniaudio()[0].MiniaudioError:
            return []


def _playback_devices() -> list[dict[str, Any]]:
    miniaudio, systems = _miniaudio()
    with _without_stderr(), suppress(miniaudio.MiniaudioError):
        if found := _DeviceList(systems).read():
            return found
    raise PlaybackError(_NO_DEVICE)


def device_names() -> list[str]:
    return [device["name"] for device in _playback_devices()]


def _find_device(wanted: str | int) -> dict[str, Any]:
    """`wanted` is a number from 1, a name, or part of one."""
    devices, text = _playback_devices(), str(wanted).casefold()
    by_number = [device for number, device in enumerate(devices, 1) if str(number) == text]
    by_name = [device for device in devices if text == device["name"].casefold()]
    by_part = [device for device in devices if text in device["name"].casefold()]
    matches = by_number or by_name[:1] or ([] if text.isdigit() else by_part)
    if len(matches) != 1:
        problem = "several sound devices match" if matches else "no sound device matches"
        raise PlaybackError(f"{problem} {quote(str(wanted))}; see ctplay --list-devices")
    return matches[0]


class Miniaudio(Device):
    streams = True
    # miniaudio cannot drain, and drops what is still buffered when it closes.
    _TAIL_S, _STOP_TAIL_S = 0.3, 0.15
    _STALL_POLLS, _STOP_STALL_POLLS = 500, 25

    def __init__(self, bus: Bus, rate: int, channels: int, wanted: str | int | None) -> None:
        miniaudio, systems = _miniaudio()
        self._bus, self._rate = bus, rate
        self._period_ms, self._periods = _SOLO_BUFFER if bus.is_private else _MIXER_BUFFER
        self._last_pull = 0, 0, time.monotonic()
        self._idle_polls, self._polled_frames = 0, 0
        self._chosen = None if wanted is None else _find_device(wanted)
        self._sinks: _DeviceList | None = None
        self._interrupted_at_frame = -math.inf
        pulls = self._pulls()
        next(pulls)
        try:
            with _without_stderr():
                self._device = (miniaudio.PlaybackDevice if bus.is_private else _prompt_device())(
                    nchannels=channels,
                    sample_rate=rate,
                    buffersize_msec=self._period_ms,
                    callback_periods=self._periods,
                    device_id=self._chosen and self._chosen["id"],
                    backends=systems,
                    app_name="ctplay",
                )
                # Its own handler ends the sound, though a stop is often only an interruption.
                self._device._stop_callback = self._note_interruption
                if self._device.backend == "PulseAudio":
                    self._sinks = _DeviceList([miniaudio.Backend.PULSEAUDIO])
                    if not self._has_sink():
                        self.close()
                        raise PlaybackError(_NO_DEVICE)
                self._device.start(pulls)
        except miniaudio.MiniaudioError:
            failure = f"the sound device {quote(str(wanted))} cannot be opened"
            raise PlaybackError(_NO_DEVICE if wanted is None else failure) from None

    def _note_interruption(self, _device: object) -> None:
        """WASAPI stops to change the default device, and PulseAudio while a sink is suspended."""
        self._interrupted_at_frame = self._bus.delivered

    def _has_sink(self) -> bool:
        names = {sink["name"] for sink in self._sinks.read()} if self._sinks else set()
        return self._chosen["name"] in names if self._chosen else bool(names - {_DUMMY_SINK})

    def _is_suspended(self) -> bool:
        # A request that was on its way may still be answered after the interruption.
        played_since_s = (self._bus.delivered - self._interrupted_at_frame) / self._rate
        return played_since_s <= self._periods * self._period_ms / 1000 and self._has_sink()

    def _pulls(self) -> Generator[bytes, int, None]:
        data = b""
        while True:
            frames = yield data
            try:
                before, data = self._bus.delivered, self._bus.pull(frames)
            except BaseException as error:
                # Raised here it would only be printed, by cffi. The player raises it instead.
                self.error, data = error, b""
            else:
                self._last_pull = before, self._bus.delivered, time.monotonic()
            if self._drained() or self.error:
                # A device that is not paced, such as a file, would take silence without end.
                time.sleep(self._period_ms / 2000)

    def _drained(self) -> bool:
        ended_at = self._bus.ended_at
        tail_s = self._STOP_TAIL_S if self._bus.stopping else self._TAIL_S
        return ended_at is not None and self._bus.delivered - ended_at >= tail_s * self._rate

    def heard_frames(self) -> int:
        before, after, pulled_at = self._last_pull
        buffered_s = (self._periods - 1) * self._period_ms / 1000
        return min(after, before + int((time.monotonic() - pulled_at - buffered_s) * self._rate))

    def poll(self) -> bool:
        # Polls are counted, not timed, so that a suspended process is not taken for a dead device.
        moved = self._bus.delivered != self._polled_frames or self._bus.is_waiting
        self._idle_polls = 0 if moved else self._idle_polls + 1
        self._polled_frames = self._bus.delivered
        if self._bus.stopping and self._idle_polls > self._STOP_STALL_POLLS:
            return False
        if self._idle_polls > self._STALL_POLLS:
            if not self._is_suspended():
                raise PlaybackError("the sound device has stopped; was it unplugged?")
            self._idle_polls = 0
        return not self._drained()

    def close(self) -> None:
        self._sinks = None
        self._device.close()


class Simpleaudio(Device):
    """It plays whole buffers only, so a tune that does not fit one has a gap between them."""

    streams = False
    _BUFFER_S, _ENDLESS_BUFFER_S = 1800, 120

    def __init__(self, bus: Bus, rate: int, channels: int, wanted: str | int | None) -> None:
        if wanted is not None:
            raise PlaybackError("simpleaudio plays on the default device only; use miniaudio")
        try:
            self._module = import_extra("simpleaudio", extra="simpleaudio", purpose="this back end")
        except MissingExtraError as error:
            raise PlaybackError(str(error)) from None
        self._bus, self._rate, self._channels = bus, rate, channels
        self._playing: Any = None
        self._span = 0, 0, time.monotonic()
        self._waiting = self._pull()
        self.poll()

    def _pull(self) -> bytes:
        endless = self._bus.is_endless
        seconds = range(self._ENDLESS_BUFFER_S if endless else self._BUFFER_S)
        pieces = []
        for _ in seconds:
            if self._bus.ended_at is None:
                pieces.append(self._bus.pull(self._rate, pad=False))
        return b"".join(pieces)

    def heard_frames(self) -> int:
        first, stop, started_at = self._span
        return min(stop, first + int((time.monotonic() - started_at) * self._rate))

    def poll(self) -> bool:
        if self._bus.stopping:
            return False
        if self._playing and self._playing.is_playing():
            self._waiting = self._waiting or self._pull()
            return True
        data, self._waiting = self._waiting or self._pull(), b""
        if not data:
            return False
        try:
            with _without_stderr():
                self._playing = self._module.play_buffer(data, self._channels, 2, self._rate)
        except ValueError:
            layout = f"{self._channels} channels at {self._rate} Hz"
            raise PlaybackError(f"simpleaudio cannot play {layout}; use miniaudio") from None
        # Its own error class is not exported.
        except Exception:
            raise PlaybackError(_NO_DEVICE) from None
        first = self._span[1]
        self._span = first, first + len(data) // (2 * self._channels), time.monotonic()
        return True

    def close(self) -> None:
        if self._playing:
            self._playing.stop()
            self._playing.wait_done()


class Silence(Device):
    """Keeps time where there is no device."""

    streams = True
    _MOST_LATE_S = 1

    def __init__(self, bus: Bus) -> None:
        self._bus, self._origin_s = bus, time.monotonic() - bus.delivered / bus.rate

    def heard_frames(self) -> int:
        return self._bus.delivered

    def poll(self) -> bool:
        bus = self._bus
        late_s = time.monotonic() - self._origin_s - bus.delivered / bus.rate
        # Like a real device, it does not make up for the time that the process was suspended.
        self._origin_s += max(0, late_s - self._MOST_LATE_S)
        bus.read(max(0, int(min(late_s, self._MOST_LATE_S) * bus.rate)))
        return bus.ended_at is None

    def close(self) -> None:
        pass


BACKENDS: dict[str, type[Miniaudio | Simpleaudio]] = {
    "miniaudio": Miniaudio,
    "simpleaudio": Simpleaudio,
}


def backend_named(name: str | None) -> type[Miniaudio | Simpleaudio]:
    if name is not None and name not in BACKENDS:
        raise OptionError(f"unknown back end {name!r}; choose from {', '.join(BACKENDS)}")
    return BACKENDS[name or "miniaudio"]
