"""Exporting Structured Audio with an empty cache, against sfront, `gcc -O3` and the run.

python benchmarks/saol.py                  the whole pieces
python benchmarks/saol.py opcodes          twenty voices of each audio-rate opcode
python benchmarks/saol.py NAME ...         some of those pieces or opcodes, or your own .saol files
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import measure
import saol_cases

FLAGS = {".saol": "-orc", ".sasl": "-sco", ".mid": "-midi"}
PIECE_ROUNDS, OPCODE_ROUNDS = 9, 5


def export_s(orchestra: Path) -> float:
    measure.ENVIRONMENT["XDG_CACHE_HOME"] = tempfile.mkdtemp(dir=Path.cwd())
    return measure.run(measure.CTPLAY, "-q", orchestra, "-o", "ours.wav").seconds


def row(name: str) -> str:
    own = Path(name).resolve() if name.endswith(".saol") else None
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        orchestra = own or saol_cases.write(name, Path(scratch))
        files = [path for suffix in FLAGS if (path := orchestra.with_suffix(suffix)).exists()]
        given = [word for path in files for word in (FLAGS[path.suffix], path)]
        ours_s, *steps_s = measure.medians(
            OPCODE_ROUNDS if name in saol_cases.OPCODES else PIECE_ROUNDS,
            lambda: export_s(orchestra),
            lambda: measure.run("sfront", "-aout", "theirs.wav", *given).seconds,
            lambda: measure.run("gcc", "-O3", "-w", "sa.c", "-lm", "-o", "sa").seconds,
            lambda: measure.run("./sa").seconds,
        )
    times = " | ".join(f"{seconds:.2f} s" for seconds in (ours_s, *steps_s))
    return f"| {orchestra.stem} | {times} | {ours_s / sum(steps_s):.2f} |"


def main() -> None:
    if not (shutil.which("sfront") and shutil.which("gcc") and saol_cases.BACH.exists()):
        raise SystemExit("this needs gcc, and Debian's sfront with its examples")
    names = list(saol_cases.OPCODES) if sys.argv[1:] == ["opcodes"] else sys.argv[1:]
    print("| Work | ctplay | sfront | gcc -O3 | Its run | Ratio |")
    print("|---|---|---|---|---|---|")
    for name in names or saol_cases.PIECES:
        print(row(name), flush=True)


if __name__ == "__main__":
    main()
