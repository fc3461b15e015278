"""Hands a rendered loop to pygame's mixer: python pygame_mixer.py [SECONDS]"""

import sys
from pathlib import Path

import numpy as np
import pygame

import chiptune

# With no changes allowed, pygame converts to whatever the device wants.
pygame.mixer.init(frequency=44100, size=-16, channels=1, allowedchanges=0)

tune = chiptune.load(Path(__file__).with_name("game-loop.ct"))
loop_start, loop_end = tune.loop
# The second pass, because it holds the notes that ring on from the first.
audio = tune.render(sample_rate=44100, loops=2, start=loop_end, end=2 * loop_end - loop_start)
sound = pygame.sndarray.make_sound(np.round(audio * 32767).astype(np.int16))

sound.play(loops=-1)
print(f"looping {sound.get_length():.1f} s of music")
pygame.time.wait(int(1000 * float(sys.argv[1] if sys.argv[1:] else 20)))
