"""Sound devices and a terminal that belong to one test, and tunes to play on them."""

import functools
import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from support import RATE

BEEP = "instrument S SINE gain:0.4\nTIME_STEP_MS 100\nTAB | A4 100 S |\nTAB | E5 100 S |\n"
# Two steady, low tones: any step in them is a click, and any stillness is a gap.
DRONE = "instrument S SINE gain:0.3\nTIME_STEP_MS 30000\nTAB | A3 30000 S | E4 30000 S |\n"
# A note on each beat, and two beats a second.
CLICKS = "instrument S SINE gain:0.4\nTIME_STEP_MS 500\n" + "TAB | A4 50 S |\n" * 16
# A little over the steepest step of the drone, plus that of a 10 ms ramp.
SMOOTH_STEP = 1000
PERIOD_S = 0.05
MOST_TAKES = 4


def all_different(rows):
    """No note can come from the cache."""
    names = ("PIANO", "ORGAN", "TRUMPET", "FLUTE")
    lines = [f"instrument I{voice} &{name} gain:0.2" for voice, name in enumerate(names)]
    lines += ["NUM_VOICES 4", "TIME_STEP_MS 100"]
    for row in range(rows):
        cells = [f"{'CDEFGAB'[(row + v) % 7]}{3 + v % 3} {110 + row} I{v}" for v in range(4)]
        lines.append(f"TAB | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def until(condition, timeout_s=30):
    """The timeout only turns a hang into a failure."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.003)
    return result


def heed_ctrl_c():
    """For a child process: a test run that was started with & ignores these signals."""
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTSTP, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def steepest_step(samples):
    return int(np.abs(np.diff(samples.astype(int))).max())


def waits_for_a_core_s(pids):
    """How long each thread has been ready to run and not run, by the kernel's own count."""
    waits_s = {}
    for pid in pids:
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):  # it has just ended
                waits_s[thread.name] = int((thread / "schedstat").read_text().split()[1]) / 1e9
    # A virtual machine may itself be kept waiting.
    stolen_ticks = int(Path("/proc/stat").read_text().split()[8])
    return waits_s | {"stolen": stolen_ticks / os.sysconf("SC_CLK_TCK")}


@contextmanager
def watching_for_starvation(pids):
    """Gathers the threads that waited for a core through half of a device's period."""
    starved, done = set(), threading.Event()

    def watch():
        before, is_last = waits_for_a_core_s(pids), False
        while not is_last:
            is_last = done.wait(PERIOD_S)
            now = waits_for_a_core_s(pids)
            starved.update(name for name in now if now[name] - before.get(name, 0) > PERIOD_S / 2)
            before = now

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield starved
    finally:
        done.set()
        watcher.join()


def retaken_if_starved(test):
    """A failure stands, unless the machine kept this process or the sound server waiting."""

    @functools.wraps(test)
    def takes(*, pulse, **fixtures):
        for takes_left in reversed(range(MOST_TAKES)):
            try:
                with watching_for_starvation([os.getpid(), *pulse.pids]) as starved:
                    return test(pulse=pulse, **fixtures)
            except AssertionError:
                if not starved or not takes_left:
                    raise
            pulse.record(0.3)
            pulse.forget()
        return None

    return takes


class Pulse:
    """A private PulseAudio server, and a recording of what it plays. Its frames are the clock."""

    def __init__(self, folder):
        self.address = f"unix:{folder}/pa.sock"
        self._env = env = os.environ | {"PULSE_SERVER": self.address}
        env |= {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
        sink = f"module-null-sink format=s16le rate={RATE} channels=1 norewinds=1"
        flags = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm"
        command = ["pulseaudio", *flags.split(), "--realtime=no", "--high-priority=no"]
        for name in ("Heard", "Other"):
            command += ["-L", f"{sink} sink_name={name} sink_properties=device.description={name}"]
        command += ["-L", f"module-native-protocol-unix socket={folder}/pa.sock"]
        self.server = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
        self._recorder, self._data = None, bytearray()
        try:
            until((folder / "pa.sock").exists)
            flags = f"-d Heard.monitor --raw --format=s16le --rate={RATE} --channels=1"
            self._recorder = subprocess.Popen(
                ["parec", *flags.split(), "--latency-msec=10"], env=env, stdout=subprocess.PIPE
            )
            threading.Thread(target=self._read, daemon=True).start()
            self.record(0.05)
        except BaseException:
            self.close()
            raise

    def _read(self):
        with self._recorder.stdout as pipe:
            while data := pipe.read1():
                self._data += data

    @property
    def pids(self):
        return self.server.pid, self._recorder.pid

    def pactl(self, words):
        return subprocess.check_output(["pactl", *words.split()], env=self._env, text=True)

    @property
    def now(self):
        return len(self._data) // 2

    def record(self, seconds):
        stop = self.now + seconds * RATE
        until(lambda: self.now >= stop)

    def samples(self, first=0):
        return np.frombuffer(self._data[2 * first : 2 * self.now], "<i2")

    def first_sound(self):
        until(lambda: self.samples().any())
        return int(np.flatnonzero(self.samples())[0])

    def forget(self):
        del self._data[: 2 * self.now]

    def close(self):
        for process in filter(None, (self._recorder, self.server)):
            process.kill()
            process.wait()
