"""Keeps a device pulling from a bus, on a thread of its own, until the bus ends."""

import atexit
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from chiptune.playback.bus import Bus
from chiptune.playback.devices import Device

_POLL_S = 0.01
_SWITCH_INTERVAL_S = 0.0002


class _Active:
    """The outputs that are open, and the interpreter setting that they need.

    numpy lets go of the GIL in nearly every call. Beside a busy thread, each call would then wait
    out Python's 5 ms switch interval, and rendering could not keep up.
    """

    def __init__(self) -> None:
        self._outputs: set[Output] = set()
        self._lock = threading.Lock()
        self._usual_interval_s = self._our_interval_s = 0.0
        atexit.register(self._close_all)

    def add(self, output: "Output") -> None:
        with self._lock:
            if not self._outputs:
                self._usual_interval_s = sys.getswitchinterval()
                sys.setswitchinterval(min(_SWITCH_INTERVAL_S, self._usual_interval_s))
                self._our_interval_s = sys.getswitchinterval()
            self._outputs.add(output)

    def remove(self, output: "Output") -> None:
        with self._lock:
            self._outputs.remove(output)
            # If the host has set an interval of its own meanwhile, that stays.
            if not self._outputs and sys.getswitchinterval() == self._our_interval_s:
                sys.setswitchinterval(self._usual_interval_s)

    def _close_all(self) -> None:
        """A device that called back into a closing interpreter would crash it."""
        with self._lock:
            outputs = [*self._outputs]
        for output in outputs:
            output.bus.stop_all()
        for output in outputs:
            output.closed.wait(2)


_active = _Active()


class Output:
    """Returns once the device is open, and raises what opening it does.

    If a device fails, then or later, `replace` may give another in its place, or raise.
    """

    def __init__(
        self,
        bus: Bus,
        open_device: Callable[[], Device],
        replace: Callable[[Exception], Device] | None = None,
    ) -> None:
        self.bus, self._open_device, self._replace = bus, open_device, replace
        self.error: BaseException | None = None
        self.closed, self._opened = threading.Event(), threading.Event()
        self._device: Device | None = None
        self._has_opened = False
        self._heard_frames = 0
        self._thread = threading.Thread(target=self._run, name="ctplay output", daemon=True)
        bus.heard_frames = self._heard
        _active.add(self)
        self._thread.start()
        try:
            wait_for(self._opened)
        except BaseException:
            bus.stop_all()
            raise
        if self.error and not self._has_opened:
            raise self.error

    def wait_until_closed(self) -> None:
        if threading.current_thread() is not self._thread:
            wait_for(self.closed)

    def _heard(self) -> int:
        if device := self._device:
            self._heard_frames = max(self._heard_frames, device.heard_frames())
        return self._heard_frames

    def _run(self) -> None:
        try:
            try:
                self._play(self._open_device)
            except Exception as error:
                if not (replace := self._replace):
                    raise
                self._play(partial(replace, error))
            if not self.bus.stopping:
                self._heard_frames = self.bus.delivered
                self.bus.announce()
        except BaseException as error:
            self.error = error
        _active.remove(self)
        self.closed.set()
        self._opened.set()
        self.bus.shut(self.error)

    def _play(self, open_device: Callable[[], Device]) -> None:
        bus = self.bus
        with bus.changed:
            bus.changed.wait_for(lambda: bus.stopping or bus.can_start)
        device = self._device = open_device()
        self._has_opened = True
        self._opened.set()
        try:
            while device.poll() and not device.error:
                bus.announce()
                self.closed.wait(_POLL_S)
            if device.error:
                raise device.error
        finally:
            self._device = None
            # A pull that is waiting for slow rendering would hold the closing up.
            if bus.is_private:
                with bus.changed:
                    bus.ended_at = bus.ended_at or bus.delivered
                    bus.changed.notify_all()
            with suppress(Exception):
                device.close()


def wait_for(event: threading.Event, timeout_s: float | None = None) -> bool:
    """In slices, because on Windows a wait with no timeout is deaf to Ctrl-C."""
    if timeout_s is not None and timeout_s < threading.TIMEOUT_MAX:
        return event.wait(timeout_s)
    while not event.wait(0.1):
        pass
    return True
