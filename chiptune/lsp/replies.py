"""The answers of `chiptune.editing` in the shapes of the protocol."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lsprotocol import types
from lsprotocol.types import CodeActionKind, CompletionItemKind, SymbolKind

from chiptune.editing.answers import Kind, Span
from chiptune.editing.draft import safe_edits
from chiptune.lsp.documents import Version
from chiptune.lsp.text import Text
from formats.diagnostics import Diagnostic, Edit, printable

# Editors slow down with more, and nobody reads them.
_SHOWN_FINDINGS = 1000
_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}


class _Look(NamedTuple):
    token: str
    completion: CompletionItemKind
    symbol: SymbolKind


# Only the protocol's standard token types, which every colour theme knows.
_LOOKS: dict[Kind, _Look] = {
    "keyword": _Look("keyword", CompletionItemKind.Keyword, SymbolKind.Namespace),
    "comment": _Look("comment", CompletionItemKind.Text, SymbolKind.String),
    "number": _Look("number", CompletionItemKind.Value, SymbolKind.Number),
    "pitch": _Look("string", CompletionItemKind.Value, SymbolKind.Constant),
    "instrument": _Look("class", CompletionItemKind.Class, SymbolKind.Class),
    "preset": _Look("enumMember", CompletionItemKind.EnumMember, SymbolKind.EnumMember),
    "option": _Look("property", CompletionItemKind.Property, SymbolKind.Property),
    "label": _Look("function", CompletionItemKind.Function, SymbolKind.Function),
    "variable": _Look("variable", CompletionItemKind.Variable, SymbolKind.Variable),
}
LEGEND = types.SemanticTokensLegend([look.token for look in _LOOKS.values()], [])
ACTION_KINDS = (CodeActionKind.QuickFix, CodeActionKind.SourceFixAll)


def _range(text: Text, span: Span) -> types.Range:
    return text.range(span.line, span.column, span.line, span.end_column)


def _diagnostic(text: Text, found: Diagnostic) -> types.Diagnostic:
    line, column = found.line or 1, found.column or 1
    return types.Diagnostic(
        range=text.range(line, column, line, found.end_column or column),
        message=printable(found.message),
        severity=_SEVERITIES[found.severity],
        code=found.code,
        source="ctplay",
    )


def diagnostics(text: Text, findings: Sequence[Diagnostic]) -> list[types.Diagnostic]:
    if len(findings) > _SHOWN_FINDINGS:
        findings = sorted(findings, key=lambda found: _SEVERITIES[found.severity])
    return [_diagnostic(text, found) for found in findings[:_SHOWN_FINDINGS]]


def _text_edits(text: Text, edits: Iterable[Edit]) -> list[types.TextEdit]:
    changes, has_ended_last_line = [], False
    for edit in edits:
        new = edit.text
        if text.is_below_an_open_line(edit.line) and not has_ended_last_line:
            new, has_ended_last_line = f"\n{new}", True
        place = text.range(edit.line, edit.column, edit.end_line, edit.end_column)
        changes.append(types.TextEdit(place, new.replace("\n", text.line_end(edit.line))))
    return changes


def _workspace_edit(version: Version, edits: Iterable[Edit]) -> types.WorkspaceEdit:
    return types.WorkspaceEdit(changes={version.uri: _text_edits(version.text, edits)})


def code_actions(
    version: Version, findings: Sequence[Diagnostic], params: types.CodeActionParams
) -> list[types.CodeAction]:
    """The fixes on the lines that are asked about, or when asked for by kind, all the safe ones."""
    only = params.context.only or [CodeActionKind.QuickFix]
    wanted = [
        kind
        for kind in ACTION_KINDS
        if any(kind == asked or kind.startswith(asked + ".") for asked in only)
    ]
    actions = []
    if CodeActionKind.QuickFix in wanted:
        lines = range(params.range.start.line + 1, params.range.end.line + 2)
        near = [found for found in findings if found.fixes and found.line in lines]
        actions += [
            types.CodeAction(
                title=printable(fix.title),
                kind=CodeActionKind.QuickFix,
                diagnostics=[_diagnostic(version.text, found)],
                is_preferred=fix.safe,
                edit=_workspace_edit(version, fix.edits),
            )
            for found in near[:_SHOWN_FINDINGS]
            for fix in found.fixes
        ]
    # Some editors have no way to ask by kind, so it also stands beside any quick fix.
    is_offered = CodeActionKind.SourceFixAll in wanted or (actions and not params.context.only)
    if is_offered and (edits := safe_edits(findings)):
        title, edit = "Apply every safe fix", _workspace_edit(version, edits)
        actions.append(types.CodeAction(title, CodeActionKind.SourceFixAll, edit=edit))
    return actions


def formatting(version: Version) -> list[types.TextEdit]:
    return _text_edits(version.text, version.draft.formatting())


def completions(version: Version, position: types.Position) -> list[types.CompletionItem]:
    line, column = version.text.place(position)
    return [
        types.CompletionItem(
            label=found.text,
            kind=_LOOKS[found.kind].completion,
            detail=printable(found.help) or None,
            sort_text=f"{index:06}",
            text_edit=types.TextEdit(
                version.text.range(line, found.column, line, column), found.text
            ),
        )
        for index, found in enumerate(version.draft.analysis.completions(line, column))
    ]


def hover(version: Version, position: types.Position) -> types.Hover | None:
    """In plain text, so that no name or comment in a tune can become a link or a picture."""
    found = version.draft.analysis.hover(*version.text.place(position))
    if found is None:
        return None
    lines = "\n\n".join(filter(None, (found.code, found.text))).split("\n")
    contents = types.MarkupContent(types.MarkupKind.PlainText, "\n".join(map(printable, lines)))
    return types.Hover(contents, _range(version.text, found.span))


def definition(version: Version, position: types.Position) -> list[Span]:
    found = version.draft.analysis.definition(*version.text.place(position))
    return [found] if found else []


def references(version: Version, params: types.ReferenceParams) -> list[Span]:
    spans = version.draft.analysis.references(*version.text.place(params.position))
    left_out = [] if params.context.include_declaration else definition(version, params.position)
    return [span for span in spans if span not in left_out]


def renamed_range(version: Version, position: types.Position) -> types.Range | None:
    line, column = version.text.place(position)
    for span in version.draft.analysis.references(line, column):
        is_here = span.path == version.draft.path and span.line == line
        if is_here and span.column <= column <= span.end_column:
            return _range(version.text, span)
    return None


def rename(version: Version, params: types.RenameParams) -> types.WorkspaceEdit | None:
    edits = version.draft.analysis.rename(*version.text.place(params.position), params.new_name)
    return _workspace_edit(version, edits) if edits else None


def outline(version: Version) -> list[types.DocumentSymbol]:
    symbols, text = [], version.text
    for found in version.draft.analysis.outline():
        last_line = max(found.last_line, found.span.line)
        symbols.append(
            types.DocumentSymbol(
                # Editors refuse the whole outline for one blank name.
                name=printable(found.name).strip() or "?",
                kind=_LOOKS[found.kind].symbol,
                range=text.range(found.span.line, 1, last_line, len(text.line(last_line)) + 1),
                selection_range=_range(text, found.span),
                detail=printable(found.detail) or None,
            )
        )
    return symbols


def flat_outline(version: Version) -> list[types.SymbolInformation]:
    return [
        types.SymbolInformation(
            location=types.Location(version.uri, found.range), name=found.name, kind=found.kind
        )
        for found in outline(version)
    ]


def tokens(version: Version) -> types.SemanticTokens:
    """Five numbers for each, of which the line and the start count from the token before."""
    numbers = {kind: number for number, kind in enumerate(_LOOKS)}
    data: list[int] = []
    last_line = last_start = 0
    for line, column, end_column, kind in version.draft.analysis.tokens():
        start, stop = version.text.units(line, column), version.text.units(line, end_column)
        step = start - last_start if line - 1 == last_line else start
        data += line - 1 - last_line, step, stop - start, numbers[kind], 0
        last_line, last_start = line - 1, start
    return types.SemanticTokens(data)
