"""Starfall, a game whose music follows the play: python game.py (it needs pygame)

Left and Right catch the stars, which bring in the band and then the boss. Space fires.
"""

import random
from dataclasses import dataclass
from pathlib import Path

import pygame

import chiptune

SCORE = chiptune.load(Path(__file__).with_name("game.ct"), strict=True)
LEAD, DRUMS = 0, 3  # columns of the score
LANES, LANE_WIDTH, HEIGHT, BOSS_Y, SHIP_Y = 5, 96, 540, 100, 480
FALL_PER_S, STARS_FOR_BOSS, BOSS_HEALTH = 260, 12, 12


@dataclass
class Drop:
    lane: int
    is_bomb: bool
    y: float


def centre(lane: int) -> int:
    return lane * LANE_WIDTH + LANE_WIDTH // 2


def beside(lane: int, step: int) -> int:
    return min(max(lane + step, 0), LANES - 1)


class Game:
    def __init__(self, mixer: chiptune.Mixer) -> None:
        pygame.display.init()  # Not pygame.init(), which would open the sound device too.
        pygame.font.init()
        pygame.display.set_caption("Starfall")
        self.screen = pygame.display.set_mode((LANES * LANE_WIDTH, HEIGHT))
        self.font = pygame.font.Font(None, 26)
        self.mixer, self.section = mixer, "calm"
        self.music = mixer.play(SCORE.section("calm"), volume=0.7, group="music", fade_in=1)
        self.lane = self.sky_lane = LANES // 2
        self.drops: list[Drop] = []
        self.stars = self.boss_health = 0
        self.pulse = self.beam = 0.0  # Each is set to 1, and dies away.
        self.set_layers(fade=0)

    def effect(self, name: str) -> None:
        """One of four takes, so that it does not tire the ear, from where the ship is."""
        take = chiptune.preset(name, seed=random.randrange(4))
        self.mixer.play(take, volume=0.6, pan=1.6 * self.lane / (LANES - 1) - 0.8)

    def set_layers(self, fade: float = 1) -> None:
        for voice, stars_needed in ((DRUMS, 3), (LEAD, 6)):
            if self.stars >= stars_needed or self.boss_health:
                self.music.unmute(voice, fade=fade)
            else:
                self.music.mute(voice, fade=fade)

    def listen(self) -> None:
        for event in self.mixer.events():
            if event.kind == "marker" and event.name:
                self.section = event.name  # So the boss appears when its music does.
            elif event.kind == "beat" and event.player is self.music:
                self.pulse = 1
                self.sky_lane = beside(self.sky_lane, random.choice((-1, 0, 1)))
                self.drops.append(Drop(self.sky_lane, self.has_boss, BOSS_Y))

    @property
    def has_boss(self) -> bool:
        return self.section == "boss" and self.boss_health > 0

    def press(self, key: int) -> None:
        if key in (pygame.K_LEFT, pygame.K_RIGHT):
            self.lane = beside(self.lane, 1 if key == pygame.K_RIGHT else -1)
            self.effect("blip")
        elif key == pygame.K_SPACE and not self.beam:
            self.beam = 1
            self.effect("laser")
            if self.has_boss and self.lane == self.sky_lane:
                self.hit_boss()

    def hit_boss(self) -> None:
        self.boss_health -= 1
        if self.boss_health:
            self.music.tempo = 1 + 0.3 * (1 - self.boss_health / BOSS_HEALTH)
        else:
            self.effect("explosion")
            self.music.tempo, self.stars = 1, 0
            self.music.queue(SCORE.section("calm"), at="bar")
            self.set_layers(fade=2)

    def catch(self, drop: Drop) -> None:
        self.effect("hit" if drop.is_bomb else "coin")
        if drop.is_bomb and self.boss_health:
            self.boss_health = min(self.boss_health + 1, BOSS_HEALTH)
        elif not (drop.is_bomb or self.boss_health):
            self.stars += 1
            self.set_layers()
            if self.stars == STARS_FOR_BOSS:
                self.boss_health = BOSS_HEALTH
                self.music.queue(SCORE.section("boss"), at="bar")

    def draw(self) -> None:
        screen, x, glow = self.screen, centre(self.lane), round(22 * self.pulse)
        screen.fill((50 + glow, 12, 28) if self.section == "boss" else (14, 18, 44 + glow))
        for drop in self.drops:
            colour = "tomato" if drop.is_bomb else "gold"
            pygame.draw.circle(screen, colour, (centre(drop.lane), drop.y), 9 + 4 * self.pulse)
        if self.beam:
            pygame.draw.line(screen, "cyan", (x, SHIP_Y), (x, BOSS_Y), round(7 * self.beam))
        pygame.draw.polygon(screen, "white", [(x, SHIP_Y), (x - 20, 520), (x, 510), (x + 20, 520)])
        status = f"Left and Right catch the stars: {self.stars} of {STARS_FOR_BOSS}"
        if self.has_boss:
            boss_x = centre(self.sky_lane)
            pygame.draw.circle(screen, "orchid", (boss_x, BOSS_Y), 34 + 8 * self.pulse)
            for side in (-13, 13):
                pygame.draw.circle(screen, "black", (boss_x + side, BOSS_Y + 4), 6)
            status = f"Space fires, and its bombs heal it: {self.boss_health} hits to go"
        screen.blit(self.font.render(status, True, "white"), (16, 16))
        pygame.display.flip()

    def frame(self, elapsed_s: float) -> bool:
        """False when it is time to quit."""
        for event in pygame.event.get():
            if event.type == pygame.QUIT:
                return False
            if event.type == pygame.KEYDOWN:
                self.press(event.key)
        self.pulse, self.beam = (max(0, own - 4 * elapsed_s) for own in (self.pulse, self.beam))
        self.listen()
        for drop in self.drops:
            drop.y += FALL_PER_S * elapsed_s
            if drop.y >= SHIP_Y and drop.lane == self.lane:
                self.catch(drop)
        self.drops = [drop for drop in self.drops if drop.y < SHIP_Y]
        self.draw()
        return True


if __name__ == "__main__":
    with chiptune.Mixer() as mixer:
        game, clock = Game(mixer), pygame.time.Clock()
        while game.frame(clock.tick(60) / 1000):
            pass
    pygame.quit()
