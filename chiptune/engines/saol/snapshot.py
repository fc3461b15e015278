"""Copies a run's whole state, with the memory that compiled code points into.

The state is pickled, so a new attribute is copied without being listed anywhere. What could not be
copied rightly is refused: a lambda, a generator, a lock, or a pointer to memory that is left out.

- Memory that compiled code uses is a `Record` or a numpy array. Its address is an `Address`.
- What never changes is shared and not copied: a read-only array, or one of the `fixed` types.
"""

import ctypes
import io
import pickle
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from chiptune.engines.saol.memory import Address, Offsets, Record, address_of

_State = TypeVar("_State")
_PLAIN = frozenset((int, float, str, bool, type(None), tuple, list, dict, type))


class _Copy(NamedTuple):
    """`kind` is a record's class, or an array's dtype."""

    data: bytes
    kind: Any
    shape: tuple[int, ...] = ()
    pointers: Offsets | None = None

    def made(self) -> Any:
        if self.pointers is None:
            return np.frombuffer(bytearray(self.data), self.kind).reshape(self.shape)
        return self.kind.over(bytearray(self.data), self.pointers)


class _Writer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, fixed: tuple[type, ...]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._fixed, self._numbers = fixed, dict[int, int]()
        self.parts: list[Any] = []

    def persistent_id(self, part: Any) -> int | None:
        if type(part) in _PLAIN or not isinstance(part, (Address, Record, np.ndarray, self._fixed)):
            return None
        if id(part) not in self._numbers:
            self._numbers[id(part)] = len(self.parts)
            self.parts.append(part)
        return self._numbers[id(part)]


class _Reader(pickle.Unpickler):
    parts: list[Any]

    def persistent_load(self, number: int) -> Any:
        return self.parts[number]


class Snapshot(Generic[_State]):
    """Raises `pickle.PicklingError` if the state cannot be copied. No compiled code may be running.

    Bytes that are equal to some in `known` take no more room.
    """

    def __init__(self, state: _State, fixed: tuple[type, ...], known: dict[bytes, bytes]) -> None:
        writer = _Writer(file := io.BytesIO(), fixed)
        try:
            writer.dump(state)
        except (AttributeError, TypeError, ValueError) as error:
            raise pickle.PicklingError(error) from error
        self._pickled, self._parts = file.getvalue(), writer.parts
        # The start, the end and the number of each part that can be pointed into.
        self._spans: list[tuple[int, int, int]] = []
        for number, part in enumerate(self._parts):
            if isinstance(part, Record):
                copy = _Copy(bytes(part.memory), type(part), pointers=part.pointers)
            elif isinstance(part, np.ndarray) and part.flags.writeable:
                copy = _Copy(part.tobytes(), part.dtype, part.shape)
            else:
                if isinstance(part, np.ndarray):
                    self._spans.append((address_of(part), address_of(part) + part.nbytes, number))
                continue
            self._parts[number] = copy._replace(data=known.get(copy.data, copy.data))
            self._spans.append((address_of(part), address_of(part) + len(copy.data), number))
        self._spans.sort()
        self._starts = [start for start, _, _ in self._spans]
        for part in self._parts:
            if isinstance(part, Address):
                self._place(part)
            elif isinstance(part, _Copy) and part.pointers is not None:
                for pointer in _held(part.data, part.pointers):
                    self._place(pointer)

    def _place(self, address: int) -> tuple[int, int]:
        """The number of the part that it points into, and how far."""
        start, end, number = self._spans[bisect_right(self._starts, address) - 1]
        if not start <= address <= end:
            raise pickle.PicklingError("a run points to memory that is not part of its state")
        return number, address - start

    def holdings(self) -> Iterator[Any]:
        """The bytes and the arrays that it keeps alive."""
        yield self._pickled
        for part in self._parts:
            if isinstance(part, _Copy | np.ndarray):
                yield part.data if isinstance(part, _Copy) else part

    def restored(self) -> _State:
        """A new state, which shares nothing that can change."""
        parts = [part.made() if isinstance(part, _Copy) else part for part in self._parts]

        def moved(address: int) -> Address:
            number, offset = self._place(address)
            return Address(address_of(parts[number]) + offset)

        for number, part in enumerate(parts):
            if isinstance(part, Address):
                parts[number] = moved(part)
            elif isinstance(part, Record):
                for offset in part.pointers:
                    if (pointer := ctypes.c_void_p.from_buffer(part.memory, offset)).value:
                        pointer.value = moved(pointer.value)
        reader = _Reader(io.BytesIO(self._pickled))
        reader.parts = parts
        state: _State = reader.load()
        return state


def _held(data: bytes, pointers: Offsets) -> Iterator[int]:
    words = memoryview(data).cast("Q")
    return filter(None, (words[offset // 8] for offset in pointers))
