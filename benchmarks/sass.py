"""How many times faster than real time SASS pieces render.

python benchmarks/sass.py [FILE...]    the files of one piece; by default, each example,
                                       and a busy CoreTone song
"""

import random
import statistics
import struct
import sys
import tempfile
from pathlib import Path

import measure

EXAMPLES = Path(__file__).parent.parent / "examples" / "sass"
ROUNDS = 7
# Each round is a new process, so no generator's cycle is cached from the one before.
PROGRAM = """
import sys, time, warnings, chiptune, chiptune.loading, chiptune.output.export
import chiptune.engines.sass.engine, chiptune.engines.coretone.engine
warnings.simplefilter("ignore")
started = time.perf_counter()
tune = chiptune.load(*sys.argv[2:])
loaded = time.perf_counter()
tune.render()
rendered = time.perf_counter()
chiptune.load(*sys.argv[2:]).export(sys.argv[1])
print(tune.duration, loaded - started, rendered - loaded, time.perf_counter() - rendered)
"""


def busy_coretone_song(folder: Path) -> Path:
    """A minute of 16 tracks that always sound, each with 8 notes a second, out of step.

    Twelve have an envelope, a vibrato and a release on a looped sample, and four are drums.
    """
    rng, pack = random.Random(0), struct.pack

    def packed(signature: bytes, layout: str, parts: list[tuple[bytes, list[int | None]]]) -> bytes:
        """None stands for the offset of the part's data."""
        at, head = 8 + len(parts) * struct.calcsize(layout), signature + pack("<I", len(parts))
        for data, fields in parts:
            head += pack(layout, *(at if field is None else field for field in fields))
            at += len(data)
        return head + b"".join(data for data, _ in parts)

    def volume(level: int, slide: int, ticks: int) -> bytes:
        return pack("<BbhB", 3, level, slide, 0x80 | ticks)

    vibrato = pack("<BiiBBiiB", 4, -300, 100, 0x86, 4, 300, -100, 0x86)
    tone = pack("<BHH", 2, 1000, 1064) + volume(0, 6000, 3) + volume(70, -60, 3)
    tone += b"\5\xff" + vibrato + b"\6"
    scripts = [(tone, volume(50, -1000, 12) + b"\0"), (b"\1" + volume(90, -300, 40), b"\0")]
    instruments = [(held + rest, [n, None, len(held)]) for n, (held, rest) in enumerate(scripts)]
    samples = [(rng.randbytes(n), [None, n, 14080 << 16, 440 << 16]) for n in (1064, 8000)]
    tracks = []
    for number in range(16):
        script = bytes([2, number >= 12, 1, 127 - 8 * number, 8 * number, 0x80 | number])
        for _ in range(480):
            script += bytes([3, rng.randrange(36, 72), 0x80 | 24, 4 if number < 12 else 11, 0x86])
        tracks.append((script + b"\0\0", [64, None]))
    (folder / "busy.smp").write_bytes(packed(b"CSMP", "<4I", samples))
    (folder / "busy.ins").write_bytes(packed(b"CINS", "<3I", instruments))
    (folder / "busy.mus").write_bytes(packed(b"CMUS", "<bI", tracks))
    return folder / "busy.mus"


def row(files: list[Path], scratch: Path) -> str:
    rounds = []
    for _ in range(ROUNDS):
        run = measure.run(sys.executable, "-c", PROGRAM, scratch / "out.wav", *files)
        rounds.append((*map(float, run.output.split()), run.megabytes, measure.yardstick()))
    length_s, load_s, render_s, export_s, megabytes, yardstick_s = map(
        statistics.median, zip(*rounds, strict=True)
    )
    return (
        f"| {files[0].name} | {length_s:.1f} s | {load_s * 1000:.0f} ms | {render_s * 1000:.0f} ms"
        f" | {length_s / render_s:.0f} | {render_s / yardstick_s:.2f} | {megabytes:.0f} MB"
        f" | {length_s / export_s:.0f} |"
    )


def main() -> None:
    given = [Path(name) for name in sys.argv[1:]]
    print(
        "| Piece | Length | Load | Render | Times real time | Render / yardstick | Memory"
        " | Load and export, times real time |"
    )
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        pieces = [*sorted(EXAMPLES.glob("*.sass")), busy_coretone_song(Path(scratch))]
        for files in [given] if given else [[path] for path in pieces]:
            print(row(files, Path(scratch)))


if __name__ == "__main__":
    main()
