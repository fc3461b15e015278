"""The routes that hand the page's questions about its text to the editing layer."""

from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path

from starlette.routing import Route

from chiptune.checking import check_sources, compat_original
from chiptune.editing.draft import LANGUAGES, Draft
from chiptune.editing.tidying import safely_tidied
from chiptune.errors import OptionError
from chiptune.loading import format_of
from chiptune.options import Options
from chiptune.studio.calls import Arguments, route
from chiptune.studio.workspace import Workspace
from formats.diagnostics import Diagnostic, TuneError
from formats.source import Source

_MOST_FINDINGS = 200
_SEVERITIES = ("error", "warning", "note")


def routes(workspace: Workspace) -> list[Route]:
    questions = _Questions(workspace)
    return [
        route("tokens", questions.tokens),
        route("completions", questions.completions),
        route("hover", questions.hover),
        route("definition", questions.definition),
        route("findings", questions.findings),
        route("tidy", questions.tidy),
    ]


class _Questions:
    """Each takes `texts`, and those about one file its `name`."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        # One version of the text is asked several things.
        self._draft_of = lru_cache(maxsize=2)(self._new_draft)

    def tokens(self, given: Arguments) -> object:
        """Only for the lines near the screen."""
        first, last = given.take("first", int), given.take("last", int)
        tokens = self._draft(given).analysis.tokens()
        return [token for token in tokens if first <= token.line <= last]

    def completions(self, given: Arguments) -> object:
        found = self._draft(given).analysis.completions(*_place(given))
        return [completion._asdict() for completion in found]

    def hover(self, given: Arguments) -> object:
        found = self._draft(given).analysis.hover(*_place(given))
        return found and {"text": found.text, "code": found.code}

    def definition(self, given: Arguments) -> object:
        span = self._draft(given).analysis.definition(*_place(given))
        return span and {"file": self._name_of(span.path), "line": span.line, "column": span.column}

    def findings(self, given: Arguments) -> object:
        """Those of the whole piece, the gravest first. `compat` adds the original's, if any."""
        load_options, original = self._workspace.load_options, ""
        try:
            sources = self._workspace.sources(given.take("texts", dict))
            original = compat_original(sources, load_options.format)
            options = Options(compat=bool(original and given.optional("compat", bool)))
            found = check_sources(sources, load_options, options, listens=False)
        except TuneError as error:
            found = [*error.diagnostics]
        found.sort(key=lambda finding: _SEVERITIES.index(finding.severity))
        shown = [self._shown(finding) for finding in found[:_MOST_FINDINGS]]
        return {"findings": shown, "count": len(found), "original": original}

    def tidy(self, given: Arguments) -> object:
        engine = self._workspace.load(given.take("texts", dict))
        tidied = safely_tidied(engine, self._workspace.load_options)
        return {
            name: source.with_lines(lines).decode()
            for source, lines in tidied
            if (name := self._name_of(source.path))
        }

    def _shown(self, finding: Diagnostic) -> object:
        if finding.path and finding.line and not self._name_of(finding.path):
            # A file that was first included after the studio opened has no tab.
            message = f"{Path(finding.path).name}:{finding.line}: {finding.message}"
            finding = replace(finding, message=message, line=None)
        return {
            "file": self._name_of(finding.path),
            "line": finding.line,
            "column": finding.column,
            "endColumn": finding.end_column,
            "severity": finding.severity,
            "code": finding.code,
            "message": finding.message,
            "fixes": [asdict(fix) for fix in finding.fixes],
        }

    def _name_of(self, path: str | None) -> str | None:
        return next((name for name, own in self._workspace.paths.items() if own == path), None)

    def _draft(self, given: Arguments) -> Draft:
        name, texts = given.take("name", str), given.take("texts", dict)
        if name not in texts or not all(isinstance(text, str) for text in texts.values()):
            raise OptionError("the request must have each file's text")
        return self._draft_of(name, tuple(texts.items()))

    def _new_draft(self, name: str, items: tuple[tuple[str, str], ...]) -> Draft:
        workspace, texts = self._workspace, dict(items)
        path, sources = workspace.text_file(name).path, workspace.sources(texts)
        draft = Draft(texts[name], path, language=self._language(sources[0]))
        # The piece is known, so the folder is not searched for it.
        draft.sources = [draft.source if each.path == path else each for each in sources]
        return draft

    def _language(self, main: Source) -> str:
        format = format_of(main, self._workspace.load_options.format)
        return format if format in LANGUAGES else "sass"


def _place(given: Arguments) -> tuple[int, int]:
    return max(1, given.take("line", int)), max(1, given.take("column", int))
