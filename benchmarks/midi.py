"""Times MIDI to WAV against fluidsynth: python benchmarks/midi.py [--bank FILE] [SONG...]

Both run as whole processes and take turns. With no song named, this times those of Debian's
openttd-openmsx and sfront. Without --bank, ctplay plays on its chip sounds and fluidsynth on
timgm6mb-soundfont; with it, both play on that bank, each with its reverb and chorus, and one note
is timed too. The compiled sampler is in the cache, as it is after its first use. It needs Linux.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from measure import CTPLAY, medians, run, yardstick

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")
BACH = Path("/usr/share/doc/sfront/examples/bach/bach.mid")
TIMGM = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def time_song(song: Path, bank: Path | None, out: Path, rounds: int) -> list[float]:
    """The seconds that ctplay takes, and those that fluidsynth does."""
    companions = ("--with", bank) if bank else ()
    return medians(
        rounds,
        lambda: run(CTPLAY, "-q", song, *companions, "-o", out).seconds,
        lambda: run("fluidsynth", "-ni", "-F", out, "-r", "44100", bank or TIMGM, song).seconds,
    )


def time_one_note(bank: Path, scratch: Path) -> None:
    song, track = scratch / "note.mid", bytes.fromhex("00903c64 60803c00 00ff2f00")
    song.write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\x0c" + track)
    command = CTPLAY, "-q", song, "--with", bank, "-o", scratch / "out.wav"
    run(*command)
    y, seconds = medians(21, yardstick, lambda: run(*command).seconds)
    print(f"one note: {seconds / y:.2f} Y, where Y is {y * 1000:.0f} ms")


def show(name: str, ours_s: float, theirs_s: float) -> None:
    print(f"{name:36}{ours_s:8.2f} s{theirs_s:10.2f} s{ours_s / theirs_s:8.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", nargs="*", type=Path)
    parser.add_argument("--bank", type=Path, metavar="FILE", help="a sample bank for both")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    if not shutil.which("fluidsynth"):
        parser.error("fluidsynth is not installed")
    for path in [args.bank or TIMGM, *(args.songs or (OPENMSX, BACH))]:
        if not path.exists():
            parser.error(f"{path} is missing")
    times = []
    with tempfile.TemporaryDirectory() as folder:
        if args.bank:
            time_one_note(args.bank, Path(folder))
        print(f"{'':36}{'ctplay':>10}{'fluidsynth':>12}{'ratio':>8}")
        for song in args.songs or [*sorted(OPENMSX.glob("*.mid")), BACH]:
            times.append(time_song(song, args.bank, Path(folder) / "out.wav", args.rounds))
            show(song.name, *times[-1])
    show(f"all {len(times)}", *map(sum, zip(*times, strict=True)))


if __name__ == "__main__":
    main()
