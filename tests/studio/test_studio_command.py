"""`ctplay --studio` as a process."""

import http.client
import os
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from support import CTPLAY, ctplay, linux_only


@linux_only
def test_it_prints_its_address_opens_the_browser_and_stops_on_ctrl_c(tmp_path):
    with subprocess.Popen(
        [*CTPLAY, "--studio", "-q"],
        cwd=tmp_path,
        env=os.environ | {"BROWSER": "echo opened %s"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        try:
            line = server.stdout.readline()
            assert server.stdout.readline() == f"opened {line}"
            address = urlsplit(line.strip())
            connection = http.client.HTTPConnection(address.netloc, timeout=30)
            connection.request("GET", f"/?{address.query}")
            assert b"<textarea" in connection.getresponse().read()
            server.send_signal(signal.SIGINT)
            assert (server.wait(30), server.stderr.read()) == (130, "")
            connection.close()
        finally:
            server.kill()
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["--studio", "a.ct", "b.ct"], 2, "opens one file"),
        (["--studio", "--port", "70000"], 2, "--port must be"),
        (["a.ct", "--no-browser"], 2, "needs --studio"),
        (["--studio", "absent.mid"], 1, "absent.mid"),
        (["--studio", "absent/new.ct"], 1, "new.ct"),
    ],
)
def test_bad_usage_gives_one_line(tmp_path, words, status, cause):
    result = ctplay(*words, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert cause in result.stderr


def test_a_missing_extra_gives_one_line():
    code = "import sys, chiptune.cli as c; sys.modules['uvicorn'] = None; sys.exit(c.main())"
    result = subprocess.run(
        [sys.executable, "-c", code, "--studio"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert 'pip install ".[editor]"' in result.stderr


def test_a_file_gets_its_usual_port_if_that_is_free(start_studio):
    first = start_studio(port=None)
    second = start_studio(port=None)
    first.stop()
    ports = [urlsplit(each.address).port for each in (first, second, start_studio(port=None))]
    assert ports[0] == ports[2] != ports[1]
