"""Each guard, against a server that the test starts."""

import http.client
import json
import threading
from urllib.parse import urlsplit

import pytest

from chiptune.studio.calls import route
from chiptune.studio.guards import MOST_REQUEST_BYTES, TOKEN_HEADER
from chiptune.studio.server import Server
from formats.diagnostics import ChiptuneError

ANSWERED = []


@pytest.fixture(scope="module")
def server():
    own = Server([route("echo", lambda given: ANSWERED.append(1) or given.take("text", str))])
    thread = threading.Thread(target=own.run)
    thread.start()
    yield own
    own.stop()
    thread.join()


@pytest.fixture
def ask(server):
    address = urlsplit(server.address)

    def asked(path="/api/echo", body='{"text": "hello"}', method="POST", **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers = {TOKEN_HEADER: address.query.removeprefix("token="), **headers}
        connection = http.client.HTTPConnection(address.netloc, timeout=30)
        connection.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    ANSWERED.clear()
    return asked


def test_its_own_page_is_let_in_under_a_strict_policy(server, ask):
    address = urlsplit(server.address)
    assert address.hostname == server._socket.getsockname()[0] == "127.0.0.1"
    assert ask(origin=f"http://{address.netloc}").text == '"hello"'
    page = ask(f"/?{address.query}", None, "GET", x_ctplay_token=None)
    policy = page.headers["content-security-policy"]
    assert (page.status, policy.split(";")[0]) == (200, "default-src 'none'")
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"x_ctplay_token": None}, 403),
        ({"x_ctplay_token": "é"}, 403),
        ({"path": "/", "method": "GET", "body": None}, 403),
        ({"host": "tunes.example"}, 403),
        ({"origin": "http://tunes.example"}, 403),
        ({"origin": "null"}, 403),
        ({"content_length": str(MOST_REQUEST_BYTES + 1), "body": None}, 413),
        ({"transfer_encoding": "chunked", "body": None}, 411),
        ({"method": "GET", "body": None}, 405),
        ({"path": "/static/../api/echo", "x_ctplay_token": None}, 405),
        ({"path": "/static/studio/web/../server.py", "method": "GET", "body": None}, 404),
    ],
    ids=str,
)
def test_any_other_request_is_refused(ask, changes, status):
    assert (ask(**changes).status, ANSWERED) == (status, [])


@pytest.mark.parametrize("body", ["", "[]", "{}", '{"text": 1}', "[" * 100_000], ids=len)
def test_a_malformed_request_gets_its_cause(ask, body):
    response = ask(body=body)
    assert response.status == 400
    assert "request" in json.loads(response.text)["error"]


def test_each_server_has_its_own_token_and_port(server):
    with pytest.raises(ChiptuneError, match="cannot listen on port"):
        Server([], urlsplit(server.address).port)
    other = Server([])
    other._socket.close()
    assert urlsplit(other.address).query != urlsplit(server.address).query
