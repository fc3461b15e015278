"""Exporting a Structured Audio piece, against sfront's translation, `gcc -O3` and run.

python benchmarks/saol.py [ORCHESTRA]    by default, the `bach` example of Debian's sfront package
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import measure

BACH = Path("/usr/share/doc/sfront/examples/bach/bach.saol")
FLAGS = {".saol": "-orc", ".sasl": "-sco", ".mid": "-midi"}
ROUNDS = 9


def main() -> None:
    orchestra = Path(sys.argv[1]).resolve() if sys.argv[1:] else BACH
    if not (shutil.which("sfront") and shutil.which("gcc") and orchestra.exists()):
        raise SystemExit(f"this needs sfront, gcc and {orchestra}")
    files = [path for suffix in FLAGS if (path := orchestra.with_suffix(suffix)).exists()]
    given = [word for path in files for word in (FLAGS[path.suffix], path)]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        ours_s, *steps_s = measure.medians(
            ROUNDS,
            lambda: measure.run(measure.CTPLAY, "-q", orchestra, "-o", "ours.wav").seconds,
            lambda: measure.run("sfront", "-aout", "theirs.wav", *given).seconds,
            lambda: measure.run("gcc", "-O3", "-w", "sa.c", "-lm", "-o", "sa").seconds,
            lambda: measure.run("./sa").seconds,
        )
    times = " | ".join(f"{seconds:.2f} s" for seconds in (ours_s, *steps_s))
    print("| Piece | ctplay | sfront | gcc -O3 | Its run | Ratio |")
    print("|---|---|---|---|---|---|")
    print(f"| {orchestra.stem} | {times} | {ours_s / sum(steps_s):.2f} |")


if __name__ == "__main__":
    main()
