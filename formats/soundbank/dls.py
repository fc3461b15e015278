"""Downloadable Sounds, levels 1 and 2, by the MIDI Manufacturers Association.

Each instrument becomes a preset of one zone, and its regions the zones of an instrument. Regions
and waves are read from the source when they are first asked for.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from formats import limits
from formats.diagnostics import quote
from formats.soundbank import conditions
from formats.soundbank.articulation import Articulation, Connection, translate
from formats.soundbank.chunks import Chunks, Unsound
from formats.soundbank.generators import G
from formats.soundbank.model import (
    DRUM_BANK,
    EVERY,
    Bank,
    Instrument,
    OnDemand,
    Preset,
    Sample,
    Zone,
    name_of,
    playable_rate,
)
from formats.source import Source

_IS_DRUMS = 1 << 31
# Mobile banks mark their instruments with General MIDI 2's values of controller 0.
_GM2_DRUMS, _GM2_MELODY = 120, 121
_EXTENSIBLE = 0xFFFE
# By format tag and bits a point.
_ENCODINGS = {
    (1, 8): "u1",
    (1, 16): "<i2",
    (1, 24): "<i3",
    (1, 32): "<i4",
    (3, 32): "<f4",
    (3, 64): "<f8",
    (6, 8): "a-law",
    (7, 8): "mu-law",
}
_CONNECTION = struct.Struct("<HHHHi")
_COARSE_POINTS = 32768
_LONGEST_CONDITION_BYTES = 1024
_Found = dict[bytes, range]


class _Wave(NamedTuple):
    """`generators` serve the regions that have no 'wsmp' chunk of their own."""

    sample: Sample
    generators: dict[int, int]


def read(chunks: Chunks, source: Source) -> Bank:
    whole = chunks.whole()
    found = chunks.by_name(whole)
    presets, bodies = [], list[range]()
    for kind, body in chunks.inside(_required(found, b"lins", 0)):
        if kind == b"ins ":
            presets.append(_preset(chunks, body, len(bodies)))
            bodies.append(body)
    if not presets:
        raise Unsound("the bank has no instrument", found[b"lins"].start)
    collection = _Collection(source, chunks, found, bodies)
    return Bank(
        _name(chunks, found),
        # Of those that differ only in controller 32, the plain sound comes first.
        sorted(presets, key=lambda preset: preset.bank_lsb),
        OnDemand(len(bodies), collection.instrument),
        OnDemand(collection.sample_count, collection.sample),
        source,
        whole.stop,
        attenuation_unit=1,
    )


def _required(found: _Found, name: bytes, offset: int) -> range:
    if name not in found:
        raise Unsound(f"the {quote(name.decode())} chunk is missing", offset)
    return found[name]


def _fields(chunks: Chunks, span: range, layout: str) -> tuple[Any, ...]:
    size = struct.calcsize(layout)
    if len(data := chunks.read(span[:size])) < size:
        raise Unsound(f"a chunk has {len(data)} bytes where it needs {size}", span.start)
    return struct.unpack(layout, data)


def _name(chunks: Chunks, found: _Found) -> str:
    with suppress(Unsound, KeyError):
        return name_of(chunks.read(chunks.by_name(found[b"INFO"])[b"INAM"][:256]))
    return ""


def _preset(chunks: Chunks, body: range, index: int) -> Preset:
    found = chunks.by_name(body)
    locale, program = _fields(chunks, _required(found, b"insh", body.start), "<4xII")
    msb, lsb = locale >> 8 & 127, locale & 127
    bank = (
        DRUM_BANK if locale & _IS_DRUMS or msb == _GM2_DRUMS else 0 if msb == _GM2_MELODY else msb
    )
    zones = partial(tuple, [Zone(index, EVERY, EVERY, {}, ())])
    return Preset(_name(chunks, found), bank, program & 127, zones, lsb)


def _is_for_us(chunks: Chunks, found: _Found) -> bool:
    if b"cdl " not in found:
        return True
    return conditions.holds(chunks.read(found[b"cdl "][:_LONGEST_CONDITION_BYTES]))


def _articulation(chunks: Chunks, holder: range) -> Articulation | None:
    """Level 2's lists are read last, so that their connections replace level 1's."""
    lists = [pair for pair in chunks.inside(holder) if pair[0] in (b"lart", b"lar2")]
    connections: list[Connection] = []
    for _, body in sorted(lists, key=lambda pair: pair[0] == b"lar2"):
        inside = list(chunks.inside(body))
        if not _is_for_us(chunks, dict(inside)):
            continue
        for kind, span in inside:
            if kind in (b"art1", b"art2"):
                head_bytes, count = _fields(chunks, span, "<II")
                count = min(count, limits.DLS_CONNECTIONS - len(connections))
                data = chunks.read(span[max(head_bytes, 8) :][: count * _CONNECTION.size])
                records = _CONNECTION.iter_unpack(data[: len(data) - len(data) % _CONNECTION.size])
                connections += (Connection._make((*r, kind == b"art1")) for r in records)
    return translate(connections) if connections else None


def _wave_settings(chunks: Chunks, span: range) -> dict[int, int]:
    """A 'wsmp' chunk. Regions may loop one wave differently, so the loop is given as offsets."""
    head_bytes, key, cents, gain, loops = _fields(chunks, span, "<IHhi4xI")
    values: dict[int, int] = {
        G.ROOT_KEY: min(key, 127),
        G.FINE_TUNE: cents,
        G.ATTENUATION: round(-gain / 2**16),
    }
    loop = span[max(head_bytes, 20) :]
    if loops and len(loop) >= 16:
        kind, start, length = _fields(chunks, loop, "<4xIII")
        if length:
            values[G.SAMPLE_MODES] = 3 if kind == 1 else 1
            values[G.LOOP_START_COARSE], values[G.LOOP_START] = divmod(start, _COARSE_POINTS)
            values[G.LOOP_END_COARSE], values[G.LOOP_END] = divmod(start + length, _COARSE_POINTS)
    return values


def _wave(chunks: Chunks, body: range) -> _Wave:
    found = chunks.by_name(body)
    name, form = _name(chunks, found), _required(found, b"fmt ", body.start)
    tag, channels, rate, bits = _fields(chunks, form, "<HHI6xH")
    if tag == _EXTENSIBLE:
        (tag,) = _fields(chunks, form, "<24xH")
    if (tag, bits) not in _ENCODINGS or channels not in (1, 2):
        kind = f"wave format {tag}, {bits} bits, {channels} channels"
        fault = f"the sample {quote(name)} has a form that is not supported ({kind})"
        return _Wave(Sample(name, fault=fault), {})
    sample = Sample(
        name,
        playable_rate(rate),
        stored=_required(found, b"data", body.start),
        encoding=_ENCODINGS[tag, bits],
        channels=channels,
    )
    return _Wave(sample, _wave_settings(chunks, found[b"wsmp"]) if b"wsmp" in found else {})


class _Collection:
    """Wave n is samples 2n and 2n + 1, its left and right. Two stand-ins follow the last."""

    def __init__(self, source: Source, chunks: Chunks, found: _Found, bodies: list[range]) -> None:
        self._source, self._bodies, self._chunks_left = source, bodies, chunks.chunks_left
        self._pool, table = _required(found, b"wvpl", 0), _required(found, b"ptbl", 0)
        head_bytes, count = _fields(chunks, table, "<II")
        if count > limits.BANK_CHUNKS:
            message = f"the bank has more than the limit of {limits.BANK_CHUNKS:,} waves"
            raise Unsound(message, table.start, "limit")
        self._cues = _fields(chunks, table[max(head_bytes, 8) :], f"<{count}I")
        self._waves: dict[int, _Wave] = {}
        self._in_order: list[range] | None = None
        self._missing_wave, self._damaged_region = 2 * count, 2 * count + 1
        self.sample_count = 2 * count + 2

    @contextmanager
    def _opened(self) -> Iterator[Chunks]:
        """Cues may overlap, so the limit on chunks spans every reading."""
        with self._source.open() as file:
            chunks = Chunks(file, chunks_left=self._chunks_left)
            try:
                yield chunks
            finally:
                self._chunks_left = chunks.chunks_left

    def sample(self, index: int) -> Sample:
        if index == self._missing_wave:
            return Sample("", fault="a region names a wave that the bank does not have")
        if index == self._damaged_region:
            return Sample("", fault="a region of an instrument cannot be read")
        cue, channel = divmod(index, 2)
        if cue not in self._waves:
            with self._opened() as chunks:
                self._wave(chunks, cue)
        sample = self._waves[cue].sample
        return sample._replace(channel=min(channel, sample.channels - 1))

    def _wave(self, chunks: Chunks, cue: int) -> _Wave:
        if cue not in self._waves:
            try:
                self._waves[cue] = _wave(chunks, self._wave_body(chunks, cue))
            except Unsound as fault:
                cause = f"wave {cue} cannot be read, as {fault.message}"
                self._waves[cue] = _Wave(Sample("", fault=cause), {})
        return self._waves[cue]

    def _wave_body(self, chunks: Chunks, cue: int) -> range:
        with suppress(Unsound):
            kind, body = next(chunks.inside(self._pool[self._cues[cue] :]), (b"", range(0)))
            if kind == b"wave":
                return body
        # Some players go by the order of the waves, so a bank with wrong cues may be in use.
        if self._in_order is None:
            self._in_order = []
            self._in_order += (body for kind, body in chunks.inside(self._pool) if kind == b"wave")
        if cue >= len(self._in_order):
            raise Unsound("it lies outside the bank's sound", self._pool.start)
        return self._in_order[cue]

    def instrument(self, index: int) -> Instrument:
        name, zones = "", list[Zone]()
        with self._opened() as chunks:
            try:
                found = chunks.by_name(self._bodies[index])
                name = _name(chunks, found)
                shared = _articulation(chunks, self._bodies[index]) or translate(())
                for kind, body in chunks.inside(found.get(b"lrgn", range(0))):
                    if kind in (b"rgn ", b"rgn2"):
                        zones += self._region(chunks, body, shared)
            except Unsound:
                zones.append(Zone(self._damaged_region, EVERY, EVERY, {}, ()))
        return Instrument(name, tuple(zones))

    def _region(self, chunks: Chunks, body: range, shared: Articulation) -> list[Zone]:
        keys = velocities = EVERY
        try:
            found = chunks.by_name(body)
            if not _is_for_us(chunks, found):
                return []
            header = _fields(chunks, _required(found, b"rgnh", body.start), "<HHHH2xH")
            lowest, highest, softest, hardest, key_group = header
            # Level 1 has no velocity ranges, and some of its banks leave them at zero.
            keys, velocities = range(lowest, highest + 1), range(softest, (hardest or 127) + 1)
            (cue,) = _fields(chunks, _required(found, b"wlnk", body.start), "<8xI")
            if cue >= len(self._cues):
                return [Zone(self._missing_wave, keys, velocities, {}, ())]
            sample, settings = self._wave(chunks, cue)
            if b"wsmp" in found:
                settings = _wave_settings(chunks, found[b"wsmp"])
            generators, modulators = _articulation(chunks, body) or shared
        except Unsound:
            return [Zone(self._damaged_region, keys, velocities, {}, ())]
        values = generators | {n: generators.get(n, 0) + value for n, value in settings.items()}
        semitones = int(values.get(G.FINE_TUNE, 0) / 100)
        values[G.FINE_TUNE] = values.get(G.FINE_TUNE, 0) - 100 * semitones
        values[G.COARSE_TUNE], values[G.EXCLUSIVE_CLASS] = semitones, key_group
        if sample.channels == 1:
            return [Zone(2 * cue, keys, velocities, values, modulators)]
        pans = [values.get(G.PAN, 0) + side for side in (-500, 500)]
        return [
            Zone(2 * cue + channel, keys, velocities, values | {G.PAN: pan}, modulators)
            for channel, pan in enumerate(pans)
        ]
