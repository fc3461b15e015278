"""Bytes to a `Bank`. Every index and offset is checked here, so that a player need not."""

import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from formats.diagnostics import quote, refusal
from formats.soundbank import generators
from formats.soundbank.chunks import Chunks, Unsound, length_of
from formats.soundbank.generators import G
from formats.soundbank.model import Bank, Instrument, Modulator, Preset, Sample, Zone
from formats.source import Source, decode_name

__all__ = ["length_of", "read", "read_source"]

# The layout of each table's records. The last record of each only marks its end.
_RECORDS = {
    "phdr": "20sHHH12x",
    "inst": "20sH",
    "bag": "HH",
    "mod": "HHhHH",
    "gen": "H2s",
    "shdr": "20sIIIIIBbHH",
}
# Indices have 16 bits, so no more than this can be reached.
_MOST_RECORDS = 2**16 + 1
_MOST_MODULATORS = 64
_IN_ROM, _COMPRESSED = 0x8000, 0x10
_EVERY = range(128)


def read(data: bytes, path: str | None, *, base_offset: int = 0) -> Bank:
    """A bank that lies inside another file, from `base_offset` on."""
    return read_source(Source(data, path), base_offset=base_offset)


def read_source(source: Source, *, base_offset: int = 0) -> Bank:
    """Reads the headers, and leaves the sound for `Bank.points`. Raises TuneError."""
    try:
        with source.open() as file:
            return _Reader(Chunks(file)).bank(source)
    except Unsound as fault:
        offset = base_offset + fault.offset
        raise refusal(fault.code, fault.message, source.path, offset=offset) from None


def _name(raw: bytes) -> str:
    return decode_name(raw.partition(b"\0")[0])


class _Reader:
    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks

    def bank(self, source: Source) -> Bank:
        self._check_version()
        sound, title = self._chunks.optional(b"sdtasmpl"), self._chunks.optional(b"INFOINAM")[:256]
        samples = tuple(self._samples(sound))
        headers = self._table("inst", "inst")
        zones = self._zones("i", [bag for _, bag in headers], G.SAMPLE, len(samples))
        instruments = tuple(
            Instrument(_name(h[0]), own) for h, own in zip(headers, zones, strict=False)
        )
        headers = self._table("phdr", "phdr")
        zones = self._zones("p", [header[3] for header in headers], G.INSTRUMENT, len(instruments))
        presets = tuple(
            Preset(_name(name), bank, program, own)
            for (name, program, bank, _), own in zip(headers, zones, strict=False)
        )
        name, is_draft = _name(self._chunks.read(title)), self._chunks.is_draft
        size_bytes, point_type = self._chunks.size_bytes, self._point_type(sound)
        return Bank(name, is_draft, presets, instruments, samples, source, size_bytes, point_type)

    def _check_version(self) -> None:
        span = self._chunks.required(b"INFOifil")
        if len(span) != 4:
            raise Unsound("the 'ifil' chunk must have 4 bytes", span.start)
        (major,) = struct.unpack_from(f"{self._chunks.order}H", self._chunks.read(span))
        if major != 2 and not self._chunks.is_draft:
            message = f"only SoundFont 2 is supported, and this is version {major}"
            raise Unsound(message, span.start, "unsupported")

    def _point_type(self, sound: range) -> str:
        """The draft's syntax has big-endian points, and its prose little-endian ones.

        Read the wrong way round, any sound is far rougher.
        """
        if not self._chunks.is_draft:
            return "<i2"
        head = self._chunks.read(sound[: min(len(sound) // 2, 2**16) * 2])
        return min(
            ">i2",
            "<i2",
            key=lambda kind: np.abs(np.diff(np.frombuffer(head, kind).astype(int))).sum(),
        )

    def _offset(self, name: str) -> int:
        return self._chunks.required(b"pdta" + name.encode()).start

    def _table(self, name: str, kind: str) -> list[tuple[Any, ...]]:
        span = self._chunks.required(b"pdta" + name.encode())
        record = struct.Struct(self._chunks.order + _RECORDS[kind])
        fewest = 2 if kind in ("phdr", "inst") else kind != "mod"
        if len(span) % record.size or not fewest <= len(span) // record.size <= _MOST_RECORDS:
            message = f"the {quote(name)} chunk cannot have {len(span):,} bytes"
            raise Unsound(message, span.start)
        return list(record.iter_unpack(self._chunks.read(span)))

    def _samples(self, sound: range) -> Iterator[Sample]:
        points = len(sound) // 2
        for index, record in enumerate(self._table("shdr", "shdr")[:-1]):
            raw_name, start, end, loop_start, loop_end, rate, key, cents, _, kind = record
            name, offset = _name(raw_name), self._offset("shdr") + 46 * index
            if kind & _COMPRESSED:
                raise Unsound("compressed samples are not supported", offset, "unsupported")
            if kind & _IN_ROM:
                if not self._chunks.optional(b"INFOirom"):
                    raise Unsound(
                        f"the sample {quote(name)} is in a ROM that the bank does not name", offset
                    )
                start = end = loop_start = loop_end = 0
            if not start <= end <= points:
                raise Unsound(f"the sample {quote(name)} lies outside the bank's sound", offset)
            # Real banks leave nonsense in the loop points of samples that never loop.
            loop = min(loop_start, points) - start, min(loop_end, points) - start
            rate, root_key = min(max(rate, 400), 384_000), key if key < 128 else 60
            yield Sample(
                name, sound[2 * start : 2 * end], end - start, *loop, rate, root_key, cents
            )

    def _spans(self, starts: Sequence[int], table: Sequence[object], holder: str) -> list[range]:
        """From each start to the next. The last is that of the table's own closing record."""
        ends_well = starts[-1] in (len(table) - 1, len(table))
        if not ends_well or any(a > b for a, b in pairwise(starts)):
            message = f"the indices in the {quote(holder)} chunk are out of order, or out of range"
            raise Unsound(message, self._offset(holder))
        return [range(a, b) for a, b in pairwise(starts)]

    def _zones(
        self, level: str, first_bags: list[int], last: G, targets: int
    ) -> Iterator[tuple[Zone, ...]]:
        """The zones of each preset (level "p") or instrument ("i")."""
        bags, settings, modulators = (
            self._table(level + kind, kind) for kind in ("bag", "gen", "mod")
        )
        setting_spans = self._spans([bag[0] for bag in bags], settings, f"{level}bag")
        modulator_spans = self._spans([bag[1] for bag in bags], modulators, f"{level}bag")
        for own_bags in self._spans(first_bags, bags, "phdr" if level == "p" else "inst"):
            zones, shared = [], Zone(-1, _EVERY, _EVERY, {}, ())
            for bag in own_bags[: len(bags) - 1 - own_bags.start]:
                own = (Modulator(*modulators[index]) for index in modulator_spans[bag])
                zone = self._zone(
                    shared, [settings[index] for index in setting_spans[bag]], own, last
                )
                if zone.target >= targets:
                    message = f"a zone names {last.name.lower()} {zone.target}, which is missing"
                    offset = self._offset(f"{level}gen") + 4 * setting_spans[bag].start
                    raise Unsound(message, offset)
                if zone.target >= 0:
                    zones.append(zone)
                elif bag == own_bags.start:
                    shared = zone
            yield tuple(zones)

    def _zone(
        self,
        shared: Zone,
        settings: list[tuple[Any, ...]],
        modulators: Iterator[Modulator],
        last: G,
    ) -> Zone:
        """What is unknown, out of its place or after the `last` generator is ignored."""
        target, keys, velocities = -1, shared.keys, shared.velocities
        values = dict(shared.generators)
        order = self._chunks.order
        for index, (number, amount) in enumerate(settings):
            if number == last:
                (target,) = struct.unpack(f"{order}H", amount)
                break
            if number == G.KEY_RANGE and not index:
                keys = range(amount[0], amount[1] + 1)
            elif number == G.VELOCITY_RANGE and index <= (settings[0][0] == G.KEY_RANGE):
                velocities = range(amount[0], amount[1] + 1)
            elif number < generators.COUNT and (
                last == G.SAMPLE or number not in generators.ONLY_IN_INSTRUMENTS
            ):
                (values[number],) = struct.unpack(f"{order}h", amount)
        by_identity = {found.identity: found for found in (*shared.modulators, *modulators)}
        # The draft defines the tables of modulators, but says that they are not used.
        kept = () if self._chunks.is_draft else tuple(by_identity.values())[:_MOST_MODULATORS]
        return Zone(target, keys, velocities, values, kept)
