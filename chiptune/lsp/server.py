"""Which message goes where, and the life of the process."""

import asyncio
import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.io_ import StdoutWriter, run_async
from pygls.lsp.server import LanguageServer

import chiptune
from chiptune.editing.answers import Span
from chiptune.errors import OptionError
from chiptune.lsp import replies
from chiptune.lsp.documents import Documents, Version
from chiptune.lsp.text import Text
from chiptune.lsp.threads import BackgroundReader, in_background
from formats.diagnostics import Diagnostic

_Answer = TypeVar("_Answer")
# How long a check may keep the interpreter from a thread that has a message to read or answer.
_SWITCH_INTERVAL_S = 0.001


class Server:
    """Its methods are the handlers. They run on one thread, and hand slow work to others."""

    def __init__(self, *, compat: bool) -> None:
        self.rpc = LanguageServer("ctplay", chiptune.__version__)
        self.is_shut_down = False
        self._documents = Documents(self._publish, compat)
        synchronizing: dict[str, Callable[[Any], object]] = {
            types.TEXT_DOCUMENT_DID_OPEN: lambda p: self._documents.open(p.text_document),
            types.TEXT_DOCUMENT_DID_CHANGE: self._documents.change,
            types.TEXT_DOCUMENT_DID_CLOSE: self._close,
        }
        for method in synchronizing:
            # These would keep a second copy of each text, with other lines: see `text`.
            del self.rpc.protocol.fm.builtin_features[method]
        handlers: dict[str, Callable[[Any], object]] = {
            **synchronizing,
            types.INITIALIZE: self._initialize,
            types.SHUTDOWN: self._shut_down,
            types.WORKSPACE_DID_CHANGE_CONFIGURATION: lambda p: self._configure(p.settings),
            types.WORKSPACE_DID_CHANGE_WATCHED_FILES: lambda _: self._documents.refresh_all(),
            types.TEXT_DOCUMENT_DID_SAVE: lambda p: self._documents.saved(p.text_document.uri),
            types.TEXT_DOCUMENT_CODE_ACTION: self._code_actions,
            types.TEXT_DOCUMENT_FORMATTING: self._asking(lambda v, _: replies.formatting(v)),
            types.TEXT_DOCUMENT_COMPLETION: self._at_position(replies.completions),
            types.TEXT_DOCUMENT_HOVER: self._at_position(replies.hover),
            types.TEXT_DOCUMENT_DEFINITION: self._locating(
                lambda version, params: replies.definition(version, params.position)
            ),
            types.TEXT_DOCUMENT_REFERENCES: self._locating(replies.references),
            types.TEXT_DOCUMENT_PREPARE_RENAME: self._at_position(replies.renamed_range),
            types.TEXT_DOCUMENT_RENAME: self._asking(replies.rename),
            types.TEXT_DOCUMENT_DOCUMENT_SYMBOL: self._asking(self._outline),
            types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL: self._asking(lambda v, _: replies.tokens(v)),
        }
        options = {
            types.TEXT_DOCUMENT_CODE_ACTION: types.CodeActionOptions(replies.ACTION_KINDS),
            types.TEXT_DOCUMENT_COMPLETION: types.CompletionOptions(["&", ":"]),
            types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL: replies.LEGEND,
        }
        for method, handler in handlers.items():
            # pygls sets attributes on a handler, which a bound method does not allow.
            self.rpc.feature(method, options.get(method))(partial(handler))

    def _initialize(self, params: types.InitializeParams) -> None:
        encoding = self.rpc.workspace.position_encoding or types.PositionEncodingKind.Utf16
        self._documents.encoding = types.PositionEncodingKind(encoding).value
        self._configure(params.initialization_options)

    def _shut_down(self, _: None) -> None:
        self.is_shut_down = True

    def _configure(self, settings: object) -> None:
        """Editors send a server's settings bare, or under its name."""
        if isinstance(settings, dict):
            settings = settings.get("ctplay", settings)
        compat = settings.get("compat") if isinstance(settings, dict) else None
        if isinstance(compat, bool) and compat != self._documents.compat:
            self._documents.compat = compat
            self._documents.refresh_all()

    def _publish(self, version: Version, findings: list[Diagnostic]) -> None:
        if not self.is_shut_down:
            shown = replies.diagnostics(version.text, findings)
            params = types.PublishDiagnosticsParams(version.uri, shown, version.number)
            self.rpc.text_document_publish_diagnostics(params)

    def _close(self, params: types.DidCloseTextDocumentParams) -> None:
        uri = params.text_document.uri
        self._documents.close(uri)
        self.rpc.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))

    async def _code_actions(self, params: types.CodeActionParams) -> list[types.CodeAction] | None:
        document = self._documents.get(params.text_document.uri)
        if document is None or document.check is None:
            return None
        text = document.text
        version, findings = await asyncio.shield(document.check)
        if version.text is not text:
            raise _outdated()
        return replies.code_actions(version, findings, params)

    async def _answer(
        self, params: Any, question: Callable[[Version, Any], _Answer]
    ) -> _Answer | None:
        """A question that is still waiting when its text changes is dropped."""
        document = self._documents.get(params.text_document.uri)
        if document is None:
            return None
        version = self._documents.latest(document)
        await document.turn.acquire()
        if document.text is not version.text:
            document.turn.release()
            raise _outdated()
        work = in_background(lambda: question(version, params))
        # A thread cannot be cancelled, so its turn lasts until it is done.
        work.add_done_callback(lambda _: document.turn.release())
        try:
            return await asyncio.shield(work)
        except OptionError as error:
            raise JsonRpcException(str(error), types.LSPErrorCodes.RequestFailed) from None

    def _asking(self, question: Callable[[Version, Any], object]) -> Callable[[Any], object]:
        return partial(self._answer, question=question)

    def _at_position(
        self, question: Callable[[Version, types.Position], object]
    ) -> Callable[[Any], object]:
        return self._asking(lambda version, params: question(version, params.position))

    def _locating(self, question: Callable[[Version, Any], list[Span]]) -> Callable[[Any], object]:
        async def locations(params: Any) -> list[types.Location] | None:
            found = await self._answer(params, lambda v, _: (v, question(v, params)))
            return [self._location(found[0], span) for span in found[1]] if found else None

        return locations

    def _location(self, version: Version, span: Span) -> types.Location:
        uri, text = version.uri, version.text
        if span.path is not None and span.path != version.draft.path:
            uri = self._documents.uri_of(span.path)
            if other := self._documents.get(uri):
                text = other.text
            else:
                source = next(each for each in version.draft.sources if each.path == span.path)
                text = Text.of(source.text(), self._documents.encoding)
        return types.Location(uri, text.range(span.line, span.column, span.line, span.end_column))

    def _outline(self, version: Version, _: object) -> object:
        abilities = self.rpc.client_capabilities.text_document
        symbols = abilities.document_symbol if abilities else None
        if symbols and symbols.hierarchical_document_symbol_support:
            return replies.outline(version)
        return replies.flat_outline(version)


def _outdated() -> JsonRpcException:
    return JsonRpcException("the text has changed", types.LSPErrorCodes.ContentModified)


def serve(*, compat: bool) -> int:
    """Speaks on standard input and output. Returns 1 unless the editor shut it down."""
    # The protocol gets streams of its own, so that no stray print or read can break it.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # It logs a traceback for each refusal, which the editor is told of anyway.
    logging.getLogger("pygls").setLevel(logging.CRITICAL)
    server = Server(compat=compat)
    protocol = server.rpc.protocol
    protocol.set_writer(StdoutWriter(outgoing))
    with suppress(BrokenPipeError):
        asyncio.run(run_async(threading.Event(), BackgroundReader(incoming), protocol))
    return 0 if server.is_shut_down else 1
