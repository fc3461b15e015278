"""Writes a scene into a running orchestra's standard names."""

from collections.abc import Iterator
from itertools import tee

from chiptune.engines.base import Block
from chiptune.engines.saol.memory import World
from chiptune.engines.saol.program import Program
from chiptune.engines.sequential import recut
from chiptune.scene import DEFAULTS, Scene, Steering

# Once it is being heard, a steered run goes this far at a time, and a change waits for no more.
_LIVE_BATCH_S = 0.01
# In cycles: times come from other runs, which round them in their own way.
_SLACK = 1e-4


def write_scene(world: World, scene: Scene, before: Scene | None = None) -> None:
    """Of `params`, those that neither scene sets keep what the orchestra has written."""
    for name, defaults in DEFAULTS.items():
        reset = len(defaults) if before is None else len(before.arrays.get(name, ()))
        values = scene.arrays.get(name, ())
        values += defaults[len(values) : reset]
        getattr(world, name)[: len(values)] = values


def recut_until_over(
    pieces: Iterator[tuple[int, Block]], cuts: Iterator[range], empty: Block
) -> Iterator[Block]:
    """Like `recut`, but it stops with the pieces, since a change of scene may move the end."""
    end_frame: int | None = None

    def noting_end() -> Iterator[tuple[int, Block]]:
        nonlocal end_frame
        stop = 0
        for start, piece in pieces:
            stop = start + len(piece.mix)
            yield start, piece
        end_frame = stop

    cuts, own_cuts = tee(cuts)
    for cut, block in zip(own_cuts, recut(noting_end(), cuts, empty), strict=True):
        if end_frame is not None and end_frame <= cut.start:
            return
        yield block if end_frame is None else block.cut(slice(end_frame - cut.start))


class Follower:
    """Keeps one run in step with a player's scene. It is heard from `live_s` on."""

    def __init__(self, steering: Steering, program: Program, live_s: float) -> None:
        rate = program.orchestra.control_rate
        self._steering, self._scene = steering, program.scene
        self._cycle_s, self._live_cycle = program.speed / rate, live_s * rate
        self._live_cycles = max(1, int(_LIVE_BATCH_S * rate))
        # Until then, the run is the same as one that nobody steers.
        self.has_turned = False
        self.token = steering.token

    @property
    def first_turn_cycle(self) -> float:
        return self._steering.first_change_s / self._cycle_s + _SLACK

    def resume(self, cycle: int) -> None:
        """For a run that starts from a checkpoint which was left after a change."""
        scene, _ = self._steering.claim((cycle - _SLACK) * self._cycle_s, 0)
        self._scene, self.has_turned = self._scene if scene is None else scene, True

    def next_cycles(self, world: World, most: int) -> int:
        """Makes any change that is due, and says how many cycles may be run before the next."""
        most = int(min(most, max(self._live_cycles, self._live_cycle - world.cycle)))
        start_s, stop_s = ((world.cycle + n) * self._cycle_s for n in (1 - _SLACK, most))
        scene, stop_s = self._steering.claim(start_s, stop_s)
        if scene is not None and scene is not self._scene:
            write_scene(world, scene, self._scene)
            self._scene, self.has_turned = scene, True
        return max(1, int(stop_s / self._cycle_s + _SLACK) - world.cycle)
