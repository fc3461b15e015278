"""Prints ctplay's speed as ratios within one run: python benchmarks/run.py [TUNE...]

Y is the time that `python -c "import numpy"` takes as a whole process. With no tune named, this
times the examples and then generated tunes. It needs Linux.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import generated
from measure import CTPLAY, first_sound, in_python, medians, run, yardstick

EXAMPLES = Path(__file__).parent.parent / "examples"
RENDER = "chiptune.load(path).render()"


def time_tune(tune: Path, scratch: Path, rounds: int) -> None:
    y, *times = medians(
        rounds,
        yardstick,
        lambda: in_python(RENDER, tune),
        lambda: run(CTPLAY, "-q", tune, "-o", scratch / "out.wav").seconds,
        lambda: first_sound(tune, scratch),
    )
    print(f"{tune.name:34}", *(f"{time / y:11.2f} Y" for time in times), f"{y * 1000:6.0f} ms")


def written(path: Path, text: str) -> Path:
    path.write_text(text)
    return path


def time_long_exports(scratch: Path, rounds: int) -> None:
    for name, make in {
        "repetitive": lambda seconds: generated.repetitive(5 * seconds, 100),
        "no two notes alike": generated.unrepeated,
    }.items():
        tunes = [written(scratch / f"{seconds}.ct", make(seconds)) for seconds in (360, 3600)]
        runs = [[run(CTPLAY, t, "-o", scratch / "out.wav") for t in tunes] for _ in range(rounds)]
        ratio = statistics.median(long.seconds / short.seconds for short, long in runs)
        memory = f"{runs[-1][1].megabytes:.0f} and {runs[-1][0].megabytes:.0f} MB"
        print(f"export, {name}: an hour takes {ratio:.1f} times as long as six minutes; {memory}")


def time_unrepeated(scratch: Path, rounds: int) -> None:
    tune = written(scratch / "unrepeated.ct", generated.unrepeated(360))
    y, render, load, sound = medians(
        rounds,
        yardstick,
        lambda: in_python(RENDER, tune),
        lambda: run(CTPLAY, "--list-instruments", tune).seconds,
        lambda: first_sound(tune, scratch),
    )
    print(f"load and render, no two notes alike: {360 / render:.0f} times real time")
    print(f"first sound of that tune: {(sound - load) / y:.1f} Y after loading")


def time_loading(scratch: Path, rounds: int) -> None:
    small, large = (
        written(scratch / f"{rows}.ct", generated.repetitive(rows, 2000, step_ms=50))
        for rows in (100_000, 1_000_000)
    )
    y, small_s, large_s = medians(
        rounds,
        yardstick,
        lambda: in_python("chiptune.load(path)", small),
        lambda: in_python("chiptune.load(path)", large),
    )
    growth = f"ten times the rows cost {large_s / small_s:.1f} times as much"
    print(f"load 100,000 rows: {small_s / y:.1f} Y; {growth}")


def time_jobs(scratch: Path, rounds: int) -> None:
    tunes = [written(scratch / f"{n}.ct", generated.unrepeated(40)) for n in range(16)]
    one, two = medians(
        rounds,
        lambda: run(CTPLAY, *tunes, "-o", f"{scratch}/out/", "--jobs", "1").seconds,
        lambda: run(CTPLAY, *tunes, "-o", f"{scratch}/out/", "--jobs", "2").seconds,
    )
    print(f"sixteen tunes with --jobs 2: {two / one:.2f} of the time with --jobs 1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tunes", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=11)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        print(
            f"{'':34}",
            *(f"{title:>13}" for title in ("load + render", "export", "first sound")),
            "        Y",
        )
        for tune in args.tunes or sorted(EXAMPLES.glob("*.ct")):
            time_tune(tune, scratch, args.rounds)
        if not args.tunes:
            few = min(3, args.rounds)
            time_unrepeated(scratch, few)
            time_long_exports(scratch, few)
            time_loading(scratch, few)
            time_jobs(scratch, few)


if __name__ == "__main__":
    main()
