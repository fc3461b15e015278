"""How the page calls the server: a JSON object goes to /api/NAME, and JSON or bytes come back."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from chiptune.errors import OptionError
from formats.diagnostics import ChiptuneError

_Value = TypeVar("_Value")


class Arguments:
    """Each is checked as it is taken."""

    def __init__(self, body: bytes) -> None:
        try:
            self._given = json.loads(body, parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            self._given = None
        if not isinstance(self._given, dict):
            raise OptionError("a request must be a JSON object")

    def take(self, name: str, kind: type[_Value]) -> _Value:
        if (value := self.optional(name, kind)) is None:
            raise OptionError(f"the request has no {name}")
        return value

    def optional(self, name: str, kind: type[_Value]) -> _Value | None:
        value: Any = self._given.get(name)
        if type(value) in (int, float) and not abs(value) < 2**53:
            raise OptionError(f"the request's {name} is too large")
        if kind is float and type(value) is int:
            value = float(value)
        if value is not None and type(value) is not kind:
            raise OptionError(f"the request's {name} must be of type {kind.__name__}")
        return value


def route(name: str, answer: Callable[[Arguments], object]) -> Route:
    """`answer` runs on a thread, and gives bytes, a Response, or anything that JSON can hold."""

    def respond(body: bytes) -> Response:
        try:
            result = answer(Arguments(body))
        except (ChiptuneError, OSError) as error:
            return _json({"error": str(error)}, 400)
        if isinstance(result, bytes):
            return Response(result, media_type="application/octet-stream")
        return result if isinstance(result, Response) else _json(result)

    async def endpoint(request: Request) -> Response:
        try:
            return await run_in_threadpool(respond, await request.body())
        except ClientDisconnect:
            return Response(status_code=400)

    return Route(f"/api/{name}", endpoint, methods=["POST"])


def _json(value: object, status: int = 200) -> Response:
    # In ASCII, since a text may hold a lone surrogate.
    text = json.dumps(value, allow_nan=False, separators=(",", ":"))
    return Response(text, status, media_type="application/json")
