"""What Python and the compiled code share: the layout of a voice's record and of its controls."""

from chiptune.engines.midi.sampler.settings import FLAT_NAMES, LIVE

TICK_FRAMES = 64
# Positions and steps are whole numbers of this part of a point, so sums of them are exact.
FRACTION_BITS = 20
POINT = 2**FRACTION_BITS

# Given for each voice, after its `Settings`. Times are from the note's start.
TIMING = ("first_frame", "release_s", "cut_s", "rate", "level", "control_row")
STATE = (
    *("is_done", "has_looped", "is_looping", "frames_done", "tick_left", "position", "step"),
    *("left", "right", "left_slope", "right_slope", "left_share", "right_share"),
    *("last_cents", "last_pan", "last_cutoff", "last_resonance"),
    *("b0", "b1", "b2", "a1", "a2", "x1", "x2", "y1", "y2"),
)
RECORD = (*FLAT_NAMES, *TIMING, *STATE)
# A row of a channel's controls: what they add from this frame on. The last row's frame is infinite.
CONTROL_ROW = ("frame", *LIVE)
