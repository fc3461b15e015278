"""The rooms that the option `reverb` knows by name."""

from typing import NamedTuple

MIDDLE_HZ, TREBLE_HZ = 1000, 8000


class Room(NamedTuple):
    # The time to fall by 60 dB, up to MIDDLE_HZ and from TREBLE_HZ on.
    decay_s: float
    treble_decay_s: float
    # The silence between the dry sound and the tail, and how long the tail then takes to swell.
    pre_delay_ms: float
    swell_ms: float
    # The tail's level in the middle of the range, against the dry sound's.
    wet_db: float
    # Each early reflection: milliseconds to the left ear and to the right, and its level in dB.
    reflections: tuple[tuple[float, float, float], ...]


ROOMS = {
    "room": Room(
        decay_s=0.6,
        treble_decay_s=0.3,
        pre_delay_ms=8,
        swell_ms=8,
        wet_db=-11,
        reflections=((8.3, 10.1, -17), (14.9, 12.7, -19), (19.3, 22.9, -21), (29.3, 26.3, -24)),
    ),
    "hall": Room(
        decay_s=2.0,
        treble_decay_s=0.9,
        pre_delay_ms=22,
        swell_ms=30,
        wet_db=-8,
        reflections=((23.3, 27.1, -18), (37.9, 33.1, -19), (47.3, 53.9, -21), (71.3, 64.7, -23)),
    ),
    "cave": Room(
        decay_s=4.5,
        treble_decay_s=1.6,
        pre_delay_ms=40,
        swell_ms=70,
        wet_db=-5,
        reflections=((43.1, 52.3, -14), (97.7, 83.9, -15), (149, 167, -17), (251, 229, -19)),
    ),
}
