"""Whole-process timing, interleaved with the yardstick so that both meet the same load."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CTPLAY = str(Path(sys.executable).with_name("ctplay"))
# An installed package has its bytecode, so a checkout must be allowed to write it too.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*command: str | Path) -> Run:
    started = time.perf_counter()
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1024, output)


def yardstick() -> float:
    return run(sys.executable, "-c", "import numpy").seconds


def in_python(statement: str, tune: Path) -> float:
    """The seconds that `statement` takes in a new process: modules imported, caches cold."""
    program = (
        "import sys, time, warnings, chiptune, chiptune.loading, chiptune.engines.ct.engine\n"
        "warnings.simplefilter('ignore'); path = sys.argv[1]; started = time.perf_counter()\n"
        f"{statement}\n"
        "print(time.perf_counter() - started)"
    )
    return float(run(sys.executable, "-c", program, tune).output)


def first_sound(tune: Path, scratch: Path) -> float:
    """Seconds from starting ctplay until ALSA's file plugin is given its first frames."""
    played, config = scratch / "played.raw", scratch / "alsa.conf"
    played.unlink(missing_ok=True)
    config.write_text(f'pcm.!default {{ type file slave.pcm {{ type null }} file "{played}" }}')
    alsa = {"ALSA_CONFIG_PATH": str(config), "PULSE_SERVER": f"unix:{scratch}/absent"}
    started = time.perf_counter()
    with subprocess.Popen([CTPLAY, "-q", tune], env=ENVIRONMENT | alsa) as process:
        while not (played.exists() and played.stat().st_size) and process.poll() is None:
            time.sleep(0.001)
        seconds = time.perf_counter() - started
        process.terminate()
    return seconds


def medians(rounds: int, *timers: Callable[[], float]) -> list[float]:
    """Each timer's median, from rounds in which they take turns."""
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
