"""The envelope presets that `adsr 0 &NAME` names. The figures are 8Beat's."""

from formats.ct.model import Adsr, Stage

LIN, EXP, LOG = "LIN", "EXP", "LOG"

# fmt: off
_TABLE = {
    #              attack ms   decay ms     sustain % release ms
    "PIANO_0":    (LIN, 10,    LIN, 300,    30,       EXP, 500),
    "PIANO_1":    (EXP, 20,    LIN, 500,    50,       LIN, 400),
    "PIANO_2":    (LIN, 15,    EXP, 400,    40,       EXP, 450),
    "PIANO_3":    (EXP, 25,    EXP, 600,    60,       EXP, 350),
    "VIOLIN_0":   (LIN, 10,    EXP, 200,    40,       EXP, 300),
    "VIOLIN_1":   (EXP, 15,    LIN, 300,    50,       LIN, 250),
    "VIOLIN_2":   (LIN, 12,    EXP, 250,    45,       LIN, 280),
    "VIOLIN_3":   (EXP,  8,    LIN, 180,    35,       EXP, 320),
    "ORGAN_0":    (EXP,  5,    LIN, 800,    70,       EXP, 300),
    "ORGAN_1":    (LIN,  5,    EXP, 400,    60,       EXP, 200),
    "ORGAN_2":    (EXP,  8,    LIN, 600,    70,       LIN, 180),
    "ORGAN_3":    (LIN,  6,    EXP, 500,    65,       LIN, 190),
    "ORGAN_4":    (EXP, 10,    LIN, 700,    75,       EXP, 160),
    "TRUMPET_0":  (LOG,  2,    EXP, 200,    80,       LOG, 100),
    "TRUMPET_1":  (LOG,  3,    EXP, 100,    80,       LOG,  50),
    "TRUMPET_2":  (EXP,  4,    LIN, 120,    70,       LOG,  60),
    "TRUMPET_3":  (LOG,  2,    EXP,  80,    85,       EXP,  40),
    "TRUMPET_4":  (LOG,  5,    EXP, 150,    75,       LIN,  70),
    "FLUTE_0":    (EXP,  6,    LIN, 250,    60,       EXP, 200),
    "FLUTE_1":    (EXP,  8,    EXP, 300,    70,       LIN, 180),
    "FLUTE_2":    (LIN,  5,    EXP, 200,    65,       EXP, 210),
    "FLUTE_3":    (EXP, 10,    LIN, 350,    80,       LIN, 160),
    "GUITAR":     (EXP, 20,    LIN, 150,    50,       LOG, 100),
    "KICKDRUM":   (LOG,  5,    LIN,  50,    60,       LOG,  20),
    "SNAREDRUM":  (LOG,  3,    LIN,  80,    40,       LOG,  30),
    "HIHAT":      (LOG,  1,    EXP,  20,    20,       LOG,  10),
}
# fmt: on


def adsr(
    attack_mode: str,
    attack_ms: float,
    decay_mode: str,
    decay_ms: float,
    sustain_level: float,
    release_mode: str,
    release_ms: float,
    sustain_max_ms: float | None = None,
) -> Adsr:
    """An envelope from one line of a table."""
    attack, decay = Stage(attack_mode, attack_ms), Stage(decay_mode, decay_ms)
    return Adsr(0, attack, decay, sustain_level, Stage(release_mode, release_ms), sustain_max_ms)


PRESETS = {name: adsr(*line) for name, line in _TABLE.items()}


def spelled_out(envelope: Adsr) -> Adsr:
    """The envelope with its stages, whether it gives them itself or names a preset."""
    return PRESETS[envelope.preset] if envelope.preset else envelope
