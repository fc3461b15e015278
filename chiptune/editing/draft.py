"""The front door for an editor: from a text as it stands, to its piece and the answers about it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import MappingProxyType

from chiptune.checking import check_sources, compat_original
from chiptune.editing import companions
from chiptune.editing.answers import Analysis
from chiptune.editing.tidying import safely_tidied
from chiptune.loading import FORMATS, load_engine
from chiptune.options import LoadOptions, Options
from formats.diagnostics import ChiptuneError, Diagnostic, Edit, Report, TuneError
from formats.edits import without_overlaps
from formats.ranges import with_ranges
from formats.saol.preprocessor.includes import included_names
from formats.saol.score_reader import read_score
from formats.source import Source, plain

# For each language: the format that loads it, and its class in the module of that format's name.
LANGUAGES = {
    "ct": ("ct", "CtAnalysis"),
    "sass": ("sass", "SassAnalysis"),
    "saol": ("saol", "SaolAnalysis"),
    "sasl": ("saol", "SaolAnalysis"),
}
_PIECE_FINDERS = {
    "sass": companions.sass_piece,
    "saol": companions.orchestra_piece,
    "sasl": companions.score_piece,
}


def analysis_of(language: str, source: Source, sources: Sequence[Source]) -> Analysis:
    format, name = LANGUAGES[language]
    kind: type[Analysis] = getattr(import_module(f"chiptune.editing.{format}"), name)
    return kind(source, sources)


class Draft:
    """One version of one file, saved or not. No text makes it raise.

    `path` is None for a text that has no file. `open_texts` has the text of other open files by
    path, which counts in place of what is saved. `language` is the editor's guess, which is used
    if the extension names none. Nothing is read until it is asked for, and then only once.
    """

    def __init__(
        self,
        text: str,
        path: str | None = None,
        open_texts: Mapping[str, str] = MappingProxyType({}),
        *,
        language: str | None = None,
    ) -> None:
        self.path = path
        self._text, self._guess = text, language
        self._files = companions.Files(open_texts)

    @cached_property
    def _reading(self) -> tuple[Source, Sequence[Diagnostic]]:
        """What is no text, or past a limit, reads as an empty file with that one error."""
        try:
            source = Source.of_text(self._text, self.path)
            _ = source.lines
        except TuneError as error:
            return Source(b"", self.path), error.diagnostics
        return source, ()

    @property
    def source(self) -> Source:
        return self._reading[0]

    @cached_property
    def language(self) -> str:
        if (named := self.source.suffix.removeprefix(".")) in LANGUAGES:
            return named
        if self._guess in LANGUAGES:
            return self._guess
        return next(name for name in ("saol", "sass", "ct") if FORMATS[name].claims(self.source))

    @cached_property
    def sources(self) -> list[Source]:
        """All the files of its piece, in the order that they are loaded."""
        find = _PIECE_FINDERS.get(self.language)
        return find(self.source, self._files) if find else [self.source]

    @cached_property
    def analysis(self) -> Analysis:
        # A score with no extension is known for one only by standing after an orchestra.
        stand_ins = [Source(b"")] if self._is_lone_score else []
        return analysis_of(self.language, self.source, [*stand_ins, *self.sources])

    @property
    def _is_lone_score(self) -> bool:
        return self.language == "sasl" and len(self.sources) == 1

    @property
    def _load_options(self) -> LoadOptions:
        format = LANGUAGES[self.language][0]
        # To name SASS is to choose its standard target. Unnamed, the commands tell the target.
        is_plain_to_see = format == "sass" and FORMATS[format].claims(self.sources[0])
        return LoadOptions(None if is_plain_to_see else format)

    def piece_findings(self, *, compat: bool = False) -> list[Diagnostic]:
        """What --check finds in each file, but for what takes rendering."""
        if refusals := self._reading[1]:
            return [*refusals]
        lines = self._filled_lines()
        is_blank = all(plain(line).lstrip().startswith((";", "#", "//")) for line in lines)
        if is_blank and not (self.language in ("saol", "sasl") and included_names(self.source)):
            return []
        if self._is_lone_score:
            return _lone_score_findings(self.source)
        compat = compat and bool(compat_original(self.sources, self._load_options.format))
        options = Options(compat=compat)
        found = check_sources(self.sources, self._load_options, options, listens=False)
        return self._without_false_alarms(found) if self.language == "sass" else found

    def findings(self, *, compat: bool = False) -> list[Diagnostic]:
        """This file's own, and a note for each other file whose errors cut the check short."""
        own = []
        first_errors: dict[str | None, Diagnostic] = {}
        for found in self.piece_findings(compat=compat):
            if found.path == self.path:
                own.append(found)
            elif found.severity == "error" and found.path not in first_errors:
                place = Path(found.path or "").name + (f":{found.line}" if found.line else "")
                message = f"this file is checked only in part, because of {place}: {found.message}"
                first_errors[found.path] = Diagnostic("note", found.code, message, self.path, 1, 1)
        return with_ranges([*first_errors.values(), *own], [self.source])

    def formatting(self) -> list[Edit]:
        """What --tidy would change in this file; nothing if it would refuse."""
        try:
            engine = load_engine(self.sources, self._load_options)
            tidied = dict(safely_tidied(engine, self._load_options))
        except (ChiptuneError, OSError):
            return []
        pairs = enumerate(zip(self.source.lines, tidied.get(self.source, ()), strict=False), 1)
        return [_line_edit(number, old, new) for number, (old, new) in pairs if old != new]

    def _filled_lines(self) -> list[str]:
        return [line for line in self.source.lines if plain(line).strip()]

    def _without_false_alarms(self, found: list[Diagnostic]) -> list[Diagnostic]:
        """An editor's SASS piece lacks the samples, and the tracks that use this file."""
        false = {each for each in found if each.code == "missing-sample"}
        if not companions.part_of(self.source).has_tracks:
            false |= {each for each in found if each.code == "no-notes"}
        if unused := [each for each in found if each.code == "unused" and each.path == self.path]:
            lines = companions.lines_used_elsewhere(self.source, self._files)
            false |= {each for each in unused if each.line in lines}
        return [each for each in found if each not in false]


def safe_edits(findings: Sequence[Diagnostic]) -> list[Edit]:
    """The edits of all the fixes that cannot change the music, as far as they go together."""
    safe = (next((fix for fix in found.fixes if fix.safe), None) for found in findings)
    return [edit for fix in without_overlaps(filter(None, safe)) for edit in fix.edits]


def _lone_score_findings(score: Source) -> list[Diagnostic]:
    report = Report(score.path)
    try:
        read_score(score, report)
    except TuneError as error:
        return [*error.diagnostics]
    except ModuleNotFoundError:
        # Without pcpp, a score with directives cannot be read.
        return []
    message = "only the syntax is checked, as no .saol file nearby has this score's instruments"
    return [Diagnostic("note", "no-notes", message, score.path, 1, 1), *report.diagnostics]


def _shared_length(first: str, second: str) -> int:
    shorter = min(len(first), len(second))
    return next((at for at in range(shorter) if first[at] != second[at]), shorter)


def _line_edit(number: int, old: str, new: str) -> Edit:
    """Only the middle that differs, so that a cursor before or after it keeps its place."""
    start = _shared_length(old, new)
    kept = _shared_length(old[start:][::-1], new[start:][::-1])
    return Edit(number, start + 1, number, len(old) - kept + 1, new[start : len(new) - kept])
