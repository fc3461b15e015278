"""One server, as an editor meets it."""

import asyncio
import itertools
import re

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from support import CTPLAY

pytest_lsp = pytest.importorskip("pytest_lsp")
pytestmark = [pytest.mark.asyncio(loop_scope="module"), pytest.mark.xdist_group("lsp")]

TUNE = "instrument LEAD SQUARE gain:0.3\nTIME_STEP_MS 160\nTAB | A4 150 LEAD |\n"
BANK = "Pluck\n waveform triangle\n {\n volume 200\n rest 9\n noteoff\n end\n }\n"
TRACK = "Main 100\n{\n using Pluck\n c.4 15\n end\n}\n"
_numbers = itertools.count(1)


@pytest_lsp.fixture(
    scope="module",
    loop_scope="module",
    config=pytest_lsp.ClientServerConfig([*CTPLAY, "--lsp", "--stdio"]),
)
async def client(lsp_client: pytest_lsp.LanguageClient):
    capabilities = pytest_lsp.client_capabilities("visual-studio-code")
    started = await lsp_client.initialize_session(types.InitializeParams(capabilities))
    lsp_client.offered = started.capabilities
    yield
    await lsp_client.shutdown_session()


def span(line, start, stop):
    return types.Range(types.Position(line, start), types.Position(line, stop))


def applied(text, edits):
    """In UTF-16, as the editor would."""
    data = text.encode("utf-16-le")
    starts = [0, *(end.end() for end in re.finditer("\r\n|\r|\n", text))]

    def offset(position):
        return len(text[: starts[position.line]].encode("utf-16-le")) + 2 * position.character

    for edit in sorted(edits, key=lambda edit: offset(edit.range.start))[::-1]:
        start, stop = offset(edit.range.start), offset(edit.range.end)
        data = data[:start] + edit.new_text.encode("utf-16-le") + data[stop:]
    return data.decode("utf-16-le")


class Window:
    """An open file."""

    def __init__(self, client, text, language="ct", uri=None):
        self.client, self.version = client, 1
        self.uri = uri or f"untitled:Untitled-{next(_numbers)}"
        self.id = types.TextDocumentIdentifier(self.uri)
        item = types.TextDocumentItem(self.uri, language, 1, text)
        client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def type(self, text, place=None):
        self.version += 1
        change = types.TextDocumentContentChangeWholeDocument(text)
        if place:
            change = types.TextDocumentContentChangePartial(place, text)
        named = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(named, [change]))

    def close(self):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.id))

    async def ask(self, method, **params):
        method = f"textDocument/{method}"
        params = types.METHOD_TO_TYPES[method][2](text_document=self.id, **params)
        return await asyncio.wait_for(self.client.protocol.send_request_async(method, params), 60)

    async def at(self, method, line, character, **params):
        return await self.ask(method, position=types.Position(line, character), **params)

    async def actions(self, line, only=None):
        context = types.CodeActionContext([], only)
        return await self.ask("codeAction", range=span(line, 0, 0), context=context)

    async def findings(self):
        """Code actions are answered after the latest findings are sent."""
        await self.actions(0)
        return [*self.client.diagnostics[self.uri]]

    async def codes(self):
        return [found.code for found in await self.findings()]


async def test_findings_follow_the_typing_and_go_on_close(client):
    window = Window(client, TUNE)
    assert await window.findings() == []
    window.type("LAED", span(2, 13, 17))
    found = next(each for each in await window.findings() if each.code == "unknown-instrument")
    assert found.range == span(2, 13, 17)
    window.type(TUNE)
    assert await window.findings() == []
    window.type("GOTO nowhere\n", span(3, 0, 0))
    assert await window.findings()
    window.close()
    assert await window.at("hover", 0, 0) is None
    assert not client.diagnostics[window.uri]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
async def test_places_are_right_among_odd_characters(client, end):
    lines = ["\ufeffinstrument 😀 SQUARE ; a\x0cb\u2028c\x85d", "TAB | A4 9 😀 | A4 9 😀 |", ""]
    window = Window(client, end.join(lines))
    context = types.ReferenceContext(include_declaration=True)
    found = await window.at("references", 1, 21, context=context)
    assert [each.range for each in found] == [span(0, 12, 14), span(1, 11, 13), span(1, 21, 23)]
    window.type("NOPE", span(1, 21, 23))
    assert span(1, 21, 25) in [each.range for each in await window.findings()]


async def test_quick_fixes_and_fix_all(client):
    text = TUNE.replace("150 LEAD", "150 lead").replace("\n", "\r\n")
    window = Window(client, text)
    fix, *_ = await window.actions(2)
    (everything,) = await window.actions(0, only=["source.fixAll"])
    assert (fix.kind, everything.kind) == ("quickfix", "source.fixAll")
    for action in (fix, everything):
        assert applied(text, action.edit.changes[window.uri]) == TUNE.replace("\n", "\r\n")
    assert not await window.actions(0)


async def test_compat_is_a_setting_and_its_fix_keeps_the_line_ends(client):
    def configure(settings):
        client.workspace_did_change_configuration(types.DidChangeConfigurationParams(settings))

    text = TUNE.replace("\n", "\r\n")
    window = Window(client, text)
    configure({"ctplay": {"compat": True}})
    assert any(code.startswith("compat-") for code in await window.codes())
    (everything,) = await window.actions(0, only=["source"])
    mended = applied(text, everything.edit.changes[window.uri])
    assert "NUM_VOICES 1\r\n" in mended and mended.count("\r") == mended.count("\n")
    configure({"compat": False})
    assert await window.codes() == []


async def test_formatting(client):
    text = TUNE + "TAB |A4   150 LEAD| ; 😀\n"
    options = types.FormattingOptions(4, True)
    window = Window(client, text)
    edits = await window.ask("formatting", options=options)
    assert applied(text, edits).splitlines()[3].startswith("TAB | A4 150 LEAD |")
    window.type(text + "GOTO nowhere\n")
    assert not await window.ask("formatting", options=options)


async def test_completion_replaces_the_word_begun(client):
    window = Window(client, TUNE + "TAB | C4 150 LE")
    items = {item.label: item for item in await window.at("completion", 3, 15)}
    assert items["LEAD"].text_edit == types.TextEdit(span(3, 13, 15), "LEAD")


async def test_hover_is_plain_text(client):
    name = "![x](y)"
    window = Window(client, TUNE.replace("LEAD", name))
    assert "440" in (await window.at("hover", 2, 6)).contents.value
    contents = (await window.at("hover", 2, 14)).contents
    assert contents.kind == "plaintext" and name in contents.value


async def test_definition_outline_and_rename(client):
    window = Window(client, TUNE)
    assert [*await window.at("definition", 2, 14)] == [types.Location(window.uri, span(0, 11, 15))]
    uses = await window.at("references", 0, 12, context=types.ReferenceContext(False))
    assert [use.range for use in uses] == [span(2, 13, 17)]
    assert [symbol.name for symbol in await window.ask("documentSymbol")] == ["LEAD"]
    assert await window.at("prepareRename", 2, 14) == span(2, 13, 17)
    assert await window.at("prepareRename", 2, 1) is None
    edit = await window.at("rename", 2, 14, new_name="TOP")
    assert applied(TUNE, edit.changes[window.uri]) == TUNE.replace("LEAD", "TOP")
    with pytest.raises(JsonRpcException) as refusal:
        await window.at("rename", 2, 14, new_name="two words")
    assert refusal.value.code == types.LSPErrorCodes.RequestFailed


async def test_semantic_tokens(client):
    window = Window(client, "; 😀\nTAB | A4 9 😀 |\n")
    data = (await window.ask("semanticTokens/full")).data
    kinds = client.offered.semantic_tokens_provider.legend.token_types
    tokens = [(*data[at : at + 3], kinds[data[at + 3]]) for at in range(0, len(data), 5)]
    assert tokens[:3] == [(0, 0, 4, "comment"), (1, 0, 3, "keyword"), (0, 6, 2, "string")]
    assert tokens[-1] == (0, 2, 2, "class")


async def test_a_sass_track_follows_its_instrument_file(client, tmp_path):
    path = tmp_path / "in strüments.txt"
    path.write_text(BANK)
    track = Window(client, TRACK, "plaintext", (tmp_path / "track.txt").as_uri())
    assert await track.codes() == []
    assert [*await track.at("definition", 2, 8)] == [types.Location(path.as_uri(), span(0, 0, 5))]
    bank = Window(client, BANK.replace("Pluck", "Bell"), "sass", path.as_uri())
    assert await track.codes() == ["unknown-name"]
    assert "Bell" in [item.label for item in await track.at("completion", 2, 7)]
    bank.close()
    assert await track.codes() == []
    track.close()


async def test_the_editors_name_for_the_language_counts_before_the_text_can_tell(client):
    window = Window(client, "Pluck\n wav", "sass-music")
    assert "waveform" in [item.label for item in await window.at("completion", 1, 4)]
    window.close()


async def test_a_score_follows_its_unsaved_orchestra(client):
    folder = "file:///c%3A/No%20such/folder"
    text = "instr tone(key) { output(cpsmidi(key) * aline(0, 1, 0)); }\n"
    orchestra = Window(client, text, "saol", f"{folder}/a.saol")
    score = Window(client, "0 tone 1 60\n1 end\n", "sasl", f"{folder}/a.sasl")
    assert await score.codes() == await orchestra.codes() == []
    assert [*await score.at("definition", 0, 3)] == [types.Location(orchestra.uri, span(0, 6, 10))]
    assert "cpsmidi" in (await orchestra.at("hover", 0, 27)).contents.value
    assert "tone" in [symbol.name for symbol in await orchestra.ask("documentSymbol")]
    orchestra.type("bell", span(0, 6, 10))
    assert await score.codes() == ["unknown-name"]
    score.close()
    orchestra.close()


@pytest.mark.parametrize("language", ["ct", "sass", "saol", "sasl", "plaintext"])
async def test_no_text_ends_the_server(client, language):
    window = Window(client, "", language)
    assert await window.findings() == []
    for text in (
        "\0\0a\0",
        "MThd\0\0\0\6",
        "x\ud83d {\n",
        "x" * 200_000,
        "instr a() {" + "(" * 900,
    ):
        window.type(text)
        assert not [found for found in await window.findings() if "could not" in found.message]
        await window.ask("semanticTokens/full")
        await window.ask("documentSymbol")
        for method in ("hover", "completion", "definition", "prepareRename"):
            await window.at(method, 0, 2)
            await window.at(method, 7, 99)
    window.close()
    assert not client.messages
