"""Arrays that are worth keeping, within a budget of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from chiptune.synth.arrays import Audio

# What Python spends on an entry besides its samples, so that tiny arrays are bounded too.
_ENTRY_BYTES = 500


class ArrayCache:
    """Drops the least recently used, but never the newest. Its arrays become read-only."""

    def __init__(self, megabytes: int) -> None:
        self._free_bytes = megabytes * 2**20
        self._arrays: OrderedDict[Hashable, Audio] = OrderedDict()
        # After a seek, the old and the new read-ahead thread overlap for a moment.
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Audio], min_frames: int = 0) -> Audio:
        """The array kept for `key`. If there is none, or it is too short, `make` supplies it."""
        with self._lock:
            array = self._arrays.get(key)
            if array is not None and len(array) >= min_frames:
                self._arrays.move_to_end(key)
                return array
        array = make()
        array.flags.writeable = False
        with self._lock:
            if key in self._arrays:
                self._free_bytes += _size(self._arrays.pop(key))
            self._free_bytes -= _size(array)
            while self._free_bytes < 0 and self._arrays:
                self._free_bytes += _size(self._arrays.popitem(last=False)[1])
            self._arrays[key] = array
        return array


def _size(array: Audio) -> int:
    return array.nbytes + _ENTRY_BYTES
