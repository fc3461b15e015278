"""One Chromium for the session, and studios that the tests start on files of their own."""

import json
import os
import shutil
import threading
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest

from chiptune.studio.app import studio_server
from chiptune.studio.guards import TOKEN_HEADER
from chiptune.studio.workspace import Workspace

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# Painting the roll 60 times a second would take most of the tests' time.
FEWER_FRAMES = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 80);
window.cancelAnimationFrame = clearTimeout;
"""


class Studio:
    """A running server. `path` is its main file."""

    def __init__(self, path, *companions, port=0, **options):
        self.path = path
        self.workspace = Workspace([str(each) for each in (path, *companions)], **options)
        self._server = studio_server(self.workspace, port)
        self.address = self._server.address
        self._thread = threading.Thread(target=self._server.run)
        self._thread.start()

    def stop(self, *, waits=True):
        self._server.stop()
        if waits:
            self._thread.join()

    def call(self, route, /, **values):
        """The answer, as JSON if it is that. A refusal gives {"error": cause}."""
        address = urlsplit(self.address)
        request = urllib.request.Request(
            f"http://{address.netloc}/api/{route}",
            json.dumps(values).encode(),
            {TOKEN_HEADER: address.query.removeprefix("token=")},
        )
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            is_json = response.headers["content-type"] == "application/json"
            return json.load(response) if is_json else response.read()


@pytest.fixture(autouse=True)
def _own_drafts(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="module")
def _stopping():
    """A server takes 0.2 s to stop, which the next test need not wait for."""
    studios = []
    yield studios
    for studio in studios:
        studio.stop()


@pytest.fixture
def start_studio(tmp_path, _stopping):
    """Takes the file's text or bytes, or None to leave the disk as it is."""
    started = []

    def start(content=None, name="tune.ct", *companions, **options):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / name).write_bytes(data)
        started.append(Studio(tmp_path / name, *companions, **options))
        return started[-1]

    yield start
    for studio in started:
        studio.stop(waits=False)
    _stopping += started


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        stop = pytest.fail if os.environ.get("CTPLAY_NO_SKIPS") else pytest.skip
        stop("needs chromium, to test the pages in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # With no graphics card, Chromium would imitate one, which is slow.
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        # A profile costs a second to make. The empty tab keeps its window open between tests.
        profile = chromium.new_context(viewport={"width": 1100, "height": 600})
        profile.set_default_timeout(20_000)
        profile.add_init_script(FEWER_FRAMES)
        profile.new_page()
        yield profile
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Makes tabs that close with the test. An uncaught error in any of them fails it."""
    pages, errors = [], []

    def made():
        pages.append(browser.new_page())
        pages[-1].on("pageerror", lambda error: errors.append(error))
        return pages[-1]

    yield made
    for page in pages:
        page.close()
    assert not errors


@pytest.fixture
def open_page(start_studio, new_page):
    """Opens a studio's page, in a new tab unless one is given, and waits until it is ready."""

    def opened(studio, page=None):
        page = page or new_page()
        page.goto(studio.address)
        page.wait_for_function("() => 'ready' in document.body.dataset")
        return page

    return opened
