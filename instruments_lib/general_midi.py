"""Which of our chip sounds plays each General MIDI program and drum."""

from typing import NamedTuple

# The name of each program from 0 on, and its entry in `patches.PATCHES`.
PROGRAMS = (
    # 0 Piano
    ("Acoustic Grand Piano", "piano"),
    ("Bright Acoustic Piano", "bright piano"),
    ("Electric Grand Piano", "bright piano"),
    ("Honky-tonk Piano", "bright piano"),
    ("Electric Piano 1", "electric piano"),
    ("Electric Piano 2", "electric piano"),
    ("Harpsichord", "harpsichord"),
    ("Clavinet", "harpsichord"),
    # 8 Chromatic percussion
    ("Celesta", "bell"),
    ("Glockenspiel", "bell"),
    ("Music Box", "bell"),
    ("Vibraphone", "vibes"),
    ("Marimba", "mallet"),
    ("Xylophone", "mallet"),
    ("Tubular Bells", "bell"),
    ("Dulcimer", "zither"),
    # 16 Organ
    ("Drawbar Organ", "organ"),
    ("Percussive Organ", "organ"),
    ("Rock Organ", "full organ"),
    ("Church Organ", "full organ"),
    ("Reed Organ", "free reed"),
    ("Accordion", "free reed"),
    ("Harmonica", "free reed"),
    ("Tango Accordion", "free reed"),
    # 24 Guitar
    ("Nylon Guitar", "nylon guitar"),
    ("Steel Guitar", "steel guitar"),
    ("Jazz Guitar", "nylon guitar"),
    ("Clean Guitar", "steel guitar"),
    ("Muted Guitar", "pluck"),
    ("Overdriven Guitar", "fuzz guitar"),
    ("Distortion Guitar", "fuzz guitar"),
    ("Guitar Harmonics", "vibes"),
    # 32 Bass
    ("Acoustic Bass", "bass"),
    ("Finger Bass", "bass"),
    ("Picked Bass", "hard bass"),
    ("Fretless Bass", "bass"),
    ("Slap Bass 1", "hard bass"),
    ("Slap Bass 2", "hard bass"),
    ("Synth Bass 1", "hard bass"),
    ("Synth Bass 2", "bass"),
    # 40 Strings
    ("Violin", "bowed"),
    ("Viola", "bowed"),
    ("Cello", "bowed"),
    ("Contrabass", "bowed"),
    ("Tremolo Strings", "ensemble"),
    ("Pizzicato Strings", "pluck"),
    ("Harp", "nylon guitar"),
    ("Timpani", "kettle"),
    # 48 Ensemble
    ("String Ensemble 1", "ensemble"),
    ("String Ensemble 2", "ensemble"),
    ("Synth Strings 1", "ensemble"),
    ("Synth Strings 2", "ensemble"),
    ("Choir Aahs", "choir"),
    ("Voice Oohs", "choir"),
    ("Synth Voice", "choir"),
    ("Orchestra Hit", "stab"),
    # 56 Brass
    ("Trumpet", "trumpet"),
    ("Trombone", "trumpet"),
    ("Tuba", "horn"),
    ("Muted Trumpet", "double reed"),
    ("French Horn", "horn"),
    ("Brass Section", "trumpet"),
    ("Synth Brass 1", "trumpet"),
    ("Synth Brass 2", "horn"),
    # 64 Reed
    ("Soprano Sax", "sax"),
    ("Alto Sax", "sax"),
    ("Tenor Sax", "sax"),
    ("Baritone Sax", "sax"),
    ("Oboe", "double reed"),
    ("English Horn", "double reed"),
    ("Bassoon", "double reed"),
    ("Clarinet", "clarinet"),
    # 72 Pipe
    ("Piccolo", "flute"),
    ("Flute", "flute"),
    ("Recorder", "flute"),
    ("Pan Flute", "breathy pipe"),
    ("Blown Bottle", "breathy pipe"),
    ("Shakuhachi", "breathy pipe"),
    ("Whistle", "whistle"),
    ("Ocarina", "whistle"),
    # 80 Synth lead
    ("Square Lead", "square lead"),
    ("Sawtooth Lead", "saw lead"),
    ("Calliope Lead", "flute"),
    ("Chiff Lead", "square lead"),
    ("Charang Lead", "fuzz guitar"),
    ("Voice Lead", "choir"),
    ("Fifths Lead", "fifths"),
    ("Bass and Lead", "saw lead"),
    # 88 Synth pad
    ("New Age Pad", "pad"),
    ("Warm Pad", "pad"),
    ("Polysynth Pad", "ensemble"),
    ("Choir Pad", "choir"),
    ("Bowed Pad", "pad"),
    ("Metallic Pad", "shimmer"),
    ("Halo Pad", "pad"),
    ("Sweep Pad", "pad"),
    # 96 Synth effects
    ("Rain", "shimmer"),
    ("Soundtrack", "pad"),
    ("Crystal", "bell"),
    ("Atmosphere", "shimmer"),
    ("Brightness", "shimmer"),
    ("Goblins", "pad"),
    ("Echoes", "shimmer"),
    ("Sci-fi", "shimmer"),
    # 104 Ethnic
    ("Sitar", "zither"),
    ("Banjo", "zither"),
    ("Shamisen", "zither"),
    ("Koto", "zither"),
    ("Kalimba", "mallet"),
    ("Bagpipe", "double reed"),
    ("Fiddle", "bowed"),
    ("Shanai", "double reed"),
    # 112 Percussive
    ("Tinkle Bell", "chime"),
    ("Agogo", "chime"),
    ("Steel Drums", "chime"),
    ("Woodblock", "knock"),
    ("Taiko Drum", "kettle"),
    ("Melodic Tom", "knock"),
    ("Synth Drum", "knock"),
    ("Reverse Cymbal", "wash"),
    # 120 Sound effects
    ("Guitar Fret Noise", "burst"),
    ("Breath Noise", "wash"),
    ("Seashore", "wash"),
    ("Bird Tweet", "whistle"),
    ("Telephone Ring", "square lead"),
    ("Helicopter", "wash"),
    ("Applause", "wash"),
    ("Gunshot", "burst"),
)


class Drum(NamedTuple):
    """One hit of an entry in `patches.DRUM_PATCHES`. A drum takes no notice of note-off."""

    name: str
    patch: str
    pitch: str
    duration_ms: int
    gain: float


# By key, on channel 10. Those below 35 and above 81 are from General MIDI 2.
# The gains follow the balance of the bank TimGM6mb, but raise no drum far above a pitched note.
# fmt: off
DRUMS = {
    27: Drum("High Q",              "tom",    "C6",   40, 1.00),
    28: Drum("Slap",                "burst",  "A6",   50, 1.40),
    29: Drum("Scratch Push",        "burst",  "C6",  100, 1.20),
    30: Drum("Scratch Pull",        "burst",  "G5",  100, 1.20),
    31: Drum("Sticks",              "click",  "C6",   30, 0.75),
    32: Drum("Square Click",        "click",  "G5",   20, 0.90),
    33: Drum("Metronome Click",     "click",  "A5",   30, 0.60),
    34: Drum("Metronome Bell",      "ping",   "A6",  200, 0.35),
    35: Drum("Acoustic Bass Drum",  "kick",   "F2",  170, 1.25),
    36: Drum("Bass Drum",           "kick",   "A2",  150, 1.25),
    37: Drum("Side Stick",          "click",  "E5",   40, 0.95),
    38: Drum("Acoustic Snare",      "snare",  "B3",  180, 1.25),
    39: Drum("Hand Clap",           "burst",  "D6",  110, 1.60),
    40: Drum("Electric Snare",      "snare",  "D4",  160, 1.25),
    41: Drum("Low Floor Tom",       "tom",    "G2",  240, 1.05),
    42: Drum("Closed Hi-hat",       "hat",    "A6",   40, 0.55),
    43: Drum("High Floor Tom",      "tom",    "A#2", 230, 1.05),
    44: Drum("Pedal Hi-hat",        "hat",    "F6",   55, 0.75),
    45: Drum("Low Tom",             "tom",    "C#3", 220, 1.05),
    46: Drum("Open Hi-hat",         "cymbal", "B8",  240, 0.35),
    47: Drum("Low-mid Tom",         "tom",    "E3",  210, 1.05),
    48: Drum("High-mid Tom",        "tom",    "G3",  200, 1.05),
    49: Drum("Crash Cymbal 1",      "cymbal", "F8",  800, 0.90),
    50: Drum("High Tom",            "tom",    "A#3", 190, 1.05),
    51: Drum("Ride Cymbal 1",       "cymbal", "A8",  330, 0.20),
    52: Drum("Chinese Cymbal",      "cymbal", "A7",  600, 0.85),
    53: Drum("Ride Bell",           "metal",  "A5",  200, 0.25),
    54: Drum("Tambourine",          "burst",  "B8",  120, 1.10),
    55: Drum("Splash Cymbal",       "cymbal", "G8",  400, 0.75),
    56: Drum("Cowbell",             "metal",  "D4",  110, 0.90),
    57: Drum("Crash Cymbal 2",      "cymbal", "D8",  850, 0.80),
    58: Drum("Vibraslap",           "burst",  "C7",  400, 0.60),
    59: Drum("Ride Cymbal 2",       "cymbal", "G8",  350, 0.20),
    60: Drum("High Bongo",          "tom",    "B4",   90, 0.60),
    61: Drum("Low Bongo",           "tom",    "F#4", 110, 0.85),
    62: Drum("Mute High Conga",     "tom",    "E4",   60, 0.70),
    63: Drum("Open High Conga",     "tom",    "E4",  160, 0.85),
    64: Drum("Low Conga",           "tom",    "B3",  180, 1.10),
    65: Drum("High Timbale",        "snare",  "A4",  110, 1.35),
    66: Drum("Low Timbale",         "snare",  "E4",  130, 1.40),
    67: Drum("High Agogo",          "click",  "G5",  160, 0.60),
    68: Drum("Low Agogo",           "click",  "D5",  180, 0.65),
    69: Drum("Cabasa",              "burst",  "G8",   70, 0.95),
    70: Drum("Maracas",             "burst",  "A8",   45, 0.95),
    71: Drum("Short Whistle",       "ping",   "D7",  110, 0.35),
    72: Drum("Long Whistle",        "ping",   "C7",  380, 0.35),
    73: Drum("Short Guiro",         "burst",  "G6",   80, 1.10),
    74: Drum("Long Guiro",          "burst",  "E6",  280, 0.80),
    75: Drum("Claves",              "ping",   "D7",   45, 0.85),
    76: Drum("High Wood Block",     "click",  "A5",   55, 1.20),
    77: Drum("Low Wood Block",      "click",  "E5",   65, 1.20),
    78: Drum("Mute Cuica",          "tom",    "E5",  100, 0.90),
    79: Drum("Open Cuica",          "tom",    "A4",  220, 0.90),
    80: Drum("Mute Triangle",       "ping",   "E8",   70, 0.20),
    81: Drum("Open Triangle",       "ping",   "E8",  600, 0.20),
    82: Drum("Shaker",              "burst",  "F8",   70, 0.90),
    83: Drum("Jingle Bell",         "cymbal", "B8",  200, 0.80),
    84: Drum("Bell Tree",           "ping",   "A7",  600, 0.35),
    85: Drum("Castanets",           "click",  "B6",   25, 0.55),
    86: Drum("Mute Surdo",          "tom",    "E2",  110, 1.05),
    87: Drum("Open Surdo",          "tom",    "E2",  330, 0.95),
}
# fmt: on
_UNKNOWN_DRUM = Drum("Other Drum", "click", "C5", 30, 0.35)


def drum(key: int) -> Drum:
    return DRUMS.get(key, _UNKNOWN_DRUM)


# The other way: the program or drum key that stands in for a .ct waveform or library instrument.
PROGRAM_OF_SOUND = {
    "SINE": 79,
    "SQUARE": 80,
    "TRIANGLE": 74,
    "SAWTOOTH": 81,
    "NOISE": 122,
    "PIANO": 0,
    "VIOLIN": 40,
    "ORGAN": 16,
    "TRUMPET": 56,
    "FLUTE": 73,
    "GUITAR": 25,
}
RING_MOD_PROGRAM, CONVOLUTION_PROGRAM = 14, 114
KEY_OF_DRUM = {"KICKDRUM": 36, "SNAREDRUM": 38, "HIHAT": 42, "ANVIL": 56}
