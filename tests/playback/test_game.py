"""Plays the example game, and the manual's loop for pygame, with no screen."""

import os
import random
import re
import runpy
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from support import EXAMPLES, RATE, ROOT, linux_only, needs

import chiptune

GAME = EXAMPLES / "game.py"
FRAME_S = 0.05
QUIT_AT_THE_SECOND_BEAT = """
import runpy, sys, chiptune, pygame
events, beats = chiptune.Mixer.events, []
def watched(mixer):
    heard = events(mixer)
    beats.extend(event for event in heard if event.kind == "beat")
    if len(beats) >= 2:
        pygame.event.post(pygame.event.Event(pygame.QUIT))
    return heard
chiptune.Mixer.events = watched
runpy.run_path(sys.argv[1], run_name="__main__")
"""


@pytest.fixture
def pygame(monkeypatch):
    needs("pygame")
    import pygame

    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(random, "choice", random.Random(0).choice)
    monkeypatch.setattr(random, "randrange", random.Random(0).randrange)
    yield pygame
    pygame.quit()


def best_key(pygame, game):
    goal = game.drops[0].lane if game.drops and not game.has_boss else game.sky_lane
    if goal != game.lane:
        return pygame.K_RIGHT if goal > game.lane else pygame.K_LEFT
    return pygame.K_SPACE if game.has_boss else pygame.K_UP


def test_the_music_follows_a_game_that_is_won(pygame):
    sections, tempos, heard, audio = ["calm"], set(), [], []
    with (
        chiptune.Mixer(output="pull") as mixer,
        mock.patch.object(chiptune, "preset", wraps=chiptune.preset) as preset,
    ):
        game = runpy.run_path(str(GAME))["Game"](mixer)
        events = mixer.events
        while len(sections) < 3 and len(audio) * FRAME_S < 30:
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=best_key(pygame, game)))
            with mock.patch.object(mixer, "events", return_value=events()) as new:
                assert game.frame(FRAME_S)
            heard += new.return_value
            audio.append(mixer.read(round(FRAME_S * RATE)))
            tempos.add(game.music.tempo)
            if game.section != sections[-1]:
                sections.append(game.section)

    assert sections == ["calm", "boss", "calm"]
    boss_s = next(event.time for event in heard if event.name == "boss")
    assert boss_s % 2 == 0, "a bar of the calm section lasts 2 s"
    beats_s = [event.time for event in heard if event.kind == "beat"]
    assert [time_s for time_s in beats_s if time_s < boss_s] == [*np.arange(0, boss_s, 0.5)]
    assert max(tempos) > 1.2
    assert np.diff(beats_s).min() < 0.35, "at tempo 1, the boss's beat lasts 0.4 s"
    assert {"blip", "coin", "laser", "explosion"} <= {call.args[0] for call in preset.mock_calls}
    assert sum(event.kind == "end" for event in heard) >= 14
    left, right = np.concatenate(audio).T
    assert np.abs(left - right).max() > 0.02, "the music is mono, so only an effect can do this"
    assert pygame.mixer.get_init() is None


@linux_only
def test_it_keeps_time_on_a_machine_with_no_sound():
    needs("pygame")
    command = [sys.executable, "-c", QUIT_AT_THE_SECOND_BEAT, GAME]
    env = os.environ | {"SDL_VIDEODRIVER": "dummy"}
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("plays in silence") == 1


def test_the_manual_hands_pygame_exactly_one_pass(pygame, monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    page, names = (ROOT / "docs" / "games.md").read_text("utf-8"), {"chiptune": chiptune}
    exec(re.search(r"^def loop_in_pygame.*?(?=^```)", page, re.DOTALL | re.MULTILINE)[0], names)
    sound = names["loop_in_pygame"](chiptune.load(EXAMPLES / "game-loop.ct"))
    assert sound.get_length() == pytest.approx(16)
    assert sound.get_num_channels() == 1
