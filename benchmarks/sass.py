"""How many times faster than real time SASS pieces render.

python benchmarks/sass.py [FILE...]    the files of one piece; by default, each example
"""

import statistics
import sys
from pathlib import Path

import measure

EXAMPLES = Path(__file__).parent.parent / "examples" / "sass"
ROUNDS = 7
# Each round is a new process, so no generator's cycle is cached from the one before.
PROGRAM = """
import sys, time, warnings, chiptune, chiptune.loading, chiptune.engines.sass.engine
warnings.simplefilter("ignore")
started = time.perf_counter()
tune = chiptune.load(*sys.argv[1:])
loaded = time.perf_counter()
tune.render()
print(tune.duration, loaded - started, time.perf_counter() - loaded)
"""


def row(files: list[Path]) -> str:
    rounds = []
    for _ in range(ROUNDS):
        run = measure.run(sys.executable, "-c", PROGRAM, *files)
        rounds.append((*map(float, run.output.split()), run.megabytes, measure.yardstick()))
    length_s, load_s, render_s, megabytes, yardstick_s = map(
        statistics.median, zip(*rounds, strict=True)
    )
    return (
        f"| {files[0].name} | {length_s:.1f} s | {load_s * 1000:.0f} ms | {render_s * 1000:.0f} ms"
        f" | {length_s / render_s:.0f} | {render_s / yardstick_s:.2f} | {megabytes:.0f} MB |"
    )


def main() -> None:
    given = [Path(name) for name in sys.argv[1:]]
    print("| Piece | Length | Load | Render | Times real time | Render / yardstick | Memory |")
    print("|---|---|---|---|---|---|---|")
    for files in [given] if given else [[path] for path in sorted(EXAMPLES.glob("*.sass"))]:
        print(row(files))


if __name__ == "__main__":
    main()
