"""Prints the time from an edit to its findings, through a real server: python benchmarks/lsp.py

Y is the time that `python -c "import numpy"` takes as a whole process.
"""

import argparse
import itertools
import json
import subprocess
import time
from functools import partial

import generated
from measure import CTPLAY, ENVIRONMENT, medians, yardstick

ROWS = 2000
URI = "untitled:tune"


class Editor:
    def __init__(self, server: subprocess.Popen[bytes], text: str, compat: bool) -> None:
        assert server.stdin and server.stdout
        self._to, self._from, self._versions = server.stdin, server.stdout, itertools.count(2)
        options = {"capabilities": {}, "initializationOptions": {"compat": compat}}
        self._exchange("initialize", options, id=1)
        document = {"uri": URI, "languageId": "ct", "version": 1, "text": text}
        self._exchange("textDocument/didOpen", {"textDocument": document})

    def _exchange(self, method: str, params: object, **more: int) -> dict:
        """Sends a message, and gives the next from the server."""
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self._to.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self._to.flush()
        length, *_ = iter(self._from.readline, b"\r\n")
        return json.loads(self._from.read(int(length.split()[1])))

    def add_row(self, instrument: str) -> float:
        """The seconds until the findings come. No two versions of the text are alike."""
        version, place = next(self._versions), {"line": ROWS // 2, "character": 0}
        row = f"TAB | C4 {100 + version} {instrument} | - | - | - |\n"
        params = {
            "textDocument": {"uri": URI, "version": version},
            "contentChanges": [{"range": {"start": place, "end": place}, "text": row}],
        }
        started = time.perf_counter()
        reply = self._exchange("textDocument/didChange", params)
        assert reply["params"]["version"] == version
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=11)
    rounds = parser.parse_args().rounds
    stock, unrepeated = generated.repetitive(ROWS, 200), generated.unrepeated(ROWS // 5)
    for title, text, instrument, compat in (
        ("200 different notes", stock, "PIANO", False),
        ("the same, with typos", stock, "PAINO", False),
        ("the same, with compat", stock, "PIANO", True),
        ("no two notes alike", unrepeated, "PIANO", False),
    ):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([CTPLAY, "--lsp"], env=ENVIRONMENT, **pipes) as server:
            editor = Editor(server, text, compat)
            y, seconds = medians(rounds, yardstick, partial(editor.add_row, instrument))
        print(f"{ROWS:,} rows, {title:22} {seconds / y:5.2f} Y; Y is {y * 1000:.0f} ms")


if __name__ == "__main__":
    main()
