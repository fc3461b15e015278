"""Times the mixer beside pygame.mixer, through a PulseAudio null sink: python benchmarks/mixer.py

It needs Linux, PulseAudio and the tests' packages. Y is the time of `python -c "import numpy"`.
"""

import argparse
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import medians, yardstick

import chiptune

ROOT = Path(__file__).parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "playback")]
from playback_rig import Pulse  # noqa: E402

RATE, EFFECTS_AT_ONCE = 44100, 64
MUSIC = chiptune.load(ROOT / "examples" / "game-loop.ct")
EFFECT = chiptune.loads("instrument S SQUARE gain:0.3\nTIME_STEP_MS 500\nTAB | A5 500 S |\n")
EFFECT_S = 0.5
# An underrun leaves zeros, which the sum of these sounds never has so many of in a row.
GAP_FRAMES = 32


class Ours:
    name = "ctplay"

    def __init__(self) -> None:
        self._mixer = chiptune.Mixer(output="device")
        self.close = self._mixer.close

    def fire(self) -> Callable[[], object]:
        return self._mixer.play(EFFECT, volume=0.03).stop

    def start_music(self) -> Callable[[], float]:
        player = self._mixer.play(MUSIC, volume=0.5)
        return lambda: player.position


class Pygame:
    name = "pygame.mixer"

    def __init__(self) -> None:
        os.environ |= {"SDL_AUDIODRIVER": "pulseaudio", "PYGAME_HIDE_SUPPORT_PROMPT": "1"}
        import pygame

        pygame.mixer.init(RATE, -16, 1, allowedchanges=0)
        pygame.mixer.set_num_channels(2 * EFFECTS_AT_ONCE)
        self._effect, self._music = (
            pygame.mixer.Sound((tune.render() * volume * 32767).astype(np.int16))
            for tune, volume in ((EFFECT, 0.03), (MUSIC, 0.5))
        )
        self.close = pygame.mixer.quit

    def fire(self) -> Callable[[], object]:
        # It has no channel to give if all are busy.
        return (self._effect.play() or self._effect).stop

    def start_music(self) -> Callable[[], float]:
        self._music.play(loops=-1)
        return time.monotonic


def time_firing(mixer: Ours | Pygame, pulse: Pulse, y_s: float) -> None:
    """The recorder's own delay is counted in the time to the sink."""
    calls_s, delays_ms = [], []
    for _ in range(41):
        pulse.record(0.15)
        time.sleep(random.uniform(0, 0.02))
        pulse.forget()
        started = time.perf_counter()
        stop = mixer.fire()
        calls_s.append(time.perf_counter() - started)
        delays_ms.append(1000 * pulse.first_sound() / RATE)
        stop()
    call_s, delays_ms = statistics.median(calls_s[1:]), delays_ms[1:]
    print(f"  a call: {call_s * 1e6:.0f} us, {call_s / y_s:.2%} of Y")
    print(f"  to the sink: {statistics.median(delays_ms):.0f} ms, at worst {max(delays_ms):.0f}")


def count_dropouts(mixer: Ours | Pygame, pulse: Pulse, seconds: float) -> None:
    position_s, fired = mixer.start_music(), 0
    pulse.record(1)
    pulse.forget()
    first_s, started = position_s(), time.monotonic()
    while (elapsed_s := time.monotonic() - started) < seconds:
        while fired < elapsed_s * EFFECTS_AT_ONCE / EFFECT_S:
            mixer.fire()
            fired += 1
        for _ in range(20_000):
            pass
    lost_ms = 1000 * (time.monotonic() - started - (position_s() - first_s))
    # Until the first effect arrives, a rest in the music is zeros too.
    sounding = np.flatnonzero(pulse.samples(first=RATE // 10))
    gaps = int((np.diff(sounding) > GAP_FRAMES).sum())
    print(f"  under load: {gaps} dropouts in {seconds:g} s; the music lost {lost_ms:.0f} ms")


def fire_for_an_hour() -> None:
    def held() -> str:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        megabytes = pages * os.sysconf("SC_PAGESIZE") / 2**20
        return f"{megabytes:.0f} MB, {threading.active_count()} threads"

    effects = [chiptune.preset(name, seed) for name in ("coin", "laser") for seed in range(5)]
    with chiptune.Mixer(output="pull") as mixer:
        mixer.play(MUSIC)
        for tenth in range(36_001):
            mixer.play(effects[tenth % len(effects)], volume=0.2)
            mixer.read(RATE // 10)
            if tenth in (3000, 36_000):
                print(f"pulled, ten effects a second, after {tenth // 600} minutes: {held()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of the run under load")
    seconds = parser.parse_args().seconds
    [y_s] = medians(9, yardstick)
    print(f"Y is {y_s * 1000:.0f} ms")
    fire_for_an_hour()
    with tempfile.TemporaryDirectory() as folder:
        pulse = Pulse(Path(folder))
        os.environ["PULSE_SERVER"] = pulse.address
        try:
            for make in (Ours, Pygame):
                print(make.name)
                mixer = make()
                time_firing(mixer, pulse, y_s)
                count_dropouts(mixer, pulse, seconds)
                mixer.close()
        finally:
            pulse.close()


if __name__ == "__main__":
    main()
