"""The option `reverb`: any performance, convolved with an impulse response."""

from chiptune.engines.base import Engine, Loop, Performance
from chiptune.reverb.performance import Reverberated
from chiptune.reverb.responses import response_of


def reverberated(
    performance: Performance, engine: Engine, room: str, rate: int
) -> tuple[Reverberated, Loop | None]:
    """The performance in `room`, which is a name or a path, and its loop, which settles later."""
    response = response_of(room, rate=rate, is_stereo=engine.channels == 2)
    loop = engine.loop
    if loop:
        loop = loop._replace(settled_s=loop.settled_s + response.tail_frames / rate)
    return Reverberated(performance, response, engine.channels), loop
