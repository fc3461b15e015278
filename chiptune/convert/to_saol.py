"""A Structured Audio piece as text: an orchestra, and beside it the files that it loads."""

import math
import struct
from dataclasses import replace
from pathlib import Path

from chiptune.convert import Packed, stray_file_error
from chiptune.convert.pieces import HasMidiFiles, HasOrchestra, HasStream, refuse_derived
from chiptune.engines.base import Engine
from chiptune.engines.bitstream.arrivals import dispatched
from chiptune.engines.saol import banks
from chiptune.engines.saol.files import bank_beside
from chiptune.engines.saol.generators import Wavetable
from chiptune.engines.saol.worker import with_deep_stack
from chiptune.errors import OptionError
from formats import limits, wav
from formats.bitstream import model as stream_model
from formats.bitstream.bits import shortest_float
from formats.bitstream.samples import packed, with_sample_arguments
from formats.diagnostics import Fault, counted
from formats.midi.model import Event
from formats.midi.writer import file_of, message_of
from formats.pitch import hz_to_key, key_to_hz
from formats.saol import model
from formats.saol.final_form import draft_leftovers, in_final_form
from formats.saol.writer import orchestra_text, score_text

_TICKS_PER_BEAT = 2**15 - 1
_TEMPO_WITHOUT_MIDI = 60.0
_LOWEST_WAV_RATE = 1000
# At any likely tempo this is years away, and it keeps a file's ticks few enough to write.
_LATEST_MIDI_BEAT = 1e8


def pack(engine: Engine, path: Path) -> Packed:
    if not isinstance(engine, HasOrchestra):
        raise OptionError("this tune has no SAOL orchestra to write; export it as .mid or .ct")
    refuse_derived(engine, ".saol")
    if engine.program.inputs:
        raise OptionError("this cannot be written as .saol: no text can name an input sound")
    return with_deep_stack(lambda: _packed(engine, path))


def _packed(engine: HasOrchestra, path: Path) -> Packed:
    # A backslash in a sample's name would be read as a folder.
    stem = "".join(c if c.isprintable() and c != "\\" else "_" for c in path.stem)
    samples = engine.program.samples
    names = {name: f"{stem}-sample{number}.wav" for number, name in enumerate(samples, 1)}

    def renamed(node: model.Expression) -> model.Expression:
        return model.String(names[node.text]) if isinstance(node, model.String) else node

    score, song, report = _score_and_song(engine)
    score = [
        replace(line, values=(line.values[0], names[str(line.values[1])], *line.values[2:]))
        if line.generator == "sample"
        else line
        for line in score
    ]
    text = score_text(score).encode()
    if max(map(len, text.splitlines()), default=0) > limits.LINE_CHARACTERS:
        limit = f"the limit of {limits.LINE_CHARACTERS:,} characters"
        raise OptionError(f"this cannot be written as .saol: a score line would pass {limit}")
    try:
        orchestra = in_final_form(engine.document.orchestra, engine.program.orchestra)
    except Fault as fault:
        raise OptionError(f"this cannot be written as .saol: {fault.message}") from None
    orchestra = with_sample_arguments(orchestra, renamed)
    report += draft_leftovers(engine.program.orchestra)
    files = {path: orchestra_text(orchestra).encode(), path.with_suffix(".sasl"): text}
    if song:
        files[path.with_suffix(".mid")] = song
    else:
        _refuse_stray_song(path)
    files |= {path.with_name(names[name]): _wav(table) for name, table in samples.items()}
    files |= _banks(engine, path)
    if retuned := sum(map(_is_retuned, samples.values())):
        report.append(f"the base frequency of {counted(retuned, 'sample')} moves to a MIDI key")
    return Packed(files, report)


def _banks(engine: HasOrchestra, path: Path) -> dict[Path, bytes]:
    """Under the names by which the orchestra finds them."""
    files: dict[Path, bytes] = {}
    for number, bank in enumerate(engine.program.banks.banks if engine.program.banks else ()):
        data, suffix = bank.data, bank.source.suffix
        if suffix not in banks.SUFFIXES:
            suffix = ".dls" if data[8:12] == b"DLS " else ".sf2"
        own = path.with_name(banks.stem_of(path.stem, number) + suffix)
        if (stray := bank_beside(path, number)) and stray.suffix.lower() != suffix:
            raise stray_file_error(stray, path)
        files[stray or own] = data
    if files and (stray := bank_beside(path, len(files))):
        raise stray_file_error(stray, path)
    return files


def _refuse_stray_song(path: Path) -> None:
    for stray in map(path.with_suffix, (".mid", ".MID")):
        if stray.is_file():
            raise stray_file_error(stray, path)


def _score_and_song(engine: HasOrchestra) -> tuple[list[model.ScoreLine], bytes, list[str]]:
    """Text counts in beats, so what a stream delivers at a second gets the beat of its cycle."""
    cues, orchestra = engine.program.cues, engine.program.orchestra
    songs, is_streamed = [], False
    if isinstance(engine, HasStream):
        stream = engine.stream
        songs = [chunk.data for chunk in stream.of_type(stream_model.MidiFile)]
        deliveries = [event for _, event in stream.deliveries()]
        is_streamed = any(getattr(event, "beat", 0) is None for event in deliveries)
        is_streamed |= stream_model.MidiMessage in map(type, deliveries)
    elif isinstance(engine, HasMidiFiles):
        songs = [file.data for file in engine.midi_files]
    if not is_streamed and len(songs) <= 1:
        return [*engine.document.score], b"".join(songs), []

    score: list[model.ScoreLine] = []
    tracks: dict[int, list[tuple[int, bytes]]] = {}
    is_exact = not is_streamed or "settempo" not in orchestra.definitions.called
    for cue, before, own in dispatched(cues, orchestra.control_rate):
        beat = shortest_float(int.from_bytes(struct.pack(">f", min(own, limits.MAGNITUDE))))
        beat = cue.beat if before < cue.beat <= own else beat
        if cue.kind == "tempo":
            # With every tempo in the score, two in one cycle keep their order.
            score.append(model.ScoreLine(_at_least(beat, score), "tempo", values=(cue.tempo,)))
        elif isinstance(cue.what, Event):
            tick = math.floor(min(own, _LATEST_MIDI_BEAT) * _TICKS_PER_BEAT)
            is_exact &= tick / _TICKS_PER_BEAT > before
            tracks.setdefault((cue.channel or 0) // 16, []).append((tick, message_of(cue.what)))
        else:
            score.append(replace(cue.what, beat=_at_least(beat, score, cue.kind)))
    score += (c.what for c in cues if isinstance(c.what, model.ScoreLine) and c.kind == "end")
    if tracks and not songs:
        score.insert(0, model.ScoreLine(0, "tempo", values=(_TEMPO_WITHOUT_MIDI,)))
    in_order = [tracks.get(number, []) for number in range(max(tracks, default=-1) + 1)]
    song = file_of(in_order, _TICKS_PER_BEAT) if tracks else b""
    return score, song, [] if is_exact else ["some events may move, as text times them in beats"]


def _at_least(beat: float, score: list[model.ScoreLine], kind: str = "tempo") -> float:
    """Lines of one kind act in the order of their beats, even within a cycle."""
    return max(beat, score[-1].beat) if score and score[-1].kind == kind else beat


def _key(table: Wavetable) -> int | None:
    """A WAV file that has a loop must have a key too."""
    if table.base_hz > 0:
        return min(max(round(hz_to_key(table.base_hz)), 0), 127)
    return 0 if table.loop_start or table.loop_end else None


def _is_retuned(table: Wavetable) -> bool:
    key = _key(table)
    return not math.isclose(table.base_hz, 0 if key is None else key_to_hz(key), rel_tol=1e-6)


def _wav(table: Wavetable) -> bytes:
    rate, key = int(table.rate), _key(table)
    if rate < _LOWEST_WAV_RATE:
        raise OptionError(f"this cannot be written as .saol: a sample's rate is only {rate} Hz")
    data, is_float = packed(table.points, "<")
    header, _ = wav.header_and_trailer(
        frames=len(table.points), channels=1, rate=rate, bits=32 if is_float else 16
    )
    body = header[8:] + data
    if key is not None:
        has_loop = bool(table.loop_start or table.loop_end)
        sampler = struct.pack("<9I", 0, 0, round(1e9 / rate), key, 0, 0, 0, has_loop, 0)
        if has_loop:
            sampler += struct.pack("<6I", 0, 0, int(table.loop_start), int(table.loop_end), 0, 0)
        body += struct.pack("<4sI", b"smpl", len(sampler)) + sampler
    return struct.pack("<4sI", b"RIFF", len(body)) + body
