"""The server as a process: its streams and exit codes, and a real editor."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import CTPLAY, ROOT, needs

from chiptune.cli import commands

START = {
    "id": 1,
    "method": "initialize",
    "params": {"capabilities": {"general": {"positionEncodings": ["utf-8"]}}},
}
SHUT_DOWN, EXIT = {"id": 2, "method": "shutdown"}, {"method": "exit"}
IN_NEOVIM = """
local function wait(condition) assert(vim.wait(60000, condition, 10)) end
local function has_typo()
  local found = vim.diagnostic.get(0)
  return vim.tbl_filter(function(each) return each.code == "unknown-instrument" end, found)[1]
end
vim.cmd("edit tune.ct")
wait(has_typo)
local seen = { column = has_typo().col }
vim.api.nvim_buf_set_text(0, 1, has_typo().col, 1, has_typo().end_col, { "😀" })
wait(function() return not has_typo() end)
vim.api.nvim_win_set_cursor(0, { 2, 5 })
local place = vim.lsp.util.make_position_params(0, "utf-16")
local _, reply = next(vim.lsp.buf_request_sync(0, "textDocument/hover", place, 60000))
seen.hover = reply.result.contents.value
if vim.lsp.buf.format then vim.lsp.buf.format({ timeout_ms = 60000 })
else vim.lsp.buf.formatting_sync(nil, 60000) end
vim.cmd("write")
vim.fn.writefile({ vim.fn.json_encode(seen) }, "seen.json")
"""


def framed(message):
    body = (
        message if isinstance(message, bytes) else json.dumps({"jsonrpc": "2.0"} | message).encode()
    )
    return b"Content-Length: %d\r\n\r\n%s" % (len(body), body)


@pytest.mark.parametrize(
    ("messages", "status"),
    [([START, b"{nonsense", SHUT_DOWN, EXIT], 0), ([START, EXIT], 1), ([START], 1)],
    ids=["in order", "no shutdown", "editor gone"],
)
def test_only_the_protocol_is_written_and_the_exit_code_tells_how_it_ended(messages, status):
    data = b"".join(map(framed, messages))
    result = subprocess.run([*CTPLAY, "--lsp"], input=data, capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (status, b"")
    before, *bodies = re.split(rb"Content-Length: \d+\r\n(?:.+\r\n)*\r\n", result.stdout)
    replies = [*map(json.loads, bodies)]
    assert not before and replies[0]["result"]["capabilities"]["positionEncoding"] == "utf-8"


def test_a_missing_extra_is_named_in_one_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pygls.lsp.server", None)
    assert commands.run(["--lsp"]) == 1
    out, error = capsys.readouterr()
    assert not out and error.count("\n") == 1 and 'pip install ".[editor]"' in error


def test_neovim_with_the_lines_from_the_manual(tmp_path):
    needs("nvim")
    (setup,) = re.findall(r"```lua\n(.*?)```", (ROOT / "docs/editors.md").read_text("utf-8"), re.S)
    (tmp_path / "init.lua").write_text(setup, "utf-8")
    (tmp_path / "session.lua").write_text(IN_NEOVIM, "utf-8")
    row = "TAB |A4 90 😀| C4 90 "
    (tmp_path / "tune.ct").write_bytes(f"instrument 😀 SQUARE\r\n{row}NOPE |\r\n".encode())
    homes = {f"XDG_{name}_HOME": str(tmp_path) for name in ("CONFIG", "DATA", "STATE", "CACHE")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["nvim", "--headless", "-n", "-u", "init.lua", "-c", "luafile session.lua", "-c", "qa!"],
        cwd=tmp_path,
        env=os.environ | homes | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=120,
    )
    assert (tmp_path / "seen.json").exists(), result.stderr
    seen = json.loads((tmp_path / "seen.json").read_text("utf-8"))
    assert seen["column"] == len(row.encode()) and "440" in seen["hover"]
    assert (tmp_path / "tune.ct").read_bytes().endswith("| A4 90 😀 | C4 90 😀 |\r\n".encode())
