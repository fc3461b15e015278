"""The web server: on this machine's own address alone, behind its guards."""

import secrets
import socket
import sys
from collections.abc import Sequence
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

import chiptune.output
from chiptune.studio.guards import STATIC_PATH, Guards
from formats.diagnostics import ChiptuneError

_ADDRESS = "127.0.0.1"
_OWN_FILES = Path(__file__).with_name("web")
_SHARED_FILES = Path(chiptune.output.__file__).with_name("web")
# Python's own table is read from the registry on Windows, where a script may be text/plain.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Server:
    """It listens from the moment that it is made, so its `address` can be opened before `run`."""

    def __init__(self, routes: Sequence[Route], port: int = 0) -> None:
        self._socket = _listening(port)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{_ADDRESS}:{port}/?token={token}"
        # A browser leaves HTTP's usual port out.
        ends = (f":{port}", "") if port == 80 else (f":{port}",)
        hosts = {name + end for name in (_ADDRESS, "localhost") for end in ends}
        app = Guards(Starlette(routes=[*_file_routes(), *routes]), token=token, hosts=hosts)
        config = uvicorn.Config(
            app,
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Until a signal, or `stop` from another thread."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True


def _listening(port: int) -> socket.socket:
    # asyncio sends small answers at once only if the protocol is named.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if sys.platform == "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    else:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((_ADDRESS, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise ChiptuneError(f"cannot listen on port {port}: {error.strerror}") from None
    return listener


def _file_routes() -> list[Route]:
    """Files are looked up in a table, so that no request can name a path."""
    files = {
        prefix + path.relative_to(folder).as_posix(): path
        for prefix, folder in (("studio/web/", _OWN_FILES), ("output/web/", _SHARED_FILES))
        for path in folder.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }

    def page(_: Request) -> Response:
        return Response((_OWN_FILES / "index.html").read_bytes(), media_type="text/html")

    def static(request: Request) -> Response:
        if path := files.get(request.path_params["name"]):
            return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])
        return PlainTextResponse("There is no such file.", 404)

    return [Route("/", page), Route(STATIC_PATH + "{name:path}", static)]
