"""The reverb and the chorus that a bank's voices send to, each from one channel to two.

Both forget the past in a bounded time, so a seek need go back only that far to be exact.
"""

import math
from collections.abc import Callable

import numpy as np

from chiptune.engines.midi.sampler.record import PIECE_FRAMES
from chiptune.native.ir import Function
from chiptune.native.reals import Record, from_whole
from chiptune.native.vectors import WIDTH, Vector
from chiptune.synth.arrays import Audio, silence

# The levels and the decay are measured from FluidSynth's defaults.
DECAY_S = 1.0  # to fall by 60 dB
# What each adds to its own side, and to the other. The chorus is mostly their difference.
_REVERB_LEVELS = 0.56, 0.14
_CHORUS_LEVELS = 2.3, -1.5
_TAIL_S = 96 / 60 * DECAY_S
# A feedback delay network, behind all-passes that smear each attack. No two delays share a factor.
_DIFFUSERS_MS = (3.1, 4.7, 7.9, 11.3)
_LINES_MS = (23.3, 28.9, 34.7, 41.3, 47.9, 55.1, 63.1, 71.9)
_DIFFUSION, _DAMPING = 0.6, 0.08
# Every so often a new network takes the input over, and the old one rings out and is dropped.
_TURN_S = 4.0
_SETTINGS = tuple(
    f"{part}{index}"
    for index in range(len(_DIFFUSERS_MS + _LINES_MS))
    for part in ("delay", "gain")
)

# Each tap's delay, and the part of a turn by which its sweep is ahead. They alternate sides.
_CHORUS_TAPS = ((0.011, 0.0), (0.013, 0.25), (0.017, 0.5), (0.019, 0.75))
_CHORUS_DEPTH_S, _CHORUS_HZ = 0.003, 0.4


def reverb_code() -> str:
    """A ring is mask + 1 frames, and then a copy of its first few."""
    f = Function(
        "void @reverb(ptr noalias %settings, ptr noalias %rings, ptr noalias %send,"
        " ptr noalias %out, i64 %mask)"
    )
    settings = Record(f, "%settings", ("frame", *_SETTINGS))
    first, ring_frames = settings["frame"].whole(), f.value("add i64 %mask, 1")
    stride = f.value(f"add i64 {ring_frames}, {2 * WIDTH}")
    rings = [
        (
            f.offset("%rings", f.value(f"mul i64 {stride}, {n}"), "float"),
            settings[f"delay{n}"].whole(),
        )
        for n in range(len(_DIFFUSERS_MS + _LINES_MS))
    ]
    diffusers, lines = rings[: len(_DIFFUSERS_MS)], rings[len(_DIFFUSERS_MS) :]
    gains = [
        Vector.filled(settings[f"gain{n}"], "float") for n in range(len(diffusers), len(rings))
    ]
    with f.counting(PIECE_FRAMES, WIDTH) as at:
        now = f.value(f"add i64 {first}, {at}")
        place = f.value(f"and i64 {now}, %mask")
        is_first = f.value(f"icmp ult i64 {place}, {2 * WIDTH}")
        copy = f.value(
            f"select i1 {is_first}, i64 {f.value(f'add i64 {place}, {ring_frames}')}, i64 {place}"
        )

        def read(ring: str, delay: str, later: int = 0) -> Vector:
            index = f.value(f"and i64 {f.value(f'sub i64 {now}, {delay}')}, %mask")
            return Vector.load(f, f.offset(ring, later, "float"), index)

        def write(ring: str, value: Vector) -> None:
            value.store(ring, place)
            value.store(ring, copy)

        # The tiny offset keeps silence from decaying into denormal numbers.
        sound = Vector.load(f, "%send", at) + 1e-20
        for ring, delay in diffusers:
            past = read(ring, delay)
            write(ring, fed := sound + past * _DIFFUSION)
            sound = past - fed * _DIFFUSION
        heard = [read(*line) * _DAMPING + read(*line, 1) * (1 - _DAMPING) for line in lines]
        mixed = _hadamard([line * gain for line, gain in zip(heard, gains, strict=True)])
        for (ring, _), value in zip(lines, mixed, strict=True):
            write(ring, value + sound)
        # Two rows of the matrix are unlike, so the sides are too.
        _add_stereo(mixed[1], mixed[2], _REVERB_LEVELS, at)
    return f.text()


def _add_stereo(left: Vector, right: Vector, levels: tuple[float, float], at: str) -> None:
    for side, (own, other) in enumerate(((left, right), (right, left))):
        out = left.f.offset("%out", side * PIECE_FRAMES, "float")
        (own * levels[0] + other * levels[1]).add_to(out, at)


def _hadamard(values: list[Vector]) -> list[Vector]:
    if len(values) == 1:
        return values
    low, high = _hadamard(values[::2]), _hadamard(values[1::2])
    pairs = [*zip(low, high, strict=True)]
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def chorus_code() -> str:
    """`chorus(send, out, first_frame, rate)`. The piece before `send` lies just before it."""
    f = Function("void @chorus(ptr noalias %send, ptr noalias %out, i64 %first, i64 %rate)")
    rate = from_whole(f, "%rate")
    turns_a_frame, depth = _CHORUS_HZ / rate, rate * _CHORUS_DEPTH_S
    lanes = Vector.of(f, range(WIDTH), "float")
    with f.counting(PIECE_FRAMES, WIDTH) as at:
        turns = from_whole(f, f.value(f"add i64 %first, {at}")) * turns_a_frame
        taps = []
        for delay_s, ahead in _CHORUS_TAPS:
            # The sweep is two parabolas, which are near enough to a sine.
            x = 2 * (turns + ahead - (turns + ahead).apply("floor")) - 1
            delay = rate * delay_s + 4 * depth * x * (1 - x.apply("fabs"))
            slope = 8 * _CHORUS_HZ * _CHORUS_DEPTH_S * (1 - 2 * x.apply("fabs"))
            whole = delay.apply("floor")
            fractions = (
                Vector.filled(delay - whole, "float") + Vector.filled(slope, "float") * lanes
            )
            near = f.offset("%send", f.value(f"sub i64 {at}, {whole.whole()}"), "float")
            later, earlier = Vector.load(f, near, 0), Vector.load(f, near, -1)
            taps.append(later + (earlier - later) * fractions)
        _add_stereo(taps[0] + taps[2], taps[1] + taps[3], _CHORUS_LEVELS, at)
    return f.text()


class Effects:
    """For one run of adjoining pieces, which must start at `first_piece` or where all is silent."""

    def __init__(self, reverb: Callable[..., None], chorus: Callable[..., None], rate: int) -> None:
        self._reverb, self._chorus, self._rate = reverb, chorus, rate
        delays = np.maximum(np.round(np.array(_DIFFUSERS_MS + _LINES_MS) * rate / 1000), WIDTH + 1)
        gains = 10 ** (-3 * delays / rate / DECAY_S) / math.sqrt(len(_LINES_MS))
        self._settings = np.concatenate([[0], np.column_stack([delays, gains]).ravel()])
        self._ring_frames = 1 << int(delays.max() + WIDTH).bit_length()
        self._networks: dict[int, Audio] = {}
        self._chorus_send, self._silence = silence(2 * PIECE_FRAMES), silence(PIECE_FRAMES)
        self._chorus_pieces_left = 0

    @staticmethod
    def first_piece(piece: int, rate: int) -> int:
        """The earliest whose sends are heard in `piece`."""
        turn, tail = _pieces(_TURN_S, rate), _pieces(_TAIL_S, rate)
        return (piece - tail) // turn * turn

    def add(self, piece: int, sends: Audio, out: Audio) -> None:
        """`sends` has a row for the reverb and one for the chorus, and `out` one for each side."""
        turn = piece // _pieces(_TURN_S, self._rate)
        oldest = self.first_piece(piece, self._rate) // _pieces(_TURN_S, self._rate)
        self._networks = {own: rings for own, rings in self._networks.items() if own >= oldest}
        if turn not in self._networks and sends[0].any():
            self._networks[turn] = silence(len(_SETTINGS) // 2 * (self._ring_frames + 2 * WIDTH))
        self._settings[0] = piece * PIECE_FRAMES
        for own, rings in self._networks.items():
            send = sends[0] if own == turn else self._silence
            arrays = self._settings, rings, send, out
            self._reverb(*(array.ctypes.data for array in arrays), self._ring_frames - 1)
        self._chorus_pieces_left = 2 if sends[1].any() else self._chorus_pieces_left - 1
        if self._chorus_pieces_left > 0:
            earlier, own_send = self._chorus_send.reshape(2, -1)
            earlier[:], own_send[:] = own_send, sends[1]
            self._chorus(own_send.ctypes.data, out.ctypes.data, piece * PIECE_FRAMES, self._rate)


def _pieces(seconds: float, rate: int) -> int:
    return math.ceil(seconds * rate / PIECE_FRAMES)
