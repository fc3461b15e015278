"""From a tune and its options to a track. Short ones are kept, within a bound on memory."""

import threading
from collections import OrderedDict
from functools import partial

from chiptune.errors import OptionError
from chiptune.options import Options, RenderOptions
from chiptune.playback.track import KEPT_BYTES, Needs, Track
from chiptune.rendering import Rendering, engine_as_heard, refuse_inapplicable
from chiptune.tune import Tune

_KEPT_TRACKS = 512
_Key = tuple[Tune, Options]


def for_playing(options: RenderOptions) -> RenderOptions:
    """An endless tune plays for ever by default, unless a fade asks for it to end."""
    ends_by_fade = options.get("fade") and options.get("end") is None
    return {"loops": 1 if ends_by_fade else None, **options}


class Tracks:
    """For one bus. The least recently played go first."""

    def __init__(self, rate: int, needs: Needs) -> None:
        self._rate, self._needs = rate, needs
        self._kept: OrderedDict[_Key, tuple[Track, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def of(self, tune: Tune, given: RenderOptions) -> Track:
        """Raises at once for bad options. A track that is still being prepared is shared too."""
        if not isinstance(tune, Tune):
            raise TypeError(f"expected a Tune, as from chiptune.load, not {type(tune).__name__}")
        if "sample_rate" in given:
            raise OptionError(
                f"every tune here plays at {self._rate} Hz, so it takes no sample_rate"
            )
        options = Options.checked(for_playing(given))._replace(sample_rate=self._rate)
        key, engine = (tune, options), tune._engine
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][0]
        refuse_inapplicable(engine, options)
        as_heard = engine_as_heard(engine, options)
        make = partial(Rendering, engine, options, tune._peaks, as_heard)
        track = Track(engine, options, make, self._needs)
        if isinstance(options.input, str):
            # The file may hold something else the next time.
            return track
        track.on_settled = partial(self._settle, key)
        with self._lock:
            return self._kept.setdefault(key, (track, 0))[0]

    def _settle(self, key: _Key) -> None:
        with self._lock:
            if key not in self._kept or self._kept[key][1]:
                return
            track, _ = self._kept.pop(key)
            if track.prepared and track.prepared.clip:
                clip = track.prepared.clip[0]
                # Its performance keeps each note too, which is about as much again.
                self._kept[key] = track, 2 * (clip.mix.nbytes + clip.stems.nbytes)
                self._bytes += self._kept[key][1]
            while self._bytes > KEPT_BYTES or len(self._kept) > _KEPT_TRACKS:
                self._bytes -= self._kept.popitem(last=False)[1][1]

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._bytes = 0
