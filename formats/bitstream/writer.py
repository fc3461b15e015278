"""A `model.Stream` as bytes that read back as an equal one."""

from formats.bitstream import model, tokens
from formats.bitstream.bits import BitWriter


def write(stream: model.Stream) -> bytes:
    """Raises Fault for a count or a value that is too large for its field."""
    bits = BitWriter()
    for chunk in stream.chunks:
        bits.flag(True)
        bits.integer(model.CHUNK_TYPES.index(type(chunk)), 3)
        _body(bits, chunk)
    bits.flag(False)
    for unit in stream.units:
        bits.numbers([unit.delivered_s])
        for event in unit.events:
            bits.flag(True)
            bits.integer(model.EVENT_TYPES.index(type(event)), 2)
            _body(bits, event)
        bits.flag(False)
    return bits.padded()


def _body(bits: BitWriter, part: model.Chunk | model.Event) -> None:
    match part:
        case model.Orchestra():
            bits.integer(len(part.tokens) + 1, 16, "tokens in an orchestra")
            for token in (*part.tokens, model.Token(tokens.END)):
                _token(bits, token)
        case model.Score():
            bits.integer(len(part.lines), 20, "lines in a score")
            for line in part.lines:
                _line(bits, line)
        case model.Line():
            _line(bits, part)
        case model.MidiFile() | model.MidiMessage():
            width = 32 if isinstance(part, model.MidiFile) else 24
            bits.integer(len(part.data), width, "bytes of MIDI")
            bits.block(part.data)
        case model.Sample():
            _sample(bits, part)
        case model.Bank():
            bits.block(part.data)
        case model.Names():
            bits.integer(len(part.names), 16, "names")
            for name in part.names:
                bits.integer(len(name), 4, "bytes in a name")
                bits.block(name)


def _token(bits: BitWriter, token: model.Token) -> None:
    bits.integer(token.code, 8)
    if token.code == tokens.NUMBER:
        bits.numbers([token.value])
    elif token.code in tokens.OPERAND_BITS:
        bits.integer(int(token.value), tokens.OPERAND_BITS[token.code])


def _line(bits: BitWriter, line: model.Line) -> None:
    bits.flag(line.beat is not None)
    if line.beat is not None:
        bits.flag(line.use_if_late)
        bits.numbers([line.beat])
    bits.flag(line.priority)
    bits.integer(model.LINE_TYPES[line.kind], 3)
    if line.kind in ("note", "control"):
        bits.optional(line.label, 16, "names")
    if line.kind in ("note", "control", "table"):
        bits.integer(line.name, 16, "names")
    if line.kind == "note":
        bits.numbers(line.values[:1])
        bits.integer(len(line.values) - 1, 8, "parameters in a note")
        bits.numbers(line.values[1:])
    elif line.kind == "table":
        _table(bits, line)
    else:
        bits.numbers(line.values)


def _table(bits: BitWriter, line: model.Line) -> None:
    bits.flag(line.generator is None)
    if line.generator is None:
        return
    bits.integer(line.generator, 8)
    bits.optional(line.sample, 16, "names")
    bits.integer(len(line.values), 16, "parameters in a table line")
    numbers = 1 if line.generator == tokens.GENERATORS["concat"] else len(line.values)
    bits.numbers(line.values[:numbers])
    for symbol in line.values[numbers:]:
        bits.integer(int(symbol), 16, "names")


def _sample(bits: BitWriter, sample: model.Sample) -> None:
    bits.integer(sample.name, 16, "names")
    bits.integer(len(sample.data) // (4 if sample.is_float else 2), 24, "points in a sample")
    bits.optional(sample.rate, 17, "Hz as a sample's rate")
    bits.flag(sample.loop is not None)
    for point in sample.loop or ():
        bits.integer(point, 24, "as a point of a sample's loop")
    bits.flag(sample.base_hz is not None)
    if sample.base_hz is not None:
        bits.numbers([sample.base_hz])
    bits.flag(sample.is_float)
    bits.block(sample.data)
