"""The server can write a file, so it lets only its own page in."""

import secrets
from collections.abc import Collection

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Below it are the page's own scripts and styles, which are the same for everyone.
STATIC_PATH = "/static/"
TOKEN_HEADER = "x-ctplay-token"
MOST_REQUEST_BYTES = 16 * 2**20
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    # The page's address holds the token.
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guards:
    """`hosts` are the server's own names, with the port."""

    def __init__(self, app: ASGIApp, *, token: str, hosts: Collection[str]) -> None:
        self._app, self._token, self._hosts = app, token.encode(), hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if refusal := self._refusal(HTTPConnection(scope)):
            status, cause = refusal
            await PlainTextResponse(cause, status)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers, path = request.headers, request.scope["path"]
        # Another site's name may have been pointed at this address.
        if (host := headers.get("host")) not in self._hosts:
            return 403, "This is not the studio's address."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "Only the studio's own page may ask."
        given = request.query_params.get("token") if path == "/" else headers.get(TOKEN_HEADER)
        is_known = secrets.compare_digest((given or "").encode(errors="replace"), self._token)
        if not (is_known or path.startswith(STATIC_PATH)):
            return 403, "Open the whole address that ctplay printed, with its token."
        # The server reads no more than the stated length, so there must be one.
        if "transfer-encoding" in headers:
            return 411, "A request must state its length."
        if int(headers.get("content-length", 0)) > MOST_REQUEST_BYTES:
            return 413, f"A request may hold {MOST_REQUEST_BYTES // 2**20} MB at most."
        return None
