"""SoundFont 2 and 3, and the draft's banks. No index that is read here can fail a player."""

import struct
from functools import partial
from typing import Any

import numpy as np

from formats.diagnostics import quote
from formats.soundbank import generators, links
from formats.soundbank.chunks import Chunks, Unsound
from formats.soundbank.generators import G
from formats.soundbank.model import (
    COMPRESSED,
    EVERY,
    Bank,
    Instrument,
    Modulator,
    OnDemand,
    Preset,
    Sample,
    Zone,
    name_of,
    playable_rate,
)
from formats.source import Source

# The layout of each table's records. The last record of each only marks its end.
_RECORDS = {
    "phdr": "20sHHH12x",
    "inst": "20sH",
    "bag": "HH",
    "mod": "HHhHH",
    "gen": "Hh",
    "shdr": "20sIIIIIBbHH",
}
# Indices have 16 bits, so no more than this can be reached.
_MOST_RECORDS = 2**16 + 1
_IN_ROM, _COMPRESSED = 0x8000, 0x10
# Creative's cards take this much of the attenuation that a zone states, and banks rely on it.
_ATTENUATION_UNIT = 0.4


def read(chunks: Chunks, source: Source) -> Bank:
    parts = _Parts(chunks)
    samples = _Samples(parts, _version(parts))
    instruments = _Level(parts, "inst", G.SAMPLE, samples.count)
    presets = _Level(parts, "phdr", G.INSTRUMENT, instruments.count)
    headers = enumerate(presets.headers.records(0, presets.count))
    return Bank(
        name_of(chunks.read(parts.optional("INFO", "INAM")[:256])),
        tuple(
            Preset(name_of(name), bank, program, partial(presets.zones, index))
            for index, (name, program, bank, _) in headers
        ),
        OnDemand(instruments.count + 1, partial(_instrument, instruments, samples.count + 1)),
        OnDemand(samples.count + 2, samples.sample),
        source,
        parts.size_bytes,
        _ATTENUATION_UNIT,
        chunks.is_draft,
    )


class _Parts:
    """Where the chunks of the three lists lie. Any other is passed over."""

    def __init__(self, chunks: Chunks) -> None:
        self.read, self.is_draft = chunks.read, chunks.is_draft
        self.order = ">" if self.is_draft else "<"
        whole = chunks.whole()
        self.size_bytes = whole.stop
        self._lists: dict[bytes, dict[bytes, range]] = {b"INFO": {}, b"sdta": {}, b"pdta": {}}
        for name, body in chunks.inside(whole):
            if name in self._lists:
                for inner_name, inner_body in chunks.inside(body):
                    self._lists[name].setdefault(inner_name, inner_body)

    def optional(self, holder: str, name: str) -> range:
        return self._lists[holder.encode()].get(name.encode(), range(0))

    def required(self, holder: str, name: str) -> range:
        if name.encode() not in self._lists[holder.encode()]:
            raise Unsound(f"the bank has no {quote(name)} chunk", 0)
        return self.optional(holder, name)


def _version(parts: _Parts) -> tuple[int, int]:
    span = parts.required("INFO", "ifil")
    if len(span) != 4:
        raise Unsound("the 'ifil' chunk must have 4 bytes", span.start)
    major, minor = struct.unpack(f"{parts.order}HH", parts.read(span))
    if major not in (2, 3) and not parts.is_draft:
        kind = "SoundFont 1 (SBK)" if major == 1 else f"SoundFont {major}"
        message = f"this is a {kind} bank, which is not supported; convert it to SoundFont 2"
        raise Unsound(message, span.start, "unsupported")
    return major, minor


class _Table:
    def __init__(self, parts: _Parts, name: str) -> None:
        span, kind = parts.required("pdta", name), name if name in _RECORDS else name[1:]
        self._name, self._offset, self._order = name, span.start, parts.order
        self._layout = parts.order + _RECORDS[kind]
        self._record_bytes = struct.calcsize(self._layout)
        self.count, spare_bytes = divmod(len(span), self._record_bytes)
        fewest = {"phdr": 2, "inst": 2, "mod": 0}.get(kind, 1)
        if spare_bytes or not fewest <= self.count <= _MOST_RECORDS:
            message = f"the {quote(name)} chunk cannot have {len(span):,} bytes"
            raise Unsound(message, span.start)
        self._data = parts.read(span).ljust(len(span), b"\0")

    def records(self, start: int, stop: int) -> list[tuple[Any, ...]]:
        size = self._record_bytes
        return list(struct.iter_unpack(self._layout, self._data[start * size : stop * size]))

    def check_indices(self, at_byte: int, indexed: "_Table") -> None:
        """Each record gives its first record in `indexed`, and the next record ends the run."""
        words = np.frombuffer(self._data, f"{self._order}u2").reshape(self.count, -1)
        starts = words[:, at_byte // 2]
        ends_well = int(starts[-1]) in (indexed.count - 1, indexed.count)
        if not ends_well or (starts[:-1] > starts[1:]).any():
            chunk = quote(self._name)
            message = f"the indices in the {chunk} chunk are out of order, or out of range"
            raise Unsound(message, self._offset)


class _Level:
    """The presets or the instruments. A zone's `last` generator names one of `targets` things."""

    def __init__(self, parts: _Parts, name: str, last: G, targets: int) -> None:
        self._last, self._targets, self._is_draft = last, targets, parts.is_draft
        self.headers = _Table(parts, name)
        self.count = self.headers.count - 1
        self._bags, self._settings, self._modulators = (
            _Table(parts, name[0] + kind) for kind in ("bag", "gen", "mod")
        )
        self._bags.check_indices(0, self._settings)
        self._bags.check_indices(2, self._modulators)
        self.headers.check_indices(24 if name == "phdr" else 20, self._bags)

    def zones(self, index: int) -> tuple[Zone, ...]:
        first, stop = (header[-1] for header in self.headers.records(index, index + 2))
        bags = self._bags.records(first, stop + 1)
        zones, shared = [], Zone(-1, EVERY, EVERY, {}, ())
        for place in range(len(bags) - 1):
            zone = self._zone(shared, bags[place], bags[place + 1])
            if zone.target >= 0:
                zones.append(zone)
            elif place == 0:
                shared = zone
        return tuple(zones)

    def _zone(self, shared: Zone, bag: tuple[int, ...], next_bag: tuple[int, ...]) -> Zone:
        """What is unknown, out of its place or after the `last` generator is ignored."""
        target, keys, velocities = -1, shared.keys, shared.velocities
        values, settings = dict(shared.generators), self._settings.records(bag[0], next_bag[0])
        ignored = () if self._last == G.SAMPLE else generators.ONLY_IN_INSTRUMENTS
        for index, (number, amount) in enumerate(settings):
            if number == self._last:
                # A stand-in follows the last of the targets.
                target = min(amount & 0xFFFF, self._targets)
                break
            if number == G.KEY_RANGE and not index:
                keys = self._range(amount)
            elif number == G.VELOCITY_RANGE and index <= (settings[0][0] == G.KEY_RANGE):
                velocities = self._range(amount)
            elif number < generators.COUNT and number not in ignored:
                values[number] = amount
        modulators = shared.modulators
        # The draft defines the tables of modulators, but says that they are not used.
        if bag[1] < next_bag[1] and not self._is_draft:
            own = [Modulator(*record) for record in self._modulators.records(bag[1], next_bag[1])]
            modulators = links.merged((*modulators, *links.linked(own)))
        return Zone(target, keys, velocities, values, modulators)

    def _range(self, amount: int) -> range:
        lowest, highest = amount.to_bytes(2, "big" if self._is_draft else "little", signed=True)
        return range(lowest, highest + 1)


def _instrument(level: _Level, stand_in_sample: int, index: int) -> Instrument:
    if index == level.count:
        return Instrument("", (Zone(stand_in_sample, EVERY, EVERY, {}, ()),))
    return Instrument(name_of(level.headers.records(index, index + 1)[0][0]), level.zones(index))


class _Samples:
    """After the bank's own come stand-ins for a missing sample and for a missing instrument."""

    def __init__(self, parts: _Parts, version: tuple[int, int]) -> None:
        self._headers, self._sound = _Table(parts, "shdr"), parts.optional("sdta", "smpl")
        self._names_rom = bool(parts.optional("INFO", "irom"))
        self.count = self._headers.count - 1
        self._encoding = _smoother_reading(parts, self._sound) if parts.is_draft else "<i2"
        low_bytes = parts.optional("sdta", "sm24")
        # The specification has them ignored in an older bank, or if their number is wrong.
        fits = len(low_bytes) - len(self._sound) // 2 in (0, 1)
        self._low_bytes = low_bytes if fits and version >= (2, 4) else range(0)

    def sample(self, index: int) -> Sample:
        if index >= self.count:
            missing = "a sample" if index == self.count else "an instrument"
            return Sample("", fault=f"a zone names {missing} that the bank does not have")
        (record,) = self._headers.records(index, index + 1)
        raw_name, start, end, loop_start, loop_end, rate, key, cents, _, kind = record
        sample = Sample(name_of(raw_name), playable_rate(rate), key if key < 128 else 60, cents)
        if kind & _IN_ROM:
            return sample._replace(
                fault=f"the sample {quote(sample.name)} is in a sound card's ROM",
                is_in_named_rom=self._names_rom,
            )
        # A compressed sample's place counts bytes, and its loop counts from its own start.
        size = len(self._sound) if kind & _COMPRESSED else len(self._sound) // 2
        if not start <= end <= size:
            fault = f"the sample {quote(sample.name)} lies outside the bank's sound"
            return sample._replace(fault=fault)
        if kind & _COMPRESSED:
            stored = self._sound[start:end]
            return sample._replace(
                loop_start=loop_start, loop_end=loop_end, stored=stored, encoding=COMPRESSED
            )
        return sample._replace(
            # Real banks leave nonsense in the loop points of samples that never loop.
            loop_start=min(loop_start, size) - start,
            loop_end=min(loop_end, size) - start,
            stored=self._sound[2 * start : 2 * end],
            encoding=self._encoding,
            low_bytes=self._low_bytes[start:end],
        )


def _smoother_reading(parts: _Parts, sound: range) -> str:
    """The draft's syntax has big-endian points, and its prose little-endian ones.

    Read the wrong way round, any sound is far rougher.
    """
    head = parts.read(sound[: min(len(sound) // 2, 2**16) * 2])
    return min(
        ">i2", "<i2", key=lambda kind: np.abs(np.diff(np.frombuffer(head, kind).astype(int))).sum()
    )
