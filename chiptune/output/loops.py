"""Where the loop of an endless tune lies in an exported file."""

import math

from chiptune.errors import OptionError
from chiptune.rendering import Rendering
from chiptune.synth.arrays import nearest_frame


def marked_loop(rendering: Rendering) -> range | None:
    """The frames of the file that hold the tune's loop, if it has room for a whole pass."""
    loop, rate = rendering.engine.loop, rendering.rate
    if loop is None:
        return None
    length = nearest_frame(loop.period_s, rate)
    skipped = max(0, math.ceil((rendering.start_frame / rate - loop.start_s) / loop.period_s))
    start = nearest_frame(loop.start_s + skipped * loop.period_s, rate) - rendering.start_frame
    # Start and length are rounded apart, so their sum may pass the end by one frame.
    if start + length <= rendering.frames + 1:
        return range(start, min(start + length, rendering.frames)) or None
    if rendering.options.end is None and not rendering.start_frame:
        # The file stops before the pass that repeats. The pass that it does hold is the same rows.
        return (
            range(nearest_frame(loop.first_start_s, rate), nearest_frame(loop.pass_ends_s[0], rate))
            or None
        )
    return None


def seamless(rendering: Rendering) -> tuple[Rendering, range]:
    """A rendering that ends where its loop does, and that loop, into which all ringing has come."""
    loop, options, rate = rendering.loop, rendering.options, rendering.rate
    if loop is None:
        raise OptionError("only an endless tune can be exported seamless, and this one ends")
    if not loop.exact:
        raise OptionError("the tune never repeats exactly, so it cannot be exported seamless")
    if options.fade or options.start or options.end is not None:
        raise OptionError("a seamless export takes no fade, start or end")
    loops = max(rendering.passes or 1, loop.passes_until(loop.settled_s + loop.period_s))
    start = nearest_frame(loop.end_of_pass_s(loops) - loop.period_s, rate)
    frames = range(start, start + max(1, nearest_frame(loop.period_s, rate)))
    return rendering.with_options(options._replace(loops=math.inf, end=frames.stop / rate)), frames
