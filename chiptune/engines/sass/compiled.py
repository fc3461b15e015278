"""A HandyMusic piece that has a compiled song or compiled effects."""

from collections.abc import Sequence
from pathlib import Path

from chiptune.engines.base import Engine
from chiptune.engines.sass import lynx
from chiptune.engines.sass.engine import USUAL_TICK_RATE, SassEngine
from chiptune.errors import OptionError
from chiptune.options import LoadOptions
from formats import wav
from formats.diagnostics import Diagnostic, TuneError, refusal
from formats.handymusic import recognition
from formats.handymusic.piece import CompiledPiece, compiled_piece
from formats.sass.targets import GFLOAT, HANDYMUSIC
from formats.source import Source


def load(sources: Sequence[Source], options: LoadOptions) -> Engine:
    if options.format not in (None, HANDYMUSIC.format):
        path = next(filter(recognition.claims, sources)).path
        message = "only the handymusic format plays compiled files"
        raise refusal("unsupported", message, path, offset=0)
    if options.gfloat:
        raise OptionError(f"{HANDYMUSIC.title} has no {GFLOAT}")
    recordings = [source for source in sources[1:] if wav.claims(source)]
    given = [source for source in sources[1:] if recognition.is_equates(source)]
    parts = [source for source in sources if source not in (*recordings, *given)]
    equates = _equates(parts, given)
    tick_rate = options.tick_rate or USUAL_TICK_RATE
    piece = compiled_piece(parts, equates, tick_rate=tick_rate, samples=len(recordings))
    found = [source for source in equates.values() if source not in given]
    samples = [lynx.pcm_of(wav.read(recording)) for recording in recordings]
    return CompiledEngine(piece, [*sources, *found], samples, options)


def _equates(parts: Sequence[Source], given: Sequence[Source]) -> dict[Source, Source]:
    """Those that are given go to the effect files in order. Any other looks beside itself."""
    effects = [part for part in parts if recognition.claims(part) and not recognition.is_song(part)]
    for stray in given[len(effects) :]:
        message = "these equates name the effects of a .sfx; give that file too"
        raise refusal("unsupported", message, stray.path, 1, 1)
    equates = dict(zip(effects, given, strict=False))
    for source in effects[len(given) :]:
        if source.suffix:
            paths = (Path(source.path or "").with_suffix(suffix) for suffix in (".equ", ".EQU"))
            if beside := next(filter(Path.is_file, paths), None):
                equates[source] = Source.read(beside)
    return equates


class CompiledEngine(SassEngine):
    _piece: CompiledPiece

    def section(self, name: str) -> Engine:
        try:
            return super().section(name)
        except TuneError as error:
            raise TuneError(self._piece.placed(error.diagnostics)) from None

    def checks(self, *, compat: bool) -> Sequence[Diagnostic]:
        found = self._piece.driver_warnings()
        if compat:
            from formats.sass import console

            found += console.findings(self._piece.written)
        return self._piece.placed(found)

    def tidied(self) -> list[tuple[Source, list[str]]]:
        if texts := [pair for pair in super().tidied() if pair[0] in self.sources]:
            return texts
        raise OptionError("a compiled file has no text to tidy; -o song.sass decompiles it")

    def text(self) -> str:
        text = super().text()
        if loss := next(self._piece.losses(), None):
            raise OptionError(f"{loss}; export it as .sass to get the nearest text")
        return text

    def piece_and_text(self) -> tuple[CompiledPiece, str]:
        return self._piece, super().text()
