"""The command on a pseudo-terminal: keys, signals, job control and --watch."""

import os
import re
import select
import shlex
import signal
import subprocess

import pytest
from playback_rig import DRONE, heed_ctrl_c, until
from support import CTPLAY, EXAMPLES, linux_only, needs

fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
pytestmark = [linux_only, pytest.mark.xdist_group("realtime")]
ENTER_VIEW, LEAVE_VIEW, SHOW_CURSOR = "\x1b[?1049h", "\x1b[?1049l", "\x1b[?25h"


class Terminal:
    def __init__(self, command):
        self._ours, self._theirs = os.openpty()
        termios.tcsetwinsize(self._ours, (24, 80))
        self._usual_modes = termios.tcgetattr(self._ours)
        self._written, self._seen = b"", 0
        env = {
            name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")
        }
        self.process = subprocess.Popen(
            command,
            **dict.fromkeys(("stdin", "stdout", "stderr"), self._theirs),
            env=env | {"TERM": "xterm", "PYTHONUTF8": "1"},
            start_new_session=True,
            preexec_fn=self._adopt,
        )

    def _adopt(self):
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        heed_ctrl_c()

    @property
    def text(self):
        while select.select([self._ours], [], [], 0)[0]:
            self._written += os.read(self._ours, 65536)
        return self._written.decode(errors="ignore")

    @property
    def has_usual_modes(self):
        return termios.tcgetattr(self._ours) == self._usual_modes

    def expect(self, pattern):
        try:
            self._seen = until(lambda: re.compile(pattern).search(self.text, self._seen)).end()
        except AssertionError:
            pytest.fail(f"no {pattern!r} in {self.text[-2000:]!r}")

    def press(self, keys, expected=""):
        self._seen = len(self.text)
        os.write(self._ours, keys.encode())
        self.expect(expected)

    def expect_view(self):
        self.expect("q quit")
        until(lambda: not self.has_usual_modes)

    def resize(self, columns, rows):
        termios.tcsetwinsize(self._ours, (rows, columns))

    def status(self):
        until(lambda: (self.text, self.process.poll())[1] is not None)
        return self.process.returncode

    def close(self):
        # Closing our end hangs up on whatever a shell has started.
        os.close(self._ours)
        os.close(self._theirs)
        self.process.kill()
        self.process.wait()


@pytest.fixture
def terminal(pulse, request):
    def start(*arguments, command=CTPLAY):
        started = Terminal([*command, *arguments])
        request.addfinalizer(started.close)
        return started

    return start


@pytest.fixture
def drone(tmp_path):
    path = tmp_path / "drone.ct"
    path.write_text(DRONE)
    return path


@pytest.mark.parametrize(
    ("way_out", "status"), [("q", 0), ("\x1b[A", 0), ("\x03", 130), ("\x1c", 131), (None, 143)]
)
def test_the_terminal_is_restored(terminal, drone, way_out, status):
    screen = terminal(drone)
    screen.expect_view()
    if way_out:
        screen.press(way_out)
    else:
        screen.process.send_signal(signal.SIGTERM)
    assert screen.status() == status
    assert screen.has_usual_modes
    assert screen.text.rindex(LEAVE_VIEW) > screen.text.rindex(ENTER_VIEW)
    assert screen.text.rindex(SHOW_CURSOR) > screen.text.rindex(ENTER_VIEW)


def test_every_key(terminal, drone):
    screen = terminal(EXAMPLES / "game-loop.ct", drone)
    screen.expect_view()
    for keys, expected in [
        (" ", "paused"),
        ("\x1b[D" * 9 + "\x1b[C", "0:05 / 0:18"),
        ("\x1b[A", "loop 3"),
        ("\x1b[B", "loop 1  0:05"),
        ("29", "2 muted"),
        ("0", "2 (?!muted)[A-Za-z]"),
        ("+", "volume 110%"),
        ("--", "volume 90%"),
        ("l", "paused  volume"),
        ("l", "paused  loop 1"),
        ("?", "hear every voice"),
        ("n", r"drone.ct \(2/2\).*volume 90%"),
        ("l", "repeat"),
        ("p", r"game-loop.ct \(1/2\)"),
    ]:
        screen.press(keys, expected)
    screen.resize(30, 10)
    screen.expect("2mq quit")
    screen.press("q")
    assert screen.status() == 0


def test_quiet_writes_nothing(terminal, drone):
    screen = terminal(drone, "-q", "--end", "0.2")
    assert (screen.status(), screen.text, screen.has_usual_modes) == (0, "", True)


def test_a_background_job_leaves_the_terminal_alone(terminal, drone):
    needs("bash")
    job = shlex.join([*CTPLAY, str(drone), "--end", "0.3"])
    screen = terminal(command=["bash", "-mc", f"{job} & wait $!"])
    assert screen.status() == 0
    assert "playing drone.ct" in screen.text
    assert "\x1b" not in screen.text


def test_ctrl_z_and_fg(terminal, drone):
    needs("dash")  # bash would restore the terminal's modes by itself
    job = shlex.join([*CTPLAY, str(drone)])
    screen = terminal(command=["dash", "-mc", f"{job}; echo shell; read line; fg"])
    screen.expect_view()
    screen.press("\x1a", f"(?s){re.escape(LEAVE_VIEW)}.*shell")
    assert screen.has_usual_modes
    screen.press("\n")
    screen.expect_view()
    screen.press(" ", "paused")
    screen.press("q")
    assert screen.status() == 0


def test_a_hostile_name_stays_text(terminal, tmp_path):
    path = tmp_path / "[red]é\x1b]0;title\x07.ct"
    path.write_text(DRONE)
    screen = terminal(path)
    screen.expect_view()
    assert "[red]é" in screen.text
    assert "\x1b]" not in screen.text
    assert "\x07" not in screen.text


def test_watch_plays_on_from_the_same_place(terminal, drone):
    screen = terminal(drone, "--watch")
    screen.expect_view()
    screen.press(" " + "\x1b[D" * 5 + "\x1b[C\x1b[C", "0:10 / 0:30")
    drone.write_text(DRONE.replace("A3", "B3"))
    screen.expect("(?s)0:10 / 0:30.*B3  S.*reloaded")
    drone.write_text(DRONE + "GOTO nowhere\nTIME_STEP_MS -1\n")
    screen.expect(r"(?s)B3  S.*keeping the last good version")
    drone.with_suffix(".new").write_text(DRONE.replace("A3", "C3"))
    drone.with_suffix(".new").replace(drone)
    screen.expect("(?s)0:10 / 0:30.*C3  S.*reloaded")
    screen.press(" ", "0:11 / 0:30")


def test_watch_keeps_its_place_in_the_music_at_a_new_tempo(terminal, drone):
    screen = terminal(drone, "--watch")
    screen.expect_view()
    screen.press(" " + "\x1b[D" * 5 + "\x1b[C\x1b[C", "0:10 / 0:30")
    drone.write_text(DRONE.replace("30000", "75000"))
    screen.expect("(?s)0:25 / 1:15.*reloaded")


def test_watch_keeps_its_place_in_a_loop_that_began_before_the_start(terminal, drone):
    loop = DRONE.replace("TAB", "LABEL top\nTAB") + "GOTO top\n"
    drone.write_text(loop)
    screen = terminal(drone, "--watch", "--start", "25")
    screen.expect_view()
    screen.press(" " + "\x1b[D" * 5 + "\x1b[C" * 3, "0:10 / 0:30")
    drone.write_text(loop.replace("A3", "B3"))
    screen.expect("(?s)B3  S.*reloaded")
    screen.press("+", "110%  0:10 / 0:30")


def test_watch_outlives_a_save_that_fails_as_it_runs(terminal, tmp_path):
    needs("llvmlite")
    orchestra = tmp_path / "hum.saol"
    text = "instr hum(n) { ivar level[2]; level[0] = 0.1; output(level[0]); }"
    orchestra.write_text(text)
    orchestra.with_suffix(".sasl").write_text("0 hum 90 7\n90 end\n")
    screen = terminal(orchestra, "--watch")
    screen.expect_view()
    screen.press("\x1b[A", r"0:3\d / 1:30")
    orchestra.write_text(text.replace("level[0] =", "level[n] ="))
    screen.expect(r"(?s)run-time.*keeping the last good version")
    screen.press("+", r"(?<!ended)  watching  volume 110%  0:[3-5]\d")
    screen.press("q")
    assert screen.status() == 0


def test_no_keys_are_offered_when_the_tune_came_on_standard_input(terminal, drone):
    job = f"{shlex.join(CTPLAY)} - < {shlex.quote(str(drone))}"
    screen = terminal(command=["sh", "-c", f"exec {job}"])
    screen.expect("Ctrl-C quits")
    assert "q quit" not in screen.text
