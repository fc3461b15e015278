"""What Python and the compiled code share: the layout of a voice's record and of its controls."""

from chiptune.engines.midi.sampler.settings import FLAT_NAMES, LIVE
from chiptune.native.vectors import WIDTH

TICK_FRAMES = 64
# Sound is made on a fixed grid of pieces. A voice's last tick may run over into the next.
PIECE_FRAMES = 2**14
BUS_FRAMES = PIECE_FRAMES + TICK_FRAMES
BUSES = ("left", "right", "reverb", "chorus")
# The interpolator reads this many points, of which these lie behind the position.
TAPS, TAPS_BEHIND = WIDTH, WIDTH // 2 - 1

# Where a voice's points are: an address, and the indexes of its two seams. See `Pool`.
POINTS = ("points", "loop_seam", "end_seam")
# Given for each voice. Times are from the note's start, and `controls` is its row's address.
TIMING = ("first_frame", "end_frame", "release_s", "cut_s", "glide_cents", "glide_s", "controls")
# The low-pass's response to an impulse, after as many zeros as it takes to shift it along.
RESPONSE = tuple(f"response{index}" for index in range(1 - WIDTH, WIDTH + 1))
STATE = (
    *(
        "is_done",
        "frames_done",
        "is_looping",
        "was_looping",
        "position",
        "step",
        "left_share",
        "right_share",
    ),
    *(f"{bus}{part}" for bus in BUSES for part in ("", "_from")),
    *(f"{lfo}_lfo_{part}" for lfo in ("mod", "vib") for part in ("turns", "s", "hz", "last")),
    *("last_cents", "last_pan", "last_cutoff", "last_resonance"),
    *("is_filtered", "b0", "a2", "x1", "x2", "y1", "y2", *RESPONSE),
)
RECORD = (*FLAT_NAMES, *POINTS, *TIMING, *STATE)
# So many fields at a record's start are the same for every voice of one sound.
SOUND_FIELDS = RECORD.index(TIMING[0])
# A row of a channel's controls: what they add from this frame on. The last row's frame is infinite.
CONTROL_ROW = ("frame", *LIVE)
# A `live` voice's record is followed by its row of controls, and the row that ends the table.
VOICE_DOUBLES = len(RECORD) + 2 * len(CONTROL_ROW)
