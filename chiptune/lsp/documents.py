"""The open documents, and the checks that follow their changes."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from lsprotocol import types
from pygls import uris

from chiptune.editing.draft import LANGUAGES, Draft
from chiptune.lsp.text import Text
from chiptune.lsp.threads import in_background
from formats.diagnostics import Diagnostic


class Version(NamedTuple):
    """A document at one moment. Work on another thread sees only this."""

    uri: str
    number: int
    text: Text
    draft: Draft


class Document:
    def __init__(self, item: types.TextDocumentItem, encoding: str) -> None:
        self.uri, self.number, self.text = item.uri, item.version, Text.of(item.text, encoding)
        self.path = uris.to_fs_path(item.uri)
        # A URI that is no file may still end as one does. An editor may call SASS "ctplay-sass".
        suffix = PurePosixPath(uris.urlparse(item.uri)[2]).suffix.lower().removeprefix(".")
        named = getattr(item.language_id, "value", item.language_id).lower().rpartition("-")[2]
        self.language = suffix if suffix in LANGUAGES else named
        self.version: Version | None = None
        self.check: asyncio.Task[tuple[Version, list[Diagnostic]]] | None = None
        # One answer at a time, so that requests about a slow file cannot pile up threads.
        self.turn = asyncio.Lock()


class Documents:
    """`publish` is given the findings of each version that is still the latest when they come."""

    def __init__(self, publish: Callable[[Version, list[Diagnostic]], None], compat: bool) -> None:
        self.encoding, self.compat = "utf-16", compat
        self._publish = publish
        self._open: dict[str, Document] = {}

    def get(self, uri: str) -> Document | None:
        return self._open.get(uri)

    def open(self, item: types.TextDocumentItem) -> None:
        self._forget(item.uri)
        self._open[item.uri] = Document(item, self.encoding)
        self._refresh_from(self._open[item.uri])

    def change(self, params: types.DidChangeTextDocumentParams) -> None:
        if document := self.get(params.text_document.uri):
            for change in params.content_changes:
                document.text = document.text.changed(change)
            document.number = params.text_document.version
            self._refresh_from(document)

    def saved(self, uri: str) -> None:
        """A chance to notice that a file of its piece has changed on the disk."""
        if document := self.get(uri):
            self._refresh(document)

    def close(self, uri: str) -> None:
        if document := self._forget(uri):
            self._refresh_from(document)

    def refresh_all(self) -> None:
        for document in self._open.values():
            self._refresh(document)

    def latest(self, document: Document) -> Version:
        if document.version is None:
            others = {
                other.path: str(other.text)
                for other in self._relatives(document)
                if other.path is not None
            }
            draft = Draft(str(document.text), document.path, others, language=document.language)
            document.version = Version(document.uri, document.number, document.text, draft)
        return document.version

    def uri_of(self, path: str) -> str:
        """An open file's is spelled as its editor spells it."""
        spelled = (found.uri for found in self._open.values() if found.path == path)
        return next(spelled, None) or Path(path).absolute().as_uri()

    def _forget(self, uri: str) -> Document | None:
        document = self._open.pop(uri, None)
        if document:
            document.version = None
        return document

    def _relatives(self, document: Document) -> list[Document]:
        """Those that may be of its piece, now or after the next edit."""
        # Content decides the language of one that is not named, so it may be any.
        formats = {found: LANGUAGES.get(found.language, ("",))[0] for found in self._open.values()}
        own = LANGUAGES.get(document.language, ("",))[0]
        return [
            other
            for other, format in formats.items()
            if other is not document
            and "ct" not in (own, format)
            and (own == format or not own or not format)
        ]

    def _refresh_from(self, changed: Document) -> None:
        if self.get(changed.uri):
            self._refresh(changed)
        for document in self._relatives(changed):
            self._refresh(document)

    def _refresh(self, document: Document) -> None:
        document.version = None
        if document.check is None or document.check.done():
            document.check = asyncio.create_task(self._check(document))

    async def _check(self, document: Document) -> tuple[Version, list[Diagnostic]]:
        """However many edits come during a check, one more check follows it."""
        while True:
            version = self.latest(document)
            found = await in_background(partial(_findings, version.draft, self.compat))
            if self.get(document.uri) is not document:
                return version, []
            if document.version is version:
                self._publish(version, found)
                return version, found


def _findings(draft: Draft, compat: bool) -> list[Diagnostic]:
    try:
        return draft.findings(compat=compat)
    except Exception as error:
        # Old findings must not stay, and a pop-up would come with every key.
        message = f"ctplay could not check this file: {type(error).__name__}: {error}"
        return [Diagnostic("error", "unsupported", message, draft.path, 1, 1)]
