"""The studio in Chromium: from a key to the new sound, and a key's cost at 5,000 rows.

python benchmarks/studio.py TUNE.ct [TUNE.ct ...]
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from generated import repetitive
from playwright.sync_api import Browser, Page, sync_playwright

_KEYS = 20
# The new sound starts where its gain begins to rise, and is heard after the output's latency.
_WATCH = """
window.timings = { sound: [], key: [] };
let keyAt = null, context = null;
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  context = this.context;
  return connect.call(this, target);
};
const setValue = AudioParam.prototype.setValueAtTime;
AudioParam.prototype.setValueAtTime = function (value, time) {
  if (value === 0 && keyAt !== null) {
    const aheadMs = 1000 * (time - context.currentTime);
    timings.sound.push([performance.now() + aheadMs - keyAt, 1000 * context.outputLatency]);
    keyAt = null;
  }
  return setValue.call(this, value, time);
};
addEventListener("keydown", ({ timeStamp, key }) => {
  if (key.length > 1) return;
  keyAt = timeStamp;
  requestAnimationFrame(() => setTimeout(() => timings.key.push(performance.now() - timeStamp)));
}, true);
"""
_PUT_CURSOR = "(area, at) => { area.focus(); area.setSelectionRange(at, at); }"


@contextmanager
def playing(browser: Browser, text: bytes) -> Iterator[Page]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tune.ct")
        path.write_bytes(text)
        command = [sys.executable, "-m", "chiptune", "--studio", str(path), "--no-browser"]
        environment = os.environ | {"XDG_STATE_HOME": folder}
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, env=environment, text=True
        ) as server:
            try:
                assert server.stdout
                with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                    page.add_init_script(_WATCH)
                    page.goto(server.stdout.readline().strip())
                    page.wait_for_selector(".sound-voice")
                    page.click(".sound-play")
                    page.wait_for_timeout(1500)
                    yield page
            finally:
                server.terminate()


def retype_octave(page: Page, *, awaits_sound: bool) -> None:
    """Of a note in the middle of the text, again and again."""
    area = page.locator("textarea")
    notes = [*re.finditer(r"(?m)^TAB\s*\|\s*[A-G][#b]?(\d)", area.input_value())]
    area.evaluate(_PUT_CURSOR, notes[len(notes) // 2].end(1))
    for count in range(1, _KEYS + 1):
        page.keyboard.press("Shift+ArrowLeft")
        page.wait_for_timeout(150)
        page.keyboard.press("45"[count % 2])
        if awaits_sound:
            page.wait_for_function("n => timings.sound.length >= n", arg=count, polling=200)


def spread(times_ms: list[float]) -> str:
    return f"median {statistics.median(times_ms):.0f} ms, worst {max(times_ms):.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tunes", nargs="+", type=Path)
    tunes = parser.parse_args().tunes
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for tune in tunes:
            with playing(browser, tune.read_bytes()) as page:
                retype_octave(page, awaits_sound=True)
                times_ms, latencies_ms = zip(*page.evaluate("timings.sound"), strict=True)
            device = f"the device adds {statistics.median(latencies_ms):.0f} ms"
            print(f"{tune.name}, key to sound: {spread([*times_ms])}; {device}")
        with playing(browser, repetitive(5000, 280).encode()) as page:
            retype_octave(page, awaits_sound=False)
            print(f"5,000 rows, key to painted frame: {spread(page.evaluate('timings.key'))}")


if __name__ == "__main__":
    main()
