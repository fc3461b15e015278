"""Short ways to write a script in a test, where "/" stands for a new line, and to hear it."""

import numpy as np
from support import EXAMPLES, mono

import chiptune

TICK = 735
SONGS = sorted((EXAMPLES / "sass").glob("*.sass"))
HOLD = "loop -1/rest 60/endloop"


def lines(text):
    return text.replace("/", "\n") + "\n"


def macro(label, header, body=f"{HOLD}/noteoff/end"):
    return lines(f"{label}/{header}/{{/{body}/}}")


def block(label, body):
    return lines(f"{label}/{{/{body}/}}")


ORGAN = macro("Organ", "volume 100")
PULSE = macro("Organ", "waveform $1/volume 100")


def script(*tracks, macros=ORGAN, blocks=""):
    mains = (block(f"Main{n} 100", f"using Organ/{body}/end") for n, body in enumerate(tracks))
    return macros + "".join(mains) + blocks


def play(*tracks, macros=ORGAN, blocks="", **options):
    return chiptune.loads(script(*tracks, macros=macros, blocks=blocks), **options)


def starts(tune, voice=0, loops=1):
    return [round(note.start * 60) for note in tune.notes(loops) if note.voice == voice]


def by_tick(tune, **options):
    return mono(tune.render(normalize=False, **options)).reshape(-1, TICK)


def volumes(tune, **options):
    """Of a square wave in each tick's second half, in the script's own units."""
    full = 512 if tune.channels == 2 else 510
    return np.rint(abs(by_tick(tune, **options)[:, TICK // 2 :]).max(axis=1) * full).tolist()
