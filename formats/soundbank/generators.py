"""The generators: the settings that a zone can give, with their defaults and ranges."""

from enum import IntEnum


class Generator(IntEnum):
    START = 0
    END = 1
    LOOP_START = 2
    LOOP_END = 3
    START_COARSE = 4
    MOD_LFO_TO_PITCH = 5
    VIB_LFO_TO_PITCH = 6
    MOD_ENV_TO_PITCH = 7
    CUTOFF = 8
    RESONANCE = 9
    MOD_LFO_TO_CUTOFF = 10
    MOD_ENV_TO_CUTOFF = 11
    END_COARSE = 12
    MOD_LFO_TO_VOLUME = 13
    CHORUS_SEND = 15
    REVERB_SEND = 16
    PAN = 17
    MOD_LFO_DELAY = 21
    MOD_LFO_FREQUENCY = 22
    VIB_LFO_DELAY = 23
    VIB_LFO_FREQUENCY = 24
    # Each envelope has eight in a row: delay, attack, hold, decay, sustain, release, and how the
    # key changes its hold and its decay.
    MOD_ENV = 25
    VOL_ENV = 33
    INSTRUMENT = 41
    KEY_RANGE = 43
    VELOCITY_RANGE = 44
    LOOP_START_COARSE = 45
    KEY = 46
    VELOCITY = 47
    ATTENUATION = 48
    LOOP_END_COARSE = 50
    COARSE_TUNE = 51
    FINE_TUNE = 52
    SAMPLE = 53
    SAMPLE_MODES = 54
    SCALE_TUNING = 56
    EXCLUSIVE_CLASS = 57
    ROOT_KEY = 58


G = Generator
COUNT = 59
DELAY, ATTACK, HOLD, DECAY, SUSTAIN, RELEASE, KEY_TO_HOLD, KEY_TO_DECAY = range(8)

_SHORTEST_TIMECENTS = -12000
_TIMES = [
    *(G.MOD_LFO_DELAY, G.VIB_LFO_DELAY),
    *(
        envelope + stage
        for envelope in (G.MOD_ENV, G.VOL_ENV)
        for stage in (DELAY, ATTACK, HOLD, DECAY, RELEASE)
    ),
]
_DEFAULTS: dict[int, int] = {
    **dict.fromkeys(_TIMES, _SHORTEST_TIMECENTS),
    **dict.fromkeys((G.KEY, G.VELOCITY, G.ROOT_KEY), -1),
    G.CUTOFF: 13500,
    G.SCALE_TUNING: 100,
}
DEFAULTS = tuple(_DEFAULTS.get(number, 0) for number in range(COUNT))

# A preset cannot add to these.
ONLY_IN_INSTRUMENTS = frozenset(
    {G.START, G.END, G.LOOP_START, G.LOOP_END}
    | {G.START_COARSE, G.END_COARSE, G.LOOP_START_COARSE, G.LOOP_END_COARSE}
    | {G.KEY, G.VELOCITY, G.SAMPLE_MODES, G.EXCLUSIVE_CLASS, G.ROOT_KEY}
)
