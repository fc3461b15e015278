"""A Structured Audio piece or a MIDI song as one self-contained stream."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from chiptune.convert import Packed
from chiptune.convert.pieces import HasBanks, HasMidiFiles, HasOrchestra, HasStream, refuse_derived
from chiptune.engines.base import Engine
from chiptune.engines.saol.worker import with_deep_stack
from chiptune.errors import OptionError
from formats import limits
from formats.bitstream import model
from formats.bitstream.reader import read
from formats.bitstream.writer import write
from formats.diagnostics import Fault, TuneError
from formats.midi.writer import standard_bytes
from formats.saol.final_form import draft_leftovers, in_final_form

_OFFSET_BANK = "the file's own bank is left out, as a stream has no place for its offset (DBNK)"


def pack(engine: Engine, path: Path) -> Packed:
    refuse_derived(engine, ".mp4")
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
    is_whole = not isinstance(engine, HasBanks) or not any(b.bank_offset for b in engine.banks)
    report = [] if is_whole else [_OFFSET_BANK]
    if isinstance(engine, HasOrchestra) and engine.program.orchestra.definitions.prints:
        report.append("the printf statements are left out, as a stream has no form for them")
    if isinstance(engine, HasOrchestra):
        report += draft_leftovers(engine.program.orchestra)
    return Packed({path: data}, report)


def _stream(engine: Engine) -> model.Stream:
    if isinstance(engine, HasStream):
        stream = engine.stream
    elif isinstance(engine, HasMidiFiles):
        songs = tuple(model.MidiFile(standard_bytes(file)) for file in engine.midi_files)
        if isinstance(engine, HasOrchestra):
            stream = model.Stream(with_deep_stack(lambda: tuple(_piece_chunks(engine, songs))))
        else:
            stream = model.Stream(songs)
    else:
        raise OptionError(
            f"a .mp4 stream holds SAOL or MIDI, not the {engine.format} format;"
            " export the tune as .mid first, or as .wav for its sound"
        )
    if not isinstance(engine, HasBanks) or not engine.banks:
        return stream
    banks = (_bank(bank.data) for bank in engine.banks if not bank.bank_offset)
    others = (chunk for chunk in stream.chunks if not isinstance(chunk, model.Bank))
    return replace(stream, chunks=(*others, *banks))


def _bank(data: bytes) -> model.Bank:
    """Only a bank's own header tells a decoder where it ends."""
    from formats.soundbank.reader import length_of

    size = length_of(data[:12])
    if size > limits.FILE_BYTES:
        raise Fault("limit", f"a bank is larger than the limit of {limits.FILE_BYTES >> 20} MB")
    return model.Bank(data[:size].ljust(size, b"\0"))


def _piece_chunks(engine: HasOrchestra, songs: Sequence[model.MidiFile]) -> Iterator[model.Chunk]:
    from formats.bitstream.samples import packed
    from formats.bitstream.tokenise import Tokeniser

    if engine.program.inputs:
        raise Fault("unsupported", "a stream cannot hold an input sound, only those of tables")
    tokeniser = Tokeniser()
    yield tokeniser.orchestra(in_final_form(engine.document.orchestra, engine.program.orchestra))
    if engine.document.score:
        yield tokeniser.score(engine.document.score)
    yield from songs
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
