"""Puts the studio together: a piece, the routes of each feature, and a server."""

import zlib
from contextlib import suppress
from pathlib import Path

from chiptune.studio import downloads, saving, sound, text
from chiptune.studio.server import Server
from chiptune.studio.workspace import Workspace
from formats.diagnostics import ChiptuneError

_FEATURES = (text, saving, downloads, sound)
# Below the ports that systems hand out by themselves.
_USUAL_PORTS = range(20_000, 32_000)


def studio_server(workspace: Workspace, port: int | None = None) -> Server:
    """With no `port`, a file gets the same one each time if that is free.

    A browser's storage belongs to one port, and holds what was typed while the server was away.
    """
    routes = [each for feature in _FEATURES for each in feature.routes(workspace)]
    if port is None:
        number = zlib.crc32(bytes(Path(workspace.main_path).resolve()))
        with suppress(ChiptuneError):
            return Server(routes, _USUAL_PORTS[number % len(_USUAL_PORTS)])
    return Server(routes, port or 0)
