"""The `Mixer`: any number of sounds on one device, for a game."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self, Unpack, cast

import numpy as np

from chiptune.errors import OptionError, PlaybackError
from chiptune.options import Options, RenderOptions, amount, whole, within
from chiptune.playback.bus import Bus, Sound, Submix
from chiptune.playback.devices import Device, Silence, backend_named
from chiptune.playback.output import Output
from chiptune.playback.player import Player
from chiptune.playback.tracks import Tracks
from chiptune.playback.transport import Transport
from chiptune.synth.arrays import Audio, nearest_frame
from chiptune.tune import Tune
from formats import limits
from formats.diagnostics import TuneWarning

_OUTPUTS = ("auto", "device", "pull")


@dataclass(frozen=True, slots=True)
class Event:
    """Something that has been heard, from `Mixer.events`.

    kind    "beat", "marker", "loop" or "end"
    name    a marker's; otherwise None
    time    seconds on the mixer's clock, which starts when the mixer is made
    player  whose it is
    """

    kind: str
    name: str | None
    time: float
    player: Player


class Group:
    """The sounds that are played with one `group` name, now and later. From `Mixer.group`."""

    def __init__(self, bus: Bus, submix: Submix) -> None:
        self._bus, self._submix = bus, submix

    @property
    def volume(self) -> float:
        """A linear factor, on top of each player's own; during a fade, its goal."""
        return self._submix.volume.target

    @volume.setter
    def volume(self, volume: float) -> None:
        self.fade_to(volume, 0)

    def fade_to(self, volume: float, seconds: float) -> None:
        """Move the volume there in a straight line."""
        with self._bus.changed:
            self._bus.move(self._submix, amount("volume", volume), amount("seconds", seconds))

    def pause(self) -> None:
        """Hold its sounds, and any that are played in it meanwhile."""
        with self._bus.changed:
            self._submix.is_paused = True

    def resume(self) -> None:
        """Undo `pause`. A player that was paused by itself stays so."""
        with self._bus.changed:
            self._submix.is_paused = False

    def stop(self, fade: float = 0) -> None:
        """End its sounds, over `fade` seconds."""
        fade_s = amount("fade", fade)
        with self._bus.changed:
            for sound in self._bus.sounds:
                if sound.submix is self._submix:
                    self._bus.stop(sound, fade_s)


class Mixer:
    """Plays any number of tunes at once, in stereo. Any thread may use it; `with` closes it.

    sample_rate  in Hz; every tune is rendered at it
    device       a number or part of a name from `ctplay --list-devices`; the default one if None
    output       "device" raises PlaybackError if there is none. "auto" then gives one TuneWarning,
                 and keeps time in silence. "pull" opens none, and the sound is had from `read`

    The sum is untouched up to full scale, and limited above it. Past 128 sounds, the oldest effect
    is stopped: a tune of up to 10 s that has had nothing queued and is not in the group "music".
    """

    def __init__(
        self,
        sample_rate: int = 44100,
        device: str | int | None = None,
        output: Literal["auto", "device", "pull"] = "auto",
    ) -> None:
        if output not in _OUTPUTS:
            raise OptionError(f"output must be one of {', '.join(_OUTPUTS)}, not {output!r}")
        if output == "pull" and device is not None:
            raise OptionError('a mixer with output="pull" opens no device')
        rate = Options.checked({"sample_rate": whole("the sample rate", sample_rate)}).sample_rate
        self._bus = bus = Bus(cast(int, rate), 2, is_pulled=output == "pull")
        self._tracks = Tracks(bus.rate, bus.needs)
        self._submixes: dict[str, Submix] = {}
        self._reading = threading.Lock()
        self._output: Output | None = None
        self._unwarned: list[Exception] = []
        if output != "pull":
            self._output = Output(
                bus,
                lambda: backend_named(None)(bus, bus.rate, 2, device),
                self._silence if output == "auto" else None,
            )
            self._warn()

    def _silence(self, error: Exception) -> Device:
        if not isinstance(error, PlaybackError):
            raise error
        self._unwarned.append(error)
        return Silence(self._bus)

    def _warn(self) -> None:
        """On the caller's thread, where its filters decide what becomes of a warning."""
        if self._unwarned:
            cause = str(self._unwarned.pop()).partition(";")[0]
            warnings.warn(f"{cause}, so the mixer plays in silence", TuneWarning, stacklevel=3)

    def play(
        self,
        tune: Tune,
        volume: float = 1,
        pan: float = 0,
        group: str | None = None,
        fade_in: float = 0,
        *,
        on_end: Callable[[], object] | None = None,
        **options: Unpack[RenderOptions],
    ) -> Player:
        """Start a tune, and return at once. An endless one loops, as in `Tune.play`.

        `volume` is a linear factor, `pan` from -1 to 1, and `fade_in` seconds. `on_end` is called
        if it plays to its end: on the mixer's thread, or inside `read`. The other options are those
        of `Tune.render`, but for `sample_rate`.
        """
        bus, volume, pan = self._bus, amount("volume", volume), within("pan", pan, -1, 1)
        fade_frames = nearest_frame(amount("fade_in", fade_in), bus.rate)
        submix = bus.master if group is None else self._submix(group)
        self._warn()
        self._refuse_if_closed()
        transport = Transport(self._tracks.of(tune, options), bus.setting, volume, fade_frames)
        transport.move(transport.pan, pan)
        sound = Sound(transport, submix, on_end, print)
        player = Player(bus, sound, self._tracks)
        bus.add(sound)
        if bus.stopping:
            # Another thread has closed the mixer meanwhile.
            bus.discard(sound)
        return player

    def _refuse_if_closed(self) -> None:
        if self._bus.stopping:
            failure = self._output and self._output.error
            raise PlaybackError(
                f"the mixer is closed: {failure}" if failure else "the mixer is closed"
            )

    def read(self, frames: int) -> Audio:
        """With `output="pull"`: the next sound, as float32 `(frames, 2)`.

        It waits for any rendering, so the same calls give the same samples however they are cut.
        """
        if self._output:
            raise PlaybackError('only a mixer with output="pull" can be read')
        if not 0 <= (frames := whole("frames", frames)) <= limits.RENDER_SAMPLES // 2:
            raise OptionError(
                f"frames must be from 0 to {limits.RENDER_SAMPLES // 2:,}, not {frames}"
            )
        with self._reading:
            audio = np.ascontiguousarray(self._bus.read(frames))
        self._bus.announce()
        return audio

    def events(self) -> list[Event]:
        """What has been heard since the last call, oldest first.

        Only the last 256 are kept, or 1,024 with `output="pull"`.
        """
        self._warn()
        return [
            Event(kind, name, frame / self._bus.rate, cast(Player, player))
            for frame, kind, name, player in self._bus.happenings()
        ]

    @property
    def volume(self) -> float:
        """A linear factor on all the sounds, before the limiter."""
        return self._bus.master.volume.target

    @volume.setter
    def volume(self, volume: float) -> None:
        Group(self._bus, self._bus.master).volume = volume

    def group(self, name: str) -> Group:
        """The controls of the sounds that are played with that `group`. Any name will do."""
        return Group(self._bus, self._submix(name))

    def _submix(self, name: str) -> Submix:
        if not isinstance(name, str):
            raise OptionError(f"a group's name must be a string, not {name!r}")
        return self._submixes.get(name) or self._submixes.setdefault(name, Submix(name))

    def close(self) -> None:
        """Stop every sound, and free the device. A closed mixer cannot play again."""
        self._bus.stop_all()
        if self._output:
            self._output.wait_until_closed()
        else:
            self._bus.shut()
        self._tracks.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
