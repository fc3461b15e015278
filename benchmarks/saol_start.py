"""Starting an orchestra that was played before, and seeking and muting far into a piece.

python benchmarks/saol_start.py [ORCHESTRA ...]
"""

import math
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import measure

import chiptune
from formats.saol.model import ScoreLine
from formats.saol.writer import score_text

ROOT = Path(__file__).resolve().parents[1]
PIECES = (
    ROOT / "examples/saol/lanterns.saol",
    ROOT / "benchmarks/pieces/courtyard.saol",
    ROOT / "benchmarks/pieces/procession.saol",
)
ROUNDS, PLACE_S, MIXER_RATE = 9, 250, 48000


def start_y(orchestra: Path) -> list[float]:
    """To the first sound, with an empty cache and then with a full one."""
    with tempfile.TemporaryDirectory() as scratch:

        def first_sound(cache: str | None) -> float:
            measure.ENVIRONMENT["XDG_CACHE_HOME"] = cache or tempfile.mkdtemp(dir=scratch)
            return measure.first_sound(orchestra, Path(scratch))

        first_sound(scratch)
        timers = partial(first_sound, None), partial(first_sound, scratch)
        y_s, *starts_s = measure.medians(ROUNDS, measure.yardstick, *timers)
    return [start_s / y_s for start_s in starts_s]


def lengthened(orchestra: Path) -> chiptune.Tune:
    """Its notes over and over, until well past the place."""
    tune = chiptune.load(orchestra)
    score: list[ScoreLine] = [line for line in tune.document.score if line.kind != "end"]
    beats = max(line.beat for line in tune.document.score)
    times = math.ceil((PLACE_S + 30) / tune.duration)
    lines = [replace(line, beat=line.beat + n * beats) for n in range(times) for line in score]
    text = score_text([*lines, ScoreLine(times * beats, "end")])
    return chiptune.loads(orchestra.read_text("utf-8"), text)


def waits_s(tune: chiptune.Tune) -> list[float]:
    """The processor's time to play up to the place, and the most for each thing done there."""
    with chiptune.Mixer(MIXER_RATE, output="pull") as mixer:
        player = mixer.play(tune)

        def wait_s(action: Callable[[], object], frames: int = 1024) -> float:
            started = time.process_time()
            action()
            mixer.read(frames)
            return time.process_time() - started

        played_s = wait_s(lambda: None, PLACE_S * MIXER_RATE)
        seeks_s = [wait_s(partial(player.seek, PLACE_S - back_s)) for back_s in range(5, 0, -1)]
        mutes_s = [wait_s(partial(change, 0)) for change in (player.mute, player.unmute) * 2]
        join_s = wait_s(lambda: player.queue(chiptune.preset("coin"), at="now"))
    return [played_s, max(seeks_s), max(mutes_s), join_s]


def main() -> None:
    print(f"| Piece | First start | Next start | Playing {PLACE_S} s | Seek | Mute | Join |")
    print("|---|---|---|---|---|---|---|")
    for orchestra in [*map(Path, sys.argv[1:])] or PIECES:
        starts = [f"{ratio:.1f} Y" for ratio in start_y(orchestra)]
        played_s, *others_s = waits_s(lengthened(orchestra))
        waits = [f"{wait_s / played_s:.2f} ({wait_s:.2f} s)" for wait_s in others_s]
        print("|", " | ".join([orchestra.stem, *starts, f"{played_s:.1f} s", *waits]), "|")


if __name__ == "__main__":
    main()
