"""A Structured Audio piece or a MIDI song as one self-contained stream."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from chiptune.convert import Packed
from chiptune.engines.base import Engine
from chiptune.engines.midi.engine import MidiEngine
from chiptune.errors import OptionError
from formats import limits, midi
from formats.bitstream import model
from formats.bitstream.reader import read
from formats.bitstream.writer import write
from formats.diagnostics import Fault, Report, TuneError
from formats.midi.repair import repaired
from formats.source import Source

if TYPE_CHECKING:
    from chiptune.engines.saol.engine import SaolEngine


def pack(engine: Engine, path: Path) -> Packed:
    try:
        data = write(_stream(engine))
        if len(data) > limits.FILE_BYTES:
            megabytes = limits.FILE_BYTES // 2**20
            raise Fault("limit", f"it would be larger than the limit of {megabytes} MB")
        # The fields of a stream have room for more than its reader's limits allow.
        read(data)
    except Fault as fault:
        raise OptionError(f"this cannot be written as .mp4: {fault.message}") from None
    except TuneError as error:
        cause = error.diagnostics[0].message
        raise OptionError(f"this cannot be written as .mp4: {cause}") from None
    return Packed({path: data}, [])


def _stream(engine: Engine) -> model.Stream:
    if engine.format == "saol":
        return model.Stream(tuple(_piece_chunks(cast("SaolEngine", engine))))
    if engine.format == "bitstream":
        stream = read(engine.sources[0].data)
    elif engine.format == "midi":
        stream = model.Stream((_midi_file(engine.sources[0]),))
    else:
        raise OptionError(
            f"a .mp4 stream holds SAOL or MIDI, not the {engine.format} format;"
            " export the tune as .mid first, or as .wav for its sound"
        )
    if not isinstance(engine, MidiEngine) or not engine.banks:
        return stream
    others = (chunk for chunk in stream.chunks if not isinstance(chunk, model.Bank))
    return replace(stream, chunks=(*others, *(_bank(bytes(bank.data)) for bank in engine.banks)))


def _midi_file(source: Source) -> model.MidiFile:
    """Other decoders expect a sound file with no wrapper, so any other is repaired."""
    report = Report(source.path)
    clean = repaired(source.data, report)
    is_sound = source.data.startswith(b"MThd") and not report.diagnostics
    return model.MidiFile(source.data if is_sound else clean)


def _bank(data: bytes) -> model.Bank:
    """Only a bank's own header tells a decoder where it ends."""
    from formats.soundbank.reader import length_of

    size = length_of(data[:12])
    if size > limits.FILE_BYTES:
        raise Fault("limit", f"a bank is larger than the limit of {limits.FILE_BYTES >> 20} MB")
    return model.Bank(data[:size].ljust(size, b"\0"))


def _piece_chunks(engine: "SaolEngine") -> Iterator[model.Chunk]:
    from formats.bitstream.samples import packed
    from formats.bitstream.tokenise import Tokeniser

    if engine.program.inputs:
        raise Fault("unsupported", "a stream cannot hold an input sound, only those of tables")
    tokeniser = Tokeniser()
    yield tokeniser.orchestra(engine.document.orchestra)
    if engine.document.score:
        yield tokeniser.score(engine.document.score)
    yield from map(_midi_file, filter(midi.claims, engine.sources))
    yield tokeniser.names()
    for file_name, symbol in tokeniser.sample_symbols.items():
        table = engine.program.samples[file_name]
        loop = int(table.loop_start), int(table.loop_end)
        yield model.Sample(
            symbol,
            *packed(table.points, ">"),
            int(table.rate),
            loop if any(loop) else None,
            table.base_hz or None,
        )
