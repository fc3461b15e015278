"""Plays a piece through sfront, the other implementation of Structured Audio."""

import re
import subprocess

import mido
from scipy.io import wavfile
from support import needs

FLAGS = {".saol": "-orc", ".sasl": "-sco", ".mid": "-midi"}


def sfront(folder, *files):
    """The samples, shaped (frames, channels)."""
    needs("sfront", "gcc")
    given = [word for file in files for word in (FLAGS[file.suffix], file)]

    def run(*command):
        subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=60)

    run("sfront", "-aout", "peer.wav", *given)
    # Its noise is seeded from the clock, which would make a test differ from run to run.
    program = folder / "sa.c"
    program.write_text(re.sub(r"\bsrand\(.*\);", "srand(1);", program.read_text()))
    run("gcc", "-O0", "-w", "sa.c", "-lm", "-o", "sa")
    run("./sa")
    samples = wavfile.read(folder / "peer.wav")[1]
    return samples.reshape(len(samples), -1) / 32767


def write_midi(path, *tracks):
    """Each event is (tick, type, fields), at 1000 ticks a beat and 60 beats a minute."""
    song = mido.MidiFile(ticks_per_beat=1000)
    for number, events in enumerate(tracks):
        track, now = song.add_track(), 0
        if number == 0:
            track.append(mido.MetaMessage("set_tempo", tempo=1_000_000))
        for tick, kind, fields in events:
            track.append(mido.Message(kind, time=tick - now, **fields))
            now = tick
    song.save(path)
    return path
