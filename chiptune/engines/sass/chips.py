"""The sound hardware of each target."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from chiptune.engines.base import Synthesis
from chiptune.engines.sass import describing, pitches
from chiptune.engines.sass.generator import Integers
from chiptune.engines.sass.lynx import LynxChannel
from chiptune.engines.sass.sounding import SoundingChannel
from chiptune.engines.sass.standard import StandardChannel
from formats.sass.program import Voice
from formats.sass.targets import HANDYMUSIC, STANDARD


class Chip(NamedTuple):
    """`channel` makes one from the synthesis, the tick rate and the samples."""

    channel: Callable[[Synthesis, float, Sequence[Integers]], SoundingChannel]
    output_channels: int
    # Otherwise each frame is the mean of a faster signal, and `smooth` has nothing to do.
    aliases: bool
    gain: Callable[[Voice], float]
    kind: Callable[[Voice], str]
    is_noise: Callable[[Voice], bool]
    # The lowest and the highest key that an instrument can play.
    keys: Callable[[Voice], tuple[float, float]]


CHIPS = {
    STANDARD: Chip(
        lambda synthesis, tick_rate, samples: StandardChannel(synthesis, tick_rate),
        output_channels=1,
        aliases=True,
        gain=describing.standard_gain,
        kind=describing.standard_kind,
        is_noise=pitches.standard_is_noise,
        keys=lambda voice: (-math.inf, math.inf),
    ),
    HANDYMUSIC: Chip(
        lambda synthesis, tick_rate, samples: LynxChannel(synthesis.rate, tick_rate, samples),
        output_channels=2,
        aliases=False,
        gain=describing.lynx_gain,
        kind=describing.lynx_kind,
        is_noise=pitches.lynx_is_noise,
        keys=pitches.lynx_keys,
    ),
}
