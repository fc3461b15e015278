"""Music and effects at once, each through its own Player: python game_audio.py"""

import time
from pathlib import Path

import chiptune

music = chiptune.load(Path(__file__).with_name("game-loop.ct"))
coin = chiptune.loads("""
adsr 0 [LIN 1] [EXP 60] [50] [LIN 150]
params 0 arpeggio:((0.07, 1.335))
instrument COIN SQUARE params:0 adsr:0 gain:0.3
TAB | B5 300 COIN |
""")
LEAD = 0

with music.play(wait=False, volume=0.7) as player:
    time.sleep(0.5)  # the game runs
    coin.play(wait=False)

    player.mute(LEAD)  # a character speaks
    time.sleep(0.5)
    player.unmute(LEAD)

    player.pause()  # the menu opens
    coin.play()
    player.resume()
    time.sleep(0.5)
    print(f"the music got to {player.position:.1f} s")
