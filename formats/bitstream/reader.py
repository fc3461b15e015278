"""Bytes to a `model.Stream`. Nothing marks where a field ends, so the first fault stops it."""

from collections import Counter

from formats import limits
from formats.bitstream import model, namesake, tokens
from formats.bitstream.bits import BitReader
from formats.diagnostics import Fault, refusal
from formats.foreign import foreign_binary

_LINE_KINDS = {number: kind for kind, number in model.LINE_TYPES.items()}
_BANK_HEAD_BYTES = 12
_LIMITS = {
    "chunks and samples": limits.BITSTREAM_CHUNKS,
    "tokens": limits.BITSTREAM_TOKENS,
    "names": limits.BITSTREAM_TOKENS,
    "events": limits.BITSTREAM_EVENTS,
    "access units": limits.BITSTREAM_EVENTS,
    "parameters": limits.BITSTREAM_VALUES,
    "bytes of MIDI": limits.MIDI_BYTES,
}


def read(data: bytes, path: str | None = None) -> model.Stream:
    """Raises TuneError, with the offset of the token, line or chunk at fault."""
    _refuse_other_files(data, path)
    reader = _Reader(data)
    try:
        return reader.stream()
    except EOFError:
        message = f"the stream is cut short, inside {reader.inside}"
        raise refusal("bad-stream", message, path, offset=reader.offset) from None
    except Fault as fault:
        raise refusal(fault.code, fault.message, path, offset=reader.offset) from None


def _refuse_other_files(data: bytes, path: str | None) -> None:
    kind = namesake(data) or foreign_binary(data, data[:64].decode("latin-1"))
    if not data or kind not in (None, "binary data"):
        message = f"this is {kind or 'an empty file'}, not a Structured Audio bitstream"
    elif not 0 <= (data[0] >> 4) - 8 < len(model.CHUNK_TYPES):
        message = "this is not a Structured Audio bitstream: it does not start with a chunk"
    else:
        return
    raise refusal("not-a-tune", message, path, offset=0)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._bits, self._last_offset = BitReader(data), len(data) - 1
        self._counts: Counter[str] = Counter()
        self.inside, self.offset = "", 0

    def _enter(self, what: str) -> int:
        self.inside, self.offset = what, min(self._bits.offset, self._last_offset)
        return self.offset

    def _counted(self, count: int, what: str) -> int:
        self._counts[what] += count
        if self._counts[what] > _LIMITS[what]:
            raise Fault("limit", f"the stream has more than the limit of {_LIMITS[what]:,} {what}")
        return count

    def stream(self) -> model.Stream:
        bits, chunks, units = self._bits, [], []
        readers = (self._orchestra, self._score, self._midi, self._sample, self._bank, self._names)
        self._enter("the configuration")
        while bits.flag():
            if (kind := bits.integer(3)) >= len(readers):
                raise Fault("bad-stream", f"a chunk has the unknown type {kind}")
            self._counted(1, "chunks and samples")
            chunks.append(readers[kind]())
            self._enter("the configuration")
        while bits.bits_left >= 8:
            units.append(self._unit())
        return model.Stream(tuple(chunks), tuple(units))

    def _orchestra(self) -> model.Orchestra:
        offset = self._enter("the orchestra")
        found = [self._token() for _ in range(self._counted(self._bits.integer(16), "tokens"))]
        if found and found[-1].code == tokens.END:
            found.pop()
        if early := next((token for token in found if token.code == tokens.END), None):
            self.offset = early.offset
            raise Fault("bad-stream", "the orchestra ends before its count of tokens does")
        return model.Orchestra(tuple(found), offset=offset)

    def _token(self) -> model.Token:
        offset, code = self._enter("the orchestra"), self._bits.integer(8)
        if code == tokens.NUMBER:
            return model.Token(code, self._bits.number(), offset=offset)
        if code in tokens.OPERAND_BITS:
            return model.Token(code, self._bits.integer(tokens.OPERAND_BITS[code]), offset=offset)
        if code == tokens.STRING:
            raise Fault("unsupported", "a string has no use in a stream: samples go by symbol")
        if code not in tokens.TEXTS and code != tokens.END:
            raise Fault("bad-stream", f"the orchestra has the unknown token {code:#04x}")
        return model.Token(code, offset=offset)

    def _score(self) -> model.Score:
        offset = self._enter("a score")
        count = self._counted(self._bits.integer(20), "events")
        return model.Score(tuple(self._line() for _ in range(count)), offset=offset)

    def _line(self) -> model.Line:
        bits, offset = self._bits, self._enter("a score line")
        use_if_late, beat = (bits.flag(), bits.number()) if bits.flag() else (True, None)
        priority, number = bits.flag(), bits.integer(3)
        if (kind := _LINE_KINDS.get(number)) is None:
            raise Fault("bad-stream", f"a score line has the unknown type {number}")
        label = bits.optional(16) if kind in ("note", "control") else None
        name = bits.integer(16) if kind in ("note", "control", "table") else 0
        values = [bits.number()] if kind in ("note", "control", "tempo") else []
        generator = sample = None
        if kind == "note":
            values += (bits.number() for _ in range(self._counted(bits.integer(8), "parameters")))
        elif kind == "table" and not bits.flag():
            generator, sample = bits.integer(8), bits.optional(16)
            has_symbols = generator == tokens.GENERATORS["concat"]
            count = self._counted(bits.integer(16), "parameters")
            values = [
                bits.integer(16) if has_symbols and n else bits.number() for n in range(count)
            ]
        return model.Line(
            *(beat, kind, name, tuple(values), label, generator, sample, priority, use_if_late),
            offset=offset,
        )

    def _midi(self) -> model.MidiFile:
        self._enter("a MIDI file")
        size = self._counted(self._bits.integer(32), "bytes of MIDI")
        return model.MidiFile(offset=self._bits.offset, data=self._bits.block(size))

    def _sample(self) -> model.Sample:
        bits, offset = self._bits, self._enter("a sample")
        name, points, rate = bits.integer(16), bits.integer(24), bits.optional(17)
        loop = (bits.integer(24), bits.integer(24)) if bits.flag() else None
        base_hz = bits.number() if bits.flag() else None
        is_float = bits.flag()
        data = bits.block(points * (4 if is_float else 2))
        return model.Sample(name, data, is_float, rate, loop, base_hz, offset=offset)

    def _bank(self) -> model.Bank:
        self._enter("a sample bank")
        try:
            size = self._bank_size()
        except Fault:
            # The draft starts a bank on a 16-bit boundary, and no other encoder shows who is right.
            self._bits.integer(-self._bits.position % 16)
            size = self._bank_size()
        return model.Bank(offset=self._bits.offset, data=self._bits.block(size))

    def _bank_size(self) -> int:
        from formats.soundbank.reader import length_of

        head = self._bits.block(_BANK_HEAD_BYTES)
        self._bits.position -= 8 * _BANK_HEAD_BYTES
        return length_of(head)

    def _names(self) -> model.Names:
        bits, offset = self._bits, self._enter("the symbol names")
        count = self._counted(bits.integer(16), "names")
        return model.Names(tuple(bits.block(bits.integer(4)) for _ in range(count)), offset=offset)

    def _unit(self) -> model.AccessUnit:
        bits, offset = self._bits, self._enter("an access unit")
        self._counted(1, "access units")
        delivered_s, events = bits.number(), []
        if delivered_s < 0:
            raise Fault("bad-value", "a delivery time cannot be below 0")
        if delivered_s > limits.TUNE_SECONDS:
            hours = limits.TUNE_SECONDS // 3600
            raise Fault("limit", f"an access unit is delivered after the limit of {hours} hours")
        while bits.flag():
            events.append(self._event())
            self._enter("an access unit")
        return model.AccessUnit(delivered_s, tuple(events), offset=offset)

    def _event(self) -> model.Event:
        if (number := self._bits.integer(2)) >= len(model.EVENT_TYPES):
            raise Fault("bad-stream", f"a streamed event has the unknown type {number}")
        kind = model.EVENT_TYPES[number]
        self._counted(1, "chunks and samples" if kind is model.Sample else "events")
        if kind is model.MidiMessage:
            offset = self._enter("a MIDI event")
            return model.MidiMessage(self._bits.block(self._bits.integer(24)), offset=offset)
        return self._line() if kind is model.Line else self._sample()
