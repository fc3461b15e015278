"""What happens while a check is slow."""

import asyncio
import threading

from lsprotocol import types

from chiptune.editing.draft import Draft
from chiptune.lsp.documents import Documents


def test_a_slow_check_holds_up_no_other_file_and_its_stale_findings_are_dropped(monkeypatch):
    checked, gate = [], threading.Event()

    def findings(draft, compat):
        checked.append(draft.source.text())
        assert checked[-1] == "quick" or gate.wait(60)
        return []

    async def session():
        published = asyncio.Queue()
        documents = Documents(lambda v, _: published.put_nowait((v.uri, v.number)), compat=False)
        for name in ("slow", "quick"):
            documents.open(types.TextDocumentItem(f"untitled:{name}", "ct", 1, name))
        assert await published.get() == ("untitled:quick", 1)
        for number in range(2, 10):
            named = types.VersionedTextDocumentIdentifier(number, "untitled:slow")
            change = types.TextDocumentContentChangeWholeDocument(f"slow {number}")
            documents.change(types.DidChangeTextDocumentParams(named, [change]))
            await asyncio.sleep(0)
        gate.set()
        assert await published.get() == ("untitled:slow", 9)

    monkeypatch.setattr(Draft, "findings", findings)
    asyncio.run(asyncio.wait_for(session(), 60))
    assert sorted(checked) == ["quick", "slow", "slow 9"]
