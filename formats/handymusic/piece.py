"""A piece that has compiled files among its sources.

Each is decompiled, and its text goes the way of any other. So a compiled file gets all that a
text gets, and the two kinds can be mixed. Steps that no text can state are then put right, and
each finding is moved from its line to its offset.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from formats.diagnostics import (
    Diagnostic,
    Report,
    TuneError,
    counted,
    in_file_order,
    printable,
    refusal,
)
from formats.handymusic import reader, recognition
from formats.handymusic.decompiler import Listing, decompile, key_on_step
from formats.handymusic.memory import ByteFault
from formats.handymusic.model import Compiled
from formats.handymusic.scripts import song_scripts
from formats.sass import model
from formats.sass.compiler import all_commands
from formats.sass.events import Event
from formats.sass.piece import Piece
from formats.sass.reader import read
from formats.sass.targets import HANDYMUSIC
from formats.source import Source


class CompiledFile(NamedTuple):
    source: Source
    compiled: Compiled
    listing: Listing


def compiled_piece(
    sources: Sequence[Source], equates: Mapping[Source, Source], *, tick_rate: float, samples: int
) -> "CompiledPiece":
    """`equates` has the `.equ` of each `.sfx` that has one. Raises TuneError."""

    def piece(*, may_be_whole: bool) -> CompiledPiece:
        binaries = filter(recognition.claims, sources)
        files = [_read(found, equates.get(found), may_be_whole=may_be_whole) for found in binaries]
        return CompiledPiece(sources, files, tick_rate=tick_rate, samples=samples)

    _refuse_two_songs(sources)
    with suppress(TuneError):
        return piece(may_be_whole=True)
    # The fault may have been in a part that is never played.
    return piece(may_be_whole=False)


def _refuse_two_songs(sources: Sequence[Source]) -> None:
    song = next((s for s in sources if recognition.claims(s) and recognition.is_song(s)), None)
    message = "a compiled song is complete, so only effects and samples can be given with it"
    for other in (source for source in sources if song and source is not song):
        if not recognition.claims(other):
            for found in read([other], [Report(other.path)]).document.definitions:
                if not isinstance(found, model.Macro) or found.priority is None:
                    raise refusal("unsupported", message, other.path, found.line, 1)
        elif recognition.is_song(other):
            raise refusal("unsupported", message, other.path, offset=0)


def _read(source: Source, equates: Source | None, *, may_be_whole: bool) -> CompiledFile:
    data, is_song = source.data, recognition.is_song(source)
    names = reader.effect_names(equates.lines) if equates else {}
    title = printable(Path(source.path or "a compiled file").name)
    try:
        compiled = reader.read(data, is_song=is_song, may_be_whole=may_be_whole)
        return CompiledFile(source, compiled, decompile(compiled, names, title))
    except ByteFault as fault:
        if kind := recognition.namesake(data):
            message = f"this is {kind}, not a HandyMusic file"
            raise refusal("not-a-tune", message, source.path, offset=0) from None
        raise refusal(fault.code, fault.message, source.path, offset=fault.offset) from None


class CompiledPiece(Piece):
    """`sources` has the texts in place of the compiled files. `written` is the piece they give."""

    def __init__(
        self,
        sources: Sequence[Source],
        files: Sequence[CompiledFile],
        *,
        tick_rate: float,
        samples: int,
    ) -> None:
        self.files = files
        self.song = next((file for file in files if file.compiled.is_song), None)
        # By a text's index among the sources: the file that it stands for, and its document.
        self._listed: dict[int, tuple[Source, model.Document]] = {}
        texts = self._texts(sources)
        super().__init__(
            texts, target=HANDYMUSIC, tick_rate=tick_rate, gfloat=False, samples=samples
        )
        self.written = copy(self)
        self._other_instruments = 0
        if self.song:
            self._put_right(self.song.listing)

    def _texts(self, sources: Sequence[Source]) -> list[Source]:
        texts, listings = [], {file.source: file.listing for file in self.files}
        for source in sources:
            if (listing := listings.get(source)) is None:
                texts.append(source)
                continue
            scripts = song_scripts(listing.macros, listing.tracks)
            for document, script in zip([listing.macros, *listing.tracks], scripts, strict=True):
                self._listed[len(texts)] = source, document
                texts.append(Source(script, f"{source.path or 'a file'}, part {len(texts) + 1}"))
        return texts

    def _put_right(self, listing: Listing) -> None:
        if not listing.exact_steps:
            return
        steps = {name: [*routine.steps] for name, routine in self.program.routines.items()}
        # The instrument that the text gives each note whose own is known only as it plays.
        guesses: dict[tuple[int, int | None], str] = {}
        for (name, index), exact in listing.exact_steps.items():
            written = steps[name][index]
            steps[name][index] = exact._replace(line=written.line, file=written.file)
            if exact.name == "key_on_again":
                guesses[written.file, written.line] = written.target
        routines = {n: r._replace(steps=tuple(steps[n])) for n, r in self.program.routines.items()}
        tracks = [routines[track.name] for track in self.program.tracks]
        self.program = self.program._replace(routines=routines, tracks=tracks)
        mistaken = set()

        def named(event: Event) -> Event:
            step, name = event.step, event.instrument
            if (place := (step.file, step.line)) not in guesses:
                return event
            if name != guesses[place]:
                mistaken.add(place)
            note = key_on_step(name, listing.tunings.get(name), int(step.first), step.second)
            return event._replace(
                kind=note.name, step=note._replace(line=step.line, file=step.file)
            )

        played = self._sequenced()
        self.sequence = played._replace(
            tracks=[track._replace(events=[*map(named, track.events)]) for track in played.tracks]
        )
        self._other_instruments = len(mistaken)

    def only_file(self, *, is_song: bool) -> CompiledFile | None:
        """The compiled song, or the file that has all the effects, with no gap in their numbers."""
        if is_song:
            return self.song
        numbers = [*range(len(self.program.effects))]
        effects = (file for file in self.files if file is not self.song)
        return next((file for file in effects if [*file.compiled.macros] == numbers), None)

    def losses(self) -> Iterator[str]:
        """Each way in which the text plays differently."""
        if self.song is None:
            return
        listing = self.song.listing
        if count := sum(step.name == "frest" for step in listing.exact_steps.values()):
            lost = counted(count, "key-off")
            yield f"a text can key off only once after a note in its block: {lost} left out"
        if listing.retuned_notes:
            notes = counted(listing.retuned_notes, "note")
            yield f"only a named note can be keyed off: {notes} moved to the nearest"
        if self._other_instruments:
            notes = counted(self._other_instruments, "note")
            yield f"a text gives each note one instrument: {notes} had more"

    def origin(self, file: int, line: int | None) -> tuple[Source, int | None]:
        if file in self._listed:
            return self._listed[file][0], None
        return super().origin(file, line)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.placed(super().diagnostics)

    def placed(self, found: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """With each that is about a decompiled text at its offset in the compiled file."""
        files = {self.sources[file].path: file for file in self._listed}

        def place(each: Diagnostic) -> Diagnostic:
            if (file := files.get(each.path)) is None:
                return each
            path, offset = self._listed[file][0].path, self._offsets.get((file, each.line), 0)
            return Diagnostic(each.severity, each.code, each.message, path, offset=offset)

        return in_file_order(dict.fromkeys(map(place, found)))

    @cached_property
    def _offsets(self) -> dict[tuple[int, int | None], int]:
        offsets = {}
        for file, (_, listed) in self._listed.items():
            read = model.Document(tuple(d for d in self.document.definitions if d.file == file))
            for there, here in zip(listed.definitions, read.definitions, strict=False):
                offsets[file, here.line] = offsets[file, here.end_line] = there.line or 0
            for (_, old), (_, new) in zip(all_commands(listed), all_commands(read), strict=False):
                offsets[file, new.line] = old.line or 0
        return offsets
