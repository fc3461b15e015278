"""Times MIDI to WAV against fluidsynth: python benchmarks/midi.py [--bank FILE] [SONG...]

Both run as whole processes and take turns. With no song named, this times those of Debian's
openttd-openmsx and sfront. Without --bank, ctplay plays on its chip sounds and fluidsynth on
timgm6mb-soundfont; with it, both play on that bank, and fluidsynth's reverb and chorus are off. It
needs Linux.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from measure import CTPLAY, medians, run

OPENMSX = Path("/usr/share/games/openttd/baseset/openmsx")
BACH = Path("/usr/share/doc/sfront/examples/bach/bach.mid")
TIMGM = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def time_song(song: Path, bank: Path | None, out: Path, rounds: int) -> list[float]:
    """The seconds that ctplay takes, and those that fluidsynth does."""
    companions = ("--with", bank) if bank else ()
    sounds = ("-R0", "-C0", bank) if bank else (TIMGM,)
    return medians(
        rounds,
        lambda: run(CTPLAY, "-q", song, *companions, "-o", out).seconds,
        lambda: run("fluidsynth", "-ni", "-F", out, "-r", "44100", *sounds, song).seconds,
    )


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
    print(f"{'':36}{'ctplay':>10}{'fluidsynth':>12}{'ratio':>8}")
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for song in args.songs or [*sorted(OPENMSX.glob("*.mid")), BACH]:
            times.append(time_song(song, args.bank, Path(folder) / "out.wav", args.rounds))
            show(song.name, *times[-1])
    show(f"all {len(times)}", *map(sum, zip(*times, strict=True)))


if __name__ == "__main__":
    main()
